"""The evidence for one subset of signatures in one tumour, with the activities integrated out by Laplace's method.

Counts are Poisson, about a mean with log-normal noise. Their residuals are correlated, by noise along
a few directions. A log activity has a normal prior.
"""

import math

import numpy as np

from ppfcore.kernels.compiling import part

# The mean of a channel that none of a tumour's signatures can produce.
FLOOR = 1e-6
_STEPS, _CLOSE = 40, 0.02
_LAMBERT = 0.7  # Lambert's W(x) is about this times log(1 + x / this)
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD

# The rows of a tumour's table of channels.
COUNT, NOISE, SKEW, MEAN, RESIDUAL, SLOPE, PULL, LOG_RATIO, BITS, ROWS = range(10)


@part
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """Assigning to a slice would take seconds to compile, for the sake of its error message."""
    for at in range(len(target)):
        target[at] = source[at]


@part
def members_of(activities: np.ndarray) -> np.ndarray:
    members, count = np.empty(len(activities), np.int64), 0
    for signature in range(len(activities)):
        members[count] = signature
        count += activities[signature] != 0
    return members[:count]


@part
def dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for at in range(len(left)):
        total += left[at] * right[at]
    return total


@part
def _take_logs(values: np.ndarray, spare: np.ndarray) -> None:
    """In place, and in a form that the compiler can vectorise, which it cannot do with the library's logarithm."""
    bits, mantissas = values.view(np.int64), spare.view(np.int64)
    for at in range(len(values)):
        mantissas[at] = ((bits[at] - _ROOT_HALF_BITS) & 0xFFFFFFFFFFFFF) + _ROOT_HALF_BITS
    for at in range(len(values)):
        exponent = np.int32((bits[at] - mantissas[at]) >> 32) >> 20
        odd = (spare[at] - 1) / (spare[at] + 1)
        x = odd * odd
        series = 1 + x * (1 / 3 + x * (1 / 5 + x * (1 / 7 + x * (1 / 9 + x * (1 / 11 + x * (1 / 13 + x / 15))))))
        spare[at] = np.int32(exponent) * math.log(2) + 2 * odd * series
    for at in range(len(values)):
        values[at] = spare[at]


@part
def discount(shared: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    """The residuals' precision, which is the identity less `shared` transposed times itself, times a vector."""
    for channel in range(len(vector)):
        out[channel] = vector[channel]
    for row in range(len(shared)):
        direction = shared[row]
        along = dot(direction, vector)
        for channel in range(len(vector)):
            out[channel] -= along * direction[channel]


@part
def invert(matrix: np.ndarray, size: int) -> float:
    """The leading part of a positive definite matrix, in place. Return its log determinant."""
    logged, product = 0.0, 1.0
    for pivot in range(size):
        source = matrix[pivot]
        scale = 1 / max(source[pivot], 1e-9)
        product, source[pivot] = product / scale, 1.0
        if not 1e-100 < product < 1e100:
            logged, product = logged + math.log(product), 1.0
        for column in range(size):
            source[column] *= scale
        for row in range(size):
            if row != pivot:
                target = matrix[row]
                factor, target[pivot] = target[pivot], 0.0
                for column in range(size):
                    target[column] -= factor * source[column]
    return logged + math.log(product)


@part
def set_mean(spectra: np.ndarray, activities: np.ndarray, mean: np.ndarray) -> None:
    for channel in range(len(mean)):
        mean[channel] = FLOOR
    for signature in range(len(activities)):
        spectrum, activity = spectra[signature], activities[signature]
        if activity > 0:
            for channel in range(len(mean)):
                mean[channel] += activity * spectrum[channel]


@part
def misfit(table: np.ndarray, shared: np.ndarray) -> float:
    """Half the squared length of the residuals. Its gradient in each mean is -`SLOPE` x `PULL`."""
    count, noise, mean, logs = table[COUNT], table[NOISE], table[MEAN], table[LOG_RATIO]
    residual, slope, skew, pull = table[RESIDUAL], table[SLOPE], table[SKEW], table[PULL]
    for at in range(len(count)):
        logs[at] = count[at] / mean[at] if count[at] > 0 else 1 + noise[at] * mean[at] / _LAMBERT
    _take_logs(logs, table[BITS])
    for at in range(len(count)):
        seen, fitted, close = count[at], mean[at], abs(logs[at]) < 1e-3
        inverse = 1 / (1.0 if close else logs[at])
        middle = (seen + fitted) / 2 if close else (seen - fitted) * inverse
        # Chance's variance of the log ratio, such that without noise the squared residual is Poisson's deviance.
        chance = 1 / ((2 * seen + fitted) / 3 if close else 2 * (seen - middle) * inverse)
        # A count of 0 has no logarithm. Its likeliest noise lowers the log mean by this much.
        fall = max(_LAMBERT * logs[at], 1e-12)
        weight = 1 / math.sqrt(chance + noise[at] if seen > 0 else fall * (fall + 2) / noise[at])
        residual[at] = logs[at] * weight if seen > 0 else -1 / weight
        steepness = weight**2 * (middle * chance**2 + noise[at]) if seen > 0 else fall + 1
        logs[at] = weight * steepness / (fitted if seen > 0 else 1 + noise[at] * fitted / _LAMBERT)
    for at in range(len(count)):
        slope[at] = logs[at]
    # Small counts have negative residuals on average, which must not pass for shared noise.
    for at in range(len(count)):
        residual[at] -= skew[at]
    discount(shared, residual, pull)
    value = dot(residual, pull) / 2 + dot(residual, skew) + dot(skew, skew) / 2
    for at in range(len(count)):
        pull[at] += skew[at]
    return value


@part
def evidence(
    spectra: np.ndarray,
    prior: np.ndarray,
    table: np.ndarray,
    shared: np.ndarray,
    activities: np.ndarray,
    columns: np.ndarray,
    covariance: np.ndarray,
) -> float:
    """The log posterior, less a constant, of the subset with positive activities. They move to their mode.

    `prior` has rows of log odds, and of the centre and scale of the log activities. For each member in turn,
    `columns` get the residuals' slopes in its log activity, and those times the precision; `covariance` gets a row.
    """
    members = members_of(activities)
    size, work = len(members), np.zeros((3, len(members)))
    gradient, step, before = work[0], work[1], work[2]
    best, determinant, gain = -1e300, 0.0, 0.0
    for iteration in range(_STEPS):
        set_mean(spectra, activities, table[MEAN])
        value = -misfit(table, shared)
        for signature in members:
            value -= ((math.log(activities[signature]) - prior[1, signature]) / prior[2, signature]) ** 2 / 2
        if value < best and iteration < _STEPS - 1:
            for row in range(size):
                activities[members[row]] = (activities[members[row]] + 2 * before[row]) / 3
            continue
        best = value
        for row in range(size):
            signature, column, slope = members[row], columns[0, row], table[SLOPE]
            spectrum, activity = spectra[signature], activities[signature]
            for channel in range(len(column)):
                column[channel] = activity * spectrum[channel] * slope[channel]
            discount(shared, column, columns[1, row])
            for other in range(row + 1):
                covariance[row, other] = covariance[other, row] = dot(columns[1, row], columns[0, other])
            pull = dot(column, table[PULL])
            gradient[row] = pull - (math.log(activity) - prior[1, signature]) / prior[2, signature] ** 2
            # Where the data push an activity down, its logarithm is held more firmly than their information says.
            covariance[row, row] += prior[2, signature] ** -2 + max(-pull, 0.0)
        determinant = invert(covariance, size)
        for row in range(size):
            step[row] = dot(covariance[row, :size], gradient)
        gain = dot(gradient, step)
        if gain < _CLOSE or iteration == _STEPS - 1:
            break
        # Mutations move between signatures along straight lines in the activities, not in their logarithms.
        length = 1.0
        for row in range(size):
            length = min(length, 0.8 / max(-step[row], 0.8), 9 / max(step[row], 9.0))
        for row in range(size):
            before[row] = activities[members[row]]
            activities[members[row]] *= 1 + length * step[row]
    for signature in members:
        best += prior[0, signature] - math.log(prior[2, signature])
    return best - determinant / 2 + min(gain, _CLOSE) / 2
