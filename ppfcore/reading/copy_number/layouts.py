"""Which columns of a copy-number file hold what: a row for each caller, and the names that any table may use."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from ppfcore.reading.text.tables import Table, find_column, normalise_heading, open_table
from ppfcore.reading.variants.mutation_tables import CHROMOSOME_NAMES, SAMPLE_NAMES

NEED_COPIES = "Give total copies: the output of `cnvkit call`, ASCAT, PURPLE, FACETS or Battenberg."
NAME_THEM = "name the columns under the cohort's `copy_number_columns`"


@dataclass(frozen=True)
class Caller:
    """A layout is known by its `marks`. Its `columns` come before the common names; all are `normalise_heading`."""

    marks: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    zero_based: bool | None = None  # None: as the file's name, its header and its starts suggest
    numbers_x: bool = False  # X is the number after the last autosome
    may_be_negative: bool = False
    draft: str = ""  # what the file is, if its caller goes on to write better segments


_CALLERS = {
    "CNVkit": Caller("log2 probes", zero_based=True),
    "PURPLE's regions": Caller("bafcount germlinestatus", may_be_negative=True, draft="PURPLE's unsmoothed regions"),
    "ASCAT's raw segments": Caller("naraw nbraw", draft="ASCAT's segments before they are joined"),
    "PURPLE": Caller("bafcount", may_be_negative=True),
    "FACETS": Caller("tcnem", numbers_x=True),
    "Sequenza": Caller("cnt a b", {"copies": "cnt", "minor": "b"}),
    # Their plain copy number is capped.
    "TITAN, ichorCNA": Caller("correctedcopynumber", {"copies": "correctedcopynumber", "minor": "correctedminorcn"}),
    "Control-FREEC": Caller("copynumber status wilcoxonranksumtestpvalue", zero_based=True),
    "HRDetect": Caller(
        "totalcopynumberintumour",
        {"copies": "totalcopynumberintumour", "minor": "minorcopynumberintumour"},
        zero_based=False,
    ),
}
# In order of preference. Those that start with `modal` are ABSOLUTE's.
_COMMON = {
    "sample": " ".join([*SAMPLE_NAMES, "gdcaliquot gdcaliquotid id"]),
    "chromosome": " ".join(CHROMOSOME_NAMES),
    "start": "start startpos startposition startbp startpositionbp locstart chromstart chromosomestart",
    "end": "end endpos endposition endbp endpositionbp locend chromend chromosomeend stop",
    "copies": "totalcn tcnem tumourtcn tumortcn tcn copynumber cn totalcopynumber copies value modaltotalcn modalcn",
    "major": "nmaj1a nmajor majorcn majorallelecopynumber majorcopynumber major modala2 modalhscn2",
    "minor": "nmin1a nminor minorcn minorallelecopynumber minorcopynumber lcnem tumourbcn tumorbcn cn2 lcn minor "
    "modala1 modalhscn1",
    # Battenberg's share of cells with the first state, and its second state.
    "share": "frac1a",
    "second_major": "nmaj2a",
    "second_minor": "nmin2a",
}
_COPIES = {"copies", "major", "minor", "share", "second_major", "second_minor"}
# A row, joined by tabs, and the columns and caller that it shows.
_HEADERLESS = {
    r"([\d.e+]+|NA)\t[^\t]*(\t([\d.e+]+|NA)){6}": (  # ASCAT
        {"chromosome": 1, "start": 2, "end": 3, "copies": 6, "minor": 7},
        Caller(),
    ),
    r"[^\t]+(\t[\d.e+]+){3}\t(gain|loss|neutral|normal)(\t.*)?": (
        {"chromosome": 0, "start": 1, "end": 2, "copies": 3},
        _CALLERS["Control-FREEC"],
    ),
}
_RATIO = re.compile(r"log2|logr|^segcn$|seg(ment)?mean|cnlr|^(copy|depth|median)?ratio$")
# ichorCNA's table of bins has the tumour's name before each heading.
_PREFIXED = re.compile(r".+\.(Corrected_Copy_Number|copy\.number)")


def open_segments(source: Path | Table, named: Mapping[str, str]) -> tuple[Table, dict[str, int], Caller]:
    """The table, the position of each kind of column, and its layout. `named` has the study's own headings."""
    headerless: list[tuple[dict[str, int], Caller]] = []

    def is_header(fields: list[str]) -> bool:
        return all(
            find_column(fields, [normalise_heading(named.get(kind, "?")) or "?", *_COMMON[kind].split()]) is not None
            for kind in ("chromosome", "start", "end")
        )

    def is_row(fields: list[str]) -> bool:
        text = "\t".join(cell.replace("\t", " ") for cell in fields)
        headerless.extend(found for row, found in _HEADERLESS.items() if re.fullmatch(row, text))
        return bool(headerless)

    expected = f"a header with columns like sample, chrom, start, end and total_cn; or {NAME_THEM}"
    table = open_table(source, is_header, expected, is_row) if isinstance(source, Path) else source
    if headerless and not named:
        return table, *headerless[0]
    header = [match[1] if (match := _PREFIXED.fullmatch(name)) else name for name in table.header]
    table, names = replace(table, header=header), set(map(normalise_heading, header))
    caller = next((known for known in _CALLERS.values() if set(known.marks.split()) <= names), Caller())
    aliases = {kind: f"{caller.columns.get(kind, '')} {common}".split() for kind, common in _COMMON.items()}
    if named.keys() & {"copies", "major"}:
        aliases = {kind: headings for kind, headings in aliases.items() if kind not in _COPIES}
    columns = {kind: at for kind, headings in aliases.items() if (at := find_column(header, headings)) is not None}

    found = f"The header has: {', '.join(header)[:300]}" if table.header_line else "The file has no header."
    for kind, name in named.items():
        if (
            at := header.index(name) if name in header else find_column(header, [normalise_heading(name) or "?"])
        ) is None:
            raise table.error(f"there is no column {name!r}.", f"Mend `copy_number_columns`. {found}")
        columns[kind] = at
    missing = [kind for kind in ("chromosome", "start", "end") if kind not in columns]
    if missing or not ("copies" in columns or {"major", "minor"} <= columns.keys()):
        problem = f"there is no column for {' and '.join(missing) or 'total copies'}"
        if ratio := next((name for name in header if _RATIO.search(normalise_heading(name))), None):
            raise table.error(
                f"{problem}: {ratio} holds log ratios, which are not copies.", f"{NEED_COPIES} Or {NAME_THEM}."
            )
        raise table.error(f"{problem}.", f"Rename it, or {NAME_THEM}. {found}")
    return table, columns, caller
