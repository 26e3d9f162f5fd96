"""Genes and replication forks, as intervals with a sign: + where the + strand is the coding or the lagging one."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.tables import Table
from ppfcore.reading.tracks.gff import Features
from ppfcore.reading.tracks.intervals import SIGNS, open_intervals, read_interval_rows

# Of a GTF or GFF3 file, the first of these that it has stands for its genes.
_GENES = ("gene|ncRNA_gene|pseudogene", "transcript|mRNA", "exon")
_REMEDY = "Give GTF, GFF3, or BED with + or right, - or left, in column 4 or 6."


def _read_sign(text: str) -> int:
    if text.lower() not in SIGNS:
        raise InputError(f"{text[:40]!r} is no direction.", remedy=_REMEDY)
    return SIGNS[text.lower()]


def read_directions(given: Path | Table, layout: Layout, gene_types: Sequence[str] = ()) -> pd.DataFrame:
    """Chromosome index, start, end and sign, from BED, GTF or GFF3. Intervals may overlap."""
    found = open_intervals(given, layout, Features(_GENES, ("transcript_id", "Parent"), gene_types, whole_genes=True))
    path, columns = found.table.path, found.columns
    if gene_types and not found.is_gff:
        remedy = "Leave out `gene_types`, or give GTF or GFF3."
        raise InputError("a BED file has no gene types.", remedy=remedy, path=path)
    sixth = columns["chromosome"] + 5 if columns["chromosome"] + 5 < len(found.table.header) else None
    if not (present := list(filter(None, [columns.get("strand"), sixth, columns.get("value")]))):
        raise InputError("there is no column of directions.", remedy=_REMEDY, path=path)
    signed = [at for at in present if any(SIGNS.get(row[at].lower()) for row in found.sample)]
    extra = {"direction": (signed or present)[0], "owner": 3 if found.is_gff else 0}
    parts = [
        places.assign(sign=rows.mapped("direction", _read_sign), owner=rows.text("owner"))
        for rows, places in read_interval_rows(found, layout, extra, blocks=False)
    ]
    directed = pd.concat(parts, ignore_index=True).query("chromosome >= 0")
    if found.is_gff:  # a transcript's exons stand for its span
        owners = directed["owner"].where(directed["owner"] != ".", directed["line"].astype(str))
        directed = directed.groupby(["chromosome", "sign", owners]).agg({"start": "min", "end": "max"}).reset_index()
    if not directed["sign"].any():
        raise InputError("no interval has a direction.", remedy=_REMEDY, path=path)
    if unsigned := (directed["sign"] == 0).sum():
        warn_of_input(f"{path}: {unsigned:,} intervals have no direction, and are left out.")
    return directed.loc[directed["sign"] != 0, ["chromosome", "start", "end", "sign"]]
