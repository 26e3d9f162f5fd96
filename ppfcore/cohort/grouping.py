"""From a trait to the comparisons that it asks for."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ppfcore.errors import InputError, InputWarning
from ppfcore.reading.text.names import listed, warn_of_names
from ppfcore.reading.text.traits import Traits

FEWEST_TUMOURS = 5


@dataclass(frozen=True, eq=False)
class Grouping:
    # By group, a value for each tumour: 1 in it and 0 in the baseline, or a standardised trait. NaN is left out.
    contrasts: dict[str, np.ndarray]
    facts: dict[str, Any]


def match_name(name: str, among: Iterable[str], kind: str, path: str) -> str:
    """A spreadsheet writes TRUE where YAML writes true, so case matters only if it must."""
    known = list(among)
    matches = [name] if name in known else [own for own in known if own.casefold() == name.casefold()]
    if len(matches) != 1:
        raise InputError(f"there is no {kind} {name!r}.", remedy=f"Choose among {listed(known, 30)}.", path=path)
    return matches[0]


def _number(text: str, decimal_comma: bool) -> float:
    plain = (text.replace(",", ".") if decimal_comma else text).replace("\u2212", "-")
    return float(plain) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d\d?)?", plain) else math.nan


def trait_named(traits: Traits, name: str) -> str:
    """The table's spelling of a trait. It is an error if a tumour's rows disagree on it."""
    trait = match_name(name, [*traits.columns, *traits.conflicts], "trait", traits.path)
    if trait in traits.conflicts:
        raise InputError(traits.conflicts[trait], remedy="Give each tumour one value.", path=traits.path)
    return trait


def grouping_of(traits: Traits | None, tumours: Sequence[str], trait: str, baseline: str | None) -> Grouping:
    if traits is None:
        raise InputError("This cohort has no traits to make groups of.", remedy="Give it `traits`, a clinical table.")
    trait = trait_named(traits, trait)
    texts = np.array([traits.columns[trait].get(name, "") for name in tumours], object)
    numbers, valued = np.array([_number(text, traits.decimal_comma) for text in texts]), texts != ""
    facts = {"trait": trait, "without_value": int((~valued).sum())}
    # Mostly numbers: a stray ">90" must not turn ages into groups.
    if baseline is None and np.isfinite([_number(text, True) for text in texts]).sum() > valued.sum() / 2:
        if len(odd := np.flatnonzero(valued & np.isnan(numbers))):
            problem = f"{texts[odd[0]]!r} is no plain number, but {trait!r} is mostly numbers."
            remedy = "For a slope, write a number like 2.5 or leave it blank. For groups, name a `baseline`."
            raise InputError(problem, remedy=remedy, path=traits.path, line=traits.lines[tumours[odd[0]]])
        usual = max(Counter(numbers[valued]).values())
        if valued.sum() < 2 * FEWEST_TUMOURS or valued.sum() - usual < FEWEST_TUMOURS:
            problem = f"{valued.sum()} tumours have {trait!r}, and {usual} of them have one value."
            remedy = f"A slope needs {2 * FEWEST_TUMOURS} tumours, and {FEWEST_TUMOURS} without the commonest value."
            raise InputError(problem, remedy=remedy, path=traits.path)
        scale = float(np.nanstd(numbers, ddof=1))
        facts |= {"baseline": None, "sizes": {trait: int(valued.sum())}, "too_small": {}, "scale": scale}
        return Grouping({trait: (numbers - np.nanmean(numbers)) / scale}, facts)
    sizes = dict(Counter(sorted(texts[valued])).most_common())
    baseline = next(iter(sizes), "") if baseline is None else match_name(baseline, sizes, f"{trait!r} of", traits.path)
    small = {name: size for name, size in sizes.items() if size < FEWEST_TUMOURS}
    counted = listed(f"{name} ({size})" for name, size in sizes.items()) or "no value"
    if baseline in small or len(sizes) - len(small) < 2:
        remedy = (
            f"The baseline and another group need {FEWEST_TUMOURS} tumours each. Merge some, or choose another trait."
        )
        raise InputError(
            f"the groups of {trait!r} are too small or too few: {counted}.", remedy=remedy, path=traits.path
        )
    if small:
        note = f"These groups of {trait!r} have under {FEWEST_TUMOURS} tumours, and are not compared: {listed(small)}."
        warnings.warn(note, InputWarning, stacklevel=2)
    warn_of_names(sizes, "group")
    sizes = {name: size for name, size in sizes.items() if name not in small}
    outside = np.where(texts == baseline, 0, np.nan)
    contrasts = {name: np.where(texts == name, 1, outside) for name in sizes if name != baseline}
    return Grouping(contrasts, facts | {"baseline": baseline, "sizes": sizes, "too_small": small, "scale": None})
