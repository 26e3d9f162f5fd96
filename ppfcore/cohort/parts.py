"""The arrays that make up a cohort."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ppfcore.channels.calls import ON_MINUS, ON_PLUS, UNKNOWN_ALLELES
from ppfcore.errors import InputError
from ppfcore.reading.genome.chromosomes import positions

NORMAL_COPIES = 2.0


def along_genome(lengths: Sequence[int], chromosome: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Positions on the chromosomes laid end to end, with a base between so that none are neighbours."""
    return (np.cumsum(np.add(lengths, 1)) - np.add(lengths, 1))[chromosome] + position


@dataclass(frozen=True, eq=False)
class Bins:
    """Disjoint intervals in genome order, 0-based and half-open, of any width."""

    chromosomes: tuple[str, ...]
    lengths: tuple[int, ...]
    chromosome: np.ndarray  # int32, index into `chromosomes`
    start: np.ndarray  # int64
    end: np.ndarray  # int64
    weight: np.ndarray  # float64, usable bases, above 0
    masked: np.ndarray | None = None  # the masks' starts and ends `along_genome`; None if they were not stored

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def spans(self) -> np.ndarray:
        """The starts and the ends, `along_genome`."""
        return along_genome(self.lengths, self.chromosome, np.stack([self.start, self.end]))

    def take(self, keep: np.ndarray) -> "Bins":
        columns = ("chromosome", "start", "end", "weight")
        return replace(self, **{name: getattr(self, name)[keep] for name in columns})

    def on(self, chromosomes: Sequence[str]) -> np.ndarray:
        """A mask of the bins on these chromosomes, to hold them out."""
        wanted = positions(chromosomes, self.chromosomes)
        if (absent := ~np.isin(wanted, self.chromosome)).any():
            problem = f"The cohort has no bins on {chromosomes[int(absent.argmax())]!r} to hold out."
            raise InputError(problem, remedy=f"Choose among {', '.join(self.chromosomes[:25])}.")
        if (held := np.isin(self.chromosome, wanted)).all():
            raise InputError("Every chromosome is held out.", remedy="Leave some to fit on.")
        return held

    def locate(self, region: str) -> tuple[int, int, int]:
        """Chromosome index and 0-based half-open span of `chr1` or `chr1:1-5,000`."""
        match = re.fullmatch(r"([^:]+)(?::(\d+)-(\d+))?", region.replace(",", "").strip())
        if match and (chromosome := int(positions([match[1]], self.chromosomes)[0])) >= 0:
            length = self.lengths[chromosome]
            start, end = (int(match[2]) - 1, min(int(match[3]), length)) if match[2] else (0, length)
            if 0 <= start < end:
                return chromosome, start, end
        example = f"{self.chromosomes[0]}:1-{self.lengths[0]}"
        raise InputError(f"{region!r} is no region of this genome.", remedy=f"Write it like {example}.")


@dataclass(frozen=True)
class Scaling:
    """How a raw covariate was standardised: clipped to [lower, upper], less `centre`, over `scale`."""

    lower: float
    upper: float
    centre: float
    scale: float


@dataclass(frozen=True, eq=False)
class Covariates:
    names: tuple[str, ...]
    values: np.ndarray  # float32, bins x covariates, as the model sees them
    scaling: tuple[Scaling | None, ...]  # None for a column that is used as it is


@dataclass(frozen=True, eq=False)
class CopyNumber:
    """Step functions: from `bin` on, `sample` has `copies`; before its first step, two.

    Steps are sorted by sample, then by bin, and a sample has at most one step at a bin.
    """

    sample: np.ndarray  # int32
    bin: np.ndarray  # int32
    copies: np.ndarray  # float64, above 0

    @classmethod
    def diploid(cls) -> "CopyNumber":
        return cls(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))

    @classmethod
    def from_dense(cls, copies: np.ndarray) -> "CopyNumber":
        """From a sample x bin matrix, which only a small genome can afford."""
        sample, at = np.nonzero(np.diff(copies, prepend=NORMAL_COPIES, axis=1))
        return cls(sample.astype(np.int32), at.astype(np.int32), copies[sample, at].astype(np.float64))

    def to_power(self, power: float) -> "CopyNumber":
        """The copies that would give the same rate in the paper's model."""
        return self if power == 1 else replace(self, copies=NORMAL_COPIES * (self.copies / NORMAL_COPIES) ** power)

    def changes(self) -> np.ndarray:
        """By how much each step moves its sample's copies."""
        is_first = np.diff(self.sample, prepend=-1) != 0
        return self.copies - np.where(is_first, NORMAL_COPIES, np.roll(self.copies, 1))

    def runs(self, sample: int) -> tuple[np.ndarray, np.ndarray]:
        """The first bin and the copies of each of a sample's runs. The first run may be empty."""
        first, last = np.searchsorted(self.sample, np.array([sample, sample + 1], self.sample.dtype))
        return np.append(0, self.bin[first:last]), np.append(NORMAL_COPIES, self.copies[first:last])

    def at(self, samples: np.ndarray, bins: np.ndarray) -> np.ndarray:
        """The copies of each of these samples in the bin beside it."""
        keys = (self.sample.astype(np.int64) << 32) + self.bin
        step = np.searchsorted(keys, (samples.astype(np.int64) << 32) + bins, "right") - 1
        return np.where(np.append(self.sample, -1)[step] == samples, np.append(self.copies, 0)[step], NORMAL_COPIES)

    def of_sample(self, sample: int, n_bins: int) -> np.ndarray:
        """One sample's copies in every bin."""
        starts, copies = self.runs(sample)
        return np.repeat(copies, np.diff(starts, append=n_bins))


@dataclass(frozen=True, eq=False)
class Mutations:
    """Kept mutations, sorted by bin, position, sample and channel."""

    sample: np.ndarray  # int32, index into the cohort's samples
    channel: np.ndarray  # int16, index into the cohort's channels
    bin: np.ndarray  # int32
    position: np.ndarray  # int64, 1-based
    source: np.ndarray  # int32, index into the cohort's sources
    line: np.ndarray  # int32, 1-based line of that source
    alleles: np.ndarray  # int8, 4 x reference + alternative in ACGT order as the source has them; below 0 unknown
    change: np.ndarray | None = None  # int32, index into the cohort's changes or -1, where alleles are not single bases

    def __len__(self) -> int:
        return len(self.bin)

    @property
    def side(self) -> np.ndarray:
        """1 where the channel's pyrimidine is on the + strand, -1 where it is on the - strand, and 0 if unknown."""
        sides = np.append(np.where(np.arange(16) // 4 % 2 == 1, 1, -1), [0, 0, 0]).astype(np.int8)
        sides[[ON_PLUS, ON_MINUS]] = 1, -1
        return sides[self.alleles]

    def by_sample(self, samples: int) -> list[np.ndarray]:
        """Each sample's rows, in genome order."""
        return rows_by_sample(self.sample, samples)

    def take(self, keep: np.ndarray | slice) -> "Mutations":
        return Mutations(**{name: column[keep] for name, column in vars(self).items() if column is not None})


def rows_by_sample(sample: np.ndarray, samples: int = 0) -> list[np.ndarray]:
    counts = np.bincount(sample, minlength=samples)
    # NumPy sorts 16 bits or fewer by radix, which is several times quicker.
    return np.split(np.argsort(sample.astype(np.min_scalar_type(len(counts))), kind="stable"), np.cumsum(counts)[:-1])


def generated_mutations(samples: np.ndarray, channels: np.ndarray, bins: np.ndarray, position: np.ndarray) -> Mutations:
    """Mutations that come from no file, so have no line and no alleles."""
    columns = samples.astype(np.int32), channels.astype(np.int16), bins.astype(np.int32), position.astype(np.int64)
    nowhere = np.zeros(len(bins), np.int32)
    return Mutations(*columns, nowhere, nowhere, np.full(len(bins), UNKNOWN_ALLELES, np.int8))


Strand = Literal["transcription", "replication"]
STRANDS: tuple[Strand, Strand] = ("transcription", "replication")
# A state is 3 x (transcription + 1) + replication + 1, where each is 1 if the pyrimidine is on the untranscribed strand
# or the lagging template, -1 on the other, and 0 with no direction. On the opposite strand it is 8 less that.
STATE_SIGNS = np.array([(transcription, replication) for transcription in (-1, 0, 1) for replication in (-1, 0, 1)])
NO_DIRECTION = 4


@dataclass(frozen=True, eq=False)
class Sites:
    """The usable sites of each bin. A bin has a row for each direction in it, and more if it is very wide."""

    bin: np.ndarray  # int32, sorted
    direction: np.ndarray  # int8, the state of a pyrimidine on the + strand
    counts: np.ndarray  # uint16, row x side (+, and with strands -) x class; without a sequence, one class of bases
    shares: np.ndarray  # each class's share of the whole genome; empty without a sequence
    class_of: np.ndarray  # for each channel
    substitution_of: np.ndarray  # for each channel, an index into `substitutions`, or -1 if it has no strand
    edges: np.ndarray  # from each of these places `along_genome` ...
    states: np.ndarray  # ... this direction holds
    strands: tuple[str, ...]  # those that the directions know
    substitutions: tuple[str, ...]
    whole: np.ndarray  # the classes that together count each base once
    sequence: str | None = None  # the file that was counted, in which a part of a bin can be counted too
    # Direction x side x class, over the whole cohort even when these are a part of it, so that parts add up.
    totals: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.totals is None and self.strands and self.shares.size:
            totals = [self.counts[self.direction == state].sum(axis=0) for state in range(len(STATE_SIGNS))]
            object.__setattr__(self, "totals", np.array(totals))

    def composition(self) -> np.ndarray:
        """By channel: how common its sites are in the bins, against the whole genome. It needs a sequence."""
        ratios = ((self.counts.sum(axis=(0, 1), dtype=float) + 1) / self.shares)[self.class_of]
        return ratios / ratios.mean()

    def in_bins(self, keep: np.ndarray) -> "Sites":
        rows, renumbered = keep[self.bin], (np.cumsum(keep) - 1).astype(np.int32)
        return replace(self, bin=renumbered[self.bin[rows]], direction=self.direction[rows], counts=self.counts[rows])
