"""Read every input of a study and gather all that is wrong, without fitting."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import pandas as pd

from ppfcore.channels import MutationType
from ppfcore.cohort import covariates
from ppfcore.cohort.assembling import assemble
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.parts import Bins
from ppfcore.cohort.signatures import signatures_for
from ppfcore.cohort.tissues import OTHER
from ppfcore.errors import InputError, InputWarning
from ppfcore.inference.groups.planning import plan_groupings
from ppfcore.reading.copy_number.segments import tidy_segments
from ppfcore.reading.signatures import resolve_signatures
from ppfcore.reading.tracks.elements import read_elements
from ppfcore.reading.tracks.formats import is_bigwig, match_bigwig_chromosomes
from ppfcore.study.building import OpenGenome, TrackArrays, covariate_columns, require_alleles, segments_in
from ppfcore.study.counts import read_matrices
from ppfcore.study.downloads.cache import is_there, link_cached, to_download
from ppfcore.study.downloads.probing import probe_downloads
from ppfcore.study.samples import describe_samples
from ppfcore.study.schema.keys import CohortKeys, Covariate, File, StrandSources, files_in, tracks_of
from ppfcore.study.study import Study, strand_sources, stranded_without_sequence, types_of

# Beyond this a bigWig takes minutes to bin, so only its header is checked here.
QUICK_BYTES = 100_000_000


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems.append(str(error))

    def available(self, file: File) -> bool:
        absent = [needed.url for needed in files_in(file) if needed.url and not is_there(needed)]
        self.notes += [f"{url} is not downloaded yet, so it is not checked." for url in absent]
        return not absent


def check_study(study: Study, *, ask_servers: bool = False) -> Findings:
    findings = Findings()
    link_cached(files_in(study), study.downloads)
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        if ask_servers:
            with findings.gathering():
                _check_downloads(study, findings)
        _check(study, findings)
    findings.notes = list(dict.fromkeys([*findings.notes, *(str(warning.message) for warning in caught or ())]))
    findings.problems = list(dict.fromkeys(findings.problems))
    return findings


def _check_downloads(study: Study, findings: Findings) -> None:
    if not (missing := to_download(files_in(study), study.downloads)):
        return findings.facts.append("downloads: none is missing")
    found = probe_downloads(missing, study.downloads, study.genome)
    findings.facts.append(f"downloads: {len(found.sound)} of the {len(missing)} missing files can be fetched")
    (findings.facts if found.has_room else findings.problems).append(found.size)
    findings.problems += found.failures
    findings.notes += found.notes


def _check(study: Study, findings: Findings) -> None:
    for name in (name for name, cohort in study.cohorts.items() if cohort.counts):
        with findings.gathering():
            _check_matrix(study, name, findings)
    if study.genome is None:
        return
    genome, bins = OpenGenome(study.genome), None
    if all([findings.available(file) for file in files_in([study.genome.sequence, study.genome.sizes])]):  # noqa: C419
        with findings.gathering():
            layout, masks = genome.layout, []
            for file in filter(findings.available, study.genome.exclude):
                with findings.gathering():
                    masks += genome.masks_from([file], [])
            genome.masks = masks + genome.masks_from([], list(filter(findings.available, study.genome.include)))
            bins = genome.bins()
    if bins is None:
        findings.notes.append("Without the genome, the other files are only checked to exist.")
        findings.problems += [
            f"{file.path}: there is no such file." for file in files_in(study) if not (file.url or file.path.exists())
        ]
        return
    findings.facts.append(
        f"genome: {layout.assembly or 'assembly unknown'}, {len(layout.chromosomes)} chromosomes, {len(bins):,} bins, "
        f"{bins.weight.sum():,.0f} usable bases"
    )
    columns: list[covariates.Column] = []
    for name, keys in study.covariates.items():
        with findings.gathering():
            columns += _check_covariate(name, keys, genome, bins, findings)
    with findings.gathering():
        covariates.join_covariates(columns, len(bins))
    exons = pd.DataFrame()
    for name, file in strand_sources(study).files.items():
        with findings.gathering():
            if findings.available(file):
                sources = StrandSources(files={name: file}, gene_types=study.strands.gene_types)
                findings.facts.append(f"strands {name}: {len(genome.directions(sources)[name]):,} intervals")
                if name == "transcription":
                    exons = genome.exons(file)
    for cohort in stranded_without_sequence(study):
        with findings.gathering():
            require_alleles(cohort)
    for name, cohort in study.cohorts.items():
        for kind in types_of(study, name) if cohort.mutations else ():
            with findings.gathering():
                read = _check_cohort(name, cohort, kind, genome, bins, exons, findings)
                if read and all(map(findings.available, files_in(cohort.traits))):
                    _check_samples(study, name, describe_samples(read, cohort), findings)
    for analysis in study.analyses.values():
        with findings.gathering():
            if (given := analysis.settings.signatures) is not None and all(map(findings.available, files_in(analysis))):
                resolve_signatures(given, analysis.kind.channels, layout.assembly, analysis.cosmic_version)
        with findings.gathering():
            if analysis.elements and findings.available(analysis.elements):
                names, _ = read_elements(analysis.elements.path, layout)
                findings.facts.append(f"elements {analysis.elements.path.name}: {len(names):,} names")
        with findings.gathering():
            if analysis.held_out:
                bins.on(analysis.held_out)
        for region in analysis.clusters.loh.values() if analysis.clusters else ():
            with findings.gathering():
                bins.locate(region)


def _check_matrix(study: Study, name: str, findings: Findings) -> None:
    if not all(map(findings.available, files_in(study.cohorts[name]))):
        return
    cohort = read_matrices(study.cohorts[name])
    findings.facts += [f"cohort {name}: {matrix}" for matrix in cohort.matrices]
    for kind in types_of(study, name):
        _check_samples(study, name, cohort.for_fit(kind.name), findings)
    for analysis in (keys for keys in study.analyses.values() if keys.cohort == name):
        with findings.gathering():
            if (given := analysis.settings.signatures) is not None and all(map(findings.available, files_in(analysis))):
                signatures_for(cohort.for_fit(analysis.kind.name), given, analysis.cosmic_version)


def _check_covariate(
    name: str, keys: Covariate, genome: OpenGenome, bins: Bins, findings: Findings
) -> list[covariates.Column]:
    tracks = [track for group in tracks_of(keys) for track in group]
    binned: dict[str, TrackArrays] = {}
    for track in tracks:
        with findings.gathering():
            file = track.file or genome.keys.sequence
            if file is None or not findings.available(file):
                continue
            if (track.file is None or is_bigwig(file.path)) and file.path.stat().st_size > QUICK_BYTES:
                if track.file:
                    match_bigwig_chromosomes(file.path, genome.layout_of(file))
                findings.notes.append(f"{file.path} is large, so the values of {name} are checked when the study runs.")
            else:
                binned[track.name] = genome.bin_track(track, bins)
    if any(track.name not in binned for track in tracks):
        return []
    columns = list(covariate_columns(name, keys, lambda track: binned[track.name]))
    covered = ", ".join(f"{arrays['covered'].mean():.1%}" for arrays in binned.values() if not keys.states)
    findings.facts.append(
        f"covariate {name}: "
        + (f"{len(columns) + 1} states" if keys.states else f"covers {covered} of the bins' bases")
    )
    return columns


def _check_cohort(
    name: str,
    keys: CohortKeys,
    kind: MutationType,
    genome: OpenGenome,
    bins: Bins,
    exons: pd.DataFrame,
    findings: Findings,
) -> Cohort | None:
    """The cohort without covariates, if every file was read."""
    reader, parts, read = genome.call_reader(keys, kind), [], 0
    for file in filter(findings.available, keys.copy_number):
        with findings.gathering():
            parts.append(segments_in(file, keys, genome.layout))
    for file in filter(findings.available, keys.mutations):
        with findings.gathering():
            reader.add(file.path, file.sample)
            read += 1
    segments = pd.concat(parts, ignore_index=True) if parts else None
    if segments is not None:
        with findings.gathering():
            tidy_segments(segments, list(segments["sample"].unique()))
    if not read:
        return None
    calls = reader.finish(whole=all(file.path.exists() for file in keys.mutations))
    screened = genome.screened(calls, keys, kind, exons)
    whole = read == len(keys.mutations) and len(parts) == len(keys.copy_number)
    cohort = assemble(
        screened,
        bins,
        covariates.join_covariates([], len(bins)),
        segments if whole else None,
        keys.uncovered_copies,
        None,
        keys.kataegis,
    )
    assert cohort.ledger is not None
    totals = ", ".join(f"{reason} {count:,}" for reason, count in cohort.ledger.sum().items() if count)
    findings.facts.append(f"cohort {name}{kind.suffix.replace('_', ', ')}: {len(cohort.samples):,} tumours; {totals}")
    return cohort if whole else None


def _check_samples(study: Study, name: str, cohort: Cohort, findings: Findings) -> None:
    """Add how many tumours each tissue and each group has, and how many patients there are."""
    facts = []
    if study.cohorts[name].tissue:
        sizes = ", ".join(f"{tissue or OTHER} {size:,}" for tissue, size in Counter(cohort.tissues).most_common())
        facts.append(f"tissues of {name}: {sizes}")
    if cohort.patients:
        facts.append(f"patients of {name}: {len(set(cohort.patients)):,}")
    for label, analysis in study.analyses.items():
        if analysis.groups and (analysis.cohort, analysis.kind.name) == (name, cohort.mutation_type):
            with findings.gathering():
                for found in (grouping.facts for grouping in plan_groupings(cohort, analysis.groups)):
                    sizes = ", ".join(f"{group} {size:,}" for group, size in found["sizes"].items())
                    by = f" by {found['trait']}" if len(analysis.groups) > 1 else ""
                    facts.append(f"groups of {label}{by}: {sizes}; {found['without_value']:,} without a value")
    findings.facts += [fact for fact in facts if fact not in findings.facts]
