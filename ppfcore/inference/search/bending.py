"""Move the spectra toward the cohort: a Newton step in each channel, for all signatures in use at once."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ppfcore.inference.search.priors import MOST_BEND, concentrations
from ppfcore.inference.search.tumours import Scan
from ppfcore.model.population import BACKGROUND, Population

# Spectra and activities trade along ridges, which steps that hold the activities follow slowly.
MOMENTUM, LONGEST_STEP = 0.5, 0.5


@dataclass(frozen=True, eq=False)
class Bent:
    population: Population
    velocity: np.ndarray  # the step, with the shared bend's last
    cost: float  # in log evidence, of the bends before the step
    unexplained: np.ndarray  # tumour x column: the share of the noise that the bends have not taken up


def bent(
    population: Population, spectra: np.ndarray, scan: Scan, velocity: np.ndarray, learn_sd: bool, stiffness: float
) -> Bent:
    used = np.flatnonzero(scan.activities.any(axis=0))
    rows, count = np.append(used, len(spectra)), len(used)
    activities, spectra = scan.activities[:, used], spectra[used]
    prior, bends = concentrations(population)[rows], np.vstack([population.bends, population.shared_bend])[rows]
    prior[:-1][population.role[used] != BACKGROUND] *= stiffness
    in_channels = np.arange(spectra.shape[1]) < population.channels
    shares = np.outer(in_channels, population.is_given[used])  # column x signature: whether the shared bend moves it
    first, second = np.triu_indices(count)
    pairs, products = _pair_products(activities, first, second), (spectra[first] * spectra[second]).T

    def hessian(weights: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        matrix = np.empty((len(in_channels), count + 1, count + 1))
        matrix[:, first, second] = matrix[:, second, first] = (pairs.T @ weights).T * products
        matrix[:, -1, :-1] = matrix[:, :-1, -1] = np.einsum("cjk,ck->cj", matrix[:, :-1, :-1], shares)
        matrix[:, -1, -1] = (matrix[:, -1, :-1] * shares).sum(axis=1)
        return _plus_diagonal(matrix, diagonal.T)

    precision = hessian(scan.leftover, prior)
    covariance = np.linalg.inv(precision)
    cost = _departure(prior, bends).sum() + (np.linalg.slogdet(precision)[1].sum() - np.log(prior).sum()) / 2
    # Of the log spectra, each of which is its own bend plus the shared one.
    with_shared = covariance[:, -1, :-1] + covariance[:, -1, -1:] * shares / 2
    spread = covariance[:, first, second] + with_shared[:, first] * shares[:, second]
    spread = (spread + with_shared[:, second] * shares[:, first]) * products * (2 - (first == second))
    unexplained = np.maximum(1 - scan.leftover * (pairs @ spread.T), 0.02)
    decided = 1 - prior * covariance.diagonal(axis1=1, axis2=2).T  # by the data, and not by the prior

    # Integrating over the bends favours low channels, which keeps the background out of a new signature.
    gradient = activities.T @ scan.score * spectra - decided[:-1] * ~population.is_given[used, None]
    gradient -= spectra * _part_sums(gradient, population.channels)
    gradient = np.vstack([gradient, (gradient * shares.T).sum(axis=0)]) + prior * (1 - np.exp(bends))
    # Signatures trade a channel along a straight line, so the step is a relative change.
    step = _bounded_step(hessian(scan.information, prior * np.maximum(np.exp(bends), 1)), gradient.T).T
    step += MOMENTUM * velocity[rows] * (np.vdot(gradient, velocity[rows]) > 0)
    step = np.clip(step, -LONGEST_STEP, LONGEST_STEP)

    moved, velocity = np.zeros((2, *velocity.shape))
    moved[rows], velocity[rows] = centred(bends + np.log1p(step), prior, population.channels), step
    deviations = population.bend_sd
    if learn_sd and population.given:
        # MacKay's rule: the squared bends over the number of them that the data decide.
        squares = 2 * _departure(prior, moved[rows])[:, in_channels].sum(axis=1)
        kinds = np.array([rows < population.given, rows == rows[-1]])
        usual = np.array(MOST_BEND)
        deviations = np.sqrt(
            (kinds @ squares * deviations**2 + 2 * usual**2) / (kinds @ decided[:, in_channels].sum(axis=1) + 2)
        )
        deviations = np.minimum(deviations, MOST_BEND)
    return Bent(
        replace(population, bends=moved[:-1], shared_bend=moved[-1], bend_sd=deviations), velocity, cost, unexplained
    )


def _pair_products(activities: np.ndarray, first: np.ndarray, second: np.ndarray) -> csr_array:
    """Tumour x pair of signatures. A tumour has few of the pairs."""
    has = activities > 0
    tumour, pair = np.divmod(np.flatnonzero(has[:, first] & has[:, second]), len(first))
    values = activities[tumour, first[pair]] * activities[tumour, second[pair]]
    return csr_array((values, pair, np.searchsorted(tumour, np.arange(len(has) + 1))), (len(has), len(first)))


def _plus_diagonal(matrices: np.ndarray, diagonals: np.ndarray) -> np.ndarray:
    """In place."""
    np.einsum("cjj->cj", matrices)[:] += diagonals
    return matrices


def _bounded_step(matrices: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """By column. No bound may bend the step, so whatever meets one is damped, and the others make up for that."""
    steps, columns = np.linalg.solve(matrices, gradients[..., None])[..., 0], np.arange(len(matrices))
    for _ in range(2):
        over = np.maximum(np.abs(steps[columns]) / LONGEST_STEP - 1, 0)
        matrices, columns, over = (own[over.any(axis=1)] for own in (matrices, columns, over))
        _plus_diagonal(matrices, over / np.linalg.inv(matrices).diagonal(axis1=1, axis2=2))
        steps[columns] = np.linalg.solve(matrices, gradients[columns, :, None])[..., 0]
    return steps


def centred(bends: np.ndarray, prior: np.ndarray, channels: int) -> np.ndarray:
    """A constant changes no spectrum, so take the one that the prior likes best."""
    return bends - np.log(_part_sums(prior * np.exp(bends), channels) / _part_sums(prior, channels))


def _departure(prior: np.ndarray, bends: np.ndarray) -> np.ndarray:
    return prior * (np.expm1(bends) - bends)


def _part_sums(rows: np.ndarray, channels: int) -> np.ndarray:
    """In each column, the sum over the channels or over the strata, whichever it is among."""
    return np.hstack([np.zeros_like(part) + part.sum(axis=1, keepdims=True) for part in np.hsplit(rows, [channels])])
