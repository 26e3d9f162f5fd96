"""Unions and complements, against sets of bases."""

import numpy as np
import pandas as pd
import pytest

from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.tracks.ranges import complement_intervals, merge_intervals

pytestmark = pytest.mark.filterwarnings("error")
COLUMNS = ["chromosome", "start", "end"]


def runs(painted):
    edges = [np.flatnonzero(np.diff(row, prepend=False, append=False)).reshape(-1, 2) for row in painted]
    return [[index, *run] for index, own in enumerate(edges) for run in own.tolist()]


@pytest.mark.parametrize("count", [0, 1, 5, 30, 100, 600])
def test_unions_and_complements_match_painted_bases(count):
    """With empty, repeated, nested and touching intervals, and enough chromosomes that 10 could sort before 2."""
    rng, layout = np.random.default_rng(count), Layout(tuple("abcdefghijkl"), (30,) * 12)
    for _ in range(3):
        start = rng.integers(-5, 30, count)
        edges = np.clip([start, start + rng.choice([0, 1, 2, 5, 40], count, p=[0.1, 0.3, 0.3, 0.25, 0.05])], 0, 30)
        intervals = pd.DataFrame(np.column_stack([rng.integers(12, size=count), *edges]), columns=COLUMNS)
        painted = np.zeros((12, 30), bool)
        for index, first, last in intervals.to_numpy():
            painted[index, first:last] = True
        assert merge_intervals(intervals).to_numpy().tolist() == runs(painted)
        assert complement_intervals(layout, intervals).to_numpy().tolist() == runs(~painted)


def test_positions_beyond_32_bits_are_kept():
    far = 2**32 - 10
    intervals = pd.DataFrame([(0, far, far + 3), (0, 5, 9), (0, far + 2, far + 5)], columns=COLUMNS)
    assert merge_intervals(intervals).to_numpy().tolist() == [[0, 5, 9], [0, far, far + 5]]
    gaps = complement_intervals(Layout(("a",), (2**32,)), intervals)
    assert gaps.to_numpy().tolist() == [[0, 0, 5], [0, 9, far], [0, far + 5, 2**32]]
