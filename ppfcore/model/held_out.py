"""How well a fit predicts where, and in which channel, the mutations of other bins fall."""

import warnings

import numpy as np

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.regions import REGION_WIDTH, Regions
from ppfcore.cohort.terms import Terms
from ppfcore.errors import InputError, InputWarning
from ppfcore.model.opportunity import Opportunity
from ppfcore.model.parameters import Parameters
from ppfcore.model.prediction import effective_bases, expected_by_region

_CHUNK = 1 << 17
# No mutation counts as less likely than this times the null, or one that a fit rules out would leave no score.
LEAST_RATIO = 1e-12


def held_out_score(
    cohort: Cohort,
    held: np.ndarray,
    parameters: Parameters,
    terms: Terms,
    region_width: int = REGION_WIDTH,
    by_tumour: np.ndarray | None = None,
) -> dict[str, float]:
    """The gain in log likelihood a mutation on the bins of the mask `held`, for parameters fitted without them.

    Each tumour keeps its baselines. Its total on the held-out bins is taken as given. `by_tumour`, if given,
    gains each one's part of the gain. A tumour with no activity at all takes the cohort's mixture.
    """
    plain, training = cohort.with_bins(held), cohort.with_bins(~held)
    if not len(mutations := plain.mutations):
        raise InputError("The held-out chromosomes have no mutations.", remedy="Hold out others.")
    view, regions, coefficients = plain.with_terms(terms), Regions.of(plain.bins, region_width), parameters.coefficients
    baselines = parameters.activities / _integral(training.with_terms(terms), parameters).T
    baselines = np.where(baselines.any(axis=0), baselines, baselines.sum(axis=1, keepdims=True))
    bases = effective_bases(view, parameters)
    expected = expected_by_region(view, coefficients, baselines, regions.edges, bases).sum(axis=2)
    ones = np.ones((1, len(cohort.samples)))
    uniform = expected_by_region(plain.with_covariates([]), ones[:, :0], ones, regions.edges[[0, -1]])[0, :, 0]
    spectra = training.counts.to_numpy() + 0.5
    opportunity, sums = Opportunity(view) if terms.uses_sites else None, np.zeros(2)
    without_site = ruled_out = 0
    for first in range(0, len(mutations), _CHUNK):
        chunk = mutations.take(rows := np.arange(first, min(first + _CHUNK, len(mutations))))
        weight, in_bin = plain.bins.weight[chunk.bin], bases[:, chunk.bin]
        rates = np.exp(coefficients @ view.covariates.values[chunk.bin].T) * baselines[:, chunk.sample]
        rates *= view.copy_number.at(chunk.sample, chunk.bin) / expected.sum(axis=0)[chunk.sample]
        rates /= weight * plain.copy_number.at(chunk.sample, chunk.bin) / uniform[chunk.sample]
        if opportunity:
            by_cell = opportunity.spectra(parameters)
            # A label need not agree with the sequence. As in the fit, the mutation shows that its site exists.
            lacking = opportunity.at(np.ones_like(by_cell[:1]), chunk.bin, chunk.channel)[0] == 0
            added = np.where(lacking, opportunity.at_one_site(by_cell, opportunity.cells[rows]), 0)
            offered, in_bin = opportunity.at(by_cell, chunk.bin, chunk.channel) + added, in_bin + added
            without_site += int(lacking.sum())
        else:
            offered = parameters.signatures[:, chunk.channel] * weight
        null = (spectra / spectra.sum(axis=0))[chunk.channel, chunk.sample]
        ratios = np.array([(rates * offered).sum(axis=0) / null, (rates * in_bin).sum(axis=0)])
        ruled_out += int((ratios[0] < LEAST_RATIO).sum())
        gains = np.log(np.maximum(ratios, LEAST_RATIO))
        sums += gains.sum(axis=1)
        if by_tumour is not None:
            by_tumour += np.bincount(chunk.sample, gains[0], len(by_tumour)) / len(mutations)
    (gain, position), observed = (sums / len(mutations)).tolist(), regions.count(plain)
    errors = (observed - expected * observed.sum(axis=0) / expected.sum(axis=0)).sum(axis=1)
    score = {"mutations": len(mutations), "gain": gain, "gain_position": position, "gain_channel": gain - position}
    _warn_of(without_site, ruled_out, len(mutations))
    return score | {"rmse": float(np.sqrt(np.mean(errors**2))), "without_site": without_site, "ruled_out": ruled_out}


def _warn_of(without_site: int, ruled_out: int, total: int) -> None:
    if without_site:
        warnings.warn(
            f"{without_site:,} of {total:,} held-out mutations have a label for which their bin has no site in the "
            "sequence. Each is scored as if there were one. Give `ref` and `alt`, so that the sequence decides.",
            InputWarning,
            stacklevel=3,
        )
    if ruled_out:
        warnings.warn(
            f"The fit all but rules out {ruled_out:,} of {total:,} held-out mutations, and each is scored at "
            f"{np.log(LEAST_RATIO):.1f} log-likelihood units. A signature may be missing.",
            InputWarning,
            stacklevel=3,
        )


def _integral(view: Cohort, parameters: Parameters) -> np.ndarray:
    ones, everything = np.ones_like(parameters.activities), np.array([0, len(view.bins)])
    return expected_by_region(view, parameters.coefficients, ones, everything, effective_bases(view, parameters))[0]
