"""Spreadsheets, BCF and bigBed as the lines of text that they stand for."""

from collections.abc import Callable, Iterator
from pathlib import Path

from ppfcore.errors import InputError, cut_short, warn_of_input
from ppfcore.reading.big_files import BIGBED, read_bed_lines


def _read_bcf_lines(path: Path) -> Iterator[str]:
    import pysam

    verbosity = pysam.set_verbosity(0)  # or htslib complains that there is no index
    try:
        with pysam.VariantFile(str(path.absolute())) as calls:
            yield from str(calls.header).rstrip("\n").split("\n")
            for record in calls:
                yield str(record).rstrip("\n")
    except (OSError, ValueError, NotImplementedError):
        raise cut_short(path) from None
    finally:
        pysam.set_verbosity(verbosity)


def _format_cell(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else " ".join(str(cell).splitlines())


def _read_sheet_lines(path: Path) -> Iterator[str]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        sheets = [sheet for sheet in map(book.get_sheet_by_name, book.sheet_names) if sheet.height]
    except (CalamineError, OSError):
        problem = "this is a spreadsheet that cannot be read, or a zip archive."
        raise InputError(problem, remedy="Save it as tab-separated text, or unzip it.", path=path) from None
    tables = [sheet for sheet in sheets if sheet.width > 1 and sheet.height > 1]
    if len(tables) == 1 < len(sheets):
        warn_of_input(f"{path}: only the sheet {tables[0].name!r} holds a table, and is read.")
        sheets = tables
    if len(sheets) != 1:
        problem = f"this has {len(sheets)} sheets with cells ({', '.join(sheet.name for sheet in sheets[:10])})."
        raise InputError(problem, remedy="Save the one to read as a file of its own.", path=path)
    yield from [""] * (sheets[0].start or (0, 0))[0]  # so that lines are the sheet's rows
    for row in sheets[0].to_python():
        yield "\t".join(_format_cell(cell).replace("\t", " ") for cell in row)


# By a file's first bytes, after any gzip.
AS_LINES: dict[tuple[bytes, ...], Callable[[Path], Iterator[str]]] = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): _read_sheet_lines,
    (b"BCF\x02",): _read_bcf_lines,
    (BIGBED,): read_bed_lines,
}
