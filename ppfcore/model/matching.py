"""Compare sets of signatures, given as signature x channel arrays."""

import numpy as np

# The usual bar for calling two signatures the same (Islam et al. 2022).
SAME_SIGNATURE = 0.9


def cosines(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left @ right.T) / np.outer(np.linalg.norm(left, axis=1), np.linalg.norm(right, axis=1))


def cosine_to_mixture(spectrum: np.ndarray, others: np.ndarray) -> float:
    """The cosine of a spectrum to the closest non-negative mixture of the others; 0 if there are none."""
    from scipy.optimize import nnls

    if not len(others):
        return 0.0
    return float(np.sqrt(max(0, 1 - nnls(others.T, spectrum)[1] ** 2 / (spectrum @ spectrum))))


def pair_up(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of each set, and their cosines, in the one-to-one matching of greatest total cosine."""
    from scipy.optimize import linear_sum_assignment

    similarity = cosines(left, right)
    rows, columns = linear_sum_assignment(similarity, maximize=True)
    return rows, columns, similarity[rows, columns]


def same_pairs(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Like `pair_up`, but of signatures that are the same. There, two poor pairs can outweigh a perfect one."""
    from scipy.optimize import linear_sum_assignment

    similarity = cosines(left, right)
    same = similarity >= SAME_SIGNATURE
    # The most pairs come first, and then the closest.
    rows, columns = linear_sum_assignment(np.where(same, len(left) + similarity, 0), maximize=True)
    rows, columns = rows[same[rows, columns]], columns[same[rows, columns]]
    return rows, columns, similarity[rows, columns]
