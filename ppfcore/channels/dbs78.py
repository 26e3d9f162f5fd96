"""Doublets: exactly two adjacent bases substituted in one tumour, in SigProfiler's classes and order."""

import re
from collections.abc import Iterator
from itertools import product

import numpy as np

from ppfcore.channels.base import AHEAD, UNKNOWN_BASE, Genome, MutationType, reverse_complement
from ppfcore.channels.calls import NOT_GIVEN, ON_MINUS, ON_PLUS, REASON, Calls

DINUCLEOTIDES = ("AC", "AT", "CC", "CG", "CT", "GC", "TA", "TC", "TG", "TT")
# Where the reference is its own reverse complement, custom decides which reading names the change.
_CHOSEN = {"AT": "CA CC CG GA GC TA", "CG": "AT GC GT TA TC TT", "GC": "AA AG AT CA CG TA", "TA": "AT CG CT GC GG GT"}
_PAIRS = [first + second for first, second in product("ACGT", repeat=2)]
CHANNELS = tuple(
    f"{ref}>{alt}"
    for ref in DINUCLEOTIDES
    for alt in _PAIRS
    if alt[0] != ref[0] and alt[1] != ref[1] and alt in _CHOSEN.get(ref, alt)
)
_BY_CHANGE = {
    f"{spell(channel[:2])}>{spell(channel[3:])}": index
    for index, channel in enumerate(CHANNELS)
    for spell in (reverse_complement, str)
}
_GROUPS = [f"{ref}>NN" for ref in DINUCLEOTIDES]
_COLOURS = "#03bdef #0366cc #a2cf63 #016601 #ff9999 #e42926 #ffb266 #ff8001 #cc99ff #4c0199"


class _Doublets(MutationType):
    name, noun, example = "DBS78", "doublet", "CC>TT"
    label_columns = ("dbs78", "channel")
    channels, groups = CHANNELS, tuple(f"{channel[:2]}>NN" for channel in CHANNELS)
    stranded = ("CC>NN", "CT>NN", "TC>NN", "TT>NN")
    cosmic_tables = {assembly: f"DBS_{assembly}.txt" for assembly in ("GRCh37", "GRCh38")}
    reasons, foreign = ("indel", "single_base", "second_base", "complex"), {"SBS96": "single_base", "ID83": "indel"}
    aside = ("indel", "single_base", "second_base")
    site_name, classes, whole = "dinucleotides", DINUCLEOTIDES, np.arange(len(DINUCLEOTIDES))
    class_of = np.array([DINUCLEOTIDES.index(channel[:2]) for channel in CHANNELS])
    colours, headings = dict(zip(_GROUPS, _COLOURS.split(), strict=True)), {group: ("", group) for group in _GROUPS}
    ticks, axis = tuple(channel[3:] for channel in CHANNELS), "New bases"

    def channel_of_label(self, label: str) -> int | None:
        # SigProfiler may add a strand and the flanks, as in Q:T[AC>TA]C.
        flanked = re.fullmatch(r"(?:[A-Z]:)?[ACGTN]\[(..>..)\][ACGTN]", label)
        return _BY_CHANGE.get(flanked[1] if flanked else label)

    def classify(
        self, calls: Calls, rows: np.ndarray, sequence: Genome, chromosome: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """A row with alleles is one base, and waits for `settle`. One with only a label is a whole doublet."""
        columns = calls.columns
        _, first, second = sequence.contexts(chromosome, columns["position"][rows] - 1)
        alleles, given = columns["alleles"][rows], columns["channel"][rows]
        on_plus, on_minus = self.site_table[5 * first + second, :, self.class_of[given]].T
        usable = (first != UNKNOWN_BASE) & ((alleles >= 0) | ((given >= 0) & (second != UNKNOWN_BASE)))
        columns["channel"][rows] = np.where(usable, np.maximum(given, 0), NOT_GIVEN)
        columns["alleles"][rows] = np.where(alleles >= 0, alleles, np.where(on_minus, ON_MINUS, ON_PLUS))
        return usable, usable & np.where(alleles >= 0, alleles // 4 != first, on_plus + on_minus == 0)

    def classify_unseen(self, calls: Calls) -> None:
        calls.columns["channel"][calls.columns["alleles"] >= 0] = 0

    def identities(self, calls: Calls, rows: np.ndarray, site: np.ndarray) -> np.ndarray:
        alleles = calls.columns["alleles"][rows]
        return np.where(alleles >= 0, alleles, 16 + calls.columns["channel"][rows])

    def settle(self, calls: Calls, rows: np.ndarray, site: np.ndarray, doublets: str) -> None:
        columns = calls.columns
        alleles = columns["alleles"]
        # Nearly all bases have no neighbour, and go first, so that what follows takes little memory.
        beside = np.pad(np.diff(site) <= 1, 1)
        lone, bases = ~(beside[1:] | beside[:-1])[: len(site)], alleles[rows] >= 0
        calls.drop(rows[lone & bases], "single_base")
        rows, site = rows[~lone & bases], site[~lone & bases]
        opens = np.diff(site, prepend=-2) > 1
        run, first = np.cumsum(opens) - 1, np.flatnonzero(opens)
        size = np.diff(first, append=len(rows))
        span = site[first + size - 1] - site[first]
        calls.drop(rows[(span == 0)[run]], "single_base")
        calls.drop(rows[(size > 2)[run]], "complex")
        left, right = (rows[first[(size == 2) & (span == 1)] + step] for step in (0, 1))
        calls.drop(right, "second_base")
        codes, code_of = np.unique(16 * alleles[left].astype(int) + alleles[right], return_inverse=True)
        spelt = [
            (_PAIRS[a // 4 * 4 + b // 4], _PAIRS[a % 4 * 4 + b % 4]) for a, b in zip(*divmod(codes, 16), strict=True)
        ]
        _set_singles_aside(calls)
        columns["change"] = np.full(len(alleles), -1, np.int32)
        for name, values in (
            ("channel", [_BY_CHANGE[f"{ref}>{alt}"] for ref, alt in spelt]),
            ("change", [calls.change(*change) for change in spelt]),
            ("alleles", [ON_PLUS if ref in DINUCLEOTIDES else ON_MINUS for ref, _ in spelt]),
        ):
            columns[name][left] = np.array(values, int)[code_of]

    def site_codes(self, bases: np.ndarray) -> np.ndarray:
        return (5 * bases[1:-1] + bases[2:])[: 1 - AHEAD]

    def sites_by_code(self) -> Iterator[tuple[int, str, bool]]:
        for pair in _PAIRS:
            on_plus = pair in DINUCLEOTIDES
            yield (
                5 * "ACGT".index(pair[0]) + "ACGT".index(pair[1]),
                pair if on_plus else reverse_complement(pair),
                on_plus,
            )


def _set_singles_aside(calls: Calls) -> None:
    """A dropped base with no neighbour in its tumour could not have been part of a doublet, so it is no loss."""
    columns = calls.columns
    bases, reason = (columns["alleles"] >= 0) & (columns["chromosome"] >= 0), columns["reason"]
    rows = np.flatnonzero(bases & (reason != REASON["single_base"]) & (reason != REASON["reference_mismatch"]))

    def sites(some: np.ndarray) -> np.ndarray:
        found = columns["sample"][some].astype(np.int64)
        for name, spare in (("chromosome", 1), ("position", 2)):
            found *= int(columns[name].max(initial=0)) + spare
            found += columns[name][some]
        return found

    known, asked = sites(bases), sites(rows)
    known.sort()
    touching = [
        known.take(np.searchsorted(known, next_to), mode="clip") == next_to for next_to in (asked - 1, asked + 1)
    ]
    reason[rows[~(touching[0] | touching[1])]] = REASON["single_base"]


DBS78 = _Doublets()
