"""The counts of one mutation type."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ppfcore.channels import type_of


@dataclass(frozen=True, eq=False)
class Matrix:
    counts: pd.DataFrame  # channel x sample
    composition: np.ndarray | None = None  # by channel: how common its sites are here, against the whole genome

    def __str__(self) -> str:
        burden, noun = self.burden, type_of(self.counts.index).noun
        if burden.empty:
            return f"no {noun}"
        tumours = (
            "1 tumour" if len(burden) == 1 else f"{len(burden):,} tumours, with a median of {burden.median():,.0f}"
        )
        return f"{burden.sum():,} {noun}s in {tumours}"

    @property
    def burden(self) -> pd.Series:
        """The mutations of each tumour that has any."""
        return self.counts.sum()[self.counts.any()]

    @property
    def mutation_type(self) -> str:
        return type_of(self.counts.index).name

    def with_samples(self, names: Sequence[str]) -> "Matrix":
        """The columns of these samples, in that order, with zeros for any that the matrix lacks."""
        return replace(self, counts=self.counts.reindex(columns=list(names), fill_value=0))

    def adjust_spectra(self, spectra: np.ndarray) -> np.ndarray:
        """Signature x channel: spectra of the whole genome, as these sites show them."""
        if self.composition is None:
            return spectra
        adjusted = spectra * self.composition
        return adjusted / adjusted.sum(axis=1, keepdims=True)


def label_counts(counts: np.ndarray, channels: Sequence[str], samples: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(counts, pd.Index(channels, name="MutationType"), list(samples))


def count_mutations(
    channel: np.ndarray, sample: np.ndarray, channels: Sequence[str], samples: Sequence[str]
) -> pd.DataFrame:
    """Channel x sample, from each mutation's index into both."""
    cells = channel.astype(np.int64) * len(samples) + sample
    counts = np.bincount(cells, minlength=len(channels) * len(samples))
    return label_counts(counts.reshape(len(channels), len(samples)), channels, samples)
