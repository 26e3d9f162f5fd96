"""The tables of differences between groups."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.contrast import Contrast
from ppfcore.cohort.grouping import Grouping
from ppfcore.errors import warn_of_input
from ppfcore.inference.groups.activities import compare_outcomes
from ppfcore.inference.groups.effects import Effects
from ppfcore.model.discoveries import q_values_of_tested
from ppfcore.model.fit import Fit

POOLED = "all"
_TEST = ["difference", "lower", "upper", "p"]


class Comparer:
    """Tests a fit for differences between groups. What does not depend on the groups is computed once."""

    def __init__(self, fit: Fit, cohort: Cohort, threads: int | None = None) -> None:
        """Tabulate each tumour's outcomes: every signature's share, presence and activity, and the total burden."""
        self.fit, self.cohort, self.threads = fit, cohort, threads
        activities, burden = fit.activities, cohort.counts.sum()
        called = fit.presence.pivot(index="sample", columns="signature", values="activity") > 0
        # A tumour with no mutation of this type has activities, of 0, but no shares.
        measures = {
            "share": activities.div(activities.sum(axis=1).where(burden > 0), axis=0),
            "prevalence": called.reindex(index=activities.index, columns=activities.columns, fill_value=False),
            "activity": pd.concat([burden.rename(POOLED), activities], axis=1),
        }
        self.outcomes = pd.concat(measures, axis=1, names=["measure", "signature"]).astype(float)

    @cached_property
    def effects(self) -> Effects:
        """The object that tests differences in covariate and strand effects. It is built only if they are compared."""
        return Effects(self.fit, self.fit.view_of(self.cohort), self.threads)

    def compare_activities(self, grouping: Grouping) -> pd.DataFrame:
        """Return a row for each group, signature and measure (share, prevalence, activity): its difference and test."""
        tables = []
        for group, contrast in grouping.contrasts.items():
            outcomes = self.outcomes
            if (empty := outcomes.isna().any(axis=1)).iloc[contrast.samples].any():
                mutated = Contrast(np.where(empty, np.nan, contrast.values), contrast.design)
                tables.append(_tabulate_outcomes(mutated, outcomes[["share"]]).assign(group=group))
                outcomes = outcomes.drop(columns="share")
            tables.append(_tabulate_outcomes(contrast, outcomes).assign(group=group))
        table = pd.concat(tables, ignore_index=True)
        # Many true differences of activity, as unequal burdens give, must not lower the bar for shares.
        by_measure = table.groupby("measure")["p"].transform(lambda p: q_values_of_tested(p.to_numpy()))
        table["q"] = np.maximum(q_values_of_tested(table["p"].to_numpy()), by_measure)
        table["trait"] = grouping.facts["trait"]
        return table[["signature", "group", "measure", *_TEST, "q", "trait", "mean", "baseline_mean"]]

    def compare_effects(self, grouping: Grouping) -> pd.DataFrame:
        """Return a row for each group, signature and effect: its difference and test.

        The signature `POOLED` is all mutations together. Tests whose steps did not settle are blank, with a warning.
        """
        rows: list[tuple[Any, ...]] = []
        # A signature that has collapsed onto a few bins has no effects to compare.
        has_effects = (self.fit.covariates or self.fit.terms.strands) and not self.fit.record.spike
        for group, contrast in grouping.contrasts.items() if has_effects else ():
            for pooled, names in ((True, [POOLED]), (False, list(self.fit.active_names))):
                tests, settled = self.effects.estimate_differences(contrast, pooled=pooled)
                if not settled:
                    whose = "all mutations" if pooled else "single signatures"
                    warn_of_input(
                        f"The differences of {group} in the effects of {whose} did not settle, and are blank."
                    )
                    tests[:] = np.nan
                keys = [(name, label, group) for name in names for label in self.effects.labels]
                rows += [(*key, *test) for key, test in zip(keys, tests, strict=True)]
        table = pd.DataFrame(rows, columns=["signature", "covariate", "group", *_TEST])
        table = table.astype(dict.fromkeys(_TEST, float))
        return table.assign(q=q_values_of_tested(table["p"].to_numpy()), trait=grouping.facts["trait"])

    def make_tables(self, groupings: Sequence[Grouping]) -> dict[str, pd.DataFrame]:
        """Return the tables `group_effects` and `group_activities` by name, each with the smallest p first."""
        return {
            name: pd.concat(map(compare, groupings)).sort_values("p", kind="stable", ignore_index=True)
            for name, compare in (
                ("group_effects", self.compare_effects),
                ("group_activities", self.compare_activities),
            )
        }


def _tabulate_outcomes(contrast: Contrast, outcomes: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each column of sample x outcome. Its test is blank if there is nothing to compare."""
    table = outcomes.columns.to_frame(index=False).reindex(columns=["measure", "signature", *_TEST])
    compared, trait = outcomes.iloc[contrast.samples], contrast.trait[contrast.unit]
    for column, value in (("mean", 1), ("baseline_mean", 0)):
        table[column] = compared[trait == value].mean().to_numpy() if np.isin(trait, (0, 1)).all() else np.nan
    if contrast.is_estimable:
        values = contrast.average(np.where(table["measure"] == "activity", np.log1p(outcomes), outcomes))
        # What only one patient has, or only one lacks, says nothing of groups.
        departing = contrast.sum_by_patient(abs(values - np.median(values, axis=0)) > 1e-9) > 0
        tested = (departing.sum(axis=0) > 1) & (abs(contrast.adjust(values)).max(axis=0) > 1e-9)
        if tested.any():
            is_prevalence = (table["measure"] == "prevalence").to_numpy()[tested]
            table.loc[tested, _TEST] = compare_outcomes(contrast, values[:, tested], is_prevalence).T
    return table
