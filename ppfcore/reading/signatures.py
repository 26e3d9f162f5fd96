"""The signatures that a user names, or gives as a table. Channels are matched by label."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.channels import type_of
from ppfcore.channels.catalogue import cosmic, is_catalogue, select_signatures
from ppfcore.errors import InputError
from ppfcore.reading.channel_tables import NoChannels, open_grid, read_channel_table
from ppfcore.reading.text.names import listed, warn_of_names
from ppfcore.reading.text.tables import Rows
from ppfcore.storage import PathLike

# Names that result tables use for their other columns.
_RESERVED = {"sample", "chrom", "pos", "ref", "alt", "channel", "file", "line", "signature", "probability", "all"}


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
        return _align_signatures(signatures, channels, None)
    if isinstance(signatures, str | os.PathLike):
        return _align_signatures(
            read_channel_table(open_grid(Path(signatures)), "signature", Rows.numbers), channels, signatures
        )
    return _align_signatures(select_signatures(signatures, type_of(channels), assembly, version), channels, None)


def _align_signatures(table: pd.DataFrame, channels: Sequence[str], path: PathLike | None) -> pd.DataFrame:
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
    cells = pd.to_numeric(table.to_numpy().ravel(), errors="coerce")
    values = cells.astype(float).reshape(table.shape)[labels.get_indexer(wanted)]
    bad = ~np.isfinite(values).all(axis=0) | (values < 0).any(axis=0) | (values.sum(axis=0) <= 0)
    if bad.any():
        raise refuse(
            f"{names[bad][0]} has a negative or missing value, or only zeros.", "Give probabilities or counts."
        )
    spectra = pd.DataFrame(values / values.sum(axis=0), pd.Index(channels, name="MutationType"), names)
    rounded = pd.Index([tuple(spectrum) for spectrum in spectra.to_numpy().T.round(9).tolist()], tupleize_cols=False)
    if len(twins := names[rounded.duplicated(keep=False)]):
        raise refuse(f"{listed(twins)} repeat a spectrum, so no fit can tell them apart.", "Give each spectrum once.")
    return spectra
