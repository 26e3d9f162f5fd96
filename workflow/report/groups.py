"""The report's account of the groups, in plain numbers. Shares come first, since they do not follow the burden."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppfcore.storage import read_table
from workflow.report.pictures import Picture
from workflow.report.wording import counted, joined

FALSE_DISCOVERY_RATE = 0.05
MOST_NAMED = 4
# In the order in which they are told.
_TITLES = {
    "share": "Shares",
    "prevalence": "Who has a signature",
    "burden": "Burden",
    "activity": "Activities",
    "all": "Where the mutations fall",
    "effect": "Where a signature falls",
}


def read_comparison(folder: Path) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return the facts, and every test that was made, the surest first. An effect's `measure` is `all` or `effect`."""
    effects, tests = (
        read_table(folder / f"group_{name}.tsv", index=False, text=("signature", "covariate", "group", "trait"))
        for name in ("effects", "activities")
    )
    tests["covariate"] = ""
    if len(effects):
        tests = pd.concat([tests, effects.assign(measure=np.where(effects["signature"] == "all", "all", "effect"))])
    facts = json.loads((folder / "groups.json").read_text(encoding="utf-8"))
    return facts, tests.dropna(subset="p").sort_values("p", kind="stable", ignore_index=True)


def describe_design(trait: dict[str, Any]) -> str:
    """Return a clause such as ", within patients, adjusted for age", or a blank."""
    clause = ""
    if all(sizes["paired_tumours"] == _count_tumours(sizes) for sizes in trait["compared"].values()):
        clause = ", within patients"
    return f"{clause}, adjusted for {joined(trait['adjust'])}" if trait["adjust"] else clause


def _count_tumours(sizes: dict[str, Any]) -> int:
    return sizes["tumours"] + sizes["baseline_tumours"]


def _describe_size(tumours: int, patients: int) -> str:
    return counted(tumours, "tumour") if tumours == patients else f"{tumours:,} samples of {patients:,} patients"


def _introduce_group(trait: dict[str, Any], group: str) -> str:
    sizes = trait["compared"][group]
    size = _describe_size(sizes["tumours"], sizes["patients"])
    if trait["baseline"] is None:
        text = f"For each standard deviation ({trait['scale']:.3g}) more of {group}, in {size}"
    else:
        baseline = _describe_size(sizes["baseline_tumours"], sizes["baseline_patients"])
        text = f"Where {trait['trait']} is {group} ({size}), against {trait['baseline']} ({baseline})"
    if 0 < sizes["paired_tumours"] < _count_tumours(sizes):
        text += f", within {counted(sizes['paired_patients'], 'patient')} and between the others"
    return text


def _format_share(share: float) -> str:
    return f"{share:.0%}" if share == 0 or share >= 0.095 else f"{share:.1%}"


def describe_test(trait: dict[str, Any], test: Any) -> str:
    """Return a difference in plain numbers. Those of two groups are as counted; an adjusted difference follows them."""
    name, sizes, is_slope = test.signature, trait["compared"][test.group], trait["baseline"] is None
    if test.measure in ("all", "effect"):
        subject = test.covariate if test.measure == "all" else f"{test.covariate} on {name}"
        sign = "positive" if test.difference > 0 else "negative"
        return f"the effect of {subject} is more {sign} by {abs(test.difference):.2g}"
    ratio = f"{float(f'{math.exp(test.difference):.3g}'):,g}"
    if test.measure == "share":
        change = f"{abs(100 * test.difference):.2g} points {'higher' if test.difference > 0 else 'lower'}"
        plain = f"{name} makes {_format_share(test.mean)} of the mutations, against {_format_share(test.baseline_mean)}"
        slope = f"the share of {name} is {change}"
    elif test.measure == "prevalence":
        change, tumours, others = f"{ratio} times the odds", sizes["tumours"], sizes["baseline_tumours"]
        plain = f"{name} is in {test.mean * tumours:,.0f} of {tumours:,}, "
        plain += f"against {test.baseline_mean * others:,.0f} of {others:,}"
        slope = f"{name} has {change} of being present"
    else:
        change, subject = f"{ratio} times as many", "a tumour has" if name == "all" else f"{name} makes"
        plain = f"{subject} {test.mean:,.0f} {'mutation' if 0.5 < test.mean < 1.5 else 'mutations'} on average, "
        plain += f"against {test.baseline_mean:,.0f}"
        slope = f"{subject} {change} mutations"
        # A mean follows a few hypermutated tumours, and the test, which is of logarithms, does not.
        if (test.mean > test.baseline_mean) != (test.difference > 0) and not trait["adjust"]:
            plain += f", but in a usual tumour {change}"
    if is_slope:
        return slope
    return f"{plain}, which after adjusting is {change}" if trait["adjust"] else plain


def _select_findings(tests: pd.DataFrame) -> pd.DataFrame:
    """Return the tests under the false discovery rate, each with its `topic`, in the order in which they are told."""
    found = tests[tests["q"] < FALSE_DISCOVERY_RATE]
    topic = found["measure"].mask((found["measure"] == "activity") & (found["signature"] == "all"), "burden")
    return found.assign(topic=pd.Categorical(topic, list(_TITLES))).sort_values("topic", kind="stable")


def describe_trait(trait: dict[str, Any], tests: pd.DataFrame) -> list[dict[str, Any]]:
    """Return for each group an opening sentence, and a title and a text for each kind of finding."""
    accounts, alike = [], []
    for group, sizes in trait["compared"].items():
        found, items = _select_findings(tests[tests["group"] == group]), []
        for topic, of_topic in found.groupby("topic", observed=True):
            clauses = [
                f"{describe_test(trait, test)} (q = {test.q:.2g})" for test in of_topic.head(MOST_NAMED).itertuples()
            ]
            if len(of_topic) > MOST_NAMED:
                clauses.append(f"and {len(of_topic) - MOST_NAMED:,} more")
            items.append((_TITLES[str(topic)], "; ".join(clauses)))
        smallest, count = sizes["smallest_p"], (tests["covariate"] == "").sum()
        if items:
            ending = ":"
        elif smallest >= FALSE_DISCOVERY_RATE:
            ending = f", no arrangement of the labels could be significant: the smallest possible p is {smallest:.2g}."
        elif smallest * count >= FALSE_DISCOVERY_RATE:
            ending = (
                f", no difference was found. With so few patients the smallest possible p is {smallest:.2g}, so among "
                f"{count:,} tests no difference could be significant by itself."
            )
        elif len(trait["compared"]) > MOST_NAMED:
            alike.append(group)
            continue
        else:
            ending = ", no difference was found."
        accounts.append({"opening": _introduce_group(trait, group) + ending, "findings": items})
    if alike:
        accounts.append({"opening": f"No difference from {trait['baseline']} was found for {joined(alike)}."})
    return accounts


def write_headline(facts: dict[str, Any], tests: pd.DataFrame) -> str:
    """Return a clause for the first screen."""
    traits = {trait["trait"]: trait for trait in facts["traits"]}
    if (found := _select_findings(tests)).empty:
        smallest = min(sizes["smallest_p"] for trait in traits.values() for sizes in trait["compared"].values())
        opening = (
            "too few patients to test a difference" if smallest >= FALSE_DISCOVERY_RATE else "no difference was found"
        )
        return f"{opening} by {joined(list(traits))}"
    best = next(found.itertuples())
    trait = traits[str(best.trait)]
    if trait["baseline"] is None:
        where = f"for each {trait['scale']:.3g} more of {best.trait}"
    else:
        where = f"where {best.trait} is {best.group} rather than {trait['baseline']}"
    return f"{where}{describe_design(trait)}, {describe_test(trait, best)}"


def section(folder: Path, embedded: Callable[[Path], Picture]) -> dict[str, Any]:
    facts, tests = read_comparison(folder)
    traits = []
    for trait in facts["traits"]:
        accounts = describe_trait(trait, tests[tests["trait"] == trait["trait"]])
        traits.append(trait | {"design": describe_design(trait), "accounts": accounts})
    return {
        "traits": traits,
        "notes": facts["notes"],
        "has_effects": (tests["covariate"] != "").any(),
        "rate": FALSE_DISCOVERY_RATE,
        "headline": write_headline(facts, tests),
        "picture": embedded(folder / "groups.png"),
    }
