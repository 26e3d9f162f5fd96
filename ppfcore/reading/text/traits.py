"""A clinical table: a column of tumours, and their traits."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.text.lines import read_lines
from ppfcore.reading.text.names import listed
from ppfcore.reading.text.tables import MISSING, SEPARATORS, Table, split

# "None" is often a treatment. TCGA puts these words in brackets, and the GDC does not.
_NO_VALUE = re.compile(
    r"\[?(not[ _](available|applicable|evaluated|reported|allowed to collect)|unknown|discrepancy)\]?|'?--|\?|"
    + "|".join(map(re.escape, MISSING - {"NONE"})),
    re.IGNORECASE,
)
_BARCODE = re.compile(r"TCGA-\w\w-\w{4}(-\d\d[-\w]*)?")
_PATIENT = len("TCGA-02-0001")
# The tumours that a cell stands for.
Matcher = Callable[[str], list[str]]


@dataclass(frozen=True)
class Traits:
    """As text, with "" for no value. Only the cohort's tumours are kept."""

    path: str
    lines: dict[str, int]  # of each tumour
    columns: dict[str, dict[str, str]]  # by trait, then by tumour
    decimal_comma: bool = False
    conflicts: dict[str, str] = field(default_factory=dict)  # traits on which a tumour's rows differ, and where
    key: str = ""  # the heading of the column that names the tumours
    names: dict[str, str] = field(default_factory=dict)  # each tumour's cell there, which may be its patient's barcode


def match_name(name: str, among: Iterable[str], kind: str, path: str) -> str:
    """Return the known spelling. A spreadsheet writes TRUE where YAML writes true, so case matters only if it must."""
    known = list(among)
    matches = [name] if name in known else [other for other in known if other.casefold() == name.casefold()]
    if len(matches) != 1:
        raise InputError(f"there is no {kind} {name!r}.", remedy=f"Choose among {listed(known, 30)}.", path=path)
    return matches[0]


def trait_named(traits: Traits, name: str) -> str:
    """Return the table's spelling of a trait. It is an error if a tumour's rows disagree on it."""
    trait = match_name(name, [*traits.columns, *traits.conflicts], "trait", traits.path)
    if trait in traits.conflicts:
        raise InputError(traits.conflicts[trait], remedy="Give each tumour one value.", path=traits.path)
    return trait


def _barcode(name: str) -> str:
    """TCGA's barcode in its usual spelling, or blank. R writes dots for its dashes, and Firehose small letters."""
    return text if _BARCODE.fullmatch(text := re.sub("[._]", "-", name.upper())) else ""


def _matcher(tumours: Collection[str]) -> Matcher:
    """A TCGA barcode matches a longer or a shorter one that agrees with it, unless it is of a normal sample."""
    known, by_patient = set(tumours), defaultdict(list)
    for name in filter(_barcode, tumours):
        by_patient[_barcode(name)[:_PATIENT]].append(name)

    @cache
    def match(cell: str) -> list[str]:
        if cell in known:
            return [cell]
        if not (by_patient and (code := _barcode(cell))) or code[_PATIENT:].startswith("-1"):
            return []
        names = by_patient.get(code[:_PATIENT], [])
        return [name for name in names if code.startswith(_barcode(name)) or _barcode(name).startswith(code)]

    return match


def _opened(path: Path, match: Matcher, remedy: str) -> Table:
    """Any words may head the columns, so the first row of a known tumour shows what the header must look like."""
    lines, readings = list(read_lines(path)), []
    for separator in SEPARATORS:
        rows = [[cell.strip() for cell in split(line, separator)] for _, line in lines]
        hits = [at for at, row in enumerate(rows) if row[1:] and not row[0].startswith("#") and any(map(match, row))]
        readings.append((hits, rows, separator))
    hits, rows, separator = max(readings, key=lambda reading: len(reading[0]))
    if not hits:
        found = listed((line[:30] for _, line in lines[:20] if line.strip()), 3) or "nothing"
        raise InputError(
            "no row has one of the cohort's tumours and a trait.", remedy=f"{remedy} Found: {found}", path=path
        )
    width = max(at + 1 for hit in hits for at, cell in enumerate(rows[hit]) if cell)
    widest = max(len(rows[hit]) for hit in hits)
    column = max(range(width), key=lambda at: sum(bool(match(cell)) for row in rows for cell in row[at : at + 1]))
    # R gives the column of row names no heading.
    heads = {
        at: [""] * (width - len(row)) + row for at, row in enumerate(rows[: hits[0]]) if width - 1 <= len(row) <= widest
    }

    def rank(at: int) -> tuple[int, ...]:
        """Another patient's row has a number, a title has fewer cells, and cBioPortal's comments start with #."""
        head = heads[at]
        return not re.search(r"\d", head[column]), sum(map(bool, head[1:])), not head[0].startswith("#"), len(rows[at])

    if not (filled := [at for at in heads if any(heads[at][1:])]):
        remedy = "Give every column a heading."
        raise InputError("no header above this row is as wide as it.", remedy=remedy, path=path, line=hits[0] + 1)
    at = max(filled, key=rank)
    return Table(path, [heads[at][0].lstrip("# "), *heads[at][1:]], separator, iter(lines[at + 1 :]), at + 1)


def read_traits(source: Path | Table, tumours: Collection[str]) -> Traits:
    """The traits of these tumours, which are looked for in every column."""
    match, remedy = _matcher(tumours), f"Spell their names as in the calls: {listed(tumours, 3)}."
    table = source if isinstance(source, Table) else _opened(source, match, remedy)
    rows = table.read({str(at): at for at in range(len(table.header))})
    texts = [rows.text(column) for column in rows.cells]

    def rank(at: int) -> tuple[int, ...]:
        """The most of the tumours' names, so that a sample's barcode beats its patient's; then no row numbers."""
        shared = {tumour: min(len(cell), len(tumour)) for cell in sorted(texts[at], key=len) for tumour in match(cell)}
        return sum(shared.values()), bool(table.header[at]) and not table.header[at].startswith("Unnamed: ")

    ranks = list(map(rank, range(len(texts))))
    key = ranks.index(max(ranks))
    if ranks[key][1] and all(map(str.isdigit, tumours)):  # any column of numbers may hold such names by chance
        headed = [at for at, (shared, has_heading) in enumerate(ranks) if has_heading and 2 * shared > ranks[key][0]]
        key = min(headed, default=key)
        if headed[1:]:
            taken, other = (table.header[at] for at in headed[:2])
            warn_of_input(f"{table.path}: the tumours are taken to be named by {taken!r}, and not by {other!r}.")
    names, rows_of = texts[key], defaultdict(list)
    for row, name in enumerate(names):
        for tumour in match(name):
            rows_of[tumour].append(row)
    if not rows_of:
        raise InputError("no row is of one of the cohort's tumours.", remedy=remedy, path=table.path)
    for odd, note in (
        ([name or "(blank)" for name in names if not match(name)], "these names are no tumours of the cohort"),
        ([name for name in tumours if name not in rows_of], "these tumours have no row, and so are in no group"),
        (
            [f"{name} is {tumour}" for name in names for tumour in match(name) if name != tumour],
            "TCGA's barcodes are matched by the part that they share",
        ),
    ):
        if odd:
            warn_of_input(f"{table.path}: {note}: {listed(odd, 5)}.")
    columns, conflicts = dict[str, dict[str, str]](), dict[str, str]()
    for trait, cells in ((trait, texts[at]) for at, trait in enumerate(table.header) if trait and at != key):
        blanks = set(filter(_NO_VALUE.fullmatch, set(cells)))
        if not any(cell.endswith("+") for cell in cells):  # beside +, it means negative
            blanks.add("-")
        columns[trait] = {}
        for tumour, places in rows_of.items():
            values = {cells[row]: rows.lines[row] for row in places if cells[row] not in blanks}
            columns[trait][tumour] = next(iter(values), "")
            if len(values) > 1:
                where = " but ".join(f"{value!r} on line {line}" for value, line in list(values.items())[:2])
                conflicts.setdefault(trait, f"{tumour} has the {trait!r} {where}.")
    lines = {tumour: int(rows.lines[places[0]]) for tumour, places in rows_of.items()}
    agreed = {trait: values for trait, values in columns.items() if trait not in conflicts}
    named = {tumour: names[places[0]] for tumour, places in rows_of.items()}
    return Traits(str(table.path), lines, agreed, rows.decimal_comma, conflicts, table.header[key], named)
