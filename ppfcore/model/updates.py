"""The multiplicative updates on counts: the paper's Algorithm S1, which is Algorithm 1 without covariates.

Counts are channel x sample, spectra signature x channel, activities signature x sample, and relevance signature x 1.
"""

import numpy as np

_TINY = float(np.finfo(float).tiny)


def update_spectra(
    counts: np.ndarray, spectra: np.ndarray, activities: np.ndarray, alpha: np.ndarray | float
) -> np.ndarray:
    """The next spectra, under a Dirichlet prior with these shapes."""
    spectra = alpha - 1 + spectra * (activities @ (counts / (spectra.T @ activities + _TINY)).T)
    return spectra / spectra.sum(axis=1, keepdims=True)


def update_activities(
    counts: np.ndarray,
    spectra: np.ndarray,
    activities: np.ndarray,
    relevance: np.ndarray,
    a: float,
    rest: float = _TINY,
) -> np.ndarray:
    """The next activities. `rest` is the mean that any signatures left out add to each count."""
    attributed = activities * (spectra @ (counts / (spectra.T @ activities + rest)))
    return relevance / (a + relevance) * (a - 1 + attributed)


def update_relevance(activities: np.ndarray, a: float, epsilon: float) -> np.ndarray:
    """The relevance weights at their conditional mode."""
    strength = a * activities.shape[1]
    return (epsilon * strength + a * activities.sum(axis=1, keepdims=True)) / (2 * strength + 2)
