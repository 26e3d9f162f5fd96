"""Move the spectra toward the cohort: a Newton step in each channel, for all signatures in use at once."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array

from ppfcore.inference.search.tumours import Scan, Tumours
from ppfcore.model.hyperparameters import Hyperparameters

# A given signature's deviation from its prior, on the log scale: its standard deviation in a channel of average height,
# and the most that its root mean square can be.
DEVIATION_SD, MOST_DEVIATION = 0.05, 0.1
# One this small, as a lone tumour makes, can hide no signature and needs no bound.
NEGLIGIBLE_DEVIATION = 0.001
# The standard deviation of a cohort's factor on the reference's deviations.
SCALE_SD = 0.3
# The Dirichlet concentration of each channel of a new signature, and of each stratum of any.
FLAT_CHANNEL, FLAT_STRATUM = 0.3, 5.0
# Spectra and activities trade along ridges, which steps that hold the activities follow slowly.
MOMENTUM, LONGEST_STEP = 0.5, 0.5


@dataclass(frozen=True, eq=False)
class SpectraStep:
    """The result of one step of `update_spectra`. Its deviations and velocity are signature x column."""

    deviations: np.ndarray
    velocity: np.ndarray  # the step
    penalty: float  # what the deviations before the step take off the log evidence
    unexplained: np.ndarray  # tumour x column: the share of the noise that the spectra have not taken up


def concentrations(prior: Hyperparameters, deviation_sd: float = DEVIATION_SD) -> np.ndarray:
    """Return the concentration parameters of each spectrum's Dirichlet prior, as signature x column."""
    channels, given = prior.channels, prior.given
    rows = np.full(prior.catalogue.shape, FLAT_STRATUM)
    rows[:, :channels] = FLAT_CHANNEL
    rows[:given, :channels] = np.maximum(prior.spectra()[:given, :channels] * channels, 0.01) / deviation_sd**2
    return rows


def update_spectra(
    scan: Scan,
    tumours: Tumours,
    hyper: Hyperparameters,
    prior: Hyperparameters,
    velocity: np.ndarray,
    deviation_sd: float = DEVIATION_SD,
) -> SpectraStep:
    """Return the spectra's log deviations after one Newton step with momentum, and the step's by-products.

    Each spectrum has a Dirichlet prior about that of `prior`, and returns to it if no tumour has the signature.
    """
    used, channels = np.flatnonzero(scan.activities.any(axis=0)), hyper.channels
    activities, spectra = scan.activities[:, used], hyper.spectra(tumours.composition)[used]
    concentration, offsets = concentrations(prior, deviation_sd)[used], (hyper.deviations - prior.deviations)[used]
    first, second = np.triu_indices(len(used))
    pairs, products = _pair_products(activities, first, second), (spectra[first] * spectra[second]).T

    def hessians(weights: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        """Return column x signature x signature: the information at tumour x column `weights`, plus `diagonal`."""
        matrices = np.empty((len(products), len(used), len(used)))
        matrices[:, first, second] = matrices[:, second, first] = (pairs.T @ weights).T * products
        return _add_diagonal(matrices, diagonal.T)

    precision = hessians(scan.leftover, concentration)
    covariance = np.linalg.inv(precision)
    occam = (np.linalg.slogdet(precision)[1].sum() - np.log(concentration).sum()) / 2
    penalty = (concentration * (np.expm1(offsets) - offsets)).sum() + occam
    variances = pairs @ (covariance[:, first, second] * products * (2 - (first == second))).T
    decided_by_data = 1 - concentration * covariance.diagonal(axis1=1, axis2=2).T

    # Integrating over a new spectrum favours low values where other signatures make most of a channel, which keeps
    # the background out of it.
    made_by_it = (activities**3).T @ (scan.leftover / (activities @ spectra + 1e-9)) * spectra
    made_by_it /= (activities**2).T @ scan.leftover + 1e-300
    gradient = activities.T @ scan.score * spectra - decided_by_data * (1 - made_by_it) * ~hyper.is_given[used, None]
    gradient += concentration * (1 - np.exp(offsets)) - spectra * _part_sums(gradient, channels)
    # Signatures trade a channel along a straight line, so the step is a relative change.
    step = _solve_damped_step(hessians(scan.information, concentration * np.maximum(np.exp(offsets), 1)), gradient.T).T
    step += MOMENTUM * velocity[used] * (np.vdot(gradient, velocity[used]) > 0)
    step = np.clip(step, -LONGEST_STEP, LONGEST_STEP)

    deviations, velocity = prior.deviations.copy(), np.zeros_like(velocity)
    deviations[used] += centre_logs(offsets + np.log1p(step), concentration, channels)
    velocity[used] = step
    return SpectraStep(deviations, velocity, penalty, np.maximum(1 - scan.leftover * variances, 0.02))


def bound_deviations(
    deviations: np.ndarray, prior: Hyperparameters, toward: np.ndarray, away: np.ndarray, most: float = MOST_DEVIATION
) -> np.ndarray:
    """The deviations, after each given signature's has lost what the candidates explain of it, and come within `most`.

    toward: A mask of the candidates that none may move toward, or it would take in a process that every tumour has.
    away: A mask of those that none may move away from, or every tumour would need them.
    """
    channels, deviations = prior.channels, deviations.copy()
    offsets, spectra = (deviations - prior.deviations)[: prior.given, :channels], prior.spectra()[:, :channels]
    sizes = np.sqrt((spectra[: prior.given] * offsets**2).sum(axis=1))
    for row in np.flatnonzero(sizes > NEGLIGIBLE_DEVIATION):
        spectrum, scale = spectra[row], np.sqrt(spectra[row] + 0.1 / channels)
        change = spectrum * np.expm1(offsets[row])
        explained = np.vstack([spectra[toward] - spectrum, spectrum - spectra[away]]).T
        change -= explained @ nnls(explained / scale[:, None], change / scale, maxiter=100 * channels)[0]
        offset = np.log(np.clip(1 + change / (spectrum + 1e-30), np.exp(-5 * most), np.exp(5 * most)))
        size = np.sqrt(spectrum @ offset**2)
        deviations[row, :channels] = prior.deviations[row, :channels] + offset * most / max(size, most)
    return deviations


def update_scale(scan: Scan, spectra: np.ndarray, deviations: np.ndarray, scale: float, sd: float) -> float:
    """Return the cohort's factor on the reference's deviations after one Newton step, kept between 0 and 1.

    Its prior is normal about 1, with this `sd`. Real tumours lead to 1, and simulated ones to 0.
    """
    change = scan.activities @ (spectra * (deviations - (spectra * deviations).sum(axis=1, keepdims=True)))
    gradient, information = np.vdot(scan.score, change), np.vdot(scan.leftover, change**2)
    return float(np.clip(scale + (gradient + (1 - scale) / sd**2) / (information + 1 / sd**2), 0, 1))


def flatness(spectra: np.ndarray) -> np.ndarray:
    """Return each row's flatness: near 0 for one channel, two thirds for 20 equal channels, and toward 1 beyond."""
    return 1 - np.exp(-((1 / (spectra**2).sum(axis=1) / 20) ** 1.5))


def centre_logs(logs: np.ndarray, concentration: np.ndarray, channels: int) -> np.ndarray:
    """Return log deviations (signature x column), shifted by the constants that maximise their Dirichlet prior.

    A row's channels share one constant and its strata another, so no spectrum changes.
    """
    return logs - np.log(_part_sums(concentration * np.exp(logs), channels) / _part_sums(concentration, channels))


def _pair_products(activities: np.ndarray, first: np.ndarray, second: np.ndarray) -> csr_array:
    """Return tumour x pair: the product of the activities of signatures `first` and `second`. Most are 0."""
    has = activities > 0
    tumour, pair = np.divmod(np.flatnonzero(has[:, first] & has[:, second]), len(first))
    values = activities[tumour, first[pair]] * activities[tumour, second[pair]]
    return csr_array((values, pair, np.searchsorted(tumour, np.arange(len(has) + 1))), (len(has), len(first)))


def _add_diagonal(matrices: np.ndarray, diagonals: np.ndarray) -> np.ndarray:
    """Add each row of `diagonals` to the diagonal of its matrix, in place, and return the matrices."""
    np.einsum("cjj->cj", matrices)[:] += diagonals
    return matrices


def _solve_damped_step(matrices: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """Return each column's Newton step (column x signature), damped where it is longer than `LONGEST_STEP`.

    `matrices` is the information, as column x signature x signature. Clipping would turn the step, so a long entry gets
    a ridge instead, and the others make up for it. The bound is only approached.
    """
    steps, columns = np.linalg.solve(matrices, gradients[..., None])[..., 0], np.arange(len(matrices))
    for _ in range(2):
        over = np.maximum(np.abs(steps[columns]) / LONGEST_STEP - 1, 0)
        matrices, columns, over = (array[over.any(axis=1)] for array in (matrices, columns, over))
        _add_diagonal(matrices, over / np.linalg.inv(matrices).diagonal(axis1=1, axis2=2))
        steps[columns] = np.linalg.solve(matrices, gradients[columns, :, None])[..., 0]
    return steps


def _part_sums(rows: np.ndarray, channels: int) -> np.ndarray:
    """Return an array like `rows`, with each row's sum over channels in every channel, and likewise for the strata."""
    return np.hstack([np.zeros_like(part) + part.sum(axis=1, keepdims=True) for part in np.hsplit(rows, [channels])])
