"""Part two processes that go together, such as SBS2 and SBS13, by the class of mutation that each makes.

The evidence takes activities for independent, so it pays for two in every tumour that has both, and prefers one merged
signature. Here the question is put directly: does the ratio of the parts differ between tumours by more than noise?
"""

from dataclasses import replace

import numpy as np

from ppfcore.inference.search.priors import MOST_NOISE, NEW_PRICE
from ppfcore.inference.search.state import State
from ppfcore.model.matching import cosines

# A signature that spreads over more channels than this varies by class even if it is one process, and stays whole.
SHARP = 15
# Each part has at least this share of the squared spectrum, or its loss would hardly show in a cosine.
LEAST_PART = 0.05
# Each part keeps this share of the other's channels, from which it can learn them again.
SHARED = 0.03
# The variance of the log ratio of two processes' activities, and a scale of their prior that says next to nothing.
APART, VAGUE = MOST_NOISE[2], 3.0
# A part is a signature that the cohort has already from this cosine.
ALREADY = 0.95
ROUNDS = 3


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
    ratios = [_log_ratio(trial, row) for trial in trials]
    if max(ratios, default=0) <= bar:
        return None
    trial = _joined(_joined(trials[np.argmax(ratios)], count), row)
    # If both parts are signatures already, this would be a drop, which the evidence has refused.
    return trial if len(trial.population.names) >= count else None


def _parts(state: State, row: int) -> list[np.ndarray]:
    """For each class that may be a process beside the chief one, its share of each channel, in every class."""
    channels = state.population.channels
    classes, spectrum = state.tumours.directions[state.tumours.group == 0, :channels] > 0, state.spectra[row, :channels]
    squares = classes @ spectrum**2
    chief, *others = np.argsort(-squares, kind="stable")
    return [
        np.select([classes[own], classes[chief]], [1 - SHARED, SHARED], size / (size + classes[chief] @ spectrum))
        for own, size in zip(others, classes[others] @ spectrum, strict=True)
        if squares[own] >= LEAST_PART * squares.sum() and 1 / squares.sum() < SHARP
    ]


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


def _log_ratio(divided: State, row: int) -> float:
    """The likelihood of the parts' ratios if they are two processes, against that if they are one."""
    scale = divided.population.scale.copy()
    scale[[row, -1]] = VAGUE
    free = replace(divided, population=replace(divided.population, scale=scale))
    # A tumour whose ratio is unusual has been taken for noisy, so its noise is learnt again.
    carriers = free.among(np.flatnonzero(divided.activities[:, row])).adapted(0).adapted(0)
    scan = carriers.scanned(0, with_covariance=True)
    ratios, covariance = np.log(scan.activities[:, row] / scan.activities[:, -1]), scan.covariance
    variances = covariance[:, row, row] + covariance[:, -1, -1] - 2 * covariance[:, row, -1] + np.array([[0], [APART]])
    weights = (1 / variances).sum(axis=1)
    misfit = (ratios - ((ratios / variances).sum(axis=1) / weights)[:, None]) ** 2 / variances
    one, two = -((misfit + np.log(variances)).sum(axis=1) + np.log(weights)) / 2
    return two - one


def _joined(state: State, row: int) -> State:
    """A part that is a signature already goes to it."""
    alike = cosines(state.spectra[[row]], state.spectra)[0] * (state.carriers > 0)
    alike[row] = 0
    if alike.max() < ALREADY:
        return state
    host, activities = int(alike.argmax()), state.activities.copy()
    if host >= state.population.given:
        weights = (activities[:, [host, row]] / state.tumours.burden[:, None]).sum(axis=0)
        state = state.reshaped(host, weights @ state.spectra[[host, row]])
    activities[:, host] += activities[:, row]
    return replace(state, activities=activities).without(row)
