"""The counts of one mutation type."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Matrix:
    counts: pd.DataFrame  # channel x sample
    composition: np.ndarray | None = None  # by channel: how common its sites are here, against the whole genome

    def with_samples(self, names: Sequence[str]) -> "Matrix":
        """The columns of these samples, in that order, with zeros for any that the matrix lacks."""
        return replace(self, counts=self.counts.reindex(columns=list(names), fill_value=0))
