"""Named sets of intervals, such as each gene's exons."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.names import listed
from ppfcore.reading.text.tables import Rows
from ppfcore.reading.tracks.intervals import open_intervals, read_interval_rows
from ppfcore.reading.tracks.ranges import Ranges, as_table
from ppfcore.storage import PathLike

_DATE = re.compile(r"\d\d?-(Mar|Sep|Dec)|(Mar|Sep|Dec)-\d\d")


def read_elements(regions: PathLike | Ranges, layout: Layout) -> tuple[list[str], pd.DataFrame]:
    """The names in the order of the file, and the `element`, chromosome, start and end of the intervals in the layout.

    An interval with no name is an element of its own, named by its place.
    """
    source = Path(regions) if isinstance(regions, str | os.PathLike) else as_table(regions, "regions")
    if isinstance(source, Path) and not source.is_file():
        raise InputError("there is no such file.", remedy="Give a BED file, a data frame or a PyRanges.", path=source)
    found, parts, elsewhere = open_intervals(source, layout), [], []
    table, extra = found.table, {"name": found.columns["name"]} if "name" in found.columns else {}
    for rows, places in read_interval_rows(found, layout, extra):
        elsewhere += rows.take(np.flatnonzero(places["chromosome"] < 0)).codes("chromosome")[1]
        parts.append(places.drop(columns="line").assign(name=_name_intervals(rows, found.origin)))
    if elsewhere:
        message = f"{table.path}: {layout.owner} does not cover {listed(elsewhere)}"
        warn_of_input(f"{message}, so the intervals there count for nothing.")
    intervals = pd.concat(parts, ignore_index=True)
    intervals["element"], names = pd.factorize(intervals.pop("name"))
    if dates := [name for name in names if _DATE.fullmatch(name)]:
        message = f"{table.path}: a spreadsheet seems to have made dates of these names: {listed(dates)}."
        warn_of_input(f"{message} Restore them, since MARC1 and MARCH1 become one.")
    return list(names), intervals[(intervals["chromosome"] >= 0) & (intervals["end"] > intervals["start"])]


def _name_intervals(rows: Rows, origin: int) -> np.ndarray:
    names = rows.texts("name") if "name" in rows else np.full(len(rows), ".", object)
    if len(bare := rows.take(unnamed := np.flatnonzero(names == "."))):
        places = zip(bare.text("chromosome"), bare.integers("start"), bare.integers("end"), strict=True)
        names[unnamed] = [f"{chromosome}:{start + 1 - origin}-{end}" for chromosome, start, end in places]
    return names
