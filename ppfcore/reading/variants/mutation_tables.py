"""MAF, ICGC, CaVEMan and plain tables of mutations. Columns are chosen by name, never by position."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ppfcore.channels import SBS96, TYPES, MutationType
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.cells import Cells
from ppfcore.reading.text.tables import MISSING, Rows, Table, find_column, normalise_heading, open_table
from ppfcore.reading.variants.ownership import (
    HAS,
    NOT_SOMATIC,
    SOMATIC,
    STRANGE,
    UNSTATED,
    UNTOLD,
    Evidence,
    Support,
    parse_status,
)

# The headings of each kind of column, `normalise_heading` and in order of preference.
_HEADINGS = {
    "sample": "tumorsamplebarcode icgcdonorid sample sampleid samplename samples tumor tumour tumorid tumourid donor "
    "donorid patient patientid",
    "chromosome": "chromosome chrom chr seqnames seqname contig",
    "position": "startposition chromosomestart pos position start startpos posstart",
    "end": "endposition chromosomeend end endpos posend stop",
    "ref": "referenceallele referencegenomeallele ref reference refallele",
    "alt": "tumorseqallele2 mutatedtoallele alt altallele alternate alternative variantallele mut var",
    "other_alt": "tumorseqallele1",
    "type": "varianttype",
    "effect": "variantclassification consequence consequencetype",
    "icgc_position": "chromosomestart",
    "filter": "filter",
    "assembly": "ncbibuild assemblyversion assembly genomebuild build genome",
    "alias": "tumorsampleuuid",
    "specimen": "icgcsampleid",
    "reads": "taltcount italtcount tumoraltcount tumouraltcount mutantallelereadcount tumorvarreads tumorreads2 "
    "altcount altcounts altreads varcounts varcount varreads",
    "share": "tvaf tumorvaf tumourvaf tumorf itumorf dnavaf vaf",
    "normal": "matchednormsamplebarcode",
    "normal_allele": "matchnormseqallele1",
    "other_normal_allele": "matchnormseqallele2",
    "normal_reads": "naltcount inaltcount normalaltcount normalvarreads normalreads2",
    "normal_ref_reads": "nrefcount inrefcount normalrefcount normalrefreads normalreads1",
    "normal_depth": "ndepth normaldepth",
    "status": "mutationstatus somaticstatus status",
    "validation": "validationstatus",
    "gdc_validation": "gdcvalidationstatus",
    "verification": "verificationstatus",
}
_ALIASES = {column: tuple(headings.split()) for column, headings in _HEADINGS.items()}
SAMPLE_NAMES, CHROMOSOME_NAMES = _ALIASES["sample"], _ALIASES["chromosome"]
_COUNT = re.compile(r"\+?[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]{1,2})? ?%?")
_SUBSTITUTIONS, _NO_VALUE = {"SNP", "SNV", "DNP", "TNP", "ONP"}, MISSING - {""}
_SIGNED = re.compile(r"[+-][ACGTN]+")  # VarScan's indels
_CODING = re.compile(r"(?i)missense|nonsense|silent|synonymous|frame|splice.site|stop")
_SIGPROFILER = ["project", "sample", "id", "genome", "type", "chrom", "start", "end", "ref", "alt", "status"]


def open_mutation_table(path: Path) -> Table:
    def is_header(fields: list[str]) -> bool:
        return all(find_column(fields, _ALIASES[name]) is not None for name in ("chromosome", "position"))

    def is_sigprofiler_row(fields: list[str]) -> bool:
        return len(fields) in (10, 11) and bool(
            re.fullmatch(r"(\d+\t){2}[-ACGTN]+\t[-ACGTN]+", "\t".join(fields[6:10]).upper())
            and re.fullmatch(r"SN[PV]|[SD]BS|[DTOM]N[PV]|INS|DEL|INDEL|ID|SUBS?", fields[4].upper())
        )

    expected = "a VCF, or a header with columns like sample, chrom, pos, and ref and alt or channel"
    table = open_table(path, is_header, expected, is_sigprofiler_row)
    return table if table.header_line else replace(table, header=_SIGPROFILER[: len(table.header)])


def find_mutation_columns(table: Table, sample_column: str | None, kind: MutationType = SBS96) -> dict[str, int]:
    """The position of each kind of column that the table has."""
    aliases = _ALIASES | {"channel": kind.label_columns}
    if None in (find_column(table.header, aliases[name]) for name in ("ref", "alt")):
        for other in TYPES.values():  # so that another type's rows can be counted
            aliases["channel"] += other.label_columns
    if sample_column:
        aliases |= {"sample": (normalise_heading(sample_column),), "specimen": ()}
    columns = {name: position for name in aliases if (position := find_column(table.header, aliases[name])) is not None}
    needed = ["chromosome", "position", *([] if "channel" in columns else ["ref", "alt"])]
    missing = [name for name in needed if name not in columns]
    if sample_column and "sample" not in columns:
        missing.append(sample_column)
    if missing:
        remedy = f"Rename the right ones so. The header has: {', '.join(table.header)[:300]}"
        raise table.error(f"there is no column for {' and '.join(missing)}.", remedy)
    if columns.get("icgc_position") != columns["position"]:
        columns.pop("icgc_position", None)
    if not {"ref", "alt"} <= columns.keys():
        columns = {name: position for name, position in columns.items() if name not in ("ref", "alt", "other_alt")}
    return columns


def read_mutation_rows(
    table: Table, columns: dict[str, int], layout: Layout, note: Callable[[str], None]
) -> Iterator[Rows]:
    """Some rows at a time, with the tumour's allele under `alt`."""
    specimens: dict[str, str] = {}
    for rows in table.chunks(columns):
        rows.mapped("assembly", layout.require_named)
        if "specimen" in rows and "sample" in rows:
            for row, (donor, specimen) in enumerate(zip(rows.text("sample"), rows.text("specimen"), strict=True)):
                if specimens.setdefault(donor, specimen) != specimen:
                    problem = f"donor {donor} has several samples, which would be merged into one tumour."
                    raise rows.error(row, problem, "Set the cohort's `sample_column: icgc_sample_id`.")
        if "other_alt" in rows:
            second = _read_alleles(rows, "alt")
            chosen = rows.cells["alt"].where(
                (second != _read_alleles(rows, "ref")) & (second != ""), rows.cells["other_alt"]
            )
            rows = replace(rows, cells={**rows.cells, "alt": chosen})
        yield _respell_alleles(rows, note) if "ref" in rows else rows


def _respell_alleles(rows: Rows, note: Callable[[str], None]) -> Rows:
    """The rows, with any alleles that their own row shows to be spelt otherwise put as in a VCF or a MAF."""
    odd = rows.mapped("ref", lambda text: text.upper() in _NO_VALUE)
    odd |= rows.mapped("alt", lambda text: text.upper() in _NO_VALUE or _SIGNED.fullmatch(text.upper()), bool)
    odd |= rows.mapped("alt", "-".__eq__) & rows.mapped("type", lambda text: text.upper() in _SUBSTITUTIONS)
    if not odd.any():
        return rows
    ref, alt, kind, first = (_read_alleles(rows, name) for name in ("ref", "alt", "type", "other_alt"))
    for row in np.flatnonzero(odd).tolist():
        old, new = ref[row], alt[row]
        if _SIGNED.fullmatch(new) and len(old) == 1:
            ref[row], alt[row] = (old, old + new[1:]) if new[0] == "+" else (old + new[1:], old)
        elif kind[row] in _SUBSTITUTIONS and new == "-":
            if first[row] not in (old, "-") and len(first[row]) == len(old):
                alt[row] = first[row]
                note("Tables whose substitutions have - for allele 2, so that allele 1 is used")
            else:
                note("Tables with rows whose alleles contradict Variant_Type, where the alleles decide")
        elif (kind[row] == "DEL" and new in _NO_VALUE) or (kind[row] == "INS" and old in _NO_VALUE):
            (alt if kind[row] == "DEL" else ref)[row] = "-"
            note("Tables with NA or the like for an indel's allele, which is read as - since Variant_Type agrees")
        elif old in _NO_VALUE or new in _NO_VALUE:
            note("Tables with NA or the like in an allele column, whose rows are dropped (write - for no base)")
    return replace(rows, cells={**rows.cells, "ref": Cells.of(ref), "alt": Cells.of(alt)})


def are_coding(rows: Rows) -> np.ndarray:
    """Whether each row says that its call is in a coding region."""
    return rows.mapped("effect", _CODING.search, bool)


def read_table_evidence(rows: Rows) -> tuple[Evidence, list[str]]:
    """What the rows say of whose calls they are, and the cells of those columns that mean nothing to us."""
    strange: list[str] = []

    def read_count(text: str) -> float:
        if _COUNT.fullmatch(text):
            return float(text.replace(",", ".").rstrip("%"))
        if text.upper() not in MISSING and not re.fullmatch(r"-+1?|__UNKNOWN__", text):
            strange.append(text)
        return np.nan

    def read_status(text: str) -> int:
        if (status := parse_status(text)) == STRANGE:
            strange.append(text)
        return status

    reads, status = rows.mapped("reads", read_count), np.full(len(rows), UNSTATED)
    if "share" in rows:
        uncounted = np.flatnonzero(np.isnan(reads))
        reads[uncounted[rows.take(uncounted).mapped("share", read_count) == 0]] = 0
    for column in ("status", "validation", "gdc_validation", "verification"):
        stated = rows.mapped(column, read_status)
        status = np.where((status != NOT_SOMATIC) & ((stated == SOMATIC) | (stated == NOT_SOMATIC)), stated, status)
    normals = []
    if {"normal_allele", "other_normal_allele", "normal_reads"} & rows.cells.keys():
        variant, depth, reference = (
            rows.mapped(column, read_count) for column in ("normal_reads", "normal_depth", "normal_ref_reads")
        )
        genotype = np.where(_normal_has_allele(rows), HAS, UNTOLD)
        normals.append(Support(genotype, variant, np.where(np.isnan(depth), variant + reference, depth)))
    return Evidence(Support(np.full(len(rows), UNTOLD), reads, np.full(len(rows), np.nan)), status, normals), strange


def _normal_has_allele(rows: Rows) -> np.ndarray:
    """Whether the normal's genotype has each row's allele.

    Some files write - or NA for an allele that was not looked at, so - is a deletion only beside the reference.
    """
    ref, alt, has = _read_alleles(rows, "ref"), _read_alleles(rows, "alt"), np.zeros(len(rows), bool)
    pair = [_read_alleles(rows, name) for name in ("normal_allele", "other_normal_allele") if name in rows]
    for allele, other in zip(pair, reversed(pair), strict=True):
        dash = allele == "-"
        deleted = (other == ref) & (not (dash & (alt != "-") & (ref != "-")).any())
        has |= (allele == alt) & (alt != ref) & (~dash | deleted) & (allele != "NA") & (allele != "")
    return has


def _read_alleles(rows: Rows, column: str) -> np.ndarray:
    return rows.mapped(column, str.upper, object)
