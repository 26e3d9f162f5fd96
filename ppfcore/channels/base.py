"""What a mutation type must say, and the little that the types share."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Protocol

import numpy as np

from ppfcore.channels.calls import KEPT, NOT_GIVEN, REASON, UNKNOWN_ALLELES, Calls
from ppfcore.errors import InputError

# Offset from the record's position; the code of `alleles`, or of `change`; and the reason.
Edit = tuple[int, int, int]
ALLELE = re.compile(r"[ACGTN]*|-")
UNREADABLE: Edit = (0, UNKNOWN_ALLELES, REASON["not_a_substitution"])
# `site_codes` is given one base before its first site, and this many after its last.
AHEAD = 7
UNKNOWN_BASE = 4  # after A, C, G and T
_COMPLEMENT = str.maketrans("ACGT", "TGCA")


def reverse_complement(bases: str) -> str:
    return bases.translate(_COMPLEMENT)[::-1]


class Genome(Protocol):
    """What a type asks of the reference sequence."""

    def contexts(self, chromosome: str, positions: np.ndarray) -> np.ndarray: ...

    def around(self, chromosome: str, positions: np.ndarray, reach: np.ndarray) -> Iterator[tuple[str, int]]: ...


class MutationType(ABC):
    name: str
    noun: str
    example: str
    label_columns: tuple[str, ...]  # the headings of its labels in a table, in order of preference

    channels: tuple[str, ...]
    groups: tuple[str, ...]  # of each channel
    hotspots: tuple[str, ...] = ()  # channels of one group whose sites have a chemistry of their own
    stranded: tuple[str, ...]  # the groups in which one strand holds the pyrimidines

    cosmic_tables: Mapping[str, str]  # by assembly: the end of the name of the file, after the version

    # The ledger's columns that only this type has, and for another type's label, the column that counts it.
    reasons: tuple[str, ...]
    foreign: Mapping[str, str]
    # Those of its reasons that say "another type's call" whatever else is wrong with it, and so are no loss.
    aside: tuple[str, ...] = ()
    has_changes = False  # whether `edits` gives codes of `change`
    has_kataegis = False

    site_name: str
    classes: tuple[str, ...]  # of site; a channel occurs only at those of its own
    class_of: np.ndarray  # for each channel
    whole: np.ndarray  # the classes that together count each base once

    colours: Mapping[str, str]  # by group, in the order of a plot
    headings: Mapping[str, tuple[str, str]]  # by group: a title that neighbours may share, and its own
    ticks: tuple[str, ...]  # for each channel
    axis: str

    @cached_property
    def suffix(self) -> str:
        """The ending of the type's files among the results."""
        return f"_{self.name}"

    @cached_property
    def plot_order(self) -> list[int]:
        return sorted(range(len(self.channels)), key=lambda at: list(self.colours).index(self.groups[at]))

    @abstractmethod
    def channel_of_label(self, label: str) -> int | None:
        """Of a label in capitals: its channel, `UNKNOWN_CONTEXT`, or None if it is not of this type."""

    def edits(self, ref: str, alt: str, calls: Calls) -> list[Edit]:
        """What two different alleles in capitals say by themselves: here, an edit for each base that differs."""
        if len(ref) != len(alt) or "-" in (ref, alt):
            # At the base before it, as in a VCF, so that a MAF's indels can be compared with a VCF's.
            return [(-1 if alt == "-" else 0, UNKNOWN_ALLELES, REASON["indel"])]
        if "NA" in (ref, alt):  # a missing value, not two bases
            return [UNREADABLE]
        return [
            (offset, *UNREADABLE[1:])
            if "N" in (old, new)
            else (offset, 4 * "ACGT".index(old) + "ACGT".index(new), KEPT)
            for offset, (old, new) in enumerate(zip(ref, alt, strict=True))
            if old != new
        ]

    @abstractmethod
    def classify(
        self, calls: Calls, rows: np.ndarray, sequence: Genome, chromosome: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give these rows of one chromosome their channels. Return which could be checked, and which are wrong."""

    def classify_unseen(self, calls: Calls) -> None:
        """Settle the channels where there is no sequence."""
        columns = calls.columns
        if (lacking := (columns["reason"] == KEPT) & (columns["channel"] == NOT_GIVEN) & ~columns["joined"]).any():
            raise InputError(
                f"this {self.noun} has no channel, and the study has no sequence to read it from.",
                remedy=f"Add genome.sequence (FASTA or 2bit), or a `channel` column with labels like {self.example}.",
                **calls.place_of(lacking.argmax()),
            )

    def identities(self, calls: Calls, rows: np.ndarray, site: np.ndarray) -> np.ndarray:
        """Small numbers that are equal where two rows at one `site`, a place in a tumour, are the same call."""
        return calls.columns["channel"][rows]

    def settle(self, calls: Calls, rows: np.ndarray, site: np.ndarray, doublets: str) -> None:  # noqa: B027
        """Deal with neighbours. `rows` are the kept ones, each once, in order of `site`."""

    @abstractmethod
    def site_codes(self, bases: np.ndarray) -> np.ndarray:
        """A byte for each site, which decides its classes."""

    @abstractmethod
    def sites_by_code(self) -> Iterator[tuple[int, str, bool]]:
        """Each code, a class that it counts for, and whether the pyrimidine is on the + strand."""

    @cached_property
    def site_table(self) -> np.ndarray:
        """Whether each code counts for a side and a class: code x side (+, -) x class."""
        table = np.zeros((256, 2, len(self.classes)), np.uint16)
        for code, name, on_plus in self.sites_by_code():
            table[code, 0 if on_plus else 1, self.classes.index(name)] = 1
        return table
