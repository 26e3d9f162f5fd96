"""Operations on intervals, through pyranges, and users' own PyRanges."""

import sys
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from ppfcore.errors import InputError
from ppfcore.reading.genome.reference import MAX_CHROMOSOME_LENGTH, Layout
from ppfcore.reading.text.cells import expand_ranges
from ppfcore.reading.text.tables import Table, table_from_frame


class AnyPyRanges(Protocol):
    """A PyRanges, for annotations. Importing pyranges is left to the jobs that have intervals."""

    @property
    def df(self) -> pd.DataFrame: ...


Ranges: TypeAlias = pd.DataFrame | AnyPyRanges
PLACE = ["Chromosome", "Start", "End"]
# Chromosome index x this + position puts a whole genome on one axis.
STRIDE = 2 * MAX_CHROMOSOME_LENGTH


def _to_pyranges(chromosome: Any, start: Any, end: Any) -> Any:
    """The intervals on one axis, since pyranges would make a data frame for each chromosome, and reorder them."""
    import pyranges

    offset = np.asarray(chromosome, np.int64) * STRIDE
    return pyranges.PyRanges(pd.DataFrame({"Chromosome": "genome", "Start": offset + start, "End": offset + end}))


def _from_pyranges(ranges: Any) -> pd.DataFrame:
    start, end = ranges.df.reindex(columns=PLACE[1:]).to_numpy(np.int64).T
    return pd.DataFrame({"chromosome": start // STRIDE, "start": start % STRIDE, "end": end % STRIDE})


def merge_intervals(intervals: pd.DataFrame) -> pd.DataFrame:
    """The chromosome index, start and end of their union, in genome order. No two of them touch."""
    filled = intervals[intervals["end"] > intervals["start"]]
    return _from_pyranges(_to_pyranges(filled["chromosome"], filled["start"], filled["end"]).merge())


def complement_intervals(layout: Layout, intervals: pd.DataFrame) -> pd.DataFrame:
    """All of the genome but these intervals, in the same form."""
    genome = _to_pyranges(range(len(layout.lengths)), 0, layout.lengths)
    return merge_intervals(_from_pyranges(genome.subtract(_to_pyranges(*merge_intervals(intervals).to_numpy().T))))


def intersect_sorted(
    starts: np.ndarray, ends: np.ndarray, lefts: np.ndarray, rights: np.ndarray
) -> tuple[np.ndarray, ...]:
    """For each overlap of a query (left, right) with a sorted, disjoint interval: their indices, its start and end.

    This runs for every window of a track, where pyranges' join would build an index each time.
    """
    first = np.searchsorted(ends, lefts, "right")
    query, interval = expand_ranges(first, np.searchsorted(starts, rights) - first)
    return query, interval, np.maximum(starts[interval], lefts[query]), np.minimum(ends[interval], rights[query])


def resolve_overlaps(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
    """Sorted, disjoint pieces in which the last of several intervals holds: each one's interval, start and end."""
    edges = np.union1d(starts, ends)
    holder = np.full(len(edges), -1)
    for interval, (first, last) in enumerate(np.searchsorted(edges, [starts, ends]).T):
        holder[first:last] = interval
    changes = np.flatnonzero(np.diff(holder, prepend=-1))
    held = np.flatnonzero(holder[changes] >= 0)
    return holder[changes[held]], edges[changes[held]], edges[changes[held + 1]]


def is_pyranges(given: object) -> bool:
    return isinstance(given, getattr(sys.modules.get("pyranges"), "PyRanges", ()))


def as_frame(given: Ranges, label: str) -> pd.DataFrame:
    """A data frame as it is, or the rows of a PyRanges with their places first, as in BED."""
    if isinstance(given, pd.DataFrame):
        return given
    if not is_pyranges(given):
        raise InputError(f"this is a {type(given).__name__}.", remedy="Give a data frame or a PyRanges.", path=label)
    frame = given.df
    return frame.reindex(columns=[*PLACE, *(name for name in frame if name not in PLACE)])


def as_table(given: Ranges, label: str) -> Table:
    return table_from_frame(as_frame(given, label), label)
