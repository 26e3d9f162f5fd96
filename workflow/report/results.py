"""An analysis, as the parts of the report see it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ppfcore.channels import TYPES, MutationType, type_of
from ppfcore.model.settings import Settings
from ppfcore.summaries.misfit import POOR_COSINE
from ppfcore.summaries.tables import Tables

# A spectrum can show a missing signature only with this many mutations, and if counting alone leaves this cosine.
ENOUGH_MUTATIONS, COSINE_OF_COUNTING = 100, 0.95
FIT_VERDICTS = {
    "good": "There is no large misfit, though a small or flat signature could still be missing.",
    "poor": "The fit is worse than chance allows, so a signature may be missing.",
    "undetermined": "The mutations are too few to tell whether a signature is missing.",
}


@dataclass(frozen=True, eq=False)
class Result:
    name: str
    cohort: str
    tables: Tables
    samples: pd.DataFrame  # samples.tsv
    detailed: bool = True

    @property
    def summary(self) -> dict[str, Any]:
        return self.tables.summary

    @cached_property
    def settings(self) -> dict[str, Any]:
        """A stored fit lacks the keys that are newer than it, whose defaults are what it did."""
        return Settings().model_dump(mode="json") | self.summary["settings"]

    @property
    def sparse(self) -> bool:
        return bool(self.settings["sparse"])

    @property
    def placed(self) -> bool:
        """Whether its mutations have positions."""
        return self.summary.get("positions", True)

    @property
    def applied(self) -> bool:
        """Whether these tumours were scored with a fit of others."""
        return "applied_from_samples" in self.summary

    @property
    def discovers(self) -> bool:
        return not (self.settings["fixed_signatures"] or self.applied)

    @cached_property
    def kind(self) -> MutationType:
        return type_of(self.tables.signatures.index)

    @cached_property
    def fit_verdicts(self) -> pd.Series:
        """For each tumour, a key of `FIT_VERDICTS`. A test that finds nothing in a few mutations shows nothing."""
        samples = self.samples
        fitted = self.tables.activities.loc[samples.index] @ self.tables.observed_spectra.T
        concentration = (fitted.div(fitted.sum(axis=1), axis=0) ** 2).sum(axis=1)
        # The squared cosine that a multinomial sample is expected to have to its own probabilities.
        signal = samples["mutations"] * concentration
        enough = (signal / (signal + 1 - concentration) >= COSINE_OF_COUNTING**2) & (
            samples["mutations"] >= ENOUGH_MUTATIONS
        )
        good = enough & (samples["cosine"] >= POOR_COSINE)
        return pd.Series(np.select([samples["poor_fit"], good], ["poor", "good"], "undetermined"), samples.index)


def leading_results(results: Iterable[Result], cohort: str) -> list[Result]:
    """The cohort's first detailed analysis of each type: sparse or with opportunity, if one is."""
    candidates = [result for result in results if result.detailed and result.cohort == cohort]
    candidates.sort(key=lambda result: (not result.sparse, not result.settings.get("opportunity")))
    firsts = {result.kind.name: result for result in reversed(candidates)}
    return [firsts[name] for name in TYPES if name in firsts]
