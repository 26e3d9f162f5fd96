"""Figures S4, S8, S10 and S11: fits side by side."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ppfcore.plots import panels
from ppfcore.plots.genome import genome_axis, in_natural_order, region_unit
from ppfcore.plots.style import BLUE, ORANGE, colours, letter, page
from ppfcore.storage import read_table
from ppfcore.summaries.tables import Tables
from workflow.paper.figures.shared import Inputs, aligned_rows, diagonal, grid, relevance_dots, table
from workflow.paper.settings import Paper


def _dots(palette: dict[str, Any]) -> list[Line2D]:
    return [
        Line2D([], [], marker="o", markersize=3, linestyle="", color=colour, label=name)
        for name, colour in palette.items()
    ]


def figure_s4(inputs: Inputs, paper: Paper) -> Figure:
    (titles, rows), results = aligned_rows(table(inputs.matches)), [Tables.read(path) for path in inputs.results]
    figure = page(0.8 + 0.45 * len(titles))
    cells = figure.subplots(len(titles), len(results), squeeze=False)
    for column, tables, names in zip(cells.T, results, rows.values(), strict=True):
        panels.spectra(column, tables, names)
        method = tables.summary["method"].replace(" (", "\n(")
        column[0].set_title(f"{method}\nRMSE of counts {tables.summary['count_rmse']:.2f}", fontsize=6.5, y=1, pad=14)
    figure.supylabel("Probability")
    return figure


def figure_s8(inputs: Inputs, paper: Paper) -> Figure:
    matches, results = table(inputs.matches), [Tables.read(path) for path in inputs.results]
    titles, rows = aligned_rows(matches)
    heights = [1 + 0.17 * len(titles), 0.6 + 0.3 * len(titles)]
    figure = page(sum(heights))
    upper, lower = figure.subfigures(2, height_ratios=heights)
    overviews = {
        name: tables.overview.reindex(names).set_axis(titles)
        for (name, names), tables in zip(rows.items(), results, strict=True)
    }
    axes = upper.subplots()
    relevance_dots(axes, overviews, titles)
    axes.set_title("Relevance μ")
    cells = lower.subplots(len(titles), len(results), squeeze=False)
    for column, (analysis, names), tables in zip(cells.T, rows.items(), results, strict=True):
        for axes, name in zip(column, names, strict=True):
            if name:
                panels.spectrum(axes, tables.signatures[name])
            axes.set(xticks=[], yticks=[])
            axes.spines["left"].set_visible(False)
            axes.spines["bottom"].set_visible(bool(name))
        column[0].set_title(analysis, fontsize=6.5)
    nearest = pd.concat(overviews.values()).dropna(subset="cosine").groupby(level=0).first()
    for row, title in zip(cells, titles, strict=True):
        row[0].set_ylabel(title, rotation=0, ha="right", va="center", fontsize=6)
        row[-1].annotate(
            f"{nearest.at[title, 'cosmic']} ({nearest.at[title, 'cosine']:.2f})",
            (1.05, 0.5),
            xycoords="axes fraction",
            va="center",
            fontsize=6,
        )
    lower.supxlabel(
        "Spectra, each to its own scale. Right: the nearest COSMIC signature to the row's first, and their cosine.",
        fontsize=6,
    )
    letter(upper, "a")
    letter(lower, "b")
    return figure


def figure_s10(inputs: Inputs, paper: Paper) -> Figure:
    cohorts, results = (
        [Path(path).parent.name for path in inputs.counts],
        [Tables.read(path) for path in inputs.results[:2]],
    )
    pairs = table(inputs.coefficients)
    pairs = pairs[pairs["analysis"] == table(inputs.summary)["analysis"].iloc[1]]
    figure = page(7.2)
    upper, lower = figure.subfigures(2, height_ratios=[0.68, 1])
    along, channels = upper.subfigures(1, 2, width_ratios=[1.9, 1])
    for row, (left, right, colour) in enumerate(
        zip(along.subplots(2), channels.subplots(2), (BLUE, ORANGE), strict=True)
    ):
        regions = in_natural_order(table(inputs.regions[row]))
        left.scatter(genome_axis(left, regions, labels=row == 1), regions["mutations"], 1.5, colour, linewidths=0)
        left.set(title=cohorts[row], ylabel=f"Mutations per {region_unit(regions)}", ylim=(0, None))
        panels.spectrum(right, read_table(inputs.counts[row]).sum(axis=1), header=True)
        right.set(title=cohorts[row], ylabel="Mutations")
    weights, effects = lower.subfigures(1, 2, width_ratios=[1, 2.7])
    names = list(
        dict.fromkeys(name for tables in results for name in [*tables.overview.index, *tables.summary["inactive"]])
    )
    axes = weights.subplots()
    relevance_dots(axes, {name: tables.overview for name, tables in zip(cohorts, results, strict=True)}, names)
    axes.set_title("Relevance μ")
    palette, groups = colours(list(pairs["reference"].unique())), pairs.groupby("covariate", sort=False)
    for axes, (covariate, points) in zip(grid(effects, groups.ngroups, 4), groups, strict=True):
        axes.scatter(
            points["value"], points["reference_value"], 9, [palette[name] for name in points["reference"]], linewidths=0
        )
        ends = np.array([*axes.get_xlim(), *axes.get_ylim()])
        axes.set(title=covariate, xlim=(ends.min(), ends.max()), ylim=(ends.min(), ends.max()))
        axes.locator_params(nbins=2)
        diagonal(axes)
    effects.supxlabel(f"Coefficient in {cohorts[1]}")
    effects.supylabel(f"Coefficient in {cohorts[0]}")
    effects.legend(handles=_dots(palette), loc="outside right center")
    for panel, text in zip((along, channels, weights, effects), "abcd", strict=True):
        letter(panel, text)
    return figure


def figure_s11(inputs: Inputs, paper: Paper) -> Figure:
    matches, pairs, (ours, theirs) = (
        table(inputs.matches),
        table(inputs.coefficients),
        (Tables.read(path) for path in inputs.results[:2]),
    )
    titles, rows = aligned_rows(matches)
    our_rows, their_rows = list(rows.values())[:2]
    pairs, matches = (rows_of[rows_of["analysis"] == list(rows)[1]] for rows_of in (pairs, matches))
    groups = pairs.groupby("reference")
    heights = [0.7 + 0.3 * len(titles), 1.1 + 0.17 * len(titles), max(2.2, 0.5 + 1.05 * -(-groups.ngroups // 4))]
    figure = page(sum(heights))
    top, middle, bottom = figure.subfigures(3, height_ratios=heights)
    for panel, tables, names, text in zip(
        top.subfigures(1, 2), (theirs, ours), (their_rows, our_rows), "ab", strict=True
    ):
        column = panel.subplots(len(titles), squeeze=False)[:, 0]
        panels.spectra(column, tables, names)
        column[0].set_title(tables.summary["method"], y=1, pad=16)
        letter(panel, text)
    short = {column: column.rpartition(":")[2] for column in ours.coefficients}
    ours.coefficients.rename(columns=short, inplace=True)
    effects, weights = middle.subfigures(1, 2, width_ratios=[3.6, 1])
    panels.coefficient_map(effects.subplots(), ours, numbers=len(short) <= 16)
    relevance_dots(weights.subplots(), {"Relevance μ": ours.overview}, list(ours.overview.index))
    palette = {state: colormaps["tab20"](at % 20) for at, state in enumerate(short.values())}
    cosine = matches.set_index("signature")["reference_cosine"]
    for axes, (name, points) in zip(grid(bottom, groups.ngroups, 4), groups, strict=True):
        axes.scatter(
            points["value"],
            points["reference_value"],
            8,
            [palette[short[state]] for state in points["covariate"]],
            linewidths=0,
        )
        partner = points["signature"].iloc[0]
        axes.set_title(f"{name} ~ {partner} ({cosine[partner]:.2f})", fontsize=6)
        axes.locator_params(nbins=3)
        diagonal(axes)
    bottom.supxlabel("Log amplitude in TensorSignatures")
    bottom.supylabel("Coefficient in PPF")
    bottom.legend(
        handles=_dots(palette),
        loc="outside right center",
        ncols=-(-len(palette) // 15),
        fontsize=5.5,
        columnspacing=0.5,
        labelspacing=0.3,
    )
    letter(bottom, "c")
    return figure
