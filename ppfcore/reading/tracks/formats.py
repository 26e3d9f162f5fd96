"""bigWig, wig, bedGraph, BED, bigBed and narrowPeak files, as intervals in pieces of bounded size."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.big_files import BIGWIG, read_lengths, read_signal
from ppfcore.reading.genome import chromosomes as naming
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.lines import read_first_bytes, read_lines
from ppfcore.reading.text.tables import Table
from ppfcore.reading.tracks.gff import EXONS
from ppfcore.reading.tracks.intervals import SIGNS, Intervals, are_ordered, open_intervals, read_interval_rows
from ppfcore.reading.tracks.ranges import merge_intervals, resolve_overlaps
from ppfcore.reading.tracks.wiggle import is_wiggle, open_wiggle

_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?|NA|nan")

# Chromosome index, then starts, ends and values of sorted, disjoint intervals.
Piece = tuple[int, np.ndarray, np.ndarray, np.ndarray]


def is_bigwig(path: Path) -> bool:
    return read_first_bytes(path).startswith(BIGWIG)


def match_bigwig_chromosomes(path: Path, layout: Layout) -> dict[int, str]:
    """The file's name for each of the layout's chromosomes that it has. Their lengths must agree."""
    layout.require_lengths(lengths := read_lengths(path), path)
    indices = naming.positions(lengths, layout.chromosomes).tolist()
    if not (found := {index: name for index, name in zip(indices, lengths, strict=True) if index >= 0}):
        raise layout.no_overlap(lengths, path)
    return found


def _read_bigwig_pieces(path: Path, layout: Layout) -> Iterator[Piece]:
    names = match_bigwig_chromosomes(path, layout)
    for index, starts, ends, values in read_signal(path, names):
        if (wrong := np.isinf(values) | (starts < np.append(0, ends[:-1]))).any():
            problem = f"{names[index]}:{starts[wrong.argmax()] + 1} has infinite values or overlapping intervals."
            raise InputError(problem, remedy="Mend the track.", path=path)
        known = ~np.isnan(values) & (starts < ends)
        yield index, starts[known], ends[known], values[known]


def read_intervals(source: Path | Table, layout: Layout, *, labelled: bool = False) -> pd.DataFrame:
    """The chromosome index, start, end and line of each interval, and with `labelled` its fourth column."""
    return _gather_intervals(open_intervals(source, layout), layout, labelled)


def read_exons(source: Path | Table, layout: Layout) -> pd.DataFrame:
    """The exons of a gene annotation, as `read_intervals` gives them. There are none if it has only whole genes."""
    found = open_intervals(source, layout, EXONS)
    has_exons = found.sample[0][4] in EXONS.kinds if found.is_gff else "blocks" in found.columns
    return _gather_intervals(found, layout) if has_exons else pd.DataFrame()


def _gather_intervals(found: Intervals, layout: Layout, labelled: bool = False) -> pd.DataFrame:
    parts = [
        places.assign(label=rows.texts("label")) if labelled else places
        for rows, places in read_interval_rows(found, layout, {"label": found.columns.get("value")} if labelled else {})
    ]
    intervals = _sort_usable(pd.concat(parts))
    if labelled:
        _require_disjoint(intervals, found.table.path)
    return intervals


def _sort_usable(intervals: pd.DataFrame) -> pd.DataFrame:
    """The intervals that are in the layout and are not empty, in genome order."""
    usable = intervals[(intervals["chromosome"] >= 0) & (intervals["end"] > intervals["start"])]
    return usable.sort_values(["chromosome", "start"], kind="stable", ignore_index=True)


def _require_disjoint(in_order: pd.DataFrame, path: Path) -> None:
    chromosome, start, end, lines = in_order[["chromosome", "start", "end", "line"]].to_numpy().T
    if (overlaps := (start[1:] < end[:-1]) & (np.diff(chromosome) == 0)).any():
        earlier, later = lines[overlaps.argmax() :][:2]
        remedy = "Give each base one value, with 0-based starts."
        raise InputError(f"this interval overlaps the one on line {earlier}.", remedy=remedy, path=path, line=later)


def split_by_chromosome(disjoint: pd.DataFrame) -> Iterator[Piece]:
    """A piece for each chromosome of some sorted intervals, with their `value` or else with 1."""
    for index, part in disjoint.groupby("chromosome"):
        values = np.asarray(part.get("value", np.ones(len(part))))
        yield int(index), part["start"].to_numpy(), part["end"].to_numpy(), values


def _is_peaks(found: Intervals) -> bool:
    """Whether this is narrowPeak or broadPeak, by name or, since ENCODE calls them .bed.gz, by its columns."""
    at = found.columns["chromosome"]

    def fits(fields: list[str]) -> bool:
        row = fields[at:]
        is_bed9 = are_ordered([row[1], *row[6:8], row[2]]) or row[6:8] == ["0", "0"]  # which has a thick part there
        return row[5] in SIGNS and all(map(_NUMBER.fullmatch, row[6:9])) and not (is_bed9 or any(row[10:]))

    is_named = re.search(r"\.(big)?(narrow|broad)peak", found.table.path.name.lower())
    return bool(is_named) or (len(found.table.header) - at >= 9 and found.most(fits))


def _read_values(found: Intervals, layout: Layout, column: int | None) -> Iterator[pd.DataFrame]:
    """Some intervals at a time, with their `value` as a bigWig would store it, so that both forms give one result."""
    for rows, places in read_interval_rows(found, layout, {"value": column}):
        yield _sort_usable(places.assign(value=rows.numbers("value", may_be_missing=True).astype(np.float32)).dropna())


def _read_peak_pieces(found: Intervals, layout: Layout) -> Iterator[Piece]:
    """The peaks' signal. A base in several gets the highest, since callers repeat a region for each of its summits."""
    peaks = pd.concat(_read_values(found, layout, found.columns["chromosome"] + 6)).sort_values("value")
    for index, starts, ends, values in split_by_chromosome(peaks):
        peak, starts, ends = resolve_overlaps(starts, ends)
        yield index, starts, ends, values[peak]


def _is_bedgraph(found: Intervals) -> bool:
    """Whether a file holds a signal, where the study does not say."""
    path, at = found.table.path, found.columns.get("value")
    if (
        re.search(r"\.(bedgraph|bdg|bg|wig)\b", path.name.lower())
        or "type=bedgraph" in next(read_lines(path))[1].lower()
    ):
        return True
    if at == len(found.table.header) - 1 and all(_NUMBER.fullmatch(row[at]) for row in found.sample):
        problem = "its fourth column holds numbers, so this could be BED or bedGraph."
        raise InputError(problem, remedy="Give the covariate `value: signal` or `value: coverage`.", path=path)
    return False


def _read_signal_pieces(found: Intervals, layout: Layout) -> Iterator[Piece]:
    """The intervals of a bedGraph, none of which may overlap."""
    spans = []
    for part in _read_values(found, layout, found.columns.get("value")):
        _require_disjoint(part, found.table.path)
        yield from split_by_chromosome(part)
        # Abutting intervals are kept as one span, which bounds the memory of the check across chunks.
        opens = (part["start"] != part["end"].shift()) | (part["chromosome"].diff() != 0)
        spans.append(part[opens].assign(end=part["end"].to_numpy()[np.roll(opens, -1)]))
    _require_disjoint(_sort_usable(pd.concat(spans)), found.table.path)


def read_track(
    source: Path | Table, layout: Layout, value: str | None = None, *, whole: bool = True
) -> Iterator[Piece]:
    """A track's intervals. For BED and narrowPeak they are the union, with value 1, unless `value` is "signal".

    whole: Whether every chromosome is expected to have values.
    """
    path, reached = source if isinstance(source, Path) else source.path, set()
    if isinstance(source, Path) and is_bigwig(source):
        pieces = _read_bigwig_pieces(source, layout)
    elif isinstance(source, Path) and is_wiggle(source):
        pieces = _read_signal_pieces(open_intervals(open_wiggle(source), layout), layout)
    else:
        found, is_file = open_intervals(source, layout), isinstance(source, Path)
        is_peaks = is_file and _is_peaks(found)
        if value == "signal" or (is_file and not (value or is_peaks) and _is_bedgraph(found)):
            pieces = _read_peak_pieces(found, layout) if is_peaks else _read_signal_pieces(found, layout)
        else:
            pieces = split_by_chromosome(merge_intervals(_gather_intervals(found, layout)))
    for index, starts, ends, values in pieces:
        if len(starts):
            reached.add(index)
            yield index, starts, ends, np.ones(len(starts)) if value == "coverage" else values
    if not reached and value == "signal":
        remedy = "Give the signal in the fourth column, or narrowPeak's seventh; or set `value: coverage`."
        raise InputError("there are no values here.", remedy=remedy, path=path)
    if whole and (missing := [name for index, name in enumerate(layout.chromosomes) if index not in reached]):
        warn_of_input(f"{path}: there are no values on {', '.join(missing)}.")
