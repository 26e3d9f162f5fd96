"""Split two processes that go together, such as SBS2 and SBS13 or SBS1 and SBS5, by the mutations that each makes.

The evidence takes activities for independent, so it pays for two in every tumour that has both, and prefers one merged
signature. Here the question is put directly: does the ratio of the parts differ between tumours by more than noise?
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls
from scipy.special import logsumexp

from ppfcore.inference.search.noise import noise_statistics, update_noise
from ppfcore.inference.search.state import State
from ppfcore.model.matching import SAME_SIGNATURE, cosines

# A signature that spreads over more channels than this varies by class even if it is one process, and stays whole.
SHARP = 15
# Each part has at least this share of the squared spectrum, or its loss would hardly show in a cosine.
LEAST_PART = 0.05
# Each part keeps this share of the other's channels, so that no channel of it is 0.
OVERLAP = 0.03
# The log ratio of two processes' activities has one of these standard deviations, each as likely.
RATIO_SDS = (0.125, 0.25, 0.5)
# A standard deviation of the log shares that says next to nothing.
VAGUE_SD = 3.0
# A part is a signature that the cohort has already from this cosine.
ALREADY_FOUND = 0.95
ROUNDS = 6


def split_correlated(state: State, most_new: float) -> State:
    """Return the state after splitting each new signature whose parts' ratio varies between tumours beyond noise.

    If none does, the same state is returned. The new signatures never come to more than `most_new`.
    """
    whole, row = state, state.hyper.given
    tried = sum(len(_candidate_parts(state, new)) for new in state.new_rows.values())
    # The more parts are tried, the likelier it is that one passes by chance.
    bar = np.log(max(tried, np.e))
    while row < len(state.hyper.names) < state.hyper.given + most_new:
        trials = [_split_off_part(state, row, part) for part in _candidate_parts(state, row)]
        log_ratios = [_log_likelihood_ratio(_fit_carriers(trial, row), row) for trial in trials]
        if max(log_ratios, default=0) > bar:
            state = _merge_into_others(_merge_into_others(trials[np.argmax(log_ratios)], len(state.hyper.names)), row)
        else:
            row += 1
    # Prevalences and shares are learnt again. The spectra are not, or the parts would take each other in.
    for _ in range(0 if state is whole else ROUNDS):
        deviations, state = state.hyper.deviations, state.update()
        state = replace(state, hyper=replace(state.hyper, deviations=deviations))
    return state


def _candidate_parts(state: State, row: int) -> list[np.ndarray]:
    """Return the parts of a signature that may be separate processes, each as its share of every channel.

    A part is a class of channels beside the chief one, or the excess of the hotspots over the rest of their class.
    """
    classes, hotspots = state.tumours.classes, state.tumours.hotspots
    spectrum = state.spectra[row, : state.hyper.channels]
    squares = classes @ spectrum**2
    chief, *others = np.argsort(-squares, kind="stable")
    # A class beside the chief one takes a share of the remaining classes too.
    parts = [
        np.select([classes[other], classes[chief]], [1 - OVERLAP, OVERLAP], size / (size + classes[chief] @ spectrum))
        for other, size in zip(others, classes[others] @ spectrum, strict=True)
        if squares[other] >= LEAST_PART * squares.sum() and 1 / squares.sum() < SHARP
    ]
    # Hotspots rise above the rest of their class, in a signature of any flatness.
    beside = classes[classes[:, hotspots].any(axis=1)].any(axis=0) & ~hotspots
    if beside.any():
        excess = hotspots * np.maximum(1 - spectrum[beside].mean() / spectrum, 0)
        excess = (1 - OVERLAP) * excess + OVERLAP * (excess @ spectrum)
        if min(((part * spectrum) ** 2).sum() for part in (excess, 1 - excess)) >= LEAST_PART * squares.sum():
            parts.append(excess)
    return parts


def _split_off_part(state: State, row: int, part: np.ndarray) -> State:
    """Return the state with `part`, a share of each channel, split off the signature in `row` as the last signature."""
    taken, rest = np.tile(state.spectra[row], (2, 1))
    taken[: len(part)] *= part
    rest[: len(part)] *= 1 - part
    return state.split_signature(row, rest, taken, taken[: len(part)].sum())


def _fit_carriers(divided: State, row: int) -> State:
    """Return the state of only the tumours that have the split signature, refitted with a free ratio of its parts.

    The parts are the signature in `row` and the last one.
    """
    share_sd = divided.hyper.share_sd.copy()
    share_sd[[row, -1]] = VAGUE_SD
    state = replace(divided, hyper=replace(divided.hyper, share_sd=share_sd))
    state = state.take_tumours(np.flatnonzero(divided.activities[:, row]))
    # Differences in the ratio have been taken for noise, so that is learnt again.
    for _ in range(ROUNDS):
        dispersion, state = state.dispersion, state.update_tumours(0)
        assert state.scan
        statistics = noise_statistics(state.tumours, state.hyper, state.scan)
        noise = update_noise(statistics, dispersion, state.hyper.noise, state.prior.noise)
        state = replace(state, hyper=replace(state.hyper, noise=noise))
    return state


def _log_likelihood_ratio(carriers: State, row: int) -> float:
    """Return the log Bayes factor for the ratio of two parts varying between tumours, against its being constant.

    The parts are the signature in `row` and the last one. A ratio that varies means that they are two processes.
    """
    scan = carriers.scan_tumours(0, with_covariance=True)
    ratios, covariance = np.log(scan.activities[:, row] / scan.activities[:, -1]), scan.covariance
    variances = covariance[:, row, row] + covariance[:, -1, -1] - 2 * covariance[:, row, -1]
    variances = variances + np.square([0, *RATIO_SDS])[:, None]
    weights = (1 / variances).sum(axis=1)
    misfit = (ratios - ((ratios / variances).sum(axis=1) / weights)[:, None]) ** 2 / variances
    one, *two = -((misfit + np.log(variances)).sum(axis=1) + np.log(weights)) / 2
    return logsumexp(two, b=1 / len(two)) - one


def _merge_into_others(state: State, row: int) -> State:
    """Return the state with the signature in `row` merged into others, or unchanged if none explain it.

    It goes to a signature that is nearly the same, or else is shared out among larger ones that can mix it.
    """
    spectra, channels = state.spectra, state.hyper.channels
    sizes = (state.activities / state.tumours.burden[:, None]).sum(axis=0)
    alike = _likeness(spectra[row], spectra, channels) * (sizes > 0) * (np.arange(len(sizes)) != row)
    shares, larger = np.zeros(len(sizes)), sizes > sizes[row]
    if alike.max() >= ALREADY_FOUND:
        host = int(alike.argmax())
        shares[host] = 1
        if host >= state.hyper.given:
            state = state.set_spectrum(host, sizes[[host, row]] @ spectra[[host, row]])
    else:
        shares[larger] = nnls(spectra[larger, :channels].T, spectra[row, :channels])[0] if larger.any() else 0
        if not shares.any() or _likeness(spectra[row], shares[None] @ spectra, channels)[0] < SAME_SIGNATURE:
            return state
    taken = np.outer(state.activities[:, row], shares / shares.sum())
    return replace(state, activities=state.activities + taken).remove_signature(row)


def _likeness(spectrum: np.ndarray, others: np.ndarray, channels: int) -> np.ndarray:
    """Return a spectrum's cosine to each of `others`: the lesser of those over the channels and over the strata.

    Taken together, a few strata would outweigh flat channels.
    """
    parts = zip(np.hsplit(spectrum[None], [channels]), np.hsplit(others, [channels]), strict=True)
    return np.min([cosines(part, theirs)[0] for part, theirs in parts if part.size], axis=0)
