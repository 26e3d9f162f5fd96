"""Each bin's sites by class: counting them, and what they apply_sites each signature.

`sites` are rows sorted by bin: their bins, directions and counts. A bin has a row for each direction in it.
"""

import numba
import numpy as np

from ppfcore.kernels.compiling import helper, kernel, reads, writes
from ppfcore.kernels.lanes import LANES, load, load_counts, prefetch, repeat, store
from ppfcore.kernels.tiles import TILE, add_eight, add_to, aligned, new_tile

# The rows of a tile of counts lie this far apart whatever their width, so that their addresses are constants.
MAX_COLUMNS = 64
Arrays = tuple[np.ndarray, ...]
SITES = numba.types.Tuple([reads("int32"), reads("int8"), reads("uint16", 2)])


@kernel(reads("uint8"), reads("uint16", 2), reads("int64"), reads("int64"), reads("int64"), writes("uint16", 2))
def tally(
    codes: np.ndarray, table: np.ndarray, starts: np.ndarray, ends: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    """Add the table's row for each code in a span to that span's row of `out`."""
    seen = np.zeros(len(table), np.uint16)
    for span in range(len(rows)):
        for code in codes[starts[span] : ends[span]]:
            seen[code] += 1
        counts = out[rows[span]]
        for code in range(len(table)):
            if seen[code]:
                for column in range(len(counts)):
                    counts[column] += seen[code] * table[code, column]
                seen[code] = 0


@helper
def site_workspace() -> Arrays:
    """A tile of counts, the place of each row's bin, and two tiles of lanes."""
    lanes = aligned(TILE * LANES, np.float32), aligned(TILE * LANES, np.float32)
    return new_tile(MAX_COLUMNS), np.zeros(TILE, np.int64), lanes[0], lanes[1]


@helper
def _find_rows(sites: Arrays, first: int, last_bin: int) -> tuple[int, int]:
    """Where the rows before `last_bin` end, and a bit for each direction among them."""
    bins, directions, present = sites[0], sites[1], 0
    while first < len(bins) and bins[first] < last_bin:
        present |= 1 << directions[first]
        first += 1
    return first, present


@helper
def _gather(sites: Arrays, first: int, last: int, direction: int, start: int, space: Arrays) -> tuple[int, int]:
    """Fill the tile with rows of one direction, which then share a table. Return the next row, and how many."""
    (bins, directions, counts), tile, places = sites, space[0], space[1]
    width, rows = counts.shape[1], 0
    while first < last and rows < TILE:
        if directions[np.uint64(first)] == direction:
            if width % LANES == 0:
                for offset in range(0, width, LANES):
                    store(tile, rows * MAX_COLUMNS + offset, load_counts(counts, first * width + offset))
            else:
                for offset in range(width):
                    tile[rows * MAX_COLUMNS + offset] = counts[first, offset]
            places[np.uint64(rows)] = (bins[np.uint64(first)] - start) * LANES
            rows += 1
        first += 1
    return first, rows


@helper
def apply_sites(
    sites: Arrays, first: int, start: int, rows: int, table: np.ndarray, rates: np.ndarray, space: Arrays
) -> int:
    """Multiply the rates of a tile of bins by counts . table (direction x column x lane). Return the next row."""
    (last, present), (tile, places, _, offered) = _find_rows(sites, first, start + rows), space
    width, zero = table.shape[1], repeat(np.float32(0))
    # The next tile's counts are fetched a little at a time, while the arithmetic goes on.
    ahead = last * width
    for row in range(rows):
        store(offered, row * LANES, zero)
    for direction in range(len(table)):
        row, table_at = first if present >> direction & 1 else last, direction * width * LANES
        while row < last:
            row, gathered = _gather(sites, row, last, direction, start, space)
            for group in range(0, gathered, 8):
                sums = (zero, zero, zero, zero, zero, zero, zero, zero)
                for column in range(width):
                    sums = add_eight(
                        load(table, table_at + column * LANES), tile, group * MAX_COLUMNS + column, MAX_COLUMNS, sums
                    )
                    prefetch(sites[2], ahead + 8 * column)
                ahead += 8 * width
                for at in range(8):
                    if group + at < gathered:
                        place = places[np.uint64(group + at)]
                        store(offered, place, load(offered, place) + sums[at])
    for row in range(rows):
        store(rates, row * LANES, load(rates, row * LANES) * load(offered, row * LANES))
    return last


@helper
def add_sites(
    sites: Arrays, first: int, start: int, rows: int, rates: np.ndarray, out: np.ndarray, space: Arrays
) -> int:
    """Add rate x counts over a tile of bins to `out` (direction x column x lane, in eights). Return the next row."""
    (last, present), (tile, places, picked, _), width = _find_rows(sites, first, start + rows), space, sites[2].shape[1]
    zero, ahead = repeat(np.float32(0)), last * width
    for direction in range(len(out)):
        row = first if present >> direction & 1 else last
        while row < last:
            row, gathered = _gather(sites, row, last, direction, start, space)
            for at in range(np.uint64(gathered)):
                store(picked, np.int64(at) * LANES, load(rates, places[at]))
            for column in range(0, width, 8):
                sums = (zero, zero, zero, zero, zero, zero, zero, zero)
                for at in range(gathered):
                    sums = add_eight(load(picked, at * LANES), tile, at * MAX_COLUMNS + column, 1, sums)
                    prefetch(sites[2], ahead + 8 * at)
                ahead += 8 * gathered
                for at in range(8):
                    add_to(out, (direction * out.shape[1] + column + at) * LANES, sums[at])
    return last
