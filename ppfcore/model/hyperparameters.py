"""What the sparse model believes of each signature before it looks at a tumour."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any

import numpy as np

from ppfcore.cohort.tissues import tissue_names

# New signatures are tried in this many random halves of the tumours.
RESAMPLES = 5
USUAL_BURDEN = 5000
# The variances of the log-normal noise: in each signature's part of a channel, in a channel, in a class of channels,
# along the reference's directions, and along each axis of the strata.
BY_SIGNATURE, BY_CHANNEL, BY_CLASS, BY_DIRECTION, BY_STRATUM = range(5)
PER_SIGNATURE = ("catalogue", "deviations", "prevalence", "log_share", "share_slope", "share_sd")


@dataclass(frozen=True, eq=False)
class Strata:
    """Parts of the genome, by the levels of a few combinations of the covariates."""

    axes: np.ndarray  # covariate x axis
    cuts: np.ndarray  # axis x cut between levels
    shares: np.ndarray  # of the usable bases


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """A row for each candidate: the given signatures, then any new ones.

    The columns of a spectrum are the channels, then any strata of the genome. Each of the two parts sums to 1.
    """

    names: tuple[str, ...]
    given: int
    channels: int
    catalogue: np.ndarray  # each spectrum as it was given; flat for a new signature, and over the strata
    deviations: np.ndarray  # the logarithm of a factor on that
    prevalence: np.ndarray  # signature x (all cancers, then each tissue)
    log_share: np.ndarray  # the mean log of its share of a tumour's mutations, where it is present
    share_slope: np.ndarray  # how that changes with `excess_burden`
    share_sd: np.ndarray
    noise: np.ndarray
    directions: np.ndarray  # direction x channel: how real tumours' log spectra vary beside their signatures
    strata: Strata | None = None

    @property
    def is_given(self) -> np.ndarray:
        return np.arange(len(self.names)) < self.given

    def normalise(self, rows: np.ndarray) -> np.ndarray:
        parts = rows[:, : self.channels], rows[:, self.channels :]
        return np.hstack([part / part.sum(axis=1, keepdims=True) for part in parts if part.shape[1]])

    def spectra(self, composition: np.ndarray | float = 1.0) -> np.ndarray:
        """Signature x column, as they appear in sites of this composition, which by default is the whole genome's."""
        return self.normalise(self.catalogue * np.exp(self.deviations) * composition)

    def take(self, rows: np.ndarray) -> "Hyperparameters":
        """Those of some signatures. The given ones must stay first."""
        arrays = {name: getattr(self, name)[rows] for name in PER_SIGNATURE}
        names = tuple(np.array(self.names, object)[rows])
        return replace(self, names=names, given=int(self.is_given[rows].sum()), **arrays)

    def append(self, new: "Hyperparameters") -> "Hyperparameters":
        """These, followed by the signatures of `new` as ones that were not given."""
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(new, name)]) for name in PER_SIGNATURE
        }
        return replace(self, names=(*self.names, *new_names(self.names, len(new.names))), **arrays)

    def without_strata(self) -> "Hyperparameters":
        catalogue, deviations = self.catalogue[:, : self.channels], self.deviations[:, : self.channels]
        return replace(self, strata=None, catalogue=catalogue, deviations=deviations)


def excess_burden(burden: np.ndarray) -> np.ndarray:
    """The log of a tumour's mutations over a usual genome's, or 0 if it has fewer, as exomes and panels do."""
    return np.log(np.maximum(burden / USUAL_BURDEN, 1))


def tissue_columns(tissues: Sequence[str | None]) -> np.ndarray:
    """Each tissue's column of `Hyperparameters.prevalence`."""
    columns = {name: column for column, name in enumerate((None, *tissue_names()))}
    return np.array([columns[tissue] for tissue in tissues], int)


def new_names(taken: Sequence[str], number: int) -> list[str]:
    """For this many signatures that were not given."""
    return list(islice((name for at in count(1) if (name := f"SigN{at:02}") not in taken), number))
