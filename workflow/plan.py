"""What a study asks of the workflow: its jobs' inputs, settings and resources."""

import json
import math
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ppfcore.channels import TYPES
from ppfcore.cohort.composition import is_bundled
from ppfcore.errors import InputError
from ppfcore.study.downloads.cache import link_cached
from ppfcore.study.schema.analyses import Analysis
from ppfcore.study.schema.keys import CohortKeys, File, Grid, StrandSources, Track, files_in, slug, tracks_of
from ppfcore.study.study import grid_of, missing_files, open_study, strand_sources, stranded_without_sequence, types_of

STUDIES = Path(__file__).parent / "studies"
MAX_THREADS = 16
# The `kind` wildcard is the ending that a mutation type adds to the names of files.
KINDS = {kind.suffix: kind.name for kind in TYPES.values()}
EXTRA_TABLES = ("strands.tsv", "given.tsv", "curves.tsv", "spectra.tsv")


@contextmanager
def plain_errors() -> Iterator[None]:
    """Snakemake would print any exception with the lines of our code that raised it."""
    try:
        yield
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")


class Plan:
    def __init__(self, config: Mapping[str, Any]) -> None:
        chosen, results = str(config["study"]), Path(str(config["results"])).expanduser()
        self.is_demo = chosen == "demo"
        self.document, study = open_study(chosen, STUDIES, results, config.get("model"))
        self.study = study
        study.downloads.mirror = config.get("mirror") or study.downloads.mirror
        self.out = f"{results}/{study.name}"
        if odd := [path for path in (self.out, *paths(study)) if re.search("[{}]", path)]:
            raise InputError("Snakemake cannot use a path with { or }.", remedy="Rename it.", path=odd[0])
        if not self.is_demo and (missing := missing_files(study, self.document)):
            raise InputError("\n".join(missing))
        for keys in stranded_without_sequence(study):
            from ppfcore.study.building import require_alleles  # which is slow to import

            require_alleles(keys)
        self.cautions = f"{self.out}/cautions.tsv"
        self.matrices = [name for name, keys in study.cohorts.items() if keys.counts]
        self.with_positions = [name for name in study.cohorts if name not in self.matrices]
        self.ppf = [name for name, keys in study.analyses.items() if keys.method == "ppf"]
        self.rivals = [name for name in study.analyses if name not in self.ppf]
        self.sampled = [name for name in self.ppf if study.analyses[name].mcmc]
        self.exported = [name for name in self.ppf if study.analyses[name].exports]
        self.simulations = {name: keys for name, keys in dict(study.simulations).items() if keys}
        self.default_grid = Grid(study.genome.bin_width if study.genome else None)
        self.grids = {
            grid.name: grid
            for grid in (self.default_grid, *(grid_of(study, name) for name in self.placed(study.analyses)))
        }
        self.track_names = _names_without_folders(self.tracks_of(study.covariates))
        self.tracks = {self.track_names[track.name]: track for track in self.tracks_of(study.covariates)}
        # The genes by which exomes are recognised.
        self.exon_file = None if study.genome and study.genome.include else study.strands.transcription
        self.downloads = {file.path.name: file for file in files_in(study) if file.url}
        link_cached(self.downloads.values(), study.downloads)
        self.kinds = {name: tuple(kind.suffix for kind in types_of(study, name)) for name in study.cohorts}

    def placed(self, analyses: Iterable[str]) -> list[str]:
        """Those whose mutations have positions."""
        return [name for name in analyses if self.study.analyses[name].cohort not in self.matrices]

    def main_grid(self, cohort: str) -> Grid:
        return Grid() if cohort in self.matrices else self.default_grid

    def tracks_of(self, covariates: Iterable[str]) -> list[Track]:
        return [track for name in covariates for group in tracks_of(self.study.covariates[name]) for track in group]

    def track_file(self, grid: str, track: Track) -> str:
        return f"{self.out}/tracks/{grid}/{self.track_names[track.name]}.npz"

    def analyses_on(self, grid: str, kind: str) -> list[Analysis]:
        analyses = self.study.analyses.items()
        return [keys for name, keys in analyses if (grid_of(self.study, name).name, keys.kind.suffix) == (grid, kind)]

    def strands_on(self, grid: str, kind: str) -> StrandSources:
        needed = any(keys.strands for keys in self.analyses_on(grid, kind))
        return strand_sources(self.study) if needed else StrandSources()

    def sites_file(self, cohort: str, grid: str, kind: str) -> list[str]:
        needed = any(keys.opportunity or keys.strands for keys in self.analyses_on(grid, kind) if keys.cohort == cohort)
        return [f"{self.out}/tracks/{grid}/sites{kind}.npz"] if needed else []

    def sequenced_sites(self, cohort: str) -> list[str]:
        """The sites of each of the cohort's types, if they are those of an exome or a panel."""
        assert self.study.genome
        kinds = self.kinds[cohort] if self.study.genome.counts_sequenced_sites else ()
        return [f"{self.out}/tracks/{self.default_grid.name}/sites{kind}.npz" for kind in kinds]

    def covariates_on(self, cohort: str, grid: str, kind: str) -> list[str]:
        """Those that the cohort's analyses use on this grid. A cohort with no analysis gets them all."""
        analyses = [keys for keys in self.study.analyses.values() if keys.cohort == cohort]
        used = {
            name for keys in self.analyses_on(grid, kind) if keys.cohort == cohort for name in keys.covariates or ()
        }
        return [name for name in self.study.covariates if name in used or not analyses]

    def segments_file(self, grid: str) -> File | None:
        segments = self.grids[grid].segments
        return self.study.covariates[segments].states if segments else None

    def cohort_file(self, analysis: str) -> str:
        keys = self.study.analyses[analysis]
        return f"{self.out}/cohorts/{keys.cohort}/{grid_of(self.study, analysis).name}/cohort{keys.kind.suffix}.npz"

    def of_cohorts(self, name: str, kinds: Iterable[str] = KINDS, but: Container[str] = ()) -> list[str]:
        """A file like `counts{}.tsv` for each of these types that each cohort has."""
        return [
            f"{self.out}/cohorts/{cohort}/{name.format(kind)}"
            for cohort, endings in self.kinds.items()
            for kind in endings
            if kind in kinds and cohort not in but
        ]

    def related(self, cohort: str) -> list[str]:
        """The cohort's first analysis of each type, if it has several types."""
        names = [name for name, keys in self.study.analyses.items() if keys.cohort == cohort]
        firsts = [next((name for name in names if self.study.analyses[name].kind.suffix == kind), "") for kind in KINDS]
        return list(filter(None, firsts)) if len(self.kinds[cohort]) > 1 else []

    def result(self, analysis: str, name: str = "summary.json") -> str:
        """A file of the posterior if there is one, else of the point estimate."""
        return f"{self.out}/analyses/{analysis}/{'posterior' if analysis in self.sampled else 'map'}/{name}"

    def map_result(self, analysis: str, name: str = "summary.json") -> str:
        return f"{self.out}/analyses/{analysis}/map/{name}"

    def extra_tables(self, analysis: str) -> tuple[str, ...]:
        """The result files that only some models have."""
        keys = self.study.analyses[analysis]
        is_adjusted = self.cohort_keys(analysis).sites != "genome" and is_bundled("GRCh37", keys.kind)
        written = {
            "strands.tsv": keys.strands,
            "given.tsv": keys.sparse and keys.signatures,
            "curves.tsv": keys.curves,
            "spectra.tsv": keys.opportunity or keys.strands or is_adjusted,
        }
        return tuple(name for name, wanted in written.items() if wanted)

    def check(self, analysis: str, name: str) -> str:
        return f"{self.out}/analyses/{analysis}/checks/{name}"

    def held_out(self, analyses: Iterable[str]) -> dict[str, str]:
        return {name: self.check(name, "held_out.json") for name in analyses if self.study.analyses[name].held_out}

    def compared(self, comparison: str) -> list[str]:
        """Posterior means where there are any, unless a PPF fit without them is compared too: then all are modes."""
        names = self.study.comparisons[comparison].analyses
        modes = any(name in self.ppf and name not in self.sampled for name in names)
        return [self.map_result(name) if modes else self.result(name) for name in names]

    def cohort_keys(self, analysis: str) -> CohortKeys:
        return self.study.cohorts[self.study.analyses[analysis].cohort or ""]

    def processes_file(self, cohort: str) -> str:
        return f"{self.out}/cohorts/{cohort}/processes.tsv"

    def count_files(self, cohort: str) -> list[str]:
        """All that a cohort of counts is read from."""
        keys = self.study.cohorts[cohort]
        return paths(keys.counts, keys.sites, keys.needed_traits) if keys.counts else []

    def cohort_settings(self, cohort: str) -> str:
        """Its keys, less traits that only make groups, which must cost no refit."""
        keys = self.study.cohorts[cohort]
        return keys.model_dump_json(exclude=None if keys.needed_traits else {"traits"})

    def notes_of(self, cohort: str, kind: str) -> list[str]:
        """Those of its main bins first."""
        names = [
            name for name, keys in self.study.analyses.items() if (keys.cohort, keys.kind.suffix) == (cohort, kind)
        ]
        grids = dict.fromkeys([self.main_grid(cohort), *(grid_of(self.study, name) for name in names)])
        return [f"{self.out}/cohorts/{cohort}/{grid.name}/notes{kind}.json" for grid in grids]

    def reference_for(self, download: str) -> list[File]:
        """The genome's files, if this download is a track, whose assembly is checked as it arrives."""
        genome, file = self.study.genome, self.downloads[download]
        reference = list(files_in([genome.sequence, genome.sizes])) if genome else []
        is_track = file in files_in(self.study.covariates) and not file.liftover
        return reference if is_track and file not in reference else []

    def starts(self, analysis: str) -> list[str]:
        return [f"{self.out}/analyses/{analysis}/starts/{start}.npz" for start in self.study.analyses[analysis].numbers]

    def chains(self, analysis: str) -> list[str]:
        mcmc = self.study.analyses[analysis].mcmc
        return [f"{self.out}/analyses/{analysis}/chains/{chain + 1}.npz" for chain in range(mcmc.chains if mcmc else 0)]

    def fit_settings(self, analysis: str, *also: str) -> str:
        """All that decides a point estimate and no more, so that other keys can change without a refit."""
        keys = self.study.analyses[analysis]
        unrelated = {"mcmc", "checks", "clusters", "elements", "groups", "exports", "held_out", "ranks"} | (
            {"starts"} if keys.method == "ppf" and not keys.sparse else set()
        )
        return keys.model_dump_json(exclude=unrelated - set(also), exclude_unset=True)

    def described(self) -> str:
        """The study, with one file standing for each cohort's many."""
        content = self.study.model_dump(mode="json", exclude_unset=True, exclude={"downloads", "paper"})
        for keys in content.get("cohorts", {}).values():
            keys |= {name: keys[name][:1] for name in ("mutations", "copy_number") if name in keys}
        return json.dumps(content)

    def genome_settings(self, *keys: str) -> str:
        """The genome's keys that every reader needs, and these."""
        assert self.study.genome
        return self.study.genome.model_dump_json(include={"sequence", "sizes", "assembly", "chromosomes", *keys})

    def threads(self, cores: int | None, jobs: Callable[[str], list[str]]) -> int:
        """Jobs side by side waste less than threads do, so threads get only the cores that would be idle."""
        return max(1, min(MAX_THREADS, (cores or 1) // max(1, sum(len(jobs(name)) for name in self.ppf))))

    def threads_to_finish(self, analysis: str) -> int:
        """A search for new signatures ends last, when other cores are idle."""
        settings = self.study.analyses[analysis].settings
        return 2 if settings.sparse and settings.most_new else 1


def _names_without_folders(tracks: Iterable[Track]) -> dict[str, str]:
    """For each track's name, one that stays when its file moves. Files that share a name are numbered."""
    names, seen = {}, Counter[str]()
    for name, track in {track.name: track for track in tracks}.items():
        stem = track.file.path.name if track.file else "GC"
        seen[stem] += 1
        names[name] = slug(stem, seen[stem])
    return names


def variants(rule: str, files: Mapping[str, tuple[str, ...]]) -> Iterator[tuple[str, list[str], tuple[str, ...]]]:
    """A rule's name, who uses it, and their files, for each set of `files`, since the outputs of one rule are fixed."""
    for number, wanted in enumerate(dict.fromkeys(files.values()) or [()], 1):
        yield rule if number == 1 else f"{rule}_{number}", [name for name in files if files[name] == wanted], wanted


def paths(*parts: Any) -> list[str]:
    return list(dict.fromkeys(str(file.path) for file in files_in(parts)))


def one_of(names: Iterable[str]) -> str:
    """A wildcard constraint."""
    return "|".join(map(re.escape, names)) or "(?!)"


def growing(base: float, per_megabyte: float = 0, most: float = math.inf) -> Callable[..., int]:
    """A resource that follows the size of a job's input up to `most`, and doubles with each retry."""

    def resource(wildcards: Any, input: Any, attempt: int) -> int:
        megabytes = sum(os.stat(path).st_size for path in input if os.path.isfile(path)) / 1e6  # noqa: PTH113, PTH116
        return round(min(base + per_megabyte * megabytes, most) * 2 ** (attempt - 1))

    return resource
