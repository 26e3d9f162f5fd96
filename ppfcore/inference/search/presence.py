"""Signatures and processes from tables of counts alone."""

from functools import partial

import pandas as pd

from ppfcore.cohort.composition import relative_composition
from ppfcore.cohort.counts import parse_assembly, read_count_cohort
from ppfcore.cohort.signatures import Given, count_table, signatures_for_counts
from ppfcore.cohort.tissues import GivenTissues, tissues_of
from ppfcore.inference.search.cohorts import find_processes
from ppfcore.inference.search.searching import search, warn_if_unsettled
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.threads import thread_count
from ppfcore.storage import PathLike


def presence(
    counts: pd.DataFrame,
    signatures: Given,
    *,
    tissue: GivenTissues = None,
    sites: PathLike = "genome",
    assembly: str = "GRCh37",
    threads: int | None = None,
    cosmic_version: str = "3.4",
) -> pd.DataFrame:
    """For each tumour and signature, the probability that it is present, and its activity with a 95% interval.

    The activity is 0 if the signature is called absent, and the interval allows for that call being wrong.

    counts: Channel x sample, as `Cohort.counts`. One sample is enough.
    signatures: The candidates: a channel x signature table, a file, COSMIC names, or "cosmic" for them all.
    tissue: Such as "breast", or a mapping from sample to tissue. It sets the prior odds. None is all cancers.
    sites: What was sequenced: "genome", "exome", or a file that counts the sites of a panel.
    assembly: GRCh37 or GRCh38, as for `cohort_from_counts`.
    threads: None uses every core. The result does not depend on it.
    cosmic_version: "3.4" or "3.6".
    """
    counts, assembly = count_table(counts), parse_assembly(assembly)
    given, tissues = signatures_for_counts(counts, signatures, assembly, cosmic_version), tissues_of(tissue, counts)
    composition = relative_composition(sites, counts.index, assembly)
    found = search(Tumours.from_table(counts, tissues, composition, thread_count(threads)), given)
    warn_if_unsettled(found)
    return found.calls.table(counts.columns, given.columns)


def processes(
    counts: pd.DataFrame | list[pd.DataFrame],
    *,
    tissue: GivenTissues = None,
    sites: PathLike = "genome",
    assembly: str = "GRCh37",
    threads: int | None = None,
) -> pd.DataFrame:
    """For each tumour and process, such as HRD, its probability, and `present`, `absent` or `undetermined`.

    The verdicts are for research, and are no clinical test.

    counts: Channel x sample, or a list with one table for each mutation type. A tumour may lack a type.
    tissue: Such as "breast", or a mapping from sample to tissue. It sets the prior odds. None is all cancers.
    sites: What was sequenced: "genome", "exome", or a file that counts the sites of a panel.
    assembly: GRCh37 or GRCh38, as for `cohort_from_counts`.
    threads: None uses every core. The result does not depend on it.
    """
    cohort = read_count_cohort(counts, sites, parse_assembly(assembly))
    return find_processes(cohort.with_tissues(partial(tissues_of, tissue)), threads)
