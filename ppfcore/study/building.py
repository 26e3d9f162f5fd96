"""From a study's keys to a cohort. The workflow runs these steps as separate jobs, a notebook all at once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppfcore.channels import SBS96, TYPES, MutationType
from ppfcore.channels.calls import Calls
from ppfcore.cohort import binning
from ppfcore.cohort.assembling import assemble, count_screened
from ppfcore.cohort.cohort import Cohort, Later
from ppfcore.cohort.covariates import (
    Column,
    Like,
    average_tracks,
    bin_states,
    join_covariates,
    standardise_covariate,
    state_columns,
)
from ppfcore.cohort.exomes import refuse_exomes, with_exome_composition
from ppfcore.cohort.matrix import Matrix
from ppfcore.cohort.parts import Bins, Sites
from ppfcore.cohort.screening import Screened, screen_calls
from ppfcore.errors import InputError
from ppfcore.reading.copy_number.segments import read_segments
from ppfcore.reading.genome.reference import Layout, ReferenceSequence, read_sizes
from ppfcore.reading.tracks.formats import read_exons, read_intervals, read_track
from ppfcore.reading.tracks.liftover import Chain
from ppfcore.reading.tracks.ranges import complement_intervals
from ppfcore.reading.tracks.strands import read_directions
from ppfcore.reading.variants.mutation_tables import find_mutation_columns, open_mutation_table
from ppfcore.reading.variants.mutations import CallOptions, CallReader, warn_of_sharing
from ppfcore.reading.variants.vcf_header import is_vcf
from ppfcore.study.samples import describe_samples
from ppfcore.study.schema.keys import CohortKeys, Covariate, File, Genome, StrandSources, Track, files_in, tracks_of

# What one track job yields: `mean` and `covered`, or each state's share of each bin.
TrackArrays = Mapping[str, np.ndarray]
# The slope of a timing track is taken at this scale whatever the bins are, or finer in a tiny genome.
TIMING_WIDTH = 10_000


@dataclass
class OpenGenome:
    """A study's genome, each part read when first needed."""

    keys: Genome
    scratch: Path | None = None
    _chains: dict[Path, Chain] = field(default_factory=dict, init=False, repr=False)
    _directions: dict[tuple[Path, tuple[str, ...]], pd.DataFrame] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """A copy holds no open file, so that a cohort whose sites are still to be counted can be pickled."""
        return {name: value for name, value in vars(self).items() if name != "sequence"}

    @cached_property
    def sequence(self) -> ReferenceSequence | None:
        return None if self.keys.sequence is None else ReferenceSequence(self.keys.sequence.path, self.scratch)

    @cached_property
    def layout(self) -> Layout:
        keys = self.keys
        source = keys.sizes or keys.sequence
        assert source
        lengths = self.sequence.lengths if self.sequence and not keys.sizes else read_sizes(source.path)
        layout = Layout.select(lengths, keys.chromosomes, keys.assembly, source.path)
        if keys.sizes and self.sequence:
            Layout.select(self.sequence.lengths, layout.chromosomes, None, self.sequence.path)
            layout.require_lengths(self.sequence.lengths, self.sequence.path)
        return layout

    @cached_property
    def masks(self) -> list[pd.DataFrame]:
        return self.masks_from(self.keys.exclude, self.keys.include)

    def read(self, reader: Callable[..., pd.DataFrame], file: File, **options: Any) -> pd.DataFrame:
        """A file's intervals, on the study's assembly."""
        intervals, chain = reader(file.source, self.layout_of(file), **options), self._chain_of(file)
        return chain.intervals(intervals, file.path) if chain and len(intervals) else intervals

    def layout_of(self, file: File) -> Layout:
        return chain.source if (chain := self._chain_of(file)) else self.layout

    def _chain_of(self, file: File) -> Chain | None:
        """Read once, however many files it lifts."""
        if file.liftover is None:
            return None
        if (path := file.liftover.path) not in self._chains:
            self._chains[path] = Chain(path, self.layout)
        return self._chains[path]

    def masks_from(self, exclude: Sequence[File], include: Sequence[File]) -> list[pd.DataFrame]:
        masks, kept = ([self.read(read_intervals, file) for file in files] for files in (exclude, include))
        return [*masks, complement_intervals(self.layout, pd.concat(kept))] if kept else masks

    def bins(self, grid: int | File | None = None) -> Bins:
        """Tiles of this width or of the genome's own, or the segments in this file."""
        if isinstance(grid, File):
            whole = binning.from_segments(self.layout, self.read(read_intervals, grid, labelled=True))
        else:
            whole = binning.tile(self.layout, grid or self.keys.bin_width)
        return binning.masked(whole, self.masks, separately=self.keys.overlapping_masks == "separate")

    def bin_track(self, track: Track, bins: Bins) -> TrackArrays:
        if track.file is None:
            assert self.sequence
            return vars(binning.bin_gc(bins, self.sequence))
        if track.baseline is not None:
            segments = self.read(read_intervals, track.file, labelled=True)
            return bin_states(bins, segments, track.baseline, track.file.path)
        path, chain = track.file.path, self._chain_of(track.file)
        pieces = read_track(track.file.source, self.layout_of(track.file), track.value, whole=not chain)
        return vars(binning.bin_track(bins, chain.pieces(pieces, path) if chain else pieces, track.missing_values))

    def directions(self, strands: StrandSources) -> dict[str, pd.DataFrame]:
        found = {}
        for name, file in strands.files.items():
            types = tuple(strands.gene_types) if name == "transcription" else ()
            if (file.path, types) not in self._directions:
                self._directions[file.path, types] = self.read(read_directions, file, gene_types=types)
            found[name] = self._directions[file.path, types]
        if strands.timing:
            from ppfcore.cohort.sites import infer_forks

            bins = binning.tile(self.layout, min(TIMING_WIDTH, max(1, max(self.layout.lengths) // 100)))
            binned = [
                [binning.Binned(**self.bin_track(track, bins)) for track in group]
                for group in tracks_of(strands.timing)
            ]
            found["replication"] = infer_forks(bins, average_tracks(binned, "missing"))
        return found

    def sites(self, bins: Bins, strands: StrandSources, kind: MutationType) -> Sites:
        from ppfcore.cohort.sites import count_sites  # loads the compiler

        return count_sites(self.layout, bins, self.sequence, self.directions(strands), kind)

    def call_reader(self, keys: CohortKeys, kind: MutationType, also: Sequence[MutationType] = ()) -> CallReader:
        options = CallOptions(keys.samples, keys.sample_column, keys.normal_samples, keys.filters, keys.keep, kind)
        return CallReader(self.layout, options, also, self.scratch)

    def exons(self, genes: File | None) -> pd.DataFrame:
        """Those by which to recognise exomes. There are none without an annotation, and `include` needs none."""
        return self.read(read_exons, genes) if genes and not self.keys.include else pd.DataFrame()

    def screened(self, calls: Calls, keys: CohortKeys, kind: MutationType, exons: pd.DataFrame) -> Screened:
        """The kept calls. Those of exomes are refused, unless the study says which part of the genome counts."""
        screened = screen_calls(calls, self.layout, self.sequence, self.masks, keys.doublets, kind)
        masked = np.diff(binning.spans(self.layout, pd.concat(self.masks)), axis=0).sum() if self.masks else 0
        if not self.keys.include and 2 * masked < sum(self.layout.lengths):
            refuse_exomes(screened, self.layout, exons, calls.coding)
        return screened

    def mutations(
        self, keys: CohortKeys, kinds: Sequence[MutationType], genes: File | None = None
    ) -> Iterator[Screened]:
        """The kept calls of each of these types in turn, from one reading of the files."""
        reader = self.call_reader(keys, kinds[0], kinds[1:])
        for file in keys.mutations:
            reader.add(file.source, file.sample)
        reader.close()
        exons = self.exons(genes)
        for kind in kinds:
            warn_of_sharing(calls := reader.calls_of(kind))
            yield self.screened(calls, keys, kind, exons)


def segments_in(file: File, keys: CohortKeys, layout: Layout) -> pd.DataFrame:
    named = keys.copy_number_columns.model_dump(exclude_none=True)
    zero_based = named.pop("zero_based", None)
    return read_segments(
        file.source, layout, file.sample, named=named, zero_based=zero_based, normal_samples=keys.normal_samples
    )


def read_copy_number(keys: CohortKeys, layout: Layout) -> pd.DataFrame | None:
    parts = [segments_in(file, keys, layout) for file in keys.copy_number]
    return pd.concat(parts, ignore_index=True) if parts else None


def covariate_columns(
    name: str, keys: Covariate, arrays_of: Callable[[Track], TrackArrays], like: Like | None = None
) -> Iterator[Column]:
    groups = [[arrays_of(track) for track in group] for group in tracks_of(keys)]
    if keys.states:
        yield from state_columns(name, groups[0][0], str(keys.baseline), keys.states.path, like)
    else:
        raw = average_tracks([[binning.Binned(**arrays) for arrays in group] for group in groups], keys.gaps)
        yield standardise_covariate(name, raw, keys.clip, like)


def build_cohort(
    keys: CohortKeys,
    covariates: Mapping[str, Covariate],
    layout: Layout,
    bins: Bins,
    screened: Screened,
    arrays_of: Callable[[Track], TrackArrays],
    sites: Sites | Later | None,
    matrices: Sequence[Matrix],
    like: Like | None = None,
) -> Cohort:
    """The last step, from parts that `read_cohort` has just read or that earlier jobs stored."""
    columns = (
        column
        for name, covariate in covariates.items()
        for column in covariate_columns(name, covariate, arrays_of, like)
    )
    values, segments = join_covariates(columns, len(bins), like), read_copy_number(keys, layout)
    cohort = assemble(screened, bins, values, segments, keys.uncovered_copies, layout.assembly, keys.kataegis)
    matrices = with_exome_composition(matrices, bins, layout.assembly)
    counted = tuple(matrix.with_samples(list(screened.ledger.index)) for matrix in matrices)
    return describe_samples(replace(cohort, site_source=sites, matrices=counted), keys, like.tissue if like else None)


def read_cohort(
    genome: OpenGenome,
    keys: CohortKeys,
    covariates: Mapping[str, Covariate],
    strands: StrandSources,
    grid: int | File | None,
    like: Like | None = None,
    kind: MutationType = SBS96,
    also: Sequence[MutationType] = (),
) -> Cohort:
    """Every step in one process, for a study and for data frames alike. The types in `also` are only counted."""
    kinds, matrices = [other for other in TYPES.values() if other is kind or other in also], []
    for found in genome.mutations(keys, kinds, strands.files.get("transcription")):
        found_type = found.mutation_type
        sequenced = (
            genome.sites(genome.bins(), StrandSources(), found_type) if genome.keys.counts_sequenced_sites else None
        )
        matrices.append(count_screened(found, keys.kataegis, sequenced))
        if found_type is kind:
            screened = found
    bins = genome.bins(grid)
    has_sites = genome.sequence or any(files_in(strands))
    sites = Later(partial(copy(genome).sites, bins, strands, kind)) if has_sites else None
    arrays_of = partial(genome.bin_track, bins=bins)
    return build_cohort(keys, covariates, genome.layout, bins, screened, arrays_of, sites, matrices, like)


def require_alleles(keys: CohortKeys) -> None:
    """From the headers alone: without a sequence, only alleles say which strand a mutation is on."""
    for path in (file.path for file in keys.mutations if file.path.exists() and not is_vcf(file.path)):
        if "ref" not in find_mutation_columns(table := open_mutation_table(path), keys.sample_column):
            remedy = "Add `ref` and `alt` columns, or genome.sequence, or leave out `strands`."
            raise InputError(
                "strands need alleles, and there are none.", remedy=remedy, path=path, line=table.header_line
            )
