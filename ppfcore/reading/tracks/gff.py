"""GTF and GFF3, as rows of BED6 that still count from 1, with the kind of feature for a score."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.text.lines import read_lines
from ppfcore.reading.text.names import listed
from ppfcore.reading.text.tables import COMMENTS, Table

_ROW = re.compile(r"([^\t]+\t){3}(\d+\t){2}[^\t]*\t[-+.?]\t[012.](\t|$)")


@dataclass(frozen=True)
class Features:
    """Which rows to take, and what names them."""

    kinds: tuple[str, ...]  # patterns, of which the first that the file has is taken
    names: tuple[str, ...]  # attributes, likewise
    gene_types: Sequence[str] = ()
    whole_genes: bool = False  # then only exons need a name, by which to join them


CODING = Features(("CDS", "exon", ".*"), ("gene_name", "gene", "gene_id", "Parent", "Name", "ID"))
EXONS = Features(("exon", "CDS", ".*"), ())


def is_gff(first_row: str) -> bool:
    return bool(_ROW.match(first_row))


def _find_attribute(text: str, keys: Sequence[str]) -> str:
    found = (re.search(rf'(?:^|[; "]){key}[ =]"*([^";]+)', text) for key in keys)
    return next((match[1] for match in found if match), ".")


def open_gff(path: Path, features: Features) -> Table:
    """The rows of the first kind of feature that the file has."""
    best, rows, ranks = len(features.kinds) - 1, list[tuple[int, str]](), dict[str, int]()
    for number, line in read_lines(path):
        if line.startswith("##FASTA"):
            break
        if line.startswith(COMMENTS) or not line.strip():
            continue
        if len(fields := line.split("\t")) < 8:
            problem = f"this row has {len(fields)} fields where 9 are expected."
            raise InputError(problem, remedy="Separate them with tabs, or fetch it again.", path=path, line=number)
        if (kind := fields[2]) not in ranks:
            ranks[kind] = [bool(re.fullmatch(words, kind)) for words in (*features.kinds, ".*")].index(True)
        attributes, types = " ".join(fields[8:]), features.gene_types
        if ranks[kind] > best or (
            types and _find_attribute(attributes, ["(?:gene_type|(?:gene_)?biotype)"]) not in types
        ):
            continue
        if ranks[kind] < best:
            best, rows = ranks[kind], []
        name = _find_attribute(attributes, features.names) if not features.whole_genes or kind == "exon" else "."
        rows.append((number, "\t".join([fields[0], *fields[3:5], name, kind, fields[6]])))
    if not rows:
        wanted = f" of type {listed(features.gene_types)}" if features.gene_types else ""
        remedy = "Give a gene annotation, and check any `gene_types`."
        raise InputError(f"there is no gene, transcript or exon{wanted} here.", remedy=remedy, path=path)
    if features is CODING and len(set(ranks.values())) > 1:
        warn_of_input(f"{path}: only the {features.kinds[best]} rows are used.")
    return Table(path, [""] * 6, "\t", iter(rows), 0)
