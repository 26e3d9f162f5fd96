"""Write the recommended study for matrices of counts."""

from collections.abc import Sequence
from pathlib import Path

from ppfcore.cohort.cohort import Cohort
from ppfcore.commands.init.drafting import analysis_lines, as_yaml, heading, noted, relative_to_study, sample_lines

# For so few tumours, the report draws each one itself, and a cohort's figures say nothing more.
_MOST_WITHOUT_FIGURES = 5


def draft_count_study(
    path: Path, files: Sequence[Path], cohort: Cohort, sites: str, tissue: str | None, patient: str | None
) -> str:
    """The text of the study at `path`, whose `cohort` was read from these files."""
    names = [as_yaml(relative_to_study(file, path)) for file in files]
    counts = {matrix.mutation_type: matrix.burden.tolist() for matrix in cohort.matrices}
    model = ["    exports: false"] if len(cohort.samples) <= _MOST_WITHOUT_FIGURES else []
    lines = [
        *heading(path),
        "cohorts:",
        "  tumours:",
        f"    counts: {names[0]}" if len(names) == 1 else f"    counts: [{', '.join(names)}]",
        noted(f"    assembly: {cohort.assembly}", "chooses COSMIC's table: GRCh37 or GRCh38"),
        noted(f"    sites: {sites}", "what was sequenced: genome, exome, or a file; see docs/inputs.md"),
        *sample_lines(path, cohort.traits, patient, tissue),
        "",
        *analysis_lines(counts, model, cohort.traits, patient),
    ]
    return "\n".join([*lines, ""])
