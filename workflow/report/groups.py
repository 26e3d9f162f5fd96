"""The report's account of the groups: a figure of the differences, and a sentence on what differs."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ppfcore.plots.style import BLUE, GREY, RED, page
from ppfcore.storage import read_table
from workflow.report.pictures import Picture
from workflow.report.wording import counted, joined

FALSE_DISCOVERY_RATE = 0.05
MOST_DRAWN, MOST_NAMED = 15, 4


def read_comparison(folder: Path) -> tuple[dict[str, Any], pd.DataFrame]:
    """The facts, and every test that was made, the surest first. An effect's `measure` is `all` or `effect`."""
    effects, activities = (
        read_table(folder / f"group_{name}.tsv", index=False, text=("signature", "covariate", "group"))
        for name in ("effects", "activities")
    )
    effects["measure"] = np.where(effects["signature"] == "all", "all", "effect")
    tests = pd.concat([activities.assign(covariate=""), *[effects] * bool(len(effects))]).dropna(subset="p")
    return json.loads((folder / "groups.json").read_text(encoding="utf-8")), tests.sort_values("p", kind="stable")


def _title(facts: dict[str, Any], group: str) -> str:
    if facts["baseline"] is None:
        return (
            f"For each standard deviation ({facts['scale']:.3g}) more of {group}, in {facts['sizes'][group]:,} tumours"
        )
    own, baseline = (f"{name} ({facts['sizes'][name]:,} tumours)" for name in (group, facts["baseline"]))
    return f"Where {facts['trait']} is {own}, against {baseline}"


def _groups(facts: dict[str, Any]) -> list[str]:
    return [name for name in facts["sizes"] if name != facts["baseline"]]


def _label(test: Any) -> str:
    return {"all": test.covariate, "effect": f"{test.signature}, {test.covariate}"}.get(test.measure, test.signature)


def _forest(axes: Axes, tests: pd.DataFrame, title: str, unit: str) -> None:
    shown = tests.head(MOST_DRAWN)
    rows, colours = np.arange(len(shown)), [RED if q < FALSE_DISCOVERY_RATE else BLUE for q in shown["q"]]
    axes.locator_params("x", nbins=6)
    axes.axvline(0, color=GREY, linewidth=0.5)
    if len(shown):
        axes.hlines(rows, shown["lower"], shown["upper"], colours)
        axes.scatter(shown["difference"], rows, 7, colours, zorder=3)
    axes.set_yticks(rows, [_label(test)[:36] for test in shown.itertuples()], parse_math=False)
    cut = f": surest {len(shown)} of {len(tests)}" if len(shown) < len(tests) else ": no test" * (not len(tests))
    axes.set(title=title + cut, xlabel=f"Difference in {unit}", ylim=(max(1, len(shown)) - 0.4, -0.6))


def differences_page(facts: dict[str, Any], tests: pd.DataFrame) -> Figure:
    panels = {"prevalence": ("Prevalence", "log odds"), "activity": ("Activity", "log mutations")}
    if (tests["covariate"] != "").any():
        panels |= {"all": ("Effects on all mutations", "log rate"), "effect": ("Effects by signature", "log rate")}
    groups = _groups(facts)
    figure = page(len(groups) * (0.5 + 1.05 * len(panels)))
    for part, group in zip(figure.subfigures(len(groups), squeeze=False)[:, 0], groups, strict=True):
        part.suptitle(_title(facts, group), parse_math=False)
        part.supxlabel(f"Bars are 95% intervals. Red marks a difference with q < {FALSE_DISCOVERY_RATE}.")
        for axes, (measure, names) in zip(part.subplots(len(panels) // 2, 2).flat, panels.items(), strict=True):
            _forest(axes, tests[(tests["group"] == group) & (tests["measure"] == measure)], *names)
    return figure


def sentence(facts: dict[str, Any], tests: pd.DataFrame, group: str) -> str:
    found, clauses = tests[(tests["group"] == group) & (tests["q"] < FALSE_DISCOVERY_RATE)], []
    for measure, wording, more, less in (
        ("prevalence", "the share of tumours with {}", "higher", "lower"),
        ("activity", "the activity of {}", "higher", "lower"),
        ("all", "over all mutations, the effect of {}", "more positive", "more negative"),
        ("effect", "the effect of {}", "more positive", "more negative"),
    ):
        for sign, word in ((1, more), (-1, less)):
            own = found[(found["measure"] == measure) & (sign * found["difference"] > 0)]
            names = [
                f"{test.covariate} on {test.signature}" if measure == "effect" else _label(test)
                for test in own.head(MOST_NAMED).itertuples()
            ]
            names += [f"{len(own) - MOST_NAMED} more"] * (len(own) > MOST_NAMED)
            if names:
                clauses.append(f"{wording.format(joined(names))} is {word}")
    return f"{_title(facts, group)}, {'; '.join(clauses) or 'no difference was found'}."


def headline(facts: dict[str, Any], tests: pd.DataFrame) -> str:
    """A clause for the first screen."""
    if (found := tests[tests["q"] < FALSE_DISCOVERY_RATE]).empty:
        return f"no difference was found by {facts['trait']}"
    best = found.iloc[0]
    what = {"all": f"effect of {best.covariate}", "effect": f"effect of {best.covariate} on {best.signature}"}
    return (
        f"tumours differ by {facts['trait']} in {len(found):,} of {counted(len(tests), 'test')}, most clearly in the "
        + what.get(best.measure, f"{best.measure} of {best.signature}")
    )


def section(folder: Path, embedded: Callable[[Path], Picture]) -> dict[str, Any]:
    facts, tests = read_comparison(folder)
    return facts | {
        "rate": FALSE_DISCOVERY_RATE,
        "sentences": [sentence(facts, tests, group) for group in _groups(facts)],
        "headline": headline(facts, tests),
        "picture": embedded(folder / "groups.png"),
    }
