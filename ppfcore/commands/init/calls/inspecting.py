"""What one file of calls holds. Of a large VCF only the start is read, which is enough to tell what and whose it is."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ppfcore.channels.calls import KEPT, NOT_GIVEN, REASON, Calls
from ppfcore.commands.init.assembly import Witness
from ppfcore.errors import InputError, InputWarning
from ppfcore.reading.text.names import is_placeholder
from ppfcore.reading.text.tables import BadRow
from ppfcore.reading.variants import kinds
from ppfcore.reading.variants.callers import CONSENSUS, GERMLINE, Caller, caller_named
from ppfcore.reading.variants.mutations import CallOptions, CallReader
from ppfcore.reading.variants.sharing import KINDS, are_doublets, chromosome_of, keys_of, position_of
from ppfcore.reading.variants.vcf import LIKE_A_NORMAL, UnclearRoles, Vcf
from ppfcore.reading.variants.vcf_header import Header, is_vcf

_SURELY_CALLS = re.compile(r"\.(vcf|bcf|maf)(\.(b?gz|bz2|xz))?$", re.IGNORECASE)
LIKE_RNA = re.compile(r"(?<![a-z])rna(?![a-z])|rnaseq", re.IGNORECASE)
# Reading goes on until this many calls pass, so that there are enough to compare.
_CALLS_TO_COMPARE = 100
# The kinds of key. A doublet is two bases, unless it has only a label.
_INDEL, _BASE, _LABELLED_DOUBLET = range(3)
_SAY_NOTHING = [REASON[name] for name in ("not_a_substitution", "no_variant_read", "not_in_genotype")]
_STRAY_SHARE = 0.02


@dataclass(eq=False)
class Part:
    """One tumour's calls in one file, as sorted keys."""

    file: "CallFile"
    read_as: str  # the name that a study's reader gives it
    stated: str | None  # the name inside the file
    passing: np.ndarray
    failed: np.ndarray
    coding: np.ndarray  # as in `Calls`
    name: str = ""
    listed: bool = False  # by the sample sheet
    left_out: str = ""

    @cached_property
    def types(self) -> frozenset[str]:
        """A caller of indels may write a stray substitution."""
        keys = self.passing if len(self.passing) else self.failed
        bases = keys[~is_indel(keys)]
        kind = "doublets" if are_doublets(bases) or (bases % KINDS == _LABELLED_DOUBLET).all() else "substitutions"
        held = {"indels": len(bases) < len(keys), kind: len(bases) > _STRAY_SHARE * len(keys)}
        return frozenset(name for name in held if held[name])

    @property
    def is_loose_table(self) -> bool:
        """One that names no tumour may be any report or pile-up of a pipeline's."""
        return self.file.is_table and not (self.stated or self.listed)

    def __str__(self) -> str:
        return str(self.file.path)


@dataclass(eq=False)
class CallFile:
    path: Path
    folders: tuple[str, ...]
    witness: Witness
    parts: list[Part] = field(default_factory=list)
    listed: bool = False  # by the sample sheet
    likely_normals: Sequence[str] = ()
    is_table: bool = True
    columns: list[str] = field(default_factory=list)
    normals: set[str] = field(default_factory=set)
    guessed_normals: list[str] = field(default_factory=list)  # which the study must state
    aliases: dict[str, str] = field(default_factory=dict)  # other identifiers, each with its tumour as read
    caller: Caller | None = None
    shows_somatic: bool = False  # it has a normal, or says that its calls are somatic
    has_filters: bool = False
    never_filtered: bool = False
    partly_flagged: bool = False
    dropped: Counter[str] = field(default_factory=Counter)
    reach: np.ndarray | None = None  # if only the start was read: how far along each chromosome
    unfit: str = ""  # why it is not one of somatic small variants
    problem: str = ""  # why it cannot be read
    damaged: bool = False  # it is plainly meant to hold calls
    unclear_roles: bool = False


def types_in(parts: Iterable[Part]) -> frozenset[str]:
    return frozenset[str]().union(*(part.types for part in parts))


def is_indel(keys: np.ndarray) -> np.ndarray:
    return keys % KINDS == _INDEL


def count_types(keys: np.ndarray) -> Counter[str]:
    """Of distinct keys. Roughly, since there is no sequence yet."""
    whole = keys % KINDS == _LABELLED_DOUBLET
    sites = keys[keys % KINDS == _BASE] // KINDS
    runs = np.diff(np.flatnonzero(np.diff(sites, prepend=-9, append=-9) != 1))
    single = int((runs == 1).sum())
    return Counter(SBS96=single, DBS78=int((runs == 2).sum() + whole.sum()), ID83=int(is_indel(keys).sum()))


def words_of(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", text.casefold()))


def inspect(
    path: Path,
    folders: tuple[str, ...],
    chromosomes: Sequence[str],
    options: CallOptions,
    normals: Sequence[str],
    likely_normals: Sequence[str],
    most: float,
) -> CallFile:
    """Never raises for a bad file: whether that matters depends on the others.

    options: With `samples`, the sheet lists the file for these, so it is read whatever it seems to be.
    normals, likely_normals: Those that the sheet gives, and those of other files.
    most: How many characters of a VCF's records to read at first.
    """
    file = CallFile(path, folders, Witness.of(chromosomes), listed=bool(options.samples), likely_normals=likely_normals)
    if normals:
        options, file.guessed_normals = replace(options, normal_samples=normals), list(normals)
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # the run gives them
            header = Header.read(path) if is_vcf(path) else None
            _describe(file, header)
            if file.listed or not file.unfit:
                _read(file, header, options, most := max(most, _enough(header)) if header else most)
            while file.reach is not None and not file.unfit and _passing(file) < _CALLS_TO_COMPARE:
                _read(file, header, options, most := 4 * most)
    except (InputError, OSError) as error:
        file.problem, file.unclear_roles = str(error), isinstance(error, UnclearRoles)
        file.damaged = isinstance(error, BadRow) or bool(_SURELY_CALLS.search(path.name))
        file.unfit = file.unfit or str(_unfit_by_names(file) or "")
    return file


def _enough(header: Header) -> float:
    """The characters that should hold enough passing calls, with a margin, to judge by the first records."""
    passing = sum(fields[6] in ("PASS", ".") for fields in header.records)
    return 1.5 * _CALLS_TO_COMPARE * sum(len(cell) + 1 for fields in header.records for cell in fields) / (passing + 1)


def _passing(file: CallFile) -> int:
    return sum(len(part.passing) for part in file.parts)


def _unfit_by_names(file: CallFile) -> kinds.Unfit | None:
    """By the nearest of its own name and its folders' that says germline or somatic."""
    names = (name for name in (file.path.name, *file.folders[:-1]) if re.search("germline|somatic", name.lower()))
    return kinds.unfit_by_name(next(names, ""))


def _describe(file: CallFile, header: Header | None) -> None:
    places = [words_of(name) for name in (file.path.name, *file.folders[:-1])]
    named = [caller for words in places for word in words if (caller := caller_named(word))]
    file.caller = CONSENSUS if CONSENSUS in map(caller_named, places[0]) else header.caller if header else None
    file.caller = file.caller or next(iter(named), None)
    if header:
        file.is_table, file.columns = False, header.samples
        file.has_filters, file.never_filtered = kinds.has_filters(header), kinds.never_filtered(header)
        file.unfit = str(kinds.unfit_by_header(header) or "")


def _read(file: CallFile, header: Header | None, options: CallOptions, most: float) -> None:
    normals = [name for name in options.normal_samples or () if not header or name in header.samples]
    if header and (absent := [name for name in file.guessed_normals if name not in header.samples]):
        problem = f"this has no column {absent[0]}, which the sample sheet gives as its normal."
        raise InputError(problem, remedy=f"It has: {', '.join(header.samples) or 'none'}.", path=file.path)
    file.guessed_normals = file.guessed_normals if header else []
    given = normals or (None if options.normal_samples != [] else [])
    vcf = _opened(file, header, given, options.samples or (), most) if header else None
    reader = CallReader(file.witness, replace(options, normal_samples=given, samples=None))
    reader.add(vcf or file.path)
    calls = reader.finish(whole=False)
    file.normals, file.aliases = reader.normals, reader.aliases
    file.shows_somatic = bool(header and (file.normals or kinds.shows_somatic(header)))
    file.unfit = str(reader.unfit or (None if file.shows_somatic else _unfit_by_names(file)) or "")
    file.parts, file.reach = _parts(file, calls, named=not reader.named_after_file(file.path)), None
    counts = np.bincount(calls.columns["reason"], minlength=len(calls.reasons)).tolist()
    file.dropped = +Counter(dict(zip(calls.reasons, counts, strict=True)) | {"kept": 0, "indel": 0, "doublet": 0})
    if vcf is None:
        file.has_filters = any(reason.startswith("filter:") for reason in file.dropped)
        return
    file.partly_flagged = not (vcf.normals or vcf.statuses.only_flagged) and kinds.partly_flagged(vcf.header)
    if len(file.parts) == 1 and (column := vcf.tumours[0]):
        [part], described = file.parts, vcf.header.described(vcf.header.columns[column])
        name = described.get("samplename") or described.get("name") or ""
        part.stated = part.stated or (name if name.strip(".") and not is_placeholder(name) else None)
        file.aliases = {alias: part.read_as for key, alias in described.items() if key in ("aliquot_id", "accession")}
    if vcf.cut:
        file.reach = np.zeros(len(file.witness.chromosomes), np.int64)
        located = np.flatnonzero(calls.columns["chromosome"] >= 0)
        file.reach[calls.columns["chromosome"][located]] = file.witness.lengths[0]
        file.reach[calls.columns["chromosome"][located[-1:]]] = calls.columns["position"][located[-1:]] - 1


def _opened(file: CallFile, header: Header, normals: list[str] | None, wanted: Sequence[str], most: float) -> Vcf:
    """Where nothing states which columns are normals, the passing calls or the names may show it."""
    try:
        return Vcf(header, file.witness, normals, wanted, most)
    except UnclearRoles as error:
        carried = {name: count for name, (count, _) in error.carried.items() if not LIKE_RNA.search(name)}
        columns, bare = header.samples, [name for name in carried if 10 * carried[name] < max(carried.values())]
        guesses = (
            [name for name in columns if name not in wanted and len(wanted) == len(columns) - 1],
            list(file.likely_normals),
            [name for name in columns if LIKE_A_NORMAL.search(name)],
            bare if len(bare) == 1 else [],
        )
        if not (guessed := next((guess for guess in guesses if 0 < len(guess) < len(columns)), None)):
            if not kinds.shows_somatic(header) and all(
                10 * shared >= 8 * count > 0 for count, shared in error.carried.values()
            ):
                file.unfit = str(kinds.Unfit(GERMLINE, "every column has nearly all of them"))
            raise
    file.guessed_normals = guessed
    return Vcf(header, file.witness, guessed, wanted, most)


def _parts(file: CallFile, calls: Calls, named: bool) -> list[Part]:
    columns, reason = calls.columns, calls.columns["reason"]
    is_base = (columns["alleles"] >= 0) | (reason == KEPT) | (columns["channel"] != NOT_GIVEN)
    kind = np.where(reason == REASON["doublet"], _LABELLED_DOUBLET, np.where(is_base, _BASE, _INDEL))
    passes = np.isin(reason, [KEPT, REASON["indel"], REASON["doublet"]])
    rows = np.flatnonzero((columns["chromosome"] >= 0) & ~np.isin(reason, _SAY_NOTHING))
    rows = rows[np.argsort(columns["sample"][rows], kind="stable")]
    each = np.split(rows, np.searchsorted(columns["sample"][rows], np.arange(1, len(calls.samples))))
    parts = []
    for name, chosen, coding in zip(calls.samples, each, calls.coding, strict=False):
        keys = keys_of(columns, chosen) + kind[chosen]
        passing, failed = _distinct(keys[passes[chosen]]), _distinct(keys[~passes[chosen]])
        parts.append(Part(file, name, name if named or len(each) > 1 else None, passing, failed, coding))
    return parts


def _distinct(keys: np.ndarray) -> np.ndarray:
    """Several times quicker than `np.unique` on keys that are nearly in order."""
    keys.sort(kind="stable")
    return keys[np.diff(keys, prepend=-1) != 0]


def within(keys: np.ndarray, reach: np.ndarray | None) -> np.ndarray:
    return keys if reach is None else keys[position_of(keys) <= reach[chromosome_of(keys)]]
