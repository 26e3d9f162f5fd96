"""Each group's mix of signatures, with its tumours as points."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ppfcore.plots.style import GREY, PALE, RED, colours, page

MOST_STACKED, MOST_PANELS = 12, 4


def measure_height(groups: int) -> float:
    return 1 + max(0.2 * groups, min(0.55 * groups, 2.2))


def shares_page(activities: pd.DataFrame, groups: pd.Series) -> Figure:
    """Return the figure for sample x signature `activities`, and each sample's group."""
    figure = page(measure_height(groups.nunique()))
    draw_shares(figure, activities, groups.dropna())
    return figure


def draw_shares(
    panel: Any, activities: pd.DataFrame, groups: pd.Series, first: Sequence[str] = (), found: Collection[Any] = ()
) -> None:
    """Draw a row for each group: its mean shares, its tumours' burdens, and their shares of a few signatures.

    first: The signatures to show before the largest.
    found: Pairs of a signature, or "all" for the burden, and a group, whose line is red.
    """
    palette, burden = colours(list(activities)), activities.loc[groups.index].sum(axis=1)
    shares = 100 * activities.loc[groups.index].div(burden, axis=0)
    rows, names = pd.factorize(groups, sort=True)
    means, places = shares.groupby(rows).mean(), np.arange(len(names))
    largest = means.max().sort_values(ascending=False).index
    shown = list(dict.fromkeys([*first, *largest]))[:MOST_PANELS]
    stack, *strips = panel.subplots(1, 2 + len(shown), sharey=True, width_ratios=[2, *[1] * (1 + len(shown))])
    left = np.zeros(len(names))
    for name in means.columns.intersection(
        list(dict.fromkeys([*shown, *largest[means.max()[largest] >= 1]]))[:MOST_STACKED]
    ):
        stack.barh(places, means[name], 0.7, left, color=palette[name], label=name)
        left += means[name].to_numpy()
    if left.min() < 99.5:
        stack.barh(places, 100 - left, 0.7, left, color=PALE, label="Others")
    stack.set_yticks(
        places, [f"{str(name)[:24]} ({size:,})" for name, size in zip(names, np.bincount(rows), strict=True)]
    )
    stack.set(xlim=(0, 100), ylim=(len(names) - 0.5, -0.5), title="All signatures", xlabel="Mean share (%)")
    panel.legend(loc="outside lower center", ncols=MOST_STACKED + 1, columnspacing=0.7, handletextpad=0.3)
    heights = rows + np.random.default_rng(1).uniform(-0.3, 0.3, len(rows))
    points = {
        "s": np.clip(900 / len(rows), 1.5, 9),
        "linewidths": 0.15,
        "edgecolors": GREY,
        "alpha": 0.7,
        "clip_on": False,
    }
    for axes, name in zip(strips, ["all", *shown], strict=True):
        if name == "all":
            values = burden.clip(lower=1)
            centres = np.exp(np.log(values).groupby(rows).mean())
            axes.set(xscale="log", title="Burden", xlabel="Mutations")
            axes.set_xlim(10 ** np.floor(np.log10(values.min())), 10 ** np.floor(np.log10(values.max()) + 1))
            axes.minorticks_off()
        else:
            values, centres = shares[name], means[name]
            axes.set(title=name, xlabel="Share (%)")
        axes.scatter(values, heights, color=palette.get(name, GREY), **points)
        lines = [RED if (name, group) in found else "black" for group in names]
        axes.vlines(centres, places - 0.4, places + 0.4, lines, linewidth=1.2)
