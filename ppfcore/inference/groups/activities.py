"""Differences in who has a signature, and in how much of it. Outcomes are unit x column, and are tested together."""

import numpy as np
from scipy.special import expit, ndtr, stdtr, stdtrit

from ppfcore.cohort.arrangements import count_arrangements, draw_arrangements, find_smallest_p, list_arrangements
from ppfcore.cohort.contrast import Contrast

# Up to so many arrangements are all tried. Beyond that they are drawn, until each test has met so many as extreme.
MOST_LISTED, ENOUGH_EXTREME = 20_000, 100
MOST_DRAWS, _MOST_CELLS, _BATCH = 200_000, 20_000_000, 2_500


def t_test(difference: np.ndarray, variance: np.ndarray, freedom: np.ndarray | float) -> np.ndarray:
    """Return four rows: the differences, their lower and upper 95% bounds, and the two-sided p of Student's t."""
    error = np.sqrt(variance)
    margin = stdtrit(freedom, 0.975) * error
    return np.array(
        [difference, difference - margin, difference + margin, 2 * stdtr(freedom, -abs(difference) / error)]
    )


def count_freedom(parts: np.ndarray) -> np.ndarray:
    """Return Satterthwaite's degrees of freedom, from each patient's part of a variance: few, if a few decide it."""
    return np.maximum(parts.sum(axis=0) ** 2 / (np.square(parts).sum(axis=0) + 1e-300) - 1, 1)


def compare_outcomes(contrast: Contrast, outcomes: np.ndarray, is_prevalence: np.ndarray) -> np.ndarray:
    """Return four rows: each outcome's difference along the trait, its lower and upper 95% bounds, and p.

    A prevalence's difference is in log odds, and any other's in the mean. The p comes from permuting the trait, and is
    guarded by a robust variance.
    """
    trait, adjusted = contrast.adjusted_trait, contrast.adjust(outcomes)
    weights = trait / (trait @ trait)
    slopes = weights @ adjusted
    residuals = adjusted - np.outer(trait, slopes)
    # The HC2 variance by patient. It is Welch's for two groups, and the paired t-test's for pairs.
    leverage = weights * trait + (contrast.basis**2).sum(axis=1)
    leverage += np.where(contrast.paired, 0, 1 / np.bincount(contrast.stratum)[contrast.stratum])
    left = np.maximum(1 - contrast.sum_by_patient(leverage), 0.01)
    robust = (1 / left) @ contrast.sum_by_patient(weights[:, None] * residuals) ** 2 + 1e-30
    # A small group in which nobody has the signature shows no variance of its own.
    pooled = (residuals**2).sum(axis=0) / contrast.freedom * (weights @ weights)
    freedom = min(float(count_freedom(contrast.sum_by_patient(weights**2))), contrast.freedom)
    tests = t_test(slopes, np.maximum(robust, pooled), freedom)
    if is_prevalence.any():
        tests[:3, is_prevalence] = estimate_log_odds(contrast, outcomes[:, is_prevalence])

    p, unresolved = permute_trait(contrast, adjusted)
    # Beyond the reach of the draws, the normal approximation serves, with the larger variance.
    under_null = (adjusted**2).sum(axis=0) / (contrast.freedom + 1) * (weights @ weights)
    approximate = 2 * ndtr(-abs(slopes) / np.sqrt(np.maximum(robust, under_null)))
    p = np.where(unresolved, np.clip(approximate, find_smallest_p(contrast), p), p)
    # A permutation test alone would take a group that only varies more for one that has another mean.
    # That cannot befall a prevalence, unless a numeric adjuster makes the patients unlike.
    tests[3] = np.where(
        is_prevalence & (contrast.basis.size == 0), p, np.maximum(p, 2 * ndtr(-abs(slopes) / np.sqrt(robust)))
    )
    return tests


def permute_trait(contrast: Contrast, adjusted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the permutation p-values of the partial correlations, and where no draw was as extreme."""
    columns = np.hstack([adjusted / np.linalg.norm(adjusted, axis=0), contrast.basis]).astype(np.float32)
    centred = contrast.centre(contrast.trait)

    def correlate(arrangements: np.ndarray) -> np.ndarray:
        """Return arrangement x outcome: the absolute partial correlation with each arrangement of the trait."""
        products, explained = np.hsplit(arrangements @ columns, [adjusted.shape[1]])
        lengths = np.maximum(centred @ centred - (explained**2).sum(axis=1, keepdims=True), 1e-6)
        return abs(products) / np.sqrt(lengths)

    observed = correlate(centred[None]) * (1 - 1e-4) - 1e-6  # ties count, however they were rounded
    if count_arrangements(contrast) <= MOST_LISTED:
        return (correlate(list_arrangements(contrast)) >= observed).mean(axis=0), np.zeros(observed.size, bool)
    extreme, draws, rng = np.zeros(observed.size), 0, np.random.default_rng(1)
    while extreme.min() < ENOUGH_EXTREME and draws < min(MOST_DRAWS, _MOST_CELLS / len(centred)):
        extreme += (correlate(draw_arrangements(contrast, _BATCH, rng)) >= observed).sum(axis=0)
        draws += _BATCH
    return (extreme + 1) / (draws + 1), extreme == 0


def estimate_log_odds(contrast: Contrast, present: np.ndarray) -> np.ndarray:
    """Return three rows: each outcome's log odds ratio for the adjusted trait, and its 95% profile bounds.

    `present` is unit x outcome. The fit is Firth's logistic regression, which is always finite.
    """
    from scipy.optimize.elementwise import bracket_root, find_root

    design, columns = np.column_stack([np.ones(len(present)), contrast.adjusted_trait]), np.arange(present.shape[1])
    products = (design[:, :, None] * design[:, None]).reshape(-1, 4)

    def optimise(points: np.ndarray, outcomes: np.ndarray, free: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the penalised log likelihoods and the information, with the first `free` parameters optimised."""
        for _ in range(100):
            chances = expit(logits := design @ points.T)
            spread = np.maximum(chances * (1 - chances), 1e-12)
            information = (spread.T @ products).reshape(-1, 2, 2)
            leverage = spread * (products @ np.linalg.inv(information).reshape(-1, 4).T)
            gradients = (outcomes - chances + leverage * (0.5 - chances)).T @ design
            curvatures = ((spread * (1 + leverage)).T @ products).reshape(-1, 2, 2)
            steps = np.linalg.solve(curvatures[:, :free, :free], gradients[:, :free, None])[..., 0]
            if (abs(steps) < (1e-4 if free == 2 else 1e-2)).all():
                break
            points[:, :free] += steps / np.maximum(1, abs(steps).max(axis=1, keepdims=True) / 2)
        values = (outcomes * logits - np.logaddexp(0, logits)).sum(axis=0)
        return values + np.linalg.slogdet(information)[1] / 2, information

    best = np.zeros((len(columns), 2))
    targets, information = optimise(best, present, 2)
    ridge = np.linalg.inv(information)[:, 1]
    # Where a patient has many units, they may scatter more than independent ones would.
    influence = contrast.sum_by_patient((present - expit(design @ best.T)) * (design @ ridge.T))
    inflation = np.maximum(1, (influence**2).sum(axis=0) / ridge[:, 1]) if contrast.paired.any() else 1
    targets -= inflation * 1.96**2 / 2

    def profile(reach: np.ndarray, side: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Return how far above its target the profile is, so many standard errors from the mode."""
        points = best[column] + (side * reach / np.sqrt(ridge[column, 1]))[:, None] * ridge[column]
        return optimise(points, present[:, column], 1)[0] - targets[column]

    ends = np.repeat([-1, 1], len(columns)), np.tile(columns, 2)
    bracket = bracket_root(profile, 0, 3, xmin=0, args=ends).bracket
    reach = find_root(profile, bracket, args=ends, tolerances={"xatol": 1e-3}).x
    return best[:, 1] + np.vstack([0 * columns, (ends[0] * reach).reshape(2, -1)]) * np.sqrt(ridge[:, 1])
