"""Tables as people save them: find the header and the separator, then read named columns with line numbers."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from operator import eq
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.errors import InputError
from ppfcore.reading.text.cells import Cells
from ppfcore.reading.text.lines import read_lines

CHUNK_ROWS, _CHUNK_CELLS = 20_000, 1_000_000
MAX_PREAMBLE_LINES = 200  # besides those that start with ##
MISSING = frozenset({"", "NA", "N/A", "NAN", ".", "NULL", "NONE", "#N/A", "<NA>"})

COMMENTS = ("#", "track", "browser")  # how the lines start that UCSC's formats pass over
SEPARATORS = ("\t", ",", ";", "|", None)  # None is any run of spaces
# R writes 100000 as 1e+05, which is exact. A spreadsheet's 1.23E+08 has lost digits.
_WHOLE = re.compile(r"\+?\d{1,15}(\.0{1,2})?|\d(\.\d+)?e\+\d\d")
GARBLED = re.compile("[\ufffd\x00-\x1f]")
_SPACED = re.compile(r"\t(\d{1,3}([^\S\t]\d{3})+)\t")
_Columns = tuple[np.ndarray, list[Cells]]  # and before them, their lines


class BadRow(InputError):
    """The header was understood, so this is a damaged table and not a table of something else."""


def normalise_heading(name: str) -> str:
    """The name's letters and digits, in lower case."""
    return re.sub(r"[^a-z0-9]", "", name.lower())


def find_column(header: Sequence[str], aliases: Iterable[str]) -> int | None:
    """The position of the first alias that is in the header, whatever its case and punctuation."""
    names = [normalise_heading(name) for name in header]
    return next((names.index(alias) for alias in aliases if alias in names), None)


def split(line: str, separator: str | None) -> list[str]:
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True, strict=True))
        except csv.Error:
            pass  # A lone quote in a free-text column is just a character.
    return line.split(separator)


def split_trimmed(line: str, separator: str | None) -> list[str]:
    return [field.strip() for field in split(line, separator)]


def split_plain_columns(lines: Cells, separator: str, width: int) -> list[Cells] | None:
    """The columns, or None unless every line has this many fields and none may be a comment or blank."""
    sizes, cells = lines.split(separator)
    if (sizes != width).any():
        return None
    columns = [cells.take(slice(at, None, width)) for at in range(width)]
    return None if any(first.strip()[:1] in "#" for first in columns[0].coded[1]) else columns


@dataclass(frozen=True)
class Rows:
    """Some columns of some rows, still as text."""

    path: Path
    lines: np.ndarray
    cells: Mapping[str, Cells]
    decimal_comma: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def error(self, row: int | np.integer, problem: str, remedy: str) -> InputError:
        return BadRow(problem, remedy=remedy, path=self.path, line=int(self.lines[row]))

    def refuse(self, wrong: np.ndarray, problem: str, remedy: str) -> None:
        """Raise the error of the first row that is wrong, if any is."""
        if wrong.any():
            raise self.error(wrong.argmax(), problem, remedy)

    def take(self, rows: np.ndarray) -> "Rows":
        cells = {name: column.take(rows) for name, column in self.cells.items()}
        return replace(self, lines=self.lines[rows], cells=cells)

    def text(self, column: str) -> list[str]:
        return [cell.strip() for cell in self.cells[column]]

    def codes(self, column: str) -> tuple[np.ndarray, list[str]]:
        """An index for each row, and the texts that it points to. A column that is not there is blank."""
        if column not in self:
            return np.zeros(len(self), int), [""]
        codes, texts = self.cells[column].coded
        return codes, [text.strip() for text in texts]

    def mapped(self, column: str, convert: Callable[[str], object], dtype: type | None = None) -> np.ndarray:
        """What `convert` makes of each cell. It is called once for each distinct text, and its error gets the line."""
        (codes, texts), values = self.codes(column), []
        try:
            for text in texts:
                values.append(convert(text))
        except InputError as error:
            raise self.error(np.argmax(codes == len(values)), str(error), "") from None
        return np.array(values, dtype)[codes]

    def texts(self, column: str) -> np.ndarray:
        """The text of each cell of a column of names, none of which may be blank or garbled."""

        def check(text: str) -> str:
            if not text:
                raise InputError(f"the {column} is blank.", remedy="Fill it in on every row.")
            if GARBLED.search(text):
                problem = f"the {column} {text!r} has a control character, or one that is not UTF-8."
                raise InputError(problem, remedy="Save the file as UTF-8.")
            return text

        return self.mapped(column, check, object)

    def names(self, column: str) -> tuple[np.ndarray, list[str]]:
        """`codes`, with the checks of `texts`."""
        self.texts(column)
        return self.codes(column)

    def integers(self, column: str) -> np.ndarray:
        def convert(text: str) -> float:
            if text.isascii() and _WHOLE.fullmatch(text) and float(text) < 1e15 and float(text).is_integer():
                return float(text)
            problem = f"the {column} {text[:40]!r} is not a plain whole number."
            raise InputError(problem, remedy="Write every digit, with no sign, separator or exponent.")

        plain = self.cells[column].integers
        return self.mapped(column, convert, np.int64) if plain is None else plain

    def numbers(self, column: str, *, may_be_missing: bool = False, label: str | None = None) -> np.ndarray:
        def convert(text: str) -> float:
            if may_be_missing and text.upper() in MISSING:
                return np.nan
            plain = text.replace(",", ".") if self.decimal_comma else text
            try:
                if abs(value := float(plain.replace("\u2212", "-").replace("_", "?"))) < 1e38:
                    return value
            except ValueError:
                pass
            problem = f"{text[:40]!r} in the {label or column} column is not a finite number."
            raise InputError(problem, remedy="Write numbers like 2.5, with a decimal point.")

        return self.mapped(column, convert, float)


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    separator: str | None
    body: Iterator[tuple[int, str]]
    header_line: int

    def error(self, problem: str, remedy: str) -> InputError:
        """An error of the header."""
        return InputError(problem, remedy=remedy, path=self.path, line=self.header_line or None)

    def chunks(self, columns: Mapping[str, int]) -> Iterator[Rows]:
        """These columns, some rows at a time. Only blank rows, comments and repeats of the header are skipped."""
        for name in (self.header[position] for position in columns.values()):
            if normalise_heading(name) and self.header.count(name) > 1:
                raise self.error(f"two columns are named {name!r}.", "Rename one.")
        positions, step = list(columns.values()), min(CHUNK_ROWS, 1 + _CHUNK_CELLS // len(self.header))
        while block := list(islice(self.body, step)):
            lines, cells = self._split_at_once(block, positions) or self._split_by_line(block, positions)
            if len(lines):
                yield Rows(self.path, lines, dict(zip(columns, cells, strict=True)), self.separator == ";")

    def _split_at_once(self, block: list[tuple[int, str]], positions: list[int]) -> _Columns | None:
        """The lines and these columns, if every line is a plain, whole row. That is much quicker."""
        if not self.separator or '"' in (text := "\n".join(line for _, line in block)):
            return None
        if not (columns := split_plain_columns(Cells.lines(text), self.separator, len(self.header))):
            return None
        last, name = columns[-1], self.header[-1]
        if name in last.take(last.lengths == len(name.encode(errors="replace"))).coded[1]:  # a repeat of the header
            return None
        return np.array([number for number, _ in block]), [columns[at] for at in positions]

    def _split_by_line(self, block: list[tuple[int, str]], positions: list[int]) -> _Columns:
        width, lines, picked = len(self.header), [], []
        for number, line in block:
            fields = split(line, self.separator)
            is_comment = line.startswith("#") and (len(fields) != width or not any(map(str.strip, fields[1:])))
            is_header = len(fields) == width and all(map(eq, map(str.strip, fields), self.header))
            if is_comment or is_header or not any(map(str.strip, fields)):
                continue
            if any(map(str.strip, fields[width:])) or len(fields) <= max(positions):
                problem = f"this row has {len(fields)} fields where {width} are expected."
                remedy = "Look for a stray separator, a cut-off line, a note under the table, or R's row names."
                raise BadRow(problem, remedy=remedy, path=self.path, line=number)
            lines.append(number)
            picked += [fields[at] for at in positions]
        cells = Cells.of(picked)
        return np.array(lines), [cells.take(slice(at, None, len(positions))) for at in range(len(positions))]

    def read(self, columns: Mapping[str, int]) -> Rows:
        """These columns of all rows."""
        parts = list(self.chunks(columns))
        if not parts:
            raise InputError("there are no rows under the header.", remedy="Give the whole file.", path=self.path)
        cells = {name: Cells.of(cell for part in parts for cell in part.cells[name]) for name in columns}
        return Rows(self.path, np.concatenate([part.lines for part in parts]), cells, parts[0].decimal_comma)


def open_table(
    path: Path,
    is_header: Callable[[list[str]], bool],
    expected: str,
    is_headerless_row: Callable[[list[str]], bool] | None = None,
) -> Table:
    """The table under its header, past any title and comments; or from its first row, if it has no header."""
    lines, skipped, widest = read_lines(path), list[tuple[int, str]](), (0, None, "")
    for number, line in lines:
        if line.startswith(("##", "@SQ\t")) or not line.strip():
            continue
        for separator in SEPARATORS:
            fields = split_trimmed(line, separator)
            if is_header(fields):
                return Table(path, fields, separator, lines, number)
            if is_headerless_row and is_headerless_row(fields):
                if separator is None and (spaced := _SPACED.search(line)):  # whose parts would pass for columns
                    problem = f"{spaced[1]!r} is not a plain whole number."
                    raise InputError(problem, remedy="Write numbers with no space in them.", path=path, line=number)
                _require_titles(path, skipped, separator, len(fields))
                return Table(path, [""] * len(fields), separator, chain([(number, line)], lines), 0)
            if separator and len(fields) > widest[0]:
                widest = (len(fields), number, ", ".join(fields)[:200])  # type: ignore[assignment]
        skipped.append((number, line))
        if len(skipped) > MAX_PREAMBLE_LINES:
            break
    raise InputError(f"expected {expected}.", remedy=f"Found: {widest[2] or 'nothing'}", path=path, line=widest[1])


def _require_titles(path: Path, lines: list[tuple[int, str]], separator: str | None, width: int) -> None:
    """Refuse a skipped line that looks like a faulty first row, which without a header would pass for a title."""
    for number, line in lines:
        fields = split_trimmed(line, separator)
        if len(fields) == width and any(map(str.isdigit, fields)) and not line.startswith(COMMENTS):
            remedy = "Mend it or, if it is a title, start it with #."
            raise InputError("this row is not like those below it.", remedy=remedy, path=path, line=number)


def table_from_frame(frame: pd.DataFrame, label: str) -> Table:
    """A data frame as a table, so that it meets the same checks as a file. Its first row is line 2."""
    text = frame.to_csv(sep="\t", index=False, header=False, lineterminator="\n")
    return Table(Path(label), [str(name) for name in frame.columns], "\t", enumerate(text.split("\n"), 2), 1)
