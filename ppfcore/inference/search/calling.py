"""Call each tumour's signatures under fixed hyperparameters, so that no call depends on the batch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from ppfcore.inference.search.state import State
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.hyperparameters import Hyperparameters

# How many subsets each round looks around: few while a tumour's dispersion settles, and then many.
SEARCH_WIDTHS, LAST_WIDTH = (1, 1, 1, 2, 2), 16
_TUMOURS_AT_ONCE, _FEW_MUTATIONS = 500, 10


@dataclass(frozen=True, eq=False)
class Calls:
    """Which signatures each tumour has, and how much of them. Arrays are tumour x candidate signature."""

    probabilities: np.ndarray
    rates: np.ndarray  # the activities before the noise: 0 where called absent
    attributed: np.ndarray  # the mutations that each is given, from the channels alone
    lower: np.ndarray  # the 95% interval of the activity
    upper: np.ndarray
    dispersion: np.ndarray  # by tumour: its noise over the cohort's

    @property
    def used(self) -> np.ndarray:
        """A mask of the candidates that are called present in at least one tumour."""
        return np.count_nonzero(self.rates, axis=0) > 0

    def take_signatures(self, columns: np.ndarray) -> "Calls":
        """Return the calls of only these candidates."""
        arrays = {name: array[:, columns] for name, array in vars(self).items() if array.ndim == 2}
        return replace(self, **arrays)

    def table(self, samples: Sequence[str] | pd.Index, names: Sequence[str] | pd.Index) -> pd.DataFrame:
        """Return a row for each tumour and signature: its probability, activity, and an interval that holds that."""
        rows = pd.MultiIndex.from_product([samples, names], names=["sample", "signature"]).to_frame(index=False)
        return rows.assign(
            probability=self.probabilities.ravel(),
            activity=self.attributed.ravel(),
            lower=np.minimum(self.lower, self.attributed).ravel(),
            upper=np.maximum(self.upper, self.attributed).ravel(),
        )


def search_batches(tumours: Tumours, hyper: Hyperparameters) -> Iterator[tuple[np.ndarray, State]]:
    """Yield the indices of each batch of tumours, and its state after a wide search at fixed hyperparameters.

    Tumours with no mutation are left out.
    """
    rows = tumours.sorted_rows()
    for first in range(0, len(rows), _TUMOURS_AT_ONCE):
        batch = rows[first : first + _TUMOURS_AT_ONCE]
        state = State.start(tumours.take(batch), hyper)
        for width in SEARCH_WIDTHS:
            before, state = state, state.update_tumours(width)
        # The noise follows the subset, so a tumour can go back and forth between two. It is fixed halfway between them.
        yield batch, replace(state, activities=(before.activities + state.activities) / 2).update_tumours(LAST_WIDTH)


def call_presence(tumours: Tumours, hyper: Hyperparameters) -> Calls:
    """Return every tumour's calls. A signature is present if its posterior probability is at least a half.

    If none reaches that, the likeliest is present. A tumour with no mutation has no signature.
    """
    probabilities, rates, attributed, lower, upper = np.zeros((5, len(tumours), len(hyper.names)))
    dispersion = np.zeros(len(tumours))
    for rows, state in search_batches(tumours, hyper):
        assert state.scan
        log_odds, batch = state.scan.log_odds, state.tumours
        # Every tumour has a signature, even if the odds are split among several.
        present = log_odds >= np.minimum(0, log_odds.max(axis=1, keepdims=True))
        fitted = replace(state, activities=np.maximum(state.scan.if_present, 1e-6) * present).scan_tumours(0).activities
        spectra, counts = state.spectra[:, : hyper.channels] + 1e-30, batch.counts[:, : hyper.channels]
        probabilities[rows], dispersion[rows] = expit(log_odds), state.dispersion
        rates[rows] = fitted * (batch.burden / fitted.sum(axis=1))[:, None]
        attributed[rows] = fitted * (counts / (fitted @ spectra) @ spectra.T)
        # Attributed mutations take in the noise that the search's activities leave out. A few mutations show none.
        noise = (attributed[rows] + _FEW_MUTATIONS) / (fitted + _FEW_MUTATIONS)
        lower[rows], upper[rows] = noise * np.array(state.scan.subsets.intervals())
    return Calls(probabilities, rates, attributed, lower, upper, dispersion)


def log_covariances(tumours: Tumours, hyper: Hyperparameters, rates: np.ndarray) -> np.ndarray:
    """Return the posterior covariance of the log activities, as tumour x signature x signature.

    Each tumour is held to the signatures that are positive in `rates` (tumour x signature).
    """
    state = replace(State.start(tumours, hyper), activities=rates)
    for _ in SEARCH_WIDTHS:
        state = state.update_tumours(0)
    return state.scan_tumours(0, with_covariance=True).covariance
