"""The search on a table of counts alone."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ppfcore.cohort.signatures import Given, checked_counts, count_table, signatures_for_counts
from ppfcore.inference.search.calling import presence_table
from ppfcore.inference.search.searching import Found, search
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.settings import DE_NOVO_STARTS
from ppfcore.model.threads import thread_count


def presence(
    counts: pd.DataFrame, signatures: Given, *, threads: int | None = None, cosmic_version: str = "3.4"
) -> pd.DataFrame:
    """For each tumour and signature, the probability that it is present, and its activity: 0 if called absent.

    counts: Channel x sample, as `Cohort.counts`. Give the whole cohort, since each call learns from all of it.
    signatures: The candidates: a channel x signature table, a file, COSMIC names, or "cosmic" for them all.
    threads: None uses every core. The result does not depend on it.
    cosmic_version: "3.4" or "3.6".
    """
    counts = count_table(counts)
    found = search_counts(counts, signatures_for_counts(counts, signatures, "GRCh37", cosmic_version), threads=threads)
    return presence_table(
        counts.columns, pd.Index(found.population.names), found.calls.probabilities, found.calls.attributed
    )


def search_counts(
    counts: pd.DataFrame,
    given: pd.DataFrame,
    *,
    composition: np.ndarray | None = None,
    most_new: float = 0,
    starts: int = DE_NOVO_STARTS,
    seed: int = 1,
    threads: int | None = None,
    progress: bool = False,
) -> Found:
    """A tumour with no mutation has no signature."""
    has_any = checked_counts(counts).sum(axis=0) > 0
    tumours = Tumours.of(counts.loc[:, has_any], composition, thread_count(threads))
    found = search(tumours, given, most_new=most_new, starts=starts, seed=seed, progress=progress)
    return replace(found, calls=found.calls.among(has_any))
