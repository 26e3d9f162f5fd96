"""What is known of each mutational process, and what the reference learnt of it."""

from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore import data
from ppfcore.model import reference
from ppfcore.storage import read_table


@cache
def known_processes() -> pd.DataFrame:
    """By process: its `description`, its `signatures` of all types, and those `shared` with other causes."""
    table = read_table(data.FOLDER / "processes.tsv").fillna("")
    return table.assign(signatures=table["signatures"].str.split(), shared=table["shared"].str.split())


def process_prevalences() -> pd.DataFrame:
    """Process x (all cancers, then each tissue)."""
    return _read(reference.FOLDER / "process_prevalences.tsv")


def process_profiles() -> pd.DataFrame:
    """A row for each process and signature, with the signature's prior in tumours `with` and `without` the process.

    `prevalence_with` is its probability. `shift_with` and `spread_with` are the mean and standard deviation of its log
    share, standardised by its prior in the reference.
    """
    return _read(reference.FOLDER / "process_profiles.tsv")


def prevalences_with_process(names: tuple[str, ...]) -> np.ndarray:
    """Process x signature: its probability in a tumour that has the process, or 0 if it is not that process's own."""
    return _prevalences_with_process(reference.FOLDER, names)


@lru_cache(8)
def _prevalences_with_process(_folder: Path, names: tuple[str, ...]) -> np.ndarray:
    """The folder is in the cache's key, since the benchmarks put other references in use."""
    profiles, known = process_profiles(), known_processes()
    table = profiles.pivot(columns="signature", values="prevalence_with").reindex(known.index, columns=list(names))
    return np.where([np.isin(names, signatures) for signatures in known["signatures"]], table, 0)


@cache
def _read(path: Path) -> pd.DataFrame:
    return read_table(path)
