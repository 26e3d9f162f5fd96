"""Reimplementations of CompNMF (the paper's Algorithm S1) and SignatureAnalyzer's ARD-NMF (Kim et al. 2016)."""

import math
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import kl_div, xlogy

from ppfcore.cohort.signatures import checked_counts, count_table, labelled_like
from ppfcore.errors import ConvergenceWarning, InputError
from ppfcore.model.updates import update_activities, update_relevance, update_spectra
from ppfcore.reading.signatures import resolve_signatures

_ARD_SHAPE = 10


@dataclass(frozen=True, eq=False)
class Factorization:
    """The active signatures of a count matrix, laid out as a PPF fit's are."""

    method: str
    signatures: pd.DataFrame  # channel x signature
    activities: pd.DataFrame  # sample x signature
    objective: float  # log posterior, up to a constant
    iterations: int
    converged: bool
    rmse: float  # of signatures x activities against the counts
    starts: pd.DataFrame | None = None


def compressive_nmf(
    counts: pd.DataFrame,
    *,
    signatures: pd.DataFrame | None = None,
    max_signatures: int = 30,
    starts: int = 1,
    seed: int = 1,
    a: float = 1.01,
    alpha: float = 1.01,
    epsilon: float = 0.001,
    concentration: float = 1e6,
    tolerance: float = 1e-9,
    max_iterations: int = 200_000,
) -> Factorization:
    """Factorize channel x sample counts and return the start with the highest log posterior.

    counts: Channel x sample, as `Cohort.counts`.
    signatures, concentration: Channel x signature, held in place by a Dirichlet prior of this weight.
    max_signatures, starts, seed: The most new signatures, how many starts, and what decides them.
    a, alpha, epsilon: As in `Prior`.
    tolerance, max_iterations: A start stops when ten iterations gain less than this share, or at this cap.
    """
    original, counts = counts, count_table(counts)
    observed, names = checked_counts(counts), None
    shapes = np.full((len(counts), max_signatures), alpha)
    if signatures is not None:
        table = resolve_signatures(signatures, list(counts.index), None)
        shapes, names = concentration * table.to_numpy() + 1, table.columns
    strength, runs = a * observed.shape[1], []
    for start in range(1, starts + 1):
        rng = np.random.default_rng([seed, start])
        spectra = np.column_stack([rng.dirichlet(column) for column in shapes.T])
        relevance = epsilon * strength / rng.standard_gamma(strength + 1, (shapes.shape[1], 1))
        activities = rng.standard_gamma(a, (len(relevance), observed.shape[1])) * relevance / a
        value, iteration, converged = -math.inf, 0, False
        while not converged and iteration < max_iterations:
            iteration += 1
            spectra, activities, relevance = compressive_step(
                observed, spectra, activities, relevance, shapes, a, epsilon
            )
            if iteration % 10 == 0 or iteration == max_iterations:
                previous = value
                value = _compressive_objective(observed, spectra, activities, relevance, shapes, a, epsilon)
                converged = abs(value - previous) < tolerance * abs(value)
        active = relevance[:, 0] > 5 * epsilon
        kept = None if names is None else names[active]
        method = "CompNMF (reimplementation)"
        runs.append(_result(method, counts, spectra[:, active], activities[active], kept, value, iteration, converged))
    return _with_starts(max(runs, key=lambda run: run.objective), runs, original)


def compressive_step(
    counts: np.ndarray,
    spectra: np.ndarray,
    activities: np.ndarray,
    relevance: np.ndarray,
    shapes: np.ndarray,
    a: float,
    epsilon: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The spectra (channel x signature), activities and relevance weights after one iteration."""
    rows = update_spectra(counts, spectra.T, activities, shapes.T)
    activities = update_activities(counts, rows, activities, relevance, a)
    return rows.T, activities, update_relevance(activities, a, epsilon)


def _compressive_objective(
    counts: np.ndarray,
    spectra: np.ndarray,
    activities: np.ndarray,
    relevance: np.ndarray,
    shapes: np.ndarray,
    a: float,
    epsilon: float,
) -> float:
    """CompNMF's log posterior, up to a constant."""
    strength = a * counts.shape[1]
    value = xlogy(counts, spectra @ activities).sum() - (activities * (1 + a / relevance)).sum()
    # Measured from the prior's mode, or a concentrated prior would swamp the relative stopping rule.
    mode = (shapes - 1) / np.maximum((shapes - 1).sum(axis=0), np.finfo(float).tiny)
    value += (xlogy(shapes - 1, spectra) - xlogy(shapes - 1, mode)).sum() + xlogy(a - 1, activities).sum()
    return float(value - ((2 * strength + 2) * np.log(relevance) + epsilon * strength / relevance).sum())


def ard_nmf(
    counts: pd.DataFrame,
    *,
    variant: Literal["L1KL", "L1W.L2H"] = "L1KL",
    max_signatures: int = 25,
    starts: int = 10,
    seed: int = 1,
    tolerance: float = 1e-7,
    max_iterations: int = 200_000,
) -> Factorization:
    """Factorize channel x sample counts. Of the starts with the most frequent rank, return the best.

    counts: Channel x sample, as `Cohort.counts`.
    variant: SignatureAnalyzer's name for exponential priors on both factors, or a half-normal one on the activities.
    max_signatures, starts, seed: The most signatures, how many starts, and what decides them.
    tolerance, max_iterations: A start stops when no relevance changes by more than this share, or at this cap.
    """
    from ppfcore.kernels.lanes import LANES
    from ppfcore.kernels.relevance import iterate

    if variant not in ("L1KL", "L1W.L2H"):
        raise InputError(f"There is no variant {variant!r}.", remedy="Choose L1KL or L1W.L2H.")
    original, counts = counts, count_table(counts)
    observed, squared = checked_counts(counts), variant == "L1W.L2H"
    observed = observed - observed.min()
    n_channels, n_samples = observed.shape
    if squared:
        offset, divisor, ceiling = (5.0, n_channels + n_samples / 2 + _ARD_SHAPE - 1, math.sqrt(observed.mean()))
    else:
        offset = math.sqrt((_ARD_SHAPE - 1) * (_ARD_SHAPE - 2) * observed.mean() / max_signatures)
        divisor, ceiling = n_channels + n_samples + _ARD_SHAPE + 1, math.sqrt(observed.max())
    padding, runs = ((0, 0), (0, -n_samples % LANES)), []
    padded = np.ascontiguousarray(np.pad(observed, padding))
    for start in range(1, starts + 1):
        rng = np.random.default_rng([seed, start])
        left = rng.uniform(0, ceiling, (n_channels, max_signatures))
        right = np.pad(rng.uniform(0, ceiling, (max_signatures, n_samples)), padding)
        scales = (left.sum(axis=0) + (right**2 / 2 if squared else right).sum(axis=1) + offset) / divisor
        iterations = iterate(padded, left, right, scales, squared, offset, divisor, tolerance, max_iterations)
        right, mass = right[:, :n_samples], left.sum(axis=0)
        value = -kl_div(observed, left @ right + 1e-50).sum() - divisor * (1 + np.log(scales)).sum()
        live, method = mass > 1, f"ARD-NMF {variant} (reimplementation)"
        factors = left[:, live] / mass[live], right[live] * mass[live, None]
        runs.append(_result(method, counts, *factors, None, value, iterations, iterations < max_iterations))
    frequency = Counter(run.signatures.shape[1] for run in runs)
    return _with_starts(max(runs, key=lambda run: (frequency[run.signatures.shape[1]], run.objective)), runs, original)


def _result(
    method: str,
    counts: pd.DataFrame,
    spectra: np.ndarray,
    activities: np.ndarray,
    names: pd.Index | None,
    objective: float,
    iterations: int,
    converged: bool,
) -> Factorization:
    order = np.argsort(-activities.sum(axis=1)) if names is None else np.arange(len(names))
    labels = pd.Index(
        [f"Sig{number + 1:02}" for number in range(len(order))] if names is None else names, name="signature"
    )
    return Factorization(
        method,
        pd.DataFrame(spectra[:, order], counts.index.rename("MutationType"), labels),
        pd.DataFrame(activities[order].T, counts.columns.rename("Samples"), labels),
        float(objective),
        iterations,
        converged,
        math.sqrt(np.mean((counts.to_numpy() - spectra @ activities) ** 2)),
    )


def _with_starts(best: Factorization, runs: list[Factorization], original: pd.DataFrame) -> Factorization:
    """The best run, with a table of all runs and with the channel labels of the `original` counts."""
    if not best.converged:
        message = f"{best.method} stopped at its cap of {best.iterations} iterations. Raise max_iterations."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    rows = [
        (run.objective, run.signatures.shape[1], run.rmse, run.iterations, run.converged, run is best) for run in runs
    ]
    columns = ["objective", "rank", "rmse", "iterations", "converged", "best"]
    starts = pd.DataFrame(rows, pd.RangeIndex(1, len(runs) + 1, name="start"), columns)
    return replace(best, signatures=labelled_like(best.signatures, original), starts=starts)
