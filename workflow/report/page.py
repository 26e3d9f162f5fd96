"""Gather a study's result tables into one offline page."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ppfcore import __version__
from ppfcore.channels import TYPES
from ppfcore.plots.genome import pooled_regions, regions_page
from ppfcore.plots.style import finish, styled
from ppfcore.storage import read_table
from ppfcore.study.study import Study
from ppfcore.summaries.tables import Tables
from workflow.analyses.comparison import held_out_scores
from workflow.report import effects, elements, findings, groups, opening, sentences, tumours
from workflow.report.cautions import caution_table, cautions_of
from workflow.report.methods import Methods
from workflow.report.pictures import picture_of, read_picture
from workflow.report.processes import Verdicts
from workflow.report.results import Result, leading_results
from workflow.report.sources import CohortFiles, ResultFiles, Sources, TypeFiles
from workflow.report.wording import counted, percent

# A report of at most this many tumours opens with each one's own results.
FEW_TUMOURS = 5
_REASONS = {
    "not_in_genotype": "alleles that the tumour's genotype lacks",
    "in_normal": "alleles that the normal has too",
    "no_variant_read": "no read of the tumour shows them",
    "not_somatic": "marked as germline, LOH or invalid",
    "indel": "insertions and deletions",
    "substitution": "substituted bases",
    "single_base": "substitutions with no neighbour",
    "second_base": "the second base of each doublet",
    "complex": "longer or mixed changes",
    "not_a_substitution": "symbolic, unknown or unchanged alleles",
    "other_chromosome": "on chromosomes outside the study",
    "reference_mismatch": "disagree with the reference sequence",
    "unknown_context": "beside an N or a chromosome's end",
    "duplicate": "repeats within a tumour",
    "doublet": "parts of multi-base substitutions",
    "excluded": "in masked regions, or outside genome.include",
    "outside_bins": "in no segment",
    "kataegis": "in clusters",
}


def _format_cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    return f"{value:,.0f}" if abs(value) >= 100 or value == int(value) else f"{value:.3g}"


def _exact_number(value: Any) -> str:
    """A number in full, as JavaScript reads it, or "" if the cell's text says it all."""
    if pd.api.types.is_float(value) and not pd.isna(value) and not value.is_integer():
        return json.dumps(float(f"{value:.10g}"))
    return ""


def _read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def _type_section(name: str, files: TypeFiles) -> dict[str, Any]:
    """What was read and dropped of one mutation type."""
    described, ledger = [_read_json(path) for path in files.notes], read_table(files.ledger)
    totals = ledger.sum()
    dropped = totals[totals > 0].drop(["read", "kept"], errors="ignore")
    meanings = [_REASONS.get(reason, "failed this FILTER") for reason in dropped.index]
    coverage = {file: 100 * share for entry in described for file, share in entry["coverage"].items()}
    return {
        "facts": {"is_matrix": False} | described[0] if described else None,
        "noun": TYPES[name].noun,
        "totals": totals,
        "ledger": ledger.loc[:, (totals > 0) | (totals.index == "kept")],
        "dropped": pd.DataFrame({"meaning": meanings, "calls": dropped}).rename_axis("reason"),
        "coverage": pd.Series(coverage, dtype=float, name="bases with a value (%)").rename_axis("file").to_frame(),
        "notes": [note for entry in described for note in entry["notes"]],
    }


def _cohort_section(files: CohortFiles) -> dict[str, Any]:
    types = {name: _type_section(name, of_type) for name, of_type in files.types.items()}
    notes = [*files.notes, *(note for section in types.values() for note in section["notes"])]
    return {
        "types": types,
        "notes": list(dict.fromkeys(notes)),
        "verdicts": files.processes and Verdicts.read(files.processes),
        "kataegis": files.kataegis and read_table(files.kataegis),
        "figures": {name: read_picture(path) for name, path in files.figures.items()},
    }


def _result_section(study: Study, result: Result, files: ResultFiles) -> dict[str, Any]:
    tables, figures = result.tables, {name: read_picture(path) for name, path in files.figures.items()}
    section: dict[str, Any] = {"figures": figures, "clusters": None}
    if files.clusters and files.silhouettes:
        members = read_table(files.clusters)
        section["clusters"] = {
            "members": members,
            "overview": findings.cluster_overview(tables, members["cluster"]),
            "silhouette": read_table(files.silhouettes)["silhouette"].max(),
        }
    if files.regions:
        with styled():
            figures["regions"] = picture_of(finish(regions_page(pooled_regions(files.regions)), study.label))
    if not result.detailed:
        return section
    return section | {
        "starts": pd.DataFrame(result.summary.get("starts", [])),
        "overview": findings.overview(result),
        "carriers": findings.carriers(tables),
        "fit": sentences.describe_fit(result),
        "effects": effects.effect_table(study, tables, strands=False) if tables.coefficients.size else None,
        "strands": None if tables.strands is None else effects.effect_table(study, tables, strands=True),
        "regional": files.region_summary and _read_json(files.region_summary),
    }


def _first_screen(
    study: Study, results: Sequence[Result], cohorts: Mapping[str, Any], compared: Any, tested: Any
) -> dict[str, Any]:
    """The opening of the first cohort that is shown in detail."""
    cohort = next(result.cohort for result in results if result.detailed)
    leading, verdicts = leading_results(results, cohort), cohorts[cohort]["verdicts"]
    if len({name for result in leading for name in result.samples.index}) <= FEW_TUMOURS:
        said = [(verdicts.describe_tumour(name), "tumours") for name in verdicts.status.index] if verdicts else []
        return {"few": True, "sentences": said}
    return {
        "few": False,
        "sentences": sentences.describe_cohort(study, leading[0], results, verdicts, compared, tested),
        "who": opening.who_has_what(leading, verdicts),
        "effects": None if leading[0].applied else opening.effect_map(leading),
        "directions": effects.known_directions(study),
    }


def _template() -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"cell": _format_cell, "exact": _exact_number, "counted": counted, "percent": percent}
    environment.filters["file_name"] = lambda text: re.sub(r"\W+", "_", text).strip("_")
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("template.html")


def render(study: Study, sources: Sources) -> tuple[str, pd.DataFrame]:
    """The page, and a table of its cautions and of its notes on the input."""
    cohorts = {name: _cohort_section(files) for name, files in sources.cohorts.items()}
    results = [
        Result(
            name,
            files.cohort,
            Tables.read(files.summary),
            read_table(files.summary.with_name("samples.tsv")),
            files.detailed,
        )
        for name, files in sources.results.items()
    ]
    detailed, cautions = [result for result in results if result.detailed], cautions_of(results)
    notes = [(name, note) for name, section in cohorts.items() for note in section["notes"]]
    tested = {name: elements.section(path.parent, read_picture) for name, path in sources.elements.items()}
    compared = {name: groups.section(path.parent, read_picture) for name, path in sources.groups.items()}
    first_screen = _first_screen(study, results, cohorts, compared, tested) if detailed else None
    if first_screen:
        first_screen["sentences"].append(sentences.describe_cautions(len(cautions), len(notes)))
    verdicts = {name: section["verdicts"] for name, section in cohorts.items()}
    paper_figures = sorted(sources.paper_figures, key=lambda path: (len(path.stem), path.stem))
    page = _template().render(
        study=study,
        version=__version__,
        cohorts=cohorts,
        results=results,
        sections={result.name: _result_section(study, result, sources.results[result.name]) for result in results},
        held_out=held_out_scores(
            {name: str(files.held_out) for name, files in sources.results.items() if files.held_out}
        ),
        figures={path.stem.replace("figure_", "Figure "): read_picture(path) for path in paper_figures},
        elements=tested,
        groups=compared,
        cautions=cautions,
        opening=first_screen,
        data=tumours.page_data(study, sources, detailed, verdicts),
        methods=Methods(study, cohorts, detailed) if detailed else None,
    )
    return page, caution_table(cautions, notes)
