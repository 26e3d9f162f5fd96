"""Rows of mutation files to the calls of one type, each with the reason, if any, to drop it."""

import io
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import IO

import numpy as np
import pandas as pd

from ppfcore.errors import InputError
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.cells import Cells
from ppfcore.reading.text.tables import MISSING, Rows
from ppfcore.reading.variants.calls import COLUMNS, KEPT, NOT_GIVEN, REASON, UNKNOWN_ALLELES, Calls
from ppfcore.reading.variants.mutation_types import SBS96, TYPES
from ppfcore.reading.variants.mutation_types.base import ALLELE, UNREADABLE, Edit, MutationType
from ppfcore.reading.variants.ownership import Evidence


class Collector:
    """`sources` is the reader's list of files, whose last is being read. `store` makes a place for a column."""

    def __init__(
        self,
        layout: Layout,
        sources: list[str],
        filters: Sequence[str],
        keep: Sequence[str],
        kind: MutationType,
        store: Callable[[], IO[bytes]],
    ) -> None:
        self.layout, self.filters, self.keep, self.kind, self.calls = (
            layout,
            filters,
            keep,
            kind,
            Calls(sources=sources),
        )
        self._types = COLUMNS | ({"change": np.int32} if kind.has_changes else {})
        # These grow in place. Joining a list of parts would take the memory twice.
        self._columns = {name: store() for name in self._types}
        self._edits = lru_cache(1 << 16)(partial(_edits, kind, self.calls))

    def collected(self, renumbered: np.ndarray) -> Calls:
        """`renumbered` gives each sample's final number."""
        columns = {name: self._column(name) for name in ("sample", "reason", "alleles")}
        columns["sample"] = renumbered[columns["sample"]]
        kept: np.ndarray | slice = slice(None)
        if self.kind.aside:
            # A base that is set aside stays, since it may lie next to one that is not.
            aside = np.isin(columns["reason"], [REASON[name] for name in self.kind.aside]) & (columns["alleles"] < 0)
            cells = columns["sample"][aside] * len(REASON) + columns["reason"][aside]
            self.calls.aside = np.bincount(cells, minlength=len(renumbered) * len(REASON)).reshape(-1, len(REASON))
            kept = ~aside
        for name in self._types:
            self.calls.columns[name] = (columns.pop(name) if name in columns else self._column(name))[kept]
        return self.calls

    def _column(self, name: str) -> np.ndarray:
        if isinstance(column := self._columns.pop(name), io.BytesIO):
            return np.frombuffer(column.getbuffer(), self._types[name])
        with column:
            column.seek(0)
            return np.fromfile(column, self._types[name])

    def _filter_reason(self, text: str) -> int:
        allowed = {name.upper() for name in self.filters} | {"PASS", ".", ""}
        failed = [name.strip() for name in re.split("[;,]", text) if name.strip().upper() not in allowed]
        if not failed or "ALL" in allowed:
            return KEPT
        if (reason := f"filter:{failed[0]}") not in self.calls.reasons:
            if len(self.calls.reasons) > 1000:
                raise InputError(
                    "FILTER has over 1,000 values.", remedy="Set `filters: all`.", path=self.calls.sources[-1]
                )
            self.calls.reasons.append(reason)
        return self.calls.reasons.index(reason)

    def add(self, samples: np.ndarray, rows: Rows, evidence: Evidence) -> tuple[bool, np.ndarray]:
        """Return whether any row is on a chromosome of the study, and the reasons of the calls."""
        kind = self.kind
        channels, labelled_as = _channels(rows, kind)
        row, offset, alleles, reason = self._split_alleles(rows, labelled_as)
        wanted = np.bincount(row[reason == KEPT], minlength=len(rows)) > 0
        aside = np.where(np.isin(reason, [REASON[name] for name in kind.aside]), reason, KEPT)
        rows, position = _positions(rows, wanted)
        spelt = kind.has_changes and "ref" in rows
        # A breakend or an insertion may lie just past the telomere.
        chromosome = self.layout.locate(rows, position - (~wanted | spelt))
        if spelt:
            offset = np.where(_follows_insertions(rows, position)[row], 0, offset)
        else:
            _require_one_based(rows, position, row[(reason == KEPT) & (np.bincount(row)[row] == 1)], kind is SBS96)
        reason = np.where((reason == KEPT) & (chromosome[row] < 0), REASON["other_chromosome"], reason)
        for verdict, dropped in reversed(evidence.verdicts().items()):
            if verdict not in self.keep:
                reason[dropped[row]] = REASON[verdict]
        if "filter" in rows:
            failed = rows.mapped("filter", self._filter_reason)[row]
            reason = np.where(failed != KEPT, failed, reason)
        joined = np.zeros(len(row), bool)
        within_record = (np.diff(row) == 0) & (np.diff(offset) > 0)
        joined[1:] |= within_record
        joined[:-1] |= within_record
        columns = {
            "sample": samples[row],
            "chromosome": chromosome[row],
            "position": position[row] + offset,
            "alleles": np.full(len(row), UNKNOWN_ALLELES) if kind.has_changes else alleles,
            "change": alleles,
            "channel": np.where(joined, NOT_GIVEN, channels[row]),
            "reason": np.where(aside == KEPT, reason, aside),
            "joined": joined,
            "source": np.full(len(row), len(self.calls.sources) - 1),
            "line": rows.lines[row],
        }
        listed_sample = slice(None) if samples.min() >= 0 else samples[row] >= 0
        for name, dtype in self._types.items():
            self._columns[name].write(columns[name][listed_sample].astype(dtype).tobytes())
        return bool((chromosome >= 0).any()), columns["reason"][listed_sample]

    def _split_alleles(self, rows: Rows, labelled_as: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each edit: its row, its offset from the row's position, its allele code and its reason."""
        if "ref" not in rows:
            return np.arange(len(rows)), np.zeros(len(rows), int), np.full(len(rows), UNKNOWN_ALLELES), labelled_as
        (ref_codes, refs), (alt_codes, alts) = rows.codes("ref"), rows.codes("alt")
        pair_of_row, pairs = pd.factorize(ref_codes * len(alts) + alt_codes, sort=True)
        for codes, texts in ((ref_codes, refs), (alt_codes, alts)):
            if "TRUE" in texts:
                remedy = "R turned T into TRUE: write the file again."
                raise rows.error(np.argmax(codes == texts.index("TRUE")), "an allele reads TRUE.", remedy)
        edits = [self._edits(refs[pair // len(alts)], alts[pair % len(alts)]) for pair in pairs.tolist()]
        sizes = np.array([len(entry) for entry in edits])
        row = np.repeat(np.arange(len(rows)), each := sizes[pair_of_row])
        rank = np.arange(len(row)) - (np.cumsum(each) - each)[row]
        listed_edits = np.array([edit for entry in edits for edit in entry])
        return row, *listed_edits[(np.cumsum(sizes) - sizes)[pair_of_row[row]] + rank].T


def _edits(kind: MutationType, calls: Calls, ref: str, alt: str) -> list[Edit]:
    ref, edits = ref.upper(), []
    for allele in alt.upper().split(","):
        readable = ALLELE.fullmatch(ref) and ALLELE.fullmatch(allele) and ref != allele
        edits += kind.edits(ref, allele, calls) if readable else [UNREADABLE]
    return edits


def _follows_insertions(rows: Rows, position: np.ndarray) -> np.ndarray:
    """Where a position is the base after an insertion: in ICGC's tables, and in Ensembl's, whose end comes first."""
    if "icgc_position" in rows or "end" not in rows:
        return np.full(len(rows), "icgc_position" in rows)
    return np.array(rows.text("end")) == (position - 1).astype(str)


def _positions(rows: Rows, wanted: np.ndarray) -> tuple[Rows, np.ndarray]:
    """A row of another type is only counted, so it needs no place."""
    cells = dict(rows.cells)
    for column, blank, absent in (("position", "1", MISSING | {"-", "-1"}), ("chromosome", "NA", {""})):
        # Whole columns, whose numbers and codes are kept for the other types.
        if wanted.all() or cells[column].integers() is not None:
            continue
        codes, texts = cells[column].coded()
        if (unplaced := np.array([text.strip().upper() in absent for text in texts])[codes] & ~wanted).any():
            filled = np.array(list(cells[column]), object)
            filled[unplaced] = blank
            cells[column] = Cells.of(filled)
    rows = replace(rows, cells=cells)
    return rows, rows.integers("position")


def _require_one_based(rows: Rows, position: np.ndarray, substitutions: np.ndarray, is_base: bool) -> None:
    """`is_base` says whether a row without alleles is of one base."""
    wrong = position[substitutions] == 0
    if "end" in rows:
        ends = rows.cells["end"]
        # Nearly every end is a plain number, and equal to its start.
        numbers = ends.take(substitutions).integers()
        differ = np.ones(len(substitutions), bool) if numbers is None else numbers != position[substitutions]
        for at, row in zip(np.flatnonzero(differ).tolist(), substitutions[differ].tolist(), strict=True):
            single = len(rows.cells["ref"][row].strip()) == 1 if "ref" in rows else is_base
            wrong[at] |= single and ends[row].strip() == str(position[row] + 1)
    if wrong.any():
        raise rows.error(
            substitutions[wrong.argmax()], "this position looks 0-based, as in BED.", "Give 1-based positions."
        )


def _channels(rows: Rows, kind: MutationType) -> tuple[np.ndarray, np.ndarray]:
    """Each row's channel by its label, and the reason to drop it if the label is another type's.

    Each type has its own choice among a table's columns of labels, which the rows hold under its name.
    """
    if kind.name not in rows:
        return np.full(len(rows), NOT_GIVEN), np.full(len(rows), KEPT)
    codes, labels = rows.codes(kind.name)
    found = np.tile([NOT_GIVEN, KEPT], (len(labels), 1))
    for code, label in enumerate(map(str.upper, labels)):
        if (channel := kind.channel_of_label(label)) is not None:
            found[code, 0] = channel
        elif others := [name for name in kind.foreign if TYPES[name].channel_of_label(label) is not None]:
            found[code, 1] = REASON[kind.foreign[others[0]]]
        elif label not in ("", "NA", "."):
            remedy = f"Write channels like {kind.example}."
            raise rows.error(np.argmax(codes == code), f"{labels[code][:40]!r} is not a channel.", remedy)
    return found[codes, 0], found[codes, 1]
