"""Unions and complements of intervals, and users' own PyRanges.

pyranges itself is no dependency, since it needs a compiler on many platforms. Whoever has a PyRanges has imported it.
"""

import sys
from typing import Protocol, TypeAlias

import numpy as np
import pandas as pd

from ppfcore.errors import InputError
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.tables import Table, table_from_frame


class AnyPyRanges(Protocol):
    """A PyRanges, for annotations that must not import it."""

    @property
    def df(self) -> pd.DataFrame: ...


Ranges: TypeAlias = pd.DataFrame | AnyPyRanges
PLACE = ["Chromosome", "Start", "End"]
_OURS = ["chromosome", "start", "end"]


def union(intervals: pd.DataFrame) -> pd.DataFrame:
    """Chromosome index, start and end, in genome order. No two of them touch."""
    chromosome, start, end = intervals.loc[intervals["end"] > intervals["start"], _OURS].to_numpy(np.int64).T
    offset = chromosome * (end.max(initial=0) - start.min(initial=0) + 1)
    by_start, by_end = np.argsort(offset + start), np.argsort(offset + end)
    # A run ends where as many intervals have ended as have begun.
    gaps = (offset + start)[by_start[1:]] > (offset + end)[by_end[:-1]]
    first, last = by_start[np.append(True, gaps)[: len(start)]], by_end[np.append(gaps, True)[: len(start)]]
    return pd.DataFrame(np.column_stack([chromosome[first], start[first], end[last]]), columns=_OURS)


def outside(layout: Layout, intervals: pd.DataFrame) -> pd.DataFrame:
    """All of the genome but these intervals."""
    lengths = np.array(layout.lengths, np.int64)
    # With a base before and after each chromosome, every gap lies between two intervals.
    fences = [pd.DataFrame({"chromosome": range(len(lengths)), "start": at, "end": at + 1}) for at in (-1, lengths)]
    chromosome, start, end = union(pd.concat([intervals[_OURS], *fences])).to_numpy().T
    inside = (chromosome[1:] == chromosome[:-1]) & (end[:-1] < lengths[chromosome[:-1]])
    return pd.DataFrame(np.column_stack([chromosome[:-1], end[:-1], start[1:]])[inside], columns=_OURS)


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
