"""The start of a VCF: what its header declares, and its first records."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from ppfcore.errors import InputError
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.lines import read_blocks, read_first_line
from ppfcore.reading.variants.callers import Caller, identify_caller

FIRST_SAMPLE = 9
_FIRST_RECORDS = 100
_COLUMN_LINE = re.compile(r"\n(?=#CHROM)", re.IGNORECASE)
_GENOTYPE, _MOST_SAMPLES_BEFORE_NOTES = re.compile(r"[.0-9/|]+(:|$)"), 15
_CONTIGS = re.compile(r"(?:\n##contig=.*)+")


def is_vcf(path: Path) -> bool:
    """Whether the file's first line or its name says that it is a VCF."""
    is_named = bool(re.search(r"\.vcf(\.b?gz)?$", path.name, re.IGNORECASE))
    return read_first_line(path).lower().startswith("##fileformat=vcf") or is_named


@lru_cache(maxsize=8)
def _read_contig_lengths(contigs: str) -> dict[str, int]:
    """The lengths in these ##contig lines. A cohort's files share their thousands of contigs."""
    found = ((re.search(r"ID=([^,>]+)", line), re.search(r"length=(\d{1,18})", line)) for line in contigs.split("\n"))
    return {name[1]: int(size[1]) for name, size in found if name and size}


@dataclass(frozen=True)
class Header:
    path: Path
    text: str  # each line above the columns, after a line break
    columns: list[str]
    records: list[list[str]]  # the first few

    @classmethod
    def read(cls, path: Path) -> "Header":
        above, lines = list[str](), list[str]()
        for _, block in read_blocks(path, 1 << 16):
            if not lines:
                before, *from_columns = _COLUMN_LINE.split(f"\n{block}", 1)
                if above and not from_columns and "\n#" not in before:
                    break
                above.append(before)
                lines = from_columns and from_columns[0].split("\n")
            else:
                lines += block.split("\n")
            if len(lines) > _FIRST_RECORDS:
                break
        first, *lines = lines[: _FIRST_RECORDS + 1] or [""]
        columns = [name.strip() for name in first.rstrip().split("\t")]
        if [name.upper() for name in columns[:5]] != ["#CHROM", "POS", "ID", "REF", "ALT"] or len(columns) < 7:
            raise InputError(
                "there is no tab-separated #CHROM line.", remedy="Give the VCF as its caller wrote it.", path=path
            )
        records = [line.split("\t") for line in lines if not line.startswith("#")]
        return cls(path, "".join(above), columns, [[*fields, "", ""] for fields in records if len(fields) >= 7])

    @cached_property
    def line(self) -> int:
        """The number of the line of columns."""
        return self.text.count("\n") + 1

    def error(self, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy=remedy, path=self.path, line=self.line)

    def _cells(self, column: int) -> list[str]:
        return [
            fields[column].strip() for fields in self.records if len(fields) > column and fields[8].startswith("GT")
        ]

    @cached_property
    def samples(self) -> list[str]:
        """The samples' names. Columns of annotation may follow, which have no genotypes where FORMAT promises one."""
        for column in range(FIRST_SAMPLE + 1, min(len(self.columns), _MOST_SAMPLES_BEFORE_NOTES)):
            if (cells := self._cells(column)) and all(cell and not _GENOTYPE.match(cell) for cell in cells):
                return self.columns[FIRST_SAMPLE:column]
        return self.columns[FIRST_SAMPLE:]

    @cached_property
    def status_column(self) -> int | None:
        """The column of annotation that says which calls are somatic, if there is one."""
        added = range(FIRST_SAMPLE + len(self.samples), len(self.columns))
        return next((at for at in added if {"somatic", "germline"} & set(map(str.lower, self._cells(at)))), None)

    @cached_property
    def meta(self) -> str:
        """The header's text without the contigs."""
        return _CONTIGS.sub("", self.text)

    def values(self, key: str) -> list[str]:
        """The value of each line like ##key=value."""
        return [value.strip() for value in re.findall(rf"\n##{key}=(.*)", self.meta)]

    def declared(self, key: str) -> str:
        """The description of this INFO or FORMAT field."""
        return " ".join(re.findall(rf"\n##(?:INFO|FORMAT)=(<ID={key},.*)", self.meta))

    @cached_property
    def version(self) -> tuple[int, ...]:
        found = re.search(r"##fileformat=VCFv(\d{1,3})\.(\d{1,3})", self.meta, re.IGNORECASE)
        return (int(found[1]), int(found[2])) if found else ()

    @cached_property
    def caller(self) -> Caller | None:
        return identify_caller(self.meta)

    def described(self, column: str) -> dict[str, str]:
        """What a ##SAMPLE line says of this column, with its keys in lower case."""
        for line in self.values("SAMPLE"):
            pairs = {key.lower(): value.strip('"') for key, value in re.findall(r'(\w+)=("[^"]*"|[^,>]*)', line)}
            if pairs.get("id") == column:
                return pairs
        return {}

    def require_assembly(self, layout: Layout) -> None:
        """Refuse a header whose contigs, or failing those its ##reference, are of another assembly."""

        def line_of(pattern: str) -> int:
            return re.split(pattern, self.text, maxsplit=1)[0].count("\n")

        lengths = _read_contig_lengths("".join(_CONTIGS.findall(self.text)))
        layout.require_lengths(lengths, self.path, lambda name: line_of(rf"##contig=.*ID={re.escape(name)}[,>]"))
        # A path in ##reference survives a lift-over, so lengths have the last word.
        for value in [] if lengths else self.values("reference"):
            layout.require_named(value, self.path, line_of("##reference="))
