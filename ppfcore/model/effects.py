"""The effects that are reported, each a weighted sum of one signature's coefficients and strand effects."""

from typing import Any

import numpy as np
import pandas as pd

from ppfcore.channels import channel_groups
from ppfcore.model.blocks import fitted_effects

COLUMNS = {"effects": ["covariate"], "strands": ["strand", "substitution"], "curves": ["covariate", "value"]}


def reported_effects(fit: Any) -> tuple[list[tuple[Any, ...]], np.ndarray]:
    """The table and the keys of each reported effect, and its weights: signature x reported x `fitted_effects`."""
    terms, (count, width) = fit.terms, fitted_effects(fit.parameters).shape
    unit = np.eye(width)
    rows: dict[tuple[Any, ...], np.ndarray] = {("effects", name): unit[at] for at, name in enumerate(fit.covariates)}
    at = len(fit.covariates)
    for curve in terms.curves:
        column, splines = fit.covariates.index(curve.covariate), unit[at : (at := at + len(curve.labels))]
        scaling = fit.scaling[column]
        raw = curve.grid * scaling.scale + scaling.centre if scaling else curve.grid
        weights = np.outer(curve.grid, unit[column]) + curve.spline_terms(curve.grid) @ splines
        rows |= {("curves", curve.covariate, value): row for value, row in zip(raw.tolist(), weights, strict=True)}
    for strand in terms.strands:
        by_class = unit[at : (at := at + len(terms.substitutions))]
        # Each class that has a strand counts by its share in the signature.
        shares = fit.parameters.signatures @ (channel_groups(fit.channels)[:, None] == terms.substitutions) + 1e-300
        rows["strands", strand, "all"] = shares / shares.sum(axis=1, keepdims=True) @ by_class
        rows |= {
            ("strands", strand, kind): weights for kind, weights in zip(terms.substitutions, by_class, strict=True)
        }
    stacked = np.empty((count, len(rows), width))
    for place, weights in enumerate(rows.values()):
        stacked[:, place] = weights
    return list(rows), stacked


def effect_table(fit: Any, table: str) -> pd.DataFrame:
    """The active signatures' estimates and intervals for one of the tables in `COLUMNS`."""
    keys, weights = reported_effects(fit)
    chosen = np.ix_(fit.active, np.array([key[0] == table for key in keys], bool))
    estimates = (weights @ fitted_effects(fit.parameters)[..., None])[..., 0][chosen].ravel()
    margins = np.nan if fit.margins is None else fit.margins[chosen].ravel()
    rows = [(name, *key[1:]) for name in fit.active_names for key in keys if key[0] == table]
    frame = pd.DataFrame(rows, columns=["signature", *COLUMNS[table]])
    return frame.assign(estimate=estimates, lower=estimates - margins, upper=estimates + margins)
