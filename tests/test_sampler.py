"""The sampler: exactness, checkpoints, pooling and diagnostics."""

import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
import xarray

import ppfcore
from benchmarks.exactness import coverage, empty_cohort, joint_distribution_scores, prior_draw, with_mutations
from ppfcore.inference.mcmc import chains as chain_module
from ppfcore.inference.mcmc import gibbs
from ppfcore.inference.mcmc.chains import run_chain
from ppfcore.inference.mcmc.sampling import pool
from ppfcore.inference.mcmc.slice import slice_move
from ppfcore.inference.objective import Objective
from ppfcore.model import prediction
from ppfcore.model.blocks import ACTIVITIES
from ppfcore.model.likelihood import Likelihood
from ppfcore.storage import load_arrays, read_table


def test_the_sampler_keeps_the_joint_distribution():
    assert joint_distribution_scores(replicates=400, steps=6, seed=1).abs().max() < 3.5


def test_it_keeps_it_with_opportunity_and_strands():
    assert joint_distribution_scores(replicates=400, steps=6, seed=1, sites=True).abs().max() < 3.5


def test_that_test_fails_when_the_spectra_ignore_the_sites(monkeypatch):
    offered = Likelihood.cell_exposures
    monkeypatch.setattr(
        Likelihood, "cell_exposures", lambda *given: (found := offered(*given)) * 0 + found.mean(axis=1)[:, None]
    )
    assert joint_distribution_scores(replicates=150, steps=6, seed=1, sites=True).abs().max() > 5


def wrong_relevance(monkeypatch):
    right = ACTIVITIES.scale_conditional
    monkeypatch.setattr(ACTIVITIES, "scale_conditional", lambda *given: (right(*given)[0] + 1, right(*given)[1]))


def coefficients_without_copy_number(monkeypatch):
    build = Likelihood.__init__
    monkeypatch.setattr(
        Likelihood, "__init__", lambda self, cohort, threads: build(self, cohort.without_copy_number(), threads)
    )


@pytest.mark.parametrize("sabotage", [wrong_relevance, coefficients_without_copy_number])
def test_that_test_fails_when_one_conditional_is_wrong(sabotage, monkeypatch):
    sabotage(monkeypatch)
    assert joint_distribution_scores(replicates=150, steps=6, seed=1).abs().max() > 5


@pytest.mark.parametrize("batch", [200, 900])
def test_slice_moves_reach_known_moments(batch):
    """Logs of gammas, sheared: skewed, correlated, and far from the standard normal."""
    from scipy.special import digamma, polygamma

    shapes, shear, rng = np.array([1.0, 4.0]), np.array([[1.0, 0.0], [0.8, 1.0]]), np.random.default_rng(1)

    def log_density(owner, points):
        logs = points @ np.linalg.inv(shear).T
        return (shapes * logs - np.exp(np.minimum(logs, 500))).sum(axis=1), points

    points, kept = np.zeros((200, 2)), []
    for _ in range(400):
        [points] = slice_move(points, log_density(None, points), log_density, rng, batch)
        kept.append(points.copy())
    draws = np.concatenate(kept[100:])
    np.testing.assert_allclose(draws.mean(axis=0), shear @ digamma(shapes), atol=0.06)
    np.testing.assert_allclose(np.cov(draws.T), shear @ np.diag(polygamma(1, shapes)) @ shear.T, rtol=0.1)


@pytest.mark.parametrize("batch", [1, 2, 5])
def test_one_slice_move_keeps_a_target_that_is_far_from_normal(batch):
    """From exact draws of a narrow, skewed target, where most first candidates fail and the bracket shrinks."""
    from scipy.stats import kstest, loggamma

    target, rng = loggamma(0.7, loc=1, scale=0.4), np.random.default_rng(1)

    def log_density(rows, points):
        return target.logpdf(points[:, 0]), points

    points = start = target.rvs((20_000, 1), random_state=rng)
    for _ in range(3):
        [points] = slice_move(points, log_density(None, points), log_density, rng, batch * len(points))
    assert (points != start).mean() > 0.5
    assert kstest(points[:, 0], target.cdf).pvalue > 0.001


@pytest.mark.parametrize(("centre", "spread"), [(0, 1), (300, 1), (0, 300)])
def test_coefficients_move_when_covariates_are_collinear_and_not_standardised(centre, spread):
    rng, prior = np.random.default_rng(1), ppfcore.Prior(epsilon=100, c0=100, d0=1e-3 / spread**2)
    first, second = centre + spread * rng.standard_normal((2, 400))
    values = np.column_stack([first, second, first + second, first - second, first])
    genome = empty_cohort(np.full((3, 400), 2.0), values, np.full(400, 100.0), channels=4)
    truth = prior_draw(genome, prior, 6, rng)
    objective = Objective(Likelihood(with_mutations(genome, truth, rng), 1), prior, False)
    state = gibbs.State.start_at(objective, truth)
    for _ in range(10):
        gibbs.sweep(objective, state, rng)
    assert np.isfinite(state.parameters.coefficients).all()
    assert (state.parameters.coefficients != truth.coefficients).all()


def test_intervals_cover_the_truth():
    assert 0.92 <= coverage(cohorts=45, sweeps=250, seed=1, de_novo=False).mean() <= 0.98


@pytest.fixture(scope="module")
def fitted():
    cohort = ppfcore.simulate(ppfcore.Scenario(samples=10, bins=500, covariates=2, random_signatures=0), 3).cohort
    return cohort, ppfcore.fit(cohort, max_signatures=5, starts=1)


def assert_same_draws(left, right):
    assert left.keys() == right.keys()
    for name in left:
        np.testing.assert_array_equal(left[name], right[name], err_msg=name)


def test_a_killed_chain_goes_on_to_the_same_draws(fitted, tmp_path, caplog):
    cohort, fit = fitted
    cohort.save(tmp_path / "cohort.npz")
    fit.save(tmp_path / "fit.npz")
    code = (
        "import ppfcore; from ppfcore.inference.mcmc.chains import run_chain;"
        "run_chain(ppfcore.Cohort.load('cohort.npz'), ppfcore.Fit.load('fit.npz'), chain=1, seed=1,"
        "iterations=10**6, checkpoints='parts', checkpoint_seconds=0.01)"
    )
    for wanted in (3, 9):
        with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as process:
            while process.poll() is None and len(list(tmp_path.glob("parts/*/from-*"))) < wanted:
                time.sleep(0.01)
            process.send_signal(signal.SIGKILL)
        assert process.returncode == -signal.SIGKILL
    length = int(max(tmp_path.glob("parts/*/from-*")).stem[5:]) + 150
    with caplog.at_level("INFO", "ppfcore"):
        resumed = run_chain(cohort, fit, chain=1, seed=1, iterations=length, checkpoints=tmp_path / "parts")
    assert "Going on from the checkpoint" in caplog.text
    assert_same_draws(resumed, run_chain(cohort, fit, chain=1, seed=1, iterations=length))


@pytest.mark.parametrize("thin", [1, 7])
def test_more_iterations_extend_a_finished_chain(fitted, tmp_path, monkeypatch, thin):
    options = {"chain": 1, "seed": 1, "thin": thin}
    whole = run_chain(*fitted, iterations=140, **options)
    run_chain(*fitted, iterations=100, checkpoints=tmp_path, **options)
    sweeps = []
    monkeypatch.setattr(chain_module, "sweep", lambda *arguments: sweeps.append(1) or gibbs.sweep(*arguments))
    assert_same_draws(run_chain(*fitted, iterations=140, checkpoints=tmp_path, **options), whole)
    shorter = run_chain(*fitted, iterations=70, checkpoints=tmp_path, **options)
    assert_same_draws(shorter, {name: array[: 70 // thin] for name, array in whole.items()})
    assert len(sweeps) == 40


def test_a_chain_cut_at_every_sweep_has_the_same_state_to_the_last_bit(fitted, tmp_path):
    # Stored draws are float32, which would hide a drift of the state.
    options = {"chain": 1, "seed": 1}
    whole = run_chain(*fitted, iterations=70, checkpoints=tmp_path / "whole", **options)
    for length in range(1, 71):
        cut = run_chain(*fitted, iterations=length, checkpoints=tmp_path / "cut", **options)
    assert_same_draws(cut, whole)
    states = (load_arrays(max(tmp_path.glob(f"{name}/*/from-*")), "checkpoint")[1] for name in ("whole", "cut"))
    assert_same_draws(*({name: state[name] for name in state if not name.startswith("draws.")} for state in states))


def test_other_data_or_settings_never_resume(fitted, tmp_path):
    cohort, fit = fitted
    run_chain(cohort, fit, chain=1, seed=1, iterations=20, checkpoints=tmp_path)
    fewer = replace(cohort, mutations=cohort.mutations.take(np.arange(1, len(cohort.mutations))))
    for data, start, seed in (
        (fewer, fit, 1),
        (cohort.without_copy_number(), fit, 1),
        (cohort, replace(fit, prior=ppfcore.Prior(c0=5)), 1),
        (cohort, fit, 2),
    ):
        options = {"chain": 1, "seed": seed, "iterations": 25}
        assert_same_draws(run_chain(data, start, checkpoints=tmp_path, **options), run_chain(data, start, **options))


def test_a_damaged_checkpoint_is_drawn_again(fitted, tmp_path):
    whole = run_chain(*fitted, chain=1, seed=1, iterations=8, checkpoints=tmp_path, checkpoint_seconds=0)
    damaged = sorted(tmp_path.glob("*/from-*"))[4]
    damaged.write_bytes(damaged.read_bytes()[:500])
    assert_same_draws(run_chain(*fitted, chain=1, seed=1, iterations=8, checkpoints=tmp_path), whole)


@pytest.fixture(scope="module")
def chains(fitted):
    return [run_chain(*fitted, chain=number, seed=1, iterations=60) for number in (1, 2)]


def test_switched_labels_are_aligned_before_pooling(fitted, chains):
    switched = {name: array[:, [2, 0, 1, 3, 4]] if array.ndim > 1 else array for name, array in chains[1].items()}
    assert_same_draws(pool(*fitted, [chains[0], switched], 10).draws, pool(*fitted, chains, 10).draws)


def test_disagreement_and_low_ess_are_said_plainly(fitted, chains):
    shifted = chains[1] | {
        "coefficients": chains[1]["coefficients"] + 1,
        # A peaked signature, so that no other can be matched to its label.
        "relevance": chains[1]["relevance"] * [0, 1, 1, 1, 1],
    }
    problems = " ".join(pool(*fitted, [chains[0], shifted], 10).problems)
    for phrase in ("whether SigN01 is active", "R-hat exceeds", "effective sample size is below"):
        assert phrase in problems


@pytest.mark.filterwarnings("ignore::ppfcore.ConvergenceWarning")
@pytest.mark.parametrize("count", [1, 2])
def test_posterior_tables_and_draws_agree(fitted, tmp_path, count):
    from arviz_stats.base import array_stats

    posterior = ppfcore.sample(*fitted, iterations=81, burn_in=20, chains=count)
    ppfcore.write_results(posterior, fitted[0], tmp_path)
    with xarray.open_dataset(tmp_path / "draws.nc", group="posterior", engine="h5netcdf") as draws:
        own = draws["activities"].sel(signature="SigN02", tumour="Sim0004").to_numpy().astype(float)
    row = posterior.intervals.set_index(["parameter", "signature", "key"]).loc["activity", "SigN02", "Sim0004"]
    assert own.shape == (count, 61)
    expected = [own.mean(), *np.quantile(own, [0.025, 0.975]), float(array_stats.ess(own))]
    assert list(row[["mean", "lower", "upper", "ess"]]) == pytest.approx(expected)
    assert posterior.mean.activities.at["Sim0004", "SigN02"] == pytest.approx(own.mean())
    assert posterior.intervals["rhat"].notna().all()
    np.testing.assert_allclose(
        posterior.attributions(fitted[0])[list(posterior.mean.signatures)].sum(axis=1), 1, atol=0.01
    )


def test_a_posteriors_attributions_are_written_in_parts_and_do_not_depend_on_them(fitted, tmp_path, monkeypatch):
    posterior = ppfcore.sample(*fitted, iterations=20, burn_in=10, chains=1)
    ppfcore.write_results(posterior, fitted[0], tmp_path / "whole")
    monkeypatch.setattr(prediction, "_PART_ROWS", len(fitted[0].mutations) // 3 + 1)
    assert len(list(posterior._attribution_parts(fitted[0], 1))) == 3
    ppfcore.write_results(posterior, fitted[0], tmp_path / "parts")
    for name in ("attributions.tsv.gz", "overview.tsv"):
        assert read_table(tmp_path / "whole" / name).equals(read_table(tmp_path / "parts" / name))
