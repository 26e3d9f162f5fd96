"""Learn the cohort's noise and each tumour's dispersion, a factor on it, by Fellner and Schall's update."""

import numpy as np

from ppfcore.inference.search.spectra import flatness
from ppfcore.inference.search.tumours import Scan, Tumours
from ppfcore.model.hyperparameters import BY_CLASS, BY_DIRECTION, Hyperparameters

# The weights, in degrees of freedom, of the beliefs that a tumour has the cohort's noise, and the cohort the prior's.
DISPERSION_FREEDOM, NOISE_FREEDOM = 10, 2
FEW_TUMOURS = 20
# Tumours that vary by more than this have different processes.
MOST_NOISE = (1.0, 1.0, 0.06, 1.0, 0.005)
# What a flat new signature pays in a tumour whose variance is all along the reference's directions.
FLAT_PENALTY = 3


def prior_weight(tumours: int) -> float:
    """Return a factor on the weight of the priors of the noise and the deviations, which falls to 1 in large cohorts.

    A few tumours would only teach their own quirks.
    """
    return 1 + (FEW_TUMOURS / tumours) ** 2


def noise_statistics(
    tumours: Tumours, hyper: Hyperparameters, scan: Scan, unexplained: np.ndarray | None = None
) -> np.ndarray:
    """Return the observed and expected squared scores, as tumour x (observed, expected) x kind of noise.

    Each is multiplied by its variance at a dispersion of 1. The updates of the noise compare the two.

    unexplained: Tumour x column: the share of the noise that fitted spectra have not taken up.
    """
    spectra = hyper.spectra(tumours.composition)
    unexplained = np.ones_like(scan.score) if unexplained is None else unexplained
    variances = scan.activities**2 @ spectra**2 * hyper.noise[0], (scan.activities @ spectra) ** 2 * hyper.noise[1]
    by_column = [
        [np.einsum("tc,tc->t", squares, variance) for variance in variances]
        for squares in (scan.score**2, scan.leftover * unexplained)
    ]
    along = scan.along @ np.eye(len(hyper.noise))[tumours.noise_directions(hyper)[1], BY_CLASS:]
    along[:, 1] *= unexplained.mean(axis=1, keepdims=True)
    return np.concatenate([np.array(by_column).transpose(2, 0, 1), along], axis=2)


def update_dispersion(statistics: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """Return each tumour's dispersion after one update from `noise_statistics`. It is at least 1.

    A tumour that nothing explains gets more noise, in place of more signatures. None gets less for having many.
    """
    seen, expected = statistics.sum(axis=2).T * dispersion
    return np.maximum((dispersion * seen + DISPERSION_FREEDOM) / (expected + DISPERSION_FREEDOM), 1)


def update_noise(statistics: np.ndarray, dispersion: np.ndarray, noise: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Return the cohort's variance of each kind of noise after one update, shrunk toward `prior` and capped."""
    seen, expected = np.tensordot(dispersion, statistics, 1)
    freedom = NOISE_FREEDOM * prior_weight(len(dispersion))
    return np.minimum((noise * seen + freedom * prior) / (expected + freedom), MOST_NOISE)


def noise_penalty(dispersion: np.ndarray, noise: np.ndarray, prior: np.ndarray) -> float:
    """Return what the priors of the dispersions and the noise take off the log evidence. It is 0 at their modes."""
    ratios = ((DISPERSION_FREEDOM, dispersion), (NOISE_FREEDOM * prior_weight(len(dispersion)), noise / prior))
    return sum(freedom / 2 * (np.log(ratio) + 1 / ratio - 1).sum() for freedom, ratio in ratios)


def flat_penalty(tumours: Tumours, hyper: Hyperparameters) -> np.ndarray:
    """Return what comes off the prior log odds, as tumour x signature. It is 0 for a given signature.

    A flat new signature can mend misfit in any tumour, so the penalty grows with its flatness and the expected misfit.
    """
    if hyper.is_given.all():
        return np.zeros((len(tumours), hyper.given))
    counts = tumours.counts[:, : hyper.channels]
    directional = hyper.noise[BY_DIRECTION] * (hyper.directions**2).sum(axis=0)
    misfit = (directional * counts / (1 + (directional + hyper.noise[:BY_DIRECTION].sum()) * counts)).mean(axis=1)
    return FLAT_PENALTY * np.outer(misfit, flatness(hyper.spectra()[:, : hyper.channels]) * ~hyper.is_given)
