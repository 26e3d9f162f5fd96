"""Work on a tile: the covariates of a few rows, small enough to stay in the first-level cache."""

import numpy as np

from ppfcore.kernels.compiling import helper
from ppfcore.kernels.lanes import LANES, exp2, load, multiply_add, repeat, spread, store, widen

TILE = 128
# Columns are summed six at a time, which keeps the multipliers busy; sums need this much slack.
COLUMN_STEP = 6
Moments = tuple[np.ndarray, ...]


@helper
def aligned(size: int, dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    padded: np.ndarray = np.zeros(size + LANES, dtype)
    skip = (-np.int64(padded.ctypes.data) % 64) // padded.itemsize
    return padded[skip : skip + size]


@helper
def new_tile(width: int) -> np.ndarray:
    return aligned(TILE * width + LANES, np.float32)


@helper
def copy_floats(source: np.ndarray, first: int, count: int, target: np.ndarray, at: int) -> None:
    """Copy in whole vectors, which may spill into the target's slack but never read past the source."""
    if first + count + LANES <= source.size:
        for offset in range(0, count, LANES):
            store(target, at + offset, load(source, first + offset))
    else:
        for offset in range(count):
            target[at + offset] = source[first + offset]


@helper
def exponentiate(tile: np.ndarray, rows: int, slopes: np.ndarray, rates: np.ndarray) -> None:
    """Put 2 ** (slopes . covariates) of each row into `rates`, eight rows at a time."""
    width = len(slopes)
    for row in range(0, rows, 8):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = repeat(np.float32(0))
        for column in range(width):
            slope, cell = load(slopes, column * LANES), row * width + column
            s0 = multiply_add(slope, spread(tile, cell), s0)
            s1 = multiply_add(slope, spread(tile, cell + width), s1)
            s2 = multiply_add(slope, spread(tile, cell + 2 * width), s2)
            s3 = multiply_add(slope, spread(tile, cell + 3 * width), s3)
            s4 = multiply_add(slope, spread(tile, cell + 4 * width), s4)
            s5 = multiply_add(slope, spread(tile, cell + 5 * width), s5)
            s6 = multiply_add(slope, spread(tile, cell + 6 * width), s6)
            s7 = multiply_add(slope, spread(tile, cell + 7 * width), s7)
        out = row * LANES
        store(rates, out, exp2(s0))
        store(rates, out + LANES, exp2(s1))
        store(rates, out + 2 * LANES, exp2(s2))
        store(rates, out + 3 * LANES, exp2(s3))
        store(rates, out + 4 * LANES, exp2(s4))
        store(rates, out + 5 * LANES, exp2(s5))
        store(rates, out + 6 * LANES, exp2(s6))
        store(rates, out + 7 * LANES, exp2(s7))


@helper
def add_to(sums: np.ndarray, at: int, value: np.ndarray) -> None:
    """Add float32 lanes to float64 sums."""
    store(sums, at, load(sums, at) + widen(value))


@helper
def no_moments() -> Moments:
    zero = repeat(np.float32(0))
    return zero, zero, zero, zero, zero, zero


@helper
def with_row(moments: Moments, rate: np.ndarray, tile: np.ndarray, cell: int) -> Moments:
    """Each plus rate x its covariate, of those that start at this cell."""
    return (
        multiply_add(rate, spread(tile, cell), moments[0]),
        multiply_add(rate, spread(tile, cell + 1), moments[1]),
        multiply_add(rate, spread(tile, cell + 2), moments[2]),
        multiply_add(rate, spread(tile, cell + 3), moments[3]),
        multiply_add(rate, spread(tile, cell + 4), moments[4]),
        multiply_add(rate, spread(tile, cell + 5), moments[5]),
    )


@helper
def add_each_to(sums: np.ndarray, at: int, moments: Moments) -> None:
    add_to(sums, at, moments[0])
    add_to(sums, at + LANES, moments[1])
    add_to(sums, at + 2 * LANES, moments[2])
    add_to(sums, at + 3 * LANES, moments[3])
    add_to(sums, at + 4 * LANES, moments[4])
    add_to(sums, at + 5 * LANES, moments[5])


@helper
def add_moments(
    tile: np.ndarray, width: int, columns: int, first: int, last: int, rates: np.ndarray, sums: np.ndarray, sums_at: int
) -> None:
    """Add rate x covariate over rows `first` to `last`, for each of the first `columns` covariates."""
    for column in range(0, columns, COLUMN_STEP):
        moments = no_moments()
        for row in range(first, last):
            moments = with_row(moments, load(rates, row * LANES), tile, row * width + column)
        add_each_to(sums, sums_at + column * LANES, moments)
