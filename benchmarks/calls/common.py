"""Calls against all of COSMIC, and references that were learnt without the tumours that judge them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas as pd

import ppfcore
from benchmarks.reference import KINDS, learn, read_pcawg, write, write_processes
from ppfcore.model import reference

REPAIR = ["SBS6", "SBS14", "SBS15", "SBS20", "SBS21", "SBS26", "SBS44"]
ULTRAVIOLET = ["SBS7a", "SBS7b", "SBS7c", "SBS7d"]


def probabilities(counts: pd.DataFrame, **options: Any) -> pd.DataFrame:
    """Sample x signature, for the samples that have a mutation."""
    counts = counts.loc[:, counts.sum() > 0]
    calls = ppfcore.presence(counts, "cosmic", cosmic_version="3.6", **options)
    return calls.pivot(index="sample", columns="signature", values="probability").loc[counts.columns]


def has(table: pd.DataFrame, signatures: list[str] | str) -> pd.Series:
    """Whether each sample is called to have any of these."""
    return (table[[signatures] if isinstance(signatures, str) else signatures] >= 0.5).any(axis=1)


def fraction(flags: pd.Series) -> str:
    return f"{flags.sum()} of {len(flags)} ({flags.mean():.1%})"


class Pcawg:
    """Each cancer type's donors, sorted by name, go in turn to two folds. Each is judged by the other's reference."""

    def __init__(self, data: Path, references: Path) -> None:
        self.data, self.references = data, references
        self.tumours = read_pcawg(data, "tumours.tsv").join(read_pcawg(data, "clinical.tsv"))
        by_cancer = self.tumours.groupby("cancer")["donor"]
        self.tumours["fold"] = by_cancer.transform(lambda donors: pd.factorize(donors, sort=True)[0] % 2)

    def counts(self, kind: str) -> pd.DataFrame:
        return read_pcawg(self.data, f"counts_{kind}.tsv.gz", axis=1)

    @contextmanager
    def reference_without(self, samples: pd.Index, kind: str, name: str) -> Iterator[None]:
        """Within this, the reference of a mutation type, or of the `processes`, is learnt from the other tumours."""
        folder = self.references / name
        training = self.tumours.index.difference(samples, sort=False)
        for needed in KINDS if kind == "processes" else [kind]:
            if not (folder / f"{needed}_noise.tsv").exists():
                write(learn(self.data, needed, training), needed, folder)
        with patch.object(reference, "FOLDER", folder):
            if kind == "processes" and not (folder / "process_profiles.tsv").exists():
                write_processes(self.data, training, folder)
            yield

    def folds(self, kind: str = "SBS96") -> Iterator[pd.DataFrame]:
        """The tumours of each fold, while the other fold's reference is in use."""
        for fold, tumours in self.tumours.groupby("fold"):
            with self.reference_without(tumours.index, kind, f"without-fold-{fold}"):
                yield tumours
