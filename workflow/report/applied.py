"""The report of `ppf apply`."""

from pathlib import Path

from ppfcore.channels import type_of
from ppfcore.storage import read_table, write_text
from ppfcore.study.study import Study
from workflow.report.page import render
from workflow.report.sources import CohortFiles, ResultFiles, Sources, TypeFiles


def write_report(study: Study, folder: Path) -> None:
    """Write `report.html` from the tables that `ppf apply` has put in this folder."""
    files = TypeFiles(counts=folder / "counts.tsv", ledger=folder / "ledger.tsv")
    kind, processes = type_of(read_table(files.counts).index), folder / "processes.tsv"
    cohort = CohortFiles(types={kind.name: files}, processes=processes if processes.exists() else None)
    result = ResultFiles(cohort="new tumours", summary=folder / "summary.json")
    sources = Sources(cohorts={result.cohort: cohort}, results={"stored fit": result})
    write_text(render(study, sources)[0], folder / "report.html")
