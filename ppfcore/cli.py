"""The arguments of the `ppf` command. A subcommand imports its code only when it runs."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ppfcore import __version__
from ppfcore.commands.launching import run_workflow, workflow_folder
from ppfcore.errors import InputError

_MANY: dict[str, Any] = {"nargs": "+", "action": "extend", "type": Path, "default": [], "metavar": "PATH"}


def _init(options: argparse.Namespace) -> int:
    from ppfcore.commands.init.command import init

    return init(options)


def _apply(options: argparse.Namespace) -> int:
    from ppfcore.commands.apply import score_tumours

    return score_tumours(options)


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
    from ppfcore.commands.check import check_study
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


def _annotate(options: argparse.Namespace) -> int:
    from ppfcore.commands.annotating.copies import account, annotate
    from ppfcore.commands.annotating.results import choose_results

    results = choose_results(options.results, options.study)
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
    local = init.add_argument_group("files of your own, in place of downloads")
    local.add_argument("--sequence", type=Path, metavar="FILE", help="FASTA or 2bit; any species or assembly")
    local.add_argument("--exclude", **_MANY, help="BED files of the gaps and the blacklist")
    local.add_argument("--genes", type=Path, metavar="FILE", help="BED6, GTF or GFF3")
    local.add_argument(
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
