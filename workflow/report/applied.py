"""The report of `ppf apply`."""

from collections.abc import Sequence
from pathlib import Path

from ppfcore.channels import type_of
from ppfcore.storage import read_table, write_text
from ppfcore.study.study import Study
from workflow.report.page import render
from workflow.report.sources import CohortFiles, ResultFiles, Sources, TypeFiles


def write_report(study: Study, folder: Path, notes: Sequence[str] = ()) -> None:
    """Write `report.html` from the tables that `ppf apply` has put in this folder, and its notes on the input."""
    files = TypeFiles(counts=folder / "counts.tsv", ledger=folder / "ledger.tsv")
    kind = type_of(read_table(files.counts).index)
    cohort = CohortFiles(types={kind.name: files}, processes=folder / "processes.tsv", notes=list(notes))
    result = ResultFiles(cohort="new tumours", summary=folder / "summary.json")
    sources = Sources(cohorts={result.cohort: cohort}, results={"stored fit": result})
    write_text(render(study, sources)[0], folder / "report.html")
