"""How close an estimate is to a known truth, by the paper's metrics."""

import numpy as np
import pandas as pd

from ppfcore.model.matching import SAME_SIGNATURE, cosines, pair_up

CALIBRATION_BINS = 10


def rmse(error: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(error))))


def recovery_scores(
    true: tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame], found: tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame | None]
) -> dict[str, float]:
    """Rank, F1, RMSEs and sign recovery. Each argument is (signatures, activities, coefficients).

    The smaller set is padded with flat signatures for the matching, and these count as zeros in the errors.
    """
    true_spectra, spectra = true[0].to_numpy().T, found[0].to_numpy().T
    size = max(len(true_spectra), len(spectra))

    def padded(rows: np.ndarray, value: float = 0) -> np.ndarray:
        return np.pad(rows, ((0, size - len(rows)), (0, 0)), constant_values=value)

    _, order, _ = pair_up(padded(true_spectra, 1), padded(spectra, 1))
    close = cosines(true_spectra, spectra) > SAME_SIGNATURE
    sensitivity, precision = close.any(axis=1).mean(), close.any(axis=0).sum() / max(len(spectra), 1)
    scores = {
        "k": len(spectra),
        "recovered": int(close.any(axis=1).sum()),
        "f1": 2 * precision * sensitivity / (precision + sensitivity) if close.any() else 0.0,
        "rmse_signatures": rmse(padded(spectra)[order] - padded(true_spectra)),
        "rmse_activities": rmse(padded(found[1].to_numpy().T)[order] - padded(true[1].to_numpy().T)),
    }
    if found[2] is not None:
        truth = padded(true[2].to_numpy())
        estimate = padded(found[2].reindex(columns=true[2].columns, fill_value=0.0).to_numpy())[order]
        scores["rmse_coefficients"] = rmse(estimate - truth)
        scores["sign_recovery"] = (np.sign(estimate) == np.sign(truth))[truth != 0].mean()
    return scores


def calibration_scores(probabilities: np.ndarray, origin: np.ndarray) -> dict[str, float]:
    """Accuracy, expected calibration error and Brier score, given each mutation's true column."""
    confidence, right = probabilities.max(axis=1), probabilities.argmax(axis=1) == origin
    bins = np.minimum((confidence * CALIBRATION_BINS).astype(int), CALIBRATION_BINS - 1)
    on_truth = probabilities[np.arange(len(origin)), origin]
    return {
        "accuracy": float(right.mean()),
        "ece": float(np.abs(np.bincount(bins, right - confidence)).sum() / len(origin)),
        "brier": float(np.mean((probabilities**2).sum(axis=1) - 2 * on_truth + 1, dtype=float)),
    }


def autoregressive_ess(draws: np.ndarray) -> np.ndarray:
    """The paper's ESS (R's coda) of each column: from a Yule-Walker fit whose order minimises AIC."""
    count = len(draws)
    centred = draws.reshape(count, -1).astype(float) - draws.reshape(count, -1).mean(axis=0, dtype=float)
    longest = min(count - 2, int(10 * np.log10(count)))
    covariance = np.array(
        [np.einsum("ij,ij->j", centred[lag:], centred[: count - lag]) / count for lag in range(longest + 1)]
    )
    variance, weights = covariance[0], np.zeros((0, centred.shape[1]))
    best, spectrum = count * np.log(variance), variance * count / (count - 1)
    for order in range(1, longest + 1):  # Levinson-Durbin
        reflection = (covariance[order] - (weights * covariance[order - 1 : 0 : -1]).sum(axis=0)) / variance
        weights = np.vstack([weights - reflection * weights[::-1], reflection])
        variance = variance * (1 - reflection**2)
        criterion = count * np.log(variance) + 2 * order
        at_zero = variance * count / (count - order - 1) / (1 - weights.sum(axis=0)) ** 2
        spectrum, best = np.where(criterion < best, at_zero, spectrum), np.minimum(criterion, best)
    return count * centred.var(axis=0, ddof=1) / spectrum
