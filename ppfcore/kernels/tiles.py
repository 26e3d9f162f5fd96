"""Work on a tile: the covariates of a few rows, small enough to stay in the first-level cache."""

from typing import Any

import numpy as np

from ppfcore.kernels.compiling import helper
from ppfcore.kernels.lanes import LANES, exp2, load, multiply_add, prefetch, repeat, spread, store, widen

TILE = 128
# Columns are summed six at a time, which keeps the multipliers busy; sums need this much slack.
COLUMN_STEP = 6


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
def add_eight(factor: Any, tile: np.ndarray, at: int, step: int, sums: Any) -> Any:
    """Eight sums at once keep the multipliers busy. Each gains the factor times its table_at element of the tile."""
    return (
        multiply_add(factor, spread(tile, at), sums[0]),
        multiply_add(factor, spread(tile, at + step), sums[1]),
        multiply_add(factor, spread(tile, at + 2 * step), sums[2]),
        multiply_add(factor, spread(tile, at + 3 * step), sums[3]),
        multiply_add(factor, spread(tile, at + 4 * step), sums[4]),
        multiply_add(factor, spread(tile, at + 5 * step), sums[5]),
        multiply_add(factor, spread(tile, at + 6 * step), sums[6]),
        multiply_add(factor, spread(tile, at + 7 * step), sums[7]),
    )


@helper
def exponentiate(tile: np.ndarray, rows: int, slopes: np.ndarray, rates: np.ndarray) -> None:
    """Put 2 ** (slopes . covariates) of each row into `rates`, eight rows at a time. Start fetching the next tile."""
    width, zero = len(slopes), repeat(np.float32(0))
    for row in range(0, rows, 8):
        sums = (zero, zero, zero, zero, zero, zero, zero, zero)
        for column in range(width):
            prefetch(tile, (row + TILE) * width + 8 * column)
            sums = add_eight(load(slopes, column * LANES), tile, row * width + column, width, sums)
        for step in range(8):
            store(rates, (row + step) * LANES, exp2(sums[step]))


@helper
def add_to(sums: np.ndarray, at: int, value: np.ndarray) -> None:
    """Add float32 lanes to float64 sums."""
    store(sums, at, load(sums, at) + widen(value))


@helper
def add_moments(
    tile: np.ndarray,
    width: int,
    columns: int,
    rows: tuple[int, int],
    rates: np.ndarray,
    sums: np.ndarray,
    sums_at: int,
    factor_column: int | None,
) -> None:
    """Add rate x covariate over a range of rows, for each of the first `columns` covariates.

    With a `factor_column`, each rate is first multiplied by that covariate.
    """
    for column in range(0, columns, COLUMN_STEP):
        s0 = s1 = s2 = s3 = s4 = s5 = repeat(np.float32(0))
        for row in range(rows[0], rows[1]):
            rate, cell = load(rates, row * LANES), row * width + column
            if factor_column is not None:
                rate = rate * spread(tile, row * width + factor_column)
            s0 = multiply_add(rate, spread(tile, cell), s0)
            s1 = multiply_add(rate, spread(tile, cell + 1), s1)
            s2 = multiply_add(rate, spread(tile, cell + 2), s2)
            s3 = multiply_add(rate, spread(tile, cell + 3), s3)
            s4 = multiply_add(rate, spread(tile, cell + 4), s4)
            s5 = multiply_add(rate, spread(tile, cell + 5), s5)
        for step, moment in enumerate((s0, s1, s2, s3, s4, s5)):
            add_to(sums, sums_at + (column + step) * LANES, moment)
