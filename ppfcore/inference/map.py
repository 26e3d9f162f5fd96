"""Maximum a posteriori fits, from one or several starts."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TypeAlias

import numpy as np
import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.errors import InputError
from ppfcore.inference.objective import Objective
from ppfcore.inference.optimise import ascend, starting_point
from ppfcore.inference.starts import best_of
from ppfcore.model.fit import Fit
from ppfcore.model.likelihood import Likelihood
from ppfcore.model.prior import Prior
from ppfcore.reading.signatures import resolve_signatures
from ppfcore.storage import PathLike

MAX_SIGNATURES, TOLERANCE, MAX_ITERATIONS = 12, 1e-9, 5000

Signatures: TypeAlias = Sequence[str] | PathLike | pd.DataFrame


def fit(
    cohort: Cohort,
    *,
    signatures: Signatures | None = None,
    max_signatures: int = MAX_SIGNATURES,
    starts: int | None = None,
    seed: int = 1,
    prior: Prior | None = None,
    accelerate: bool = True,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    threads: int | None = None,
    progress: bool = True,
) -> Fit:
    """Fit PPF and return the best start: of three de novo, or of one with `signatures`.

    `signatures` are COSMIC names, a file, or a channel x signature table. A start stops when ten iterations
    raise the log posterior by less than `tolerance` of its size. The result does not depend on `threads`.
    """
    starts = (3 if signatures is None else 1) if starts is None else starts
    for name, value in (("starts", starts), ("max_signatures", max_signatures), ("max_iterations", max_iterations)):
        if value < 1:
            raise InputError(f"{name} is {value}.", remedy="Give at least 1.")
    return best_of(
        [
            fit_start(
                cohort,
                max_signatures if signatures is None else signatures,
                start=start,
                seed=seed,
                prior=prior or Prior(),
                accelerate=accelerate,
                tolerance=tolerance,
                max_iterations=max_iterations,
                threads=threads,
                progress=progress,
            )
            for start in range(1, starts + 1)
        ]
    )


def fit_start(
    cohort: Cohort,
    signatures: Signatures | int,
    *,
    start: int,
    seed: int,
    prior: Prior,
    accelerate: bool,
    threads: int | None,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    progress: bool = True,
) -> Fit:
    """One start, with these fixed signatures or with at most this many new ones."""
    if not len(cohort.mutations):
        raise InputError("The cohort has no mutations.", remedy="Its ledger says why they were dropped.")
    fixed = not isinstance(signatures, int | np.integer)
    if isinstance(signatures, int | np.integer):
        spectra: np.ndarray | int = int(signatures)
        names = [f"SigN{number + 1:02}" for number in range(signatures)]
    else:
        table = resolve_signatures(signatures, cohort.channels, cohort.assembly)
        require_explained(cohort, table)
        spectra, names = np.ascontiguousarray(table.to_numpy().T), list(table.columns)
    objective = Objective(Likelihood(cohort, threads), prior, fixed)
    beginning = starting_point(objective, spectra, np.random.default_rng([seed, start]))
    ascent = ascend(
        objective,
        beginning,
        accelerate=accelerate,
        tolerance=tolerance,
        max_iterations=max_iterations,
        progress=progress,
    )
    parameters = ascent.point.parameters
    order = np.arange(len(names)) if fixed else np.argsort(-parameters.relevance, kind="stable")
    spike = bool(ascent.point.exposure.spikes.any())
    settings = {"fixed_signatures": fixed, "max_signatures": len(names), "seed": seed, "prior": asdict(prior)}
    settings |= {"accelerate": accelerate, "tolerance": tolerance, "max_iterations": max_iterations}
    return Fit(
        names=tuple(names),
        channels=cohort.channels,
        samples=cohort.samples,
        covariates=cohort.covariates.names,
        scaling=cohort.covariates.scaling,
        parameters=parameters.take(order),
        baselines=(parameters.activities / ascent.point.exposure.total)[order],
        prior=prior,
        fixed_signatures=fixed,
        assembly=cohort.assembly,
        trace=ascent.trace,
        summary={
            "log_posterior": ascent.point.value,
            "start": start,
            "passes": objective.likelihood.mutation_passes,
            "iterations": len(ascent.trace) - 1,
            "converged": ascent.converged and not spike,
            "spike": spike,
            "mutations": len(cohort.mutations),
            "samples": len(cohort.samples),
            "bins": len(cohort.bins),
            "bin_width": int((cohort.bins.end - cohort.bins.start).max()),
            "copy_number": bool(len(cohort.copy_number.bin)),
            "usable_bases": round(objective.likelihood.usable_bases),
            "settings": settings,
        },
    )


def require_explained(cohort: Cohort, signatures: pd.DataFrame) -> None:
    impossible = (signatures.sum(axis=1) == 0) & (cohort.counts.sum(axis=1) > 0)
    if impossible.any():
        raise InputError(
            f"The cohort has {impossible.idxmax()} mutations, to which every signature gives probability 0.",
            remedy="Add a signature that can produce them.",
        )
