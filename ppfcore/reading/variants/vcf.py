"""VCF files: the header, the role of each sample column, and each tumour's calls with their evidence."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from ppfcore.errors import InputError
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.cells import Cells
from ppfcore.reading.text.lines import read_blocks, read_lines
from ppfcore.reading.text.names import is_placeholder, listed
from ppfcore.reading.text.tables import Rows, split_plain_columns
from ppfcore.reading.variants.kinds import unfit_by_header, unfit_by_name
from ppfcore.reading.variants.ownership import HAS, LACKS, MISSING, NOT_SOMATIC, UNTOLD, Evidence, Support
from ppfcore.reading.variants.vcf_fields import Block, Statuses
from ppfcore.reading.variants.vcf_header import FIRST_SAMPLE, Header

_BLOCK_CHARACTERS, _MOST_COLUMNS = 100_000, 200  # for each column, up to so many
_VARIANTS_TO_JUDGE = 50
_COLUMNS = {"chromosome": 0, "position": 1, "ref": 3, "alt": 4, "filter": 6}
# What bcftools and GATK add to tell the same name in merged files apart.
_MERGED = re.compile(r"^(\d+:)+|\.variant\d*$")
LIKE_A_NORMAL = re.compile(r"normal|blood|germline|control|buffy|pbmc|(^|[\W_\d])N\d*$", re.IGNORECASE)


class UnclearRoles(InputError):
    """For each column: its passing variants, and how many of them another column has too."""

    carried: Mapping[str, tuple[int, int]] = {}


class Vcf:
    """`tumours` and `normals` are columns; a file without samples has the one tumour None.

    most: Stop reading after about this many characters of records. `cut` says whether that left any out.
    """

    def __init__(
        self,
        source: Path | Header,
        layout: Layout,
        normal_samples: Sequence[str] | None,
        wanted: Collection[str] = (),
        most: float = np.inf,
    ) -> None:
        self.header = header = Header.read(source) if isinstance(source, Path) else source
        self.path, self._names, self._most, self.cut = header.path, header.columns, most, False
        # Decisions that the user should hear of, each with its case.
        self.notes: list[tuple[str, str]] = []
        self.statuses = Statuses(
            numbered=bool(re.search("^$|somatic|status", header.declared("SS"), re.IGNORECASE)),
            only_flagged=bool(
                header.caller and header.caller.somatic_flag and header.declared(header.caller.somatic_flag)
            ),
            column=header.status_column,
        )
        header.require_assembly(layout)
        tumours, self.normals = self._assign_roles(normal_samples, wanted)
        self.tumours: list[int | None] = [*tumours] or [None]

    def names(self, stem: str) -> list[str]:
        """The tumours' names, with `stem` in place of a placeholder."""
        names = []
        for name in ("TUMOR" if column is None else self._names[column] for column in self.tumours):
            bare = _MERGED.sub("", name)
            names.append(name.replace(bare, stem) if is_placeholder(bare) else name)
        if len(set(names)) < len(names):
            raise self.header.error("several tumour columns have placeholders for names.", "Rename them.")
        return names

    def records(
        self, columns: Sequence[int | None], lines: Iterable[tuple[int, str]] | None = None
    ) -> Iterator[tuple[int, list[str]]]:
        """Each record's line and fields, as far as the last of these columns at least."""
        width = max(7, 1 + max(column or 0 for column in columns))
        for number, line in lines or islice(read_lines(self.path), self.header.line, None):
            if line.startswith("#"):
                # Files joined with `cat` need not list their samples in one order.
                if line.upper().startswith("#CHROM") and line.split() != " ".join(self._names).split():
                    problem = "a second header names other samples."
                    raise InputError(problem, remedy="Give the files one by one.", path=self.path, line=number)
            elif line.strip():
                if len(fields := line.split("\t")) < width:
                    problem = f"this record has {len(fields)} tab-separated fields where {width} are needed."
                    raise InputError(problem, remedy="Check that the file is whole.", path=self.path, line=number)
                yield number, fields

    def _read_blocks(self, columns: Sequence[int | None]) -> Iterator[Block]:
        """The records, some at a time, with these columns at least."""
        width, read = len(self._names), -len(self.header.text)
        size = min(_BLOCK_CHARACTERS * min(width, _MOST_COLUMNS), self._most - read)
        for first, text in read_blocks(self.path, int(size)):
            lines = Cells.lines(text).take(slice(max(0, self.header.line + 1 - first), None))
            numbers = max(first, self.header.line + 1) + np.arange(len(lines))
            if len(lines) and (cells := split_plain_columns(lines, "\t", width)):
                yield Block(numbers, cells, self.statuses)
            elif records := list(self.records(columns, zip(numbers.tolist(), lines, strict=True))):
                kept, fields = zip(*records, strict=True)
                yield Block(np.array(kept), [*map(Cells.of, zip(*fields, strict=False))], self.statuses)
            # Only a file's last block falls short of the size by more than a line.
            if (read := read + len(text)) >= 0.9 * self._most and len(text) >= 0.9 * size:
                self.cut = True
                return

    def _note_columns(self, note: str, columns: Iterable[int]) -> None:
        if names := listed(self._names[column] for column in columns):
            self.notes.append((note, f"{self.path.name} ({names})"))

    def _assign_roles(self, given: Sequence[str] | None, wanted: Collection[str]) -> tuple[list[int], list[int]]:
        """The columns of the tumours, and those of the normals."""
        header, named = self.header, dict(enumerate(self.header.samples, FIRST_SAMPLE))
        if len(set(header.samples)) < len(named) or "" in header.samples:
            raise header.error("two sample columns have one name, or one has none.", "Rename one.")

        def among(names: Collection[str], *generic: str) -> list[int]:
            bare = {at: _MERGED.sub("", name) for at, name in named.items()}
            return [at for at in named if named[at] in names or bare[at] in names or bare[at].upper() in generic]

        originals = re.findall(r"Original=([^,>]+)", ">".join(header.values("PEDIGREE")))
        normals = among({*(given or ()), *header.values("normal_sample"), *originals}, "NORMAL")
        stated = among(header.values("tumor_sample"), "TUMOR", "TUMOUR")
        tumours = [at for at in named if at not in normals and (not stated or at in stated or named[at] in wanted)]
        if named and not tumours:
            raise header.error("every sample column is a normal.", "Leave this file out, or mend `normal_samples`.")
        undecided = len(tumours) > 1 and not (normals or stated) and not set(header.samples) <= set(wanted)
        if undecided and (given is None or given):
            tumours, normals = self._infer_normals(tumours, given)
        self._note_columns(
            "VCF columns that are neither a declared tumour nor a normal, and are ignored "
            "(list a tumour in `samples`, a normal in `normal_samples`)",
            sorted(named.keys() - tumours - set(normals)),
        )
        note = "VCF columns that hold no genotypes, and are taken for annotation"
        self._note_columns(note, range(FIRST_SAMPLE + len(named), len(self._names)))
        if len(normals) > 1:
            note = "VCFs with several normals, where an allele in any of them is dropped from every tumour"
            self._note_columns(note, normals)
        note = "VCF columns that a merge renamed, each taken for a tumour of its own"
        self._note_columns(note, (at for at in tumours if _MERGED.search(named[at])))
        if normals and not stated:
            note = "VCF columns that are named like normals, but are taken for tumours (see `normal_samples`)"
            self._note_columns(note, self._named_like_normals(tumours))
        return tumours, normals

    def _named_like_normals(self, columns: list[int]) -> list[int]:
        return [column for column in columns if LIKE_A_NORMAL.search(self._names[column])]

    def _infer_normals(self, columns: list[int], given: Sequence[str] | None) -> tuple[list[int], list[int]]:
        """The tumours and the normals. A column with no variant is a normal; in doubt, we ask."""
        if not self.header.records:  # the roles do not matter, and a caller's normal usually comes first
            normals = (self._named_like_normals(columns) or columns)[:1]
            return [column for column in columns if column not in normals], normals
        # For each column: its variants, and those that another has too; then the same of the passing ones.
        carried, shared, *_ = totals = np.zeros((4, len(columns)), int)
        for block in self._read_blocks(columns):
            has = np.array([block.has_allele(column) for column in columns])
            passes = block.columns[6].map(("PASS", ".", "").__contains__) & (block.status(None) != NOT_SOMATIC)
            in_several = has & (has.sum(axis=0) > 1)
            totals += np.sum([has, in_several, has & passes, in_several & passes], axis=2)
            if carried.min() >= _VARIANTS_TO_JUDGE:
                break
        tumours = [column for column, count in zip(columns, carried, strict=True) if count]
        normals = [column for column in columns if column not in tumours]
        doubtful = len(tumours) > 1 and bool(self._named_like_normals(tumours))
        if not normals:
            doubtful |= (len(columns) == 2 and given is None) or bool((2 * shared >= carried).any())
        if doubtful or not tumours:
            names = [self._names[column] for column in columns]
            role = f"{' and '.join(names)} is the tumour" if len(names) == 2 else f"{listed(names)} is the normal"
            problem = f"nothing says which of {role}."
            remedy = (
                "Name the normal under the cohort's `normal_samples`, or write `normal_samples: []` if all are tumours."
            )
            if given:
                problem = f"{problem[:-1]}: `normal_samples` ({listed(given)}) has no normal for this file."
                remedy = "Add its normal there or, if it has none, list the tumours in `samples`."
            if unfit := unfit_by_header(self.header) or unfit_by_name(self.path.name):
                remedy = f"Leave it out, since {unfit}. Or else: {remedy}"
            error = UnclearRoles(problem, remedy=remedy, path=self.path, line=self.header.line)
            error.carried = dict(zip(names, map(tuple, totals[2:].T.tolist()), strict=True))
            raise error
        self.notes += [
            ("VCF columns that have no variant, and are taken for normals", self._names[at]) for at in normals
        ]
        if not normals:
            self.notes.append(("VCFs with no normal, whose columns are all taken for tumours", self.path.name))
        return tumours, normals

    @cached_property
    def _habits(self) -> np.ndarray:
        """For each tumour: whether it ever has a variant genotype, any genotype, and a read count."""
        habits = np.zeros((len(self.tumours), 3), bool)
        for block in self._read_blocks(self.tumours):
            for habit, column in zip(habits, self.tumours, strict=True):
                genotype = block.genotypes(column)
                habit[:2] |= HAS in genotype, HAS in genotype or LACKS in genotype
                habit[2] = habit[2] or not np.isnan(block.counts(column)[0]).all()
            if habits[:, 0].any() and habits[:, 1].all():
                break
        if not habits[:, 0].any() and habits[:, 2].any():
            self.notes.append(("VCFs whose genotypes never have a variant, so that reads decide", self.path.name))
        return habits

    def _read_tumour(self, block: Block, place: int) -> Support:
        """What a tumour shows of each allele, without the genotypes that its caller wrote but did not call."""
        column, is_alone = self.tumours[place], len(self.tumours) == 1
        genotype = block.genotypes(column)
        if MISSING not in genotype and LACKS not in genotype:
            return Support(genotype, *block.counts(column))
        any_called, (_, genotyped, counted) = self._habits[:, 0].any(), self._habits[place]
        if any_called and genotyped:
            # Most cells of a joint VCF have a real genotype without the allele, and their reads change nothing.
            wanted = None if is_alone else (genotype == HAS) | (genotype == UNTOLD)
            return Support(genotype, *block.counts(column, wanted))
        reads, depth = block.counts(column)
        has_reads = ~np.isnan(reads)
        if not any_called:
            genotype[(genotype == LACKS) & has_reads] = UNTOLD
        genotype[(genotype == MISSING) & (has_reads | (is_alone and not (counted or genotyped)))] = UNTOLD
        return Support(genotype, reads, depth)

    def chunks(self, names: Sequence[str]) -> Iterator[tuple[str, Rows, Evidence]]:
        """Each tumour's alleles. Where there are several tumours, those that its genotype lacks are not its rows."""
        unowned = 0
        for block in self._read_blocks([*self.tumours, *self.normals, self.statuses.column]):
            supports = [self._read_tumour(block, place) for place in range(len(self.tumours))]
            normals = [Support(block.genotypes(column), *block.counts(column)) for column in self.normals]
            rows = Rows(self.path, block.lines, {name: block.columns[at] for name, at in _COLUMNS.items()})
            if len(supports) == 1:
                yield names[0], rows, Evidence(supports[0], block.status(self.tumours[0]), normals)
                continue
            genotypes, reads = np.array([(each.genotype, each.reads) for each in supports]).swapaxes(0, 1)
            claims = (genotypes == HAS) | ((genotypes == UNTOLD) & (reads >= 0))
            problem = "there are several tumours, but no GT field or read count to say which has this variant."
            rows.refuse(((genotypes == UNTOLD) & ~claims).all(axis=0), problem, "Give a file for each tumour.")
            unowned += (~claims.any(axis=0)).sum()
            for name, column, support, claimed in zip(names, self.tumours, supports, claims, strict=True):
                if len(at := np.flatnonzero(claimed)):
                    evidence = Evidence(support[at], block.status(column)[at], [normal[at] for normal in normals])
                    yield name, rows.take(at), evidence
        if unowned:
            note = "Alleles that no tumour's genotype or reads show, and that are in no tumour's ledger"
            self.notes.append((note, f"{unowned:,} in {self.path.name}"))
