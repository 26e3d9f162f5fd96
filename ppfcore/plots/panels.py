"""Panels that result pages and the paper's figures share. Each draws tables onto given axes."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection, QuadMesh
from matplotlib.patches import Patch

from ppfcore.channels import type_of
from ppfcore.plots.style import GREY, PALE, colours
from ppfcore.summaries.tables import Tables


def bars(axes: Axes, left: np.ndarray, bottom: Any, top: Any, width: Any, colour: Any, smooth: bool = True) -> None:
    """Many bars as one artist, which is far faster than `Axes.bar`. Smoothing leaves seams between bars that touch."""
    left, right, bottom, top = np.broadcast_arrays(left, left + width, bottom, top)
    corners = np.array([[left, bottom], [left, top], [right, top], [right, bottom]]).transpose(2, 0, 1)
    axes.add_collection(PolyCollection(list(corners), facecolors=colour, lw=0, antialiased=smooth))


def spectrum(
    axes: Axes, values: pd.Series, bounds: tuple[pd.Series, pd.Series] | None = None, *, header: bool = False
) -> None:
    kind = type_of(values.index)
    order, groups = ([labels[at] for at in kind.plot_order] for labels in (kind.channels, kind.groups))
    at = np.arange(len(order))
    bars(axes, at - 0.4, 0, values[order].to_numpy(), 0.8, [kind.colours[group] for group in groups])
    if bounds:
        axes.vlines(at, bounds[0][order], bounds[1][order], color=GREY, linewidth=0.4)
    axes.set(xlim=(-1, len(order)), ylim=(0, 1.05 * (bounds[1] if bounds else values).max()), xticks=[])
    axes.locator_params(axis="y", nbins=2)
    if header:
        titles = np.array([kind.headings[group][0] for group in groups])
        for keys, names, pad in (
            (np.array(groups), {group: heading for group, (_, heading) in kind.headings.items()}, 3.5),
            (titles, {title: title for title in titles if title}, 11),
        ):
            if names:
                top = axes.secondary_xaxis("top")
                top.set_xticks([at[keys == key].mean() for key in names], list(names.values()))
                top.tick_params(length=0, labelsize=5, pad=pad)
                top.spines["top"].set_visible(False)


def signature_label(tables: Tables, name: str, separator: str = "\n") -> str:
    match = tables.overview.loc[name]
    return (
        name
        if match["cosmic"] == name or pd.isna(match["cosine"])
        else f"{name}{separator}{match['cosmic']} ({match['cosine']:.2f})"
    )


def spectra(column: Sequence[Axes], tables: Tables, names: Sequence[str | None] | None = None) -> None:
    """One signature on each of the axes; None leaves a row empty."""
    bounds, first = tables.bounds("signature"), True
    for axes, name in zip(column, tables.signatures.columns if names is None else names, strict=True):
        if name is None:
            axes.set_axis_off()
            continue
        spectrum(
            axes,
            tables.signatures[name],
            (bounds[0].loc[name], bounds[1].loc[name]) if bounds and name in bounds[0].index else None,
            header=first,
        )
        axes.set_ylabel(signature_label(tables, name), rotation=0, ha="right", va="center", fontsize=6)
        first = False


def label_grid(axes: Axes, rows: Collection[str], columns: Collection[str]) -> None:
    """Name the rows, from the top, and the columns of a plot whose cells lie at whole numbers."""
    axes.set_xticks(range(len(columns)), columns, rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(rows)), rows)
    axes.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(rows) - 0.5, -0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def heat_map(axes: Axes, table: pd.DataFrame, written: Any, cmap: str, low: float, high: float) -> QuadMesh:
    """Draw a table in colour, with the numbers that the mask `written` picks. Returns the mesh, for a colour bar."""
    values = table.to_numpy(float)
    cells = np.arange(table.shape[1] + 1) - 0.5, np.arange(len(table) + 1) - 0.5, values
    mesh = axes.pcolormesh(*cells, cmap=cmap, vmin=low, vmax=high, edgecolors="white", linewidth=0.5)
    for row, column in np.argwhere(np.asarray(written) & ~np.isnan(values)):
        value = values[row, column]
        shade = "white" if sum(mesh.to_rgba(value)[:3]) < 1.5 else "black"
        axes.text(column, row, f"{value:z.2f}", ha="center", va="center", fontsize=5, color=shade, in_layout=False)
    label_grid(axes, table.index, table.columns)
    return mesh


def coefficient_map(
    axes: Axes,
    tables: Tables,
    names: Sequence[str] | None = None,
    *,
    numbers: bool = True,
    bounds: tuple[pd.DataFrame, pd.DataFrame] | None = None,
) -> None:
    """Grey where the interval (the credible one, unless given) covers zero or is missing; white if inactive."""
    table = tables.coefficients.reindex(tables.coefficients.index if names is None else names)
    limit = max(table.abs().max(axis=None), 0.01)
    if bounds := bounds or tables.bounds("coefficient"):
        heat_map(axes, table * 0, False, "Greys", -1, 2.2)
        table = table.where(((bounds[0] > 0) | (bounds[1] < 0)).reindex(table.index, fill_value=False))
    mesh = heat_map(axes, table, numbers, "RdBu_r", -limit, limit)
    label = "Coefficient β" + ("\n(grey: the interval includes 0)" if bounds else "")
    axes.figure.colorbar(mesh, ax=axes, label=label, fraction=0.04, pad=0.02, aspect=30)


def stacked_activities(axes: Axes, activities: pd.DataFrame, left: np.ndarray, widths: np.ndarray) -> list[Patch]:
    """Draw a bar for each tumour at these places. Returns the handles for a legend."""
    palette, top = colours(activities.columns), np.zeros(len(left))
    for name, colour in palette.items():
        bottom, top = top, top + activities[name].to_numpy()
        drawn = top > bottom
        bars(axes, left[drawn], bottom[drawn], top[drawn], widths[drawn], colour, smooth=False)
    axes.set(xlim=(left[0] - 0.1, left[-1] + widths[-1]), ylim=(0, 1.02 * top.max()), xticks=[])
    return [Patch(color=colour, label=name) for name, colour in palette.items()]


def boxes(
    axes: Axes, groups: Sequence[Any], positions: Sequence[float], colour: Any = PALE, width: float = 0.6
) -> None:
    thin = {"linewidth": 0.5}
    axes.boxplot(
        [np.asarray(group, float)[~np.isnan(np.asarray(group, float))] for group in groups],
        positions=positions,
        widths=width,
        patch_artist=True,
        manage_ticks=False,
        showcaps=False,
        boxprops=thin | {"facecolor": colour},
        whiskerprops=thin,
        medianprops={"linewidth": 0.9, "color": "black"},
        flierprops={
            "marker": "o",
            "markersize": 1.6,
            "markerfacecolor": GREY if colour == PALE else colour,
            "markeredgewidth": 0,
        },
    )
