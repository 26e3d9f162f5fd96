"""A matrix of mutation counts, and a table of the sites that were sequenced."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.channels import MutationType
from ppfcore.channels.base import reverse_complement
from ppfcore.errors import InputError
from ppfcore.reading.channel_tables import Grid, read_channel_table
from ppfcore.reading.text.names import listed, warn_of_names
from ppfcore.reading.text.tables import Rows, open_table

# 1.000 may be one or a thousand, and a spreadsheet's 1.23E+04 has lost digits.
_DOUBTFUL = re.compile(r"[1-9]\d{0,2}[.,]\d{3}|\d(\.\d{1,2})?E\+\d+")


def counts_in(rows: Rows, column: str, label: str) -> np.ndarray:
    """A column's whole, non-negative numbers. Messages call it `label`."""
    if (plain := rows.cells[column].integers) is not None:
        return plain

    def check(text: str) -> None:
        if _DOUBTFUL.fullmatch(text):
            problem = f"{text!r} under {label} is no plain whole number."
            raise InputError(problem, remedy="Write every digit of each count, with no separator or exponent.")
        if not re.search(r"\d", text):
            problem = f"{text[:40]!r} under {label} is missing, or no count."
            raise InputError(problem, remedy="Write 0 where there was no mutation.")

    rows.mapped(column, check)
    values = rows.numbers(column, label=label)
    for wrong, cause in ((values < 0, "negative"), (values % 1 != 0, "a fraction"), (values > 1e12, "too large")):
        problem = f"{rows.text(column)[wrong.argmax()][:40]!r} under {label} is {cause}."
        rows.refuse(wrong, problem, "Give numbers of mutations, neither scaled nor normalised.")
    return values.astype(np.int64)


def counts_of(grid: Grid, *, may_be_empty: bool = False) -> pd.DataFrame:
    """Channel x tumour, in SigProfiler's labels and order."""
    counts = read_channel_table(grid, "tumour", counts_in)
    values = counts.to_numpy()
    if not (values.any() or may_be_empty):
        raise InputError("every count is 0.", remedy="Give numbers of mutations.", path=grid.path)
    is_sum = (2 * values == values.sum(axis=1, keepdims=True)).all(axis=0)
    if is_sum.any() and values.any(axis=0).sum() > 2:
        problem = f"{counts.columns[is_sum][0]!r} sums up the other tumours."
        raise InputError(problem, remedy="Name it Total, and it is left out.", path=grid.path)
    warn_of_names(counts.columns, "tumour")
    return counts


def read_sites(path: Path, kind: MutationType) -> np.ndarray:
    """The sites of each of the type's classes. A context and its reverse complement are added up."""
    class_of = {strand(name): at for strand in (reverse_complement, str) for at, name in enumerate(kind.classes)}

    def is_row(fields: list[str]) -> bool:
        return len(fields) == 2 and fields[0].upper() in class_of

    expected = f"two columns: {kind.site_name} like {kind.classes[0]}, and how many were sequenced"
    table = open_table(path, lambda fields: len(fields) == 2 and fields[1].lower() == "count", expected, is_row)
    rows, sites = table.read({"context": 0, "count": 1}), np.zeros(len(kind.classes))
    contexts = [context.upper() for context in rows.text("context")]
    for row, count in enumerate(counts_in(rows, "count", "count")):
        if contexts[row] not in class_of or contexts[row] in contexts[:row]:
            raise rows.error(row, f"{contexts[row][:40]!r} is unknown or repeated.", f"Give {expected}.")
        sites[class_of[contexts[row]]] += count
    # A table of both strands that lacks a row would halve one class.
    lacking = sorted(class_of.keys() - contexts) if len(contexts) > len(sites) else []
    if lacking := lacking or [name for name, count in zip(kind.classes, sites, strict=True) if not count]:
        raise InputError(f"there is no site of {listed(lacking)}.", remedy=f"Give {expected}.", path=path)
    return sites
