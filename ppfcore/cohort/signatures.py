"""Fixed signatures, matched to a cohort or to its counts."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ppfcore.channels.labels import read_labels
from ppfcore.cohort.cohort import Cohort
from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.channel_tables import NoChannels, open_grid
from ppfcore.reading.counts import counts_in, counts_of
from ppfcore.reading.signatures import resolve_signatures
from ppfcore.reading.text.tables import table_from_frame
from ppfcore.storage import PathLike

Given: TypeAlias = Sequence[str] | PathLike | pd.DataFrame


def signatures_for(cohort: Cohort, given: Given, version: str = "3.4") -> pd.DataFrame:
    """Channel x signature, in the cohort's order and for its assembly."""
    return signatures_for_counts(cohort.counts, given, cohort.assembly, version)


def signatures_for_counts(
    counts: pd.DataFrame, given: Given, assembly: str | None, version: str = "3.4"
) -> pd.DataFrame:
    signatures = resolve_signatures(given, [str(label) for label in counts.index], assembly, version)
    impossible = (signatures.sum(axis=1) == 0) & checked_counts(counts).any(axis=1)
    if impossible.any():
        raise InputError(
            f"The cohort has {impossible.idxmax()} mutations, to which every signature gives probability 0.",
            remedy="Add a signature that can produce them.",
        )
    return signatures


def count_table(counts: pd.DataFrame, *, may_be_empty: bool = False) -> pd.DataFrame:
    """A user's counts as channel x sample, read and checked as a file is. Samples with no mutation are kept.

    The channels of a known mutation type get their usual labels and order, and any others stay as they are.
    """
    if not isinstance(counts, pd.DataFrame):
        raise InputError(f"The counts are a {type(counts).__name__}.", remedy="Give a channel x sample data frame.")
    try:
        grid = open_grid(counts, "counts")
    except NoChannels:
        table = table_from_frame(counts, "counts")
        rows = table.read({str(at): at for at in range(len(table.header))})
        for at, name in enumerate(table.header):
            counts_in(rows, str(at), name)
        warn_of_input(
            f"The counts are of no known mutation type, so their {len(counts)} rows are taken for the channels."
        )
        return counts
    samples = counts.index if grid.turned else counts.columns
    originals = {str(name).strip(): name for name in samples}
    return counts_of(grid, may_be_empty=may_be_empty).rename(columns=originals).rename_axis(columns=samples.name)


def labelled_like(table: pd.DataFrame, counts: pd.DataFrame) -> pd.DataFrame:
    """A table by channel, with the labels and the order of the user's counts if they have a row for each channel."""
    channels = read_labels(map(str, counts.index))
    if not len(channels) == len(counts) == len(table):
        return table
    labels = counts.index.set_names([table.index.name] * counts.index.nlevels)
    return table.loc[list(channels.values())].set_axis(labels)


def checked_counts(counts: pd.DataFrame) -> np.ndarray:
    observed = np.ascontiguousarray(counts.apply(pd.to_numeric, errors="coerce").to_numpy(float))
    if not (np.isfinite(observed).all() and (observed >= 0).all() and observed.any()):
        raise InputError(
            "The counts are negative, missing or all 0.", remedy="Give a channel x sample table of counts."
        )
    return observed
