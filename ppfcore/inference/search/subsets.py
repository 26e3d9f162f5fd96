"""Each tumour's posterior, as the few subsets of signatures that explain it best."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaincinv

_SUREST_LOG_ODDS = 300.0


@dataclass(frozen=True, eq=False)
class Subsets:
    """The likely subsets of signatures of all tumours, one tumour after another.

    The last four arrays are subset x signature. Each entry is conditional on the subset's other members.
    """

    weights: csr_array  # tumour x subset: the posterior probability
    best: np.ndarray  # by tumour: its likeliest subset
    present: np.ndarray  # the probability that the signature is present
    absent: np.ndarray  # 1 less that, without the rounding
    activities: np.ndarray  # if it is present
    variances: np.ndarray  # of the logarithm of that

    @classmethod
    def from_kernel(cls, weights: np.ndarray, described: np.ndarray) -> "Subsets":
        """Return the subsets that the search kernel wrote out.

        `weights` is tumour x slot, unnormalised, and 0 in an empty slot. `described` is filled slot x (log odds,
        activity, variance) x signature.
        """
        filled = weights > 0
        ends = np.cumsum(filled).reshape(filled.shape)
        shares = (weights / weights.sum(axis=1, keepdims=True))[filled]
        matrix = csr_array((shares, np.arange(len(shares)), np.append(0, ends[:, -1])), (len(weights), len(shares)))
        odds = np.exp(np.clip(described[:, 0], -_SUREST_LOG_ODDS, _SUREST_LOG_ODDS))
        best = ends[np.arange(len(weights)), weights.argmax(axis=1)] - 1
        return cls(matrix, best, odds / (1 + odds), 1 / (1 + odds), described[:, 1], described[:, 2])

    @classmethod
    def certain(cls, activities: np.ndarray, variances: np.ndarray) -> "Subsets":
        """Return a posterior with one subset for each tumour: the signatures whose activity is positive."""
        log_odds = np.where(activities > 0, np.inf, -np.inf)
        return cls.from_kernel(np.ones((len(activities), 1)), np.stack([log_odds, activities, variances], axis=1))

    def average(self, values: np.ndarray) -> np.ndarray:
        """Each tumour's posterior mean of values that have a row for each subset."""
        return self.weights @ values

    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """Tumour x signature: the equal-tailed 95% interval of each activity, which is 0 if the signature is absent.

        If it is present, the activity is taken for a gamma variable with the mean and variance over all subsets.
        """
        probability = self.average(self.present)
        mean = self.average(self.present * self.activities) / probability
        square = self.average(self.present * self.activities**2 * (1 + self.variances)) / probability
        bounds = np.zeros((2, *mean.shape))
        for bound, tail in zip(bounds, (0.975, 0.025), strict=True):
            above = probability > tail
            scale = square[above] / mean[above] - mean[above]
            bound[above] = scale * gammaincinv(mean[above] / scale, 1 - tail / probability[above])
        return bounds[0], bounds[1]
