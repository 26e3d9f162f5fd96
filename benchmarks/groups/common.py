"""Fits that are made once, and labels that are tried on them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

import ppfcore
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.grouping import Grouping
from ppfcore.inference.groups.comparing import Comparer
from ppfcore.inference.groups.planning import plan_groupings
from ppfcore.model.fit import Fit
from ppfcore.model.settings import Groups
from ppfcore.reading.text.traits import Traits


@dataclass(frozen=True)
class Bench:
    data: Path
    folder: Path
    labellings: int
    sparse: bool

    def fit(self, name: str, cohort: Cohort, signatures: Any = "cosmic") -> Fit:
        """Return the stored fit of this name, which is made if there is none. A matrix always has the sparse model."""
        sparse = self.sparse or not cohort.has_positions
        if not (stored := self.folder / f"{name}_{'sparse' if sparse else 'paper'}.npz").exists():
            ppfcore.fit(cohort, signatures=signatures, sparse=sparse, threads=1, progress=False).save(stored)
        return Fit.load(stored)

    def compare_counts(self, name: str, counts: pd.DataFrame, patients: pd.Series | None = None) -> Comparer:
        cohort = ppfcore.cohort_from_counts(counts.loc[:, counts.sum() > 0])
        if patients is not None:
            cohort = replace(cohort, patients=tuple(patients[list(cohort.samples)]))
        return Comparer(self.fit(name, cohort), cohort, 1)

    def load_breast(self) -> tuple[Cohort, Any]:
        """Return breast113, and the signatures of its refit."""
        study = ppfcore.load_study(self.data / "breast113/study.yaml")
        if not (stored := self.folder / "breast113.npz").exists():
            study.cohort().save(stored)
        return Cohort.load(stored), study.analyses["refit"].signatures


def group_by(cohort: Cohort, table: pd.DataFrame | pd.Series, **keys: Any) -> Grouping:
    """Return the comparison by the first column, adjusted for the others."""
    texts = pd.DataFrame(table).rename(columns=str).astype(object).fillna("").map(str)
    traits = Traits("labels", dict.fromkeys(texts.index, 0), {name: dict(texts[name]) for name in texts})
    groups = Groups(trait=texts.columns[0], adjust=texts.columns[1:], **keys)
    return plan_groupings(replace(cohort, traits=traits), [groups])[0]


def count_findings(title: str, compare: Callable[[Grouping], pd.DataFrame], groupings: Iterable[Grouping]) -> pd.Series:
    """Print how many labellings have any q < 0.05, in all and by measure, and return which ones do."""
    tables = [compare(grouping).assign(labelling=number) for number, grouping in enumerate(groupings)]
    tests = pd.concat(tables).dropna(subset="p")
    measure = tests["measure"] if "measure" in tests else tests["signature"].eq("all").map({True: "all", False: "each"})
    found = tests[tests["q"] < 0.05].groupby(measure[tests["q"] < 0.05].to_numpy())["labelling"]
    labellings = tests.loc[tests["q"] < 0.05, "labelling"].drop_duplicates()
    print(f"{title}: {len(labellings)} of {len(tables)} have q < 0.05 {found.nunique().to_dict()}", end="; ")
    print(f"{(tests['p'] < 0.05).mean():.1%} of {len(tests):,} tests have p < 0.05", flush=True)
    return labellings


def show(title: str, tests: pd.DataFrame, most: int = 6) -> None:
    print(f"{title}: {(tests['q'] < 0.05).sum()} of {tests['q'].count()} tests have q < 0.05")
    print(tests.sort_values("p").head(most).drop(columns="trait").to_string(index=False, float_format="{:.3g}".format))
