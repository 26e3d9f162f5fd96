"""The files that a report is made from. Each is an input of its rule."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel


class TypeFiles(BaseModel):
    """Those of one mutation type of a cohort."""

    counts: Path
    ledger: Path
    notes: list[Path] = []  # those of its main bins first


class CohortFiles(BaseModel):
    types: dict[str, TypeFiles]  # by the name of the mutation type
    processes: Path | None = None
    notes: list[str] = []  # on the input, besides those in the types' files
    kataegis: Path | None = None
    points: Path | None = None  # of each tumour's rainfall
    figures: dict[str, Path] = {}


class ResultFiles(BaseModel):
    cohort: str
    summary: Path  # it stands for the tables that were written with it
    detailed: bool = True  # whether it is shown tumour by tumour
    figures: dict[str, Path] = {}
    regions: Path | None = None
    region_summary: Path | None = None
    clusters: Path | None = None
    silhouettes: Path | None = None
    held_out: Path | None = None


class Sources(BaseModel):
    """A figure is named by its PNG, and has a PDF beside it."""

    cohorts: dict[str, CohortFiles]
    results: dict[str, ResultFiles]
    groups: dict[str, Path] = {}
    elements: dict[str, Path] = {}
    paper_figures: list[Path] = []

    def paths(self) -> list[str]:
        return list(dict.fromkeys(_paths_in(self.model_dump())))


def _paths_in(value: Any) -> Iterator[str]:
    if isinstance(value, Path):
        yield str(value)
        if value.suffix == ".png":
            yield str(value.with_suffix(".pdf"))
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(part)
