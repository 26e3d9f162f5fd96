"""Figures 1 to 4."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ppfcore.plots import panels
from ppfcore.plots.genome import genome_axis, genome_line, in_natural_order, pooled_regions, region_unit
from ppfcore.plots.style import BLUE, GREY, ORANGE, RED, colours, letter, page
from ppfcore.summaries.tables import Tables
from workflow.paper.figures.shared import Inputs, diagonal, relevance_dots, table
from workflow.paper.settings import Paper

HIGHLIGHTED = 5
P_VALUE_CAP = 100
HEAT_LIMIT = 3
_LIGHT_RED = "#f0766b"


def figure_1(inputs: Inputs, paper: Paper) -> Figure:
    assert paper.zoom
    regions, zoom = in_natural_order(table(inputs.regions)), table(inputs.zoom)
    figure = page(2.5)
    left, right = figure.subfigures(1, 2, width_ratios=[2.3, 1])
    axes = left.subplots()
    at = genome_axis(axes, regions)
    chrom, middle = zoom["chrom"].iloc[0], zoom["start"].median()
    chosen = ((regions["chrom"] == chrom) & (regions["start"] <= middle) & (regions["end"] > middle)).to_numpy()
    axes.scatter(at, regions["mutations"], 2.5, BLUE, linewidths=0)
    axes.scatter(at[chosen], regions["mutations"][chosen], 16, RED, label="Region in b")
    axes.set(ylabel=f"Mutations per {region_unit(regions)}", ylim=(0, None))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    letter(axes, "a")
    counts, signal = right.subplots(2, sharex=True)
    for axes, column, colour in ((counts, "mutations", BLUE), (signal, "signal", ORANGE)):
        axes.fill_between(zoom["start"] / 1e6, zoom[column], step="post", color=colour, linewidth=0.3)
        axes.margins(x=0, y=0.02)
    counts.set_ylabel(f"Mutations\nper {region_unit(zoom)}")
    signal.set(ylabel=f"{paper.zoom.covariate}\nsignal", xlabel=f"Position on {chrom} (Mb)")
    letter(counts, "b")
    return figure


def _volcano(axes: Axes, cells: pd.DataFrame) -> None:
    error = cells["observed"] - cells["expected"]
    x, y = np.sign(error) * np.log10(1 + error.abs()), -np.log10(cells["p"].clip(lower=10.0**-P_VALUE_CAP))
    for rejected, colour, label in ((False, "#b5b5b5", "Not rejected"), (True, RED, "Rejected (FDR 5%)")):
        chosen = cells["rejected"] == rejected
        axes.scatter(x[chosen], y[chosen], 3, colour, linewidths=0, rasterized=True, label=label)
    top = max(y.max(), 6)
    leaders = (
        cells[cells["rejected"]]
        .assign(error=error)
        .sort_values(["p", "error"], ascending=[True, False])
        .drop_duplicates("sample")
    )
    for rank, (row, cell) in enumerate(leaders.head(3).iterrows()):
        axes.annotate(
            f"{cell['sample']} {cell['chrom']}:{cell['start'] / 1e6:g} Mb",
            (x[row], y[row]),
            (0.03, 0.95 - 0.09 * rank),
            textcoords="axes fraction",
            fontsize=5,
            va="center",
            arrowprops={"arrowstyle": "-", "linewidth": 0.3, "color": GREY, "relpos": (1, 0.5)},
        )
    axes.set(
        xlabel="sign(e) log10(1 + |e|)\ne = observed - expected",
        ylabel=f"-log10 p, capped at {P_VALUE_CAP}",
        ylim=(0, 1.05 * top),
    )
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.33), markerscale=2)


def _rescaling(axes: Axes, curves: pd.DataFrame, distances: pd.DataFrame, level: str, by: str) -> None:
    worst = list(distances[distances["level"] == level].nlargest(HIGHLIGHTED, by)["name"])
    lines = dict(list(curves.groupby(["level", "name"])))
    for (kind, name), curve in lines.items():
        if kind == level and name not in worst:
            axes.plot(curve["quantile"], curve["departure"], color="#c8c8c8", linewidth=0.3)
    lower, upper = (lines["band", f"{level} {end}"] for end in ("lower", "upper"))
    axes.fill_between(
        lower["quantile"],
        lower["departure"],
        upper["departure"],
        color="black",
        alpha=0.2,
        linewidth=0,
        zorder=2,
        label="95% band",
    )
    for name, colour in zip(worst, (RED, BLUE, "#1b7837", "#762a83", "#35b5c9"), strict=False):
        axes.plot("quantile", "departure", data=lines[level, name], color=colour, label=name)
    if level == "sample":
        axes.plot("quantile", "departure", "--", data=lines["cohort", "all"], color=ORANGE, label="Cohort")
    axes.set(
        xlabel=f"Uniform quantile\nof rescaled gaps, by {'tumour' if level == 'sample' else level}",
        ylabel="Observed - uniform quantile",
        xlim=(0, 1),
    )
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.33), ncols=2)


def figure_2(inputs: Inputs, paper: Paper) -> Figure:
    regions, baseline = pooled_regions(inputs.regions), pooled_regions(inputs.baseline)
    figure = page(5.4)
    upper, lower = figure.subfigures(2, height_ratios=[1, 1.08])
    left, right = upper.subfigures(1, 2, width_ratios=[3.2, 1])
    axes = left.subplots()
    at = genome_axis(axes, regions)
    axes.scatter(at, regions["observed"], 2, "#9a9a9a", linewidths=0, label="Observed")
    models = (regions, _LIGHT_RED, "Covariates and copy number"), (baseline, "#67001f", "Copy number only")
    scatters = right.subplots(2, sharex=True, sharey=True)
    for scatter, (model, colour, label), path in zip(scatters, models, inputs.fits, strict=True):
        genome_line(axes, at, model, model["expected"], color=colour, linewidth=0.5, label=label)
        scatter.scatter(model["expected"], model["observed"], 2, colour, linewidths=0, alpha=0.6)
        scatter.set_title(f"RMSE {json.loads(Path(path).read_text())['rmse']:.1f}", loc="right")
        scatter.set_ylabel("Observed")
        diagonal(scatter)
    scatters[1].set_xlabel("Expected")
    axes.set(ylabel=f"Mutations per {region_unit(regions)}", ylim=(0, None))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, markerscale=2, borderaxespad=0)
    volcano, samples, chromosomes = lower.subplots(1, 3)
    _volcano(volcano, table(inputs.cells))
    curves, distances = table(inputs.rescaling), table(inputs.rescaling_distances)
    _rescaling(samples, curves, distances, "sample", "ks_over_critical")
    _rescaling(chromosomes, curves, distances, "chromosome", "ks")
    for panel, text in zip((axes, scatters[0], volcano, samples, chromosomes), "abcde", strict=True):
        letter(panel, text)
    return figure


def figure_3(inputs: Inputs, paper: Paper) -> Figure:
    tables, clusters = Tables.read(inputs.result), table(inputs.clusters).set_index("sample")
    names = list(tables.overview.index)
    height = max(2.8, 1 + 0.33 * len(names))
    figure = page(height + 2.1)
    upper, lower = figure.subfigures(2, height_ratios=[height, 2.1])
    spectra, weights, effects = upper.subfigures(1, 3, width_ratios=[2.5, 1.5, 3.5])
    panels.spectra(spectra.subplots(len(names), squeeze=False)[:, 0], tables)
    spectra.supxlabel("Probability of each channel")
    relevance_dots(weights.subplots(), {"Relevance μ": tables.overview}, names)
    panels.coefficient_map(effects.subplots(), tables)
    groups = clusters.groupby("cluster")
    row = lower.subplots(1, groups.ngroups, width_ratios=groups.size() + 0.1 * len(clusters), squeeze=False)[0]
    for axes, (number, members) in zip(row, groups, strict=True):
        activities = tables.activities.loc[members.index]
        handles = panels.stacked_activities(
            axes,
            activities.loc[activities.sum(axis=1).sort_values(ascending=False).index],
            np.arange(len(activities)),
            np.full(len(activities), 0.9),
        )
        axes.set(title=f"Cluster {number}", xlabel=f"n = {len(activities)}")
    row[0].set_ylabel("Activity (mutations)")
    lower.legend(handles=handles, loc="outside right center", ncols=-(-len(names) // 12))
    for panel, text in zip((spectra, weights, effects, lower), "abcd", strict=True):
        letter(panel, text)
    return figure


def _crossed(axes: Axes, pairs: pd.DataFrame, names: list[str]) -> None:
    shown = [name for name in names if name in {*pairs["reference"], *pairs["signature"]}]
    x, y = (pd.Index(shown).get_indexer(pairs[column]) for column in ("reference", "signature"))
    scale = 1100 / len(shown) / pairs["mutations"].max()
    dots = axes.scatter(
        x, y, 1 + scale * pairs["mutations"], pairs["mean_probability"], cmap="plasma_r", vmin=0, vmax=1, linewidths=0
    )
    axes.set_xticks(range(len(shown)), shown, rotation=90)
    axes.set(yticks=range(len(shown)), yticklabels=shown, ylim=(len(shown) - 0.4, -0.6), xlim=(-0.6, len(shown) - 0.4))
    axes.set(xlabel="Attributed by PPF", ylabel="Attributed by CompNMF (reimplementation)")
    axes.figure.colorbar(dots, ax=axes, label="Mean top probability under PPF", fraction=0.05, aspect=30)
    largest = 10 ** int(np.log10(pairs["mutations"].max()))
    keys = [
        Line2D(
            [],
            [],
            marker="o",
            linestyle="",
            color=GREY,
            markersize=(1 + scale * count) ** 0.5,
            markeredgewidth=0,
            label=f"{count:,}",
        )
        for count in (largest // 10, largest)
    ]
    axes.legend(
        handles=keys,
        title="Mutations",
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=2,
        borderaxespad=0,
        columnspacing=1.5,
        labelspacing=1.2,
        handletextpad=1.2,
        borderpad=0.8,
    )


def figure_4(inputs: Inputs, paper: Paper) -> Figure:
    assert paper.locus
    tables, locus = Tables.read(inputs.result), table(inputs.locus)
    names = [*tables.overview.index, *tables.summary["inactive"]]
    figure = page(6.6)
    upper, lower = figure.subfigures(2, height_ratios=[1.1, 1])
    effects, weights, crossed = upper.subfigures(1, 3, width_ratios=[3.5, 1.5, 2.6])
    panels.coefficient_map(effects.subplots(), tables, names)
    relevance_dots(weights.subplots(), {"Relevance μ": tables.overview}, names)
    _crossed(crossed.subplots(), table(inputs.reassignments), names)
    rates, heat = lower.subplots(2, sharex=True)
    at = (locus["start"] + locus["end"]) / 2e6
    for name, colour in colours(paper.locus.signatures).items():
        rates.plot(at, locus[f"ppf:{name}"], color=colour, linewidth=0.5, label=name)
        rates.plot(at, locus[f"nmf:{name}"], "--", color=colour, linewidth=0.8)
    rates.plot([], [], "--", color=GREY, label="CompNMF")
    hit = at[locus["mutations"] > 0]
    rates.plot(
        hit,
        np.zeros(len(hit)),
        "|",
        color="black",
        markersize=7,
        markeredgewidth=1,
        clip_on=False,
        label="Mutation",
        in_layout=False,
    )
    rates.set(ylabel=f"Expected mutations\nper {region_unit(locus)}", ylim=(0, None))
    rates.ticklabel_format(axis="y", style="plain")
    rates.set_title(f"{paper.locus.channel} in {paper.locus.sample}", loc="left")
    rates.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0, handlelength=2)
    # Masked bins stay blank.
    covariates = locus.set_index("start").filter(regex="^x:")
    width = (locus["end"] - locus["start"]).max()
    covariates = covariates.reindex(range(locus["start"].min(), locus["end"].max(), width))
    extent = locus["start"].min() / 1e6, locus["end"].max() / 1e6, covariates.shape[1] - 0.5, -0.5
    picture = heat.imshow(
        covariates.T.to_numpy(),
        cmap="RdBu_r",
        vmin=-HEAT_LIMIT,
        vmax=HEAT_LIMIT,
        aspect="auto",
        extent=extent,
        interpolation="nearest",
    )
    heat.set(
        yticks=range(covariates.shape[1]),
        yticklabels=covariates.columns.str[2:],
        xlabel=f"Position on {locus['chrom'].iloc[0]} (Mb)",
    )
    lower.colorbar(picture, ax=heat, label="Standardised value", extend="both", pad=0.01, aspect=12)
    for panel, text in ((effects, "a"), (weights, " "), (crossed, "b"), (lower, "c")):
        letter(panel, text)
    return figure
