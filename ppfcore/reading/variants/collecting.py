"""Rows of mutation files to the calls of one type, each with the reason, if any, to drop it."""

import io
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain
from typing import IO

import numpy as np
import pandas as pd

from ppfcore.channels import SBS96, TYPES, MutationType
from ppfcore.channels.base import ALLELE, UNREADABLE, Edit
from ppfcore.channels.calls import COLUMNS, KEPT, NOT_GIVEN, REASON, UNKNOWN_ALLELES, Calls
from ppfcore.errors import InputError
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.cells import Cells, expand_ranges
from ppfcore.reading.text.tables import MISSING, Rows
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
        self.layout, self.keep, self.kind, self.calls = layout, keep, kind, Calls(sources=sources)
        self._allowed = {*map(str.upper, filters), "PASS", ".", ""}
        self._types = COLUMNS | ({"change": np.int32} if kind.has_changes else {})
        # These grow in place. Joining a list of parts would take the memory twice.
        self._columns = {name: store() for name in self._types}
        self._edits = lru_cache(1 << 16)(partial(_list_edits, kind, self.calls))

    def collected(self, renumbered: np.ndarray) -> Calls:
        """The calls, once only. `renumbered` gives each sample's final number."""
        columns = {name: self._load_column(name) for name in ("sample", "reason", "alleles")}
        columns["sample"] = renumbered[columns["sample"]]
        kept: np.ndarray | slice = slice(None)
        if self.kind.aside:
            # A base that is set aside stays, since it may lie next to one that is not.
            aside = np.isin(columns["reason"], [REASON[name] for name in self.kind.aside]) & (columns["alleles"] < 0)
            cells = columns["sample"][aside] * len(REASON) + columns["reason"][aside]
            self.calls.aside = np.bincount(cells, minlength=len(renumbered) * len(REASON)).reshape(-1, len(REASON))
            kept = ~aside
        for name in self._types:
            self.calls.columns[name] = (columns.pop(name) if name in columns else self._load_column(name))[kept]
        return self.calls

    def _load_column(self, name: str) -> np.ndarray:
        if isinstance(column := self._columns.pop(name), io.BytesIO):
            return np.frombuffer(column.getbuffer(), self._types[name])
        with column:
            column.seek(0)
            return np.fromfile(column, self._types[name])

    def _read_filter(self, text: str) -> int:
        """The reason that counts a call with this FILTER."""
        failed = [name.strip() for name in re.split("[;,]", text) if name.strip().upper() not in self._allowed]
        if not failed or "ALL" in self._allowed:
            return KEPT
        if (reason := f"filter:{failed[0]}") not in self.calls.reasons:
            if len(self.calls.reasons) > 1000:
                raise InputError("FILTER has over 1,000 values.", remedy="Set `filters: all`.")
            self.calls.reasons.append(reason)
        return self.calls.reasons.index(reason)

    def add(self, samples: np.ndarray, rows: Rows, evidence: Evidence) -> tuple[bool, np.ndarray]:
        """Take in some rows. Return whether any is on a chromosome of the study, and the reasons of the calls."""
        kind = self.kind
        # Each type has its own choice among a table's columns of labels, which the rows hold under its name.
        channels, labelled_as = rows.mapped(kind.name, self._read_label).T
        row, offset, alleles, reason = self._split_alleles(rows, labelled_as)
        wanted = np.bincount(row, reason == KEPT) > 0
        aside = np.where(np.isin(reason, [REASON[name] for name in kind.aside]), reason, KEPT)
        rows = _fill_unplaced(rows, wanted)
        position = rows.integers("position")
        spelt = kind.has_changes and "ref" in rows
        # A breakend or an insertion may lie just past the telomere.
        chromosome = self.layout.locate(rows, np.where(~wanted | spelt, position - 1, position))
        if spelt:
            offset = np.where(_follows_insertions(rows, position)[row], 0, offset)
        else:
            _require_one_based(rows, position, wanted & (np.bincount(row) == 1), kind is SBS96)
        # Each of the next three overrules the one before: the chromosome, the evidence, and FILTER.
        reason = np.where((reason == KEPT) & (chromosome[row] < 0), REASON["other_chromosome"], reason)
        for verdict, dropped in reversed(evidence.verdicts().items()):
            if verdict not in self.keep:
                reason[dropped[row]] = REASON[verdict]
        failed = rows.mapped("filter", self._read_filter)[row]
        reason = np.where(failed != KEPT, failed, reason)
        follows = np.pad((np.diff(row) == 0) & (np.diff(offset) > 0), 1)
        joined = follows[1:] | follows[:-1]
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
        listed_sample = samples[row] >= 0
        for name, dtype in self._types.items():
            self._columns[name].write(columns[name][listed_sample].astype(dtype).tobytes())
        return bool((chromosome >= 0).any()), columns["reason"][listed_sample]

    def _split_alleles(self, rows: Rows, labelled_as: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each edit: its row, its offset from the row's position, its allele code and its reason."""
        if "ref" not in rows:
            return np.arange(len(rows)), np.zeros(len(rows), int), np.full(len(rows), UNKNOWN_ALLELES), labelled_as
        for column in ("ref", "alt"):
            problem = "an allele reads TRUE."
            rows.refuse(rows.mapped(column, "TRUE".__eq__), problem, "R turned T into TRUE: write the file again.")
        (ref_codes, refs), (alt_codes, alts) = rows.codes("ref"), rows.codes("alt")
        pair_of_row, pairs = pd.factorize(ref_codes * len(alts) + alt_codes, sort=True)
        edits = [self._edits(refs[pair // len(alts)], alts[pair % len(alts)]) for pair in pairs.tolist()]
        sizes = np.array(list(map(len, edits)))
        row, edit = expand_ranges((np.cumsum(sizes) - sizes)[pair_of_row], sizes[pair_of_row])
        return row, *np.array(list(chain.from_iterable(edits)))[edit].T

    def _read_label(self, text: str) -> tuple[int, int]:
        """A label's channel, and the reason to drop its row if the label is another type's."""
        label = text.upper()
        if (channel := self.kind.channel_of_label(label)) is not None:
            return channel, KEPT
        for name, reason in self.kind.foreign.items():
            if TYPES[name].channel_of_label(label) is not None:
                return NOT_GIVEN, REASON[reason]
        if label in ("", "NA", "."):
            return NOT_GIVEN, KEPT
        raise InputError(f"{text[:40]!r} is not a channel.", remedy=f"Write channels like {self.kind.example}.")


def _list_edits(kind: MutationType, calls: Calls, ref: str, alt: str) -> list[Edit]:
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


def _fill_unplaced(rows: Rows, wanted: np.ndarray) -> Rows:
    """The rows, with a stand-in for a missing place where a row is of another type, and so is only counted."""
    for column, blank, absent in (("position", "1", MISSING | {"-", "-1"}), ("chromosome", "NA", {""})):
        if not wanted.all() and rows.cells[column].integers is None:
            unplaced = rows.mapped(column, lambda text: text.upper() in absent) & ~wanted  # noqa: B023
            if unplaced.any():
                filled = np.where(unplaced, blank, rows.mapped(column, str, object))
                rows = replace(rows, cells={**rows.cells, column: Cells.of(filled)})
    return rows


def _require_one_based(rows: Rows, position: np.ndarray, substitutions: np.ndarray, is_base: bool) -> None:
    """Refuse a substitution at 0, or a base that ends after it starts. `is_base` is for rows without alleles."""
    wrong = position == 0
    if "end" in rows:
        ends = rows.cells["end"].integers
        overlong = np.array(rows.text("end")) == (position + 1).astype(str) if ends is None else ends == position + 1
        wrong |= overlong & (rows.mapped("ref", len) == 1 if "ref" in rows else is_base)
    rows.refuse(wrong & substitutions, "this position looks 0-based, as in BED.", "Give 1-based positions.")
