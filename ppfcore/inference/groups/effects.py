"""Differences in effects, from each tumour's score. Signatures, bends and each tumour's mix are held.

A tumour's effects are its group's, plus a departure of its own. The departures cap the weight of a tumour, and the
variance comes from how the patients' residuals scatter.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.contrast import Contrast, average_by
from ppfcore.inference.groups.activities import count_freedom, t_test
from ppfcore.model.fit import Fit
from ppfcore.model.likelihood import Likelihood, lanes_for
from ppfcore.model.parameters import Parameters
from ppfcore.model.prediction import observed_spectra

# The tests rest on a normal approximation, so each group needs so many patients with the signature.
FEWEST_CARRIERS = 5
# Of a tumour's departure, for one standard deviation. It sets only the weights: none counts as over 400 mutations.
DEPARTURE_SD = 0.05
# Of the prior, which only keeps a difference finite where the data say nothing.
PRIOR_SD = 1.0
# Scores are linear in small differences. One that is this large, and so many standard errors, is followed to its root.
LARGE, CLEAR = 0.05, 3.5
MOST_STEPS, LONGEST_STEP, SETTLED = 30, 0.5, 0.25  # the last in standard errors
# Beyond this, for one standard deviation, a signature has left a part of the genome and no finite difference fits.
RUNAWAY = 2.0
# The scores of a numeric trait are taken at the effects of so many of its quantiles.
LEVELS = 4
# The covariates' covariance comes from at least this many evenly spaced bins. The scores use them all.
SAMPLED_BINS = 170_000
_RIDGE = 0.01  # in mutations: a tumour may lack a signature
_MIX_ITERATIONS = 2000  # flat signatures part slowly


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each tumour's score and information for the effects, at some value of them.

    A tumour's information is its `overlaps`, scaled on either side by the `roots`.
    """

    scores: np.ndarray  # tumour x signature x effect
    overlaps: np.ndarray  # tumour x signature x signature: summed products of its mutations' attributions
    roots: np.ndarray  # signature x effect x effect: of the covariance that is expected of one mutation's slopes


class Effects:
    """Tests of differences between groups in a fit's effects.

    The effects are each covariate's slope, then each strand's effect, which moves all its substitutions alike.
    """

    def __init__(self, fit: Fit, view: Cohort, threads: int | None) -> None:
        """Prepare the likelihood, and the active signatures with each tumour's mix of them, which the tests hold.

        `view` is `fit.view_of(cohort)`. On many bins, a second likelihood on a sample of them gives the covariance.
        """
        self.fit, self.view, self.likelihood = fit, view, Likelihood(view, threads)
        stride = len(view.bins) // SAMPLED_BINS
        self.sampled = (
            Likelihood(view.with_bins(np.arange(len(view.bins)) % stride == 0), threads)
            if stride > 2
            else self.likelihood
        )
        self.labels = [*fit.covariates, *(f"{strand} strand" for strand in fit.terms.strands)]
        self.fitted = fit.parameters.take(fit.active)
        if not fit.is_sparse:
            self.fitted = replace(self.fitted, activities=_mix_from_counts(fit, view))
        self.counts = fit.activities.to_numpy() if fit.is_sparse else self.fitted.activities.T
        self.rows = view.mutations.by_sample(len(view.samples))
        self._spread = np.kron(np.eye(len(fit.terms.strands)), np.ones(len(fit.terms.substitutions)))

    def _pool_signatures(self, tumours: np.ndarray) -> Parameters:
        """Return the parameters of one signature that stands for all mutations, with the cohort's mean effects.

        It has these tumours' spectrum, which decides the sites that they are offered.
        """
        shares, chosen = (counts.sum(axis=0) + 1e-9 for counts in (self.counts, self.counts[tumours]))
        means = {name: (shares @ array / shares.sum())[None] for name, array in self.fitted.arrays().items()}
        means["signatures"] = (chosen @ self.fitted.signatures / chosen.sum())[None]
        return Parameters(**means | {"activities": np.ones((1, len(self.rows)))})

    def _compute_evidence(self, start: Parameters, shift: np.ndarray, tumours: np.ndarray) -> Evidence:
        """Return these tumours' scores and information at the effects of `start` plus `shift` (signature x effect).

        The rows of all other tumours are 0.
        """
        likelihood, opportunity, width = self.likelihood, self.likelihood.opportunity, len(self.fit.covariates)
        count, coefficients = len(shift), start.coefficients.copy()
        coefficients[:, :width] += shift[:, :width]
        strands = start.strands + shift[:, width:] @ self._spread if start.strands.size else start.strands
        at = replace(start, coefficients=coefficients, strands=strands)
        integral, shares = (
            likelihood.integral_of(at),
            np.zeros((len(self.view.mutations), lanes_for(count)), np.float32),
        )
        likelihood.add_probabilities(at, integral.total, shares)
        equally = np.tile(np.isin(np.arange(len(self.rows)), tumours) / len(tumours), (count, 1))
        covariance = np.zeros((count, len(self.labels), len(self.labels)))
        if width:
            part = integral if self.sampled is likelihood else self.sampled.integral_of(at)
            covariance[:, :width, :width] = self.sampled.information(coefficients, part, equally)[:, :width, :width]
        if opportunity and strands.size:
            cells = likelihood.spectra(at) * likelihood.cell_exposures(coefficients, equally / integral.total)
            cells /= cells.sum(axis=1, keepdims=True)
            by_cell = opportunity.slopes(strands) @ self._spread.T
            by_cell -= cells[:, None] @ by_cell
            covariance[:, width:, width:] = (by_cell * cells[..., None]).swapaxes(1, 2) @ by_cell
        scores, overlaps = np.zeros((len(self.rows), *shift.shape)), np.zeros((len(self.rows), count, count))
        covariates, bins = self.view.covariates.values, self.view.mutations.bin
        for tumour in tumours:
            rows = self.rows[tumour]
            share, values = shares.take(rows, axis=0)[:, :count], covariates.take(bins[rows], axis=0)
            overlaps[tumour] = share.T @ share
            # A mutation's shares sum to 1, so the overlaps sum to the counts.
            expected = overlaps[tumour].sum(axis=1, keepdims=True) * integral.mean[:, tumour]
            scores[tumour, :, :width] = (share.T @ values - expected)[:, :width]
            if opportunity and strands.size:
                scores[tumour, :, width:] = np.einsum("mk,kme->ke", share, by_cell[:, opportunity.cells[rows]])
        sizes, axes = np.linalg.eigh(covariance)
        return Evidence(scores, overlaps, (axes * np.sqrt(np.maximum(sizes, 1e-8))[:, None]) @ axes.swapaxes(1, 2))

    def _compute_unshifted_evidence(self, start: Parameters, tumours: np.ndarray) -> Evidence:
        """Return these tumours' scores and information at the effects of `start`."""
        return self._compute_evidence(start, np.zeros((len(start.signatures), len(self.labels))), tumours)

    @cached_property
    def _at_fit(self) -> Evidence:
        """Every tumour's scores and information at the fitted effects."""
        return self._compute_unshifted_evidence(self.fitted, np.arange(len(self.rows)))

    @cached_property
    def _pooled_at_fit(self) -> Evidence:
        """Every tumour's scores and information at the mean effects, with all mutations as one signature."""
        return self._compute_unshifted_evidence(self._pool_signatures(everyone := np.arange(len(self.rows))), everyone)

    def estimate_differences(self, contrast: Contrast, *, pooled: bool) -> tuple[np.ndarray, bool]:
        """Return the tests of the differences in effects along a contrast, and whether Fisher scoring settled.

        The array has a row for each signature and effect, and the columns difference, lower, upper and p. A row that
        cannot be tested is NaN. With `pooled`, all mutations count as one signature.
        """
        trait, levels = contrast.trait, np.unique(contrast.trait)
        cuts = levels[1:] if len(levels) <= LEVELS else np.quantile(trait, np.arange(1, LEVELS) / LEVELS)
        level = np.unique(np.searchsorted(cuts, trait, "right"), return_inverse=True)[1]
        members = [contrast.samples[level[contrast.unit] == number] for number in range(level.max() + 1)]
        starts = [self._pool_signatures(tumours) if pooled else self.fitted for tumours in members]
        if pooled and self.fit.terms.uses_sites:
            evidence = [
                self._compute_unshifted_evidence(start, tumours) for start, tumours in zip(starts, members, strict=True)
            ]
        else:
            evidence = [self._pooled_at_fit if pooled else self._at_fit] * len(members)
        carriers = contrast.average(self.counts.sum(axis=1, keepdims=True) if pooled else self.counts) >= 1
        carriers = average_by(contrast.patient, carriers.astype(float))[contrast.patient] == 1
        tested = np.repeat([contrast.varies(units, FEWEST_CARRIERS) for units in carriers.T], len(self.labels))
        # A column for each adjuster would multiply the parameters, so one holds what they all predict of the trait.
        design = np.column_stack([np.ones(len(trait)), contrast.adjusted_trait])
        if (predicted := trait - contrast.adjusted_trait).std() > 1e-6:
            design = np.column_stack([design, (predicted - predicted.mean()) / predicted.std()])
        deviations = np.linalg.norm(evidence[0].roots, axis=2).ravel()
        anchor, followed = np.zeros((design.shape[1], len(tested))), np.zeros(len(tested), bool)
        shifts, pace, last = [anchor[0]] * len(members), np.ones_like(anchor), anchor
        for _ in range(MOST_STEPS):
            estimate, variance, freedom = _solve(contrast, design, level, evidence, shifts)
            error = np.sqrt(variance)
            followed |= tested & (abs(estimate[1]) > np.maximum(LARGE, CLEAR * error))
            step = (estimate - anchor) * followed
            if settled := bool((abs(step) <= np.maximum(SETTLED * error, 1e-3)).all()):
                break
            # The information is approximate, so a step can overshoot. One that turns back is halved from then on.
            pace = np.where(step * last < -(last**2) / 4, pace / 2, pace)
            step, last = step * pace, step
            # By signature, in standard deviations of the log rate.
            roots = evidence[0].roots
            lengths = np.linalg.norm(roots @ step.reshape(len(step), len(roots), -1, 1), axis=(2, 3)).max(axis=0)
            anchor = anchor + step / np.repeat(np.maximum(1, lengths / LONGEST_STEP), len(self.labels))
            shifts = [design[level == number].mean(axis=0) @ anchor for number in range(len(members))]
            evidence = [
                self._compute_evidence(start, shift.reshape(len(roots), -1), tumours)
                for start, shift, tumours in zip(starts, shifts, members, strict=True)
            ]
        tested &= abs(estimate[1]) * deviations < RUNAWAY
        return np.where(tested, t_test(estimate[1], variance, freedom), np.nan).T, settled


def _mix_from_counts(fit: Fit, view: Cohort) -> np.ndarray:
    """Return signature x tumour activities, fitted by EM to the channels' counts alone, as the sparse model has them.

    The paper's activities follow positions too. A group whose mutations lie elsewhere is given more of a flat signature
    that lies there, which hides the difference.
    """
    fitted, counts = fit.parameters.take(fit.active), view.counts.to_numpy(float)
    spectra = observed_spectra(view, fitted, fit.baselines[fit.active])
    activities = fitted.activities + fitted.activities.mean(axis=0)
    for _ in range(_MIX_ITERATIONS):
        activities = fit.prior.a - 1 + activities * (spectra @ (counts / (spectra.T @ activities + 1e-300)))
    return activities


def _solve(
    contrast: Contrast, design: np.ndarray, level: np.ndarray, evidence: list[Evidence], shifts: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Regress the units' effects on `design` by generalised least squares, from their scores.

    Return the estimates, as column of `design` x (signature, effect), and the variances and degrees of freedom of the
    trait's row. A unit's `level` picks its `evidence`, which was taken at the effects plus that entry of `shifts`.
    """
    (count, width), terms = evidence[0].roots.shape[:2], design.shape[1]
    size = count * width
    pairs = [np.einsum("kpr,lrq->kplq", part.roots, part.roots) for part in evidence]

    def expand(overlap: np.ndarray, number: int) -> np.ndarray:
        return (overlap[:, None, :, None] * pairs[number]).reshape(size, size)

    overlaps, whitened = np.empty((len(design), count, count)), np.empty((len(design), count, width))
    for number, part in enumerate(evidence):
        # A patient's samples may repeat each other's mutations, so together they weigh as their mean does.
        members = level == number
        overlaps[members] = contrast.average(part.overlaps)[members]
        whitened[members] = np.linalg.solve(part.roots, contrast.average(part.scores)[members, ..., None])[..., 0]
    # All units of a patient get one weight, so that whatever they share cancels from their difference.
    errors = np.linalg.inv(overlaps + _RIDGE * np.eye(count))
    shared = average_by(contrast.patient, errors)[contrast.patient]
    weights = np.linalg.solve(shared + DEPARTURE_SD**2 * np.eye(count), errors)
    capped, whitened = weights @ overlaps, weights @ whitened
    information, scores = np.eye(terms * size) / PRIOR_SD**2, np.empty((len(design), size))
    for number, (part, shift) in enumerate(zip(evidence, shifts, strict=True)):
        members = np.flatnonzero(level == number)
        sums = np.einsum("ja,jb,jkl->abkl", design[members], design[members], capped[members])
        information += np.block([[expand(overlap, number) for overlap in line] for line in sums])
        moved = capped[members] @ (part.roots @ shift.reshape(count, width, 1))[..., 0]
        scores[members] = (part.roots @ (whitened[members] + moved)[..., None]).reshape(len(members), size)
    inverse = np.linalg.inv(information)
    estimate = (inverse @ (design.T @ scores).ravel()).reshape(terms, size)
    blocks = inverse.reshape(terms, size, terms, size).transpose(2, 0, 1, 3).reshape(terms, -1)
    kept_in, left_out, by_chance, parts = np.zeros((4, len(design), size))
    for unit, (number, row, score) in enumerate(zip(level, design, scores, strict=True)):
        unit_information, noise = expand(capped[unit], number), capped[unit] @ weights[unit].T
        reach, residual = (row @ blocks).reshape(terms, size, size), score - unit_information @ (row @ estimate)
        influence, leverage = reach[1], unit_information @ np.tensordot(row, reach, 1)
        # A heavy patient has drawn the estimate towards itself. As in HC2, one factor is its residual when left out.
        kept_in[unit] = influence @ residual
        left_out[unit] = influence @ np.linalg.solve(np.eye(size) - leverage, residual)
        by_chance[unit] = (influence @ expand(noise, number) * influence).sum(axis=1)
        parts[unit] = (influence @ unit_information * influence).sum(axis=1)
    scatter = abs(contrast.sum_by_patient(kept_in) * contrast.sum_by_patient(left_out)).sum(axis=0)
    # With few mutations on a rare covariate, residuals can all be small by luck.
    variance = np.maximum(scatter, by_chance.sum(axis=0)) + (inverse[size : 2 * size] ** 2).sum(axis=1) / PRIOR_SD**2
    return estimate, variance, count_freedom(contrast.sum_by_patient(parts))
