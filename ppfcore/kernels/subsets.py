"""Which signatures each tumour has: a best-first search of the subsets, by adding, dropping and swapping one."""

import math

import numba
import numpy as np

from ppfcore.kernels.compiling import kernel, part, reads, writes
from ppfcore.kernels.evidence import (
    COUNT,
    MEAN,
    NOISE,
    PULL,
    ROWS,
    SKEW,
    SLOPE,
    copy,
    dot,
    evidence,
    members_of,
    set_mean,
)

# A move whose quadratic approximation loses more than this, in log-likelihood units, does not matter.
WINDOW = 4.0
# That of a drop is rough, so a wide search trusts it only beyond this many windows.
_DROP_WINDOWS = 10
# A newcomer's curvature is taken at up to this many of its mutations. At none, an empty channel would make it endless.
_FIRST_MUTATIONS = 5.0
_MOST_SUBSETS = 1024


@part
def _set_noise(
    spectra: np.ndarray,
    noise_variances: np.ndarray,
    directions: np.ndarray,
    dispersion: float,
    activities: np.ndarray,
    table: np.ndarray,
    shared: np.ndarray,
    scaled: np.ndarray,
) -> float:
    """Fix the noise at what these activities imply. Return the part of the log likelihood that it then decides.

    `scaled` gets the directions in units of the residuals, and `shared` the factor of their precision.
    """
    count, noise, mean, scale, constant = table[COUNT], table[NOISE], table[MEAN], table[SLOPE], 0.0
    set_mean(spectra, activities, mean)
    noise[:] = 0
    for member in members_of(activities):
        for channel in range(len(mean)):
            noise[channel] += (activities[member] * spectra[member, channel]) ** 2
    for channel in range(len(mean)):
        noise[channel] = dispersion * (noise_variances[1] + noise_variances[0] * noise[channel] / mean[channel] ** 2)
        scale[channel] = math.sqrt(mean[channel] / (1 + mean[channel] * noise[channel]))
        table[SKEW, channel] = -scale[channel] / (1 + 4.5 * mean[channel])  # the mean of a Poisson deviance residual
        constant -= math.log(1 + count[channel] * noise[channel]) / 2
    # Cholesky's factorisation and the solve of Woodbury's identity in one, by Gram and Schmidt.
    rank = len(shared)
    tails = np.zeros((rank, rank))
    for row in range(rank):
        direction, tail, source, centred = shared[row], tails[row], directions[row], scaled[row]
        for channel in range(len(mean)):
            centred[channel] = source[channel] * scale[channel]
        # Noise that raised every channel alike could stand in for the activities.
        common = dot(centred, scale) / dot(scale, scale)
        for channel in range(len(mean)):
            centred[channel] -= common * scale[channel]
            direction[channel] = math.sqrt(dispersion) * centred[channel]
        tail[row] = 1.0
        for earlier in range(row):
            other, other_tail = shared[earlier], tails[earlier]
            along = dot(other, direction) + dot(other_tail, tail)
            for channel in range(len(mean)):
                direction[channel] -= along * other[channel]
            for at in range(rank):
                tail[at] -= along * other_tail[at]
        inverse = 1 / math.sqrt(dot(direction, direction) + dot(tail, tail))
        for channel in range(len(mean)):
            direction[channel] *= inverse
        for at in range(rank):
            tail[at] *= inverse
        constant += math.log(inverse)
    return constant


@part
def _entry_factor(
    slope: float, curvature: float, centre: float, scale: float, most: float
) -> tuple[float, float, float]:
    """A newcomer's log Bayes factor, its activity and the variance of its log, if its log likelihood is quadratic."""
    activity = max(slope / curvature, min(math.exp(centre), 1 / (abs(slope) + math.sqrt(curvature))))
    value = firmness = 0.0
    for _ in range(6):
        offset, pull = (math.log(activity) - centre) / scale, activity * (slope - curvature * activity)
        gradient, firmness = pull - offset / scale, curvature * activity**2 + scale**-2 + max(-pull, 0.0)
        value = activity * (slope - curvature * activity / 2) - offset**2 / 2
        if gradient**2 < 0.02 * firmness:
            break
        activity *= math.exp(min(max(gradient / firmness, -1.5), 1.0))
    return value - math.log(firmness * scale**2) / 2, min(activity, most), 1 / firmness


@part
def _approximate_moves(
    spectra: np.ndarray,
    prior: np.ndarray,
    table: np.ndarray,
    shared: np.ndarray,
    activities: np.ndarray,
    columns: np.ndarray,
    covariance: np.ndarray,
    gains: np.ndarray,
    trials: np.ndarray,
    variances: np.ndarray,
) -> None:
    """After `evidence`, approximate each move's gain and activities: a flip of each signature, then a swap of each.

    `variances` gets that of each signature's log activity, were it present.
    """
    count, members = len(activities), members_of(activities)
    size, work, column = len(members), np.zeros((3, len(members))), np.empty(spectra.shape[1])
    overlap, given_up, worth = work[0], work[1], work[2]
    slopes, mean, pull, total = table[SLOPE], table[MEAN], table[PULL], table[COUNT].sum()
    gains[:] = -1e300
    for row in range(size):
        member, variance = members[row], covariance[row, row]
        variances[member] = variance
        offset = (math.log(activities[member]) - prior[1, member]) / prior[2, member]
        worth[row] = (
            1 / variance / 2 + prior[0, member] - offset**2 / 2 + math.log(variance / prior[2, member] ** 2) / 2
        )
        if size > 1:
            # The curvature grows on the way to 0, so the loss is at least about this.
            gains[member] = -worth[row]
            copy(activities, trials[member])
            for other in range(size):
                trials[member, members[other]] *= min(max(1 - covariance[row, other] / variance, 0.2), 10.0)
            trials[member, member] = 0
    for new in range(count):
        if activities[new] > 0:
            continue
        spectrum, first, slope = spectra[new], min(math.exp(prior[1, new]), _FIRST_MUTATIONS), 0.0
        for channel in range(len(column)):
            column[channel] = spectrum[channel] * slopes[channel]
            slope += column[channel] * pull[channel]
            column[channel] *= mean[channel] / (mean[channel] + first * spectrum[channel])
        information = dot(column, column)
        for row in range(len(shared)):
            information -= dot(shared[row], column) ** 2
        for row in range(size):
            overlap[row] = dot(columns[1, row], column)
        for row in range(size):
            given_up[row] = dot(covariance[row, :size], overlap)
        curvature = max(information - dot(overlap, given_up), 1e-30)
        factor, activity, variances[new] = _entry_factor(slope, curvature, prior[1, new], prior[2, new], total)
        gains[new] = factor + prior[0, new]
        trials[new, new] = activity
        if gains[new] > -WINDOW:
            copy(activities, trials[new])
            for row in range(size):
                trials[new, members[row]] *= min(max(1 - activity * given_up[row], 0.2), 10.0)
            trials[new, new] = activity
        for row in range(size):
            member, share = members[row], given_up[row] / covariance[row, row]
            rise, firmness = slope + share, curvature + share * given_up[row]
            bar = max(gains[count + member], -WINDOW) + worth[row] - prior[0, new]
            if rise > 0 and share > 0 and rise**2 / firmness / 2 > bar:
                factor, activity, _ = _entry_factor(rise, firmness, prior[1, new], prior[2, new], total)
                if factor > bar:
                    gains[count + member] = factor + prior[0, new] - worth[row]
                    copy(activities, trials[count + member])
                    trials[count + member, member], trials[count + member, new] = 0, activity


@part
def _rank_moves(gains: np.ndarray, subset: np.ndarray, window: float, drop_window: float, order: np.ndarray) -> int:
    """List the moves within the window, the best first. Return how many there are."""
    count = 0
    for move in range(len(gains)):
        if gains[move] >= -(drop_window if move < len(subset) and subset[move] > 0 else window):
            at, count = count, count + 1
            while at and gains[order[at - 1]] < gains[move]:
                order[at], at = order[at - 1], at - 1
            order[at] = move
    return count


@part
def _hash_subset(activities: np.ndarray) -> np.int64:
    key = np.uint64(0)
    for signature in range(len(activities)):
        if activities[signature] > 0:
            key = (key ^ (key >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(signature + 1)
    return np.int64(key)


@part
def _residual_sums(
    scaled: np.ndarray,
    table: np.ndarray,
    shared: np.ndarray,
    size: int,
    columns: np.ndarray,
    covariance: np.ndarray,
    by_channel: np.ndarray,
    by_direction: np.ndarray,
) -> None:
    """After `evidence`, what the cohort needs in order to move the spectra and the noise. See `Scan`."""
    mean, pull, left, rank = table[MEAN], table[PULL], np.ones(table.shape[1]), len(shared)
    # What is left of each channel, and of each direction, once the shared noise and the activities have had theirs.
    taken = np.zeros((size, len(mean)))
    for row in range(size):
        for other in range(size):
            target, source, factor = taken[row], columns[1, other], covariance[row, other]
            for channel in range(len(mean)):
                target[channel] += factor * source[channel]
    for row in range(rank + size):
        first, second = (shared[row], shared[row]) if row < rank else (taken[row - rank], columns[1, row - rank])
        for channel in range(len(mean)):
            left[channel] -= first[channel] * second[channel]
    for channel in range(len(mean)):
        variance = mean[channel] * (1 + mean[channel] * table[NOISE, channel])
        by_channel[0, channel], by_channel[1, channel] = pull[channel] * table[SLOPE, channel], 1 / variance
        by_channel[2, channel] = max(left[channel], 0.0) / variance
        by_channel[3, channel] = pull[channel] - table[SKEW, channel]
    for number in range(rank):
        direction = scaled[number]
        expected = dot(direction, direction)
        for row in range(rank):
            expected -= dot(shared[row], direction) ** 2
        for row in range(size):
            expected -= dot(taken[row], direction) * dot(columns[1, row], direction)
        by_direction[0, number] = (dot(direction, pull) - dot(direction, table[SKEW])) ** 2
        by_direction[1, number] = max(expected, 0.0)


@kernel(
    numba.types.Tuple([reads("float64", dimensions) for dimensions in (2, 1, 2)]),
    numba.types.Tuple([reads("float64", dimensions) for dimensions in (2, 3, 1)]),
    numba.int64,
    numba.float64,
    numba.types.Tuple([writes("float64", dimensions) for dimensions in (2, 1, 2, 3, 3, 3, 2, 4)]),
    apart=True,
)
def search(
    model: tuple[np.ndarray, ...],
    tumours: tuple[np.ndarray, ...],
    width: int,
    window: float,
    out: tuple[np.ndarray, ...],
) -> None:
    """Climb from each tumour's activities to its best subset, and look around the `width` best; 0 holds the subset.

    Moves that seem to lose more than `window` are only approximated.
    `Scan` and `Subsets` describe the results.
    """
    spectra, noise_variances, directions = model
    counts, priors, dispersions = tumours
    activities, values, variances, by_channel, by_direction, covariances, weights, nearby = out
    count, channels = spectra.shape
    table, shared = np.empty((ROWS, channels)), np.empty(directions.shape)
    scaled = np.empty(directions.shape)
    columns, covariance = np.empty((2, count, channels)), np.empty((count, count))
    gains, trials = np.empty(2 * count), np.empty((2 * count, count))
    subsets, found = np.empty((_MOST_SUBSETS, count)), np.empty(_MOST_SUBSETS)
    keys, opened = np.empty(_MOST_SUBSETS, np.int64), np.empty(_MOST_SUBSETS, np.int64)
    order = np.empty(2 * count, np.int64)
    drop_window = window * (_DROP_WINDOWS if width > 1 else 1)
    for tumour in range(len(counts)):
        prior, current = priors[tumour], activities[tumour]
        copy(counts[tumour], table[COUNT])
        constant = _set_noise(spectra, noise_variances, directions, dispersions[tumour], current, table, shared, scaled)
        found[0] = evidence(spectra, prior, table, shared, current, columns, covariance)
        keys[0], opened[0] = _hash_subset(current), -1
        copy(current, subsets[0])
        known, best, latest, expansions, around = 1, 0, 0, 0, 0
        while width and expansions < weights.shape[1]:
            at = -1
            for other in range(known):
                if opened[other] < 0 and (at < 0 or found[other] > found[at]):
                    at = other
            if at < 0 or (at != best and (around >= width or found[at] < found[best] - WINDOW)):
                break
            around = 1 if at == best else around + 1
            if at != latest:
                evidence(spectra, prior, table, shared, subsets[at], columns, covariance)
            described = nearby[tumour, expansions]
            _approximate_moves(
                spectra, prior, table, shared, subsets[at], columns, covariance, gains, trials, described[2]
            )
            opened[at], latest, climbed = expansions, at, False
            for move in order[: _rank_moves(gains, subsets[at], window, drop_window, order)]:
                if climbed:
                    break
                key, other = _hash_subset(trials[move]), 0
                while other < known and keys[other] != key:
                    other += 1
                if other == _MOST_SUBSETS:
                    continue
                if other == known:
                    found[other] = evidence(spectra, prior, table, shared, trials[move], columns, covariance)
                    keys[other], opened[other], known, latest = key, -1, known + 1, other
                    copy(trials[move], subsets[other])
                    best = other if found[other] > found[best] else best
                gains[move] = found[other] - found[at]
                # What lies around a subset that is far behind does not matter.
                climbed = gains[move] > WINDOW
            for signature in range(count):
                is_member = subsets[at, signature] > 0
                described[0, signature] = -gains[signature] if is_member else gains[signature]
                described[1, signature] = subsets[at, signature] if is_member else trials[signature, signature]
            expansions += 1
        if best != latest:
            evidence(spectra, prior, table, shared, subsets[best], columns, covariance)
        values[tumour] = found[best] + constant
        copy(subsets[best], current)
        members = members_of(current)
        _residual_sums(
            scaled, table, shared, len(members), columns, covariance, by_channel[tumour], by_direction[tumour]
        )
        for row in range(len(members)):
            variances[tumour, members[row]] = covariance[row, row]
            for other in range(len(members) if covariances.size else 0):
                covariances[tumour, members[row], members[other]] = covariance[row, other]
        for at in range(known):
            if opened[at] >= 0 and (at == best or found[at] >= found[best] - WINDOW):
                weights[tumour, opened[at]] = math.exp(found[at] - found[best])
