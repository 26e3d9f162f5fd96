"""Adaptive generalized elliptical slice sampling (Marco and Tokdar 2026), for several targets at once.

The angles that a move would try after each rejection do not depend on the target. So one call of the
log density can score several candidates of every unfinished move, and each takes its first acceptable one.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

DEGREES_OF_FREEDOM = 6
INITIAL_ELLIPSE_SHARE = 0.05
# The initial ellipse counts as this many draws, so that the first few cannot wreck a good start.
INITIAL_WEIGHT = 200
# A move that has found no point after this many calls stays put. That is exact, because a path of rejections
# is as long backwards as forwards, and it bounds the cost of a sweep.
MAX_CALLS = 2

# (target of each candidate, candidates) -> their log densities, and a row of by-products for each.
LogDensity = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(eq=False)
class Ellipses:
    """The location and Cholesky factor in use for each target, and the running estimates behind them."""

    location: np.ndarray
    factor: np.ndarray
    running_location: np.ndarray
    running_scale: np.ndarray

    @classmethod
    def standard(cls, targets: int, dimension: int) -> "Ellipses":
        origin, identity = np.zeros((targets, dimension)), np.tile(np.eye(dimension), (targets, 1, 1))
        return cls(origin, identity, origin.copy(), identity.copy())

    def adapt(self, points: np.ndarray, iteration: int) -> None:
        """Learn from the points. Both the weight and the frequency of the changes die away."""
        weight = 1 / (iteration + INITIAL_WEIGHT)
        offset = points - self.running_location
        self.running_scale = (1 - weight) * self.running_scale + weight * offset[:, :, None] * offset[:, None, :]
        self.running_location = self.running_location + weight * offset
        if math.isqrt(iteration) ** 2 == iteration:
            self.location, self.factor = self.running_location, np.linalg.cholesky(self.running_scale)


def _shrinking_angles(rng: np.random.Generator) -> Iterator[float]:
    """Yield the angles that a move tries, each as if all earlier ones had been rejected."""
    angle = 2 * math.pi * rng.random()
    lower, upper = angle - 2 * math.pi, angle
    while True:
        yield angle
        lower, upper = (angle, upper) if angle < 0 else (lower, angle)
        angle = lower + (upper - lower) * rng.random()


def slice_move(
    points: np.ndarray,
    log_densities: np.ndarray,
    log_density: LogDensity,
    ellipses: Ellipses,
    rng: np.random.Generator,
    batch: int,
    unconditional: dict[int, np.ndarray] | None = None,
) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """Move each row of `points`, scoring at most `batch` candidates a call (and at least one a target).

    Returns the new point and its by-products by target; a target that is left out stays where it is.
    Targets in `unconditional` go to the point given there, if its density is not 0.
    """
    targets, dimension = points.shape
    initial = rng.random((targets,)) < INITIAL_ELLIPSE_SHARE
    location = np.where(initial[:, None], 0, ellipses.location)
    factor = np.where(initial[:, None, None], np.eye(dimension), ellipses.factor)

    def log_t_inverse(standardised: np.ndarray) -> np.ndarray:
        distance = (standardised**2).sum(axis=1)
        return (DEGREES_OF_FREEDOM + dimension) / 2 * np.log1p(distance / DEGREES_OF_FREEDOM)

    current = np.linalg.solve(factor, (points - location)[..., None])[..., 0]
    spread = (DEGREES_OF_FREEDOM + (current**2).sum(axis=1)) / rng.chisquare(DEGREES_OF_FREEDOM + dimension, targets)
    other = np.sqrt(spread)[:, None] * rng.standard_normal(points.shape)
    level = log_densities + log_t_inverse(current) - rng.standard_exponential(targets)

    waiting = dict(unconditional or {})
    pending = {target: _shrinking_angles(rng) for target in range(targets) if target not in waiting}
    moved: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    for _ in range(MAX_CALLS):
        if not (pending or waiting):
            break
        each, spare = divmod(max(batch - len(waiting), len(pending)), max(len(pending), 1))
        tried = [
            (target, angle)
            for rank, (target, angles) in enumerate(pending.items())
            for angle in islice(angles, each + (rank < spare))
        ]
        owner, angle = np.array([entry[0] for entry in tried], int), np.array([entry[1] for entry in tried])
        standardised = current[owner] * np.cos(angle)[:, None] + other[owner] * np.sin(angle)[:, None]
        candidates = np.vstack([location[owner] + (factor[owner] @ standardised[..., None])[..., 0], *waiting.values()])
        values, products = log_density(np.array([*owner, *waiting], int), candidates)
        accepted = values[: len(owner)] + log_t_inverse(standardised) > level[owner]
        for row, target in enumerate(owner.tolist()):
            if target in pending and accepted[row]:
                moved[target] = candidates[row], products[row]
                del pending[target]
        for row, target in enumerate(waiting, len(owner)):
            if np.isfinite(values[row]):
                moved[target] = candidates[row], products[row]
        waiting = {}
    return moved
