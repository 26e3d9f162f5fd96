"""The comparisons that a study asks for. They need no fit, so a fault shows before one is made."""

from collections.abc import Sequence
from typing import Any

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.grouping import Grouping, grouping_of
from ppfcore.cohort.patients import find_patients
from ppfcore.model.settings import Groups


def plan_groupings(cohort: Cohort, groups: Sequence[Groups]) -> list[Grouping]:
    """Return a `Grouping` of the cohort's tumours for each entry of `groups`. Raise an error if one cannot be made."""
    patients = find_patients(cohort).announce() if groups else None
    return [grouping_of(cohort.traits, cohort.samples, **dict(keys), patients=patients) for keys in groups]


def describe_groupings(groupings: Sequence[Grouping]) -> dict[str, Any]:
    """Return the first trait's facts, with those of every trait as `traits`."""
    return groupings[0].facts | {"traits": [grouping.facts for grouping in groupings]}
