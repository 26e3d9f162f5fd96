"""The ways in which a trait's values could have fallen, if they made no difference.

They are shuffled among the patients of a stratum, and reversed within a paired patient. All are centred by stratum.
"""

import math
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from ppfcore.cohort.contrast import Contrast


def _split_strata(contrast: Contrast) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
    """Yield each stratum's units, their centred values, and whether it is one patient."""
    centred = contrast.centre(contrast.trait)
    for stratum in np.unique(contrast.stratum):
        units = np.flatnonzero(contrast.stratum == stratum)
        yield units, centred[units], contrast.paired[units[0]]


def count_arrangements(contrast: Contrast) -> int:
    count = 1
    for _, values, paired in _split_strata(contrast):
        ties = np.unique(values, return_counts=True)[1]
        count *= 2 if paired else math.factorial(len(values)) // math.prod(map(math.factorial, ties))
    return count


def find_smallest_p(contrast: Contrast) -> float:
    """Return the least two-sided p-value. If each arrangement has a mirror image, that one is always as extreme."""
    mirrored = all(
        paired or np.allclose(np.sort(values), np.sort(-values)) for _, values, paired in _split_strata(contrast)
    )
    return (2 if mirrored else 1) / count_arrangements(contrast)


def list_arrangements(contrast: Contrast) -> np.ndarray:
    """Return arrangement x unit: every one."""
    places, choices = [], []
    for units, values, paired in _split_strata(contrast):
        places.append(units)
        choices.append([values, -values] if paired else _list_orders(values))
    return np.array([np.concatenate(parts) for parts in product(*choices)])[:, np.argsort(np.concatenate(places))]


def _list_orders(values: np.ndarray) -> list[np.ndarray]:
    """Return the distinct orders of these values. The commonest fills the places that the others leave."""
    distinct, ties = np.unique(values, return_counts=True)
    commonest, orders = distinct[ties.argmax()], [np.full(len(values), distinct[ties.argmax()])]
    for value, count in zip(distinct[distinct != commonest], ties[distinct != commonest], strict=True):
        previous, orders = orders, []
        for order in previous:
            for places in combinations(np.flatnonzero(order == commonest), count):
                orders.append(order.copy())
                orders[-1].put(places, value)
    return orders


def draw_arrangements(contrast: Contrast, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return arrangement x unit: so many at random."""
    drawn = np.empty((len(contrast.trait), count), np.float32)
    for units, values, paired in _split_strata(contrast):
        if paired:
            drawn[units] = np.outer(values, rng.choice([-1, 1], count))
        else:
            drawn[units] = rng.permuted(np.tile(values, (count, 1)), axis=1).T
    return drawn.T
