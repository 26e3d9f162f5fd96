"""The keys of a study file that name its data. docs/study.md describes each."""

import glob
import hashlib
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal
from urllib.parse import unquote, urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Discriminator,
    Field,
    PositiveInt,
    Tag,
    ValidationInfo,
    model_validator,
)

from ppfcore.cohort.tissues import OTHER, parse_tissue
from ppfcore.errors import InputError
from ppfcore.storage import cache_folder

if TYPE_CHECKING:
    from ppfcore.reading.text.tables import Table

CLIP = 0.001
MATRIX_KEYS = {"counts", "assembly", "sites"}
_FOR_ANY_COHORT = {"samples", "tissue", "traits", "patient"}


class Keys(BaseModel, extra="forbid", allow_inf_nan=False):
    """A mapping in a study file."""


def is_url(text: str) -> bool:
    return bool(re.match(r"[a-z][a-z0-9+]*://", text, re.IGNORECASE))


def _safe_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}", name):
        raise ValueError(f"{name!r} names a folder, so use only letters, digits, '_', '.' and '-'")
    return name


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) or value is None else [value]


def slug(text: str, *salt: object) -> str:
    """A file name for any text. Different text or salt gives a different name."""
    digest = hashlib.sha256(repr((text, salt)).encode()).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '_', text)[:60]}-{digest}"


Name = Annotated[str, AfterValidator(_safe_name)]
Texts = Annotated[list[str], BeforeValidator(_as_list)]


class File(Keys):
    """A local file, or a download and the place where it will be."""

    path: Path
    url: str | None = None
    fallback_urls: Texts = []
    md5: str | None = None
    md5_unzipped: str | None = None
    bytes: PositiveInt | None = None
    checksum: Literal["require", "warn"] = "require"
    sample: str | None = None
    liftover: "File | None" = None

    @property
    def source(self) -> "Path | Table":
        """What a reader is given. `cohort_from_frames` has files of its own that give tables."""
        return self.path

    @model_validator(mode="before")
    @classmethod
    def _locate(cls, value: Any, info: ValidationInfo) -> Any:
        if _is_lifted_list(value) and len(files := _expand(value, info)) == 1:
            [value] = files
        if isinstance(value, str | Path):
            value = _long_form(value)
        if not isinstance(value, dict) or info.context is None:
            return value
        if isinstance(url := value.get("url"), str):
            if not re.match("https?://[^/]", url):
                raise ValueError(f"{url} is not an http or https address; download it and give its path")
            name = re.sub(r"[^\w.+-]", "_", Path(str(value.get("path") or unquote(urlsplit(url).path))).name)
            return value | {"path": info.context["downloads"] / (name.lstrip(".") or "download")}
        if isinstance(value.get("path"), str | Path):
            return value | {"path": info.context["base"] / Path(value["path"]).expanduser()}
        return value


def _long_form(entry: Any) -> dict[str, Any]:
    return entry if isinstance(entry, dict) else {"url" if is_url(str(entry)) else "path": entry}


def _is_lifted_list(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() == {"files", "liftover"}


def _expand(value: Any, info: ValidationInfo) -> Any:
    """A path, a glob, a list of them, or a mapping from sample to path, as a list of files."""
    if _is_lifted_list(value):
        return [_long_form(entry) | {"liftover": value["liftover"]} for entry in _expand(value["files"], info)]
    if isinstance(value, dict) and not {"path", "url"} & value.keys():
        return [
            _long_form(entry) | {"sample": sample}
            for sample, entries in value.items()
            for entry in _as_list(entries) or [None]
        ]
    files = []
    for entry in _as_list(value) or []:
        is_pattern = isinstance(entry, str) and info.context and not is_url(entry) and re.search(r"[*?[]", entry)
        if _is_lifted_list(entry):
            files += _expand(entry, info)
        elif not (is_pattern and info.context) or (info.context["base"] / entry).exists():
            files.append(entry)
        elif found := glob.glob(str(Path(entry).expanduser()), root_dir=info.context["base"], recursive=True):  # noqa: PTH207
            files += sorted(found)
        else:
            raise ValueError(f"no file matches {entry!r} in {info.context['base']}; paths start at the study file")
    return files


Files = Annotated[list[File], BeforeValidator(_expand)]


class Genome(Keys):
    sequence: File | None = None
    sizes: File | None = None
    assembly: Literal["GRCh37", "GRCh38"] | None = None
    chromosomes: Annotated[Texts, Field(min_length=1)] | None = None
    include: Files = []
    exclude: Files = []
    overlapping_masks: Literal["union", "separate"] = "union"
    bin_width: PositiveInt = 2000
    region_width: PositiveInt = 1_000_000

    @model_validator(mode="after")
    def _has_lengths(self) -> "Genome":
        if self.sequence is None and self.sizes is None:
            raise ValueError("give `sequence` (a FASTA or 2bit file) or `sizes` (a chrom.sizes file)")
        if self.include and self.overlapping_masks == "separate":
            raise ValueError("`overlapping_masks: separate` copies the paper's masks, and does not go with `include`")
        return self

    @property
    def counts_sequenced_sites(self) -> bool:
        """Whether only a part was sequenced, and its sites can be counted."""
        return bool(self.include and self.sequence)


class FromTiming(Keys):
    from_timing: str


def _fork_source(value: Any) -> str:
    return "timing" if isinstance(value, FromTiming) or (isinstance(value, dict) and "from_timing" in value) else "file"


class Strands(Keys):
    transcription: File | None = None
    gene_types: Texts = []
    replication: (
        Annotated[Annotated[File, Tag("file")] | Annotated[FromTiming, Tag("timing")], Discriminator(_fork_source)]
        | None
    ) = None


class Covariate(Keys):
    files: Files = []
    groups: dict[str, Annotated[Files, Field(min_length=1)]] = {}
    from_sequence: Literal["gc"] | None = None
    states: File | None = None
    baseline: str | None = None
    value: Literal["coverage", "signal"] | None = None
    missing_values: Annotated[list[float], BeforeValidator(_as_list)] = []
    gaps: Literal["zero", "missing"] = "zero"
    clip: Annotated[float, Field(ge=0, lt=0.5)] = CLIP
    liftover: File | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, value: Any) -> Any:
        return value if isinstance(value, dict) and not {"url", "path"} & value.keys() else {"files": value}

    @model_validator(mode="after")
    def _one_source(self) -> "Covariate":
        if sum(map(bool, (self.files, self.groups, self.from_sequence, self.states))) != 1:
            raise ValueError("give exactly one of `files`, `groups`, `from_sequence` and `states`")
        if bool(self.states) != bool(self.baseline):
            raise ValueError("`states` and `baseline` (the state that the others are compared with) go together")
        if self.liftover and self.from_sequence:
            raise ValueError("`liftover` is for files, and this is read from the study's own sequence")
        for file in (*self.files, *itertools.chain(*self.groups.values()), *filter(None, [self.states])):
            file.liftover = file.liftover or self.liftover
        return self


class StrandSources(Keys):
    """A study's `strands`, with the covariate that `from_timing` names."""

    files: dict[str, File] = {}
    gene_types: list[str] = []
    timing: Covariate | None = None


class Track(Keys):
    """One file of a covariate (or, with no file, GC content) and all that decides its binned values."""

    file: File | None = None
    baseline: str | None = None
    value: str | None = None
    missing_values: list[float] = []

    @property
    def name(self) -> str:
        path = self.file and self.file.path
        chain = [str(self.file.liftover.path)] if self.file and self.file.liftover else []
        return slug(path.name if path else "GC", str(path), self.baseline, self.value, self.missing_values, *chain)


def tracks_of(covariate: Covariate) -> list[list[Track]]:
    """Tracks by group. A covariate is the mean of its groups' means."""
    if covariate.states or covariate.from_sequence:
        return [[Track(file=covariate.states, baseline=covariate.baseline)]]
    return [
        [Track(file=file, value=covariate.value, missing_values=covariate.missing_values) for file in group]
        for group in list(covariate.groups.values()) or [covariate.files]
    ]


class SegmentColumns(Keys):
    """The headings of a copy-number layout that is not known."""

    sample: str | None = None
    chromosome: str | None = None
    start: str | None = None
    end: str | None = None
    copies: str | None = None
    major: str | None = None
    minor: str | None = None
    zero_based: bool | None = None

    @model_validator(mode="after")
    def _gives_a_total(self) -> "SegmentColumns":
        if self.major and (self.copies or not self.minor):
            raise ValueError("give `copies`, or `major` and `minor`")
        return self


class TissueColumn(Keys):
    """The column of the cohort's traits that gives each tumour's tissue."""

    trait: str


def _tissue_name(text: str) -> str:
    """The name as the table spells it. `other` stays, since unlike no key it overrules the tissue of a stored fit."""
    try:
        return parse_tissue(text) or OTHER
    except InputError as error:
        raise ValueError(str(error).removesuffix(".")) from None


def _blank_is_none(value: Any) -> Any:
    return None if value in ({}, "") else value


Tissue = Annotated[
    Annotated[str, AfterValidator(_tissue_name), Tag("name")] | Annotated[TissueColumn, Tag("column")],
    Discriminator(lambda value: "column" if isinstance(value, dict | TissueColumn) else "name"),
]


class CohortKeys(Keys):
    mutations: Files = []
    counts: Files = []
    assembly: Literal["GRCh37", "GRCh38"] | None = None
    sites: Literal["genome", "exome"] | File = Field(default="genome", union_mode="left_to_right")
    copy_number: Files = []
    copy_number_columns: SegmentColumns = SegmentColumns()
    traits: File | None = None
    patient: str | None = None
    tissue: Annotated[Tissue | None, BeforeValidator(_blank_is_none)] = None
    samples: Annotated[Texts, Field(min_length=1)] | None = None
    sample_column: str | None = None
    normal_samples: Texts | None = None
    filters: Texts = ["PASS"]
    keep: Annotated[
        list[Literal["not_somatic", "not_in_genotype", "no_variant_read", "in_normal"]], BeforeValidator(_as_list)
    ] = []
    doublets: Literal["split", "drop", "drop_records"] = "split"
    kataegis: Literal["keep", "drop"] = "keep"
    uncovered_copies: Annotated[float, Field(ge=0)] = 2

    @model_validator(mode="after")
    def _one_source(self) -> "CohortKeys":
        if bool(self.mutations) == bool(self.counts):
            raise ValueError(
                "give either `mutations` (at least 1 file of calls) or `counts` (a matrix, or one of each type)"
            )
        for key, value in self:
            is_set = key not in _FOR_ANY_COHORT and value != CohortKeys.model_fields[key].default
            if is_set and (key in MATRIX_KEYS) != bool(self.counts):
                raise ValueError(f"`{key}` is for a cohort of `{'mutations' if self.counts else 'counts'}`; remove it")
        if self.patient and not self.traits:
            raise ValueError("`patient` names a column of `traits`; give that table too")
        return self

    @property
    def needed_traits(self) -> File | None:
        """The traits, if the tissues or the patients are read from them."""
        return self.traits if isinstance(self.tissue, TissueColumn) or self.patient else None


def _cache(given: Any) -> Any:
    return {"true": cache_folder(), "false": None}.get(str(given).lower(), given)


class Downloads(Keys):
    folder: Path | None = None
    mirror: str | None = None
    attempts: PositiveInt = 6
    cache: Annotated[Path | None, BeforeValidator(_cache)] = None


@dataclass(frozen=True)
class Grid:
    """A way to cut the genome into bins: tiles of one width, or the segments of a categorical covariate.

    Counts have neither.
    """

    width: int | None = None
    segments: str | None = None

    @property
    def name(self) -> str:
        return slug(self.segments) if self.segments else f"{self.width}bp" if self.width else "matrix"


def files_in(part: Any) -> Iterator[File]:
    """Every file that a study, or a part of one, names."""
    if isinstance(part, File):
        yield part
        yield from files_in(part.liftover)
    elif isinstance(part, BaseModel | dict):
        for value in dict(part).values():
            yield from files_in(value)
    elif isinstance(part, list | tuple):
        for value in part:
            yield from files_in(value)
