"""Files of intervals: which columns hold what, and whether they count from 0 or from 1."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, islice, pairwise, takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.big_files import BIGBED, read_lengths
from ppfcore.reading.genome import chromosomes as naming
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.lines import read_first_bytes, read_lines
from ppfcore.reading.text.tables import Rows, Table, find_column, normalise_heading, open_table, split_trimmed
from ppfcore.reading.tracks.gff import CODING, Features, is_gff, open_gff
from ppfcore.reading.variants.mutation_tables import CHROMOSOME_NAMES

SIGNS = {"+": 1, "right": 1, "-": -1, "\u2212": -1, "left": -1, ".": 0, "?": 0, "*": 0}
_ROWS_TO_JUDGE = 1000
_PLACE = ("chromosome", "start", "end")
# What a heading says, once it is `normalise_heading`. The first column that fits is used.
_HEADINGS = {
    "chromosome": f"{'|'.join(CHROMOSOME_NAMES)}|chromosome.*name|genoname",
    "start": ".*start.*|begin|from",
    "end": ".*(end|stop)(pos|position|bp)?|to",
    "strand": "strand",
    "blocks": "blocksizes|exonends",
    "offsets": "(block|chrom|exon)starts",
}
_NAMES = ("element", "name", "genename", "genesymbol", "symbol", "gene", "geneid")
# Words that BED's users do not use: those of GRanges, BioMart, MAF and OncodriveFML.
_FROM_ONE = re.compile(r"\bELEMENT\b|(?i:element.*segment|seqnames|\(bp\)|start.?pos)")
_BED12 = re.compile(r"[-+.] (\d+(\.0+)? ){2}\S+ [\d.]+ [\d,.]+ 0")  # from the strand on
_REGION = re.compile(r"(\S+):([\d,]+)(?:-([\d,]+))?")


@dataclass(frozen=True)
class Intervals:
    """An opened file, which can be read once."""

    table: Table
    columns: dict[str, int]  # the places and, where there are any: value, name, strand, blocks and offsets
    sample: list[list[str]]  # the first rows
    origin: int = 0  # the number of a chromosome's first base
    is_gff: bool = False

    def most(self, holds: Callable[[list[str]], object]) -> bool:
        """Whether this holds of most rows, so that a faulty one does not change how the others are read."""
        return 2 * sum(bool(holds(row)) for row in self.sample) > len(self.sample)


def open_intervals(source: Path | Table, layout: Layout, features: Features = CODING) -> Intervals:
    """A file's or a data frame's intervals. `features` are those to take from a GTF or GFF3 file."""
    if isinstance(source, Table):
        return _add_blocks(_map_by_header(*_sample_rows(source), _NAMES[:2]))
    if read_first_bytes(source).startswith(BIGBED):
        layout.require_lengths(read_lengths(source), source)
    preamble = takewhile(re.compile(r"@|\s*$").match, (line for _, line in read_lines(source)))
    sam_header = "\n".join(line for line in preamble if line.startswith(("@HD", "@SQ")))
    layout.require_lengths({name: int(size) for name, size in re.findall(r"SN:(\S+)\tLN:(\d+)", sam_header)}, source)
    lines = ((at, line.strip()) for at, line in read_lines(source) if not re.match(r"[#@]|track|browser|\s*$", line))
    first = next(lines, (0, ""))
    if is_gff(first[1]):
        return replace(_map_by_position(*_sample_rows(open_gff(source, features))), origin=1, is_gff=True)
    if _REGION.fullmatch(first[1]):
        regions = ((at, _REGION.sub(_format_region, line)) for at, line in chain([first], lines))
        return replace(_map_by_position(*_sample_rows(Table(source, [""] * 3, "\t", regions, 0))), origin=1)
    expected = "a bigWig, or rows of chromosome, start and end"
    table, sample = _sample_rows(open_table(source, _is_header, expected, _is_row))
    if table.header_line and not any(row[_find_named_columns(table.header)["start"]][:1].isdigit() for row in sample):
        # That was a title or a comment with a header's words.
        table, sample = _sample_rows(open_table(source, lambda _: False, expected, _is_row))
    found = _add_blocks(_map_by_header(table, sample, _NAMES) if table.header_line else _map_by_position(table, sample))
    return replace(found, origin=1 if sam_header or ".interval_list" in source.name else _infer_origin(found))


def _format_region(region: re.Match[str]) -> str:
    return f"{region[1]}\t{region[2]}\t{region[3] or region[2]}".replace(",", "")


def _sample_rows(table: Table) -> tuple[Table, list[list[str]]]:
    """The table, still unread, and the fields of its first rows."""
    first = list(islice(table.body, _ROWS_TO_JUDGE))
    rows = [split_trimmed(line, table.separator) for _, line in first if not line.startswith("#")]
    rows, header = [row for row in rows if len(row) >= len(table.header) and any(row)], table.header
    if table.header_line and rows and all(any(row[len(header) :]) for row in rows):
        header = ["", *header]  # R gives the column of row names no heading
    return replace(table, header=header, body=chain(first, table.body)), [row for row in rows if row != header]


def _find_named_columns(header: list[str]) -> dict[str, int]:
    backwards = list(enumerate(map(normalise_heading, header)))[::-1]
    return {role: at for at, name in backwards for role, words in _HEADINGS.items() if re.fullmatch(words, name)}


def _is_header(fields: list[str]) -> bool:
    return len(fields) > 2 and fields[0] != "#" and {"chromosome", "start"} <= _find_named_columns(fields).keys()


def _map_by_header(table: Table, sample: list[list[str]], names: tuple[str, ...]) -> Intervals:
    """The intervals with the columns that their header names. `names` may head the elements' names."""
    columns = _find_named_columns(table.header)
    if not _is_header(table.header):  # a data frame's first columns may have any names
        columns |= {"chromosome": 0, "start": 1, "end": 2}
    columns.setdefault("end", columns["start"] + 1)
    header = table.header
    others = [at for at in range(len(header)) if at not in columns.values() and header[at] != "width"]
    values = [at for at in others if at > columns["end"]]
    # Before the places, only words are names: numbers there are of rows or bins.
    words = [
        at for at in others if at < columns["start"] and header[at] and not all(row[at].isdigit() for row in sample)
    ]
    named = [at for at in [find_column(header, names), *words, *values] if at is not None]
    columns |= {role: places[0] for role, places in (("value", values), ("name", named)) if places}
    return Intervals(table, columns, sample)


def _find_chromosome_column(fields: list[str]) -> int | None:
    """The column of the chromosome: UCSC's dumps have a bin number before it, and R's a row number."""
    numbers = [bool(re.fullmatch(r"[-+]?\d[\d.,]*([eE]\+\d+)?", field)) for field in fields[:4]]
    return next((at for at in (0, 1) if sum(numbers[at + 1 : at + 3]) == 2), None)


def _is_row(fields: list[str]) -> bool:
    if fields[0].startswith(("#", "@", "browser", "track")) or (at := _find_chromosome_column(fields)) is None:
        return False
    return " " not in fields[at] and (at == 0 or fields[0].isdigit())


def _map_by_position(table: Table, sample: list[list[str]]) -> Intervals:
    """The intervals with BED's columns, or Picard's, in which the strand stands before the name."""
    found, width = Intervals(table, {}, sample), len(table.header)
    first = (sample and _find_chromosome_column(sample[0])) or (1 if _has_row_numbers(found) else 0)
    columns = {"chromosome": 0, "start": 1, "end": 2, "value": 3, "name": 3, "strand": 5}
    if width > first + 4 and found.most(lambda row: SIGNS.get(row[first + 3]) and not row[first + 4].isdigit()):
        columns |= {"strand": 3, "name": 4}
    return replace(found, columns={role: first + at for role, at in columns.items() if first + at < width})


def _add_blocks(found: Intervals) -> Intervals:
    """The same with the columns of any BED12 blocks, which are known by their place whatever a header says."""
    first = found.columns["chromosome"]
    if found.most(lambda row: _BED12.match(" ".join(row[first + 5 :]))):
        return replace(found, columns=found.columns | {"blocks": first + 10, "offsets": first + 11})
    return found


def are_ordered(cells: list[str]) -> bool:
    """Whether these are whole numbers, however written, that never fall."""
    try:
        numbers = [0.0, *map(float, cells)]
    except ValueError:
        return False
    return all(left <= right and right.is_integer() for left, right in pairwise(numbers))


def _has_row_numbers(found: Intervals) -> bool:
    """Whether the first column numbers the rows. In `7 1 2000 2100` the first or the last three could be one."""

    def fits(row: list[str]) -> bool:
        is_chromosome = len(row) > 3 and re.fullmatch(r"[1-9][0-9]?|[A-Z].*", naming.key(row[1]))
        return bool(is_chromosome) and are_ordered(row[:1]) and are_ordered(row[2:4])

    rows, table = found.sample, found.table
    if not found.most(fits):
        return False
    if not (all(map(fits, rows)) and 1 < len({row[0] for row in rows}) == len(rows)):
        problem = "the chromosome could be in the first column or, after a row or bin number, in the second."
        remedy = "Add a header (chrom, start, end), or write chromosomes like chr1."
        raise InputError(problem, remedy=remedy, path=table.path, line=next(table.body)[0])
    warn_of_input(f"{table.path}: the first column is taken for row numbers.")
    return True


def _infer_origin(found: Intervals) -> int:
    """The first base's number: 0 as in BED, unless a header shows 1. If nothing settles it, there is a note."""
    header, start, end = found.table.header, found.columns["start"], found.columns["end"]
    is_bed = not any(header) and found.columns.get("name") != start + 3
    if is_bed or re.fullmatch("(chrom|tx|geno)Start", header[start]) or any(row[start] == "0" for row in found.sample):
        return 0
    # Nor does BED put a name first, as SAF and Illumina's manifests do.
    origin = 1 if _FROM_ONE.search(" ".join(header)) or found.columns.get("name", end) < start else 0
    if (width := find_column(header, ["width", "length"])) is not None:
        rows = [[row[width], row[start], row[end]] for row in found.sample]
        excess = {int(row[0]) + int(row[1]) - int(row[2]) for row in rows if all(map(str.isdecimal, row))}
        if excess in ({0}, {1}):
            return excess.pop()
    if not origin and any(header) and (header[0].startswith("#") or ".bed" in found.table.path.name):
        return 0
    heading = "chromStart if they count from 0" if origin else "start_position if they count from 1"
    starts = f"starts under {header[start]!r}" if header[start] else "starts"
    warn_of_input(f"{found.table.path}: the {starts} are taken to count from {origin}. Head them {heading}.")
    return origin


def _read_blocks(rows: Rows, start: np.ndarray, end: np.ndarray, absolute: bool) -> np.ndarray:
    """The row, start and end of each block. BED12 gives sizes and offsets, and UCSC's gene tables give places."""
    blocks = []
    for row, texts in enumerate(zip(rows.text("offsets"), rows.text("blocks"), strict=True)):
        try:
            first, last = np.array([text.rstrip(",").split(",") for text in texts], np.int64)
            if not absolute:
                first, last = start[row] + first, start[row] + first + last
            if first.min() < start[row] or last.max() > end[row] or (first > last).any():
                raise ValueError
        except (ValueError, OverflowError):
            remedy = "Give BED12's block sizes and starts as lists like 200,300, which a spreadsheet can spoil."
            raise rows.error(row, "these blocks do not fit their interval.", remedy) from None
        blocks.append([np.full(len(first), row), first, last])
    return np.concatenate(blocks, axis=1)


def read_interval_rows(
    found: Intervals, layout: Layout, extra: Mapping[str, int | None], *, blocks: bool = True
) -> Iterator[tuple[Rows, pd.DataFrame]]:
    """Some rows at a time, with the chromosome index, the start from 0, the end and the line of each.

    extra: Further columns that the rows must have.
    blocks: Whether a row with blocks stands for them, and not for its whole span.
    """
    table, path = found.table, found.table.path
    blocks = blocks and {"blocks", "offsets"} <= found.columns.keys()
    roles = (*_PLACE, "blocks", "offsets") if blocks else _PLACE
    wanted = {role: found.columns[role] for role in roles} | dict(extra)
    columns = {role: at for role, at in wanted.items() if at is not None and at < len(table.header)}
    if columns != wanted:
        raise InputError("there are too few columns.", remedy=f"Give {', '.join(wanted)}.", path=path)
    seen, located, empty = set[str](), False, list[int]()
    for rows in table.chunks(columns):
        start, end = np.maximum(rows.integers("start") - found.origin, 0), rows.integers("end")
        rows.refuse(start > end, "this interval ends before it starts.", "Mend that line.")
        empty += rows.lines[start == end].tolist()
        if blocks:
            owners, start, end = _read_blocks(rows, start, end, "end" in table.header[columns["blocks"]].lower())
            rows = rows.take(owners)
        # Tools that tile let a chromosome's last window hang over, so only a start past the end is wrong.
        chromosome = layout.locate(rows, np.minimum(start + 1, end))
        seen |= set(rows.codes("chromosome")[1])
        located |= bool((chromosome >= 0).any())
        end = np.minimum(end, np.array(layout.lengths)[chromosome])
        yield rows, pd.DataFrame({"chromosome": chromosome, "start": start, "end": end, "line": rows.lines})
    if not located:
        raise layout.no_overlap(seen, path)
    if empty:
        message = f"{path}: {len(empty):,} intervals are empty, the first on line {empty[0]}, and count for nothing."
        remedy = "If the file is 1-based, give it the header: chrom, start_position, end_position."
        warn_of_input(f"{message} {remedy}")
