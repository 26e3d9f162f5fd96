"""Learn the cohort's noise, and how many times that each tumour has, by Fellner and Schall's update of variances."""

import numpy as np

from ppfcore.inference.search.priors import MOST_NOISE, USUAL_NOISE
from ppfcore.inference.search.tumours import Scan, Tumours

# The weights, in degrees of freedom, of the beliefs that a tumour has the cohort's noise, and the cohort the usual.
LEVEL_FREEDOM, NOISE_FREEDOM = 10, 2


def noise_sums(
    tumours: Tumours, spectra: np.ndarray, noise: np.ndarray, scan: Scan, unexplained: np.ndarray | None = None
) -> np.ndarray:
    """Tumour x (seen, expected) x kind of noise: squared scores, each times its variance at a level of 1."""
    unexplained = np.ones_like(scan.score) if unexplained is None else unexplained
    variances = scan.activities**2 @ spectra**2 * noise[0], (scan.activities @ spectra) ** 2 * noise[1]
    by_column = [
        [np.einsum("tc,tc->t", squares, variance) for variance in variances]
        for squares in (scan.score**2, scan.leftover * unexplained)
    ]
    along = scan.along @ np.eye(len(noise) - 2)[tumours.group]
    along[:, 1] *= unexplained.mean(axis=1, keepdims=True)
    return np.concatenate([np.array(by_column).transpose(2, 0, 1), along], axis=2)


def next_levels(sums: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """A tumour that nothing explains gets more noise, in place of more signatures. None gets less for having many."""
    seen, expected = sums.sum(axis=2).T * levels
    return np.maximum((levels * seen + LEVEL_FREEDOM) / (expected + LEVEL_FREEDOM), 1)


def next_noise(sums: np.ndarray, levels: np.ndarray, noise: np.ndarray) -> np.ndarray:
    seen, expected = np.tensordot(levels, sums, 1)
    return np.minimum((noise * seen + NOISE_FREEDOM * np.array(USUAL_NOISE)) / (expected + NOISE_FREEDOM), MOST_NOISE)


def noise_cost(noise: np.ndarray, levels: np.ndarray) -> float:
    """What the priors behind those updates take off the log evidence."""
    ratios = ((LEVEL_FREEDOM, levels), (NOISE_FREEDOM, noise / USUAL_NOISE))
    return sum(freedom / 2 * (np.log(ratio) + 1 / ratio - 1).sum() for freedom, ratio in ratios)
