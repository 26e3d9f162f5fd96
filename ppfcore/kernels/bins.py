"""Integrals along the genome, at a cost that does not grow with the number of samples.

A block is the covariates, the weights, its first and last bin, and its sites, which the paper's model has none of.
Copy number enters as jumps, sorted by bin: at a bin, half the copies of a sample change by a size. Within a block every
sample starts from 0 and returns to 0, so blocks are independent. Signatures come in groups of sixteen: `slopes`
(covariate x lane) are their coefficients over log 2, and `table` is their rate at each kind of site.
"""

import numba
import numpy as np

from ppfcore.kernels.compiling import helper, kernel, reads, writes
from ppfcore.kernels.lanes import LANES, load, multiply_add, narrow, prefetch, repeat, spread, store
from ppfcore.kernels.sites import SITES, Arrays, add_sites, offer, site_workspace
from ppfcore.kernels.tiles import COLUMN_STEP, TILE, add_moments, add_to, aligned, copy_floats, exponentiate, new_tile

Block = tuple[np.ndarray, np.ndarray, int, int, Arrays]
_BLOCK = numba.types.Tuple([reads("float32"), reads("float32"), numba.int64, numba.int64, SITES])
_JUMPS = numba.types.Tuple([reads("int32"), reads("int32"), reads("float64")])
_SLOPES, _TABLE, _FACTORS, _OUT = reads("float32", 2), reads("float32", 3), reads("float64", 2), writes("float64", 3)


@helper
def _rates(
    covariates: np.ndarray, start: int, rows: int, slopes: np.ndarray, tile: np.ndarray, rates: np.ndarray
) -> None:
    copy_floats(covariates, start * len(slopes), rows * len(slopes), tile, 0)
    exponentiate(tile, rows, slopes, rates)


@kernel(_BLOCK, _JUMPS, _SLOPES, _TABLE, _OUT)
def integrate(block: Block, jumps: Arrays, slopes: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (sample x moment x lane): the integral q, then, if there is room, its gradient."""
    (covariates, weights, first_bin, last_bin, sites), (jump_bin, jump_sample, jump_size) = block, jumps
    width, moments = len(slopes), out.shape[1]
    tile, rates, space = new_tile(width), aligned(TILE * LANES, np.float32), site_workspace()
    running = aligned((moments + COLUMN_STEP) * LANES, np.float64)
    out[:] = 0
    jump = site = 0
    for start in range(first_bin, last_bin, TILE):
        rows = min(TILE, last_bin - start)
        _rates(covariates, start, rows, slopes, tile, rates)
        if len(table):
            site = offer(sites, site, start, rows, table, rates, space)
        first = 0
        while first < rows:
            # The jumps back to 0 lie at `last_bin`, so one is always left here.
            last = min(rows, jump_bin[jump] - start)
            run = repeat(np.float32(0))
            for row in range(first, last):
                rate = load(rates, row * LANES) * spread(weights, start + row)
                store(rates, row * LANES, rate)
                run = run + rate
                prefetch(covariates, (start + TILE + row) * width)
            add_to(running, 0, run)
            add_moments(tile, width, moments - 1, first, last, rates, running, LANES)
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
    tile, rates, space = new_tile(width), aligned(TILE * LANES, np.float32), site_workspace()
    scaled = aligned(TILE * LANES, np.float32)
    out[:] = 0
    for start in range(first_bin, last_bin, TILE):
        rows, copies = min(TILE, last_bin - start), half_copies[(start - first_bin) * samples :]
        _rates(covariates, start, rows, slopes, tile, rates)
        if len(table):
            site = offer(sites, site, start, rows, table, rates, space)
        for moment in range(len(out)):
            for row in range(rows):
                rate = load(rates, row * LANES) * spread(weights, start + row)
                store(scaled, row * LANES, rate * spread(tile, row * width + moment - 1) if moment else rate)
            add_moments(copies, samples, samples, 0, rows, scaled, out, moment * samples * LANES)


@helper
def _pool(
    block: Block, jumps: Arrays, jump: int, start: int, factors: np.ndarray, level: np.ndarray, rates: np.ndarray
) -> int:
    """Multiply a tile's rates by the weights and by the sum of factor x half the copies. Return the next jump."""
    (jump_bin, jump_sample, jump_size), current = jumps, load(level, 0)
    width = block[0].size // len(block[1])
    for row in range(min(TILE, block[3] - start)):
        while jump_bin[jump] == start + row:
            current = multiply_add(spread(jump_size, jump), load(factors, jump_sample[jump] * LANES), current)
            jump += 1
        store(rates, row * LANES, load(rates, row * LANES) * spread(block[1], start + row) * narrow(current))
        prefetch(block[0], (start + TILE + row) * width)
    store(level, 0, current)
    return jump


@kernel(_BLOCK, _JUMPS, _SLOPES, _TABLE, _FACTORS, _OUT)
def second_moments(
    block: Block, jumps: Arrays, slopes: np.ndarray, table: np.ndarray, factors: np.ndarray, out: np.ndarray
) -> None:
    """Fill the lower triangle of `out` with the sum over samples of factor x the Hessian of q."""
    (covariates, _, first_bin, last_bin, sites), width = block, len(slopes)
    tile, rates, space = new_tile(width), aligned(TILE * LANES, np.float32), site_workspace()
    scaled, level = aligned(TILE * LANES, np.float32), aligned(LANES, np.float64)
    out[:] = 0
    jump = site = 0
    for start in range(first_bin, last_bin, TILE):
        rows = min(TILE, last_bin - start)
        _rates(covariates, start, rows, slopes, tile, rates)
        if len(table):
            site = offer(sites, site, start, rows, table, rates, space)
        jump = _pool(block, jumps, jump, start, factors, level, rates)
        for column in range(width):
            for row in range(rows):
                store(scaled, row * LANES, load(rates, row * LANES) * spread(tile, row * width + column))
            add_moments(tile, width, column + 1, 0, rows, scaled, out, column * out.shape[1] * LANES)


@kernel(_BLOCK, _JUMPS, _SLOPES, _FACTORS, _OUT)
def pooled_sites(block: Block, jumps: Arrays, slopes: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the sum over samples of factor x the gradient of q in the table."""
    covariates, _, first_bin, last_bin, sites = block
    tile, rates, space = new_tile(len(slopes)), aligned(TILE * LANES, np.float32), site_workspace()
    level = aligned(LANES, np.float64)
    out[:] = 0
    jump = site = 0
    for start in range(first_bin, last_bin, TILE):
        rows = min(TILE, last_bin - start)
        _rates(covariates, start, rows, slopes, tile, rates)
        jump = _pool(block, jumps, jump, start, factors, level, rates)
        site = add_sites(sites, site, start, rows, rates, out, space)
