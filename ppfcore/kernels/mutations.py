"""Share each mutation among the signatures: in expectation, by a draw, or as probabilities.

A block is the covariates of the bins that have mutations, with slack behind them; its mutations' bins (as rows of
those, so they rise by 0 or 1), channels and samples; and `slopes`, `spectra` and `baselines`,
which are group x (covariate, channel or sample) x lane. Unused lanes hold 0.
"""

import math

import numba
import numpy as np

from ppfcore.kernels.compiling import helper, kernel, reads, writes
from ppfcore.kernels.lanes import (
    LANES,
    at_most,
    four_columns,
    lane_product,
    load,
    multiply_add,
    repeat,
    spread,
    store,
    total,
    widen,
)
from ppfcore.kernels.tiles import TILE, add_moments, add_to, aligned, exponentiate

_GROUP = TILE * LANES
Block = tuple[np.ndarray, ...]
_BLOCK = numba.types.Tuple([*map(reads, ("float32", "int32", "int16", "int32")), *[reads("float32", 3)] * 3])
_SUMS = [writes("float64", 3)] * 3


@helper
def _workspace(slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Room for a tile's values by bin, for its shares, and for their totals with a spare half."""
    return aligned(_GROUP, np.float32), aligned(len(slopes) * _GROUP, np.float32), aligned(2 * TILE, np.float32)


@helper
def _weigh(block: Block, start: int, rates: np.ndarray, shares: np.ndarray) -> int:
    """Put each signature's intensity at a tile of mutations from `start` into `shares`. Return how many."""
    covariates, bins, channels, samples, slopes, spectra, baselines = block
    bins, channels, samples = bins[start:], channels[start:], samples[start:]
    rows, first = min(TILE, len(bins)), bins[0]
    for group in range(len(slopes)):
        exponentiate(covariates[first * slopes.shape[1] :], bins[rows - 1] - first + 1, slopes[group], rates)
        group_shares, group_spectra, group_baselines = shares[group * _GROUP :], spectra[group], baselines[group]
        # Slices and unsigned rows spare these loops all index arithmetic, which halves their length.
        for row in range(np.uint64(rows)):
            weight = load(group_spectra, channels[row] * LANES) * load(group_baselines, samples[row] * LANES)
            store(group_shares, np.int64(row) * LANES, load(rates, (bins[row] - first) * LANES) * weight)
    return rows


@helper
def _add_up(shares: np.ndarray, groups: int, rows: int, totals: np.ndarray) -> None:
    for row in range(np.uint64(rows)):
        totals[row] = total(load(shares, np.int64(row) * LANES))
    for group in range(1, groups):
        for row in range(rows):
            totals[row] += total(load(shares, group * _GROUP + row * LANES))


@helper
def _sum_of_logs(totals: np.ndarray, rows: int) -> float:
    """One logarithm for a tile: exponents are added and mantissas multiplied. `totals` has a spare half."""
    totals[rows:TILE] = 1
    bits, exponents = totals.view(np.int32), 0
    for row in range(TILE):
        exponents += (bits[row] >> 23) - 127
        bits[TILE + row] = (bits[row] & 0x7FFFFF) | 0x3F800000
    product = repeat(1.0)
    for at in range(TILE, 2 * TILE, LANES):
        product = product * widen(load(totals, at))
    return math.log(lane_product(product)) + exponents * math.log(2)


@helper
def _uniform(key: np.uint64, counter: int) -> float:
    """SplitMix64 (Steele, Lea and Flood 2014). A draw depends on the mutation's number, not on threads."""
    bits = key + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@kernel(_BLOCK, *_SUMS)
def expect(block: Block, by_channel: np.ndarray, by_sample: np.ndarray, by_covariate: np.ndarray) -> float:
    """Add the attribution probabilities to the three sums. Return the summed log intensity."""
    covariates, bins, channels, samples, slopes, _, _ = block
    groups, width = slopes.shape[:2]
    (rates, shares, totals), log_intensity = _workspace(slopes), 0.0
    for start in range(0, len(bins), TILE):
        rows = _weigh(block, start, rates, shares)
        _add_up(shares, groups, rows, totals)
        log_intensity += _sum_of_logs(totals, rows)
        for row in range(rows):
            totals[row] = np.float32(1) / totals[row]
        tile_bins, tile_channels, tile_samples = bins[start:], channels[start:], samples[start:]
        first, by_bin = tile_bins[0], rates
        span = tile_bins[rows - 1] - first + 1
        for group in range(groups):
            group_shares, channel_sums, sample_sums = shares[group * _GROUP :], by_channel[group], by_sample[group]
            in_bin, previous = repeat(np.float32(0)), first
            for row in range(np.uint64(rows)):
                place, channel, sample = tile_bins[row], tile_channels[row], tile_samples[row]
                share = load(group_shares, np.int64(row) * LANES) * spread(totals, row)
                add_to(channel_sums, channel * LANES, share)
                add_to(sample_sums, sample * LANES, share)
                # The sum starts again in each new bin, with no branch to mispredict.
                in_bin, previous = multiply_add(in_bin, repeat(np.float32(1 + previous - place)), share), place
                store(by_bin, (place - first) * LANES, in_bin)
            add_moments(covariates[first * width :], width, width, (0, span), by_bin, by_covariate[group], 0, None)
    return log_intensity


@kernel(_BLOCK, numba.uint64, numba.int64, *[writes("float64", 2)] * 3)
def draw(
    block: Block,
    key: np.uint64,
    first_counter: int,
    by_channel: np.ndarray,
    by_sample: np.ndarray,
    by_covariate: np.ndarray,
) -> float:
    """Draw one signature for each mutation, and add it to the three sums. Return the summed log intensity.

    The sums have a row a signature. Rare signatures must come first, or float32 would lose their tiny probabilities.
    """
    covariates, bins, channels, samples, slopes, _, _ = block
    groups, width = slopes.shape[:2]
    (rates, shares, totals), log_intensity = _workspace(slopes), 0.0
    uniforms, chosen = aligned(TILE, np.float32), aligned(TILE, np.float32)
    sums, covariate_sums = aligned(groups * LANES * LANES, np.float32), aligned(by_covariate.size, np.float32)
    (count, n_channels), n_samples, padded_width = by_channel.shape, by_sample.shape[1], by_covariate.shape[1]
    channel_counts, sample_counts, zero = by_channel.reshape(-1), by_sample.reshape(-1), repeat(np.float32(0))
    for start in range(0, len(bins), TILE):
        tile_bins, tile_channels, tile_samples = bins[start:], channels[start:], samples[start:]
        rows = _weigh(block, start, rates, shares)
        for row in range(TILE):
            uniforms[row] = _uniform(key, first_counter + start + row)
        # Now a lane is a mutation.
        for first in range(0, rows, LANES):
            running = zero
            for lane in range(0, count, 4):
                columns = four_columns(shares, lane // LANES * _GROUP + first * LANES + lane % LANES)
                for step in range(4):
                    running = running + columns[step]
                    store(sums, (lane + step) * LANES, running)
            level, passed = running * load(uniforms, first), zero
            for earlier in range(count - 1):
                passed = passed + at_most(load(sums, earlier * LANES), level)
            store(chosen, first, passed)
            store(totals, first, running)
        log_intensity += _sum_of_logs(totals, rows)
        for row in range(np.uint64(rows)):
            signature = np.int64(chosen[row])
            channel_counts[np.uint64(signature * n_channels + tile_channels[row])] += 1
            sample_counts[np.uint64(signature * n_samples + tile_samples[row])] += 1
        for column in range(0, width, LANES):
            for row in range(np.uint64(rows)):
                at = np.int64(chosen[row]) * padded_width + column
                store(covariate_sums, at, load(covariate_sums, at) + load(covariates, tile_bins[row] * width + column))
        for at in range(0, len(covariate_sums), LANES):
            add_to(by_covariate, at, load(covariate_sums, at))
            store(covariate_sums, at, zero)
    return log_intensity


@kernel(_BLOCK, writes("float32", 2))
def add_probabilities(block: Block, out: np.ndarray) -> None:
    """Add each mutation's attribution probabilities to `out` (mutation x lanes of all groups)."""
    groups, (rates, shares, totals) = len(block[4]), _workspace(block[4])
    for start in range(0, len(out), TILE):
        rows = _weigh(block, start, rates, shares)
        _add_up(shares, groups, rows, totals)
        for row in range(rows):
            scale = repeat(np.float32(1) / totals[row])
            for group in range(groups):
                at = ((start + row) * groups + group) * LANES
                store(out, at, load(out, at) + load(shares, group * _GROUP + row * LANES) * scale)
