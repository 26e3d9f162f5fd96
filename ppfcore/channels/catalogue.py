"""The bundled COSMIC catalogue: its signatures, and their proposed causes."""

import difflib
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import pandas as pd

from ppfcore import data
from ppfcore.channels import ASSEMBLIES, TYPES, MutationType, type_named, type_of
from ppfcore.errors import InputError, warn_of_input
from ppfcore.storage import read_table

VERSIONS = ("3.4", "3.6")
ARTEFACT = "Possible sequencing artefact"


def cosmic(assembly: str = "GRCh37", mutation_type: str = "SBS96", version: str = "3.4") -> pd.DataFrame:
    """COSMIC's signatures, channel x signature. See data/NOTICE.md for terms.

    assembly: GRCh37 or GRCh38.
    mutation_type: SBS96, DBS78 or ID83.
    version: "3.4" or "3.6".
    """
    if assembly not in ASSEMBLIES:
        raise InputError(f"There is no COSMIC table for {assembly!r}.", remedy=f"Choose {' or '.join(ASSEMBLIES)}.")
    if str(version) not in VERSIONS:
        choices = " or ".join(f'"{known}"' for known in VERSIONS)
        raise InputError(f"There is no bundled COSMIC version {version!r}.", remedy=f"Choose {choices}.")
    return _catalogue(assembly, mutation_type, str(version)).copy()


def cosmic_for_genome(assembly: str | None, kind: MutationType, version: str) -> pd.DataFrame:
    """COSMIC's signatures for this assembly, or GRCh37's if it has none."""
    return cosmic(assembly if assembly in ASSEMBLIES else "GRCh37", kind.name, version)


@cache
def _catalogue(assembly: str, mutation_type: str, version: str) -> pd.DataFrame:
    kind = type_named(mutation_type)
    table = pd.read_csv(data.FOLDER / f"COSMIC_v{version}_{kind.cosmic_tables[assembly]}", sep="\t", index_col=0)
    values = table.to_numpy(float)[table.index.get_indexer(kind.channels)]
    return pd.DataFrame(values / values.sum(axis=0), pd.Index(kind.channels, name="MutationType"), table.columns)


def is_catalogue(signatures: object) -> bool:
    """Whether this asks for all of COSMIC, and is no file of that name."""
    return isinstance(signatures, str) and signatures.lower() == "cosmic" and not Path(signatures).is_file()


def select_signatures(
    signatures: Sequence[str], kind: MutationType, assembly: str | None, version: str
) -> pd.DataFrame:
    """COSMIC's signatures of these names, channel x signature."""
    if assembly not in ASSEMBLIES:
        warn_of_input(
            "The genome is neither GRCh37 nor GRCh38 as far as its lengths show, so COSMIC's GRCh37 table is "
            "used. Set genome.assembly to choose, or give a file of signatures."
        )
    catalogue = cosmic_for_genome(assembly, kind, version)
    for name in signatures:
        if name not in catalogue:
            if other := next((known for known in TYPES if name in cosmic("GRCh37", known, version)), None):
                problem = f"{name} is a signature of {other}, but these mutations are {kind.name}."
                raise InputError(problem, remedy=f"Set `mutation_type: {other}`, or leave it out.")
            if other := next((known for known in VERSIONS if name in cosmic("GRCh37", kind.name, known)), None):
                problem = f"{name} is in COSMIC v{other}, but not in v{version}."
                raise InputError(problem, remedy=f'Set `cosmic_version: "{other}"`, or leave it out.')
            near = [known for known in catalogue if known[:-1] == name and known[-1].isalpha()]
            near = near or difflib.get_close_matches(str(name).upper(), catalogue.columns, 3)
            raise InputError(
                f"COSMIC v{version} has no signature {name!r}.",
                remedy=f"Did you mean {', '.join(near or catalogue.columns[:1])}?",
            )
    return catalogue[list(signatures)]


def aetiologies() -> pd.Series:
    return read_table(data.FOLDER / "aetiologies.tsv")["aetiology"]


def catalogue_for(channels: Sequence[object], version: str) -> tuple[str, pd.DataFrame]:
    """The mutation type, and its COSMIC table in the order of these channels: empty if they are not the type's."""
    labels, kind = [str(label).strip().upper() for label in channels], type_of(channels).name
    table = cosmic(mutation_type=kind, version=version)
    rows = table.index.str.upper().get_indexer(labels)
    return kind, table.iloc[rows] if sorted(rows) == list(range(len(table))) else pd.DataFrame()
