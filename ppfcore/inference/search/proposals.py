"""Ways to change a cohort's signatures. Each gives a state to try, and `trials` decides whether to keep it."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from ppfcore.inference.search.priors import USUAL_SCALE
from ppfcore.inference.search.state import State
from ppfcore.model.matching import cosines
from ppfcore.model.population import BACKGROUND, EXCEPTIONAL

# A newborn takes what a tumour has beyond this share of its fit, since the other signatures have stretched to cover it.
STRETCH = 0.7
# A signature gives up as much as clears it from this share of its tumours.
CLEARED = 0.4
# A given signature is suspected of doing another's work if that one explains this share of what it has become.
BORROWED = 0.05
# Purifying keeps this share of each channel, and overlooks this share of an average channel, which may be noise.
KEPT, SLACK = 0.1, 0.05
# A signature is tried for a part of those that this share of its tumours have, or of all tumours.
BESIDE = 0.3

Birth = tuple[np.ndarray, np.ndarray]  # a spectrum and its activities


def births(state: State, rng: np.random.Generator, count: int) -> list[Birth]:
    """From what is unexplained in unlike tumours, which are drawn by their misfit and not by their burden."""
    fitted, born = state.activities @ state.spectra, []
    excess = np.maximum(state.tumours.counts - STRETCH * fitted, 0) + 0.01 * fitted + 1e-3
    weights, spectra = (np.log(state.levels) + 0.05) ** 2, state.population.normalised(excess)
    for _ in range(count):
        row = rng.choice(len(weights), p=weights / weights.sum())
        weights = weights * (1.001 - cosines(spectra[[row]], spectra)[0])
        born.append((spectra[row], (np.arange(len(weights)) == row) * excess[row, : state.population.channels].sum()))
    return born


def mixable(state: State, row: int) -> float:
    """The cosine of a signature to the closest mix of the others in use."""
    spectra = state.spectra[:, : state.population.channels]
    others = spectra[(state.carriers > 0) & (np.arange(len(spectra)) != row)]
    left = nnls(others.T, spectra[row])[1] / np.linalg.norm(spectra[row]) if len(others) else 1
    return float(np.sqrt(max(0, 1 - left**2)))


def variation(state: State, row: int) -> tuple[float, np.ndarray, np.ndarray]:
    """How much its tumours differ in a signature beyond chance; along which log direction; and where each lies."""
    assert state.scan
    own = state.activities[:, row, None] * state.spectra[row]
    information = own**2 * state.scan.leftover
    scale = np.sqrt(information.sum(axis=0) + 1)
    scores = own * state.scan.score / scale
    values, vectors = np.linalg.eigh(scores.T @ scores - np.diag(information.sum(axis=0) / scale**2))
    direction = vectors[:, -1] / scale
    weights = information @ direction**2 + 1e-100
    tumours = weights.sum() ** 2 / (weights**2).sum()
    # The largest eigenvalue of noise alone, by Marchenko and Pastur.
    chance = (1 + np.sqrt(len(scale) / tumours)) ** 2 - 1
    return (values[-1] - chance) * tumours, direction, scores @ vectors[:, -1] / (weights + weights.mean())


def split(state: State, row: int) -> State:
    """Into two that lie toward either end of its `variation`."""
    _, direction, places = variation(state, row)
    reach = np.abs(places).max() + 1e-100
    step, share = np.clip(0.75 * reach * direction, -1.5, 1.5), np.clip(0.5 + places / reach, 0.05, 0.95)
    activities, spectrum = state.activities.copy(), state.spectra[row]
    activities[:, row] *= 1 - share
    parent = replace(state.reshaped(row, spectrum * np.exp(-step)), activities=activities)
    # The noise may have grown to cover the difference.
    return parent.with_new(spectrum * np.exp(step), state.activities[:, row] * share).advanced(
        6, breadth=0, learn_noise=True
    )


def returned(state: State, row: int) -> State:
    """A signature that nearly all tumours seem to have may stand in for a part of another. Give that back."""
    activities, spectra, hosts = state.activities.copy(), state.spectra, ~state.population.is_given
    ratios = np.array(
        [np.quantile(activities[own > 0, row] / own[own > 0], CLEARED) if own.any() else 0 for own in activities.T]
    )
    hosts[row] = False
    host = int((ratios * np.minimum(activities, np.median(activities, axis=0)).sum(axis=0) * hosts).argmax())
    if not hosts[host]:
        return state
    activities[:, row] = np.maximum(activities[:, row] - ratios[host] * activities[:, host], 0)
    activities[:, host] *= 1 + ratios[host]
    state, odds, scale = (
        state.reshaped(host, spectra[host] + ratios[host] * spectra[row]),
        state.odds.copy(),
        state.population.scale.copy(),
    )
    odds[:, row], scale[row] = -1, USUAL_SCALE
    return replace(state, activities=activities, odds=odds, population=replace(state.population, scale=scale))


def purified(state: State, row: int, other: int) -> State | None:
    """A new signature gives back all that it may have taken in of another, which its tumours could well have too."""
    spectra, channels, has = state.spectra, state.population.channels, state.activities > 0
    share = (((1 - KEPT) * spectra[row] + SLACK / channels) / (spectra[other] + 1e-30))[:channels].min()
    beside = has[:, other].mean() > BESIDE or (has[:, row] & has[:, other]).sum() > BESIDE * has[:, row].sum()
    if not (beside and BORROWED < share < 1 - KEPT):
        return None
    activities = state.activities.copy()
    activities[:, other] += share * activities[:, row]
    activities[:, row] *= 1 - share
    spectrum = np.maximum(spectra[row] - share * spectra[other], KEPT * spectra[row])
    return replace(state.reshaped(row, spectrum), activities=activities)


def handed_over(state: State, row: int) -> State | None:
    """A given signature that has bent toward another is straightened, and that one joins it in all its tumours.

    An exceptional signature is suspect as a whole, and not only in its bend, so it leaves them.
    """
    population, channels = state.population, state.population.channels
    rows = np.flatnonzero(population.is_given & (population.role != EXCEPTIONAL))
    if not len(rows):
        return None
    spectrum = population.spectra()[row, :channels]
    scale = np.sqrt(spectrum + 0.1 / channels)
    shares = nnls((population.catalogue[rows, :channels] / scale).T, spectrum / scale)[0]
    shares[(rows == row) | (population.role[rows] == BACKGROUND)] = 0
    if shares.max() < BORROWED:
        return None
    other, activities, bends, odds = (
        rows[shares.argmax()],
        state.activities.copy(),
        population.bends.copy(),
        state.odds.copy(),
    )
    activities[:, other] += activities[:, row] / 2
    activities[:, row] /= 2
    bends[row], odds[:, other] = 0, np.maximum(odds[:, other], odds[:, row])
    trial = replace(state, population=replace(population, bends=bends), activities=activities, odds=odds)
    return (trial.without(row) if population.role[row] == EXCEPTIONAL else trial).advanced(2, breadth=0)
