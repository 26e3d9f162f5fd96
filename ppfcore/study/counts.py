"""A cohort of counts, from a study's keys or from tables."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.counts import parse_assembly, read_count_cohort
from ppfcore.cohort.tissues import GivenTissues, tissues_of
from ppfcore.model.settings import checked
from ppfcore.storage import PathLike
from ppfcore.study.frames import wrap_traits
from ppfcore.study.samples import describe_samples
from ppfcore.study.schema.keys import CohortKeys, File


def read_matrices(keys: CohortKeys, default_tissue: str | None = None) -> Cohort:
    """The cohort whose keys give `counts`."""
    sites = keys.sites.path if isinstance(keys.sites, File) else keys.sites
    cohort = read_count_cohort([file.path for file in keys.counts], sites, keys.assembly or "GRCh37", keys.samples)
    return describe_samples(cohort, keys, default_tissue)


def cohort_from_counts(
    counts: pd.DataFrame | PathLike | Sequence[pd.DataFrame | PathLike],
    *,
    traits: pd.DataFrame | PathLike | None = None,
    patient: str | None = None,
    tissue: GivenTissues = None,
    sites: PathLike = "genome",
    assembly: str = "GRCh37",
) -> Cohort:
    """Build a cohort from counts. All that needs no positions works on it.

    counts: A channel x sample table or its file, or a list with one for each mutation type. A tumour may lack a type.
        `fit` takes the substitutions if there are any, and another type by its `mutation_type`.
    traits: A clinical table, with the tumours' names in a column or as its index, for `fit(groups=)`.
    patient: The column of `traits` that names each sample's patient, if some have several samples.
    tissue: One name for all tumours, or a mapping or Series from tumour to name. None is any cancer.
    sites: What was sequenced: "genome", "exome", or a file that counts the sites of a panel.
    assembly: GRCh37 or GRCh38, which chooses COSMIC's table.
    """
    keys = checked(CohortKeys, counts=[File(path=Path("counts"))], traits=wrap_traits(traits), patient=patient)
    cohort = read_count_cohort(counts, sites, parse_assembly(assembly))
    return describe_samples(cohort, keys).with_tissues(partial(tissues_of, tissue))
