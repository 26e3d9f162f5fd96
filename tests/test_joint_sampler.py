"""The joint sampler: its gradient, its exactness, its agreement with Gibbs, and its checkpoints."""

from dataclasses import replace

import numpy as np
import pytest

import ppfcore
from benchmarks import exactness
from ppfcore.inference.mcmc import hmc
from ppfcore.inference.mcmc.chains import run_chain
from ppfcore.inference.objective import Objective
from ppfcore.model.likelihood import Likelihood
from ppfcore.model.settings import Sampling

pytestmark = pytest.mark.filterwarnings("ignore::ppfcore.ConvergenceWarning")


@pytest.mark.parametrize(("sites", "given"), [(False, 0), (True, 0), (True, 1)])
def test_the_gradient_equals_finite_differences(sites, given):
    rng, prior = np.random.default_rng(1), ppfcore.Prior(a=1.5, alpha=1.5, epsilon=20, c0=4, d0=0.5)
    genome = exactness.empty_cohort(rng.uniform(1, 4, (3, 10)), rng.standard_normal((10, 2)), np.full(10, 50.0), 4)
    genome = exactness.with_sites(genome, rng) if sites else genome
    geometry, truth = exactness.geometry_for(genome, prior, 3, rng, given), exactness.prior_draw(genome, prior, 3, rng)
    objective = Objective(Likelihood(exactness.with_mutations(genome, truth, rng), 1), prior, False, given=given)
    z = hmc.to_coordinates(geometry, truth, rng)
    _, gradient, parameters, _ = hmc.log_density(objective, geometry, z, truth)
    for name, array in truth.arrays().items():
        np.testing.assert_allclose(getattr(parameters, name), array)
    sides = [
        [hmc.log_density(objective, geometry, z + step, truth)[0] for step in size * np.eye(len(z))]
        for size in (0.01, -0.01)
    ]
    np.testing.assert_allclose(gradient, np.subtract(*sides) / 0.02, rtol=0.002, atol=0.01)
    momentum = rng.standard_normal(len(z))
    assert geometry.velocity(momentum) @ gradient == pytest.approx(momentum @ geometry.force(gradient))


@pytest.mark.parametrize("sites", [False, True])
def test_it_keeps_the_joint_distribution(sites):
    assert exactness.joint_distribution_scores(150, steps=4, seed=1, sites=sites, joint=True).abs().max() < 3.5


def test_that_test_fails_when_the_moves_have_another_target(monkeypatch):
    right = hmc.log_density
    monkeypatch.setattr(
        hmc, "log_density", lambda model, *rest: right(replace(model, prior=replace(model.prior, alpha=5)), *rest)
    )
    assert exactness.joint_distribution_scores(60, steps=4, seed=1, joint=True).abs().max() > 5


@pytest.fixture(scope="module")
def cohort():
    scenario = ppfcore.Scenario(
        samples=8, bins=300, covariates=2, cosmic_signatures=("SBS1", "SBS3", "SBS5"), random_signatures=0, burden=300
    )
    return ppfcore.simulate(scenario, 3, opportunity=True).cohort


@pytest.mark.parametrize(
    "model",
    [
        {"signatures": ["SBS1", "SBS3", "SBS5"]},
        {"signatures": ["SBS3", "SBS5"], "new_signatures": 1, "opportunity": True, "curves": "x1", "starts": 1},
    ],
    ids=["fixed", "new, with terms"],
)
def test_it_agrees_with_gibbs_and_mixes_better(cohort, model):
    fit = ppfcore.fit(cohort, **model)
    ours, gibbs = (
        ppfcore.sample(cohort, fit, sampler=name, iterations=length, burn_in=100, chains=1, threads=1).intervals
        for name, length in (("joint", 400), ("gibbs", 3000))
    )
    widths = [model["upper"] - model["lower"] for model in (ours, gibbs)]
    errors = np.hypot(widths[0] / 3.92 / np.sqrt(ours["ess"]), widths[1] / 3.92 / np.sqrt(gibbs["ess"]))
    assert ((ours["mean"] - gibbs["mean"]) / errors).abs().max() < 4.5
    assert (widths[0] / widths[1]).median() == pytest.approx(1, abs=0.07)
    assert ours["ess"].min() / 300 > 3 * gibbs["ess"].min() / 2900


def test_it_resumes_to_the_same_draws_and_never_from_gibbs(cohort, tmp_path):
    fit, options = ppfcore.fit(cohort, max_signatures=4, starts=1), {"chain": 1, "seed": 1, "sampler": "joint"}
    whole = run_chain(cohort, fit, iterations=36, **options)
    run_chain(cohort, fit, chain=1, seed=1, iterations=20, checkpoints=tmp_path)
    for length in (3, 8, 9, 15, 16, 17, 31, 36):
        cut = run_chain(cohort, fit, iterations=length, checkpoints=tmp_path, threads=1 + length % 2, **options)
    for name in whole:
        np.testing.assert_array_equal(cut[name], whole[name], err_msg=name)


def test_each_sampler_has_its_own_default_length():
    assert [
        Sampling(**keys).iterations for keys in ({}, {"sampler": "joint"}, {"sampler": "joint", "iterations": 10_000})
    ] == [10_000, 1000, 10_000]
