"""The integrals near a point where they are known, at almost no cost.

The value and the slope of each log integral are the exact ones of that point. Only its curvature comes from a sample
of the bins, at two copies. This guides an optimiser or a sampler, which must check where it ends.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ppfcore.model.likelihood import Integral, Likelihood
from ppfcore.model.parameters import Parameters

SAMPLED_BINS = 12_000
# With fewer bins, a pass over all of them costs little more than the sample does.
MANY_BINS = 16 * SAMPLED_BINS
# The approximation is trusted until the coefficients of a signature with so many mutations have moved so far.
_FEW_MUTATIONS, _REACH = 10, 0.25
# Keeps the stretch near 1 in directions where the covariates hardly vary.
_RIDGE = 1e-4


def can_approximate(likelihood: Likelihood) -> bool:
    """Whether an optimiser gains by a sample of the bins. With sites, the integrals depend on the spectra too."""
    return likelihood.n_bins >= MANY_BINS and not likelihood.opportunity


@dataclass(frozen=True, eq=False)
class SampledBins:
    covariates: np.ndarray  # covariate x sampled bin
    weights: np.ndarray
    # (Signature x) covariate x covariate. It gives a step the curvature in the sample that it has in all bins.
    stretch: np.ndarray

    @classmethod
    def of(cls, likelihood: Likelihood, size: int, dtype: type = np.float64) -> "SampledBins":
        """A weighted sample of the bins. Extreme ones hold much of the curvature, so they are drawn more often."""
        values, weights = likelihood.covariates, likelihood.weights
        scales = 1 / (np.square(values[:: 1 + len(values) // SAMPLED_BINS]).mean(axis=0) + 1e-4) / values.shape[1]
        # In parts that fit the processor's cache.
        parts = np.array_split(values, 1 + len(values) // 5000)
        chance = 1 + np.concatenate([np.square(part) @ scales for part in parts])
        reach = np.cumsum(chance, dtype=float)
        bins = np.searchsorted(reach, (np.arange(size) + 0.5) * reach[-1] / size)
        weights = weights[bins].astype(dtype) / chance[bins]
        return cls(np.ascontiguousarray(values[bins].T, dtype), weights, np.eye(len(scales)))

    @cached_property
    def extremes(self) -> np.ndarray:
        """Each covariate's largest absolute value."""
        return np.abs(self.covariates).max(axis=1)

    def calibrate(self, coefficients: np.ndarray, covariances: np.ndarray) -> "SampledBins":
        """The sample, stretched so that at these coefficients it has the true `covariances` of the covariates."""
        sampled = self.covariances(self.shares(coefficients)[0])
        ridge = _RIDGE * np.eye(len(self.covariates)) * np.maximum(sampled, 1)
        roots = (np.linalg.cholesky(matrix + ridge).swapaxes(1, 2) for matrix in (sampled, covariances))
        return replace(self, stretch=np.linalg.solve(*roots))

    def shares(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each bin's share of each signature's integral, and the log of that integral."""
        rates = coefficients.astype(self.covariates.dtype) @ self.covariates
        rates -= (most := rates.max(axis=1, keepdims=True))
        np.exp(rates, out=rates)
        totals = (rates @ self.weights)[:, None]
        rates *= self.weights
        rates *= 1 / totals
        return rates, (np.log(totals) + most)[:, 0]

    def covariances(self, shares: np.ndarray) -> np.ndarray:
        """Signature x covariate x covariate: the covariates' covariance under each signature's shares."""
        means = shares @ self.covariates.T
        centred = (self.covariates - mean[:, None] for mean in means)
        return np.array([values * share @ values.T for values, share in zip(centred, shares, strict=True)])


@dataclass(frozen=True, eq=False)
class LocalIntegrals:
    """Approximate integrals around the coefficients `origin`. It stands in for a likelihood's passes over the bins."""

    sample: SampledBins
    origin: np.ndarray
    integral: Integral

    @cached_property
    def _at_origin(self) -> tuple[np.ndarray, np.ndarray]:
        shares, logs = self.sample.shares(self.origin)
        return logs, shares @ self.sample.covariates.T

    def reaches(self, parameters: Parameters) -> bool:
        """Whether the approximation can be trusted at these parameters."""
        moved = np.linalg.norm(parameters.coefficients - self.origin, axis=1)
        return not (moved[parameters.activities.sum(axis=1) > _FEW_MUTATIONS] > _REACH).any()

    def _remainder(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log integrals' part beyond the linear term, its gradient, and the sampled bins' shares."""
        step = (self.sample.stretch @ (coefficients - self.origin)[..., None])[..., 0]
        (shares, logs), (first_logs, first_means) = self.sample.shares(self.origin + step), self._at_origin
        gradient = (shares @ self.sample.covariates.T - first_means)[:, None] @ self.sample.stretch
        return logs - first_logs - (first_means * step).sum(axis=1), gradient, shares

    def integral_of(self, parameters: Parameters) -> Integral:
        """The exact value and slope of the log integrals, plus the sample's remainder."""
        remainder, gradient, _ = self._remainder(parameters.coefficients)
        linear = (self.integral.mean @ (parameters.coefficients - self.origin)[..., None])[..., 0]
        return Integral(self.integral.total * np.exp(linear + remainder[:, None]), self.integral.mean + gradient)

    def moments(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The covariates' means (signature x sample x covariate), and their covariance for each signature."""
        (_, gradient, shares), stretch = self._remainder(coefficients), self.sample.stretch
        return self.integral.mean + gradient, stretch.swapaxes(-1, -2) @ self.sample.covariances(shares) @ stretch

    def information(self, coefficients: np.ndarray, integral: Integral, counts: np.ndarray) -> np.ndarray:
        return counts.sum(axis=1)[:, None, None] * self.moments(coefficients)[1]
