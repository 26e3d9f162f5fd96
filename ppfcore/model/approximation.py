"""The integrals near a point where they are known, at almost no cost.

The value and the slope of each log integral are the exact ones of that point. Only its curvature comes from a sample
of the bins, at two copies. This guides an optimiser, which must check where it ends.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ppfcore.model.likelihood import Integral, Likelihood
from ppfcore.model.parameters import Parameters

SAMPLED_BINS = 12_000
# The approximation is trusted until the coefficients of a signature with so many mutations have moved so far.
_FEW_MUTATIONS, _REACH = 10, 0.25
# Keeps the stretch near 1 in directions where the covariates hardly vary.
_RIDGE = 1e-4


@dataclass(frozen=True, eq=False)
class SampledBins:
    covariates: np.ndarray  # covariate x sampled bin
    weights: np.ndarray
    # (Signature x) covariate x covariate. It gives a step the curvature in the sample that it has in all bins.
    stretch: np.ndarray

    @classmethod
    def of(cls, likelihood: Likelihood) -> "SampledBins":
        """A weighted sample of the bins. Extreme ones hold much of the curvature, so they are drawn more often."""
        values, weights = likelihood.covariates, likelihood.weights
        scales = 1 / (np.square(values[:: 1 + len(values) // SAMPLED_BINS]).mean(axis=0) + 1e-4) / values.shape[1]
        # In parts that fit the processor's cache.
        chance = 1 + np.concatenate([np.square(part) @ scales for part in np.array_split(values, 256)])
        reach = np.cumsum(chance, dtype=float)
        bins = np.searchsorted(reach, (np.arange(SAMPLED_BINS) + 0.5) * reach[-1] / SAMPLED_BINS)
        return cls(
            np.ascontiguousarray(values[bins].T, float), weights[bins] / chance[bins].astype(float), np.eye(len(scales))
        )

    def calibrate(
        self, likelihood: Likelihood, coefficients: np.ndarray, at: Integral, counts: np.ndarray
    ) -> "SampledBins":
        """The sample, stretched to the true curvature at these coefficients. It costs a pass for the Hessian."""
        true = likelihood.information(coefficients, at, (counts + 1e-9) / (counts + 1e-9).sum(axis=1, keepdims=True))
        ridge = _RIDGE * np.eye(likelihood.n_covariates)
        roots = (np.linalg.cholesky(matrix + ridge).swapaxes(1, 2) for matrix in (self.covariances(coefficients), true))
        return replace(self, stretch=np.linalg.solve(*roots))

    def _shares(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each bin's share of each signature's integral, and the log of that integral."""
        rates = coefficients @ self.covariates
        rates -= (most := rates.max(axis=1, keepdims=True))
        np.exp(rates, out=rates)
        totals = (rates @ self.weights)[:, None]
        rates *= self.weights
        rates *= 1 / totals
        return rates, (np.log(totals) + most)[:, 0]

    def moments(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each signature, the log of the integral, and its gradient."""
        shares, logs = self._shares(coefficients)
        return logs, shares @ self.covariates.T

    def covariances(self, coefficients: np.ndarray) -> np.ndarray:
        """Signature x covariate x covariate: the covariates' covariance under each signature's rate."""
        shares = self._shares(coefficients)[0]
        means, second = shares @ self.covariates.T, [self.covariates * share @ self.covariates.T for share in shares]
        return np.array(second) - means[:, :, None] * means[:, None, :]


@dataclass(frozen=True, eq=False)
class LocalIntegrals:
    """Approximate integrals around `parameters`. It stands in for a likelihood's passes over the bins."""

    sample: SampledBins
    parameters: Parameters
    integral: Integral

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        return self.sample.moments(self.parameters.coefficients)

    def reaches(self, parameters: Parameters) -> bool:
        """Whether the approximation can be trusted at these parameters."""
        moved = np.linalg.norm(parameters.coefficients - self.parameters.coefficients, axis=1)
        return not (moved[parameters.activities.sum(axis=1) > _FEW_MUTATIONS] > _REACH).any()

    def integral_of(self, parameters: Parameters) -> Integral:
        """The exact value and slope of the log integrals, plus the sample's remainder beyond the linear term."""
        here, stretch = self.parameters.coefficients, self.sample.stretch
        step = (parameters.coefficients - here)[..., None]
        stretched = (stretch @ step)[..., 0]
        (log, mean), (log_here, mean_here) = self.sample.moments(here + stretched), self._moments
        remainder = log - log_here - (mean_here * stretched).sum(axis=1)
        total = self.integral.total * np.exp((self.integral.mean @ step)[..., 0] + remainder[:, None])
        return Integral(total, self.integral.mean + (mean - mean_here)[:, None] @ stretch)

    def information(self, coefficients: np.ndarray, integral: Integral, counts: np.ndarray) -> np.ndarray:
        return counts.sum(axis=1)[:, None, None] * self.sample.covariances(coefficients)
