"""What a run does before its first job."""

import sys
from collections.abc import Container
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ppfcore.errors import InputError
from ppfcore.study.downloads.cache import to_download
from ppfcore.study.downloads.fetching import fill_cache
from ppfcore.study.downloads.probing import probe_downloads
from ppfcore.study.downloads.sources import download_notice
from ppfcore.study.inputs import Inputs
from ppfcore.study.schema.keys import File
from workflow.compiling import to_compile
from workflow.plan import Plan, plain_errors

# Snakemake's own lock outlives a killed run. These die with the process.
_LOCKS: dict[Path, FileLock] = {}
_STARTED: set[Path] = set()


def is_real_run(workflow: Any) -> bool:
    """Whether jobs may run. --dag, --summary and --report have no execution settings, nor has any run while parsing."""
    is_executing = getattr(workflow, "execution_settings", None) and workflow.is_main_process
    return bool(is_executing) and not (workflow.dryrun or workflow.touch)


def lock_results(plan: Plan) -> bool:
    """Whether this is the first call, which locks the results, clears what a killed run left and records the inputs."""
    if (out := Path(plan.out).resolve()) in _LOCKS:
        return False
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        sys.exit(f"error: Another run is writing to {plan.out}. Wait for it, or choose other results.")
    _LOCKS[out] = lock
    # A folder of that name is `ppf annotate`'s, which clears its own.
    for leftover in filter(Path.is_file, out.rglob(".partial-*")):
        leftover.unlink(missing_ok=True)
    Inputs.of(plan.study).save(out)
    return True


def start(plan: Plan, lacking: Container[Path]) -> None:
    """Try the addresses of the files that this run lacks, and say what it will do first, only once."""
    if (out := Path(plan.out).resolve()) in _STARTED:
        return
    _STARTED.add(out)
    lock_results(plan)
    needed = [file for file in plan.downloads.values() if file.path in lacking]
    if missing := to_download(needed, plan.study.downloads):
        with plain_errors():
            _require_downloads(plan, missing)
    if to_compile(plan):
        _say("This first run also compiles the numerical code, so later runs will be quicker.")


def _require_downloads(plan: Plan, files: list[File]) -> None:
    """If an address fails, the run ends here, with the other files fetched for the next."""
    settings = plan.study.downloads
    _say(download_notice(files, settings))
    found = probe_downloads(files, settings, plan.study.genome, Path(plan.out, ".reference"))
    _say(*(f"note: {note}" for note in found.notes), *(f"error: {failure}" for failure in found.failures))
    if not found.has_room:
        raise InputError(found.size)
    _say(found.size)
    if not found.failures:
        return
    if found.sound:
        _say("No job will run, but the other files are now fetched. Ctrl-C stops that, and the next run resumes it.")
    failed = len(found.failures)
    for file in found.sound:
        try:
            fill_cache(file, settings)
        except InputError as error:
            failed += 1
            _say(f"error: {error}")
    raise InputError(f"{failed} of {len(files)} downloads failed, as listed above.", remedy="Mend them, and run again.")


def _say(*lines: str) -> None:
    print(*lines, sep="\n", end="\n" if lines else "", file=sys.stderr, flush=True)
