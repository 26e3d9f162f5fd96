"""The report's account of the elements: a quantile plot, and those at the top."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import betaincinv

from ppfcore.checks.background import MANY
from ppfcore.plots.style import BLUE, GREY, PALE, RED, page
from ppfcore.reading.text.names import listed
from workflow.report.pictures import Picture
from workflow.report.wording import counted

FALSE_DISCOVERY_RATE = 0.1
SHOWN, MOST_SHOWN, LABELLED = 10, 50, 8
# A signature drives an element if it has more than this share of the excess.
DRIVING_SHARE = 0.5
# Smaller p-values are drawn at this one, or a single driver would flatten the rest of the plot.
_FLOOR = 1e-12


def read_tests(folder: Path) -> pd.DataFrame:
    """Every element with its details. `read_table` would take an element named NA for a blank."""
    table, details = (
        pd.read_csv(
            folder / name,
            sep="\t",
            converters={"element": str, "signature": str},
            keep_default_na=False,
            na_values=[""],
        ).set_index("element")
        for name in ("elements.tsv", "element_details.tsv")
    )
    return table.loc[:, :"q"].join(details)


def quantile_page(tests: pd.DataFrame) -> Figure:
    tests, figure = tests.dropna(subset="p").sort_values("p_uniform"), page(3.2, 4.2)
    axes, ranks = figure.subplots(), np.arange(1, len(tests) + 1)
    chance, seen = (
        -np.log10(ranks / (len(tests) + 1)),
        -np.log10(np.maximum(tests["p_uniform"].to_numpy(float), _FLOOR)),
    )
    band = (-np.log10(betaincinv(ranks, ranks[::-1], end)) for end in (0.025, 0.975))
    axes.fill_between(chance, *band, color=PALE, linewidth=0, label="95% band of chance")
    axes.plot(chance, chance, color=GREY)
    found = (tests["q"] < FALSE_DISCOVERY_RATE).to_numpy()
    axes.scatter(chance[~found], seen[~found], 4, BLUE, linewidths=0, rasterized=True, zorder=3)
    axes.scatter(chance[found], seen[found], 9, RED, linewidths=0, zorder=3, label=f"q < {FALSE_DISCOVERY_RATE}")
    # The names stand in a column beside the plot, each level with its point or just under the name before.
    level, line = np.inf, {"arrowstyle": "-", "color": GREY, "linewidth": 0.3, "relpos": (0, 0.5)}
    for at in np.flatnonzero(found)[:LABELLED]:
        level = min(seen[at], level - 0.045 * max(seen[0], chance[0] + 2))
        place = {"xytext": (1.03, level), "textcoords": ("axes fraction", "data"), "va": "center"}
        axes.annotate(tests.index[at][:24], (chance[at], seen[at]), arrowprops=line, **place)
    cap = f", at most {-np.log10(_FLOOR):.0f}" if (tests["p_uniform"] < _FLOOR).any() else ""
    axes.set(xlabel="\u2212log10 p by chance", ylabel=f"\u2212log10 p observed{cap}", xlim=(0, None), ylim=(0, None))
    axes.legend(loc="upper left")
    return figure


def section(folder: Path, embedded: Callable[[Path], Picture]) -> dict[str, Any]:
    tests = read_tests(folder)
    tested = tests.dropna(subset="p")
    found = int((tested["q"] < FALSE_DISCOVERY_RATE).sum())
    top = tested.head(min(max(found, SHOWN), MOST_SHOWN))
    driven = [
        f"{name} ({share:.0%})" if share > DRIVING_SHARE else ""
        for name, share in zip(top["signature"], top["signature_share"], strict=True)
    ]
    shown = top[["bases", "mutations", "tumours", "patients", "expected", "local_rate", "p", "q", "most_at_one_base"]]
    if (tested["patients"] == tested["tumours"]).all():
        shown = shown.drop(columns="patients")
    headline = f"{found or 'none'} of {counted(len(tested), 'element')} {'are' if found > 1 else 'is'} mutated in more "
    return {
        "headline": f"{headline}patients than expected"
        + (f" ({listed(top.index[:found], 3)})" if 0 < found <= 3 else ""),
        "tested": len(tested),
        "untested": len(tests) - len(tested),
        "found": found,
        "rate": FALSE_DISCOVERY_RATE,
        "many": len(tested) >= MANY,
        "top": shown.assign(driven_by=pd.Series(driven, top.index, object)),
        "picture": embedded(folder / "elements.png"),
        "notes": json.loads((folder / "element_notes.json").read_text(encoding="utf-8")),
    }
