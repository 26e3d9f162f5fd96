"""The mathematics of the search, against quadrature, enumeration and dense matrices."""

import itertools
from dataclasses import replace

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp

import ppfcore
from benchmarks.reference import update_directions
from ppfcore.inference.search import splitting
from ppfcore.inference.search.calling import call_presence
from ppfcore.inference.search.prevalence import update_prevalence
from ppfcore.inference.search.spectra import concentrations, update_spectra
from ppfcore.inference.search.state import State
from ppfcore.inference.search.tumours import STRAY, Tumours
from ppfcore.kernels import evidence
from ppfcore.model.reference import default_prior, reference_prior
from tests.spectra import COSMIC, draw_cohort, run_rounds, state_with_new


@numba.njit
def called_from_python(table, shared):
    return evidence.misfit(table, shared)


def prior_with(spectra, prevalence, usual, sd, burden, noise=1e-9):
    """Hyperparameters with these median activities, and with noise only in each channel."""
    prior = default_prior(spectra)
    return replace(
        prior,
        prevalence=np.outer(prevalence, np.ones(prior.prevalence.shape[1])),
        log_share=np.log(np.array(usual) / burden),
        share_sd=np.array(sd),
        noise=np.array([1e-9, noise, 1e-9, 1e-9, 1e-9]),
    )


@pytest.mark.parametrize("second", [0, 20, 40])
def test_a_probability_matches_quadrature(second):
    """Over both activities and over each channel's log-normal noise."""
    spectra, noise, usual, sds = COSMIC[["SBS5", "SBS18"]], 0.02, [300, 50], [1.0, 0.7]
    counts = pd.DataFrame(np.random.default_rng(3).poisson(spectra @ [400, second]), spectra.index)
    grids = np.linspace(5.5, 6.5, 41), np.linspace(0, 6, 61)
    weights = [
        stats.norm.pdf(grid, np.log(median), sd) * (grid[1] - grid[0])
        for grid, median, sd in zip(grids, usual, sds, strict=True)
    ]
    mean = np.outer(np.exp(grids[0]), spectra["SBS5"])[:, None] + np.outer([0, *np.exp(grids[1])], spectra["SBS18"])
    nodes, masses = np.polynomial.hermite_e.hermegauss(9)
    by_node = stats.poisson.logpmf(counts.to_numpy(), mean[..., None] * np.exp(np.sqrt(noise) * nodes))
    table = logsumexp(by_node, axis=3, b=masses).sum(axis=2)
    marginal = weights[0] @ np.exp(table - table.max())
    present = 0.3 * marginal[1:] @ weights[1]
    hyper = prior_with(spectra, [0.999, 0.3], usual, sds, counts[0].sum(), noise)
    found = call_presence(Tumours.from_table(counts), hyper).probabilities[0, 1]
    assert found == pytest.approx(present / (present + 0.7 * marginal[0]), abs=0.05)


@pytest.mark.parametrize("mutations", [1, 3, 25])
@pytest.mark.parametrize(
    ("kind", "names"), [("SBS96", ["SBS5", "SBS1", "SBS13", "SBS18"]), ("DBS78", ["DBS4", "DBS2", "DBS11", "DBS1"])]
)
def test_with_few_mutations_the_probabilities_are_those_of_enumerating_the_subsets(kind, names, mutations):
    """The substitutions have a flat background, and the doublets none."""
    spectra, prevalence = ppfcore.cosmic(mutation_type=kind)[names], np.array([0.9, 0.5, 0.3, 0.1])
    shares, sd, rng = np.array([0.5, 0.2, 0.2, 0.2]), 0.7, np.random.default_rng(mutations)
    counts = rng.multinomial(mutations, spectra @ [0.6, 0.2, 0.2, 0], 10)
    # A signature's first node is its absence, so the grid holds every subset.
    nodes, masses = np.polynomial.hermite_e.hermegauss(9)
    grid = np.array(list(itertools.product(range(10), repeat=4)))[1:]
    activities = np.append(0, np.exp(sd * nodes))[grid] * shares * mutations
    weights = np.where(grid > 0, prevalence * np.append(0, masses / masses.sum())[grid], 1 - prevalence).prod(axis=1)
    means = activities @ (spectra.to_numpy().T + STRAY)
    posterior = np.exp(counts @ np.log(means).T - means.sum(axis=1)) * weights
    exact = posterior @ (grid > 0) / posterior.sum(axis=1, keepdims=True)
    hyper = prior_with(spectra, prevalence, shares, [sd] * 4, 1)
    found = call_presence(Tumours.from_table(pd.DataFrame(counts.T, spectra.index)), hyper).probabilities
    np.testing.assert_allclose(found, exact, atol=0.1)


def test_the_misfit_is_poissons_without_noise_and_has_its_gradient():
    rng, table = np.random.default_rng(1), np.zeros((evidence.ROWS, 40))
    mean = rng.lognormal(1, 2, 40)
    table[evidence.COUNT], table[evidence.NOISE] = rng.poisson(mean * rng.lognormal(0, 0.5, 40)), 1e-7
    counts, shared = table[evidence.COUNT].copy(), np.linalg.qr(rng.normal(size=(40, 3)))[0].T.copy() * 0.8
    assert (counts == 0).any()

    def misfit(mean, shared):
        table[evidence.MEAN] = mean
        return called_from_python(table, shared)

    deviance = (stats.poisson.logpmf(counts, counts) - stats.poisson.logpmf(counts, mean)).sum()
    assert misfit(mean, 0 * shared) == pytest.approx(deviance, rel=1e-4)
    table[evidence.NOISE], table[evidence.SKEW] = 0.2, -0.1
    slopes = [
        (misfit(mean * (1 + step), shared) - misfit(mean * (1 - step), shared)) / 2e-5 for step in 1e-5 * np.eye(40)
    ]
    misfit(mean, shared)
    np.testing.assert_allclose(-table[evidence.SLOPE] * table[evidence.PULL] * mean, slopes, rtol=1e-4, atol=1e-5)


def test_a_count_of_zero_costs_what_its_noise_implies():
    """It was once as unlikely as without noise, and a noisy cohort's noise then grew without end."""
    table = np.zeros((evidence.ROWS, 1))
    table[evidence.MEAN], table[evidence.NOISE] = 50, 0.5
    exact = -np.log(integrate.quad(lambda u: np.exp(-50 * np.exp(u)) * stats.norm.pdf(u, 0, 0.5**0.5), -9, 3)[0])
    assert called_from_python(table, np.zeros((0, 1))) == pytest.approx(exact, rel=0.1)


def test_only_strong_evidence_in_most_tumours_raises_a_prevalence():
    prior = reference_prior(COSMIC[["SBS4", "SBS7a", "SBS10a"]])

    def prevalence(log_factors):
        table, counts = np.outer(log_factors, np.ones(3)), np.outer(np.arange(96) < 3, np.ones(len(log_factors)))
        return update_prevalence(table, Tumours.from_table(pd.DataFrame(counts, COSMIC.index)), prior, prior)[:, 0]

    for faint in ([20], [1] * 1000, [-0.4] * 1000):
        np.testing.assert_allclose(prevalence(faint), prior.prevalence[:, 0], atol=0.005)
    assert (prevalence([20] * 100) > 10 * prior.prevalence[:, 0]).all()
    assert (prevalence([-20] * 100) < 0.1 * prior.prevalence[:, 0]).all()


def test_the_deviations_cost_what_dense_matrices_give():
    usual = {"SBS1": 400, "SBS5": 2000, "SBS13": 800, "SBS22a": 3000}
    counts, truth = draw_cohort(usual, 30, 2, [1, 1, 0.5, 0.3])
    state = State.start(Tumours.from_table(counts), reference_prior(COSMIC[list(usual)[:3]]))
    state = run_rounds(state.add_signature(COSMIC["SBS22a"].to_numpy() + 1e-5, truth["SBS22a"].to_numpy()), 2)
    scan = state.scan_tumours(1)
    step = update_spectra(scan, state.tumours, state.hyper, state.prior, state.velocity)
    prior, offsets = concentrations(state.prior), state.hyper.deviations - state.prior.deviations
    # Tumour x channel x signature: how each mean moves with each signature's deviation.
    slopes = scan.activities[:, None] * state.spectra.T
    precision = np.einsum("tc,tcj,tck->cjk", scan.leftover, slopes, slopes) + prior.T[..., None] * np.eye(4)
    occam = (np.linalg.slogdet(precision)[1].sum() - np.log(prior).sum()) / 2
    assert step.penalty == pytest.approx((prior * (np.expm1(offsets) - offsets)).sum() + occam)
    taken = scan.leftover * np.einsum("tcj,cjk,tck->tc", slopes, np.linalg.inv(precision), slopes)
    np.testing.assert_allclose(step.unexplained, np.maximum(1 - taken, 0.02))


def test_the_ratio_of_likelihoods_is_that_of_binomial_counts():
    """With no noise and pure parts, each tumour splits its total binomially. The integrals are by quadrature."""
    rng, classes = np.random.default_rng(1), COSMIC.index.str[2:5]
    spectra = pd.DataFrame({name: (classes == name) / 16 + 1e-7 for name in ("C>T", "C>G")}, COSMIC.index)
    truth = 300 * np.exp(np.outer(rng.normal(0, 0.2, 12), [1, -1]))
    counts = pd.DataFrame(rng.poisson(truth @ spectra.to_numpy().T).T, COSMIC.index)
    state = state_with_new(counts, spectra, truth)
    state = replace(state, hyper=replace(state.hyper, noise=np.full(5, 1e-9), share_sd=np.full(2, 3.0)))
    grid = np.linspace(-1.5, 1.5, 601)
    given_ratio = stats.binom.pmf(counts[classes == "C>T"].sum(), counts.sum(), stats.logistic.cdf(grid)[:, None])
    spreads = [stats.norm.pdf(grid[:, None], grid, sd) * (grid[1] - grid[0]) for sd in splitting.RATIO_SDS]
    apart = np.mean([(spread @ given_ratio).prod(axis=1).sum() for spread in spreads])
    exact = np.log(apart / given_ratio.prod(axis=1).sum())
    assert exact > 10
    assert splitting._log_likelihood_ratio(state, 0) == pytest.approx(exact, rel=0.05)


def test_learning_the_reference_recovers_a_planted_direction_of_noise():
    rng, spectra = np.random.default_rng(1), COSMIC[["SBS1", "SBS5"]]
    planted, scores = rng.normal(0, 0.2, 96), rng.normal(size=200)
    planted -= planted.mean()
    truth = rng.lognormal(np.log([1000, 10_000]), 0.3, (200, 2))
    counts = rng.poisson(truth @ spectra.to_numpy().T * np.exp(np.outer(scores, planted)))
    tumours, dispersion = Tumours.from_table(pd.DataFrame(counts.T, spectra.index)), np.ones(200)
    hyper = replace(default_prior(spectra), directions=rng.normal(0, 0.03, (2, 96)))
    for _ in range(20):
        scan = tumours.scan(hyper, np.zeros_like(truth), truth, dispersion, 0, 0.0)
        hyper = replace(hyper, directions=update_directions(scan, tumours, hyper, dispersion))
    first, second = hyper.directions
    assert abs(np.corrcoef(first, planted)[0, 1]) > 0.95
    assert first.std() == pytest.approx(planted.std() * scores.std(), rel=0.2)
    assert second.std() < first.std() / 3  # a spare direction fits chance
