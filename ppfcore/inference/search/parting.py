"""Part two processes that go together, such as SBS2 and SBS13 or SBS1 and SBS5, by the mutations that each makes.

The evidence takes activities for independent, so it pays for two in every tumour that has both, and prefers one merged
signature. Here the question is put directly: does the ratio of the parts differ between tumours by more than noise?
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls
from scipy.special import logsumexp

from ppfcore.inference.search.priors import NEW_PRICE
from ppfcore.inference.search.state import State
from ppfcore.model.matching import SAME_SIGNATURE, cosines

# A signature that spreads over more channels than this varies by class even if it is one process, and stays whole.
SHARP = 15
# Each part has at least this share of the squared spectrum, or its loss would hardly show in a cosine.
LEAST_PART = 0.05
# Each part keeps this share of the other's channels, from which it can learn them again.
SHARED = 0.03
# The log ratio of two processes' activities has one of these spreads, each as likely.
APART = (0.125, 0.25, 0.5)
# A scale of the activities' prior that says next to nothing.
VAGUE = 3.0
# A part is a signature that the cohort has already from this cosine.
ALREADY = 0.95
NOISE_ROUNDS, ROUNDS = 6, 3


def parted(state: State, most_new: float) -> State:
    whole, row = state, state.population.given
    tried = sum(len(_parts(state, own)) for own in range(row, len(state.population.names)))
    # The more parts are tried, the likelier it is that one passes by chance.
    bar = max(NEW_PRICE, np.log(max(tried, 1)))
    while row < len(state.population.names) < state.population.given + most_new:
        trial = _in_two(state, row, bar)
        state, row = trial or state, row + (trial is None)
    # Prevalences and activities are learnt again. The spectra are not, or the parts would take each other in.
    for _ in range(0 if state is whole else ROUNDS):
        held, state = state.population, state.advanced()
        state = replace(state, population=replace(state.population, bends=held.bends, shared_bend=held.shared_bend))
    return state


def _in_two(state: State, row: int, bar: float) -> State | None:
    trials, count = [_divided(state, row, part) for part in _parts(state, row)], len(state.population.names)
    ratios = [_log_ratio(_carriers(trial, row), row) for trial in trials]
    if max(ratios, default=0) <= bar:
        return None
    return _joined(_joined(trials[np.argmax(ratios)], count), row)


def _parts(state: State, row: int) -> list[np.ndarray]:
    """For each part of a signature that may be a process of its own, its share of each channel."""
    channels, hotspots = state.population.channels, state.tumours.hotspots
    classes, spectrum = state.tumours.directions[state.tumours.group == 0, :channels] > 0, state.spectra[row, :channels]
    squares = classes @ spectrum**2
    chief, *others = np.argsort(-squares, kind="stable")
    # A class beside the chief one takes a share of the remaining classes too.
    parts = [
        np.select([classes[own], classes[chief]], [1 - SHARED, SHARED], size / (size + classes[chief] @ spectrum))
        for own, size in zip(others, classes[others] @ spectrum, strict=True)
        if squares[own] >= LEAST_PART * squares.sum() and 1 / squares.sum() < SHARP
    ]
    # Hotspots rise above the rest of their class, in a signature of any breadth.
    if (beside := classes[classes[:, hotspots].any(axis=1)].any(axis=0) & ~hotspots).any():
        excess = hotspots * np.maximum(1 - spectrum[beside].mean() / spectrum, 0)
        excess = (1 - SHARED) * excess + SHARED * (excess @ spectrum)
        if min(((own * spectrum) ** 2).sum() for own in (excess, 1 - excess)) >= LEAST_PART * squares.sum():
            parts.append(excess)
    return parts


def _divided(state: State, row: int, part: np.ndarray) -> State:
    """The part becomes the last signature."""
    taken, rest = np.tile(state.spectra[row], (2, 1))
    taken[: len(part)] *= part
    rest[: len(part)] *= 1 - part
    share, activities = taken[: len(part)].sum(), state.activities.copy()
    activities[:, row] *= 1 - share
    centre = state.population.centre.copy()
    centre[row] += np.log1p(-share)
    smaller = replace(state, activities=activities, population=replace(state.population, centre=centre))
    return smaller.reshaped(row, rest).with_new(taken, state.activities[:, row] * share)


def _carriers(divided: State, row: int) -> State:
    """The tumours that have the parts, each free to have its own ratio."""
    scale = divided.population.scale.copy()
    scale[[row, -1]] = VAGUE
    state = replace(divided, population=replace(divided.population, scale=scale))
    state = state.among(np.flatnonzero(divided.activities[:, row]))
    # Differences in the ratio have been taken for noise, so that is learnt again.
    for _ in range(NOISE_ROUNDS):
        state = state.adapted(0, learn_noise=True)
    return state


def _log_ratio(carriers: State, row: int) -> float:
    """The likelihood of the parts' ratios if they are two processes, against that if they are one."""
    scan = carriers.scanned(0, with_covariance=True)
    ratios, covariance = np.log(scan.activities[:, row] / scan.activities[:, -1]), scan.covariance
    variances = (
        covariance[:, row, row] + covariance[:, -1, -1] - 2 * covariance[:, row, -1] + np.square([0, *APART])[:, None]
    )
    weights = (1 / variances).sum(axis=1)
    misfit = (ratios - ((ratios / variances).sum(axis=1) / weights)[:, None]) ** 2 / variances
    one, *two = -((misfit + np.log(variances)).sum(axis=1) + np.log(weights)) / 2
    return logsumexp(two, b=1 / len(two)) - one


def _joined(state: State, row: int) -> State:
    """A part that is a signature already goes to it. One that larger signatures can mix is shared out among them."""
    spectra, channels = state.spectra, state.population.channels
    sizes = (state.activities / state.tumours.burden[:, None]).sum(axis=0)
    alike = _likeness(spectra[row], spectra, channels) * (sizes > 0) * (np.arange(len(sizes)) != row)
    shares, larger = np.zeros(len(sizes)), sizes > sizes[row]
    if alike.max() >= ALREADY:
        shares[host := int(alike.argmax())] = 1
        if host >= state.population.given:
            state = state.reshaped(host, sizes[[host, row]] @ spectra[[host, row]])
    else:
        shares[larger] = nnls(spectra[larger, :channels].T, spectra[row, :channels])[0] if larger.any() else 0
        if not shares.any() or _likeness(spectra[row], shares[None] @ spectra, channels)[0] < SAME_SIGNATURE:
            return state
    taken = np.outer(state.activities[:, row], shares / shares.sum())
    return replace(state, activities=state.activities + taken).without(row)


def _likeness(spectrum: np.ndarray, others: np.ndarray, channels: int) -> np.ndarray:
    """The lesser cosine, over the channels or over the strata. Taken together, a few strata outweigh flat channels."""
    parts = zip(np.hsplit(spectrum[None], [channels]), np.hsplit(others, [channels]), strict=True)
    return np.min([cosines(own, theirs)[0] for own, theirs in parts if own.size], axis=0)
