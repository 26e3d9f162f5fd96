"""A two-way sandwich at the mode, over blocks of the genome and over patients.

The activities, and any new signatures, are uncertain too, and are projected out.
Parameters run signature by signature: first all coefficients and strand effects, then any log signatures.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ppfcore.channels import channel_groups
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.patients import count_copies
from ppfcore.model.blocks import Slopes, effects_in, fitted_effects
from ppfcore.model.fit import Fit
from ppfcore.model.likelihood import Likelihood, lanes_for
from ppfcore.model.point import Model

# Beyond this share of a signature's information in one patient, nothing shows how patients differ in it.
MAX_LEVERAGE = 0.9
_BATCH_BYTES, _CHUNK = 60e6, 2048


class Scores:
    """The information, and the gradient of the log likelihood by block of bins and by patient."""

    def __init__(self, fit: Fit, view: Cohort, edges: list[int], patients: np.ndarray, threads: int | None) -> None:
        """Sum the information and the gradients at the fit over all tumours, a batch at a time.

        Block i is the bins from `edges[i]` up to `edges[i + 1]`. `patients` has the number of each tumour's patient.
        """
        # Mutations that a patient's samples share multiply Poisson's variance by this.
        copies = count_copies(view, patients)
        self.patients, self.repeats = patients, np.square(copies).sum() / max(len(copies), 1)
        self.fit, self.edges, self.parameters = fit, edges, fit.parameters.take(fit.active)
        self.count, self.width = fitted_effects(self.parameters).shape
        self.channels = 0 if fit.fixed_signatures else len(fit.channels)
        self.effects = self.count * self.width
        size, blocks, tumours = self.effects + self.count * self.channels, len(edges) - 1, len(fit.samples)
        # The second is the sum of squared gradients of each block in each patient.
        self.information, self.crossed = np.zeros((2, size, size))
        # By block and by patient: the gradient, and the diagonal of the effects' information.
        self.gradients = np.zeros((blocks, size)), np.zeros((patients.max() + 1, size))
        self.diagonals = np.zeros((blocks, self.effects)), np.zeros((patients.max() + 1, self.effects))
        # A patient's tumours come in a row, and their gradients by block are summed here until the last.
        self._pending, self._tumours_left = np.zeros((blocks, size)), np.bincount(patients)
        self._classes = np.unique(channel_groups(fit.channels), return_inverse=True)[1].astype(np.int16)
        self._in_block = np.eye(blocks, dtype=np.float32)
        batch = max(1, int(_BATCH_BYTES / (8 * blocks * (1 + self.width) * lanes_for(self.count))))
        for chosen in np.split(np.argsort(patients, kind="stable"), range(batch, tumours, batch)):
            names = tuple(view.samples[tumour] for tumour in chosen)
            part = view if names == view.samples else view.with_samples(names)
            model = Model(Likelihood(part, threads, edges), fit.prior, fit.fixed_signatures)
            self._add_batch(part, chosen, model)
        self.prior = self._prior(model)

    def _prior(self, model: Model) -> np.ndarray:
        """Return the prior's precision matrix over all parameters. A huge precision holds the given signatures."""
        p = self.parameters
        precisions = [block.precision(model, p) for block in effects_in(p)]
        parts = [block_diag(*blocks) for blocks in zip(*precisions, strict=True)] or [np.empty((0, 0))]
        # The second term pins each signature's scale, which the activities would otherwise trade with freely.
        for signature, activities in zip(p.signatures, p.activities, strict=True) if self.channels else ():
            parts.append(
                (self.fit.prior.alpha - 1) * np.eye(self.channels) + activities.sum() * np.outer(signature, signature)
            )
        prior, held = (
            block_diag(*parts),
            self.effects + np.arange(self.channels * self.fit.active[: self.fit.given].sum()),
        )
        prior[held, held] = 1e12
        return prior

    def _add_batch(self, part: Cohort, tumours: np.ndarray, model: Model) -> None:
        """Attribute the mutations of `part`, the cohort of these `tumours`, and add each tumour to the sums."""
        mutations, likelihood, cells = part.mutations, model.likelihood, np.ix_(self.fit.active, tumours)
        p, baselines = (
            replace(self.parameters, activities=self.fit.parameters.activities[cells]),
            self.fit.baselines[cells],
        )
        shares = np.zeros((len(mutations), lanes_for(self.count)), np.float32)
        likelihood.add_probabilities(p, self.fit.integrals[cells], shares)
        order = mutations.by_sample(len(part.samples))
        for tumour, rows, expected in zip(tumours, order, self._expected(likelihood, baselines), strict=True):
            self._add_tumour(tumour, part, model, rows, shares.take(rows, axis=0), expected)

    def _expected(self, likelihood: Likelihood, baselines: np.ndarray) -> Iterator[np.ndarray]:
        """Yield for each tumour the expectation of the sums in `_add_tumour`: block x (counts, then parameters)."""
        p, opportunity = self.parameters, likelihood.opportunity
        moments, cells = likelihood.moments_by_block(p), likelihood.spectra(p)[:, None]
        strands = np.empty((self.count, 1, 0))
        if opportunity:
            # Within a block, all tumours are given the mix of cells that they have together.
            cells = cells * likelihood.cell_exposures(p.coefficients, baselines, by_block=True)
            cells /= np.maximum(cells.sum(axis=2, keepdims=True), 1e-300)
            strands = cells @ opportunity.slopes(p.strands).astype(np.float32) if p.strands.size else strands
        channels = cells.reshape(*cells.shape[:2], -1, likelihood.n_channels).sum(axis=2)[..., : self.channels]
        for tumour in range(likelihood.n_samples):
            counts, sums = np.split(moments[:, :, tumour] * baselines[:, tumour, None, None], [1], axis=2)
            parts = counts, np.concatenate([sums, counts * strands], axis=2), counts * channels
            yield np.hstack([part.swapaxes(0, 1).reshape(counts.shape[1], -1) for part in parts])

    def _add_tumour(
        self, tumour: int, part: Cohort, model: Model, rows: np.ndarray, shares: np.ndarray, expected: np.ndarray
    ) -> None:
        """Add one tumour's information, and its gradient by block (observed less `expected`), to the sums.

        `rows` are its mutations in `part`, and `shares` their probabilities, as mutation x signature.
        """
        information, gradient = np.zeros((self.count + self.effects, expected.shape[1])), -expected
        # In the sparse model a tumour has few of the signatures, and the others add nothing.
        has, channels = np.flatnonzero(self.parameters.activities[:, tumour]), part.mutations.channel[rows]
        # Nor do the strand effects of other classes, so a chunk holds as few classes as it can.
        order = np.argsort(self._classes[channels], kind="stable") if len(rows) > _CHUNK else np.arange(len(rows))
        bins, parameters = part.mutations.bin[rows], self.parameters.take(has)
        for first in range(0, len(rows), _CHUNK):
            chunk = order[first : first + _CHUNK]
            slopes = [block.slopes(model, parameters, part, rows[chunk]) for block in effects_in(parameters)]
            places, columns = self._columns(has, shares.take(chunk, axis=0).T[has], slopes)
            information[np.ix_(places, places)] += columns @ columns.T
            block = np.searchsorted(self.edges, bins[chunk], "right") - 1
            opens = np.flatnonzero(np.diff(block, prepend=-1))
            membership = self._in_block[:, block[opens]]
            gradient[:, places] += membership @ np.add.reduceat(columns, opens, axis=1).T
            squares = np.add.reduceat(np.square(columns[len(has) :]), opens, axis=1)
            self.diagonals[0][:, places[len(has) :] - self.count] += membership @ squares.T
            if self.channels:
                present, sums = _by_channel(np.vstack([columns, self._in_block[:, block]]), len(has), channels[chunk])
                logs = self.effects + has * self.channels + present[:, None]  # channel x signature
                information[places[:, None, None], self.count + logs] += sums[:, : len(places)].swapaxes(0, 1)
                gradient[:, self.count + logs] += sums[:, len(places) :].swapaxes(0, 1)
                self.information[logs[:, :, None], logs[:, None]] += sums[:, : len(has)]
        self.take_out_activities(tumour, information, gradient, expected)

    def _columns(self, has: np.ndarray, shares: np.ndarray, slopes: list[Slopes]) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the parameters that act on some mutations, and the gradients of their log intensities.

        The gradients are parameter x mutation. The log baselines of the signatures `has` come first, then their
        effects.
        """
        columns = np.empty((1 + sum(len(acting) for acting, _ in slopes), *shares.shape), np.float32)
        columns[0], places, first, done = shares, [has], self.count, 1
        for block, (acting, values) in zip(effects_in(self.parameters), slopes, strict=True):
            np.multiply(shares, values.swapaxes(0, 1), out=columns[done : (done := done + len(acting))])
            places.append(first + acting[:, None] + has * self.width)
            first += block.of(self.parameters).shape[1]
        return np.concatenate(places, axis=None), columns.reshape(-1, shares.shape[1])

    def take_out_activities(
        self, tumour: int, information: np.ndarray, gradient: np.ndarray, expected: np.ndarray
    ) -> None:
        """Add one tumour's sums, less the part that its own activities take up. Its log baselines come first."""
        count, dense = self.count, self.count + self.effects
        cross = information[:count, count:]
        taken = np.linalg.solve(information[:count, :count] + (self.fit.prior.a - 1) * np.eye(count), cross)
        gradient = gradient[:, count:] - gradient[:, :count] @ taken
        self.information[: self.effects] += information[count:, count:]
        self.information[self.effects :, : self.effects] += information[count:, dense:].T
        self.information -= cross.T @ taken
        patient = self.patients[tumour]
        self.gradients[0][:] += gradient
        self.gradients[1][patient] += gradient.sum(axis=0)
        self.diagonals[1][patient] += information.diagonal()[count:] - (cross * taken).sum(axis=0)[: self.effects]
        self._pending += gradient
        self._tumours_left[patient] -= 1
        if not self._tumours_left[patient]:
            self.crossed += self._pending.T @ self._pending
            self._pending[:] = 0

    def variances(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the variances of these sums of each signature's effects, and their degrees of freedom.

        To the model's own variance is added whatever the blocks, and whatever the patients, show beyond it.
        A variance is NaN where one patient decides it.
        """
        targets = np.pad(block_diag(*weights), ((0, 0), (0, self.count * self.channels))).T
        influence = np.linalg.solve(self.information + self.prior, targets)
        variance = (targets * influence).sum(axis=0).reshape(weights.shape[:2])
        by_chance, doubt = (self.information @ influence * influence).sum(axis=0), 0.0
        # Clusters within one block of one patient would show in both ways, and count once.
        crossed = np.maximum((self.crossed @ influence * influence).sum(axis=0), self.repeats * by_chance)
        variance += (crossed - by_chance).reshape(variance.shape)
        for gradients, diagonals in zip(self.gradients, self.diagonals, strict=True):
            diagonals = np.maximum(diagonals, 1e-30)
            overall = diagonals.reshape(len(diagonals), self.count, -1).sum(axis=2)
            overall /= overall.sum(axis=0)
            share = np.hstack([diagonals / diagonals.sum(axis=0), np.repeat(overall, self.channels, axis=1)])
            # At the mode the gradients sum to the prior's pull, and a heavy group has drawn the fit towards itself.
            residuals = (gradients - share * gradients.sum(axis=0)) / np.sqrt(1 - np.minimum(share, MAX_LEVERAGE))
            excess = np.maximum(((residuals @ influence) ** 2).sum(axis=0) - crossed, 0).reshape(variance.shape)
            variance += excess
            doubt += excess**2 / (len(gradients) - 1)  # Satterthwaite's approximation
        variance[overall.max(axis=0) > MAX_LEVERAGE] = np.nan
        return variance, 1 / np.maximum(doubt / (variance**2 + 1e-300), 1e-6)


def _by_channel(columns: np.ndarray, leading: int, channels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the channels that occur, and for each the cross-products of `columns` over its mutations.

    `columns` has a column for each mutation. The products are channel x row x the first `leading` rows.
    """
    present, sizes = np.unique(channels, return_counts=True)
    parts = np.split(columns.take(np.argsort(channels, kind="stable"), axis=1), np.cumsum(sizes)[:-1], axis=1)
    return present, np.array([part @ part[:leading].T for part in parts])
