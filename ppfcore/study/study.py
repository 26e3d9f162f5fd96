"""A whole study: loaded, cross-checked, and with its defaults filled in."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import NonNegativeInt

from ppfcore.channels import ASSEMBLIES, SBS96, TYPES, MutationType, type_named, type_of
from ppfcore.errors import InputError, suggestion
from ppfcore.model.settings import checked
from ppfcore.reading.channel_tables import open_grid
from ppfcore.storage import PathLike
from ppfcore.study.downloads.cache import is_there
from ppfcore.study.schema.analyses import Analysis, Comparison, Selection, Simulations
from ppfcore.study.schema.document import Document
from ppfcore.study.schema.keys import (
    CohortKeys,
    Covariate,
    Downloads,
    File,
    FromTiming,
    Genome,
    Grid,
    Keys,
    Name,
    Strands,
    StrandSources,
    TissueColumn,
    files_in,
)

if TYPE_CHECKING:
    from ppfcore.cohort.cohort import Cohort
    from ppfcore.model.fit import Fit


class Study(Keys):
    name: Name
    seed: NonNegativeInt = 1
    label: str | None = None
    genome: Genome | None = None
    strands: Strands = Strands()
    covariates: dict[str, Covariate] = {}
    cohorts: dict[Name, CohortKeys] = {}
    analyses: dict[Name, Analysis] = {}
    comparisons: dict[Name, Comparison] = {}
    forward_selection: dict[Name, Selection] = {}
    simulations: Simulations = Simulations()
    downloads: Downloads = Downloads()
    paper: dict[str, Any] | None = None

    def cohort(
        self,
        name: str | None = None,
        *,
        bin_width: int | None = None,
        like: "Fit | None" = None,
        kataegis: Literal["keep", "drop"] | None = None,
        mutation_type: str | None = None,
    ) -> "Cohort":
        """Read the files of a cohort, with all the study's covariates. Files given as URLs are fetched.

        name: Which cohort, if the study has several.
        bin_width: In place of the genome's.
        like: A fit whose bins, covariates and scaling to use, so that it can be applied to this cohort.
        kataegis: In place of the cohort's own key.
        mutation_type: SBS96, DBS78 or ID83. None is that of `like`, or else SBS96, unless no analysis uses it.
        """
        from ppfcore.cohort.covariates import Like
        from ppfcore.study.building import OpenGenome, read_cohort
        from ppfcore.study.counts import read_matrices

        if name is None and len(self.cohorts) == 1:
            [name] = self.cohorts
        if name is None or name not in self.cohorts:
            raise InputError("Which cohort?", remedy=f"The study has: {', '.join(self.cohorts) or 'none'}.")
        given: dict[str, Any] = dict(self.cohorts[name]) | {"kataegis": kataegis or self.cohorts[name].kataegis}
        keys, kinds = checked(CohortKeys, **given), types_of(self, name)
        kind = type_named(mutation_type) if mutation_type else type_of(like.channels) if like else kinds[0]
        if keys.counts:
            self._fetch(keys)
            if like and like.assembly in ASSEMBLIES and not keys.assembly:
                keys = keys.model_copy(update={"assembly": like.assembly})
            return read_matrices(keys, like.record.tissue if like else None).with_type(kind.name)
        assert self.genome
        grid, names = Grid(bin_width or self.genome.bin_width), list(self.covariates)
        if like is not None:
            grid = Grid(like.record.bin_width, like.record.segments)
            names = [_owner(column, names) for column in like.covariates]
        if lacking := [owner for owner in filter(None, [*names, grid.segments]) if owner not in self.covariates]:
            problem = f"The fit has the covariate {lacking[0]!r}, but the study does not."
            raise InputError(problem, remedy="Add it, with the same track.")
        cuts = self.covariates[grid.segments].states if grid.segments else None
        sources = keys, {owner: self.covariates[owner] for owner in names}, strand_sources(self), cuts or grid.width
        self._fetch([self.genome, sources])
        return read_cohort(OpenGenome(self.genome), *sources, Like.of(like), kind, kinds)

    def _fetch(self, part: Any) -> None:
        for file in files_in(part):
            if file.url and not is_there(file):
                from ppfcore.study.downloads.fetching import fetch

                fetch(file, self.downloads)


def _owner(column: str, covariates: list[str]) -> str:
    """The covariate of a fit's column. That of a state is `covariate:label`, and either part may hold a colon."""
    owners = [name for name in covariates if f"{column}:".startswith(f"{name}:")]
    return max(owners, key=len, default=column.rpartition(":")[0] or column)


def strand_sources(study: Study) -> StrandSources:
    forks = study.strands.replication
    timing = study.covariates[forks.from_timing] if isinstance(forks, FromTiming) else None
    return StrandSources(
        files={name: file for name, file in study.strands if isinstance(file, File)},
        gene_types=study.strands.gene_types,
        timing=timing,
    )


def types_of(study: Study, cohort: str) -> list[MutationType]:
    """Those that the cohort's analyses use, substitutions first. A cohort with no analysis has substitutions."""
    used = [keys.kind for keys in study.analyses.values() if keys.cohort == cohort]
    return [kind for kind in TYPES.values() if kind in used] or _types_in_matrices(study.cohorts[cohort])[:1] or [SBS96]


def _types_in_matrices(keys: CohortKeys) -> list[MutationType]:
    """Substitutions first. There are none while a matrix is still to be downloaded."""
    if not all(file.path.is_file() for file in keys.counts):
        return []
    held = [open_grid(file.path).kind for file in keys.counts]
    return [kind for kind in TYPES.values() if kind in held]


def grid_of(study: Study, analysis: str) -> Grid:
    keys = study.analyses[analysis]
    if study.cohorts[keys.cohort or ""].counts:
        return Grid()
    assert study.genome
    return Grid(segments=keys.segments) if keys.segments else Grid(keys.bin_width or study.genome.bin_width)


def with_new_tumours(study: Study, like: str | None, **files: list[Path]) -> Study:
    """The study with one cohort: that named `like`, with these `mutations` or `counts` in place of its tumours."""
    if (like is None and len(study.cohorts) > 1) or (like is not None and like not in study.cohorts):
        raise InputError(
            "By which cohort's rules should the files be read?", remedy=f"Give --cohort: {', '.join(study.cohorts)}."
        )
    name, kept = like or next(iter(study.cohorts), "new"), {}
    if rules := study.cohorts.get(name):
        same_kind = bool(rules.counts) == ("counts" in files)
        of_tumours = {"counts", "mutations", "copy_number", "samples", "traits", "patient"}
        kept = rules.model_dump(include=None if same_kind else {"tissue"}, exclude=of_tumours)
        if isinstance(rules.tissue, TissueColumn):  # which describes the study's own tumours
            del kept["tissue"]
    if "counts" not in files and study.genome is None:
        raise InputError("Calls need a genome, and the study has none.", remedy="Give their counts with --counts.")
    if "counts" in files and study.genome and not (rules and rules.counts):
        if study.genome.include:
            remedy = "Add them to the study as a cohort with its `sites`, and name it with --cohort."
            raise InputError(
                "The study is of exomes or panels, so the sites of these counts must be said.", remedy=remedy
            )
        kept["assembly"] = study.genome.assembly
    return study.model_copy(update={"cohorts": {name: CohortKeys.model_validate(kept | files)}})


def missing_files(study: Study, document: Document) -> list[str]:
    """A message for each local file that is not there."""
    remedy = "Paths start at the study file."
    return [
        str(document.error(document.where_written(file.path.name), f"there is no file {file.path}.", remedy))
        for file in files_in(study)
        if not (file.url or file.path.is_file())
    ]


def load_study(path: PathLike) -> Study:
    """Read and validate a study file. Its `cohort` method reads the data.

    path: The YAML file.
    """
    return _study_from(Document(Path(path)), Path("results"), Path(path).absolute().parent, None)


def open_study(chosen: str, bundled: Path, results: Path, model: Any = None) -> tuple[Document, Study]:
    """A study as a command names it: a file, or one of the folders in `bundled`. `model` holds defaults."""
    shipped = bundled / chosen / "study.yaml"
    document = Document(shipped if chosen.isalpha() and shipped.exists() else Path(chosen).expanduser())
    # The demo writes its input files into its results.
    base = results / "demo" / "data" if chosen == "demo" else document.path.parent
    return document, _study_from(document, results, base.absolute(), model)


def _study_from(document: Document, results: Path, base: Path, model: Any) -> Study:
    downloads = document.validate(Downloads, {}, ("downloads",)) if "downloads" in document.content else Downloads()
    default_folder = results.absolute() / str(document.content.get("name")) / "downloads"
    folder = base / downloads.folder.expanduser() if downloads.folder else default_folder
    study = document.validate(Study, {"base": base, "downloads": folder, "model": model})
    cache = downloads.cache and base / downloads.cache.expanduser()
    study.downloads = downloads.model_copy(update={"folder": folder, "cache": cache})
    if problems := list(_cross_check(study, document)):
        raise InputError("\n".join(map(str, problems)))
    return study


def _refuse_on_counts(analysis: Analysis, cohort: CohortKeys, held: list[MutationType]) -> Iterator[tuple[str, ...]]:
    """The key, the problem and the remedy, for all that these counts cannot give."""
    loh = ["clusters"] if analysis.clusters and analysis.clusters.loh else []
    for key in [*analysis.keys_needing_positions(), *loh]:
        other = "For exomes, give the cohort `sites: exome`." if key == "opportunity" else "Or give `mutations`."
        remedy = "Remove `loh`." if key == "clusters" else f"Remove the key. {other}"
        yield key, "this needs positions, and the cohort has only counts.", remedy
    if not analysis.sparse and cohort.sites != "genome":
        key = "sparse" if analysis.method == "ppf" else "method"
        yield key, "only the sparse model allows for the cohort's `sites`.", "Use `sparse: true`."
    if held and analysis.kind not in held:
        problem = f"the cohort has counts of {', '.join(kind.name for kind in held)} only."
        yield "mutation_type", problem, "Remove the key, or add that matrix to `counts`."


def _cross_check(study: Study, document: Document) -> Iterator[InputError]:
    def unknown(where: tuple[str, ...], names: list[str], known: Any, kind: str) -> Iterator[InputError]:
        for name in names:
            if name not in known:
                yield document.error(where, f"the study has no {kind} {name!r}.", suggestion(name, known) or "Add it.")
        if len(set(names)) < len(names):
            yield document.error(where, "a name is listed twice.", "List each once.")

    if not (study.cohorts or study.simulations.recovery or study.simulations.misspecification):
        yield document.error((), "there is nothing to do.", "Add `cohorts` or `simulations`.")
    if any(keys.mutations for keys in study.cohorts.values()) and study.genome is None:
        yield document.error(("cohorts",), "a cohort needs a genome.", "Add `genome`.")
    for name, keys in study.cohorts.items():
        if isinstance(keys.tissue, TissueColumn) and not keys.traits:
            remedy = "Give it `traits`, a clinical table."
            yield document.error(("cohorts", name, "tissue"), "the cohort has no traits.", remedy)
    matrices = {name: keys for name, keys in study.cohorts.items() if keys.counts}
    for keys in matrices.values():
        keys.assembly = keys.assembly or (study.genome.assembly if study.genome else None)
    held = {name: _types_in_matrices(keys) for name, keys in matrices.items()}
    if matrices and len(matrices) == len(study.cohorts):
        for key in (key for key in ("covariates", "strands") if any(dict(getattr(study, key)).values())):
            remedy = "Remove the key, or give a cohort of `mutations`."
            yield document.error((key,), "these need positions, and the study has only counts.", remedy)
    for name, covariate in study.covariates.items():
        if covariate.from_sequence and not (study.genome and study.genome.sequence):
            yield document.error(("covariates", name), "there is no sequence to read.", "Add genome.sequence.")
    categorical = [name for name, covariate in study.covariates.items() if covariate.states]
    if isinstance(forks := study.strands.replication, FromTiming):
        tracks = [name for name, covariate in study.covariates.items() if covariate.files or covariate.groups]
        yield from unknown(("strands", "replication"), [forks.from_timing], tracks, "covariate with tracks named")
    for name, analysis in study.analyses.items():
        where = ("analyses", name)
        if analysis.cohort is None and len(study.cohorts) != 1:
            yield document.error(where, "which cohort is meant?", f"Add `cohort`: one of {', '.join(study.cohorts)}.")
            continue
        analysis.cohort = analysis.cohort or next(iter(study.cohorts))
        if analysis.groups and analysis.cohort in study.cohorts and not study.cohorts[analysis.cohort].traits:
            yield document.error((*where, "groups"), "the cohort has no traits.", "Give it `traits`, a clinical table.")
        if analysis.cohort in matrices:
            if held[analysis.cohort]:
                analysis.mutation_type = analysis.mutation_type or held[analysis.cohort][0].name
            for key, *words in _refuse_on_counts(analysis, matrices[analysis.cohort], held[analysis.cohort]):
                yield document.error((*where, key), *words)
            analysis.covariates = []
            continue
        if analysis.opportunity and not (study.genome and study.genome.sequence):
            yield document.error((*where, "opportunity"), "there is no sequence to count.", "Add genome.sequence.")
        for strand in (strand for strand in analysis.strands if getattr(study.strands, strand) is None):
            yield document.error((*where, "strands"), f"the study has no {strand} strands.", f"Add strands.{strand}.")
        if analysis.covariates is None:
            everything = [analysis.segments] if analysis.segments else list(study.covariates)
            analysis.covariates = everything if analysis.method in ("ppf", "tensorsignatures") else []
        elif analysis.method != "ppf":
            yield document.error((*where, "covariates"), f"{analysis.method} takes no covariates.", "Remove the key.")
        yield from unknown((*where, "cohort"), [analysis.cohort], study.cohorts, "cohort")
        yield from unknown((*where, "covariates"), analysis.covariates, study.covariates, "covariate")
        if analysis.curves != "all":
            smooth = [name for name in analysis.covariates if name not in categorical]
            yield from unknown(
                (*where, "curves"), list(analysis.curves), smooth, "continuous covariate in this analysis named"
            )
        if analysis.segments:
            yield from unknown((*where, "segments"), [analysis.segments], categorical, "covariate with `states` named")
    stated = [keys.cosmic_version for keys in study.analyses.values() if "cosmic_version" in keys.model_fields_set]
    for analysis in study.analyses.values():
        # Discovered signatures are named by the catalogue that the study's refits use.
        if stated and not analysis.signatures and "cosmic_version" not in analysis.model_fields_set:
            analysis.cosmic_version = max(stated)
    for name, comparison in study.comparisons.items():
        yield from unknown(("comparisons", name), comparison.analyses, study.analyses, "analysis")
        if len({study.analyses[label].kind.name for label in comparison.analyses if label in study.analyses}) > 1:
            remedy = "Compare analyses of one `mutation_type`. The report relates the types."
            yield document.error(("comparisons", name), "these analyses have different channels.", remedy)
    refits = [
        name
        for name, entry in study.analyses.items()
        if entry.method == "ppf" and entry.signatures and entry.covariates
    ]
    for name, selection in study.forward_selection.items():
        kind = "PPF analysis with fixed signatures and covariates named"
        yield from unknown(("forward_selection", name), [selection.analysis], refits, kind)
    fixed = [study.genome and [study.genome.sequence, study.genome.sizes], study.cohorts, study.analyses]
    for file in files_in([*fixed, [listed.liftover for listed in files_in(study)]]):
        if file.liftover:
            remedy = "Only tracks, masks and strands are lifted. Give this file on the study's assembly."
            yield document.error(document.where_written(file.path.name), "this cannot have a `liftover`.", remedy)
    owners: dict[Path, str] = {}
    for file in files_in(study):
        if file.url and owners.setdefault(file.path, file.url) != file.url:
            problem = f"{file.url} and {owners[file.path]} would both be saved as {file.path.name}."
            yield document.error((), problem, "Write one as {url: ..., path: another-name}.")


def stranded_without_sequence(study: Study) -> list[CohortKeys]:
    """The cohorts that must have alleles."""
    names = {
        keys.cohort for keys in study.analyses.values() if keys.strands and study.genome and not study.genome.sequence
    }
    return [keys for name, keys in study.cohorts.items() if name in names]
