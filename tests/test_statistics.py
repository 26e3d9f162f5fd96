"""Model checks, scores and rival methods against independent calculations."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter

import ppfcore
from ppfcore.checks.regions import poisson_test, regional_tests, sample_tests
from ppfcore.checks.spacing import _expected_histogram, count_ratios, time_rescaling
from ppfcore.cohort.regions import Regions
from ppfcore.competitors import tensor
from ppfcore.summaries.clusters import cluster_samples
from ppfcore.summaries.tables import Tables
from workflow.analyses.clusters import loss_of_heterozygosity
from workflow.analyses.comparison import compare, reassignments
from workflow.analyses.selection import forward_selection, held_out_regions
from workflow.paper.latex import as_latex, escaped
from workflow.paper.simulations import methods, replicates
from workflow.paper.simulations.scores import autoregressive_ess, calibration_scores, recovery_scores

SMALL = {"samples": 15, "bins": 4000, "covariates": 3, "relevant_covariates": 2, "random_signatures": 0}


@pytest.fixture(scope="module")
def truth():
    return ppfcore.simulate(ppfcore.Scenario(**SMALL), 4)


@pytest.fixture(scope="module")
def refit(truth):
    return ppfcore.fit(truth.cohort, signatures=truth.signatures)


def test_poisson_p_values_sum_the_counts_no_likelier_than_the_one_seen():
    rng = np.random.default_rng(1)
    expected = np.concatenate([rng.gamma(0.5, 20, 300), [1, 2, 5, 5, 5, 1e-6, 0.5]])
    observed = np.concatenate([rng.poisson(expected[:300] * rng.choice([0.3, 1, 3], 300)), [0, 1, 4, 5, 6, 0, 30]])
    masses = stats.poisson.pmf(np.arange(2000)[:, None], expected)
    brute = np.where(masses <= stats.poisson.pmf(observed, expected) * (1 + 1e-7), masses, 0).sum(axis=0)
    np.testing.assert_allclose(poisson_test(observed, expected), brute, rtol=1e-8)


def test_a_right_model_passes_the_checks_and_a_wrong_one_fails(truth, refit):
    cohort = truth.cohort
    flat = ppfcore.fit(cohort.with_covariates([]), signatures=truth.signatures)
    assert regional_tests(refit, cohort, 4000)["rejected"].mean() < 0.01
    assert regional_tests(flat, cohort, 4000).query("substitution == 'all'")["rejected"].mean() > 0.1
    assert time_rescaling(refit, cohort, 1)[1]["ks_over_critical"].max() < 1.4
    assert time_rescaling(flat, cohort, 1)[1].set_index("level").at["cohort", "ks_over_critical"] > 1.4
    ratios = count_ratios(refit, cohort)
    assert (np.abs(ratios["observed"] - ratios["expected"]) < 4 * np.sqrt(ratios["expected"]) + 2).all()


def test_hotspots_are_found():
    hot = ppfcore.simulate(ppfcore.Scenario(**SMALL, hotspots=True), 4)
    cells = sample_tests(ppfcore.fit(hot.cohort, signatures=hot.signatures), hot.cohort, 1000)
    excess = cells[cells["rejected"] & (cells["observed"] - cells["expected"] > 12)]
    assert excess["sample"].nunique() == 3
    assert len(excess) >= 26


def test_expected_histograms_keep_their_tiny_tails():
    for scale in (1e-4, 0.03, 3):
        means = np.random.default_rng(1).exponential(scale, 5000).astype(np.float32)
        exact = [
            *(stats.poisson.pmf(count, means.astype(float)).sum() for count in range(5)),
            stats.poisson.sf(4, means.astype(float)).sum(),
        ]
        np.testing.assert_allclose(_expected_histogram(means), exact, rtol=1e-4)


def test_forward_selection_takes_the_idle_covariate_last_and_never_sees_held_out_bins(truth):
    seen, models = [], []

    def fit(cohort):
        seen.append(cohort.bins.start)
        models.append(ppfcore.fit(cohort, signatures=truth.signatures))
        return models[-1]

    path = forward_selection(truth.cohort, fit, region_width=10_000, held_out=0.2, seed=1, first_on_counts=False)[
        "path"
    ]
    held_out = path[path["split"] == "held out"]
    assert held_out["added"].iloc[-1] == "x3"
    assert held_out["rmse"].iloc[2] < held_out["rmse"].iloc[0]
    held = np.flatnonzero(held_out_regions(Regions.of(truth.cohort.bins, 10_000), 0.2, 1))
    assert len(held) == 8
    observed = np.bincount((truth.cohort.mutations.position - 1) // 10_000)[held]
    expected = [
        models[2].intensity(truth.cohort, f"1:{at * 10_000 + 1}-{at * 10_000 + 10_000}").sum(axis=None) for at in held
    ]
    assert held_out["rmse"].iloc[2] == pytest.approx(np.sqrt(np.mean((observed - expected) ** 2)), rel=1e-4)
    assert not np.isin(np.concatenate(seen) // 10_000, held).any()


def test_clusters_go_by_proportions_and_are_numbered_by_size():
    rng, kinds = np.random.default_rng(1), np.repeat([1, 0, 2], [6, 10, 3])
    activities = pd.DataFrame((np.eye(3)[kinds] + rng.uniform(0, 0.1, (19, 3))) * rng.uniform(1, 1000, (19, 1)))
    assert list(cluster_samples(activities)[0]) == [2] * 6 + [1] * 10 + [3] * 3
    assert list(cluster_samples(activities.iloc[:2])[0]) == [1, 1]


def test_loh_needs_a_call_on_the_locus():
    segments = pd.DataFrame(
        {
            "sample": list("aabcd"),
            "chromosome": 0,
            "start": [0, 55, 0, 60, 0],
            "end": [55, 99, 99, 99, 99],
            "minor": [1, 0, 1, 0, np.nan],
        }
    )
    assert loss_of_heterozygosity(segments, 0, 50, 60).to_dict() == {"a": True, "b": False}


def test_comparison_matches_signatures_and_crosses_attributions(truth, refit):
    ours = Tables.of_fit(refit)
    names = {name: f"new{number}" for number, name in enumerate(refit.signatures)}
    summary = {"method": "other", "settings": {"fixed_signatures": False}, "count_rmse": 1.0}
    factors = (
        refit.signatures.rename(columns=names).iloc[:, :0:-1],
        refit.activities.rename(columns=names).iloc[:, :0:-1],
    )
    ours.summary["count_rmse"] = 1.0
    tables = compare(
        {
            "ours": ours,
            "theirs": Tables.of_factors(*factors, -refit.coefficients.rename(names).iloc[:0:-1], summary, None),
        }
    )
    matches, theirs = tables["matches"].query("analysis == 'theirs'"), tables["summary"].iloc[1]
    assert list(matches["reference"].map(names)) == list(matches["signature"])
    assert list(theirs[["rank", "recovered", "sign_agreement", "pearson"]]) == pytest.approx([3, 3, 0, -1])
    flat = truth.cohort.with_covariates([])
    same = ppfcore.fit(flat, signatures=truth.signatures)
    crossed = reassignments(same.attributions(flat), Tables.of_fit(same))
    assert crossed.loc[crossed["reference"].astype(str) == crossed["signature"], "mutations"].sum() == len(
        flat.mutations
    )


def test_recovery_scores_pad_with_zeros():
    true = pd.DataFrame(np.eye(4)[:, :2]), pd.DataFrame([[3.0, 4.0]]), pd.DataFrame({"x": [0.5, -0.5], "y": [0.0, 0.0]})
    found = pd.DataFrame(np.eye(4)[:, [1]]), pd.DataFrame([[4.0]]), pd.DataFrame({"x": [-0.5]})
    expected = {"k": 1, "recovered": 1, "f1": 2 / 3, "rmse_signatures": (1 / 8) ** 0.5, "rmse_activities": 4.5**0.5}
    assert recovery_scores(true, found) == pytest.approx(expected | {"rmse_coefficients": 0.25, "sign_recovery": 0.5})


def test_calibration_scores_by_hand():
    scores = calibration_scores(
        np.array([[0.95, 0.05], [0.95, 0.05], [0.35, 0.65], [0.0, 1.0]]), np.array([0, 1, 1, 1])
    )
    assert scores == pytest.approx({"accuracy": 0.75, "ece": (0.9 + 0.35) / 4, "brier": (0.005 + 1.805 + 0.245) / 4})


def test_the_papers_ess_estimator():
    draws = lfilter([1], [1, -0.8], np.random.default_rng(1).standard_normal((1500, 100)), axis=0)
    ess = autoregressive_ess(draws)
    assert ess.mean() == pytest.approx(1500 * 0.2 / 1.8, rel=0.05)
    centred = draws[:, 0] - draws[:, 0].mean()
    covariance = np.correlate(centred, centred, "full")[1499:] / 1500
    weights = [solve_toeplitz(covariance[:order], covariance[1 : order + 1]) for order in range(1, 32)]
    variances = np.array([covariance[0] - entry @ covariance[1 : len(entry) + 1] for entry in weights])
    best = np.argmin(1500 * np.log(variances) + 2 * np.arange(1, 32))
    spectrum = variances[best] * 1500 / (1500 - best - 2) / (1 - weights[best].sum()) ** 2
    assert ess[0] == pytest.approx(1500 * centred.var(ddof=1) / spectrum)


@pytest.mark.filterwarnings("error")
def test_a_few_draws_leave_the_autoregression_a_degree_of_freedom():
    assert (autoregressive_ess(np.random.default_rng(1).normal(size=(10, 200))) > 0).all()


@pytest.mark.parametrize("variant", ["L1KL", "L1W.L2H"])
def test_ard_updates_match_their_equations(variant):
    from ppfcore.kernels.relevance import iterate

    rng, squared = np.random.default_rng(1), variant == "L1W.L2H"
    counts, left, right, scales = (
        rng.poisson(9, (11, 19)).astype(float),
        rng.random((11, 4)),
        rng.random((4, 19)),
        rng.uniform(1, 2, 4),
    )
    padding = ((0, 0), (0, 13))
    ours = left.copy(), np.pad(right, padding), scales.copy()
    assert iterate(np.pad(counts, padding), *ours, squared, 5.0, 40.0, 0.0, 30) == 30
    for _ in range(30):
        right = (
            right
            * (left.T @ (counts / (left @ right)))
            / (left.sum(axis=0)[:, None] + (right if squared else 1) / scales[:, None] + 1e-50)
        )
        left = left * (counts / (left @ right) @ right.T) / (right.sum(axis=1) + 1 / scales)
        scales = (left.sum(axis=0) + (right**2 / 2 if squared else right).sum(axis=1) + 5) / 40
    for found, expected in zip(ours, (left, np.pad(right, padding), scales), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-40)


def test_the_rival_nmfs_find_a_known_rank():
    known = ppfcore.simulate(ppfcore.Scenario(bins=200, random_signatures=0, burden=400), 1)
    counts = known.cohort.counts
    for result in (
        ppfcore.compressive_nmf(counts, max_signatures=8, starts=5),
        ppfcore.ard_nmf(counts, variant="L1W.L2H", max_signatures=8, starts=3),
    ):
        scores = recovery_scores(
            (known.signatures, known.activities, known.coefficients), (result.signatures, result.activities, None)
        )
        assert (scores["k"], scores["f1"]) == (4, 1)
        assert "reimplementation" in result.method


def test_the_tensor_likelihood_and_its_gradient():
    rng = np.random.default_rng(1)
    counts, offset = rng.poisson(6, (3, 5, 4)).astype(float), rng.uniform(0.5, 2, (3, 1, 4))
    raw = [rng.standard_normal(shape) for shape in ((4, 5, 2), (2, 2), (2, 4))]
    spectra = (np.exp(raw[0]) / np.exp(raw[0]).sum(axis=1, keepdims=True)).mean(axis=0)
    mean = np.einsum("ik,lk,kj->lij", spectra, np.exp(np.vstack([[0, 0], raw[1]])), np.exp(raw[2])) * offset
    assert tensor.log_likelihood(raw, counts, offset) == pytest.approx(
        stats.nbinom.logpmf(counts, 50, 50 / (50 + mean)).sum()
    )
    for part, gradient in zip(raw, tensor.gradient(raw, counts, offset), strict=True):
        for index in np.ndindex(part.shape):
            values = []
            for shift in (1e-5, -2e-5, 1e-5):
                part[index] += shift
                values.append(tensor.log_likelihood(raw, counts, offset))
            assert gradient[index] == pytest.approx((values[0] - values[1]) / 2e-5, abs=1e-5)


def test_the_generator_draws_from_its_stated_truth():
    drawn, _ = replicates.draw("0", 1, seed=1, samples=30, bins=2000)
    counts = pd.crosstab(drawn.cohort.mutations.sample, drawn.origin).to_numpy()
    residuals = (counts - drawn.activities.to_numpy()) / np.sqrt(drawn.activities.to_numpy())
    assert abs(residuals.mean()) < 0.2
    assert residuals.std() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("scenario", ["B", "6"])
def test_true_attribution_probabilities_are_calibrated(scenario):
    drawn, _ = replicates.draw(scenario, 1, seed=1, samples=20, bins=1000)
    assert calibration_scores(drawn.origin_probabilities, drawn.origin)["ece"] < 0.012


def test_replicates_are_seeded_apart():
    totals = [len(replicates.draw("A", number, 1, 5, 100)[0].cohort.mutations) for number in (1, 2, 3, 1)]
    assert totals[0] == totals[3]
    assert all(left != right for left, right in combinations(totals[:3], 2))


def test_names_stay_text_in_latex():
    assert escaped(r"\input{a}_5% & $x^2$") == r"\textbackslash{}input\{a\}\_5\% \& \$x\textasciicircum{}2\$"


def test_a_deviation_shares_its_means_cell_in_latex():
    table = pd.DataFrame({"method": ["a_b"], "ess_signatures": [412.5], "ess_signatures_sd": [38.0]})
    lines = as_latex(table, "Caption").splitlines()
    assert {r"\begin{tabular}{lr}", r"Method & ESS signatures \\", r"a\_b & 412.5 (38) \\"} <= set(lines)


def test_latex_keeps_a_deviation_that_has_no_mean():
    assert "7.5" in as_latex(pd.DataFrame({"name": ["a"], "effect_sd": [7.5]}), "")


def test_plain_updates_go_on_from_the_looser_stop():
    cohort = ppfcore.simulate(ppfcore.Scenario(samples=6, bins=300, covariates=2, random_signatures=0), 1).cohort
    loose = methods.ppf_map(cohort, 1, accelerate=False, tolerance=1e-4)
    continued, whole = (methods.ppf_map(cohort, 1, after, accelerate=False, tolerance=1e-6) for after in (loose, None))
    assert continued.fit.summary["iterations"] < whole.cost["iterations"] == continued.cost["iterations"]
    assert continued.fit.log_posterior == pytest.approx(whole.fit.log_posterior, abs=0.01)
