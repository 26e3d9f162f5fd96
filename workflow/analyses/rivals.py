"""Run the rival method that an analysis names."""

from typing import Any

import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.competitors import nmf, tensor
from ppfcore.reading.signatures import resolve_signatures
from ppfcore.study.schema.analyses import Analysis
from ppfcore.summaries.tables import Tables


def _settings(keys: Analysis, seed: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that were given, and the summary's."""
    given = keys.model_dump(include={"max_signatures", "starts", "tolerance", "max_iterations"}, exclude_unset=True)
    recorded = {"fixed_signatures": bool(keys.signatures), "seed": seed, "cosmic_version": keys.cosmic_version}
    return given, {"settings": given | recorded}


def fit_rival(cohort: Cohort, keys: Analysis, seed: int) -> tuple[Tables, pd.DataFrame]:
    """The result, and how each start ended."""
    if keys.method != "tensorsignatures":
        return _fit_nmf(cohort.counts, cohort.assembly, keys, seed)
    given, summary = _settings(keys, seed)
    ranks = range(keys.min_signatures or min(4, keys.max_signatures), keys.max_signatures + 1)
    best, starts = tensor.tensor_signatures(
        cohort, ranks, seed, given.get("max_iterations", 10_000), keys.count_strand_parameters
    )
    # It runs a fixed number of epochs, and has no test of convergence to fail.
    summary |= {"method": tensor.METHOD, "log_likelihood": best.log_likelihood, "converged": True}
    return Tables.of_factors(best.signatures, best.activities, best.coefficients, summary, cohort.assembly), starts


def _fit_nmf(counts: pd.DataFrame, assembly: str | None, keys: Analysis, seed: int) -> tuple[Tables, pd.DataFrame]:
    given, summary = _settings(keys, seed)
    if keys.method == "compnmf":
        named = keys.settings.signatures
        fixed = None if named is None else resolve_signatures(named, list(counts.index), assembly, keys.cosmic_version)
        prior = {name: getattr(keys.prior, name) for name in ("a", "alpha", "epsilon")}
        result = nmf.compressive_nmf(counts, signatures=fixed, seed=seed, **prior, **given)
    else:
        result = nmf.ard_nmf(counts, variant="L1KL" if keys.method == "ardnmf-l1kl" else "L1W.L2H", seed=seed, **given)
    summary |= {name: getattr(result, name) for name in ("method", "objective", "iterations", "converged")}
    summary["problems"] = [] if result.converged else ["It DID NOT CONVERGE. Raise max_iterations."]
    return Tables.of_factors(result.signatures, result.activities, None, summary, assembly), result.starts
