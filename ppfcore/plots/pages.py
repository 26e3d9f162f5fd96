"""The plots of one result."""

import re
import textwrap
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ppfcore.errors import InputError
from ppfcore.plots import panels
from ppfcore.plots.style import BLUE, GREY, ORANGE, colours, finish, page, styled
from ppfcore.reading.variants.mutation_types import type_of
from ppfcore.summaries.tables import Tables, tables_of

if TYPE_CHECKING:
    from ppfcore.model.fit import Fit
    from ppfcore.model.posterior import Posterior


def signatures_page(tables: Tables) -> Figure:
    count = tables.signatures.shape[1]
    figure = page(0.5 + 0.48 * count)
    column = figure.subplots(count, squeeze=False)[:, 0]
    panels.spectra(column, tables)
    given = pd.DataFrame() if tables.given is None else tables.given.set_index(tables.given.columns[0])
    for axes, name in zip(column, tables.signatures, strict=True):
        if name in given:
            before = given[name].to_numpy()[type_of(given.index).plot_order]
            axes.plot(before, "_", color="black", markersize=3, markeredgewidth=0.6)
            axes.set_ylim(0, max(axes.get_ylim()[1], 1.05 * before.max()))
            axes.yaxis.label.set_text(f"{name}\ncosine to given {tables.overview.at[name, 'bend_cosine']:.3f}")
        elif (mix := str(tables.overview.at[name, "cosmic_mix"])) == "new":
            axes.yaxis.label.set_text(f"{name}\nnot in COSMIC")
        elif " + " in mix:  # its closest match alone would pass it off as one process
            axes.yaxis.label.set_text(f"{name}, a mix:\n" + textwrap.fill(re.sub(r" \d+%", "", mix), 18))
    kind = type_of(tables.signatures.index)
    at, ticks = np.arange(len(kind.ticks)), [kind.ticks[channel] for channel in kind.plot_order]
    shades = [kind.colours[kind.groups[channel]] for channel in kind.plot_order]
    opens = np.flatnonzero(np.array(shades) != np.roll(shades, 1))
    for first, last in pairwise([*opens, len(at)]):
        band = Rectangle((first - 0.4, 1.02), last - first - 0.2, 0.08, color=shades[first], linewidth=0, clip_on=False)
        band.set(transform=column[0].get_xaxis_transform(), in_layout=False)
        column[0].add_artist(band)
    column[-1].set_xticks(at, ticks, rotation=90, fontsize=4, family="monospace")
    marks = " (grey lines: 95% intervals)" * bool(tables.bounds("signature"))
    column[-1].set_xlabel(kind.axis + marks + " (bars: as fitted to the cohort; dashes: as given)" * bool(given.size))
    figure.supylabel("Probability")
    return figure


def activities_page(tables: Tables) -> Figure:
    activities = tables.activities.loc[tables.activities.sum(axis=1).sort_values(ascending=False).index]
    bounds = tables.bounds("activity")
    rows = -(-activities.shape[1] // 3) if bounds else 0
    figure = page(3.6 + 0.95 * rows)
    upper, *lower = figure.subfigures(
        1 + bool(rows), height_ratios=[3.6, 0.95 * rows][: 1 + bool(rows)], squeeze=False
    )[:, 0]
    totals, shares = upper.subplots(2)
    handles = panels.stacked_activities(totals, activities, labels=False)
    panels.stacked_activities(shares, activities.div(activities.sum(axis=1), axis=0))
    totals.set_ylabel("Mutations")
    shares.set(ylabel="Share of mutations", xlabel=f"{len(activities):,} tumours, by falling burden")
    upper.legend(handles=handles, loc="outside right upper", title="Signature", ncols=-(-len(handles) // 24))
    if bounds:
        grid = lower[0].subplots(rows, 3, squeeze=False).ravel()
        for axes, (name, colour) in zip(grid, colours(list(activities.columns)).items(), strict=False):
            own = activities[name].sort_values(ascending=False)
            axes.vlines(
                np.arange(len(own)),
                bounds[0].loc[name, own.index],
                bounds[1].loc[name, own.index],
                color=colour,
                linewidth=0.7,
            )
            axes.plot(own.to_numpy(), ".", color="black", markersize=1)
            axes.set(title=name, xticks=[], ylim=(0, None))
        for axes in grid[activities.shape[1] :]:
            axes.set_axis_off()
        lower[0].supxlabel("Tumours, by falling activity: posterior mean and 95% interval")
        lower[0].supylabel("Mutations")
    return figure


def coefficients_page(tables: Tables) -> Figure:
    count, width = tables.coefficients.shape
    ours, credible = tables.effect_bounds, tables.bounds("coefficient")
    bounds = ours or credible
    columns = min(width, 6)
    rows = -(-width // columns) if bounds else 0
    heights = [max(2.2, 1.1 + 0.2 * count), rows * (0.55 + 0.1 * count) + 0.2][: 1 + bool(rows)]
    figure = page(sum(heights), max(7.2 if bounds else 3.5, 1.8 + 0.4 * width))
    upper, *lower = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    axes = upper.subplots()
    if not width:
        axes.text(0.5, 0.5, "This fit has no covariates.", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return figure
    panels.coefficient_map(axes, tables, bounds=bounds)
    if bounds:
        grid, names = (lower[0].subplots(rows, columns, sharey=True, squeeze=False).ravel(), tables.coefficients.index)
        for axes, covariate in zip(grid, tables.coefficients, strict=False):
            low, high = (end.loc[names, covariate] for end in bounds)
            shades = np.where((low <= 0) & (high >= 0), "#b0b0b0", "black")
            axes.axvline(0, color=GREY, linewidth=0.4)
            axes.hlines(range(count), low, high, color=shades)
            if ours and credible:
                axes.hlines(
                    np.arange(count) + 0.28,
                    *(end.loc[names, covariate] for end in credible),
                    color=ORANGE,
                    linewidth=0.6,
                )
            axes.scatter(
                tables.coefficients[covariate],
                range(count),
                4,
                np.where(low.isna(), "white", shades),
                edgecolors=shades,
                linewidths=0.4,
            )
            axes.set(title=covariate, yticks=range(count), yticklabels=names, ylim=(count - 0.5, -0.5))
            axes.locator_params(axis="x", nbins=3, steps=[1, 2, 5, 10])  # 0.025 would touch its neighbour
        for axes in grid[width:]:
            axes.set_axis_off()
        lower[0].supxlabel(
            "Coefficient β, with a 95% interval that allows for differences between regions and tumours"
            + " (orange: the credible interval, which does not)" * bool(credible)
            if ours
            else "Coefficient β: posterior mean and 95% credible interval"
        )
    return figure


_STRAND_RATIOS = {"transcription": "untranscribed / transcribed", "replication": "lagging / leading"}


def strands_page(tables: Tables) -> Figure:
    if tables.strands is None:
        raise InputError("This fit has no strand effects.", remedy="Fit it with `strands`.")
    names, parts = list(tables.signatures.columns), tables.strands.groupby("strand", sort=False)
    figure = page(1.0 + 0.5 * len(names), 0.9 + 3.1 * parts.ngroups)
    palette = type_of(tables.signatures.index).colours
    row = figure.subplots(1, parts.ngroups, sharey=True, squeeze=False)[0]
    for axes, (strand, part) in zip(row, parts, strict=True):
        kinds = part.groupby("substitution", sort=False)
        for place, (kind, own) in enumerate(kinds):
            at, colour = np.arange(len(own)) + 0.8 * (place + 0.5) / kinds.ngroups - 0.4, palette.get(kind)
            axes.hlines(
                at, np.exp(own["lower"]), np.exp(own["upper"]), color=colour or BLUE, linewidth=0.6 if colour else 1.3
            )
            axes.plot(
                np.exp(own["estimate"]),
                at,
                "o" if colour else "D",
                color=colour or BLUE,
                markersize=1.8 if colour else 3,
                label=kind,
            )
        for band in range(1, len(names), 2):
            axes.axhspan(band - 0.5, band + 0.5, color="#f3f5f8", linewidth=0, zorder=0)
        axes.axvline(1, color=GREY, linewidth=0.4, zorder=1)
        axes.set(xscale="log", title=str(strand).capitalize(), ylim=(len(names) - 0.5, -0.5))
        axes.set_xlabel(f"Rate ratio, {_STRAND_RATIOS[str(strand)]} (95% interval)")
        axes.set_yticks(range(len(names)), names)
        low, high = axes.get_xlim()
        ticks = [1 / 4, 1 / 2, 1, 2, 4] if high / low > 8 else [1 / 3, 1 / 2, 2 / 3, 0.8, 1, 1.25, 1.5, 2, 3]
        ticks = [tick for tick in ticks if low <= tick <= high]
        axes.set_xticks(ticks, [f"{round(tick, 2):g}" for tick in ticks])
        axes.minorticks_off()
    figure.legend(
        *row[0].get_legend_handles_labels(), loc="outside upper center", ncols=7, columnspacing=0.8, handletextpad=0.2
    )
    return figure


def curves_page(tables: Tables) -> Figure:
    if tables.curves is None or tables.curves.empty:
        raise InputError("This fit has no curves.", remedy="Fit it with `curves`.")
    names, parts = list(tables.signatures.columns), tables.curves.groupby("covariate", sort=False)
    figure = page(max(2.6, 0.6 + 0.62 * len(names)), max(3.5, 0.9 + 0.95 * parts.ngroups))
    grid = figure.subplots(len(names), parts.ngroups, sharex="col", sharey="row", squeeze=False)
    for column, (covariate, part) in zip(grid.T, parts, strict=True):
        for axes, name in zip(column, names, strict=True):
            own = part[part["signature"] == name]
            axes.axhline(0, color=GREY, linewidth=0.4)
            axes.fill_between(own["value"], own["lower"], own["upper"], color=BLUE, alpha=0.2, linewidth=0)
            axes.plot(own["value"], own["estimate"], color=BLUE)
            axes.locator_params(nbins=3)
        column[-1].set_xlabel(str(covariate))
    for axes, name in zip(grid[:, 0], names, strict=True):
        axes.set_ylabel(name, rotation=0, ha="right", va="center")
    figure.align_ylabels()
    figure.supylabel("Log rate against its mean, with 95% band")
    return figure


def ranks_page(ranks: pd.DataFrame) -> Figure:
    figure, given = page(2.4, 3.5), ranks["chosen_by"] == "rank"
    axes, suggested = figure.subplots(), ranks[ranks["suggested"]]
    for own, style in (
        (ranks[given], {"fmt": "o-", "color": BLUE, "label": "Rank as set"}),
        (ranks[~given], {"fmt": "s", "color": ORANGE, "label": "The prior's choice"}),
    ):
        axes.errorbar(own["rank"], own["gain"], own["standard_error"], markersize=3, elinewidth=0.6, **style)
    axes.plot(
        suggested["rank"],
        suggested["gain"],
        "o",
        markersize=8,
        mfc="none",
        mec="black",
        mew=0.6,
        label="Fewest within one error of the best",
    )
    axes.set(xlabel="Signatures", ylabel="Held-out gain (nats a mutation)", xticks=ranks["rank"].unique())
    axes.set_title("Bars: standard error of the difference from the best", fontsize=6)
    axes.legend()
    return figure


PAGES = {
    "signatures": signatures_page,
    "activities": activities_page,
    "coefficients": coefficients_page,
    "strands": strands_page,
    "curves": curves_page,
}


def plot(result: "Fit | Posterior", kind: str = "signatures") -> Figure:
    """Draw a result as a matplotlib figure.

    result: A fit, or a posterior, whose signatures and activities have intervals too.
    kind: "signatures", "activities", "coefficients", "strands", "curves" or "ranks".
    """
    tables = tables_of(result)
    if kind == "ranks" and "ranks" not in tables.summary:
        raise InputError("This fit has no scores by rank.", remedy="Fit it with `ranks` and `held_out`.")
    if kind not in (*PAGES, "ranks"):
        raise InputError(f"There is no plot {kind!r}.", remedy=f"Choose among {', '.join(PAGES)}, ranks.")
    with styled():
        figure = finish(ranks_page(pd.DataFrame(tables.summary["ranks"])) if kind == "ranks" else PAGES[kind](tables))
        # Ticks are made when first drawn, and must be made in this style.
        figure.draw_without_rendering()
    return figure
