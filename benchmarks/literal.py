"""Algorithm 1 as the paper prints it: dense float64 NumPy, with BLAS for every product.

It shares no code with ppfcore's kernels, so it is both their oracle in the tests and their baseline in speed.
Nothing is computed twice: integrals are refreshed only when the coefficients move.
"""

from dataclasses import replace

import numpy as np

from ppfcore.cohort.cohort import Cohort
from ppfcore.model.parameters import Parameters
from ppfcore.model.prior import Prior


class Literal:
    def __init__(self, cohort: Cohort, prior: Prior, fixed_signatures: bool) -> None:
        self.prior, self.fixed, self.mutations = prior, fixed_signatures, cohort.mutations
        self.x = cohort.covariates.values.astype(float)
        self.x_at_mutations = self.x[cohort.mutations.bin]
        self.weights = np.empty((len(cohort.samples), len(cohort.bins)))  # sample x bin: bases x copies / 2
        for sample, row in enumerate(self.weights):
            row[:] = cohort.bins.weight * cohort.copy_number.of_sample(sample, len(row)) / 2
        self._cached_for: np.ndarray | None = None

    def integrals(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """exp(beta . x) in the bins and at the mutations, and q. Each has a row for each signature."""
        if self._cached_for is not coefficients:
            rates = np.exp(coefficients @ self.x.T)
            self._cached_for, self._cached = coefficients, (rates, rates[:, self.mutations.bin], rates @ self.weights.T)
        return self._cached

    def intensities(self, p: Parameters) -> np.ndarray:
        _, at_mutations, q = self.integrals(p.coefficients)
        return p.signatures[:, self.mutations.channel] * (p.activities / q)[:, self.mutations.sample] * at_mutations

    def shares(self, p: Parameters) -> np.ndarray:
        intensities = self.intensities(p)
        return intensities / intensities.sum(axis=0)

    @staticmethod
    def summed(shares: np.ndarray, index: np.ndarray, size: int) -> np.ndarray:
        return np.array([np.bincount(index, row, size) for row in shares])

    def derivatives(self, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """The paper's g and H."""
        (rates, _, q), shares = self.integrals(p.coefficients), self.shares(p)
        counts = self.summed(shares, self.mutations.sample, len(self.weights))
        gradient = p.coefficients / p.variance[:, None] - shares @ self.x_at_mutations
        hessian = np.eye(self.x.shape[1]) / p.variance[:, None, None]
        pooled = (counts / q) @ self.weights
        for k in range(len(rates)):
            weighted = self.x * rates[k][:, None]
            means = self.weights @ weighted / q[k][:, None]
            gradient[k] += counts[k] @ means
            hessian[k] += (weighted * pooled[k][:, None]).T @ self.x - (means.T * counts[k]) @ means
        return gradient, hessian

    def iterate(self, p: Parameters) -> Parameters:
        prior, (n_samples, width) = self.prior, (len(self.weights), self.x.shape[1])
        if not self.fixed:
            raw = prior.alpha - 1 + self.summed(self.shares(p), self.mutations.channel, p.signatures.shape[1])
            p = replace(p, signatures=raw / raw.sum(axis=1, keepdims=True))
        shrinkage = (p.relevance / (prior.a + p.relevance))[:, None]
        p = replace(
            p, activities=shrinkage * (prior.a - 1 + self.summed(self.shares(p), self.mutations.sample, n_samples))
        )
        for _ in range(2 if width else 0):
            gradient, hessian = self.derivatives(p)
            step = -np.linalg.solve(hessian, gradient[..., None])[..., 0]
            cap = np.minimum(1, 0.5 * np.sqrt(width) / (np.linalg.norm(step, axis=1, keepdims=True) + 1e-300))
            p = replace(p, coefficients=p.coefficients + cap * step)
        return replace(
            p,
            relevance=(prior.epsilon * prior.a * n_samples + prior.a * p.activities.sum(axis=1))
            / (2 * prior.a * n_samples + 2),
            variance=(prior.d0 + (p.coefficients**2).sum(axis=1) / 2) / (prior.c0 + width / 2 + 1),
        )

    def log_posterior(self, p: Parameters) -> float:
        """Lemma 1, term by term."""
        prior, n_samples, width = self.prior, len(self.weights), self.x.shape[1]
        a, mu, theta, variance = prior.a, p.relevance, p.activities, p.variance
        terms = [
            np.log(self.intensities(p).sum(axis=0)).sum() - theta.sum(),
            0 if self.fixed else (prior.alpha - 1) * np.log(p.signatures).sum(),
            (-a * np.log(mu[:, None]) + (a - 1) * np.log(theta) - theta * a / mu[:, None]).sum(),
            (-width / 2 * np.log(variance) - (p.coefficients**2).sum(axis=1) / (2 * variance)).sum(),
            (-(a * n_samples + 2) * np.log(mu) - prior.epsilon * a * n_samples / mu).sum(),
            (-(prior.c0 + 1) * np.log(variance) - prior.d0 / variance).sum(),
        ]
        return float(sum(terms))
