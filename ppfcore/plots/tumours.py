"""Who has which signature, tumour by tumour and group by group."""

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ppfcore.errors import InputError
from ppfcore.plots import panels
from ppfcore.plots.style import GREY, colours, page
from ppfcore.reading.text.traits import Traits
from ppfcore.summaries.tables import Tables

MOST_NAMES, MOST_LEVELS, MOST_STRIPS = 60, 10, 6
# Beyond this many times the median burden, a linear axis would show only the hypermutated tumours.
_LINEAR_RANGE = 20


def trait_levels(traits: Traits, samples: pd.Index) -> pd.DataFrame:
    """Sample x trait, as categories. Numbers keep their order, and become quartiles if they have many values."""
    table = pd.DataFrame(traits.columns).reindex(samples).replace("", None)
    for name, texts in table.items():
        numbers = pd.to_numeric(texts.str.replace(",", ".") if traits.decimal_comma else texts, errors="coerce")
        if numbers.count() < texts.count():
            continue
        if numbers.nunique() > MOST_LEVELS:
            ends = numbers.groupby(pd.qcut(numbers.rank(), 4, duplicates="drop"), observed=True).transform
            texts = ends("min").map("{:g} to ".format) + ends("max").map("{:g}".format)
        table[name] = pd.Categorical(texts, texts[numbers.dropna().sort_values().index].unique(), ordered=True)
    return table.astype("category")


def groups_of(traits: pd.DataFrame, by: str | None) -> pd.Series:
    """Each tumour's level of the trait `by`. With None, all are in one group."""
    if by is None:
        return pd.Series("All", traits.index, "category")
    levels = traits[by].cat.rename_categories(str)
    return levels.cat.set_categories(levels.cat.categories.union(["(no value)"], sort=False)).fillna("(no value)")


def _draw_strip(axes: Axes, left: np.ndarray, widths: np.ndarray, levels: pd.Series, first: int) -> list[Patch]:
    """Draw one trait under the tumours, in colours from the `first` on. Returns the handles for its legend."""
    names, known = levels.cat.categories, levels.notna().to_numpy()
    shades = mpl.colormaps["tab20"]((first + np.arange(len(names))) * 3 % 14)  # its greys are for numbers
    if levels.cat.ordered:
        shades = mpl.colormaps["Greys"](np.linspace(0.25, 1, len(names)))
    panels.bars(axes, left[known], 0, 1, widths[known], shades[levels.cat.codes[known]], smooth=False)
    axes.set_yticks([0.5], [str(levels.name)])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return [Patch(color=shade, label=f"{levels.name}: {name}") for name, shade in zip(names, shades, strict=True)]


def activities_page(tables: Tables, traits: pd.DataFrame, by: str | None) -> Figure:
    """Each tumour's burden and shares, by group and then by falling burden, over a strip for each other trait."""
    burden = tables.activities.sum(axis=1).sort_values(ascending=False)
    groups = groups_of(traits, by)[burden.index].sort_values(kind="stable").cat.remove_unused_categories()
    activities, burden = tables.activities.loc[groups.index], burden[groups.index]
    others = [traits.loc[groups.index, name] for name in traits if name != by]
    strips = [levels for levels in others if 1 < levels.nunique() <= min(MOST_LEVELS, len(levels) - 1)][:MOST_STRIPS]
    # A small group gets wider bars, and so room for its name.
    sizes = groups.value_counts(sort=False)
    spans = np.maximum(sizes, 0.025 * len(groups))
    widths = np.repeat((spans / sizes).to_numpy(), sizes)
    left = widths.cumsum() - widths + 0.006 * len(groups) * groups.cat.codes.to_numpy()
    middles = left + widths / 2
    widths *= 0.9 if len(groups) <= MOST_NAMES else 1

    figure = page(4 + 0.27 * len(strips))
    totals, shares, *rows = figure.subplots(2 + len(strips), sharex=True, height_ratios=[9, 16] + [1] * len(strips))
    if burden.max() > _LINEAR_RANGE * burden.median():
        panels.bars(totals, left, 1, burden.clip(lower=1).to_numpy(), widths, GREY, smooth=False)
        totals.set(yscale="log", ylim=(max(1, burden.min() / 2), burden.max()))
    else:
        panels.stacked_activities(totals, activities, left, widths)
    handles = panels.stacked_activities(shares, activities.div(burden, axis=0).fillna(0), left, widths)
    totals.set_ylabel("Mutations")
    shares.set_ylabel("Share of mutations")
    keys: list[Patch] = []
    for axes, levels in zip(rows, strips, strict=True):
        keys += _draw_strip(axes, left, widths, levels, len(keys))
    bottom = figure.axes[-1]
    if len(groups) <= MOST_NAMES:
        bottom.set_xticks(middles, groups.index, rotation=90, fontsize=5)
    bottom.set_xlabel(f"Tumours (n = {len(groups):,}), by {f'{by} and then by ' if by else ''}falling burden")
    if by:
        top, names = totals.secondary_xaxis("top"), [f"{name} ({size:,})" for name, size in sizes.items()]
        fits = all(len(name) < 100 * span / spans.sum() for name, span in zip(names, spans, strict=True))
        top.set_xticks(
            pd.Series(middles).groupby(groups.cat.codes.to_numpy()).mean(), names, rotation=0 if fits else 90
        )
        top.spines["top"].set_visible(False)
        figure.set_figheight(figure.get_figheight() + (0 if fits else 0.9))
    figure.legend(handles=handles[::-1], loc="outside right center", ncols=-(-len(handles) // 30))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=4)
    return figure


def prevalence_page(tables: Tables, traits: pd.DataFrame, by: str | None) -> Figure:
    """A dot for each signature and group: its area is the share of tumours, and its colour their median activity."""
    if tables.presence is None:
        raise InputError("This fit does not say who has which signature.", remedy="Fit it again.")
    called = tables.presence.pivot(index="sample", columns="signature", values="activity")
    called = called.where(called > 0)[list(colours(tables.activities.columns.intersection(called.columns)))]
    groups = called.groupby(groups_of(traits, by), observed=True)
    shares, medians = groups.count().div(groups.size(), axis=0), groups.median()
    figure = page(1.6 + 0.14 * shares.shape[1], max(3.5, 2.2 + 0.19 * len(shares)))
    axes, (across, down) = figure.subplots(), np.indices(shares.shape)
    dots = axes.scatter(across, down, 70 * shares, np.ravel(medians), norm="log", cmap="viridis_r", lw=0, zorder=3)
    panels.label_grid(axes, shares.columns, [f"{name} ({size:,})" for name, size in groups.size().items()])
    axes.grid(linewidth=0.3, color="#e4e4e4")
    figure.colorbar(dots, ax=axes, label="Median mutations, if present", fraction=0.06, aspect=30, shrink=0.7)
    keys = [axes.scatter([], [], 0.7 * percent, GREY, lw=0, label=f"{percent}%") for percent in (5, 25, 50, 100)]
    figure.legend(handles=keys, loc="outside upper center", ncols=4, title="Tumours with the signature")
    return figure
