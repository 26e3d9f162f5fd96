"""Single-base substitutions between their two neighbours, in SigProfiler's order."""

import re
from collections.abc import Iterator

import numpy as np

from ppfcore.channels.base import AHEAD, UNKNOWN_BASE, Genome, MutationType
from ppfcore.channels.calls import NOT_GIVEN, ON_MINUS, ON_PLUS, UNKNOWN_CONTEXT, Calls
from ppfcore.errors import warn_of_input

SUBSTITUTIONS = ("C>A", "C>G", "C>T", "T>A", "T>C", "T>G")
CHANNELS = tuple(f"{left}[{change}]{right}" for left in "ACGT" for change in SUBSTITUTIONS for right in "ACGT")
TRINUCLEOTIDES = tuple(left + middle + right for left in "ACGT" for middle in "CT" for right in "ACGT")
_PYRIMIDINE_ALT = np.array(["ACGT".index(channel[4]) for channel in CHANNELS])


def _by_bases() -> np.ndarray:
    table = np.full((5, 4, 4, 5), UNKNOWN_CONTEXT, np.int16)
    for index, label in enumerate(CHANNELS):
        left, ref, alt, right = ("ACGT".index(base) for base in label[::2])
        table[left, ref, alt, right] = table[3 - right, 3 - ref, 3 - alt, 3 - left] = index
    return table


# Indexed by left base, reference, alternative and right base on either strand; 4 is an unknown neighbour.
CHANNEL_BY_BASES = _by_bases()


class _Substitutions(MutationType):
    name, noun, example, suffix = "SBS96", "substitution", "A[C>T]G", ""
    label_columns = ("channel", "sbs96", "trinucleotidechange")
    channels, groups, stranded = CHANNELS, tuple(channel[2:5] for channel in CHANNELS), SUBSTITUTIONS
    hotspots = tuple(f"{left}[C>T]G" for left in "ACGT")  # methylated cytosines
    cosmic_tables = {assembly: f"SBS_{assembly}.txt" for assembly in ("GRCh37", "GRCh38")}
    reasons, foreign, has_kataegis = ("indel", "doublet"), {"DBS78": "doublet", "ID83": "indel"}, True
    site_name, classes, whole = "trinucleotides", TRINUCLEOTIDES, np.arange(len(TRINUCLEOTIDES))
    ticks, axis = tuple(channel[0] + channel[2] + channel[6] for channel in CHANNELS), "Trinucleotide context"
    class_of = np.array([TRINUCLEOTIDES.index(context) for context in ticks])
    colours = dict(zip(SUBSTITUTIONS, ["#03bcee", "#222222", "#e32926", "#a8a8a8", "#8fbf4f", "#e8b4b1"], strict=True))
    headings = {change: ("", change) for change in SUBSTITUTIONS}

    def channel_of_label(self, label: str) -> int | None:
        if not re.fullmatch(r"[ACGTN]\[[ACGT]>[ACGT]\][ACGTN]", label) or label[2] == label[4]:
            return None
        return int(CHANNEL_BY_BASES[tuple("ACGTN".index(base) for base in label[::2])])

    def classify(
        self, calls: Calls, rows: np.ndarray, sequence: Genome, chromosome: str
    ) -> tuple[np.ndarray, np.ndarray]:
        columns = calls.columns
        left, middle, right = sequence.contexts(chromosome, columns["position"][rows] - 1)
        alleles, given = columns["alleles"][rows], columns["channel"][rows]
        from_label = np.where(middle % 2 == 1, _PYRIMIDINE_ALT[given], 3 - _PYRIMIDINE_ALT[given])
        channel = CHANNEL_BY_BASES[left, middle % 4, np.where(alleles >= 0, alleles % 4, from_label), right]
        usable = (middle != UNKNOWN_BASE) & ((alleles >= 0) | (given >= 0))
        flanked = (left != UNKNOWN_BASE) & (right != UNKNOWN_BASE)
        columns["channel"][rows] = np.where(usable, channel, NOT_GIVEN)
        columns["alleles"][rows] = np.where(alleles >= 0, alleles, np.where(middle % 2 == 1, ON_PLUS, ON_MINUS))
        wrong = ((alleles >= 0) & (alleles // 4 != middle)) | ((given >= 0) & flanked & (given != channel))
        return usable, usable & wrong

    def settle(self, calls: Calls, rows: np.ndarray, site: np.ndarray, doublets: str) -> None:
        left, adjacent = site[:-1][np.diff(site) == 1], np.zeros(len(site), bool)
        # A site may hold up to three alleles.
        for paired in (left, left + 1):
            first, end = (np.searchsorted(site, paired, side) for side in ("left", "right"))
            for allele in range(int((end - first).max(initial=0))):
                adjacent[np.minimum(first + allele, end - 1)] = True
        if doublets == "drop":
            calls.drop(rows[adjacent | calls.columns["joined"][rows]], "doublet")
        elif adjacent.any():
            message = (
                f"{adjacent.sum():,} substitutions lie next to another in the same tumour. "
                f"Each counts as one; `doublets: drop` leaves them out."
            )
            warn_of_input(message)

    def site_codes(self, bases: np.ndarray) -> np.ndarray:
        return (25 * bases[:-2] + 5 * bases[1:-1] + bases[2:])[: 1 - AHEAD]

    def sites_by_code(self) -> Iterator[tuple[int, str, bool]]:
        for context in TRINUCLEOTIDES:
            left, middle, right = map("ACGT".index, context)
            yield 25 * left + 5 * middle + right, context, True
            yield 25 * (3 - right) + 5 * (3 - middle) + 3 - left, context, False


SBS96 = _Substitutions()
