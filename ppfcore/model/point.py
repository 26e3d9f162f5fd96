"""A model of one cohort, and what one pass over the data says about a set of its parameters."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ppfcore.model.opportunity import Opportunity
from ppfcore.model.parameters import Parameters
from ppfcore.model.prior import Prior

if TYPE_CHECKING:
    from ppfcore.model.approximation import LocalIntegrals
    from ppfcore.model.likelihood import Attributed, Integral, Likelihood


@dataclass(frozen=True)
class Model:
    likelihood: "Likelihood"
    prior: Prior
    fixed_signatures: bool
    given: int = field(default=0, kw_only=True)  # if not all are fixed, how many are, from the first
    held: tuple[str, ...] = field(default=(), kw_only=True)  # the other blocks of parameters that stay as they are
    approximation: "LocalIntegrals | None" = field(default=None, kw_only=True)  # for an optimiser's steps

    @property
    def over_bins(self) -> "Likelihood | LocalIntegrals":
        """What computes the integrals over the bins."""
        return self.approximation or self.likelihood

    @property
    def opportunity(self) -> Opportunity:
        assert self.likelihood.opportunity
        return self.likelihood.opportunity

    def keep_given(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The rows of `after`, but those of `before` for the given signatures."""
        return np.vstack([before[: self.given], after[self.given :]]) if self.given else after


@dataclass(frozen=True, eq=False)
class Point:
    """Parameters, with their integrals, expected attributions and log posterior (`value`)."""

    model: Model
    parameters: Parameters
    integral: "Integral"
    attributed: "Attributed"
    value: float
    # With sites, signature x cell: the counts that a unit of spectrum would bring. It costs a pass over the bins.
    cell_exposures: Callable[[], np.ndarray]

    @property
    def expected(self) -> np.ndarray:
        """The expected counts (signature x cell) of a model with sites. A row sums to its attributed mutations."""
        return self.cell_exposures() * self.model.likelihood.spectra(self.parameters)
