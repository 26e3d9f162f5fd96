"""Tables of numbers by channel and name, either way round: matrices of counts, and signatures."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product, zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.channels import SBS96, MutationType, type_of
from ppfcore.channels.labels import completeness, read_labels
from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.text.cells import Cells
from ppfcore.reading.text.lines import read_lines
from ppfcore.reading.text.names import listed
from ppfcore.reading.text.tables import GARBLED, SEPARATORS, Rows, normalise_heading, split_trimmed

_NUMBER = re.compile(r"[-+.]?\d[\d.,eE+-]*")
_SUMMARY = re.compile(r"(grand|row|col|column)?(total|sum|mean|average)s?(counts?|mutations)?")
_NAMING = re.compile(r"((tumou?r|sample|patient|donor|case|signature|name|id|barcode)s?)+|mutationtype")
_HOW_TO_LABEL = "Label channels like A[C>T]G, CC>TT or 1:Del:T:5, or in two columns like C>T and ACG."


class NoChannels(InputError):
    """The table is of no known mutation type."""


@dataclass(frozen=True)
class Grid:
    """A table's cells as text, turned so that the channels are rows."""

    path: Path
    cells: np.ndarray
    lines: np.ndarray  # of each cell
    labels: list[str]  # of each row
    label_columns: range
    channels: dict[str, str]  # by label
    turned: bool
    decimal_comma: bool

    @property
    def kind(self) -> MutationType:
        return type_of(self.channels.values())

    def error(self, row: int, column: int, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy=remedy, path=self.path, line=int(self.lines[row, column]))


def open_grid(source: Path | pd.DataFrame, label: str = "") -> Grid:
    """The grid of a file, or of a data frame that messages call `label`."""
    if isinstance(source, Path):
        path, lines = source, list(read_lines(source))
    else:
        path, lines = Path(label), list(enumerate(source.to_csv(sep="\t", lineterminator="\n").split("\n"), 1))
    lines = [(number, line) for number, line in lines if line.strip(" \t,;")]
    for separator in SEPARATORS if lines else ():
        cells = _split_cells([line for _, line in lines], separator)
        numbers = np.broadcast_to([[number] for number, _ in lines], cells.shape)
        for turned, (texts, places) in enumerate([(cells, numbers), (cells.T, numbers.T)]):
            # A label may be spread over four columns, the first of which has a letter.
            middle = texts[len(texts) // 2 :][:3]
            starts = [at for at, some in enumerate(middle.T) if any(map(_is_text, some))]
            grids = []
            for size, start in product(range(1, 5), starts[:20]):
                labels = [" ".join(parts).strip() for parts in texts[:, start : start + size]]
                found = range(start, start + size), read_labels(labels), bool(turned), separator == ";"
                grids.append(Grid(path, texts, places, labels, *found))
                if completeness(grids[-1].channels) == (1, len(labels) - 1):  # all but the header: none does better
                    break
            if grids := [grid for grid in grids if completeness(grid.channels)[0] > 0.5]:
                return max(grids, key=lambda grid: completeness(grid.channels))
    raise NoChannels("expected a header of names over rows of channels.", remedy=_HOW_TO_LABEL, path=path)


def _split_cells(lines: list[str], separator: str | None) -> np.ndarray:
    rows = [split_trimmed(line, separator) for line in lines]
    widths = Counter(map(len, rows))
    usual = max(widths, key=lambda width: width * widths[width])
    for header, row in pairwise(rows):
        if len(header) + 1 == len(row) == usual and row[-1]:
            header.insert(0, "")  # R gives the column of row names no heading
            break
    return np.array(list(zip_longest(*rows, fillvalue="")), object).T


def _is_text(cell: str) -> bool:
    return bool(cell) and not _NUMBER.fullmatch(cell)


def _are_row_numbers(cells: np.ndarray, rows: int) -> bool:
    """Whether these cells could number some of so many rows, in any order."""
    return len(set(cells)) == len(cells) and set(cells) <= set(map(str, range(rows + 1)))


def _find_channel_rows(grid: Grid) -> list[int]:
    """The rows of the channels, which must be a whole set."""
    kind, first = grid.kind, grid.label_columns[0]
    rows = [row for row, label in enumerate(grid.labels) if label in grid.channels]
    strays, seen = read_labels(label for label in grid.labels if label not in grid.channels), set()
    for row, label in enumerate(grid.labels):
        if label in strays or label.upper() in seen:
            problem = f"is unlike the table's other {kind.noun}s" if label in strays else "is listed twice"
            raise grid.error(row, first, f"channel {label!r} {problem}.", "Give one mutation type, each channel once.")
        if label in grid.channels:
            seen.add(label.upper())
    classes = Counter(grid.channels.values())
    # Only substitutions have as many finer classes in each channel.
    expected = max(classes.values()) if kind is SBS96 else 1
    if lacking := [channel for channel in kind.channels if classes[channel] < expected]:
        others = listed((repr(label[:30]) for label in grid.labels if label not in grid.channels), 5)
        problem = f"channel {lacking[0]!r} is missing{', or some of its finer classes are' if expected > 1 else ''}."
        raise InputError(problem, remedy=f"Give each once. These are not channels: {others or 'none'}.", path=grid.path)
    return rows


def _find_row_of_names(grid: Grid, rows: list[int], columns: list[int], noun: str) -> int:
    """Of the rows that are no channel, the one that names the columns. Totals, ages and row numbers do not."""
    ranks: dict[int, tuple[int, ...]] = {}
    for row in sorted(set(range(len(grid.labels))) - set(rows)):
        cells, heading = grid.cells[row, columns], normalise_heading(grid.labels[row])
        numbered, named = grid.turned and _are_row_numbers(cells, grid.cells.shape[1]), bool(_NAMING.fullmatch(heading))
        is_text = 2 * sum(map(_is_text, cells)) > len(cells)
        # Numbers can be names where a header belongs, or where nothing says that they are something else.
        may_be_names = not (heading or numbered) if grid.turned else row < rows[0] and not ranks
        if 2 * sum(map(bool, cells)) >= len(cells) and (is_text or named or may_be_names):
            nearness = -row if grid.turned or row > rows[0] else row
            ranks[row] = not numbered, all(cells), named, len(set(cells)) == len(cells), is_text, nearness
    if not (usable := [row for row in ranks if not _SUMMARY.fullmatch(normalise_heading(grid.labels[row]))]):
        remedy = f"Give their names in a header, or in a column headed `{noun}`."
        raise grid.error(rows[0], columns[0], f"it is not clear what the {noun}s are called.", remedy)
    return max(usable, key=ranks.__getitem__)


def read_channel_table(grid: Grid, noun: str, numbers: Callable[..., np.ndarray]) -> pd.DataFrame:
    """Channel x name, in the type's order, with finer classes summed.

    noun: What the names stand for.
    numbers: Reads a column, as `Rows.numbers` does.
    """
    rows = _find_channel_rows(grid)
    cells, lines = grid.cells[rows], grid.lines[rows]
    beside = [at for at in range(cells.shape[1]) if at not in grid.label_columns]
    numeric = [at for at in beside if any(map(_NUMBER.match, cells[:, at]))]
    numeric = [at for at in numeric if not _are_row_numbers(cells[:, at], len(grid.cells))]
    if not numeric:
        raise InputError("there are no numbers beside the channels.", remedy="Give the whole table.", path=grid.path)
    names = grid.cells[header := _find_row_of_names(grid, rows, numeric, noun)]
    columns = {}
    for at in (at for at in numeric if not _SUMMARY.fullmatch(normalise_heading(names[at]))):
        if re.fullmatch(r"(Unnamed: \d+|MutationType)?", name := names[at]):
            remedy = f"Name each {noun}, and look for a stray separator or row numbers."
            raise grid.error(rows[cells[:, at].astype(bool).argmax()], at, "these numbers have no name.", remedy)
        if name in columns or GARBLED.search(name):
            problem = "is listed twice" if name in columns else "has a control character, or one that is not UTF-8"
            raise grid.error(header, at, f"the name {name!r} {problem}.", f"Give each {noun} a plain name of its own.")
        column = Rows(grid.path, lines[:, at], {"": Cells.of(cells[:, at])}, grid.decimal_comma)
        columns[name] = numbers(column, "", label=name)
    others = [
        label
        for row, label in enumerate(grid.labels)
        if label not in grid.channels and row != header and any(map(_NUMBER.match, grid.cells[row, numeric]))
    ]
    others += [names[at] for at in beside if names[at] not in columns]
    if left_out := listed(repr(name[:30]) for name in others if name):
        warn_of_input(f"{grid.path}: these are neither a channel nor a {noun}, and are left out: {left_out}.")
    table = pd.DataFrame(columns, [grid.channels[grid.labels[row]] for row in rows])
    return table.groupby(level=0).sum().reindex(pd.Index(grid.kind.channels, name="MutationType"))
