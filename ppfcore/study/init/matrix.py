"""Write the recommended study for a matrix of counts."""

from pathlib import Path

from ppfcore.study.init.drafting import as_yaml, heading, noted, relative_to_study, tissue_line
from ppfcore.study.schema.keys import CohortKeys


def matrix_study(path: Path, keys: CohortKeys, tissue: str | None) -> str:
    assert keys.counts
    model = ["    sparse: true", '    cosmic_version: "3.6"']
    lines = [
        *heading(path),
        "cohorts:",
        "  tumours:",
        f"    counts: {as_yaml(relative_to_study(keys.counts.path, path))}",
        noted(f"    assembly: {keys.assembly or 'GRCh37'}", "chooses COSMIC's table: GRCh37 or GRCh38"),
        noted(f"    sites: {keys.sites}", "what was sequenced: genome, exome, or a file; see docs/counts.md"),
        tissue_line(tissue),
        "",
        "analyses:",
        "  refit:",
        "    signatures: cosmic",
        *model,
        noted("    # new_signatures: any", "looks for others beside them"),
        "  denovo:",
        *model,
    ]
    return "\n".join([*lines, ""])
