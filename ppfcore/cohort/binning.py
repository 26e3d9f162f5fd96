"""Cut the genome into bins, and average tracks over them exactly."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ppfcore.channels.base import UNKNOWN_BASE
from ppfcore.cohort.parts import Bins
from ppfcore.cohort.parts import along_genome as along_genome
from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.genome.reference import Layout, ReferenceSequence
from ppfcore.reading.tracks.formats import Piece, split_by_chromosome
from ppfcore.reading.tracks.ranges import intersect_sorted, merge_intervals

MAX_BINS, WINDOW = 200_000_000, 2_000_000
_POINTS_AT_ONCE = 1 << 20
_NOWHERE = np.empty((2, 0), np.int64)


@dataclass(frozen=True, eq=False)
class Binned:
    """A track in each bin: its mean over the full width, gaps counting as 0, and the share with a value."""

    mean: np.ndarray
    covered: np.ndarray


def tile(layout: Layout, width: int) -> Bins:
    """Bins of this width from the start of each chromosome."""
    counts = [-(-length // width) for length in layout.lengths]
    if sum(counts) > MAX_BINS:
        raise InputError(
            f"A bin width of {width} gives {sum(counts):,} bins.", remedy=f"The limit is {MAX_BINS:,}; widen them."
        )
    chromosome = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    start = np.concatenate([np.arange(0, length, width) for length in layout.lengths])
    return _make_bins(layout, chromosome, start, np.minimum(start + width, np.array(layout.lengths)[chromosome]))


def from_segments(layout: Layout, segments: pd.DataFrame) -> Bins:
    return _make_bins(
        layout, segments["chromosome"].to_numpy(np.int32), segments["start"].to_numpy(), segments["end"].to_numpy()
    )


def _make_bins(layout: Layout, chromosome: np.ndarray, start: np.ndarray, end: np.ndarray) -> Bins:
    return Bins(layout.chromosomes, layout.lengths, chromosome, start, end, (end - start).astype(float), _NOWHERE)


def masked(bins: Bins, masks: Sequence[pd.DataFrame], *, separately: bool = False) -> Bins:
    """The bins with the masked bases off their weights, less the empty ones. `separately` counts a base once a mask."""
    if not masks:
        return bins
    weight, together = bins.weight.copy(), merge_intervals(pd.concat(masks))
    for mask in map(merge_intervals, masks) if separately else [together]:
        weight -= _integrate(bins, split_by_chromosome(mask))[1]
    if not (weight > 0).any():
        raise InputError(
            "The masks cover the whole genome.",
            remedy="`exclude` takes the regions to leave out, and `include` those to keep.",
        )
    edges = along_genome(bins.lengths, together["chromosome"].to_numpy(), together[["start", "end"]].to_numpy().T)
    return replace(bins, weight=weight, masked=edges).take(weight > 0)


def _integrate(bins: Bins, pieces: Iterable[Piece]) -> tuple[np.ndarray, np.ndarray]:
    """In each bin, the sum of value x bases, and the bases that have a value."""
    sums, bases = np.zeros(len(bins)), np.zeros(len(bins))
    firsts = np.searchsorted(bins.chromosome, np.arange(len(bins.chromosomes) + 1, dtype=np.int32))
    for chromosome, starts, ends, values in pieces:
        if not len(starts):
            continue
        first, last = firsts[chromosome : chromosome + 2]
        reached = slice(
            first + np.searchsorted(bins.end[first:last], starts[0], "right"),
            first + np.searchsorted(bins.start[first:last], ends[-1]),
        )
        # The overlaps are summed one by one. A difference of running sums would lose digits.
        bin_, interval, left, right = intersect_sorted(starts, ends, bins.start[reached], bins.end[reached])
        count, length = len(sums[reached]), (right - left).astype(float)
        sums[reached] += np.bincount(bin_, length * values[interval], count)
        bases[reached] += np.bincount(bin_, length, count)
    return sums, bases


def bin_track(bins: Bins, pieces: Iterable[Piece], missing_values: Sequence[float] = ()) -> Binned:
    """A track's exact mean and cover in each bin. `missing_values` count as gaps."""

    def known(piece: Piece) -> Piece:
        keep = ~np.isin(piece[3].astype(np.float32), np.array(missing_values, np.float32))
        return piece[0], piece[1][keep], piece[2][keep], piece[3][keep]

    sums, bases = _integrate(bins, map(known, pieces) if missing_values else pieces)
    width = bins.end - bins.start
    return Binned((sums / width).astype(np.float32), (bases / width).astype(np.float32))


def bin_gc(bins: Bins, sequence: ReferenceSequence) -> Binned:
    """The share of G and C. Unknown bases are gaps."""
    counts = np.zeros((2, len(bins)))
    for chromosome, (name, length) in enumerate(zip(bins.chromosomes, bins.lengths, strict=True)):
        rows = np.flatnonzero(bins.chromosome == chromosome)
        starts, ends = bins.start[rows], bins.end[rows]
        for first in range(0, length, WINDOW):
            reached = slice(np.searchsorted(ends, first, "right"), np.searchsorted(starts, first + WINDOW))
            if reached.start < reached.stop:
                # One base more, so that a bin's end is always a valid index.
                bases = sequence.bases(name, first, first + WINDOW + 1)
                edges = np.clip(np.column_stack([starts[reached], ends[reached]]) - first, 0, WINDOW).ravel()
                for row, counted in enumerate(((bases == 1) | (bases == 2), bases != UNKNOWN_BASE)):
                    counts[row, rows[reached]] += np.add.reduceat(counted.view(np.uint8), edges, dtype=np.uint32)[::2]
    if (unknown := np.maximum(bins.weight - counts[1], 0).sum() / bins.weight.sum()) > 0.001:
        message = (
            f"{sequence.path}: {unknown:.1%} of the unmasked bases are N. "
            f"Add the assembly's gaps to genome.exclude, or the coefficients will be biased."
        )
        warn_of_input(message)
    return Binned(*(counts / (bins.end - bins.start)).astype(np.float32))


def containing(starts: np.ndarray, ends: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The index of the sorted, disjoint interval that holds each point, or -1."""
    found, ends = np.empty(len(points), np.int32), np.append(ends, 0)
    for part in (slice(first, first + _POINTS_AT_ONCE) for first in range(0, len(points), _POINTS_AT_ONCE)):
        index = np.searchsorted(starts, points[part], "right") - 1
        found[part] = np.where(points[part] < ends[index], index, -1)
    return found


def spans(layout: Layout, intervals: pd.DataFrame) -> np.ndarray:
    """The starts and the ends of the intervals' union, `along_genome`."""
    chromosome, *edges = merge_intervals(intervals).to_numpy().T
    return along_genome(layout.lengths, chromosome, np.stack(edges))


def fragments(bins: Bins, *places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bins' usable bases, cut at these places too: each fragment's start and end `along_genome`, and its bin."""
    (starts, ends), masks = bins.spans, _NOWHERE if bins.masked is None else bins.masked
    cuts = np.concatenate([starts, ends, masks.ravel(), *places])
    cuts = np.unique(cuts[(cuts >= starts[0]) & (cuts <= ends[-1])])
    bin_ = containing(starts, ends, cuts[:-1])
    usable = (bin_ >= 0) & (containing(masks[0], masks[1], cuts[:-1]) < 0)
    return cuts[:-1][usable], cuts[1:][usable], bin_[usable]
