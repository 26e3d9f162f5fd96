"""The report of `ppf apply`."""

from collections.abc import Sequence
from pathlib import Path

from ppfcore.channels import type_of
from ppfcore.storage import read_table, write_text
from ppfcore.study.study import Study
from workflow.report.page import render
from workflow.report.sources import CohortFiles, ResultFiles, Sources, TypeFiles


def write_report(study: Study, folder: Path, notes: Sequence[str] = ()) -> list[str]:
    """Return the cautions, and write `report.html` from the tables that `ppf apply` has put in this folder."""
    files = TypeFiles(counts=folder / "counts.tsv", ledger=folder / "ledger.tsv")
    kind = type_of(read_table(files.counts).index)
    cohort = CohortFiles(types={kind.name: files}, processes=folder / "processes.tsv", notes=list(notes))
    result = ResultFiles(cohort="new tumours", summary=folder / "summary.json")
    sources = Sources(cohorts={result.cohort: cohort}, results={"stored fit": result})
    page, cautions = render(study, sources)
    write_text(page, folder / "report.html")
    return list(cautions.loc[cautions["kind"] != "input", "text"])
