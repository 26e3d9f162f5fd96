"""Everything that inference asks of the data, computed by the kernels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ppfcore.cohort.cohort import Cohort
from ppfcore.kernels import bins as bin_kernels
from ppfcore.kernels import mutations as mutation_kernels
from ppfcore.kernels.lanes import LANES
from ppfcore.kernels.tiles import COLUMN_STEP
from ppfcore.model.opportunity import Opportunity
from ppfcore.model.parameters import Parameters
from ppfcore.model.threads import block_edges, jumps_by_block, run_blocks, thread_count

# Far below any probability that matters, and it keeps float32 products away from 0.
_FLOOR = 1e-16
# The kernels clip their exponents, which cannot have happened while an integral is below this. Coefficients that
# reach it put a signature in a handful of bins, and inference treats them as impossible.
MAX_INTEGRAL = 1e15
_NO_SITES = np.empty(0, np.int32), np.empty(0, np.int8), np.empty((0, 0), np.uint16)


@dataclass(frozen=True, eq=False)
class Integral:
    """Of a signature's rate over a tumour's genome, for a baseline of 1. An activity is the baseline times this."""

    total: np.ndarray  # q: signature x sample
    mean: np.ndarray  # m / q, the covariates' mean under each intensity: signature x sample x covariate
    spectra: np.ndarray | None = None  # that it was computed with, if it depends on them

    @property
    def spikes(self) -> np.ndarray:
        """Which signatures have come up against the limit."""
        return self.total.max(axis=1) > MAX_INTEGRAL / 10


@dataclass(frozen=True, eq=False)
class Attributed:
    """Sums over mutations of their attributions, expected or drawn. A row for each signature."""

    log_intensity: float
    by_cell: np.ndarray  # without strands, a cell is a channel
    by_sample: np.ndarray
    by_covariate: np.ndarray
    channels: int

    @property
    def by_channel(self) -> np.ndarray:
        return self.by_cell.reshape(len(self.by_cell), -1, self.channels).sum(axis=1)


def lanes_for(signatures: int) -> int:
    return LANES * math.ceil(signatures / LANES)


def _zeros(shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)


def _to_lanes(rows: np.ndarray, dtype: type = np.float32) -> np.ndarray:
    """signature x item to group x item x lane."""
    packed = _zeros((lanes_for(len(rows)) // LANES, rows.shape[1], LANES), dtype)
    for group, block in enumerate(packed):
        members = rows[group * LANES : (group + 1) * LANES]
        block[:, : len(members)] = members.T
    return packed


def _from_lanes(packed: np.ndarray, signatures: int) -> np.ndarray:
    return np.concatenate([np.moveaxis(group, -1, 0) for group in packed])[:signatures]


class Likelihood:
    def __init__(self, cohort: Cohort, threads: int | None = None, edges: list[int] | None = None) -> None:
        """`edges` are those of the blocks of bins, for a caller who wants sums by block."""
        cohort.require_positions("A model along the genome")
        self.threads = thread_count(threads)
        self.n_samples, self.n_channels = len(cohort.samples), len(cohort.channels)
        self.n_bins, self.n_covariates = cohort.covariates.values.shape
        self.usable_bases = float(cohort.bins.weight.sum())
        self.mutations, self.n_mutations = cohort.mutations, len(cohort.mutations)
        self.mutation_passes = 0
        self.covariates = np.ascontiguousarray(cohort.covariates.values, np.float32)
        self.opportunity = Opportunity(cohort) if cohort.terms.uses_sites else None
        # Sites take the place of the weights.
        self.weights = (
            np.ones(len(cohort.bins), np.float32) if self.opportunity else cohort.bins.weight.astype(np.float32)
        )
        self._bin_edges = edges or block_edges(len(cohort.bins))
        self._mutation_edges = block_edges(len(cohort.mutations))
        self._jumps = jumps_by_block(cohort.copy_number, self.n_samples, self._bin_edges)
        self._dense = None if edges else self._dense_blocks(cohort)
        rows = self.opportunity.rows if self.opportunity else _NO_SITES
        reach = np.searchsorted(rows[0], np.array(self._bin_edges, np.int32))
        self._sites = [tuple(array[first:last] for array in rows) for first, last in pairwise(reach)]
        self._buffers: dict[tuple[int, ...], np.ndarray] = {}

    @cached_property
    def counts(self) -> np.ndarray:
        """Channel x sample."""
        cells = self.mutations.channel.astype(np.int64) * self.n_samples + self.mutations.sample
        return np.bincount(cells, minlength=self.n_channels * self.n_samples).reshape(self.n_channels, -1).astype(float)

    def spectra(self, parameters: Parameters) -> np.ndarray:
        """Signature x cell: each signature's rates, with its strand effects."""
        return self.opportunity.spectra(parameters) if self.opportunity else parameters.signatures

    def integral_of(self, parameters: Parameters, *, with_mean: bool = True) -> Integral:
        return self.integral(parameters.coefficients, self.spectra(parameters), with_mean=with_mean)

    def integral(
        self, coefficients: np.ndarray, spectra: np.ndarray | None = None, *, with_mean: bool = True
    ) -> Integral:
        """The integrals at these coefficients (signature x covariate). The paper's model needs no `spectra`."""
        moments = 1 + self.n_covariates if with_mean else 1
        table = self._table(len(coefficients), spectra)
        if self._dense is None:
            sums = self._over_bins(bin_kernels.integrate, self._jumps, coefficients, (self.n_samples, moments), table)
        else:
            shape = moments, self._dense[0].size // self._bin_edges[1]
            sums = self._over_bins(bin_kernels.integrate_dense, self._dense, coefficients, shape, table)
            sums = sums.transpose(0, 2, 1)[:, : self.n_samples]
        return Integral(np.ascontiguousarray(sums[..., 0]), sums[..., 1:] / sums[..., :1], spectra)

    def moments_by_block(self, parameters: Parameters) -> np.ndarray:
        """Signature x block x sample x (q, then its gradient)."""
        coefficients, shape = parameters.coefficients, (self.n_samples, 1 + self.n_covariates)
        table = self._table(len(coefficients), self.spectra(parameters))
        return self._over_bins(bin_kernels.integrate, self._jumps, coefficients, shape, table, by_block=True)

    def cell_exposures(self, coefficients: np.ndarray, factors: np.ndarray, *, by_block: bool = False) -> np.ndarray:
        """Signature (x block) x cell: the sum over samples of factor x the gradient of q in the spectra."""
        assert self.opportunity
        columns = self.opportunity.rows[2].shape[1]
        shape, packed = (self.opportunity.states, columns + -columns % 8), _to_lanes(factors, np.float64)
        sums = self._over_bins(bin_kernels.pooled_sites, self._jumps, coefficients, shape, packed, by_block=by_block)
        return self.opportunity.by_cell(np.maximum(sums[..., :columns], 0))

    def _table(self, signatures: int, spectra: np.ndarray | None) -> np.ndarray:
        """Each signature's rate at each kind of site, packed for the kernels. It is empty in the paper's model."""
        if self.opportunity is None:
            return np.empty((lanes_for(signatures) // LANES, 0, 0, LANES), np.float32)
        assert spectra is not None
        table = self.opportunity.table(np.maximum(spectra, _FLOOR))
        return _to_lanes(table.reshape(signatures, -1)).reshape(-1, *table.shape[1:], LANES)

    def information(self, coefficients: np.ndarray, integral: Integral, counts: np.ndarray) -> np.ndarray:
        """For each signature, the sum over samples of count x the covariates' covariance."""
        width = self.n_covariates
        extra = self._table(len(coefficients), integral.spectra), _to_lanes(counts / integral.total, np.float64)
        columns, distances = np.arange(width)[:, None], np.arange(width // 2 + 1)
        shape, partners = (width, len(distances) + COLUMN_STEP), (columns + distances) % width
        sums = self._over_bins(bin_kernels.second_moments, self._jumps, coefficients, shape, *extra)
        second = np.empty((len(sums), width, width))
        second[:, columns, partners] = second[:, partners, columns] = sums[..., : len(distances)]
        information = second - (integral.mean * counts[..., None]).transpose(0, 2, 1) @ integral.mean
        # Rounding can leave an eigenvalue just below 0 when covariates are collinear.
        values, vectors = np.linalg.eigh(information)
        return (vectors * np.maximum(values, 0)[:, None, :]) @ vectors.transpose(0, 2, 1)

    def covariance(self, coefficients: np.ndarray, integral: Integral, counts: np.ndarray) -> np.ndarray:
        """For each signature, the covariates' covariance, averaged over the samples with these counts as weights."""
        weights = counts + 1e-30
        return self.information(coefficients, integral, weights / weights.sum(axis=1, keepdims=True))

    def expect(self, parameters: Parameters, integral: np.ndarray) -> Attributed:
        """The sums of the mutations' attribution probabilities (the E step), given the integrals q."""
        count, width = parameters.coefficients.shape
        shapes = [(lanes_for(count) // LANES, rows, LANES) for rows in self._sum_widths(width + COLUMN_STEP)]
        log_intensity, sums = self._sum_mutations(mutation_kernels.expect, parameters, integral, shapes)
        by_cell, by_sample, by_covariate = (_from_lanes(packed, count) for packed in sums)
        return Attributed(log_intensity, by_cell, by_sample, by_covariate[:, :width], self.n_channels)

    def draw(self, parameters: Parameters, integral: np.ndarray, rng: np.random.Generator) -> Attributed:
        """The sums of one random attribution of each mutation, given the integrals q."""
        count, width = parameters.coefficients.shape
        shapes = [(count, columns) for columns in self._sum_widths(lanes_for(width))]
        key = rng.integers(2**64, dtype=np.uint64)
        order = parameters.activities.sum(axis=1).argsort()
        log_intensity, sums = self._sum_mutations(
            mutation_kernels.draw, parameters.take(order), integral[order], shapes, key
        )
        by_cell, by_sample, by_covariate = (array[order.argsort()] for array in sums)
        return Attributed(log_intensity, by_cell, by_sample, by_covariate[:, :width], self.n_channels)

    def add_probabilities(self, parameters: Parameters, integral: np.ndarray, out: np.ndarray) -> None:
        """Add each mutation's attribution probabilities to its row of `out`, whose width is `lanes_for`."""
        packed, edges = self._pack(parameters, integral), self._mutation_edges

        def work(block: int) -> None:
            start, end = edges[block : block + 2]
            mutation_kernels.add_probabilities(self._rows(start, end) + packed, out[start:end])

        run_blocks(work, len(edges) - 1, self.threads)

    def _dense_blocks(self, cohort: Cohort) -> list[np.ndarray] | None:
        """Half the copies by bin and sample, but only where that takes less memory than the steps do."""
        n_bins, width = len(cohort.bins), self.n_samples + -self.n_samples % COLUMN_STEP
        if 4 * len(cohort.copy_number.bin) < n_bins * width:
            return None
        half = np.zeros((n_bins, width), np.float32)
        for sample in range(self.n_samples):
            half[:, sample] = cohort.copy_number.of_sample(sample, n_bins) / 2
        return [block.reshape(-1) for block in np.split(half, self._bin_edges[1:-1])]

    def _sum_widths(self, covariates: int) -> tuple[int, int, int]:
        return self.n_channels * (self.opportunity.states if self.opportunity else 1), self.n_samples, covariates

    def _pack(self, parameters: Parameters, integral: np.ndarray) -> tuple[np.ndarray, ...]:
        """The coefficients, spectra and baselines, laid out for the kernels."""
        # Per genome, not per base, to stay in the middle of float32's range.
        baselines = parameters.activities * (self.usable_bases / integral)
        return (
            _to_lanes(parameters.coefficients / math.log(2)),
            _to_lanes(np.maximum(self.spectra(parameters), _FLOOR)),
            _to_lanes(np.where(parameters.activities > 0, np.maximum(baselines, _FLOOR), 0)),
        )

    @cached_property
    def _mutated(self) -> tuple[np.ndarray, np.ndarray]:
        """The covariates of the bins that have mutations, and each mutation's row of them."""
        bins = self.mutations.bin
        opens = np.diff(bins, prepend=-1) != 0
        # The kernels read a few rows past the end.
        rows = np.pad(bins[opens], (0, LANES))
        return self.covariates.take(rows, axis=0).reshape(-1), np.cumsum(opens, dtype=np.int32) - 1

    def _rows(self, start: int, end: int) -> tuple[np.ndarray, ...]:
        covariates, rows = self._mutated
        cells = self.opportunity.cells if self.opportunity else self.mutations.channel
        return covariates, rows[start:end], cells[start:end], self.mutations.sample[start:end]

    def _over_bins(
        self,
        kernel: Callable[..., None],
        copies: Sequence[Any],
        coefficients: np.ndarray,
        shape: tuple[int, int],
        *extra: np.ndarray,
        by_block: bool = False,
    ) -> np.ndarray:
        """The sums of a kernel over all bins: signature (x block) x `shape`."""
        slopes, edges = _to_lanes(coefficients / math.log(2)), self._bin_edges
        full_shape = (len(self._jumps), len(slopes), *shape, LANES)
        if full_shape not in self._buffers:
            self._buffers[full_shape] = _zeros(full_shape)
        out = self._buffers[full_shape]

        def work(block: int) -> None:
            data = self.covariates.reshape(-1), self.weights, *edges[block : block + 2], self._sites[block]
            for group in range(len(slopes)):
                kernel(data, copies[block], slopes[group], *(array[group] for array in extra), out[block, group])

        run_blocks(work, len(out), self.threads)
        return _from_lanes(out.swapaxes(0, 1) if by_block else out.sum(axis=0), len(coefficients))

    def _sum_mutations(
        self,
        kernel: Callable[..., float],
        parameters: Parameters,
        integral: np.ndarray,
        shapes: list[tuple[int, int, int]] | list[tuple[int, int]],
        key: np.uint64 | None = None,
    ) -> tuple[float, list[np.ndarray]]:
        """The summed log intensity, and a kernel's sums of these `shapes` over all mutations."""
        self.mutation_passes += 1
        packed, edges = self._pack(parameters, integral), self._mutation_edges
        logs = np.zeros(len(edges) - 1)
        sums = [_zeros((len(logs), *shape)) for shape in shapes]

        def work(block: int) -> None:
            stream = () if key is None else (key, edges[block])
            rows = self._rows(*edges[block : block + 2])
            logs[block] = kernel(rows + packed, *stream, *(array[block] for array in sums))

        run_blocks(work, len(logs), self.threads)
        log_intensity = logs.sum() - len(self.mutations) * math.log(self.usable_bases)
        return log_intensity, [array.sum(axis=0) for array in sums]
