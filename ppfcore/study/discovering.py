"""A search for new signatures in one call."""

from dataclasses import replace
from typing import Literal

import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.matrix import Matrix
from ppfcore.cohort.signatures import Given, count_table, labelled_like
from ppfcore.inference.fitting import fit
from ppfcore.summaries.tables import Tables


def discover(
    counts: pd.DataFrame, *, signatures: Given | None = None, seed: int = 1, threads: int | None = None
) -> Tables:
    """The tables of a sparse fit that looks for new signatures, with the labels of `counts`.

    counts: Channel x sample, as `Cohort.counts`.
    signatures: Known ones to start from: a channel x signature table, a file, COSMIC names, or "cosmic" for them all.
    seed: Decides every random choice.
    threads: None uses every core. The result does not depend on it.
    """
    table = count_table(counts)
    cohort = Cohort.from_matrices([Matrix(table)], "GRCh37")
    most_new: Literal[0, "any"] = 0 if signatures is None else "any"
    found = fit(cohort, sparse=True, signatures=signatures, new_signatures=most_new, seed=seed, threads=threads)
    # A tumour with no mutation is in no fit, but keeps its rows here.
    rows = pd.MultiIndex.from_product([table.columns, found.active_names], names=["sample", "signature"])
    return replace(
        Tables.of_fit(found),
        signatures=labelled_like(found.signatures, counts),
        activities=found.activities.reindex(table.columns.rename("Samples"), fill_value=0),
        presence=found.presence.set_index(rows.names).reindex(rows, fill_value=0).reset_index(),
    )
