"""Write the recommended study for what a survey found."""

import glob
import json
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ppfcore.cohort.tissues import tissue_table
from ppfcore.commands.init.account import FEWEST_FOR_A_COHORT, file_lines, fitted_types
from ppfcore.commands.init.findings import Survey
from ppfcore.reading.genome.chromosomes import is_autosome_or_x
from ppfcore.reading.text.traits import Traits
from ppfcore.study.downloads import sources

_ANALYSES = {"SBS96": "refit", "DBS78": "doublets", "ID83": "indels"}
_FEWEST_TO_CLUSTER = 20


@dataclass(frozen=True)
class LocalFiles:
    """What the user has, in place of the catalogue's."""

    sequence: Path | None
    exclude: Sequence[Path]
    genes: Path | None
    tracks: Mapping[str, Path]
    chromosomes: Mapping[str, int]  # of the sequence
    traits: Traits | None = None
    patient: str | None = None


def as_yaml(value: object) -> str:
    """As YAML reads it back."""
    plain = re.fullmatch(r"[A-Za-z0-9_./][\w./*+-]*|https://[\w./+-]+", str(value), re.ASCII) and str(value) != "null"
    return str(value) if plain else json.dumps(str(value), ensure_ascii=False)


def noted(line: str, comment: str) -> str:
    return f"{line:<34} # {comment}"


def relative_to_study(path: Path, study: Path) -> str:
    """Paths in a study start at its file. One that was given in full stays so, unless it lies beside it."""
    if path.is_absolute() and not path.is_relative_to(study.absolute().parent):
        return str(path)
    return os.path.relpath(path.parent.resolve() / path.name, study.parent.resolve())


def heading(study: Path) -> list[str]:
    name = re.sub(r"[^A-Za-z0-9_.-]+", "-", study.stem).strip("_.-")[:100]
    return [
        "# Written by `ppf init`. Paths start at this file, and docs/study.md explains every key.",
        noted(f"name: {'my-study' if name in ('study', '') else as_yaml(name)}", "results go to results/<name>/"),
        "",
    ]


def sample_lines(study: Path, traits: Traits | None, patient: str | None, tissue: str | None) -> list[str]:
    """A cohort's keys that describe its samples."""
    lines = [f"    traits: {as_yaml(relative_to_study(Path(traits.path), study))}"] if traits else []
    if patient:
        lines.append(noted(f"    patient: {as_yaml(patient)}", "in the tests, a patient counts once"))
    if tissue is None:
        return [*lines, noted("    # tissue:", "sets the signatures' prior odds; see `ppf init --tissue list`")]
    return [*lines, noted(f"    tissue: {tissue}", "sets the signatures' prior odds, and rules none out")]


def analysis_lines(
    counts: Mapping[str, Collection[int]], model: Sequence[str], traits: Traits | None, patient: str | None
) -> list[str]:
    """A refit of each type, and a search for new signatures in the first if there are tumours enough.

    counts: By type, the mutations of each tumour that has some.
    model: Further keys for every analysis.
    """
    kinds, fitted = [kind for kind in _ANALYSES if counts.get(kind)], fitted_types(counts)
    first, lines = next(kind for kind in kinds if kind in fitted), ["analyses:"]
    names = (
        [as_yaml(name) for name in traits.columns if name.casefold() != (patient or "").casefold()] if traits else []
    )
    for kind in kinds:
        keys = [] if kind == "SBS96" else [f"    mutation_type: {kind}"]
        keys += ["    sparse: true", '    cosmic_version: "3.6"', *model]
        is_cohort = len(counts[kind]) >= FEWEST_FOR_A_COHORT
        # Among several traits, only the user can choose.
        if is_cohort and len(names) > 1:
            keys.append(noted(f"    # groups: {names[0]}", f"or {', '.join(names[1:20])}"))
        elif is_cohort and names:
            keys.append(f"    groups: {names[0]}")
        block = [f"  {'refit' if kinds == [kind] else _ANALYSES[kind]}:", "    signatures: cosmic", *keys]
        if kind == first and len(counts[kind]) >= _FEWEST_TO_CLUSTER:
            block.append(noted("    clusters: true", "of tumours with a like mix of signatures"))
        if kind == first and is_cohort:
            block += ["  denovo:", *keys]
        lines += block if kind in fitted else [f"  # {line[2:]}" for line in block]
    return lines


class Draft:
    def __init__(self, path: Path, found: Survey, assembly: str | None, tissue: str | None, given: LocalFiles) -> None:
        self.path, self.found, self.assembly, self.tissue, self.given = path, found, assembly, tissue, given
        # A few tumours get only the covariates and strands that the user gives.
        self.is_cohort = len(found.names) >= FEWEST_FOR_A_COHORT

    def _files(self, key: str, files: Mapping[Path, str | None]) -> list[str]:
        """A pattern if one matches exactly these files, or else a list."""
        paths = {relative_to_study(path, self.path): name for path, name in files.items()}
        first = Path(next(iter(paths)))
        endings = ("".join(first.suffixes[-count:]) for count in (2, 1))
        for pattern in (str(Path(glob.escape(str(first.parent)), f"*{ending}")) for ending in endings):
            matches = set(glob.glob(pattern, root_dir=self.path.parent))  # noqa: PTH207
            if len(paths) > 1 and not any(paths.values()) and matches == set(paths):
                return [f"    {key}: {as_yaml(pattern)}"]
        entries = [
            f"{{path: {as_yaml(path)}, sample: {as_yaml(name)}}}" if name else as_yaml(path)
            for path, name in paths.items()
        ]
        return [f"    {key}:", *(f"      - {entry}" for entry in entries)]

    def _sources(self, paths: Iterable[Path | None], *names: str) -> list[str]:
        return [as_yaml(relative_to_study(path, self.path)) for path in paths if path] or sources.addresses(
            self.assembly or "", *names
        )

    def _tracks(self) -> dict[str, str]:
        tracks = {"GC": " {from_sequence: gc}"} if self.is_cohort else {}
        if self.tissue is not None and self.is_cohort:
            [timing], [histone], [chain] = (
                *(sources.addresses("GRCh37", name) for name in ("timing", "histone")),
                sources.addresses("GRCh38", "chain"),
            )
            nearest = tissue_table().loc[self.tissue]
            urls = {"RepliTime": timing.format(line=nearest["line"])}
            urls |= {mark: histone.format(epigenome=nearest["epigenome"], mark=mark) for mark in sources.MARKS}
            lifted = f"\n    liftover: {chain}" if self.assembly != "GRCh37" else ""
            tracks |= {name: f"\n    files: {url}\n    gaps: missing{lifted}" for name, url in urls.items()}
        for name, path in self.given.tracks.items():
            file = as_yaml(relative_to_study(path, self.path))
            tracks[name] = f" {{files: {file}, gaps: missing}}" if name == "RepliTime" else f" {file}"
        return tracks

    def text(self, mirror: str | None) -> str:
        found, given, tracks, types = self.found, self.given, self._tracks(), fitted_types(self.found.burdens)
        chains, timed = self._sources([], "chain"), "RepliTime" in tracks
        masks, genes = (
            self._sources(given.exclude, "gaps", "centromeres", "blacklist"),
            self._sources([given.genes], "genes") if given.genes or self.is_cohort else [],
        )
        strands = [name for name, known in (("transcription", genes), ("replication", timed)) if known]
        model = ["    opportunity: true", *([f"    strands: [{', '.join(strands)}]"] if strands else [])]
        unusual = [] if any(map(is_autosome_or_x, given.chromosomes)) else list(map(as_yaml, given.chromosomes))
        lines = [
            *heading(self.path),
            "genome:",
            *([f"  assembly: {self.assembly}"] if self.assembly else []),
            f"  sequence: {self._sources([given.sequence], 'sequence')[0]}",
            *([f"  chromosomes: [{', '.join(unusual)}]"] if unusual else []),
            noted("  exclude:" if masks else "  # exclude: [gaps.bed]", "where mutations cannot be called"),
            *(f"    - {file}" for file in masks),
            noted("  # include: [capture.bed]", "needed for exomes and panels: only these bases count"),
            "",
            "strands:" if strands else "# strands: {transcription: genes.gtf}",
            *(f"  transcription: {file}" for file in genes),
            *(["  gene_types: [protein_coding]"] if genes and given.genes is None else []),
            *([noted("  replication: {from_timing: RepliTime}", "high must mean early")] if timed else []),
            "",
            noted("covariates:" if tracks else "# covariates:", "bigWig, bedGraph, BED or narrowPeak"),
            *([f"  # For {self.tissue}: {sources.tissue_text(self.tissue)}"] if self.tissue and self.is_cohort else []),
            *(f"  {as_yaml(name)}:{keys}" for name, keys in tracks.items()),
            *(f"  # OnTheOtherAssembly: {{files: my.bigWig, liftover: {chain}}}" for chain in chains),
            "",
            "cohorts:",
            "  tumours:",
            *self._files("mutations", found.mutations),
            *(self._files("copy_number", found.copy_number) if found.copy_number else ()),
            *(
                [f"    normal_samples: [{', '.join(map(as_yaml, found.guessed_normals))}]"]
                if found.guessed_normals
                else []
            ),
            *([f"    samples: [{', '.join(map(as_yaml, found.names))}]"] if found.needs_samples else []),
            *sample_lines(self.path, given.traits, given.patient, self.tissue),
            noted("    kataegis: drop", "clusters do not follow the covariates"),
            *(
                [noted("    doublets: drop", "from the substitutions: they have an analysis of their own")]
                if "DBS78" in types
                else []
            ),
            "",
            *analysis_lines(found.burdens, model, given.traits, given.patient),
            "",
            "downloads:",
            noted("  cache: true", "shared by your studies; a folder can stand here"),
            *([f"  mirror: {as_yaml(mirror)}"] if mirror else []),
            "",
            "# What became of each file, by the paths that `ppf init` was given:",
            *(f"#   {line}" for line in file_lines(found)),
        ]
        return "\n".join([*lines, ""])
