"""The tables of differences between groups."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.grouping import Grouping
from ppfcore.errors import InputWarning
from ppfcore.inference.groups.activities import activity_test, prevalence_test
from ppfcore.inference.groups.effects import Effects
from ppfcore.model.discoveries import q_values_of_tested
from ppfcore.model.fit import Fit

POOLED = "all"
_TEST = ["difference", "lower", "upper", "p"]


def _with_q(rows: list[tuple[Any, ...]], keys: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=keys + _TEST).astype(dict.fromkeys(_TEST, float))
    table["q"] = q_values_of_tested(table["p"].to_numpy())
    return table.sort_values("p", kind="stable", ignore_index=True)


class Comparer:
    """What does not depend on the groups is computed once."""

    def __init__(self, fit: Fit, cohort: Cohort, threads: int | None = None) -> None:
        self.fit = fit
        self.effects = Effects(fit, fit.view_of(cohort), threads) if fit.covariates or fit.terms.strands else None
        called = fit.presence.pivot(index="sample", columns="signature", values="activity") > 0
        self.present = called.reindex(index=list(fit.samples), columns=fit.active_names, fill_value=False)
        # A tumour with no mutation of this type still has an activity, of 0.
        self.activities = fit.activities

    def of_activities(self, grouping: Grouping) -> pd.DataFrame:
        rows = [
            (name, group, measure, *test(values[name].to_numpy(float)[np.isfinite(x)], x[np.isfinite(x)]))
            for group, x in grouping.contrasts.items()
            for name in self.fit.active_names
            for measure, test, values in (
                ("prevalence", prevalence_test, self.present),
                ("activity", activity_test, self.activities),
            )
        ]
        return _with_q(rows, ["signature", "group", "measure"])

    def of_effects(self, grouping: Grouping) -> pd.DataFrame:
        rows: list[tuple[Any, ...]] = []
        # A signature that has collapsed onto a few bins has no effects to compare.
        for group, x in grouping.contrasts.items() if self.effects and not self.fit.record.spike else ():
            assert self.effects
            for pooled, names in ((True, [POOLED]), (False, list(self.fit.active_names))):
                tests, settled = self.effects.differences(x, pooled=pooled)
                if not settled:
                    whose = "all mutations" if pooled else "single signatures"
                    note = f"The differences of {group} in the effects of {whose} did not settle, and are left blank."
                    warnings.warn(note, InputWarning, stacklevel=2)
                    tests[:] = np.nan
                keys = [(name, label, group) for name in names for label in self.effects.labels]
                rows += [(*key, *test) for key, test in zip(keys, tests, strict=True)]
        return _with_q(rows, ["signature", "covariate", "group"])

    def tables(self, grouping: Grouping) -> dict[str, pd.DataFrame]:
        return {"group_effects": self.of_effects(grouping), "group_activities": self.of_activities(grouping)}
