"""The plots of one result."""

import re
import textwrap
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ppfcore.channels import type_of
from ppfcore.channels.catalogue import cosmic_for_genome
from ppfcore.errors import InputError
from ppfcore.model.matching import cosines
from ppfcore.plots import panels
from ppfcore.plots.shares import shares_page
from ppfcore.plots.style import BLUE, GREY, ORANGE, finish, note_page, page, styled
from ppfcore.plots.tumours import activities_page, groups_of, prevalence_page, trait_levels
from ppfcore.reading.text.tables import table_from_frame
from ppfcore.reading.text.traits import match_name, read_traits
from ppfcore.summaries.clusters import cluster_samples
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
    marks = [kind.axis]
    if tables.bounds("signature"):
        marks.append("Grey lines: 95% intervals")
    if given.size:
        marks.append("Bars: as fitted to the cohort. Dashes: as given")
    column[-1].set_xlabel(". ".join(marks))
    figure.supylabel("Probability")
    return figure


def catalogue_page(tables: Tables) -> Figure:
    """The cosines of the signatures that are not COSMIC's to the three nearest of the catalogue for each."""
    ours, summary = tables.signatures.loc[:, tables.overview["cosmic"] != tables.overview.index], tables.summary
    if ours.empty:
        return note_page("Every signature of this fit is COSMIC's.")
    version, assembly = summary["settings"].get("cosmic_version", "3.4"), summary.get("assembly")
    known = cosmic_for_genome(assembly, type_of(ours.index), version).loc[ours.index]
    table = pd.DataFrame(cosines(ours.T.to_numpy(), known.T.to_numpy()), ours.columns, known.columns)
    table = table[pd.unique(known.columns.to_numpy()[np.argsort(-table.to_numpy())[:, :3].ravel()])]
    figure = page(1.3 + 0.2 * len(table), max(3.5, 1.6 + 0.24 * table.shape[1]))
    axes = figure.subplots()
    figure.colorbar(panels.heat_map(axes, table, True, "Blues", 0.5, 1), label="Cosine", extend="min", pad=0.02)
    axes.set_xlabel(f"The nearest signatures of COSMIC v{version}")
    return figure


def coefficients_page(tables: Tables) -> Figure:
    """A heat map of the effects, over their intervals if they have any."""
    count, width = tables.coefficients.shape
    if not width:
        return note_page("This fit has no covariates.")
    ours, credible = tables.effect_bounds, tables.bounds("coefficient")
    bounds = ours or credible
    columns = min(width, 6)
    rows, heights = -(-width // columns), [max(2.2, 1.1 + 0.2 * count)]
    if bounds:
        heights.append(rows * (0.55 + 0.1 * count) + 0.2)
    figure = page(sum(heights), max(7.2 if bounds else 3.5, 1.8 + 0.4 * width))
    upper, *lower = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    panels.coefficient_map(upper.subplots(), tables, bounds=bounds)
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
            + (" (orange: the credible interval, which does not)" if credible else "")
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
        for place, (kind, ratios) in enumerate(kinds):
            at, colour = np.arange(len(ratios)) + 0.8 * (place + 0.5) / kinds.ngroups - 0.4, palette.get(kind)
            axes.hlines(
                at,
                np.exp(ratios["lower"]),
                np.exp(ratios["upper"]),
                color=colour or BLUE,
                linewidth=0.6 if colour else 1.3,
            )
            axes.plot(
                np.exp(ratios["estimate"]),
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
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=7)
    return figure


def curves_page(tables: Tables) -> Figure:
    if tables.curves is None or tables.curves.empty:
        raise InputError("This fit has no curves.", remedy="Fit it with `curves`.")
    names, parts = list(tables.signatures.columns), tables.curves.groupby("covariate", sort=False)
    figure = page(max(2.6, 0.6 + 0.62 * len(names)), max(3.5, 0.9 + 0.95 * parts.ngroups))
    grid = figure.subplots(len(names), parts.ngroups, sharex="col", sharey="row", squeeze=False)
    for column, (covariate, part) in zip(grid.T, parts, strict=True):
        for axes, name in zip(column, names, strict=True):
            curve = part[part["signature"] == name]
            axes.axhline(0, color=GREY, linewidth=0.4)
            axes.fill_between(curve["value"], curve["lower"], curve["upper"], color=BLUE, alpha=0.2, linewidth=0)
            axes.plot(curve["value"], curve["estimate"], color=BLUE)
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
    for rows, style in (
        (ranks[given], {"fmt": "o-", "color": BLUE, "label": "Rank as set"}),
        (ranks[~given], {"fmt": "s", "color": ORANGE, "label": "The prior's choice"}),
    ):
        axes.errorbar(rows["rank"], rows["gain"], rows["standard_error"], markersize=3, elinewidth=0.6, **style)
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
    axes.set(xlabel="Signatures", ylabel="Held-out log-likelihood gain per mutation", xticks=ranks["rank"].unique())
    axes.set_title("Bars: standard error of the difference from the best", fontsize=6)
    axes.legend()
    return figure


PAGES = {
    "signatures": signatures_page,
    "catalogue": catalogue_page,
    "coefficients": coefficients_page,
    "strands": strands_page,
    "curves": curves_page,
}
# These take the traits too, and the name of the one that makes the groups.
GROUPED_PAGES = {
    "activities": activities_page,
    "clusters": activities_page,
    "prevalence": prevalence_page,
    "shares": lambda tables, traits, by: shares_page(tables.activities, groups_of(traits, by)),
}


def draw_page(tables: Tables, kind: str, traits: pd.DataFrame, by: str | None) -> Figure:
    """One kind of plot. `traits` is sample x trait, as categories."""
    if kind in GROUPED_PAGES:
        return GROUPED_PAGES[kind](tables, traits, "cluster" if kind == "clusters" else by)
    if kind in PAGES:
        return PAGES[kind](tables)
    if kind != "ranks":
        remedy = f"Choose among {', '.join(PAGES | GROUPED_PAGES)}, ranks."
        raise InputError(f"There is no plot {kind!r}.", remedy=remedy)
    if "ranks" not in tables.summary:
        raise InputError("This fit has no scores by rank.", remedy="Fit it with `ranks` and `held_out`.")
    return ranks_page(pd.DataFrame(tables.summary["ranks"]))


def plot(
    result: "Fit | Posterior", kind: str = "signatures", *, traits: pd.DataFrame | None = None, by: str | None = None
) -> Figure:
    """Draw a result as a matplotlib figure.

    result: A fit, or a posterior, whose signatures have intervals too.
    kind: "signatures", "catalogue", "activities", "clusters", "prevalence", "shares", "coefficients", "strands",
        "curves" or "ranks".
    traits: A clinical table, with the tumours' names in a column or as its index. Traits with up to ten levels, and
        numbers, become strips under the activities.
    by: The trait whose groups "activities", "prevalence" and "shares" show. "cluster" finds clusters.
    """
    tables = tables_of(result)
    levels = pd.DataFrame(index=tables.activities.index)
    if traits is not None:
        table = table_from_frame(traits.reset_index(drop=isinstance(traits.index, pd.RangeIndex)), "traits")
        levels = trait_levels(read_traits(table, list(levels.index)), levels.index)
    if (kind == "clusters" or by == "cluster") and "cluster" not in levels:
        levels["cluster"] = cluster_samples(tables.activities)[0].astype("category")
    with styled():
        figure = finish(draw_page(tables, kind, levels, by and match_name(by, levels.columns, "trait", "traits")))
        # Ticks are made when first drawn, and must be made in this style.
        figure.draw_without_rendering()
    return figure
