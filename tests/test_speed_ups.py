"""Each short cut against the long way round."""

import gzip
from dataclasses import replace
from importlib import import_module
from pkgutil import iter_modules

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import ppfcore
from ppfcore import kernels
from ppfcore.inference.map import lbfgs
from ppfcore.inference.map.optimising import draw_start
from ppfcore.inference.mode import fit_start
from ppfcore.inference.objective import Objective
from ppfcore.kernels.compiling import Kernel
from ppfcore.kernels.stored import stored_kernels
from ppfcore.model.approximation import LocalIntegrals, SampledBins
from ppfcore.model.discoveries import q_values
from ppfcore.model.likelihood import Likelihood
from ppfcore.model.settings import Running, Settings
from ppfcore.summaries.writing import write_attributions
from workflow.compiling import KERNELS


@pytest.fixture(scope="module")
def truth():
    scenario = ppfcore.Scenario(samples=12, bins=3000, covariates=3, relevant_covariates=3, random_signatures=0)
    return ppfcore.simulate(scenario, 2)


def test_an_approximation_has_the_true_value_and_slope_and_once_corrected_the_true_curvature(truth):
    rng, likelihood = np.random.default_rng(1), Likelihood(truth.cohort, 1)
    objective = Objective(likelihood, ppfcore.Prior(), False)
    here = replace(draw_start(objective, 4, rng).parameters, coefficients=rng.normal(0, 0.2, (4, 3)))
    point, there = objective.evaluate(here), replace(here, coefficients=here.coefficients + rng.normal(0, 0.03, (4, 3)))
    counts, rough = point.attributed.by_sample, SampledBins.of(likelihood, 100)
    errors = []
    for sample in (
        rough,
        rough.calibrate(here.coefficients, likelihood.covariance(here.coefficients, point.integral, counts)),
    ):
        near = LocalIntegrals(sample, here.coefficients, point.integral)
        np.testing.assert_allclose(near.integral_of(here).total, point.integral.total, rtol=1e-12)
        np.testing.assert_allclose(near.integral_of(here).mean, point.integral.mean, atol=1e-12)
        ratios = near.integral_of(there).total / likelihood.integral_of(there).total
        errors.append(np.abs((counts * np.log(ratios)).sum(axis=1)).max())
        nudged = near.integral_of(replace(there, coefficients=there.coefficients + np.array([0, 1e-7, 0]))).total
        slopes = np.log(nudged / near.integral_of(there).total) / 1e-7
        np.testing.assert_allclose(near.integral_of(there).mean[..., 1], slopes, atol=1e-6)
    assert errors[1] < errors[0] / 5
    exact = objective.evaluate_exactly(replace(objective, approximation=near).evaluate_at_best_scales(there))
    assert exact.value == pytest.approx(objective.evaluate(exact.parameters).value, abs=0.01)


@pytest.mark.parametrize("sampled_bins", [2, 500], ids=["a misleading sample", "a fair one"])
def test_an_approximation_leads_to_the_same_mode_and_the_trace_holds_only_true_values(truth, monkeypatch, sampled_bins):
    settings, running = Settings(signatures=truth.signatures), Running(progress=False, threads=1)
    usual = fit_start(truth.cohort, settings, running)
    monkeypatch.setattr("ppfcore.model.approximation.MANY_BINS", 0)
    monkeypatch.setattr(lbfgs, "SAMPLED_BINS", sampled_bins)
    approximated = fit_start(truth.cohort, settings, running)
    objective = Objective(Likelihood(truth.cohort, 1), approximated.prior, True)
    assert approximated.converged
    assert len(np.unique(approximated.trace[:, 0])) < len(approximated.trace) / 4
    assert (np.diff(approximated.trace[:, 0]) >= 0).all()
    assert approximated.log_posterior == pytest.approx(objective.evaluate(approximated.parameters).value, abs=0.01)
    assert approximated.log_posterior == pytest.approx(usual.log_posterior, abs=0.02)
    np.testing.assert_allclose(approximated.coefficients, usual.coefficients, atol=0.002)


@pytest.mark.parametrize("count", [0, 1, 200])
def test_q_values_are_scipys(count):
    p = np.random.default_rng(1).beta(0.3, 1, count).round(2)
    np.testing.assert_allclose(q_values(p), false_discovery_control(p), rtol=1e-12)


def test_attributions_are_written_as_pandas_reads_them(tmp_path):
    rng, names = np.random.default_rng(1), ['a "b"\tc', "é", "a name of more than eight bytes"]
    numbers = np.append([0, 9999, 10_000, 10**8, 10**8 + 1, 2**32], rng.integers(10**6, size=9000))
    signature = pd.Categorical.from_codes(rng.integers(-1, 3, len(numbers)), names)
    table = pd.DataFrame({"pos": numbers, "signature": signature, "line": 0, "p": rng.random(len(numbers)).round(4)})
    write_attributions([table[:10], table[10:]], tmp_path / "table.gz")
    expected = table.to_csv(sep="\t", index=False, float_format="%.4g", lineterminator="\n")
    assert gzip.decompress((tmp_path / "table.gz").read_bytes()).decode() == expected


def test_every_kernel_is_listed_and_is_known_to_be_stored_once_it_has_run(truth):
    modules = [import_module(f"ppfcore.kernels.{module.name}") for module in iter_modules(kernels.__path__)]
    assert {value.name for module in modules for value in vars(module).values() if isinstance(value, Kernel)} == set(
        KERNELS
    )
    Likelihood(truth.cohort, 1).integral(np.zeros((1, 3)))
    assert stored_kernels() & {"bins.integrate", "bins.integrate_dense"}
