"""Learn how common each signature is, and what share of a tumour's mutations it makes where it is present.

Real tumours all fit the catalogue a little wrongly, and a cohort shares its misfit. Plain EM builds that up into a
little of some signature in every tumour, so a cohort moves the reference only by what its tumours show one by one.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from ppfcore.inference.search.spectra import flatness
from ppfcore.inference.search.tumours import Scan, Tumours
from ppfcore.model.hyperparameters import Hyperparameters, excess_burden

# The prior of a given signature counts as this many tumours, and that of a new one as this many.
GIVEN_WEIGHT, NEW_WEIGHT = 10, 2
# A signature whose share varied less than this would stand in for part of another's spectrum.
LEAST_SHARE_SD = 0.5
# Up to this prevalence, a call needs some evidence in the tumour itself. A new signature's is never higher.
MOST_PREVALENCE = 0.5
# With few mutations a log Bayes factor is a little too low, and in many tumours that would add up. So up to this much
# against a signature is ignored, and half as much at this burden.
FAINT_EVIDENCE, SPARSE_BURDEN = 0.5, 30
_STEPS = 10


def prior_log_odds(hyper: Hyperparameters, tissue: np.ndarray) -> np.ndarray:
    """Return tumour x signature: the prior log odds of presence, from the prevalence in each tumour's tissue."""
    return logit(hyper.prevalence).T[tissue]


def update_prevalence(
    log_factors: np.ndarray, tumours: Tumours, hyper: Hyperparameters, prior: Hyperparameters
) -> np.ndarray:
    """Return the prevalences (signature x tissue) after some EM steps on the tumour x signature log Bayes factors.

    A new signature's prevalence is the same in every tissue.
    """
    given, prevalence, tissue = prior.is_given, hyper.prevalence.copy(), tumours.tissue
    faint = FAINT_EVIDENCE / (1 + tumours.burden[:, None] / SPARSE_BURDEN)
    factors = np.exp(np.where(given & (log_factors < 0), np.minimum(log_factors + faint, 0), log_factors))
    for column in np.unique(tissue):
        usual, of_tissue = prior.prevalence[given, column], factors[tissue == column][:, given]
        estimate = _estimate_prevalence(of_tissue, prevalence[given, column], usual, usual, GIVEN_WEIGHT)
        # What nearly every tumour has is the cohort's process. What a minority has says little about the rest.
        prevalence[given, column] = np.minimum(estimate, np.maximum(usual, estimate**2))
    estimate = _estimate_prevalence(
        factors[:, ~given], prevalence[~given, 0], prior.prevalence[~given, 0], 1, NEW_WEIGHT
    )
    prevalence[~given] = np.minimum(estimate[:, None], MOST_PREVALENCE)
    return prevalence


def _estimate_prevalence(
    factors: np.ndarray, prevalence: np.ndarray, usual: np.ndarray, ceiling: np.ndarray | float, weight: float
) -> np.ndarray:
    """Return each signature's prevalence after some EM steps on the tumour x signature Bayes `factors`.

    Its beta prior is about `usual`, and counts as `weight` tumours. No tumour's prior probability is above `ceiling`.
    """
    for _ in range(_STEPS):
        odds = factors * np.exp(logit(np.minimum(prevalence, ceiling)))
        prevalence = ((odds / (1 + odds)).sum(axis=0) + weight * usual) / (len(factors) + weight)
    return prevalence


def update_shares(
    scan: Scan, tumours: Tumours, hyper: Hyperparameters, prior: Hyperparameters
) -> tuple[Hyperparameters, float]:
    """Return the hyperparameters after one EM step for the signatures' shares, and their penalty on the log evidence.

    Where a signature is present, the log of its share of the mutations is regressed on `excess_burden`. The step
    updates that intercept, slope and residual standard deviation.
    """
    given, excess = prior.is_given, excess_burden(tumours.burden)
    # No tumour counts for more than its own evidence, or much for a flat signature, whose share its prior decides.
    shown = expit(scan.log_odds - np.maximum(prior_log_odds(hyper, tumours.tissue), 0))
    present = np.where(given, shown * (1 - flatness(prior.catalogue[:, : prior.channels])), expit(scan.log_odds))
    logs = np.log(scan.if_present / tumours.burden[:, None] + 1e-12)
    weight = np.where(given, GIVEN_WEIGHT, NEW_WEIGHT)
    total = present.sum(axis=0) + weight
    mean_log, mean_excess = ((present * logs).sum(axis=0) + weight * prior.log_share) / total, excess @ present / total
    slope = excess @ (present * (logs - mean_log)) + weight * prior.share_slope
    # An activity neither falls as the burden rises, nor outgrows it.
    slope = np.clip(slope / (excess**2 @ present - total * mean_excess**2 + weight), -1, 0)
    log_share = mean_log - slope * mean_excess
    # A signature that is too weak to be a member is known little better than before.
    variance = np.where(scan.activities > 0, scan.variance, 0.6 * hyper.share_sd**2)
    squares = (logs - log_share - np.outer(excess, slope)) ** 2 + variance
    prior_square = (log_share - prior.log_share) ** 2 + (slope - prior.share_slope) ** 2 + prior.share_sd**2
    sd = np.sqrt(((present * squares).sum(axis=0) + weight * prior_square) / total)
    sd = np.maximum(sd, np.where(given, prior.share_sd, LEAST_SHARE_SD))
    penalty = weight * (np.log(sd / prior.share_sd) + prior_square / sd**2 / 2 - 0.5) + 1.5 * np.log(total / weight)
    return replace(hyper, share_slope=slope, log_share=log_share, share_sd=sd), penalty.sum()
