"""Integrals along the genome, at a cost that does not grow with the number of samples.

A block is the covariates, the weights, its first and last bin, and its sites, which the paper's model has none of.
Copy number enters as jumps, sorted by bin: at a bin, half the copies of a sample change by a size. Within a block every
sample starts from 0 and returns to 0, so blocks are independent. Signatures come in groups of sixteen: `slopes`
(covariate x lane) are their coefficients over log 2, and `table` is their rate at each kind of site.
"""

import numba
import numpy as np

from ppfcore.kernels.compiling import helper, kernel, reads, writes
from ppfcore.kernels.lanes import LANES, load, multiply_add, narrow, repeat, spread, store
from ppfcore.kernels.sites import SITES, Arrays, add_sites, apply_sites, site_workspace
from ppfcore.kernels.tiles import COLUMN_STEP, TILE, add_moments, add_to, aligned, exponentiate, new_tile

Block = tuple[np.ndarray, np.ndarray, int, int, Arrays]
_BLOCK = numba.types.Tuple([reads("float32"), reads("float32"), numba.int64, numba.int64, SITES])
_JUMPS = numba.types.Tuple([reads("int32"), reads("int32"), reads("float64")])
_SLOPES, _TABLE, _FACTORS, _OUT = reads("float32", 2), reads("float32", 3), reads("float64", 2), writes("float64", 3)


@helper
def _fill_rates(
    covariates: np.ndarray, start: int, rows: int, slopes: np.ndarray, spare: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    """Put the rates of a tile of bins into `rates`, and return its covariates.

    Tiles are read a little past their end, so the last is copied into `spare`.
    """
    tile = covariates[start * len(slopes) :]
    if len(tile) < len(spare):
        for cell in range(rows * len(slopes)):
            spare[cell] = tile[cell]
        tile = spare
    exponentiate(tile, rows, slopes, rates)
    return tile


@kernel(_BLOCK, _JUMPS, _SLOPES, _TABLE, _OUT)
def integrate(block: Block, jumps: Arrays, slopes: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (sample x moment x lane): the integral q, then, if there is room, its gradient."""
    (covariates, weights, first_bin, last_bin, sites), (jump_bin, jump_sample, jump_size) = block, jumps
    width, moments = len(slopes), out.shape[1]
    spare, rates, space = new_tile(width), aligned(TILE * LANES, np.float32), site_workspace()
    running = aligned((moments + COLUMN_STEP) * LANES, np.float64)
    out[:] = 0
    jump = site = 0
    for start in range(first_bin, last_bin, TILE):
        rows = min(TILE, last_bin - start)
        tile = _fill_rates(covariates, start, rows, slopes, spare, rates)
        if len(table):
            site = apply_sites(sites, site, start, rows, table, rates, space)
        first = 0
        while first < rows:
            # The jumps back to 0 lie at `last_bin`, so one is always left here.
            last = min(rows, jump_bin[jump] - start)
            run = repeat(np.float32(0))
            for row in range(first, last):
                rate = load(rates, row * LANES) * spread(weights, start + row)
                store(rates, row * LANES, rate)
                run = run + rate
            add_to(running, 0, run)
            add_moments(tile, width, moments - 1, (first, last), rates, running, LANES, None)
            # Summation by parts: a jump takes its size times the integral so far.
            while jump < len(jump_bin) and jump_bin[jump] == start + last:
                size, at = repeat(-jump_size[jump]), jump_sample[jump] * moments * LANES
                for offset in range(0, moments * LANES, LANES):
                    store(out, at + offset, multiply_add(size, load(running, offset), load(out, at + offset)))
                jump += 1
            first = last


@kernel(_BLOCK, reads("float32"), _SLOPES, _TABLE, _OUT)
def integrate_dense(
    block: Block, half_copies: np.ndarray, slopes: np.ndarray, table: np.ndarray, out: np.ndarray
) -> None:
    """`integrate` for copy number that changes in most bins, where jumps save nothing.

    `half_copies` is bin x sample and `out` moment x sample x lane, with samples padded to `COLUMN_STEP`.
    """
    covariates, weights, first_bin, last_bin, sites = block
    width, samples, site = len(slopes), out.shape[1], 0
    spare, rates, space = new_tile(width), aligned(TILE * LANES, np.float32), site_workspace()
    scaled = aligned(TILE * LANES, np.float32)
    out[:] = 0
    for start in range(first_bin, last_bin, TILE):
        rows, copies = min(TILE, last_bin - start), half_copies[(start - first_bin) * samples :]
        tile = _fill_rates(covariates, start, rows, slopes, spare, rates)
        if len(table):
            site = apply_sites(sites, site, start, rows, table, rates, space)
        for moment in range(len(out)):
            for row in range(rows):
                rate = load(rates, row * LANES) * spread(weights, start + row)
                store(scaled, row * LANES, rate * spread(tile, row * width + moment - 1) if moment else rate)
            add_moments(copies, samples, samples, (0, rows), scaled, out, moment * samples * LANES, None)


@helper
def _apply_copies(
    block: Block, jumps: Arrays, jump: int, start: int, factors: np.ndarray, level: np.ndarray, rates: np.ndarray
) -> int:
    """Multiply a tile's rates by the weights, and by the sum of factor x half the copies. Return the next jump."""
    (jump_bin, jump_sample, jump_size), current = jumps, load(level, 0)
    for row in range(min(TILE, block[3] - start)):
        while jump_bin[jump] == start + row:
            current = multiply_add(spread(jump_size, jump), load(factors, jump_sample[jump] * LANES), current)
            jump += 1
        store(rates, row * LANES, load(rates, row * LANES) * spread(block[1], start + row) * narrow(current))
    store(level, 0, current)
    return jump


@kernel(_BLOCK, _JUMPS, _SLOPES, _TABLE, _FACTORS, _OUT)
def second_moments(
    block: Block, jumps: Arrays, slopes: np.ndarray, table: np.ndarray, factors: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (covariate x distance x lane) with the sum over samples of factor x the Hessian of q.

    Each covariate is paired with the next half of them, counted round a circle, which gives every pair.
    """
    (covariates, _, first_bin, last_bin, sites), width = block, len(slopes)
    spare, rates, space = new_tile(width), aligned(TILE * LANES, np.float32), site_workspace()
    twice, level = new_tile(2 * width), aligned(LANES, np.float64)
    out[:] = 0
    jump = site = 0
    for start in range(first_bin, last_bin, TILE):
        rows = min(TILE, last_bin - start)
        tile = _fill_rates(covariates, start, rows, slopes, spare, rates)
        if len(table):
            site = apply_sites(sites, site, start, rows, table, rates, space)
        jump = _apply_copies(block, jumps, jump, start, factors, level, rates)
        # A row's copies spill into the next row, so they are made in order.
        for row in range(rows):
            for at in (2 * row * width, (2 * row + 1) * width):
                for column in range(0, width, LANES):
                    store(twice, at + column, load(tile, row * width + column))
        for column in range(width):
            add_moments(twice[column:], 2 * width, width // 2 + 1, (0, rows), rates, out[column], 0, 0)


@kernel(_BLOCK, _JUMPS, _SLOPES, _FACTORS, _OUT)
def pooled_sites(block: Block, jumps: Arrays, slopes: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the sum over samples of factor x the gradient of q in the table."""
    covariates, _, first_bin, last_bin, sites = block
    spare, rates, space = new_tile(len(slopes)), aligned(TILE * LANES, np.float32), site_workspace()
    level = aligned(LANES, np.float64)
    out[:] = 0
    jump = site = 0
    for start in range(first_bin, last_bin, TILE):
        rows = min(TILE, last_bin - start)
        _fill_rates(covariates, start, rows, slopes, spare, rates)
        jump = _apply_copies(block, jumps, jump, start, factors, level, rates)
        site = add_sites(sites, site, start, rows, rates, out, space)
