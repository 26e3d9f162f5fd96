"""The sample sheet, in which a user says whose files are whose."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ppfcore.errors import InputError
from ppfcore.reading.text.names import listed
from ppfcore.reading.text.tables import MISSING, find_column, open_table
from ppfcore.reading.variants.mutation_tables import SAMPLE_NAMES

_COLUMNS = {
    "tumour": ("tumour", "tumor", "tumourid", "tumorid", *SAMPLE_NAMES),
    "calls": ("calls", "mutations", "vcf", "maf"),
    "segments": ("segments", "copynumber"),
    "normal": ("normal", "normalid", "normalsample"),
}
_MOST_LINES = 60
NOT_IN_THE_SHEET = "the sample sheet lists this file for other tumours only"


@dataclass
class Sheet:
    """For each file, by its resolved path: the tumours that it is listed for."""

    calls: dict[Path, list[str]] = field(default_factory=lambda: defaultdict(list))
    segments: dict[Path, list[str]] = field(default_factory=lambda: defaultdict(list))
    normals: dict[Path, list[str]] = field(default_factory=lambda: defaultdict(list))  # columns of the calls
    as_written: dict[Path, Path] = field(default_factory=dict)


def read_sheet(path: Path) -> Sheet:
    def columns_of(fields: Sequence[str]) -> dict[str, int]:
        return {name: at for name, known in _COLUMNS.items() if (at := find_column(fields, known)) is not None}

    def is_header(fields: list[str]) -> bool:
        return "tumour" in (found := columns_of(fields)) and bool({"calls", "segments"} & found.keys())

    table = open_table(
        path, is_header, "a sample sheet, with the columns tumour, calls and, if you have them, segments"
    )
    # Editors drop the separators after a row's last cell.
    padding = (table.separator or "") * len(table.header)
    body = ((number, line if line.startswith("#") else line + padding) for number, line in table.body)
    rows, sheet = replace(table, body=body).read(columns_of(table.header)), Sheet()
    codes, tumours = rows.names("tumour")
    texts = {name: rows.text(name) for name in rows.cells}
    for row, code in enumerate(codes):
        cells = {name: column[row] for name, column in texts.items() if column[row].upper() not in MISSING}
        if not {"calls", "segments"} & cells.keys():
            raise rows.error(row, f"{tumours[code]} has no file here.", "Give its calls, or remove the row.")
        for column, owners in (("calls", sheet.calls), ("segments", sheet.segments)):
            if column not in cells:
                continue
            spellings = (Path(text).expanduser() for text in (cells[column], cells[column].replace("\\", "/")))
            if not (file := next((place for name in spellings if (place := path.parent / name).is_file()), None)):
                raise rows.error(row, f"there is no file {path.parent / cells[column]}.", "Paths start at the sheet.")
            sheet.as_written.setdefault(file.resolve(), file)
            if tumours[code] not in owners[file.resolve()]:
                owners[file.resolve()].append(tumours[code])
            if column == "calls" and "normal" in cells:
                sheet.normals[file.resolve()].append(cells["normal"])
    return sheet


def require_listed(names: Sequence[str], present: Sequence[str], path: Path) -> None:
    if absent := [name for name in names if name not in present]:
        problem = f"the sample sheet lists this for {listed(names)}, but it has no tumour {absent[0]}."
        raise InputError(problem, remedy=f"It has: {listed(present) or 'none'}.", path=path)


def sheet_lines(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """What to tell a user to write."""
    text, lines = io.StringIO(), list(dict.fromkeys(tuple(map(str, row)) for row in rows))
    csv.writer(text, lineterminator="\n").writerows([columns, *lines[:_MOST_LINES]])
    more = f"\nand likewise for {len(lines) - _MOST_LINES:,} more files." if len(lines) > _MOST_LINES else ""
    return f"save these lines here as samples.csv, and add --sample-sheet samples.csv:\n\n{text.getvalue()}{more}"
