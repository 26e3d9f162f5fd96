"""Choose among starts, and record how they differ."""

import warnings
from collections.abc import Sequence

import numpy as np

from ppfcore.errors import ConvergenceWarning, InputError
from ppfcore.model.fit import Fit
from ppfcore.model.matching import same_pairs

_CAP = "it stopped at its iteration cap. Raise max_iterations before you use this fit."
_POWER = "the power of the copy number was still moving. Give `copy_number_power` a number, and compare the fits."
_SPIKE = (
    "a signature collapsed onto a few bins, with huge coefficients. Mask hypermutated loci, use fewer covariates, "
    "or tighten the prior (raise c0 and d0 together)."
)
UNSETTLED_SEARCH = "its signatures were still changing. Try another `seed`, or fewer candidates."


def best_of(starts: Sequence[Fit]) -> Fit:
    """The start with the highest log posterior, with a record of how the others differ."""
    best = max(starts, key=lambda start: start.log_posterior)
    if not best.active.any():
        raise InputError(
            f"No signature is active: {best.record.mutations:,} mutations in {len(best.samples):,} samples "
            "are too few for the compressive prior.",
            remedy="Leave out samples with almost no mutations, or use `ppf apply` with a stored fit.",
        )
    rows, failures, found = [], [], np.zeros(best.active.sum(), int)
    for start in starts:
        record = start.record
        if not start.converged:
            cause = _SPIKE if record.spike else _POWER if record.power_settled is False else _CAP
            if start.is_sparse and not all(row["converged"] for row in record.starts or () if row["best"]):
                cause = UNSETTLED_SEARCH
            failures.append(f"Start {record.start} DID NOT CONVERGE: {cause}")
            warnings.warn(failures[-1], ConvergenceWarning, stacklevel=3)
        if best.fixed_signatures:
            found += start.active[best.active]
        else:
            found[same_pairs(best.signatures.to_numpy().T, start.signatures.to_numpy().T)[0]] += 1
        row = {"start": record.start, "log_posterior": start.log_posterior, "rank": int(start.active.sum())}
        rows.append(
            row
            | {
                "passes": record.passes,
                "iterations": record.iterations,
                "converged": record.converged,
                "best": start is best,
            }
        )
    if best.is_sparse:
        return best.noting(problems=failures)  # its search has compared the starts
    recurrence = dict(zip(best.active_names, found.tolist(), strict=True))
    return best.noting(problems=failures, starts=rows, recurrence=recurrence)
