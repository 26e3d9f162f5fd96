"""Forward selection of covariates, judged on held-out regions."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ppfcore.checks.regions import regional_fit
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.covariates import correlations
from ppfcore.cohort.regions import Regions
from ppfcore.errors import InputError
from ppfcore.model.fit import Fit
from ppfcore.model.prediction import attribution_probabilities, effective_bases, expected_by_bin


def held_out_regions(regions: Regions, share: float, seed: int) -> np.ndarray:
    """A mask with this share of each chromosome's regions, rounded down."""
    rng, held = np.random.default_rng(seed), np.zeros(len(regions.table), bool)
    for rows in regions.table.groupby("chrom", sort=False).indices.values():
        held[rng.choice(rows, int(share * len(rows) + 1e-9), replace=False)] = True
    if not held.any():
        raise InputError("No chromosome has enough regions to hold one out.", remedy="Lower genome.region_width.")
    return held


def forward_selection(
    cohort: Cohort,
    fit: Callable[[Cohort], Fit],
    *,
    region_width: int,
    held_out: float,
    seed: int,
    first_on_counts: bool,
) -> dict[str, pd.DataFrame]:
    """Add, one at a time, the covariate most correlated with the residuals in the training bins.

    `fit` must fix the signatures. Returns the tables `path`, `coefficients`, `flows` and `residuals`.
    """
    regions = Regions.of(cohort.bins, region_width)
    held = held_out_regions(regions, held_out, seed)
    training, names = ~held[regions.of_bin], cohort.covariates.names
    counts = np.bincount(cohort.mutations.bin, minlength=len(cohort.bins))
    observed = np.bincount(regions.of_bin, counts)
    tables: dict[str, list[pd.DataFrame]] = {"path": [], "coefficients": [], "flows": [], "residuals": []}
    chosen: list[str] = []
    first = previous = None
    strength = np.nan
    for step in range(len(names) + 1):
        nested = cohort.with_covariates(chosen)
        model = fit(nested.with_bins(training))
        nested = model.view_of(nested)
        expected = expected_by_bin(
            nested, model.parameters.coefficients, model.baselines, effective_bases(nested, model.parameters)
        )
        by_region = np.bincount(regions.of_bin, expected)
        assigned = attribution_probabilities(nested, [(model.parameters, model.integrals)]).argmax(axis=1)
        first, previous = (assigned, assigned) if first is None or previous is None else (first, previous)
        key = {"step": step, "added": chosen[-1] if chosen else "none"}
        effects = model.coefficients.reset_index().melt("signature", var_name="covariate", value_name="coefficient")
        tables["coefficients"].append(effects.assign(**key))
        for split, inside in (("training", ~held), ("held out", held)):
            is_scored = inside[regions.of_bin[cohort.mutations.bin]]
            row = {"split": split, "selection_correlation": strength, "regions": int(inside.sum())}
            row |= regional_fit(observed[inside], by_region[inside])
            row |= {
                "changed": np.mean((assigned != previous)[is_scored]),
                "changed_since_start": np.mean((assigned != first)[is_scored]),
            }
            tables["path"].append(pd.DataFrame([key | row]))
            moves = (
                pd.DataFrame({"before": previous[is_scored], "after": assigned[is_scored]})
                .value_counts()
                .rename("mutations")
                .reset_index()
            )
            labelled = {side: np.array(model.names)[moves[side]] for side in ("before", "after")}
            tables["flows"].append(moves.assign(**labelled, **key, split=split))
            tables["residuals"].append(
                regions.table[inside].assign(**key, split=split, residual=(observed - by_region)[inside])
            )
        previous = assigned
        if step < len(names):
            target = counts if first_on_counts and step == 0 else counts - expected
            together = np.column_stack([cohort.covariates.values[training], target[training].astype(np.float32)])
            candidates = pd.Series(np.nan_to_num(np.abs(correlations(together)[-1, :-1])), names).drop(chosen)
            chosen, strength = [*chosen, candidates.idxmax()], candidates.max()
    joined = {
        name: pd.concat([part for part in parts if len(part)], ignore_index=True) for name, parts in tables.items()
    }
    return {name: table[["step", *table.columns.drop("step")]] for name, table in joined.items()}
