"""Mutation files of any kind to one list of calls, each with the reason, if any, to drop it."""

import io
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from ppfcore.channels import SBS96, MutationType
from ppfcore.channels.calls import Calls
from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.genome.chromosomes import is_ordinary
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.lines import sample_from_file_name
from ppfcore.reading.text.names import is_placeholder, listed, several_listed_as_one
from ppfcore.reading.text.tables import MISSING, Rows, Table
from ppfcore.reading.variants import kinds
from ppfcore.reading.variants.collecting import Collector
from ppfcore.reading.variants.mutation_tables import (
    are_coding,
    find_mutation_columns,
    open_mutation_table,
    read_mutation_rows,
    read_table_evidence,
)
from ppfcore.reading.variants.ownership import STRANGE, Evidence
from ppfcore.reading.variants.sharing import find_shared_calls
from ppfcore.reading.variants.vcf import Vcf
from ppfcore.reading.variants.vcf_header import Header, is_vcf

MAX_SAMPLES = 100_000
NEVER_FILTERED = "Files whose header says that they were never filtered, so that every false call is kept"
PARTLY_FLAGGED = (
    "VCFs with no normal, where only some calls are marked SOMATIC; the others are kept, but may be germline"
)
_STRANGE = "Statuses and read counts that are not understood, and so drop no call"


@dataclass(frozen=True)
class CallOptions:
    samples: Sequence[str] | None = None
    sample_column: str | None = None
    normal_samples: Sequence[str] | None = None
    filters: Sequence[str] = ("PASS",)
    keep: Sequence[str] = ()
    mutation_type: MutationType = SBS96


class CallReader:
    """Gathers files one by one, so that `ppf check` can go on after a bad one."""

    def __init__(
        self, layout: Layout, options: CallOptions, also: Sequence[MutationType] = (), scratch: Path | None = None
    ) -> None:
        """`also` are further types to gather in the same reading. They wait in temporary files, in `scratch`."""
        self.layout, self.options, self._sources = layout, options, list[str]()
        collector = partial(Collector, layout, self._sources, options.filters, options.keep)
        self._collectors = {options.mutation_type: collector(options.mutation_type, io.BytesIO)}
        self._collectors |= {kind: collector(kind, lambda: TemporaryFile(dir=scratch)) for kind in also}  # noqa: SIM115
        self._index: dict[str, int] = {}
        self._first_file: dict[str, Path] = {}
        self._named_after_file: set[str] = set()
        self._left_out: set[str] = set()
        self._possible_normals: set[str] = set()
        self.normals: set[str] = set()  # that the files have
        self.unfit: kinds.Unfit | None = None  # of the last file
        self.paired: set[str] = set()  # the files that have one
        self._coding = np.zeros((MAX_SAMPLES + 1, 2), int)  # the last row is for the samples that are left out
        self.aliases: dict[str, str] = {}  # the tumours that a table's other identifiers stand for
        # One note for each kind of decision, however many files it was made for.
        self._decisions: defaultdict[str, list[str]] = defaultdict(list)
        self._wanted = None if options.samples is None else set(options.samples)

    def add(self, source: Path | Table | Vcf, sample: str | None = None) -> None:
        """Read a file. `sample` overrides the name of a file's only tumour."""
        path = source if isinstance(source, Path) else source.path
        if str(path) in self._sources:
            raise InputError("this file is listed twice.", remedy="List it once.", path=path)
        self._sources.append(str(path))
        if isinstance(source, Path) and is_vcf(source):
            header = Header.read(source)
            self._possible_normals.update(header.samples)  # even if the file is then refused
            source = Vcf(header, self.layout, self.options.normal_samples, self._wanted or ())
        seen, located, reasons = set[str](), False, [np.empty(0, int)]
        chunks = self._read_vcf(source, sample) if isinstance(source, Vcf) else self._read_table(source, sample)
        for samples, rows, evidence in chunks:
            (any_located, of_chunk), *_ = [each.add(samples, rows, evidence) for each in self._collectors.values()]
            located |= any_located
            reasons.append(of_chunk)
            np.add.at(self._coding[:, 0], samples[are_coding(rows)], 1)
            np.add.at(self._coding[:, 1], samples, 1)
            seen.update(rows.codes("chromosome")[1])
        # A file for chrY alone, or a tumour with one stray call, is no naming mistake.
        if seen and not located and not any(map(is_ordinary, seen)):
            raise self.layout.no_overlap(seen, path)
        self._note_doubts(path, source, np.concatenate(reasons))

    def _note_doubts(self, path: Path, source: Path | Table | Vcf, reasons: np.ndarray) -> None:
        """Note what `ppf init` would leave out. It is read if a study lists it, but not in silence."""
        vcf = source if isinstance(source, Vcf) else None
        self.unfit = (vcf and kinds.unfit_by_header(vcf.header)) or kinds.unfit_by_calls(reasons)
        if not (self.unfit or (vcf and (vcf.normals or kinds.shows_somatic(vcf.header)))):
            self.unfit = kinds.unfit_by_name(path.name)
        if self.unfit:
            note = "Files that do not look like somatic small variants, but are read as such"
            self._decisions[note].append(f"{path.name} ({self.unfit})")
        if vcf and kinds.never_filtered(vcf.header):
            self._decisions[NEVER_FILTERED].append(path.name)
        if vcf and not vcf.normals and not vcf.statuses.only_flagged and kinds.partly_flagged(vcf.header):
            self._decisions[PARTLY_FLAGGED].append(path.name)

    def _read_vcf(self, vcf: Vcf, sample: str | None) -> Iterator[tuple[np.ndarray, Rows, Evidence]]:
        path = vcf.path
        self._possible_normals.update(vcf.header.samples)
        self.normals.update(vcf.header.columns[column] for column in vcf.normals)
        if vcf.normals:
            self.paired.add(str(path))
        if sample and len(vcf.tumours) > 1:
            raise several_listed_as_one(sample, path)
        names = [sample] if sample else vcf.names(sample_from_file_name(path))
        if not sample and names != vcf.names(""):
            self._name_after(path)
        index = {name: self._number_sample(name, path, announce=not sample) for name in names}
        for name, rows, evidence in vcf.chunks(names):
            if (evidence.status == STRANGE).any():
                self._decisions[_STRANGE].append(f"STATUS in {path.name}")
            yield np.full(len(rows), index[name]), rows, evidence
        for note, case in vcf.notes:
            self._decisions[note].append(case)

    def _read_table(self, source: Path | Table, sample: str | None) -> Iterator[tuple[np.ndarray, Rows, Evidence]]:
        table = open_mutation_table(source) if isinstance(source, Path) else source
        path, columns = table.path, dict[str, int]()
        for kind in self._collectors:
            columns |= find_mutation_columns(table, self.options.sample_column, kind)
            if "channel" in columns:
                columns[kind.name] = columns.pop("channel")
        if "sample" not in columns and not sample:
            sample = self._name_after(path)
            self._decisions["Files with no sample column, each taken for one tumour"].append(path.name)
        if sample:
            self._number_sample(sample, path, announce=False)
        index: dict[str, int] = {}
        unnamed, their_normals = set[str](), set[str]()
        for rows in read_mutation_rows(
            table, columns, self.layout, lambda note: self._decisions[note].append(path.name)
        ):
            codes, names = rows.codes("sample") if sample else rows.names("sample")
            normal_codes, normals = rows.codes("normal")
            self._possible_normals.update(normals, names)
            if named := {normal for normal in normals if normal.upper() not in MISSING} - set(names):
                self.normals |= named
                self.paired.add(str(path))
            for code, name in enumerate(names):
                if isinstance(source, Path) and is_placeholder(name) and name not in (self._wanted or ()):
                    unnamed.add(name)
                    their_normals.update(normals[at] for at in np.unique(normal_codes[codes == code]) if normals[at])
                    if len(unnamed) > 1 or len(their_normals) > 1:
                        problem = f"{name!r} is a placeholder, and stands for several tumours in this file."
                        remedy = "Give each tumour its name or a file of its own, or set `sample_column`."
                        raise rows.error((codes == code).argmax(), problem, remedy)
                if name not in index:
                    index[name] = self._number_table_sample(name, path, sample, name in unnamed)
            if "alias" in rows:
                self.aliases.update(zip(rows.text("alias"), rows.mapped("sample", str, object), strict=True))
            if sample and len(index) > 1:
                raise several_listed_as_one(sample, path)
            evidence, strange = read_table_evidence(rows)
            self._decisions[_STRANGE] += [f"{text[:40]!r} in {path.name}" for text in strange]
            yield np.array([index[name] for name in names])[codes], rows, evidence

    def _number_table_sample(self, name: str, path: Path, listed_as: str | None, unnamed: bool) -> int:
        if unnamed and not listed_as:
            name = self._name_after(path)
            self._decisions["Tumours with a placeholder for a name, which are named after their files"].append(name)
        if name in (self.options.normal_samples or ()) and not listed_as:
            self._decisions["Samples of a table that are in `normal_samples`, and are left out"].append(name)
            return -1
        return self._number_sample(listed_as or name, path, announce=not listed_as)

    def named_after_file(self, path: Path) -> bool:
        return sample_from_file_name(path) in self._named_after_file

    def _name_after(self, path: Path) -> str:
        """The name that a tumour takes from its file. No two files may give the same."""
        name = sample_from_file_name(path)
        if name in self._named_after_file:
            raise InputError(
                f"this and {self._first_file.get(name, 'another file')} would both be the tumour {name!r}.",
                remedy="List the files by sample, as `mutations: {name: path, ...}`.",
                path=path,
            )
        self._named_after_file.add(name)
        return name

    def _number_sample(self, name: str, path: Path, announce: bool = True) -> int:
        """The tumour's number, or -1 if it is left out."""
        if self._wanted is not None and name not in self._wanted:
            self._left_out.add(name)
            return -1
        if self._first_file.setdefault(name, path) != path and announce:
            self._decisions["Tumours that are in several files, which are merged"].append(name)
        self._first_file[name] = path
        if len(self._index) >= MAX_SAMPLES and name not in self._index:
            raise InputError(f"there are over {MAX_SAMPLES:,} samples.", remedy="Check `sample_column`.", path=path)
        return self._index.setdefault(name, len(self._index))

    def finish(self, *, whole: bool = True) -> Calls:
        """The calls of the main type, after `close`."""
        self.close(whole=whole)
        warn_of_sharing(calls := self.calls_of(self.options.mutation_type))
        return calls

    def close(self, *, whole: bool = True) -> None:
        """Say what was decided about the files, or what they lack.

        whole: Whether every file was opened, so that a normal's name must have been met.
        """
        absent = [name for name in self.options.normal_samples or () if name not in self._possible_normals]
        if whole and absent:
            raise InputError(
                f"`normal_samples` lists {listed(absent)}, which no mutation file has.",
                remedy=f"Check the names. The files have: {listed(sorted(self._possible_normals - {''})) or 'none'}.",
                path=self._sources[0],
            )
        if absent := [name for name in self.options.samples or () if name not in self._index]:
            raise InputError(
                f"`samples` lists {', '.join(absent[:10])}, which no mutation file has.",
                remedy=f"Check the names. The files also have: {', '.join(sorted(self._left_out)[:5]) or 'no others'}.",
                path=self._sources[0],
            )
        self._decisions["Tumours that are not in `samples`, and are left out"] = sorted(self._left_out)
        self._decisions["Tumours that are the normal of another file, so that their calls may be germline"] = [
            name for name in sorted(self.normals & self._index.keys()) if str(self._first_file[name]) not in self.paired
        ]
        _warn_of(self._decisions)

    def forget(self, kind: MutationType) -> None:
        del self._collectors[kind]

    def calls_of(self, kind: MutationType) -> Calls:
        """The calls of a type, once only. Samples are sorted, so that the order of files and rows changes nothing."""
        names = sorted(self._index)
        order = [self._index[name] for name in names]
        calls = self._collectors.pop(kind).collected(np.argsort(order).astype(np.int32))
        calls.samples, calls.coding = names, self._coding[order]
        return calls


def warn_of_sharing(calls: Calls) -> None:
    if len(calls.samples) > 1 or len(calls.sources) > 1:
        short = [Path(source).name for source in calls.sources]
        _warn_of(find_shared_calls(calls, short if len(set(short)) == len(short) else calls.sources))


def _warn_of(decisions: Mapping[str, Sequence[str]]) -> None:
    for decision, cases in decisions.items():
        if cases:
            warn_of_input(f"{decision}: {listed(cases)}.")
