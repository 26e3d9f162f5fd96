"""The curvature that is left when signatures can trade mutations.

Algorithm 1 steps as if every attribution were known, so it crawls wherever two signatures are alike. These
approximations see only the attributed counts, and cost no pass over the data. They only steer.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ppfcore.model.likelihood import Attributed

# The share of Algorithm 1's curvature that is kept. It stands for what positions tell, and bounds the steps.
DAMPING = 0.05


class Preconditioner:
    """Newton steps from the Fisher information of the channel x tumour counts."""

    def __init__(self, attributed: Attributed) -> None:
        """Keep the spectra and activities of the attributed counts, and the inverse Poisson variance of each count."""
        self.by_channel, self.activities = attributed.by_channel + 1e-12, attributed.by_sample + 1e-12
        self.spectra = self.by_channel / self.by_channel.sum(axis=1, keepdims=True)
        self.precision = 1 / (self.spectra.T @ self.activities)

    def information_times(self, logs: np.ndarray) -> np.ndarray:
        """The counts' Fisher information times a vector, which is in log signatures and then log activities."""
        spectra, activities = self.spectra, self.activities
        of_spectra = self._keep_sums(spectra * logs[: spectra.size].reshape(spectra.shape))
        of_activities = activities * logs[spectra.size :].reshape(activities.shape)
        change = (of_spectra.T @ activities + spectra.T @ of_activities) * self.precision
        back = self._keep_sums(spectra * (activities @ change.T)), activities * (spectra @ change)
        return np.concatenate(back, axis=None)

    def _keep_sums(self, change: np.ndarray) -> np.ndarray:
        """A change of the spectra, less the part that would alter their sums."""
        return change - self.spectra * change.sum(axis=1, keepdims=True)

    def step_in_logs(self, gradient: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        """The Newton step in log signatures and log activities, by conjugate gradients.

        `curvature` is Algorithm 1's diagonal. The part that attributed counts make gives way to their information.
        """
        rest = np.abs(curvature - np.concatenate([self.by_channel, self.activities], axis=None))
        diagonal, shape = DAMPING * curvature + (1 - DAMPING) * rest, (len(gradient), len(gradient))
        hessian = LinearOperator(shape, lambda x: diagonal * x + (1 - DAMPING) * self.information_times(x), dtype=float)
        rough_inverse = LinearOperator(shape, lambda x: x / curvature, dtype=float)
        return cg(hessian, gradient, rtol=0.01, maxiter=30, M=rough_inverse)[0]

    def step_in_coefficients(self, gradient: np.ndarray, information: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The joint Newton step in all coefficients. Signatures share their `information` as they share mutations."""
        (count, width), totals = gradient.shape, self.activities.sum(axis=1)
        pairs = (self.activities[:, None] * self.activities).reshape(count**2, -1) @ self.precision.T
        shared = (pairs.reshape(count, count, -1) * self.spectra[:, None] * self.spectra).sum(axis=2)
        shared = DAMPING * np.eye(count) + (1 - DAMPING) * shared / np.sqrt(np.outer(totals, totals))
        values, vectors = np.linalg.eigh(information)
        roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None, :]) @ vectors.transpose(0, 2, 1)
        roots = roots.reshape(count * width, width)
        hessian = roots @ roots.T * np.kron(shared, np.ones((width, width))) + np.diag(np.repeat(1 / variance, width))
        return np.linalg.solve(hessian, gradient.ravel())
