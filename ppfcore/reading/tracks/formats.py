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
from ppfcore.reading.text.lines import first_bytes, numbered_lines
from ppfcore.reading.text.tables import Table
from ppfcore.reading.tracks.gff import EXONS
from ppfcore.reading.tracks.intervals import SIGNS, Intervals, are_ordered, interval_rows, open_intervals
from ppfcore.reading.tracks.ranges import merge_intervals, resolve_overlaps
from ppfcore.reading.tracks.wiggle import is_wiggle, wiggle_table

_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?|NA|nan")

# Chromosome index, then starts, ends and values of sorted, disjoint intervals.
Piece = tuple[int, np.ndarray, np.ndarray, np.ndarray]


def is_bigwig(path: Path) -> bool:
    return first_bytes(path).startswith(BIGWIG)


def bigwig_chromosomes(path: Path, layout: Layout) -> dict[int, str]:
    """The file's name for each of the layout's chromosomes that it has. Their lengths must agree."""
    layout.require_lengths(lengths := read_lengths(path), path)
    indices = naming.positions(lengths, layout.chromosomes).tolist()
    if not (found := {index: name for index, name in zip(indices, lengths, strict=True) if index >= 0}):
        raise layout.no_overlap(lengths, path)
    return found


def _bigwig_pieces(path: Path, layout: Layout) -> Iterator[Piece]:
    names = bigwig_chromosomes(path, layout)
    for index, starts, ends, values in read_signal(path, names):
        if (wrong := np.isinf(values) | (starts < np.append(0, ends[:-1]))).any():
            problem = f"{names[index]}:{starts[wrong.argmax()] + 1} has infinite values or overlapping intervals."
            raise InputError(problem, remedy="Mend the track.", path=path)
        known = ~np.isnan(values) & (starts < ends)
        yield index, starts[known], ends[known], values[known]


def read_intervals(source: Path | Table, layout: Layout, *, labelled: bool = False) -> pd.DataFrame:
    """The chromosome index, start, end and line of each interval, and with `labelled` its fourth column."""
    return _gathered(open_intervals(source, layout), layout, labelled)


def read_exons(source: Path | Table, layout: Layout) -> pd.DataFrame:
    """Those of a gene annotation, like `read_intervals`. There are none if it has only whole genes."""
    found = open_intervals(source, layout, EXONS)
    has_exons = found.sample[0][4] in EXONS.kinds if found.is_gff else "blocks" in found.columns
    return _gathered(found, layout) if has_exons else pd.DataFrame()


def _gathered(found: Intervals, layout: Layout, labelled: bool = False) -> pd.DataFrame:
    parts = []
    for rows, places in interval_rows(found, layout, {"label": found.columns.get("value")} if labelled else {}):
        if labelled:
            codes, labels = rows.names("label")
            places["label"] = np.array(labels, object)[codes]
        parts.append(places.query("chromosome >= 0 and end > start"))
    intervals = pd.concat(parts).sort_values(["chromosome", "start"], kind="stable", ignore_index=True)
    if labelled:
        for _, part in intervals.groupby("chromosome"):
            _require_disjoint(part["start"].to_numpy(), part["end"].to_numpy(), part["line"].to_numpy(), rows.path)
    return intervals


def _require_disjoint(start: np.ndarray, end: np.ndarray, lines: np.ndarray, path: Path) -> None:
    if (overlaps := start[1:] < end[:-1]).any():
        at = overlaps.argmax()
        remedy = "Give each base one value, with 0-based starts."
        raise InputError(
            f"this interval overlaps the one on line {lines[at]}.", remedy=remedy, path=path, line=int(lines[at + 1])
        )


def pieces_of(disjoint: pd.DataFrame) -> Iterator[Piece]:
    for index, part in disjoint.groupby("chromosome"):
        yield int(index), part["start"].to_numpy(), part["end"].to_numpy(), np.ones(len(part))


def _is_peaks(found: Intervals) -> bool:
    """narrowPeak or broadPeak, by name or, since ENCODE calls them .bed.gz, by their columns."""
    at = found.columns["chromosome"]

    def fits(fields: list[str]) -> bool:
        row = fields[at:]
        is_bed9 = are_ordered([row[1], *row[6:8], row[2]]) or row[6:8] == ["0", "0"]  # which has a thick part there
        return row[5] in SIGNS and all(map(_NUMBER.fullmatch, row[6:9])) and not (is_bed9 or any(row[10:]))

    is_named = re.search(r"\.(big)?(narrow|broad)peak", found.table.path.name.lower())
    return bool(is_named) or (len(found.table.header) - at >= 9 and found.most(fits))


def _peak_pieces(found: Intervals, layout: Layout) -> Iterator[Piece]:
    """A base in several peaks gets the highest signal: callers repeat a region for each of its summits."""
    parts = [
        places.assign(value=rows.numbers("value", may_be_missing=True).astype(np.float32))
        for rows, places in interval_rows(found, layout, {"value": found.columns["chromosome"] + 6})
    ]
    peaks = pd.concat(parts).dropna().query("chromosome >= 0 and end > start").sort_values("value")
    for index, part in peaks.groupby("chromosome"):
        peak, starts, ends = resolve_overlaps(part["start"].to_numpy(), part["end"].to_numpy())
        yield int(index), starts, ends, part["value"].to_numpy()[peak]


def _is_bedgraph(found: Intervals) -> bool:
    """Whether a file holds a signal, where the study does not say."""
    path, at = found.table.path, found.columns.get("value")
    if (
        re.search(r"\.(bedgraph|bdg|bg|wig)\b", path.name.lower())
        or "type=bedgraph" in next(numbered_lines(path))[1].lower()
    ):
        return True
    if at == len(found.table.header) - 1 and all(_NUMBER.fullmatch(row[at]) for row in found.sample):
        problem = "its fourth column holds numbers, so this could be BED or bedGraph."
        raise InputError(problem, remedy="Give the covariate `value: signal` or `value: coverage`.", path=path)
    return False


def _signal_pieces(found: Intervals, layout: Layout) -> Iterator[Piece]:
    spans: dict[int, list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = {}
    for rows, places in interval_rows(found, layout, {"value": found.columns.get("value")}):
        chromosome, start, end, _ = places.to_numpy().T
        # float32, as a bigWig stores it, so that both forms of a track give one result.
        values = rows.numbers("value", may_be_missing=True).astype(np.float32)
        for index in np.unique(chromosome[chromosome >= 0]).tolist():
            picked = np.flatnonzero((chromosome == index) & (end > start) & ~np.isnan(values))
            picked = picked[np.argsort(start[picked], kind="stable")]
            _require_disjoint(start[picked], end[picked], rows.lines[picked], rows.path)
            # Abutting intervals are kept as one span, which bounds the memory of the check across chunks.
            opens = np.flatnonzero(start[picked] != np.append(-1, end[picked][:-1]))
            closes = np.append(opens[1:], len(picked))[: len(opens)] - 1
            spans.setdefault(index, []).append((start[picked][opens], end[picked][closes], rows.lines[picked][opens]))
            yield index, start[picked], end[picked], values[picked]
    for parts in spans.values():
        start, end, lines = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(start, kind="stable")
        _require_disjoint(start[order], end[order], lines[order], rows.path)


def track_pieces(
    source: Path | Table, layout: Layout, value: str | None = None, *, whole: bool = True
) -> Iterator[Piece]:
    """A track's intervals. For BED and narrowPeak they are the union, with value 1, unless `value` is "signal".

    whole: Whether every chromosome is expected to have values.
    """
    path, reached = source if isinstance(source, Path) else source.path, set()
    if isinstance(source, Path) and is_bigwig(source):
        pieces = _bigwig_pieces(source, layout)
    elif isinstance(source, Path) and is_wiggle(source):
        pieces = _signal_pieces(open_intervals(wiggle_table(source), layout), layout)
    else:
        found, is_file = open_intervals(source, layout), isinstance(source, Path)
        is_peaks = is_file and _is_peaks(found)
        if value == "signal" or (is_file and not (value or is_peaks) and _is_bedgraph(found)):
            pieces = _peak_pieces(found, layout) if is_peaks else _signal_pieces(found, layout)
        else:
            pieces = pieces_of(merge_intervals(_gathered(found, layout)))
    for index, starts, ends, values in pieces:
        if len(starts):
            reached.add(index)
            yield index, starts, ends, np.ones(len(starts)) if value == "coverage" else values
    if not reached and value == "signal":
        remedy = "Give the signal in the fourth column, or narrowPeak's seventh; or set `value: coverage`."
        raise InputError("there are no values here.", remedy=remedy, path=path)
    if whole and (missing := [name for index, name in enumerate(layout.chromosomes) if index not in reached]):
        warn_of_input(f"{path}: there are no values on {', '.join(missing)}.")
