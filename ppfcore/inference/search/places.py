"""Show the search where each tumour's mutations fall, as further counts in a few strata of the genome.

Two processes with like spectra then differ in the columns of the strata. Those follow the combinations of covariates
along which the tumours differ most.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.linalg import eigh

from ppfcore.cohort.cohort import Cohort
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.hyperparameters import Strata
from ppfcore.model.prediction import expected_by_region

MOST_AXES, LEVELS = 2, 3
_SAMPLE = 200_000


def choose_strata(cohort: Cohort) -> Strata:
    """Return strata of the genome, cut at quantiles of the combinations of covariates in which tumours differ most.

    These are the first discriminant axes: they maximise the variance of the tumours' means over that of the bins.
    """
    values, mutations, count = cohort.covariates.values, cohort.mutations, len(cohort.samples)
    burden = np.bincount(mutations.sample, minlength=count)
    means = np.array([np.bincount(mutations.sample, column[mutations.bin], count) for column in values.T]) / np.maximum(
        burden, 1
    )
    some = values[:: 1 + len(values) // _SAMPLE].astype(float)
    # No hypermutated tumour may choose the axes.
    between = np.atleast_2d(np.cov(means, aweights=np.minimum(burden, np.median(burden[burden > 0]))))
    within = np.atleast_2d(np.cov(some.T)) + 1e-6 * np.eye(len(between))
    axes = np.ascontiguousarray(eigh(between, within)[1][:, ::-1][:, :MOST_AXES])
    strata = Strata(axes, np.quantile(some @ axes, np.arange(1, LEVELS) / LEVELS, axis=0).T, np.empty(0))
    bases = np.bincount(_stratum_of_bins(cohort, strata), cohort.bins.weight, LEVELS ** axes.shape[1])
    return replace(strata, shares=bases / bases.sum())


def _stratum_of_bins(cohort: Cohort, strata: Strata) -> np.ndarray:
    """Return the index of each bin's stratum."""
    places = cohort.covariates.values @ strata.axes.astype(np.float32)
    levels = [np.searchsorted(cuts, place) for cuts, place in zip(strata.cuts, places.T, strict=True)]
    return np.ravel_multi_index(levels, [LEVELS] * len(levels))


def stratum_counts(cohort: Cohort, strata: Strata) -> np.ndarray:
    """Return the mutations by tumour x stratum, as they would be with two copies everywhere. Totals are kept."""
    of_bin, mutations, shape = (
        _stratum_of_bins(cohort, strata),
        cohort.mutations,
        (len(cohort.samples), len(strata.shares)),
    )
    counts = np.bincount(mutations.sample * shape[1] + of_bin[mutations.bin], minlength=np.prod(shape)).reshape(shape)
    bases = (of_bin == np.arange(shape[1])[:, None]) * cohort.bins.weight.astype(np.float32)
    plain, edges = cohort.with_covariates([]), np.array([0, len(of_bin)])
    copies = expected_by_region(plain, np.empty((shape[1], 0)), np.ones(shape[::-1]), edges, bases)[0]
    even = counts * strata.shares / np.maximum(copies, 1e-9)
    return even * (counts.sum(axis=1) / np.maximum(even.sum(axis=1), 1e-300))[:, None]


def with_places(tumours: Tumours, counts: np.ndarray, strata: Strata) -> Tumours:
    """Return the tumours with `counts` (tumour x stratum) as further columns after the channels.

    Tumours also differ in their effects whatever their signatures, so each axis is a direction of noise.
    """
    slopes = np.array(list(product(np.linspace(-1, 1, LEVELS), repeat=strata.axes.shape[1]))).T
    return replace(
        tumours,
        counts=np.hstack([tumours.counts, counts]),
        composition=np.append(tumours.composition, np.ones(counts.shape[1])),
        slopes=slopes,
    )
