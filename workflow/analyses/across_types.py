"""How the activities of substitutions, doublets and indels go together across tumours."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ppfcore.plots.panels import heat_map
from ppfcore.plots.style import page

COLUMNS = ["analysis", "signature", "other_analysis", "other_signature", "tumours", "spearman", "partial"]
FEWEST_TUMOURS, SHOWN_FROM, MOST_DRAWN = 5, 0.3, 24


def _standardise_ranks(table: pd.DataFrame) -> np.ndarray:
    """Columns whose dot products are Spearman's correlations. A constant column is NaN, as are all of a short table."""
    centred = table.rank() - (len(table) + 1) / 2
    return (centred / np.sqrt((centred**2).sum(min_count=FEWEST_TUMOURS))).to_numpy(float)


def across_types(activities: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each pair of signatures of two types, over the tumours that have mutations of both.

    All activities rise with a tumour's burden, so `partial` holds the rank of its other mutations fixed.
    """
    rows = []
    for first, second in combinations(activities, 2):
        left, right = activities[first].align(activities[second], join="inner", axis=0)
        total = left.sum(axis=1) + right.sum(axis=1)
        right_ranks = _standardise_ranks(right)
        for name, ranks in zip(left, _standardise_ranks(left).T, strict=True):
            rest = _standardise_ranks(right.rsub(total - left[name], axis=0).round(6))
            plain = ranks @ right_ranks if len(total) else np.full(right.shape[1], np.nan)
            ours, theirs = np.nan_to_num(ranks @ rest), np.nan_to_num((right_ranks * rest).sum(axis=0))
            unexplained = (1 - ours**2) * (1 - theirs**2)
            partial = (plain - ours * theirs) / np.sqrt(np.where(unexplained > 1e-12, unexplained, np.nan))
            for other, *correlations in zip(right, plain, partial, strict=True):
                rows.append((first, name, second, other, len(total), *correlations))
    return pd.DataFrame(rows, columns=COLUMNS)


def across_types_page(table: pd.DataFrame) -> Figure:
    """A heat map of the partial correlations for each pair of types, of the signatures that have the strongest."""
    pairs, maps = dict(list(table.groupby(["analysis", "other_analysis"], sort=False))), []
    for rows in pairs.values():
        values = rows.pivot(index="other_signature", columns="signature", values="partial")
        values = values.loc[rows["other_signature"].unique(), rows["signature"].unique()]
        maps.append(values.loc[:, values.abs().max().fillna(0).rank(method="first", ascending=False) <= MOST_DRAWN])
    heights = [0.55 + 0.17 * len(values) for values in maps]
    figure = page(max(1.7, 0.2 + sum(heights)), max(4, 1.7 + 0.23 * max(values.shape[1] for values in maps)))
    column = figure.subplots(len(pairs), height_ratios=heights, squeeze=False)[:, 0]
    for axes, (names, rows), values in zip(column, pairs.items(), maps, strict=True):
        mesh = heat_map(axes, values, values.abs() >= SHOWN_FROM, "RdBu_r", -1, 1)
        if rows["tumours"].max() < FEWEST_TUMOURS:
            axes.text(0.5, 0.5, "Too few tumours have both types.", ha="center", transform=axes.transAxes)
        count = rows["signature"].nunique()
        part = f": the {MOST_DRAWN} of {count} with the strongest correlations" if count > MOST_DRAWN else ""
        axes.set(xlabel=names[0] + part, ylabel=names[1])
    figure.colorbar(mesh, ax=column, label="Partial rank correlation", fraction=0.04, pad=0.02, aspect=30)
    return figure
