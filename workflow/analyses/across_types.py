"""How the activities of substitutions, doublets and indels go together across tumours."""

from collections.abc import Mapping
from itertools import combinations, product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ppfcore.plots.panels import heat_map
from ppfcore.plots.style import page

COLUMNS = ["analysis", "signature", "other_analysis", "other_signature", "tumours", "spearman", "partial"]
FEWEST_TUMOURS, SHOWN_FROM = 5, 0.3


def across_types(activities: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each pair of signatures of two types, over the tumours that have mutations of both.

    All activities rise with a tumour's burden, so `partial` holds the rank of its other mutations fixed.
    """
    rows = []
    for first, second in combinations(activities, 2):
        left, right = activities[first].align(activities[second], join="inner", axis=0)
        total = left.sum(axis=1) + right.sum(axis=1)
        for ours, theirs in product(left, right):
            rest = (total - left[ours] - right[theirs]).round(6)
            matrix = pd.concat([left[ours], right[theirs], rest], axis=1).corr("spearman", FEWEST_TUMOURS).to_numpy()
            shared = np.nan_to_num(matrix[2, :2])
            with np.errstate(invalid="ignore", divide="ignore"):
                partial = (matrix[0, 1] - shared.prod()) / np.sqrt((1 - shared**2).prod())
            rows.append(
                (first, ours, second, theirs, len(total), matrix[0, 1], partial if abs(partial) <= 1 + 1e-9 else np.nan)
            )
    return pd.DataFrame(rows, columns=COLUMNS)


def across_types_page(table: pd.DataFrame) -> Figure:
    """A heat map of the partial correlations for each pair of types."""
    pairs = dict(list(table.groupby(["analysis", "other_analysis"], sort=False)))
    heights = [0.55 + 0.17 * rows["other_signature"].nunique() for rows in pairs.values()]
    widest = max(rows["signature"].nunique() for rows in pairs.values())
    figure = page(max(1.7, 0.2 + sum(heights)), max(4, 2.2 + 0.28 * widest))
    column = figure.subplots(len(pairs), height_ratios=heights, squeeze=False)[:, 0]
    for axes, (names, rows) in zip(column, pairs.items(), strict=True):
        values = rows.pivot(index="other_signature", columns="signature", values="partial")
        values = values.loc[rows["other_signature"].unique(), rows["signature"].unique()]
        mesh = heat_map(axes, values, values.abs() >= SHOWN_FROM, "RdBu_r", -1, 1)
        if rows["tumours"].max() < FEWEST_TUMOURS:
            axes.text(0.5, 0.5, "Too few tumours have both types.", ha="center", transform=axes.transAxes)
        axes.set(xlabel=names[0], ylabel=names[1])
    figure.colorbar(mesh, ax=column, label="Partial rank correlation", fraction=0.04, pad=0.02, aspect=30)
    return figure
