"""A cohort from matrices of counts, one for each mutation type."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ppfcore.channels import ASSEMBLIES, TYPES, type_of
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.composition import relative_composition
from ppfcore.cohort.matrix import Matrix, label_counts
from ppfcore.cohort.signatures import count_table
from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.channel_tables import open_grid
from ppfcore.reading.counts import counts_of
from ppfcore.reading.genome.chromosomes import assembly_named
from ppfcore.reading.text.names import listed
from ppfcore.storage import PathLike


def parse_assembly(name: str) -> str:
    """GRCh37 or GRCh38, from any of their usual names."""
    if (assembly := assembly_named(name)) not in ASSEMBLIES:
        raise InputError(f"There is no COSMIC table for {name!r}.", remedy="Give GRCh37 or GRCh38.")
    return assembly


def read_count_cohort(
    given: pd.DataFrame | PathLike | Sequence[pd.DataFrame | PathLike],
    sites: PathLike,
    assembly: str,
    chosen: Sequence[str] | None = None,
) -> Cohort:
    """The cohort of every tumour that any matrix has, or of the `chosen` ones. Its type is the first in `TYPES`."""
    sources = given if isinstance(given, list | tuple) else [given]
    tables: dict[str, pd.DataFrame] = {}
    labels: dict[str, str] = {}
    for source in sources:
        if isinstance(source, str | Path):
            table, label = counts_of(open_grid(Path(source)), may_be_empty=len(sources) > 1), str(source)
        else:
            table, label = count_table(source, may_be_empty=len(sources) > 1), "counts"
        kind = type_of(table.index)
        if kind.name in tables:
            problem = f"this holds {kind.noun}s, as {labels[kind.name]} does."
            raise InputError(problem, remedy="Give one matrix of each type, with all the tumours in it.", path=label)
        channels, names = [str(channel) for channel in table.index], [str(name) for name in table.columns]
        tables[kind.name], labels[kind.name] = label_counts(table.to_numpy(), channels, names), label
    tables = {name: tables[name] for name in TYPES if name in tables}
    samples = _join_samples(tables, labels, chosen)
    matrices = [
        Matrix(table, relative_composition(sites, table.index, assembly)).with_samples(samples)
        for table in tables.values()
    ]
    # A type without mutations cannot be the cohort's.
    matrices.sort(key=lambda matrix: not matrix.counts.any(axis=None))
    if not (matrices and matrices[0].counts.any(axis=None)):
        raise InputError("These counts hold no mutation.", remedy="Give numbers of mutations by channel and tumour.")
    for matrix in matrices:
        name = matrix.mutation_type
        if len(empty := matrix.counts.columns[~matrix.counts.any()]):
            problem = f"these tumours have no {TYPES[name].noun}, and are in no fit of {name}"
            warn_of_input(f"{labels[name]}: {problem}: {listed(empty)}.")
    return Cohort.from_matrices(matrices, assembly)


def _join_samples(tables: dict[str, pd.DataFrame], labels: dict[str, str], chosen: Sequence[str] | None) -> list[str]:
    """The tumours of all the matrices, in the order in which they first appear."""
    samples: dict[str, None] = {}
    for name, table in tables.items():
        if samples and not table.columns.isin(samples).any():
            problem = f"none of these tumours ({listed(table, 3)}) is in the other matrices ({listed(samples, 3)})."
            raise InputError(problem, remedy="Spell each tumour's name alike in all of them.", path=labels[name])
        samples |= dict.fromkeys(table.columns)
    if lacking := [name for name in chosen or () if name not in samples]:
        raise InputError(f"No matrix has {listed(lacking)}.", remedy="Mend `samples`.")
    return [name for name in samples if not chosen or name in chosen]
