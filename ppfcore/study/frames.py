"""A cohort from data frames, by the same rules and checks as one from files."""

from collections.abc import Mapping
from functools import partial
from os import PathLike as AnyPath
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import pandas as pd

from ppfcore.channels import type_named, type_of
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.covariates import Like
from ppfcore.cohort.parts import STRANDS
from ppfcore.cohort.tissues import GivenTissues, tissues_of
from ppfcore.errors import InputError
from ppfcore.model.settings import checked
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.tables import Table, table_from_frame
from ppfcore.reading.tracks.ranges import PLACE, Ranges, as_frame, is_pyranges
from ppfcore.storage import PathLike
from ppfcore.study.building import OpenGenome, read_cohort
from ppfcore.study.schema.keys import CohortKeys, Covariate, File, Genome, SegmentColumns, StrandSources

if TYPE_CHECKING:
    from ppfcore.model.fit import Fit

Source: TypeAlias = Ranges | PathLike


class _Frame(File):
    """A data frame in the place of a file. Its `path` names it in messages."""

    frame: Any

    @property
    def source(self) -> Table:
        return table_from_frame(self.frame, str(self.path))


def cohort_from_frames(
    mutations: Source,
    genome: Mapping[str, int] | PathLike,
    *,
    covariates: Mapping[str, Source] | None = None,
    copy_number: Source | None = None,
    exclude: Source | None = None,
    include: Source | None = None,
    strands: Mapping[str, Source] | None = None,
    traits: pd.DataFrame | PathLike | None = None,
    kataegis: Literal["keep", "drop"] = "keep",
    mutation_type: str | None = None,
    bin_width: int = 2000,
    like: "Fit | None" = None,
    tissue: GivenTissues = None,
    patient: str | None = None,
) -> Cohort:
    """Build a cohort without a study file. A path or a PyRanges can stand in for any frame.

    mutations, copy_number: With the columns that their files would have.
    genome: The length of each chromosome to use, or a FASTA or 2bit file.
    covariates: By name, chrom, start and end as in BED, and a fourth column if there are values. A PyRanges
        may have one column beside its places and strand, which holds values if it is numeric.
    exclude, include: Regions to leave out, and the only ones to keep, as in BED.
    strands: `transcription` and `replication`, as in a study's files.
    traits: A clinical table, with the tumours' names in a column or as its index, for `fit(groups=)`.
    kataegis: "drop" leaves clustered mutations out.
    mutation_type: SBS96, DBS78 or ID83. None is that of `like`, or else SBS96.
    bin_width: In bases.
    like: A fit whose bin width and scaling to use, so that it can be applied to this cohort.
    tissue: One name for all tumours, or a mapping or Series from tumour to name. It sets the prior odds of each
        signature. None is the tissue that all the tumours of `like` had, or else any cancer, as is "other".
    patient: The column of `traits` that names each sample's patient, if some have several samples.
    """
    bin_width = (like and like.record.bin_width) or bin_width
    if bin_width < 1:
        raise InputError(f"bin_width is {bin_width}.", remedy="Give at least 1.")
    if kataegis not in ("keep", "drop"):
        raise InputError(f"kataegis is {kataegis!r}.", remedy="Give keep or drop.")
    if odd := set(strands or ()) - set(STRANDS):
        raise InputError(f"There is no strand {odd.pop()!r}.", remedy=f"Choose {' or '.join(STRANDS)}.")
    opened = _genome(genome, _files(exclude, "exclude"), _files(include, "include"))
    keys = checked(
        CohortKeys,
        mutations=[_calls(mutations)],
        copy_number=_files(copy_number, "copy_number"),
        copy_number_columns=SegmentColumns(zero_based=is_pyranges(copy_number) or None),
        kataegis=kataegis,
        traits=wrap_traits(traits),
        patient=patient,
    )
    tracks = {name: _covariate(track, name) for name, track in (covariates or {}).items()}
    directed = StrandSources(files={name: _directed(given, name) for name, given in (strands or {}).items()})
    opened.directions(directed)  # now, since a frame may have changed by the time that the sites are counted
    kind = type_named(mutation_type) if mutation_type else type_of(like.channels if like else ())
    cohort = read_cohort(opened, keys, tracks, directed, bin_width, Like.of(like), kind)
    return cohort if tissue is None else cohort.with_tissues(partial(tissues_of, tissue))


def _file(given: Source, label: str) -> File:
    if isinstance(given, str | AnyPath):
        return File(path=Path(given))
    return _Frame(path=Path(str(label)), frame=as_frame(given, label))


def _files(given: Source | None, label: str) -> list[File]:
    return [] if given is None else [_file(given, label)]


def _genome(given: Mapping[str, int] | PathLike, exclude: list[File], include: list[File]) -> OpenGenome:
    if not isinstance(given, Mapping):
        return OpenGenome(Genome(sequence=File(path=Path(given)), exclude=exclude, include=include))
    lengths, sizes = {str(name): length for name, length in given.items()}, File(path=Path("genome"))
    genome = OpenGenome(Genome(sizes=sizes, exclude=exclude, include=include))
    genome.layout = Layout.select(lengths, list(lengths), None, sizes.path)
    return genome


def _calls(given: Source) -> File:
    if is_pyranges(given):
        # A PyRanges counts from 0, and a table of mutations from 1.
        frame = as_frame(given, "mutations")
        given = frame.assign(Start=frame["Start"] + 1)
    return _file(given, "mutations")


def wrap_traits(given: pd.DataFrame | PathLike | None) -> File | None:
    if given is None:
        return None
    named_rows = isinstance(given, pd.DataFrame) and (given.index.name or given.index.dtype.kind not in "iu")
    return _file(given.reset_index() if isinstance(given, pd.DataFrame) and named_rows else given, "traits")


def _covariate(given: Source, name: str) -> Covariate:
    if is_pyranges(given):
        frame = as_frame(given, name).drop(columns="Strand", errors="ignore")
        if len(others := frame.columns.drop(PLACE)) > 1:
            problem = f"any of {', '.join(map(str, others))} could hold its values."
            raise InputError(problem, remedy="Keep that one alone, or none for the share that is covered.", path=name)
        given = frame[[*PLACE, *frame[others].select_dtypes("number")]]
    if not isinstance(given, pd.DataFrame):
        return Covariate(files=[_file(given, name)])
    return Covariate(files=[_file(given, name)], value="signal" if given.shape[1] > 3 else "coverage")


def _directed(given: Source, name: str) -> File:
    if is_pyranges(given):
        if "Strand" not in (frame := as_frame(given, name)):
            raise InputError("this has no `Strand`.", remedy="Add one. For forks, + is right and - is left.", path=name)
        given = frame[[*PLACE, "Strand"]]
    return _file(given, name)
