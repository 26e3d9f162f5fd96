"""Generalized elliptical slice sampling (Marco and Tokdar 2026), for several targets that are near a standard normal.

The angles that a move would try after each rejection do not depend on the target. So one call of the
log density can score several candidates of every unfinished move, and each takes its first acceptable one.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

DEGREES_OF_FREEDOM = 6
# The first candidate lies at least this far round the ellipse, so that successive draws tend to opposite sides.
LEAST_ANGLE = math.pi / 3
MAX_CALLS = 3

# Arrays with a row for each point: its log density, and then whatever else the caller wants to know of it.
Scored = tuple[np.ndarray, ...]
# From the target of each candidate, and the candidates.
LogDensity = Callable[[np.ndarray, np.ndarray], Scored]


def _shrinking_angles(rng: np.random.Generator) -> Iterator[float]:
    """Yield the angles that a move tries, each as if all earlier ones had been rejected.

    Later angles keep as far from the first as the present point does, which makes the move reversible.
    """
    first = LEAST_ANGLE + 2 * (math.pi - LEAST_ANGLE) * rng.random()
    yield first
    lower, upper = first + LEAST_ANGLE - 2 * math.pi, first - LEAST_ANGLE
    while True:
        yield (angle := lower + (upper - lower) * rng.random())
        lower, upper = (angle, upper) if angle < 0 else (lower, angle)


def _log_t_density(points: np.ndarray) -> np.ndarray:
    """The log density of the standard multivariate t at each row, up to a constant."""
    return -(DEGREES_OF_FREEDOM + points.shape[1]) / 2 * np.log1p((points**2).sum(axis=1) / DEGREES_OF_FREEDOM)


def slice_move(
    points: np.ndarray, current: Scored, log_density: LogDensity, rng: np.random.Generator, batch: int
) -> list[np.ndarray]:
    """The by-products of `log_density` after one move of each row of `points`, where it gave `current`.

    A call of `log_density` scores `batch` candidates, which must be at least one a target. Calls are costly, so the
    fewer moves are unfinished, the likelier they are to be left where they were. That is exact, because a path of
    rejections is as long backwards as forwards.
    """
    targets, dimension = points.shape
    spread = (DEGREES_OF_FREEDOM + (points**2).sum(axis=1)) / rng.chisquare(DEGREES_OF_FREEDOM + dimension, targets)
    other = np.sqrt(spread)[:, None] * rng.standard_normal(points.shape)
    level = current[0] - _log_t_density(points) - rng.standard_exponential(targets)
    pending = {target: _shrinking_angles(rng) for target in range(targets)}
    results = [array.copy() for array in current[1:]]
    for _ in range(MAX_CALLS):
        each = batch // len(pending)
        rows = np.array(list(pending)).repeat(each)
        angles = np.array([angle for stream in pending.values() for angle in islice(stream, each)])[:, None]
        candidates = points[rows] * np.cos(angles) + other[rows] * np.sin(angles)
        values, *products = log_density(rows, candidates)
        accepted = values - _log_t_density(candidates) > level[rows]
        # In reverse, so that a target's first acceptable candidate overwrites its later ones.
        chosen = np.flatnonzero(accepted)[::-1]
        first = dict(zip(rows[chosen].tolist(), chosen.tolist(), strict=True))
        for result, product in zip(results, products, strict=True):
            result[list(first)] = product[list(first.values())]
        pending = {target: stream for target, stream in pending.items() if target not in first}
        if rng.random() >= (len(pending) / targets) ** 2:
            break
    return results
