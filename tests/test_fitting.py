"""Fits, as a notebook user meets them."""

import os
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest

import ppfcore
from ppfcore.cohort.parts import generated_mutations
from ppfcore.inference.map import lbfgs
from ppfcore.inference.map.em import em_iterations, iterate_on_counts
from ppfcore.inference.map.optimising import draw_start, optimise
from ppfcore.inference.map.preconditioner import Preconditioner
from ppfcore.inference.mcmc.chains import run_chain
from ppfcore.inference.mode import fit_start
from ppfcore.inference.objective import Objective
from ppfcore.model import threads as work_blocks
from ppfcore.model.likelihood import Attributed, Likelihood
from ppfcore.model.settings import Running, Settings
from ppfcore.simulation.generator import SCENARIOS
from tests.toy import ROOT
from workflow.paper.simulations import replicates
from workflow.paper.simulations.scores import recovery_scores


@pytest.fixture(scope="module")
def truth():
    return ppfcore.simulate(
        ppfcore.Scenario(samples=20, bins=3000, covariates=4, relevant_covariates=3, random_signatures=0, burden=200), 2
    )


@pytest.fixture(scope="module")
def de_novo(truth):
    return ppfcore.fit(truth.cohort, max_signatures=7, starts=3)


def test_a_known_truth_is_recovered(truth, de_novo):
    scores = recovery_scores(
        (truth.signatures, truth.activities, truth.coefficients),
        (de_novo.signatures, de_novo.activities, de_novo.coefficients),
    )
    assert (scores["k"], scores["f1"]) == (4, 1)
    assert scores["rmse_coefficients"] < 0.03
    assert scores["rmse_activities"] < 40


def test_the_best_start_wins_and_recurrence_is_counted(de_novo):
    assert de_novo.log_posterior == de_novo.starts["log_posterior"].max()
    assert de_novo.starts["best"].sum() == 1
    assert de_novo.recurrence.to_dict() == dict.fromkeys(de_novo.signatures.columns, 3)


def test_both_optimisers_climb_to_one_mode(truth):
    names = [*truth.signatures, "SBS17b"]
    fits = [ppfcore.fit(truth.cohort, signatures=names, accelerate=accelerate) for accelerate in (True, False)]
    for fit in fits:
        assert (np.diff(fit.trace[:, 0]) >= 0).all()
        assert list(fit.signatures) == list(truth.signatures)
    assert fits[0].log_posterior == pytest.approx(fits[1].log_posterior, abs=0.05)
    np.testing.assert_allclose(fits[0].coefficients, fits[1].coefficients, atol=2e-3)


def test_threads_change_nothing(truth, monkeypatch):
    monkeypatch.setattr(work_blocks, "BLOCK_ROWS", 700)
    one, two = (
        ppfcore.fit(truth.cohort, max_signatures=5, starts=1, tolerance=1e-5, threads=threads) for threads in (1, 2)
    )
    for name, array in one.parameters.arrays().items():
        np.testing.assert_array_equal(array, two.parameters.arrays()[name])
    chains = [run_chain(truth.cohort, one, chain=1, seed=1, iterations=20, threads=threads) for threads in (1, 2)]
    for name in chains[0]:
        np.testing.assert_array_equal(chains[0][name], chains[1][name])


def test_a_fit_at_its_cap_says_so(truth):
    with pytest.warns(ppfcore.ConvergenceWarning, match="DID NOT CONVERGE"):
        assert not ppfcore.fit(truth.cohort, starts=1, max_iterations=3).converged


def test_signatures_are_matched_by_label(truth, tmp_path):
    shuffled = (100 * truth.signatures).sample(frac=1, random_state=1)
    (tmp_path / "mine.csv").write_text(
        "Made by;me\n\n" + shuffled.reset_index().iloc[:, [1, 2, 0, 3, 4]].to_csv(sep=";", decimal=",", index=False)
    )
    by_name, *others = (
        ppfcore.fit(truth.cohort, signatures=given)
        for given in (list(truth.signatures), shuffled, tmp_path / "mine.csv")
    )
    for other in others:
        np.testing.assert_allclose(other.activities, by_name.activities, rtol=5e-3, atol=0.5)
    with pytest.raises(ppfcore.InputError, match="is missing"):
        ppfcore.fit(truth.cohort, signatures=shuffled.iloc[1:])
    with pytest.raises(ppfcore.InputError, match="SBS40a, SBS40b"):
        ppfcore.fit(truth.cohort, signatures=["SBS40"])


def test_intensities_add_up_to_the_activities(truth, de_novo):
    cohort = truth.cohort
    halves = de_novo.intensity(cohort, "1:1-123,456") + de_novo.intensity(cohort, "chr1:123457-300000")
    np.testing.assert_allclose(halves, de_novo.activities, rtol=1e-5)
    np.testing.assert_allclose(
        de_novo.intensity(cohort, "chr1", "A[C>T]G"), de_novo.activities * de_novo.signatures.loc["A[C>T]G"], rtol=1e-5
    )
    with pytest.raises(ppfcore.InputError, match="no region"):
        de_novo.intensity(cohort, "chr9:1-5")


def test_written_attributions_are_the_computed_ones(truth, de_novo, tmp_path):
    ppfcore.write_results(de_novo, truth.cohort, tmp_path)
    written, computed = pd.read_csv(tmp_path / "attributions.tsv.gz", sep="\t"), de_novo.attributions(truth.cohort)
    for column in ("sample", "pos", "channel", "signature"):
        assert list(written[column]) == list(computed[column])
    names = list(de_novo.signatures)
    np.testing.assert_allclose(written[names], computed[names], atol=5.1e-5)
    np.testing.assert_allclose(computed.groupby("sample")[names].sum(), de_novo.activities, rtol=0.02, atol=0.1)
    pd.testing.assert_frame_equal(ppfcore.Fit.load(tmp_path).activities, de_novo.activities)


def test_applying_a_fit_does_not_depend_on_the_batch(truth, de_novo):
    everyone = ppfcore.apply(de_novo, truth.cohort)
    alone = ppfcore.apply(de_novo, truth.cohort.with_samples(["Sim0007"]))
    np.testing.assert_allclose(everyone.activities, de_novo.activities, rtol=5e-3, atol=0.5)
    np.testing.assert_allclose(alone.activities, everyone.activities.loc[["Sim0007"]], rtol=5e-3, atol=0.5)
    pd.testing.assert_frame_equal(alone.coefficients, de_novo.coefficients)


def test_a_fit_refuses_another_cohort(truth, de_novo):
    with pytest.raises(ppfcore.InputError, match="other samples"):
        de_novo.attributions(truth.cohort.with_samples(["Sim0001"]))
    with pytest.raises(ppfcore.InputError, match="GRCh38"):
        ppfcore.apply(de_novo, replace(truth.cohort, assembly="GRCh38"))


@pytest.mark.parametrize("kind", ["signatures", "activities", "coefficients"])
def test_plots_show_names_as_text(de_novo, kind):
    odd = r"$\nonsense$"
    fit = replace(de_novo, names=(odd, *de_novo.names[1:]))
    figure = ppfcore.plot(fit, kind)
    assert any(odd in text.get_text() for text in figure.findobj(lambda artist: hasattr(artist, "get_text")))
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_jobs_that_start_together_compile_once_outside_the_installation(tmp_path):
    shutil.copytree(ROOT / "ppfcore", tmp_path / "site" / "ppfcore", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "home").write_text("a home that cannot hold a folder")
    (tmp_path / "tmp").mkdir()
    environment = {name: value for name, value in os.environ.items() if name not in ("PPF_CACHE_DIR", "XDG_CACHE_HOME")}
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp"), "PYTHONDONTWRITEBYTECODE": "1"}
    code = "from ppfcore.kernels.relevance import iterate; print(sum(iterate.compiled().stats.cache_misses.values()))"
    before = set((tmp_path / "site").rglob("*"))
    jobs = [
        subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path / "site", env=environment, stdout=subprocess.PIPE)
        for _ in range(3)
    ]
    assert sorted(int(job.communicate()[0]) for job in jobs) == [0, 0, 1]
    assert set((tmp_path / "site").rglob("*")) == before


def test_a_signature_that_collapses_onto_one_bin_is_reported_and_does_not_derail_the_chain():
    rng = np.random.default_rng(1)
    position = np.concatenate([rng.integers(1, 20_001, 400), np.full(3000, 19_950)])
    mutations = pd.DataFrame({"sample": np.arange(len(position)) // 100, "chrom": "1", "pos": position})
    mutations["channel"] = np.resize(ppfcore.cosmic().index, len(position))
    ramp = pd.DataFrame(
        {"chrom": "1", "start": np.arange(0, 20_000, 100), "end": np.arange(100, 20_001, 100), "x": range(200)}
    )
    cohort = ppfcore.cohort_from_frames(mutations, {"1": 20_000}, covariates={"ramp": ramp}, bin_width=100)
    with pytest.warns(ppfcore.ConvergenceWarning, match="collapsed onto a few bins"):
        fit = ppfcore.fit(cohort, max_signatures=2, starts=1)
    assert not fit.converged
    assert np.abs(run_chain(cohort, fit, chain=1, seed=1, iterations=100)["coefficients"]).max() < 30


@pytest.mark.parametrize("accelerate", [True, False])
def test_a_spike_does_not_halt_the_other_signatures(truth, accelerate):
    old, names = truth.cohort.mutations, [*truth.signatures, "SBS17b"]
    hot = np.full(3000, truth.cohort.covariates.values[:, 0].argmax())
    spectrum = ppfcore.cosmic()["SBS17b"]
    channels = np.append(old.channel, np.random.default_rng(1).choice(96, len(hot), p=spectrum / spectrum.sum()))
    bins = np.append(old.bin, hot)
    mutations = generated_mutations(np.append(old.sample, np.zeros_like(hot)), channels, bins, 100 * bins + 1)
    cohort = replace(truth.cohort, mutations=mutations.take(np.argsort(bins, kind="stable")))
    with pytest.warns(ppfcore.ConvergenceWarning, match="collapsed onto a few bins"):
        fit = ppfcore.fit(cohort, signatures=names, accelerate=accelerate)
    # At a mode, Algorithm 1 leaves the activities where they are.
    attributed = fit.attributions(cohort).groupby("sample")[names].sum()
    updated = (fit.prior.a - 1 + attributed) / (1 + fit.prior.a / fit.relevance)
    np.testing.assert_allclose(fit.activities, updated, atol=0.05)


@pytest.mark.parametrize(("replicate", "study_seed"), [(11, 2), (18, 1)])
def test_acceleration_keeps_a_weak_flat_signature(replicate, study_seed):
    # Without a warm-up of plain updates, SBS3 and SBS5 merge here.
    truth, seed = replicates.draw("3", replicate, study_seed, None, None)
    training = truth.cohort.with_bins(np.arange(20_000) < 16_000)
    assert len(ppfcore.fit(training, max_signatures=15, starts=1, seed=seed).relevance) == 8


def test_options_are_checked_and_recorded(truth):
    fit = ppfcore.fit(truth.cohort, signatures=truth.signatures.columns, starts=np.int64(1), tolerance=np.float32(0.5))
    assert fit.summary["settings"].keys() >= Settings.model_fields.keys() - {
        "signatures",
        "starts",
        "held_out",
        "ranks",
        "groups",
    }
    with pytest.raises(ppfcore.InputError, match="max_iterations is 0"):
        ppfcore.fit(truth.cohort, max_iterations=0)
    with pytest.raises(ppfcore.InputError, match="fewer than 10 draws"):
        ppfcore.sample(truth.cohort, fit, iterations=5)
    with pytest.raises(TypeError, match="max_signature"):
        ppfcore.fit(truth.cohort, max_signature=3)
    assert pickle.loads(pickle.dumps(ppfcore.fit)) is ppfcore.fit


def test_updates_on_the_counts_equal_plain_updates_without_covariates():
    cohort = ppfcore.simulate(ppfcore.Scenario(samples=6, bins=100), 1).cohort.with_covariates([])
    objective = Objective(Likelihood(cohort, 1), ppfcore.Prior(), False)
    start = draw_start(objective, 5, np.random.default_rng(1))
    *_, plain = islice(em_iterations(objective, start), 20)
    for name, array in iterate_on_counts(objective, start.parameters, 20).arrays().items():
        np.testing.assert_allclose(array, getattr(plain.parameters, name), rtol=1e-3, err_msg=name)


def test_a_large_cohort_warms_up_on_its_counts_and_finds_the_same_signatures(monkeypatch):
    cohort = ppfcore.simulate(ppfcore.Scenario(samples=20, bins=1000, covariates=3), 2).cohort
    usual = ppfcore.fit(cohort, starts=1)
    monkeypatch.setattr(lbfgs, "LARGE", 0)
    monkeypatch.setattr(lbfgs, "LEAST_BURDEN", 0)
    warmed = ppfcore.fit(cohort, starts=1)
    assert warmed.summary["passes"] < usual.summary["passes"] - 200
    np.testing.assert_allclose(warmed.signatures, usual.signatures, atol=0.002)


def test_the_overlap_is_the_fisher_information_of_the_counts():
    rng = np.random.default_rng(1)
    spectra, activities = rng.dirichlet(np.ones(5), 3), rng.gamma(2, 50, (3, 4))
    overlap = Preconditioner(
        Attributed(0.0, spectra * activities.sum(axis=1, keepdims=True), activities, np.empty(0), 5)
    )

    def mean(logs):
        moved = spectra * np.exp(logs[:15].reshape(3, 5))
        return ((moved / moved.sum(axis=1, keepdims=True)).T @ (activities * np.exp(logs[15:].reshape(3, 4)))).ravel()

    slopes = np.array([(mean(step) - mean(-step)) / 2e-5 for step in 1e-5 * np.eye(27)])
    found = [overlap.information_times(step) for step in np.eye(27)]
    np.testing.assert_allclose(found, slopes / mean(np.zeros(27)) @ slopes.T, atol=1e-6)


@pytest.mark.parametrize(("covariates", "options"), [(0, {}), (3, {"curves": "all"}), (3, {"rank": 4})])
def test_steering_by_the_overlap_ends_at_a_mode_of_the_usual_optimiser(monkeypatch, covariates, options):
    cohort = ppfcore.simulate(ppfcore.Scenario(samples=20, bins=1000, covariates=3), 3).cohort
    cohort = cohort.with_covariates(cohort.covariates.names[:covariates])
    with monkeypatch.context() as patch:
        patch.setattr(lbfgs, "LARGE", 0)
        patch.setattr(lbfgs, "LEAST_BURDEN", 0)
        fit = fit_start(cohort, Settings(**options), Running(progress=False))
    assert fit.converged
    objective = Objective(Likelihood(fit.view_of(cohort)), fit.prior, False)
    further = optimise(
        objective, objective.evaluate_at_best_scales(fit.parameters), Settings(), progress=False, warm_up=False
    )
    assert further.point.value - fit.log_posterior < 0.1


def test_many_bins_do_not_cost_a_cohort_of_low_burden_its_weak_signatures(monkeypatch):
    cohort = ppfcore.simulate(replace(SCENARIOS["0"], burden=10), 6001).cohort
    usual = fit_start(cohort, Settings(), Running(seed=6001, progress=False)).active.sum()
    monkeypatch.setattr(lbfgs, "LARGE", 0)
    assert fit_start(cohort, Settings(), Running(seed=6001, progress=False)).active.sum() >= usual
