"""The figure of the groups: for each trait, the groups' shares, and the surest differences with their intervals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ppfcore.plots.shares import draw_shares, measure_height
from ppfcore.plots.style import BLUE, GREY, RED, page
from workflow.report.groups import FALSE_DISCOVERY_RATE, describe_design

MOST_DRAWN, QUANTILES = 10, 4
_FOREST_HEIGHT = 1.8
_PANELS = {
    "share": ("Share", "Difference (% points)"),
    "prevalence": ("Prevalence", "Log odds ratio"),
    "activity": ("Activity", "Log ratio"),
    "all": ("Effects on all mutations", "Difference in log rate"),
    "effect": ("Effects by signature", "Difference in log rate"),
}


def differences_page(
    facts: dict[str, Any], tests: pd.DataFrame, activities: pd.DataFrame, members: pd.DataFrame
) -> Figure:
    """Return the figure. `members` has the rows of `group_samples.tsv`."""
    forests = [["share", "prevalence", "activity"]]
    if tests["measure"].isin(["all", "effect"]).any():
        forests.append(["all", "effect"])
    groups = [_label_groups(trait, members[members["trait"] == trait["trait"]]) for trait in facts["traits"]]
    heights = [[0.2 + measure_height(labels.nunique()), *[_FOREST_HEIGHT] * len(forests)] for labels in groups]
    figure = page(np.sum(heights) + 0.2)
    parts = figure.subfigures(np.size(heights), height_ratios=np.ravel(heights)).reshape(len(groups), -1)
    for trait, labels, (top, *others) in zip(facts["traits"], groups, parts, strict=True):
        of_trait = tests[tests["trait"] == trait["trait"]]
        shares = of_trait[(of_trait["measure"] == "share") | (of_trait["signature"] == "all")].query("covariate == ''")
        found = shares[shares["q"] < FALSE_DISCOVERY_RATE]
        against = "for one standard deviation" if trait["baseline"] is None else f"against {trait['baseline']}"
        title = f"By {trait['trait']}, {against}{describe_design(trait)}"
        top.suptitle(title[:110], x=0.005, ha="left", fontweight="bold")
        first = [name for name in found["signature"] if name != "all"]
        draw_shares(top, activities, labels, first, set(zip(found["signature"], found["group"], strict=True)))
        for part, measures in zip(others, forests, strict=True):
            for axes, measure in zip(part.subplots(1, len(measures)), measures, strict=True):
                _draw_forest(axes, of_trait[of_trait["measure"] == measure], measure, trait)
    figure.supxlabel(
        "Points are tumours, and upright lines their means. The surest differences have 95% intervals. "
        f"Red marks q < {FALSE_DISCOVERY_RATE}."
    )
    return figure


def _label_groups(trait: dict[str, Any], members: pd.DataFrame) -> pd.Series:
    """Return each sample's group, with the baseline first. A numeric trait is cut at its quartiles."""
    values = members.set_index("sample")["value"]
    if trait["baseline"] is not None:
        return values.astype(pd.CategoricalDtype([trait["baseline"], *trait["compared"]]))
    numbers = values.astype(float)
    parts = (
        numbers if numbers.nunique() <= 2 * QUANTILES else pd.qcut(numbers.rank(), QUANTILES, False, duplicates="drop")
    )
    ranges = numbers.groupby(parts).agg(lambda part: " to ".join(dict.fromkeys([f"{part.min():g}", f"{part.max():g}"])))
    return parts.map(ranges).astype(pd.CategoricalDtype(ranges.unique()))


def _draw_forest(axes: Axes, tests: pd.DataFrame, measure: str, trait: dict[str, Any]) -> None:
    shown, (title, unit) = tests.head(MOST_DRAWN), _PANELS[measure]
    sizes = shown[["difference", "lower", "upper"]] * (100 if measure == "share" else 1)
    rows, colours = np.arange(len(shown)), [RED if q < FALSE_DISCOVERY_RATE else BLUE for q in shown["q"]]
    axes.locator_params("x", nbins=5)
    axes.axvline(0, color=GREY, linewidth=0.5)
    if shown.empty:
        title += ": no test"
    else:
        axes.hlines(rows, sizes["lower"], sizes["upper"], colours)
        axes.scatter(sizes["difference"], rows, 7, colours, zorder=3)
    if len(shown) < len(tests):
        title += f": {len(shown)} of {len(tests):,}"
    labels = []
    for test in shown.itertuples():
        names = ["" if measure == "all" else test.signature, test.covariate]
        if len(trait["compared"]) > 1:
            names.append(test.group)
        labels.append(", ".join(name[:20] for name in names if name))
    axes.set_yticks(rows, labels)
    axes.set(title=title, xlabel=unit, ylim=(max(1, len(shown)) - 0.4, -0.6))
