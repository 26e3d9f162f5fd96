"""Count each bin's usable sites, exactly, by class and by the direction of genes and forks."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.channels import SBS96, MutationType
from ppfcore.channels.base import AHEAD
from ppfcore.cohort.binning import containing, fragments, spans, tile
from ppfcore.cohort.composition import genome_counts, is_bundled
from ppfcore.cohort.parts import NO_DIRECTION, STATE_SIGNS, STRANDS, Bins, Sites
from ppfcore.errors import InputError
from ppfcore.kernels.sites import tally
from ppfcore.reading.genome.chromosomes import is_autosome_or_x
from ppfcore.reading.genome.reference import Layout, ReferenceSequence

# No row covers more bases than this, so that the counts of its two sides together fit 16 bits.
ROW_BASES = 30_000
_WINDOW = 32 * ROW_BASES


def infer_forks(bins: Bins, timing: np.ndarray) -> pd.DataFrame:
    """Each bin's fork direction, by the slope between its neighbours: from early, where timing is high, to late."""
    inner = bins.chromosome[2:] == bins.chromosome[:-2]
    sign = np.pad(np.where(inner, np.nan_to_num(np.sign(timing[:-2] - timing[2:])), 0), 1)
    return pd.DataFrame({"chromosome": bins.chromosome, "start": bins.start, "end": bins.end, "sign": sign})[sign != 0]


def _combine_directions(layout: Layout, annotated: Mapping[str, pd.DataFrame]) -> tuple[np.ndarray, np.ndarray]:
    """A step function of the state. Where intervals of both signs lie, they cancel."""
    signed = [
        (sign * step, spans(layout, annotated[name][annotated[name]["sign"] == sign]))
        for name, step in zip(STRANDS, (3, 1), strict=True)
        for sign in (1, -1)
        if name in annotated
    ]
    edges = np.unique(np.concatenate([[0], *(found.ravel() for _, found in signed)]))
    states = np.full(len(edges), NO_DIRECTION, np.int8)
    for change, (starts, ends) in signed:
        states[containing(starts, ends, edges) >= 0] += change
    return edges, states


class _Rows:
    """The rows of `Sites`, and the fragments that make them up, each in one bin and of one direction."""

    def __init__(self, bins: Bins, edges: np.ndarray, states: np.ndarray) -> None:
        self.layout = Layout(bins.chromosomes, bins.lengths)
        limits = tile(self.layout, ROW_BASES).spans[0]
        self.left, self.right, bin_ = fragments(bins, edges, limits)
        direction = states[np.searchsorted(edges, self.left, "right") - 1]
        cells = (bin_ + np.searchsorted(limits, self.left, "right")) * 9 + direction
        _, first, self.row = np.unique(cells, return_index=True, return_inverse=True)
        self.bin, self.direction = bin_[first], direction[first]

    def count(self, sequence: ReferenceSequence, kind: MutationType, sides: int) -> np.ndarray:
        """The sites, row x side x class."""
        left, right, row = self.left, self.right, self.row
        table = (kind.site_table if sides == 2 else kind.site_table.sum(axis=1, dtype=np.uint16)).reshape(256, -1)
        counts, windows = np.zeros((len(self.bin), table.shape[1]), np.uint16), tile(self.layout, _WINDOW)
        reach = np.append(np.searchsorted(left, places := windows.spans[0]), len(left))
        for window in np.flatnonzero(np.diff(reach)):
            inside, name = slice(*reach[window : window + 2]), self.layout.chromosomes[windows.chromosome[window]]
            first, last = left[inside][0], right[inside][-1]
            codes = _read_site_codes(
                sequence, name, int(windows.start[window] + first - places[window]), last - first, kind
            )
            tally(codes, table, left[inside] - first, right[inside] - first, row[inside], counts)
        return counts.reshape(len(counts), sides, -1)


def count_sites(
    layout: Layout,
    bins: Bins,
    sequence: ReferenceSequence | None,
    annotated: Mapping[str, pd.DataFrame],
    kind: MutationType = SBS96,
) -> Sites:
    """Each bin's sites. One is usable if its own base is unmasked, unless an N hides its class."""
    steps, sides = _combine_directions(layout, annotated), 2 if annotated else 1
    rows = _Rows(bins, *steps)
    if sequence is None:
        counts, shares = (
            np.repeat(np.bincount(rows.row, rows.right - rows.left), sides).reshape(-1, sides, 1),
            np.empty(0),
        )
    else:
        counts, shares = rows.count(sequence, kind, sides), _count_genome(layout, sequence, kind)
        shares = shares / shares[kind.whole].sum()
    sites = sites_of(rows.bin, rows.direction, counts, shares, steps, tuple(annotated), kind)
    return replace(sites, sequence=str(sequence.path.absolute()) if sequence else None)


def divide_sites(sites: Sites, pieces: Bins, parent: np.ndarray, kind: MutationType) -> tuple[Sites, bool]:
    """The sites of the pieces that make up these sites' bins, and whether they were counted.

    They are, if the sequence is there and still gives each bin its counts. Otherwise a piece has its share of its bin's
    usable bases of each direction.
    """
    from scipy.sparse import csr_array

    rows, states = _Rows(pieces, sites.edges, sites.states), len(STATE_SIGNS)
    cells, stored_cell = np.unique(sites.bin.astype(np.int64) * states + sites.direction, return_inverse=True)
    # A cohort stored without its masks may have a direction only in masked bases. That gets an empty cell, the last.
    cell = pd.Index(cells).get_indexer(parent[rows.bin] * states + rows.direction) % (len(cells) + 1)

    def sum_by_cell(counts: np.ndarray, cell: np.ndarray) -> np.ndarray:
        size = len(cell)
        adding = csr_array((np.ones(size, counts.dtype), (cell, np.arange(size))), (len(cells) + 1, size))
        return adding @ counts.reshape(size, -1)

    # The sums of a very wide bin wrap around at 16 bits, on both sides alike.
    counts = _count_again(sites, rows, kind)
    if not (
        exact := counts is not None
        and np.array_equal(sum_by_cell(counts, cell), sum_by_cell(sites.counts, stored_cell))
    ):
        bases = np.bincount(rows.row, rows.right - rows.left)
        shares = (bases / np.bincount(cell, bases)[cell]).astype(np.float32)
        counts = sum_by_cell(sites.counts.astype(np.float32), stored_cell)[cell] * shares[:, None]
        counts = counts.reshape(-1, *sites.counts.shape[1:])
    assert counts is not None
    return replace(sites, bin=rows.bin, direction=rows.direction, counts=counts), exact


def _count_again(sites: Sites, rows: _Rows, kind: MutationType) -> np.ndarray | None:
    if not sites.sequence:
        return None
    try:
        path = Path(sites.sequence)
        return rows.count(_open_sequence(path, path.stat().st_mtime_ns), kind, sites.counts.shape[1])
    except (OSError, InputError):
        return None


@lru_cache(1)
def _open_sequence(path: Path, modified: int) -> ReferenceSequence:
    """The sequence, which is kept for the next region, since a FASTA may have to be unzipped and indexed."""
    return ReferenceSequence(path)


def sites_of(
    bins: np.ndarray,
    directions: np.ndarray,
    counts: np.ndarray,
    shares: np.ndarray,
    steps: tuple[np.ndarray, np.ndarray] | None = None,
    strands: tuple[str, ...] = (),
    kind: MutationType = SBS96,
) -> Sites:
    rows = bins.astype(np.int32), directions.astype(np.int8), counts.astype(np.uint16, copy=False)
    edges, states = steps or (np.zeros(1, np.int64), np.full(1, NO_DIRECTION, np.int8))
    stranded = np.array([kind.stranded.index(group) if group in kind.stranded else -1 for group in kind.groups])
    return Sites(*rows, shares, kind.class_of, stranded, edges, states, strands, kind.stranded, kind.whole)


def _read_site_codes(
    sequence: ReferenceSequence, chromosome: str, start: int, length: int, kind: MutationType
) -> np.ndarray:
    return kind.site_codes(sequence.bases(chromosome, start - 1, start + int(length) + AHEAD))


def _count_genome(layout: Layout, sequence: ReferenceSequence, kind: MutationType) -> np.ndarray:
    """The sites of the whole genome. Those of the part under study would put signatures on a scale of their own."""
    if is_bundled(layout.assembly, kind):
        return genome_counts(str(layout.assembly), kind)
    table, edges = kind.site_table.sum(axis=1, dtype=np.uint16), np.append(np.arange(0, _WINDOW, ROW_BASES), _WINDOW)
    counts, rows = np.zeros(table.shape[1]), np.arange(len(edges) - 1)
    for name in [name for name in sequence.lengths if is_autosome_or_x(name)] or sequence.lengths:
        for start in range(0, sequence.lengths[name], _WINDOW):
            in_window = np.zeros((len(rows), len(counts)), np.uint16)
            length = min(_WINDOW, sequence.lengths[name] - start)
            reach = np.minimum(edges, length)
            tally(_read_site_codes(sequence, name, start, length, kind), table, reach[:-1], reach[1:], rows, in_window)
            counts += in_window.sum(axis=0)
    return np.maximum(counts, 1)
