"""The model on counts alone, which is the paper's Proposition 1: one bin, and no covariates."""

import numpy as np
from scipy.special import xlogy

from ppfcore.cohort.cohort import Cohort
from ppfcore.model.likelihood import Attributed, Integral, Likelihood
from ppfcore.model.parameters import Parameters

_TINY = np.finfo(float).tiny


class CountLikelihood(Likelihood):
    """What an optimiser asks of the data. A pass is three products of matrices, however many mutations there are."""

    def __init__(self, cohort: Cohort) -> None:
        self.matrix = cohort.matrix
        self.counts = self.matrix.counts.to_numpy(float)
        self.n_channels, self.n_samples = self.counts.shape
        self.n_mutations, self.n_bins, self.n_covariates = cohort.mutation_count, 1, 0
        self.opportunity, self.mutation_passes = None, 0

    def integral_of(self, parameters: Parameters, *, with_mean: bool = True) -> Integral:
        shape = len(parameters.signatures), self.n_samples
        return Integral(np.ones(shape), np.empty((*shape, 0)))

    def expect(self, parameters: Parameters, integral: np.ndarray) -> Attributed:
        self.mutation_passes += 1
        spectra, activities = self.matrix.adjust_spectra(parameters.signatures), parameters.activities
        # A mutation in a channel that no signature of its tumour has must still be attributed.
        spectra = np.maximum(spectra, 1e-16)
        means = spectra.T @ activities + _TINY
        ratios = self.counts / means
        by_channel, by_sample = spectra * (activities @ ratios.T), activities * (spectra @ ratios)
        no_covariates = np.empty((len(spectra), 0))
        return Attributed(xlogy(self.counts, means).sum(), by_channel, by_sample, no_covariates, self.n_channels)


def likelihood_of(cohort: Cohort, threads: int | None) -> Likelihood:
    """That of the mutations' positions, or else that of their counts."""
    return Likelihood(cohort, threads) if cohort.has_positions else CountLikelihood(cohort)
