"""How a signature's spectrum and strand effects meet the sites of each bin.

A cell is a channel in one state of the strands. A signature's `spectra` are its rates by cell, and its `table` is its
rate at one site of each column of the counts, in each direction.
"""

from functools import cached_property

import numpy as np

from ppfcore.cohort.binning import along_genome
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.parts import NO_DIRECTION, STATE_SIGNS, STRANDS
from ppfcore.model.parameters import Parameters

# Standard deviations of the prior on a strand effect: what the substitutions share, and each one's departure from it.
SHARED_SD, DEPARTURE_SD = 1.0, 0.2
_CHUNK = 1 << 14


class Opportunity:
    def __init__(self, cohort: Cohort) -> None:
        sites, terms = cohort.sites, cohort.terms
        assert sites is not None
        self.n_bins, n_channels = len(cohort.bins), len(cohort.channels)
        self.states, self.sides = (len(STATE_SIGNS), 2) if terms.strands else (1, 1)
        counts, direction, self._cohort = sites.counts, sites.direction, cohort
        if not terms.strands:
            counts, direction = (
                counts if counts.shape[1] == 1 else counts[:, :1] + counts[:, 1:],
                np.zeros_like(direction),
            )
        if terms.opportunity:
            self._class, self._availability = sites.class_of, 1 / np.array(terms.opportunity)[sites.class_of]
        else:
            self._class, self._availability = np.zeros(n_channels, int), np.full(n_channels, 0.5)
            if sites.totals is not None:
                # Bins count bases alone, but a class need not be as common on one strand of genes as on the other.
                totals = sites.totals[:, 0] + sites.totals[::-1, 1] + 1.0
                self._availability = (totals / (totals + totals[::-1]))[:, sites.class_of]
                counts = np.repeat(counts[..., sites.whole].sum(axis=(1, 2), dtype=counts.dtype), 2).reshape(-1, 2, 1)
        self._members = np.eye(counts.shape[2])[self._class]
        self.rows = sites.bin, direction, counts.reshape(len(counts), counts.shape[1] * counts.shape[2])
        # Cell x strand effect. Half of an effect goes to each side.
        signs = STATE_SIGNS[: self.states, [STRANDS.index(name) for name in terms.strands]] / 2
        groups = (sites.substitution_of[:, None] == np.arange(len(sites.substitutions))).astype(float)
        self._design = np.einsum("st,cg->sctg", signs, groups).reshape(self.states * n_channels, -1)
        covariance = SHARED_SD**2 + DEPARTURE_SD**2 * np.eye(groups.shape[1])
        self.precision = np.kron(np.eye(len(terms.strands)), np.linalg.inv(covariance))

    @cached_property
    def cells(self) -> np.ndarray:
        """The cell of each mutation."""
        bins, sites, mutations = self._cohort.bins, self._cohort.sites, self._cohort.mutations
        if self.states == 1 or sites is None:
            return mutations.channel
        cells = np.empty(len(mutations), np.int16)
        for first in range(0, len(cells), 16 * _CHUNK):
            chunk = mutations.take(rows := slice(first, first + 16 * _CHUNK))
            places = along_genome(bins.lengths, bins.chromosome[chunk.bin], chunk.position - 1)
            on_plus = sites.states[np.searchsorted(sites.edges, places, "right") - 1].astype(np.int16)
            state = np.where(chunk.side < 0, 2 * NO_DIRECTION - on_plus, on_plus)
            cells[rows] = state * len(self._cohort.channels) + chunk.channel
        return cells

    def spectra(self, parameters: Parameters) -> np.ndarray:
        """Signature x cell: each signature's rates, with its strand effects."""
        if self.states == 1:
            return parameters.signatures
        return np.tile(parameters.signatures, self.states) * np.exp(self.log_factors(parameters.strands))

    def log_factors(self, strands: np.ndarray) -> np.ndarray:
        """Signature x cell. The factors of the two sides average 1, as does that of a site with no direction.

        Otherwise any strand effect would also raise the rate wherever there is a direction, and a lack of mutations
        elsewhere, as in the gaps of a timing track, would be read as large effects of either sign.
        """
        return strands @ self._design.T - 2 * np.log(np.cosh(strands / 2)) @ np.abs(self._design).T

    def slopes(self, strands: np.ndarray) -> np.ndarray:
        """Signature x cell x strand effect: the gradient of `log_factors`."""
        return self._design - np.tanh(strands / 2).reshape(len(strands), 1, -1) * np.abs(self._design)

    def slopes_at(self, strands: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The strand effects that act on these mutations, and `slopes` there: signature x those effects x mutation."""
        cells = self.cells[rows]
        acting = np.flatnonzero(np.bincount(cells, minlength=len(self._design)) @ np.abs(self._design))
        design = self._design.T[acting].astype(np.float32).take(cells, axis=1)
        return acting, design - np.tanh(strands[:, acting, None] / 2).astype(np.float32) * np.abs(design)

    def table(self, spectra: np.ndarray) -> np.ndarray:
        """Signature x direction x column: the rate at one site."""
        by_class = (spectra.reshape(len(spectra), self.states, -1) * self._availability) @ self._members
        return by_class if self.sides == 1 else np.concatenate([by_class, by_class[:, ::-1]], axis=2)

    def by_cell(self, by_column: np.ndarray) -> np.ndarray:
        """The transpose of `table`: from sums over sites (... x direction x column) to what each cell is offered."""
        if self.sides == 2:
            plus, minus = np.split(by_column, 2, axis=-1)
            by_column = plus + minus[..., ::-1, :]
        return (by_column[..., self._class] * self._availability).reshape(*by_column.shape[:-2], -1)

    def by_bin(self, spectra: np.ndarray) -> np.ndarray:
        """Signature x bin: the sum of the rates at its sites, which in the paper's model is the bin's weight."""
        (bins, directions, counts), table = self.rows, self.table(spectra).astype(np.float32)
        out = np.zeros((len(spectra), self.n_bins), np.float32)
        for first in range(0, len(bins), _CHUNK):
            rows = slice(first, first + _CHUNK)
            sums = np.empty((len(spectra), len(bins[rows])), np.float32)
            for direction in np.unique(directions[rows]):
                chosen = directions[rows] == direction
                sums[:, chosen] = table[:, direction] @ counts[rows][chosen].astype(np.float32).T
            opens = np.flatnonzero(np.diff(bins[rows], prepend=-1))
            out[:, bins[rows][opens]] += np.add.reduceat(sums, opens, axis=1)
        return out

    def at(self, spectra: np.ndarray, bins: np.ndarray, channels: np.ndarray) -> np.ndarray:
        """Signature x item: the part of `by_bin` in each of these bins that belongs to the channel beside it."""
        (row_bins, directions, counts), out = self.rows, np.zeros((len(spectra), len(bins)))
        rates = spectra.reshape(len(spectra), self.states, -1) * self._availability
        first, last = (np.searchsorted(row_bins, bins, end) for end in ("left", "right"))
        for offset in range((last - first).max(initial=0)):
            items = np.flatnonzero(first + offset < last)
            rows, channel = first[items] + offset, channels[items]
            for side, state in enumerate((directions[rows], self.states - 1 - directions[rows])[: self.sides]):
                out[:, items] += (
                    rates[:, state, channel] * counts[rows, side * self._members.shape[1] + self._class[channel]]
                )
        return out

    def at_one_site(self, spectra: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Signature x item: what a single site would add to `at`."""
        return (spectra.reshape(len(spectra), self.states, -1) * self._availability).reshape(spectra.shape)[:, cells]

    def composition(self) -> np.ndarray:
        """By channel, for a model without strands: how common its sites are in the bins, against the whole genome."""
        sites = self.by_cell(self.rows[2].sum(axis=0, dtype=float)[None] + 1)
        return sites / sites.mean()

    def log_prior(self, strands: np.ndarray) -> np.ndarray:
        return -((strands @ self.precision) * strands).sum(axis=1) / 2

    def gradient(self, strands: np.ndarray, surplus: np.ndarray) -> np.ndarray:
        """The gradient in the strand effects, with the prior's, given observed less expected counts by cell."""
        directed = surplus @ np.abs(self._design)
        return surplus @ self._design - directed * np.tanh(strands / 2) - strands @ self.precision

    def information(self, strands: np.ndarray, expected: np.ndarray) -> np.ndarray:
        slopes = self.slopes(strands)
        return (slopes * expected[..., None]).transpose(0, 2, 1) @ slopes
