"""From a trait to the comparisons that it asks for."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ppfcore.cohort.arrangements import find_smallest_p
from ppfcore.cohort.contrast import FEWEST_PATIENTS, Contrast, Design
from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.text.names import listed, warn_of_names
from ppfcore.reading.text.traits import Traits, match_name, trait_named


@dataclass(frozen=True, eq=False)
class Grouping:
    contrasts: dict[str, Contrast]  # by group: 1 in it and 0 in the baseline, or a standardised trait
    values: np.ndarray  # each sample's group or number
    facts: dict[str, Any]


def grouping_of(
    traits: Traits | None,
    tumours: Sequence[str],
    trait: str,
    baseline: str | None = None,
    adjust: Sequence[str] = (),
    patients: np.ndarray | None = None,
) -> Grouping:
    """Return each group's comparison with the baseline, or one slope. Without `patients`, each tumour is one."""
    if traits is None:
        raise InputError("This cohort has no traits to make groups of.", remedy="Give it `traits`, a clinical table.")
    patients = np.arange(len(tumours)) if patients is None else patients
    trait, adjust = trait_named(traits, trait), [trait_named(traits, name) for name in adjust]
    texts = pd.DataFrame({name: traits.columns[name] for name in (trait, *adjust)}).reindex(tumours).replace("", None)
    complete = texts.notna().all(axis=1)
    if lacking := (texts[trait].notna() & ~complete).sum():
        warn_of_input(f"Tumours left out of the comparison by {trait!r}, for lack of {listed(adjust)}: {lacking:,}.")
    column = texts[trait].where(complete)
    facts: dict[str, Any] = {"trait": trait, "without_value": int((~complete).sum())}
    numbers = _parse_numbers(traits, column, "For groups, name a `baseline`.") if baseline is None else None
    if numbers is None:
        sizes = dict(Counter(sorted(column.dropna())).most_common())
        warn_of_names(sizes, "group")
        first = next(iter(sizes), "")
        baseline = first if baseline is None else match_name(baseline, sizes, f"{trait!r} of", traits.path)
        outside = np.where(column == baseline, 0, np.nan)
        values, scale = {name: np.where(column == name, 1, outside) for name in sizes if name != baseline}, None
    else:
        scale = float(pd.DataFrame({"patient": patients, "number": numbers}).drop_duplicates()["number"].std())
        sizes, values = {trait: int(complete.sum())}, {trait: (numbers - np.nanmean(numbers)) / (scale or 1)}

    unadjusted = _make_design(traits, texts[[]], patients)
    small = {
        name: sizes[name]
        for name in values
        if sizes[name] < FEWEST_PATIENTS or not Contrast(values[name], unadjusted).is_estimable
    }
    if len(small) == len(values):
        counted = listed(f"{name} ({len(set(patients[column == name]))})" for name in sizes) or "no value"
        problem = f"the groups of {trait!r} are too small or too few: {counted}."
        remedy = f"These count patients. The baseline and another group need {FEWEST_PATIENTS} each, so merge some."
        if numbers is not None:
            problem = f"{trait!r} varies among too few patients for a slope."
            remedy = f"That needs {2 * FEWEST_PATIENTS} values, and {FEWEST_PATIENTS} patients off the commonest."
        raise InputError(problem, remedy=remedy, path=traits.path)
    if small:
        warn_of_input(f"Groups of {trait!r} with under {FEWEST_PATIENTS} patients are not compared: {listed(small)}.")

    design = _make_design(traits, texts[adjust], patients)
    contrasts = {name: Contrast(values[name], design) for name in values if name not in small}
    confounded = [name for name, contrast in contrasts.items() if not contrast.is_estimable]
    if confounded:
        tried = {name: _make_design(traits, texts[[name]], patients) for name in adjust}
        causes = [name for name in adjust if not Contrast(values[confounded[0]], tried[name]).is_estimable] or adjust
        problem = f"{trait!r} cannot be told apart from {listed(map(repr, causes))}"
        if len(confounded) == len(contrasts):
            remedy = "Too few patients differ in the one and are alike in the other. Take it out of `adjust`."
            raise InputError(f"{problem}.", remedy=remedy, path=traits.path)
        warn_of_input(f"{problem} in these groups, which are not compared: {listed(confounded)}.")
    contrasts = {name: contrast for name, contrast in contrasts.items() if name not in confounded}

    described = {name: _describe_contrast(contrast) for name, contrast in contrasts.items()}
    if hopeless := [name for name in described if described[name]["smallest_p"] >= 0.05]:
        warn_of_input(
            f"No arrangement of the labels of {trait!r} could be significant for {listed(hopeless)}: there are too "
            "few patients for a p under 0.05. Read the sizes of the differences, and not the tests."
        )
    sizes = {name: size for name, size in sizes.items() if name == baseline or name in contrasts}
    facts |= {"baseline": baseline, "sizes": sizes, "too_small": small, "scale": scale}
    return Grouping(
        contrasts, column.to_numpy() if numbers is None else numbers, facts | {"adjust": adjust, "compared": described}
    )


def _parse_number(text: str, decimal_comma: bool) -> float:
    plain = (text.replace(",", ".") if decimal_comma else text).replace("\u2212", "-")
    return float(plain) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d\d?)?", plain) else math.nan


def _parse_numbers(traits: Traits, column: pd.Series, for_groups: str) -> np.ndarray | None:
    """Return a trait's numbers, or None unless it is mostly numbers. A stray ">90" must not turn ages into groups."""
    texts = column.dropna()
    if np.isfinite([_parse_number(text, True) for text in texts]).sum() <= len(texts) / 2:
        return None
    numbers = texts.map(lambda text: _parse_number(text, traits.decimal_comma))
    for tumour in numbers.index[numbers.isna()]:
        problem = f"{texts[tumour]!r} is no plain number, but {column.name!r} is mostly numbers."
        remedy = f"For a slope, write a number like 2.5 or leave it blank. {for_groups}"
        raise InputError(problem, remedy=remedy, path=traits.path, line=traits.lines[tumour])
    return numbers.reindex(column.index).to_numpy(float)


def _make_design(traits: Traits, adjusters: pd.DataFrame, patients: np.ndarray) -> Design:
    columns, strata = [np.empty((len(patients), 0))], np.zeros(len(patients), int)
    for _, column in adjusters.items():
        numbers = _parse_numbers(traits, column, "For groups, put a letter before each number.")
        if numbers is None:
            columns.append(pd.get_dummies(column).to_numpy(float))
            strata = pd.factorize(strata * (len(column) + 1) + pd.factorize(column, sort=True)[0], sort=True)[0]
        else:
            columns.append((numbers - np.nanmean(numbers)) / (np.nanstd(numbers) or 1))
    return Design(patients, np.column_stack(columns), strata)


def _describe_contrast(contrast: Contrast) -> dict[str, Any]:
    """Return who is compared. A slope has no baseline."""
    in_baseline = (contrast.trait == 0) & np.isin(contrast.trait, (0, 1)).all()
    facts: dict[str, Any] = {"smallest_p": find_smallest_p(contrast)}
    for prefix, units in (("", ~in_baseline), ("baseline_", in_baseline), ("paired_", contrast.paired)):
        facts[f"{prefix}tumours"] = int(units[contrast.unit].sum())
        facts[f"{prefix}patients"] = len(set(contrast.patient[units]))
    return facts
