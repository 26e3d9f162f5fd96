"""Share each mutation among the signatures: in expectation, by a draw, or as probabilities.

A block is the covariates; its mutations' bins, channels and samples; and `slopes`, `spectra` and `baselines`,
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
    narrow,
    prefetch,
    repeat,
    spread,
    store,
    total,
    widen,
)
from ppfcore.kernels.tiles import (
    COLUMN_STEP,
    TILE,
    add_each_to,
    add_moments,
    add_to,
    aligned,
    copy_floats,
    exponentiate,
    new_tile,
    no_moments,
    with_row,
)

_GROUP = TILE * LANES
Block = tuple[np.ndarray, ...]
_BLOCK = numba.types.Tuple([*map(reads, ("float32", "int32", "int16", "int32")), *[reads("float32", 3)] * 3])
_SUMS = [writes("float64", 3)] * 3


@helper
def _workspace(slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Room for a tile, and for its shares and their totals, each with a spare part behind it."""
    groups, width = slopes.shape[:2]
    return new_tile(width), aligned((groups + 1) * _GROUP, np.float32), aligned(2 * TILE, np.float32)


@helper
def _weigh(block: Block, start: int, tile: np.ndarray, shares: np.ndarray) -> int:
    """Fill the tile and each signature's intensity for the mutations from `start`. Return how many."""
    covariates, bins, channels, samples, slopes, spectra, baselines = block
    bins, channels, samples = bins[start:], channels[start:], samples[start:]
    rows, width = min(TILE, len(bins)), slopes.shape[1]
    # Slices and unsigned rows spare these loops all index arithmetic, which halves their length.
    if width <= LANES and bins[rows - 1] * width + LANES <= covariates.size:
        for row in range(np.uint64(rows)):
            store(tile, np.int64(row) * width, load(covariates, bins[row] * width))
    else:
        for row in range(np.uint64(rows)):
            copy_floats(covariates, bins[row] * width, width, tile, np.int64(row) * width)
    # Where mutations outnumber bins, those of one bin share its exponentials. Up to seven more bins are read.
    first, span = bins[0], bins[rows - 1] - bins[0] + 1
    crowded = span < rows and (first + span + 7) * width <= covariates.size
    rates, source = shares[len(slopes) * _GROUP :], covariates[first * width :] if crowded else tile
    upcoming = bins[TILE:] if len(bins) >= 2 * TILE else bins
    for group in range(len(slopes)):
        exponentiate(source, span if crowded else rows, slopes[group], rates)
        own_shares, own_spectra, own_baselines = shares[group * _GROUP :], spectra[group], baselines[group]
        for row in range(np.uint64(rows)):
            weight = load(own_spectra, channels[row] * LANES) * load(own_baselines, samples[row] * LANES)
            rate = load(rates, (bins[row] - first if crowded else np.int64(row)) * LANES)
            store(own_shares, np.int64(row) * LANES, rate * weight)
            prefetch(covariates, upcoming[row] * width + width // 2)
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
    _, bins, channels, samples, slopes, _, _ = block
    groups, width = slopes.shape[:2]
    (tile, shares, totals), log_intensity = _workspace(slopes), 0.0
    for start in range(0, len(bins), TILE):
        rows = _weigh(block, start, tile, shares)
        _add_up(shares, groups, rows, totals)
        log_intensity += _sum_of_logs(totals, rows)
        for row in range(rows):
            totals[row] = np.float32(1) / totals[row]
        own_channels, own_samples = channels[start:], samples[start:]
        for group in range(groups):
            own_shares, channel_sums, sample_sums = (shares[group * _GROUP :], by_channel[group], by_sample[group])
            # The first covariates are summed here, where the multipliers would wait for the scattered updates.
            moments, rest = no_moments(), tile[COLUMN_STEP:]
            for row in range(np.uint64(rows)):
                share = load(own_shares, np.int64(row) * LANES) * spread(totals, row)
                store(own_shares, np.int64(row) * LANES, share)
                add_to(channel_sums, own_channels[row] * LANES, share)
                add_to(sample_sums, own_samples[row] * LANES, share)
                moments = with_row(moments, share, tile, np.int64(row) * width)
            out = by_covariate[group]
            add_each_to(out, 0, moments)
            add_moments(rest, width, width - COLUMN_STEP, 0, rows, own_shares, out, COLUMN_STEP * LANES)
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
    """Draw one signature for each mutation and add it to the three sums, which have a row a signature."""
    _, bins, channels, samples, slopes, _, _ = block
    groups, width = slopes.shape[:2]
    (tile, shares, totals), log_intensity = _workspace(slopes), 0.0
    uniforms, chosen = aligned(TILE, np.float64), aligned(TILE, np.float64)
    sums, slots = aligned(groups * LANES * LANES, np.float64), np.zeros(TILE, np.int64)
    (count, n_channels), n_samples = by_channel.shape, by_sample.shape[1]
    channel_counts, sample_counts = by_channel.reshape(-1), by_sample.reshape(-1)
    for start in range(0, len(bins), TILE):
        own_channels, own_samples = channels[start:], samples[start:]
        rows = _weigh(block, start, tile, shares)
        for row in range(TILE):
            uniforms[row] = _uniform(key, first_counter + start + row)
        # Now a lane is a mutation. Sums are float64, so that a dead signature keeps its tiny probability.
        for first in range(0, rows, LANES):
            running = repeat(0.0)
            for lane in range(0, count, 4):
                columns = four_columns(shares, lane // LANES * _GROUP + first * LANES + lane % LANES)
                for step in range(4):
                    running = running + widen(columns[step])
                    store(sums, (lane + step) * LANES, running)
            level, passed = running * load(uniforms, first), repeat(0.0)
            for earlier in range(count - 1):
                passed = passed + at_most(load(sums, earlier * LANES), level)
            store(chosen, first, passed)
            store(totals, first, narrow(running))
        log_intensity += _sum_of_logs(totals, rows)
        for row in range(np.uint64(rows)):
            signature = np.int64(chosen[row])
            channel_counts[np.uint64(signature * n_channels + own_channels[row])] += 1
            sample_counts[np.uint64(signature * n_samples + own_samples[row])] += 1
            slots[row] = signature * by_covariate.shape[1]
        for column in range(0, width, LANES):
            for row in range(rows):
                add_to(by_covariate, slots[row] + column, load(tile, row * width + column))
    return log_intensity


@kernel(_BLOCK, writes("float32", 2))
def add_probabilities(block: Block, out: np.ndarray) -> None:
    """Add each mutation's attribution probabilities to `out` (mutation x lanes of all groups)."""
    groups, (tile, shares, totals) = len(block[4]), _workspace(block[4])
    for start in range(0, len(out), TILE):
        rows = _weigh(block, start, tile, shares)
        _add_up(shares, groups, rows, totals)
        for row in range(rows):
            scale = repeat(np.float32(1) / totals[row])
            for group in range(groups):
                at = ((start + row) * groups + group) * LANES
                store(out, at, load(out, at) + load(shares, group * _GROUP + row * LANES) * scale)
