"""The `ppf` command."""

import argparse
import shlex
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ppfcore import __version__
from ppfcore.errors import InputError
from ppfcore.launching import run_workflow, workflow_folder

_PACKAGE = Path(__file__).resolve().parent
_MANY: dict[str, Any] = {"nargs": "+", "action": "extend", "type": Path, "default": [], "metavar": "PATH"}
_INIT_FLAGS = (
    "copy_number",
    "assembly",
    "tissue",
    "sequence",
    "exclude",
    "genes",
    "tracks",
    "mirror",
    "prefer",
    "traits",
    "patient",
)


def _init(options: argparse.Namespace) -> int:
    from ppfcore.storage import write_text

    if options.tissue == "list":
        from ppfcore.study.downloads.sources import tissue_list

        print(tissue_list())
        return 0
    if len(options.counts) > 1 and options.counts[-1].suffix in (".yaml", ".yml"):
        options.study = options.counts.pop()
    path = options.study / "study.yaml" if options.study.is_dir() else options.study
    if path.exists():
        raise InputError("this exists already.", remedy="Name a new file for the study.", path=path)
    if options.patient and not options.traits:
        raise InputError("--patient needs --traits.", remedy="Give the table that has this column.")
    if options.counts:
        return _init_from_counts(options, path)
    if options.exome:
        raise InputError("--exome needs --counts.", remedy="With calls, put the capture regions in genome.include.")
    if options.mutations or options.sample_sheet:
        return _init_from_files(options, path)
    if given := [name for name in _INIT_FLAGS if getattr(options, name)]:
        raise InputError(f"--{given[0].replace('_', '-')} needs --mutations.", remedy="Name the folder of your calls.")
    write_text((_PACKAGE / "study" / "init" / "template.yaml").read_text(encoding="utf-8"), path)
    print(f"Wrote {path}. Put your files in it, then run `ppf check` on it.")
    return 0


def _init_from_counts(options: argparse.Namespace, path: Path) -> int:
    from ppfcore.cohort.tissues import parse_tissue
    from ppfcore.reading.genome.chromosomes import assembly_named
    from ppfcore.storage import write_text
    from ppfcore.study.counts import read_matrices
    from ppfcore.study.init.matrix import draft_count_study
    from ppfcore.study.schema.keys import CohortKeys

    for name in ("mutations", "sample_sheet", *_INIT_FLAGS):
        if getattr(options, name) and name not in ("assembly", "tissue", "traits", "patient"):
            raise InputError(f"--{name.replace('_', '-')} does not go with --counts.", remedy="Leave out one of them.")
    if (assembly := assembly_named(options.assembly or "GRCh37")) not in ("GRCh37", "GRCh38"):
        raise InputError(f"There is no COSMIC table for {options.assembly!r}.", remedy="Give GRCh37 or GRCh38.")
    tissue, sites = parse_tissue(options.tissue), "exome" if options.exome else "genome"
    keys = {"counts": options.counts, "assembly": assembly, "sites": sites}
    cohort = read_matrices(CohortKeys.model_validate(keys | {"traits": options.traits, "patient": options.patient}))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(draft_count_study(path, options.counts, cohort, sites, tissue, options.patient), path)
    print(f"Counts: {'; '.join(map(str, cohort.matrices))}.")
    if not options.assembly:
        print("note: Without --assembly, COSMIC's table for GRCh37 is used.")
    if not options.exome:
        print("note: Without --exome, the counts are taken to be of whole genomes.")
    print(f"Wrote {path}. Next: ppf run {shlex.quote(str(path))}")
    return 0


def _init_from_files(options: argparse.Namespace, path: Path) -> int:
    from ppfcore.cohort.tissues import parse_tissue
    from ppfcore.reading.genome.chromosomes import assembly_named
    from ppfcore.reading.genome.reference import ReferenceSequence
    from ppfcore.reading.text.lines import first_bytes
    from ppfcore.reading.text.traits import read_traits
    from ppfcore.storage import write_text
    from ppfcore.study.downloads import sources
    from ppfcore.study.downloads.cache import to_download
    from ppfcore.study.init import drafting
    from ppfcore.study.init.account import account, file_lines, printable
    from ppfcore.study.init.assembly import OWN_GENOME, assembly_shown, chromosomes_of
    from ppfcore.study.init.findings import Request
    from ppfcore.study.init.sheet import Sheet, read_sheet
    from ppfcore.study.init.survey import survey
    from ppfcore.study.samples import find_patients
    from ppfcore.study.schema.keys import files_in
    from ppfcore.study.study import load_study

    tissue, named = parse_tissue(options.tissue), assembly_named(options.assembly or "")
    if options.assembly and named not in ("GRCh37", "GRCh38"):
        raise InputError(
            f"The catalogue has no assembly {options.assembly!r}.", remedy=f"Give GRCh37 or GRCh38. {OWN_GENOME}"
        )
    if odd := [text for text in options.tracks if not all(text.partition("="))]:
        raise InputError(f"--tracks has {odd[0]!r}.", remedy="Give each as NAME=FILE, like RepliTime=timing.bigWig.")
    tracks = {name: Path(file).expanduser() for name, _, file in (text.partition("=") for text in options.tracks)}
    for file in filter(None, [options.sequence, *options.exclude, options.genes, *tracks.values()]):
        first_bytes(file)
    sequence = options.sequence and (options.sequence, ReferenceSequence(options.sequence).lengths)
    chromosomes = chromosomes_of(sequence and sequence[1])
    sheet = read_sheet(options.sample_sheet) if options.sample_sheet else Sheet()
    found = survey(Request(options.mutations, options.copy_number, chromosomes, sheet, options.prefer))
    assembly, evidence = assembly_shown(found.witnesses, named, sequence)
    if tissue is not None and assembly is None:
        raise InputError(
            f"The tracks of --tissue are for GRCh37 and GRCh38, but the genome is {evidence}.",
            remedy="Give yours with --tracks.",
        )
    traits = options.traits and read_traits(options.traits, found.names)
    if options.patient:
        find_patients(traits, options.patient, tuple(found.names))  # fails now, and not in the run
    own = drafting.OwnFiles(
        options.sequence, options.exclude, options.genes, tracks, chromosomes, traits, options.patient
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = drafting.Draft(path, found, assembly, tissue, own)
    write_text(draft.text(options.mirror), path)
    facts, notes = account(found)
    if not draft.is_cohort:
        notes.append("So few tumours cannot show new signatures or the effects of tracks, so the study seeks neither.")
    elif tissue is not None:
        facts.append(f"Tracks: {sources.tissue_text(tissue)}")
        notes += ["The tracks are lifted from GRCh37 by UCSC's chain, which needs a licence for commercial use."] * (
            assembly != "GRCh37"
        )
    elif not tracks:
        flag = "--tissue" if assembly else "--tracks"
        notes.append(f"Without {flag}, the only covariate is GC, and there are no replication strands.")
    if assembly is None:
        notes += ["Without --exclude, every base is taken to be callable, even in the gaps."] * (not options.exclude)
        notes.append("COSMIC's signatures are those of the human GRCh37, and are not adjusted to this genome.")
    genome = f"Assembly: {assembly}, {evidence}." if assembly else f"Genome: {evidence}."
    lines = [genome, *facts, *(f"note: {note}" for note in notes)]
    print("Files:", *(f"  {line}" for line in file_lines(found)), *map(printable, lines), sep="\n")
    study = load_study(path)
    if missing := to_download(files_in(study), study.downloads):
        print(sources.download_notice(missing, study.downloads))
        print("We have checked these addresses against public documents, but have never fetched them.")
    print(f"Wrote {path}. Next: ppf run {shlex.quote(str(path))}")
    return 0


def _fetch(options: argparse.Namespace) -> int:
    from ppfcore.study.downloads.cache import to_download
    from ppfcore.study.downloads.fetching import fill_cache
    from ppfcore.study.downloads.sources import download_notice
    from ppfcore.study.schema.keys import files_in
    from ppfcore.study.study import open_study

    study, failures = open_study(options.study, workflow_folder() / "studies", options.results)[1], 0
    study.downloads.mirror = options.mirror or study.downloads.mirror
    if missing := to_download(files_in(study), study.downloads):
        print(download_notice(missing, study.downloads), flush=True)
    for file in missing:
        try:
            if not options.dry_run:
                fill_cache(file, study.downloads)
            print(file.url if options.dry_run else f"Fetched {file.path.name}", flush=True)
        except InputError as error:
            failures += 1
            print(f"error: {error}", file=sys.stderr)
    if not (failures or (missing and options.dry_run)):
        print("Every download is here, so the study runs without a network.")
    return int(bool(failures))


def _check(options: argparse.Namespace) -> int:
    from ppfcore.study.check import check_study
    from ppfcore.study.study import open_study

    study = open_study(options.study, workflow_folder() / "studies", options.results)[1]
    study.downloads.mirror = options.mirror or study.downloads.mirror
    findings = check_study(study, ask_servers=options.downloads)
    for kind, messages in (("ok", findings.facts), ("note", findings.notes), ("PROBLEM", findings.problems)):
        for message in messages:
            print(f"{kind}: {message}")
    print(f"Problems to mend: {len(findings.problems)}." if findings.problems else "No problem found.")
    return 1 if findings.problems else 0


def _run(options: argparse.Namespace) -> int:
    run_workflow(options.study, options.results, options.cores, options.verbose, options.snakemake)


def _apply(options: argparse.Namespace) -> int:
    from ppfcore.cohort.tissues import OTHER, parse_tissue
    from ppfcore.inference.applying import apply
    from ppfcore.model.fit import Fit
    from ppfcore.storage import read_table, write_table
    from ppfcore.study.init.account import file_lines, printable
    from ppfcore.study.init.joining import with_surveyed_tumours
    from ppfcore.study.init.sheet import Sheet, read_sheet
    from ppfcore.study.inputs import Inputs
    from ppfcore.study.study import load_study, with_new_tumours
    from ppfcore.summaries.writing import write_results

    if options.output.exists() and any(options.output.iterdir()):
        raise InputError("this folder is not empty.", remedy="Give a new one.", path=options.output)
    if options.copy_number and not (options.mutations or options.sample_sheet):
        raise InputError(
            "--copy-number needs --mutations.", remedy="Give both, or list the files in a cohort of the study."
        )
    if options.counts and (options.mutations or options.sample_sheet):
        raise InputError("--counts does not go with --mutations or --sample-sheet.", remedy="Give calls or counts.")
    tissue = parse_tissue(options.tissue) or OTHER
    fit, study, name = Fit.load(options.fit), load_study(options.study), options.cohort
    if options.mutations or options.sample_sheet:
        sheet = read_sheet(options.sample_sheet) if options.sample_sheet else Sheet()
        study, found = with_surveyed_tumours(study, name, options.mutations, options.copy_number, sheet, options.prefer)
        print("Files:", *(f"  {line}" for line in file_lines(found)), sep="\n")
        for note in found.notes:
            warnings.warn(printable(note), stacklevel=1)
    elif options.counts:
        study = with_new_tumours(study, name, counts=options.counts)
    if options.tissue:
        for keys in study.cohorts.values():
            keys.tissue = tissue
    cohort = study.cohort(name, like=fit)
    if any(cohort.tissues):
        print(f"Tissue: {', '.join(dict.fromkeys(tissue or OTHER for tissue in cohort.tissues))}.")
    elif not options.tissue:
        print("Tissue: none is known, so the prior odds are those of all cancers. --tissue names one.")
    if fit.summary.get("copy_number") and cohort.has_positions and not len(cohort.copy_number.bin):
        warnings.warn(
            "The fit used copy number, but these tumours have none: two copies are used everywhere.", stacklevel=1
        )
    applied = apply(fit, cohort, threads=options.cores)
    write_results(applied, cohort, options.output)
    cohort = applied.narrow(cohort)
    write_table(cohort.counts, options.output / "counts.tsv")
    write_table(cohort.ledger, options.output / "ledger.tsv")
    if cohort.has_positions:
        Inputs.of(study).only(name).save(options.output)
    samples = read_table(options.output / "samples.tsv")
    if len(poor := samples.index[samples["poor_fit"]]):
        warnings.warn(
            f"The fit's signatures explain these tumours worse than chance allows: {', '.join(poor)}. Check their "
            "calls, or fit them with more signatures.",
            stacklevel=1,
        )
    print(
        f"Scored {cohort.mutation_count:,} mutations in {len(cohort.samples):,} tumours. "
        f"The tables are in {options.output}."
    )
    return 0


def _annotate(options: argparse.Namespace) -> int:
    from ppfcore.annotating.copies import account, annotate
    from ppfcore.annotating.results import chosen_results

    results = chosen_results(options.results, options.study)
    print(account(annotate(results, options.out), results, options.out))
    return 0


class _Once(argparse.Action):
    """Stores an option's value. argparse itself would let a second one replace the first in silence."""

    def __call__(
        self, parser: argparse.ArgumentParser, options: argparse.Namespace, value: Any, flag: Any = None
    ) -> None:
        if getattr(options, self.dest) is not self.default:
            parser.error(f"{flag} is given twice, but takes one value.")
        setattr(options, self.dest, value)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ppf", description="Mutational signatures along the genome, by Poisson process factorization."
    )
    parser.add_argument("--version", action="version", version=f"ppfcore {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    init = commands.add_parser("init", help="write a study for your files, or without any, a template")
    init.register("action", None, _Once)
    init.add_argument("study", nargs="?", type=Path, default=Path("study.yaml"), help="default: study.yaml")
    init.add_argument("--mutations", **_MANY, help="folders or files of calls: VCF, MAF or tables")
    init.add_argument("--copy-number", **_MANY, help="folders or files of segments")
    init.add_argument(
        "--counts", **_MANY, help="in place of calls: counts by channel and tumour, one matrix of each type"
    )
    init.add_argument("--exome", action="store_true", help="the counts are from exomes")
    init.add_argument("--traits", type=Path, metavar="TABLE", help="a clinical table, to compare groups of tumours")
    init.add_argument("--patient", metavar="COLUMN", help="its column of patients, if some have several samples")
    init.add_argument("--assembly", metavar="NAME", help="GRCh37 or GRCh38, if the files do not show it")
    init.add_argument(
        "--tissue",
        metavar="NAME",
        help="sets the prior odds of signatures, and adds public tracks; `list` shows the choices",
    )
    own = init.add_argument_group("files of your own, in place of downloads")
    own.add_argument("--sequence", type=Path, metavar="FILE", help="FASTA or 2bit; any species or assembly")
    own.add_argument("--exclude", **_MANY, help="BED files of the gaps and the blacklist")
    own.add_argument("--genes", type=Path, metavar="FILE", help="BED6, GTF or GFF3")
    own.add_argument(
        "--tracks",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=FILE",
        help="covariates; RepliTime also gives the replication strands",
    )
    init.set_defaults(handle=_init)

    check = commands.add_parser("check", help="read every input of a study and list all problems, without fitting")
    run = commands.add_parser(
        "run", help="run a study", epilog="Arguments after -- go to Snakemake, such as: -- --dry-run"
    )
    fetch = commands.add_parser("fetch", help="download a study's files, so that it runs without a network")
    fetch.add_argument("--dry-run", action="store_true", help="only list them, with their size")
    check.add_argument("--downloads", action="store_true", help="also ask each missing file's address for its start")
    for command in (init, check, fetch):
        command.add_argument("--mirror", metavar="URL", help="a server that has the downloads under their file names")
    for command, handle in ((check, _check), (fetch, _fetch), (run, _run)):
        command.add_argument("study", help="a study file, or demo, paper or simulations")
        command.add_argument(
            "--results",
            type=Path,
            default=Path("results"),
            metavar="DIR",
            help="results go to DIR/<name>/ (default: results)",
        )
        command.set_defaults(handle=handle)
    run.add_argument("--verbose", action="store_true", help="show Snakemake's full account of every job")
    run.add_argument("--cores", default="all", metavar="N", help="default: all")

    apply = commands.add_parser("apply", help="score new tumours with a stored fit")
    apply.add_argument("fit", type=Path, help="an analysis's map/ or posterior/ folder, or its fit.npz")
    apply.add_argument("study", type=Path, help="a study with the fit's genome and covariates")
    apply.add_argument("--output", type=Path, required=True, metavar="DIR", help="a new folder for the tables")
    apply.add_argument(
        "--cohort",
        metavar="NAME",
        help="the study's cohort to score or, with --mutations or --counts, to take the reading rules from",
    )
    apply.add_argument("--mutations", **_MANY, help="folders or files of the new tumours' calls")
    apply.add_argument("--copy-number", **_MANY, help="folders or files of their segments")
    apply.add_argument("--counts", **_MANY, help="in place of calls: their counts, one matrix of each type")
    apply.add_argument("--tissue", metavar="NAME", help="their tissue; default: the cohort's, or else the fit's")
    for command in (init, apply):
        whose = command.add_argument_group("where the files do not settle whose they are")
        whose.add_argument(
            "--prefer",
            nargs="+",
            action="extend",
            default=[],
            metavar="WORD",
            help="of a tumour's several files, use those by this caller or with this word in their path",
        )
        whose.add_argument(
            "--sample-sheet",
            type=Path,
            metavar="TABLE",
            help="columns tumour, calls and segments; it overrides every guess",
        )
    apply.add_argument("--cores", type=int, metavar="N", help="default: all")
    apply.set_defaults(handle=_apply)

    annotate = commands.add_parser("annotate", help="copy your VCFs and MAFs, adding each call's likeliest signature")
    annotate.add_argument(
        "results", nargs="+", type=Path, metavar="RESULT", help="a study's results, an analysis, or apply's output"
    )
    annotate.add_argument("--out", type=Path, required=True, metavar="FOLDER", help="a new folder for the copies")
    annotate.add_argument("--study", help="the study file, if the data have moved or the result does not name them")
    annotate.set_defaults(handle=_annotate)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    cut = words.index("--") if "--" in words and words[0] == "run" else len(words)
    options = _parser().parse_args(words[:cut], argparse.Namespace(snakemake=words[cut + 1 :]))
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"note: {message}", file=sys.stderr)
        try:
            return options.handle(options)
        except (InputError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return 130
