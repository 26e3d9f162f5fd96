"""Call each tumour's signatures under fixed hyperparameters, so that no call depends on the batch."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from ppfcore.inference.search.state import State
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.hyperparameters import Hyperparameters

# How many subsets each round looks around: few while a tumour's dispersion settles, and then many.
SEARCH_WIDTHS, LAST_WIDTH = (1, 1, 1, 2, 2), 16
_TUMOURS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class Calls:
    """Tumour x candidate."""

    probabilities: np.ndarray
    rates: np.ndarray  # the activities before the noise: 0 where called absent
    attributed: np.ndarray  # the mutations that each is given, from the channels alone
    dispersion: np.ndarray  # by tumour: its noise over the cohort's

    @property
    def used(self) -> np.ndarray:
        """Which candidates some tumour has."""
        return np.count_nonzero(self.rates, axis=0) > 0

    def take_signatures(self, columns: np.ndarray) -> "Calls":
        return Calls(
            self.probabilities[:, columns], self.rates[:, columns], self.attributed[:, columns], self.dispersion
        )


def call_presence(tumours: Tumours, hyper: Hyperparameters) -> Calls:
    """The calls of every tumour. One with no mutation has no signature."""
    shape, rows = (len(tumours), len(hyper.names)), tumours.sorted_rows()
    calls = Calls(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(len(tumours)))
    for first in range(0, len(rows), _TUMOURS_AT_ONCE):
        batch = rows[first : first + _TUMOURS_AT_ONCE]
        for array, values in zip(vars(calls).values(), _call_batch(tumours.take(batch), hyper), strict=True):
            array[batch] = values
    return calls


def _call_batch(tumours: Tumours, hyper: Hyperparameters) -> tuple[np.ndarray, ...]:
    state = State.start(tumours, hyper)
    for width in SEARCH_WIDTHS:
        before, state = state, state.update_tumours(width)
    # The noise follows the subset, so a tumour can go back and forth between two. It is fixed halfway between them.
    state = replace(state, activities=(before.activities + state.activities) / 2).update_tumours(LAST_WIDTH)
    assert state.scan
    log_odds = state.scan.log_odds
    # Every tumour has a signature, even if the odds are split among several.
    present = log_odds >= np.minimum(0, log_odds.max(axis=1, keepdims=True))
    rates = replace(state, activities=np.maximum(state.scan.if_present, 1e-6) * present).scan_tumours(0).activities
    spectra, counts = state.spectra[:, : hyper.channels] + 1e-30, tumours.counts[:, : hyper.channels]
    attributed = rates * (counts / (rates @ spectra) @ spectra.T)
    return expit(log_odds), rates * (tumours.burden / rates.sum(axis=1))[:, None], attributed, state.dispersion


def presence_table(
    samples: pd.Index, names: pd.Index, probabilities: np.ndarray, activities: np.ndarray
) -> pd.DataFrame:
    rows = pd.MultiIndex.from_product([samples, names], names=["sample", "signature"]).to_frame(index=False)
    return rows.assign(probability=probabilities.ravel(), activity=activities.ravel())


def log_covariances(tumours: Tumours, hyper: Hyperparameters, rates: np.ndarray) -> np.ndarray:
    """Tumour x signature x signature: of the log activities, given the calls."""
    state = replace(State.start(tumours, hyper), activities=rates)
    for _ in SEARCH_WIDTHS:
        state = state.update_tumours(0)
    return state.scan_tumours(0, with_covariance=True).covariance
