"""What a block of VCF records says of each allele in each sample, whichever caller's fields hold it."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from ppfcore.reading.text.cells import Cells, expand_ranges
from ppfcore.reading.variants.ownership import (
    HAS,
    LACKS,
    MISSING,
    NOT_SOMATIC,
    SOMATIC,
    UNSTATED,
    UNTOLD,
    Support,
    parse_status,
)

_NUMBERED_STATUS = {"0": NOT_SOMATIC, "1": NOT_SOMATIC, "2": SOMATIC, "3": NOT_SOMATIC}
_NUMBER = re.compile(r" *\+?([0-9]{1,9}\.?[0-9]*|\.[0-9]+)([eE](-[0-9]{1,3}|\+?0*[0-9]))? *")
_BASES = {base: at for at, base in enumerate("ACGT")}


@lru_cache(maxsize=1 << 16)
def _parse_numbers(text: str) -> tuple[float, ...]:
    return tuple(float(part) if _NUMBER.fullmatch(part) else np.nan for part in text.split(","))


class _Sample(NamedTuple):
    """The cells of one sample in records of one FORMAT, a row for each alternative allele."""

    keys: list[str]
    cells: Cells
    allele: np.ndarray  # from 1
    alleles: np.ndarray  # how many its record has
    base: np.ndarray  # 0 to 3, or -1 if the allele is not one base

    def field(self, key: str) -> Cells:
        return self.cells.part(":", self.keys.index(key))

    def numbers(self, key: str, at: np.ndarray | int, size: np.ndarray | int | None = None) -> tuple[np.ndarray, ...]:
        """The number at this place in the field, and the field's sum. NaN unless the field has `size` numbers."""
        codes, texts = self.field(key).coded
        parsed = list(map(_parse_numbers, texts))
        sizes = np.array(list(map(len, parsed)))
        flat, first = np.fromiter(chain.from_iterable(parsed), float), np.cumsum(sizes) - sizes
        fits = (at >= 0) & (at < sizes[codes]) & (size is None or sizes[codes] == size)
        totals = np.add.reduceat(np.nan_to_num(flat), first)
        return np.where(fits, flat.take(first[codes] + at, mode="clip"), np.nan), totals[codes]

    def by_allele(self, key: str, convert: Callable[[str, int], int]) -> np.ndarray:
        """What `convert` makes of each row's text in this field, and its allele."""
        (codes, texts), width = self.field(key).coded, self.allele.max() + 1
        inverse, pairs = pd.factorize(codes * width + self.allele)
        return np.array([convert(texts[pair // width], pair % width) for pair in pairs])[inverse]


def _read_genotype(text: str, allele: int) -> int:
    if called := re.findall(r"[0-9]+", text):
        return HAS if str(allele) in called else LACKS
    return MISSING


def _find_local_allele(text: str, allele: int) -> int:
    local = (0, *_parse_numbers(text))
    return local.index(allele) if allele in local else -1


# Each of these gives the alleles' reads and the depth, from the fields with these keys.
Counts = tuple[np.ndarray, ...]


def _count_apart(sample: _Sample, alt: str, ref: str) -> Counts:
    reads, total = sample.numbers(alt, sample.allele - 1, sample.alleles)
    return reads, total + sample.numbers(ref, 0)[0]


def _count_first_tier(sample: _Sample, alt: str, ref: str) -> Counts:
    reads = sample.numbers(alt, 0)[0]
    return reads, reads + sample.numbers(ref, 0)[0]


def _count_by_base(sample: _Sample, *keys: str) -> Counts:
    counts = np.reshape([sample.numbers(key, 0)[0] for key in keys], (-1, 4, len(sample.base))).sum(axis=0)
    return np.where(sample.base >= 0, np.choose(sample.base, counts, mode="clip"), np.nan), counts.sum(axis=0)


def _count_by_strand(sample: _Sample, key: str) -> Counts:
    forward, total = sample.numbers(key, 2, 4)
    reads = forward + sample.numbers(key, 3, 4)[0]
    return np.where((sample.alleles == 1) | (reads == 0), reads, np.nan), total


def _count_local_alleles(sample: _Sample, counts: str, alleles: str) -> Counts:
    """From VCF 4.5, a sample may count only the alleles that its LAA lists. It has no read of the others."""
    at = sample.by_allele(alleles, _find_local_allele)
    reads, total = sample.numbers(counts, np.maximum(at, 0))
    return np.where(at < 0, 0 * reads, reads), total


def _count_by_share(sample: _Sample, key: str) -> Counts:
    share = sample.numbers(key, sample.allele - 1, sample.alleles)[0]
    return np.where(share > 0, np.inf, share), np.full_like(share, np.nan)


# By FORMAT keys. The first that has a number for an allele is used.
_READ_COUNTS: dict[str, Callable[..., Counts]] = {
    "AD": lambda sample, key: sample.numbers(key, sample.allele, sample.alleles + 1),
    "LAD LAA": _count_local_alleles,
    "AD RD": _count_apart,  # VarScan
    "AU CU GU TU": _count_by_base,  # Strelka
    "TIR TAR": _count_first_tier,  # Strelka's indels
    "FAZ FCZ FGZ FTZ RAZ RCZ RGZ RTZ": _count_by_base,  # CaVEMan
    "AO RO": _count_apart,  # FreeBayes
    "NV NR": lambda sample, *keys: tuple(sample.numbers(key, sample.allele - 1)[0] for key in keys),  # Platypus
    "BCOUNT": lambda sample, key: sample.numbers(key, sample.base, 4),  # SomaticSniper
    "DP4": _count_by_strand,
    "AF": _count_by_share,
    "VAF": _count_by_share,
}


class Statuses(NamedTuple):
    """How a file says which calls are somatic."""

    numbered: bool  # SS is a somatic status, as in VarScan and TCGA
    only_flagged: bool  # a call without the flag SOMATIC is germline
    column: int | None  # after the samples, with words like `somatic` and `germline`


class Block:
    """Some records, with a row for each alternative allele. `columns` are the VCF's, as text."""

    def __init__(self, lines: np.ndarray, columns: list[Cells], statuses: Statuses) -> None:
        self.alleles, alts = columns[4].split(",")
        record, self.allele = expand_ranges(np.ones_like(self.alleles), self.alleles)
        if len(record) > len(lines):
            columns = [column.take(record) for column in columns]
        self.lines, self.alleles, self._statuses = lines[record], self.alleles[record], statuses
        self.columns = [*columns[:4], alts, *columns[5:]]
        self._base = alts.map(lambda alt: _BASES.get(alt.strip().upper(), -1))

    @cached_property
    def _formats(self) -> list[tuple[list[str], np.ndarray]]:
        """The keys of each FORMAT, and the rows that have it."""
        codes, texts = self.columns[8].coded
        return [(text.strip().split(":"), np.flatnonzero(codes == code)) for code, text in enumerate(texts)]

    def _split_by_format(
        self, column: int | None, wanted: np.ndarray | None = None
    ) -> Iterator[tuple[np.ndarray, _Sample]]:
        """The wanted rows of each FORMAT, and the sample's cells in them."""
        if column:
            for keys, rows in self._formats:
                if len(rows := rows if wanted is None else rows[wanted[rows]]):
                    cells = self.columns[column]
                    cells = cells if len(rows) == len(cells) else cells.take(rows)
                    yield rows, _Sample(keys, cells, self.allele[rows], self.alleles[rows], self._base[rows])

    def genotypes(self, column: int | None) -> np.ndarray:
        """What the sample's genotype says of each allele."""
        found = np.full(len(self.lines), UNTOLD, np.int8)
        for rows, sample in self._split_by_format(column):
            if "GT" in sample.keys:
                found[rows] = sample.by_allele("GT", _read_genotype)
        return found

    def counts(self, column: int | None, wanted: np.ndarray | None = None) -> np.ndarray:
        """The variant reads and the depth, in the wanted rows."""
        found = np.full((2, len(self.lines)), np.nan)
        for rows, sample in self._split_by_format(column, wanted):
            for keys, count in _READ_COUNTS.items():
                if set(keys.split()) <= set(sample.keys) and (unknown := np.isnan(found[0, rows])).any():
                    found[:, rows[unknown]] = np.array(count(sample, *keys.split()))[:, unknown]
        return found

    def has_allele(self, column: int) -> np.ndarray:
        """Whether the sample's genotype has each allele or, without one, its reads clearly do."""
        genotype = self.genotypes(column)
        uncalled = (genotype == MISSING) | (genotype == UNTOLD)
        return (genotype == HAS) | Support(genotype, *self.counts(column, uncalled)).clear

    def status(self, column: int | None) -> np.ndarray:
        """Each allele's somatic status: from INFO, unless the tumour has an SS of its own."""
        status = self._stated.copy()
        for rows, sample in self._split_by_format(column):
            if self._statuses.numbered and "SS" in sample.keys:
                stated = sample.field("SS").map(lambda text: _NUMBERED_STATUS.get(text.strip(), UNSTATED))
                status[rows] = np.where(stated == UNSTATED, status[rows], stated)
        return status

    @cached_property
    def _stated(self) -> np.ndarray:
        """The status that each record states for all its samples."""
        numbered, only_flagged, column = self._statuses
        status = np.full(len(self.lines), NOT_SOMATIC if only_flagged else UNSTATED)
        if len(self.columns) <= 7:
            return status
        sizes, entries = self.columns[7].split(";")
        record = np.repeat(np.arange(len(sizes)), sizes)
        # Each overrules the one before.
        for key in ("SOMATIC", "SS=", "STATUS=") if numbered else ("SOMATIC", "STATUS="):
            if len(rows := np.flatnonzero(entries.starting(key))):
                stated = entries.take(rows).map(_read_status)
                status[record[rows[stated != UNSTATED]]] = stated[stated != UNSTATED]
        if column and column < len(self.columns):
            return np.where(status == UNSTATED, self.columns[column].map(parse_status), status)
        return status


def _read_status(entry: str) -> int:
    """The status in an entry of INFO."""
    key, _, value = entry.partition("=")
    if key.startswith("SOMATIC"):
        return SOMATIC if re.match(r"SOMATIC($|=1|=[Tt]rue)", entry) else UNSTATED
    return _NUMBERED_STATUS.get(value, UNSTATED) if key == "SS" and value.isdigit() else parse_status(value)
