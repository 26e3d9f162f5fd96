"""Signature tables: the bundled COSMIC catalogue, or a user's own. Channels are matched by label."""

import difflib
import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore import data
from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.channel_tables import NoChannels, open_grid, read_channel_table
from ppfcore.reading.text.names import listed, warn_of_names
from ppfcore.reading.text.tables import Rows
from ppfcore.reading.variants.mutation_types import TYPES, type_named, type_of
from ppfcore.storage import PathLike

ASSEMBLIES = ("GRCh37", "GRCh38")
VERSIONS = ("3.4", "3.6")
# Names that result tables use for their other columns.
_RESERVED = {"sample", "chrom", "pos", "ref", "alt", "channel", "file", "line", "signature", "probability", "all"}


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


@cache
def _catalogue(assembly: str, mutation_type: str, version: str) -> pd.DataFrame:
    kind = type_named(mutation_type)
    path = data.FOLDER / f"COSMIC_v{version}_{kind.cosmic_tables[assembly]}"
    return _aligned(pd.read_csv(path, sep="\t", index_col=0), kind.channels, path)


def is_catalogue(signatures: object) -> bool:
    """Whether this asks for all of COSMIC, and is no file of that name."""
    return isinstance(signatures, str) and signatures.lower() == "cosmic" and not Path(signatures).is_file()


def resolve_signatures(
    signatures: Sequence[str] | PathLike | pd.DataFrame,
    channels: Sequence[str],
    assembly: str | None,
    version: str = "3.4",
) -> pd.DataFrame:
    """Channel x signature, in the order of `channels`, with columns that sum to 1."""
    if is_catalogue(signatures):
        signatures = list(cosmic(mutation_type=type_of(channels).name, version=version))
    if isinstance(signatures, pd.DataFrame):
        with suppress(NoChannels):  # the user's own channels are matched as they are spelt
            signatures = read_channel_table(open_grid(signatures, "signatures"), "signature", Rows.numbers)
        return _aligned(signatures, channels, None)
    if isinstance(signatures, str | os.PathLike):
        return _aligned(
            read_channel_table(open_grid(Path(signatures)), "signature", Rows.numbers), channels, signatures
        )
    if assembly not in ASSEMBLIES:
        warn_of_input(
            "The genome is neither GRCh37 nor GRCh38 as far as its lengths show, so COSMIC's GRCh37 table is "
            "used. Set genome.assembly to choose, or give a file of signatures."
        )
    kind = type_of(channels)
    catalogue = cosmic(assembly if assembly in ASSEMBLIES else "GRCh37", kind.name, version)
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
    return _aligned(catalogue[list(signatures)], channels, None)


def _aligned(table: pd.DataFrame, channels: Sequence[str], path: PathLike | None) -> pd.DataFrame:
    def refuse(problem: str, remedy: str) -> InputError:
        return InputError(problem if path else f"Signatures: {problem}", remedy=remedy, path=path)

    labels, wanted = (pd.Index([str(label).strip().upper() for label in each]) for each in (table.index, channels))
    names = pd.Index([str(name) for name in table.columns])
    once, rename = f"Give each of the {len(wanted)} once, like {channels[0]}.", "Give each a name of its own."
    for odd, problem, remedy in (
        (labels[labels.duplicated()], "channel {!r} is listed twice.", once),
        (labels.difference(wanted), "channel {!r} is not one of the cohort's.", once),
        (wanted.difference(labels), "channel {!r} is missing.", once),
        (names[names.duplicated()], "{!r} is listed twice.", "List each signature once."),
        (names.intersection(["", *_RESERVED]), "the name {!r} is reserved for the result tables.", rename),
    ):
        if len(odd):
            raise refuse(problem.format(odd[0]), remedy)
    if names.empty:
        raise refuse("there is no signature.", "Give at least one.")
    warn_of_names(names, "signature")
    values = table.apply(pd.to_numeric, errors="coerce").to_numpy(float)[labels.get_indexer(wanted)]
    bad = ~np.isfinite(values).all(axis=0) | (values < 0).any(axis=0) | (values.sum(axis=0) <= 0)
    if bad.any():
        raise refuse(
            f"{names[bad][0]} has a negative or missing value, or only zeros.", "Give probabilities or counts."
        )
    spectra = pd.DataFrame(values / values.sum(axis=0), pd.Index(channels, name="MutationType"), names)
    if len(twins := names[spectra.T.round(9).duplicated(keep=False)]):
        raise refuse(f"{listed(twins)} repeat a spectrum, so no fit can tell them apart.", "Give each spectrum once.")
    return spectra
