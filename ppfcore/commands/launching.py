"""How `ppf run` starts Snakemake, and how Ctrl-C ends it."""

import atexit
import contextlib
import gc
import hashlib
import json
import logging
import os
import signal
import sys
import tempfile
import threading
import time
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

_PACKAGE = Path(__file__).resolve().parents[1]
# After Ctrl-C, Snakemake has this long to cancel jobs on a cluster.
_SECONDS_TO_CANCEL = 5
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def workflow_folder() -> Path:
    """Inside the package when installed from a wheel, and beside it in a checkout."""
    bundled = _PACKAGE / "_bundle" / "workflow"
    return bundled if bundled.exists() else _PACKAGE.parent / "workflow"


def import_workflow(name: str) -> ModuleType:
    """A module of the workflow, which is no installed package."""
    sys.path.insert(0, str(workflow_folder().parent))
    return import_module(f"workflow.{name}")


def _with_bundled_profile(words: list[str]) -> list[str]:
    """`--profile slurm` means ours, unless Snakemake finds one of the user's own by that name."""
    words = [part for word in words for part in (word.split("=") if word == "--profile=slurm" else [word])]
    named = [at for at in range(1, len(words)) if words[at - 1 : at + 1] == ["--profile", "slurm"]]
    if named:
        from snakemake.cli import get_profile_dir

        if not get_profile_dir("slurm"):
            return [
                str(workflow_folder() / "profiles" / word) if at in named else word for at, word in enumerate(words)
            ]
    return words


def _writable_cache() -> dict[str, str]:
    """Snakemake needs a cache, and stops if the one in the home folder cannot be written."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "snakemake")  # noqa: PTH111
    try:
        usual.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=usual).close()
    except OSError:
        return {"XDG_CACHE_HOME": str(Path(".snakemake", "cache").absolute())}
    return {}


def _kill_jobs(*, only_python: bool = False) -> None:
    """Every output appears whole or not at all, so a job has nothing to tidy."""
    import psutil

    run = psutil.Process()
    # Stopped first, or the server could fork a job that the list then lacks.
    for recursive, sign in ((False, signal.SIGSTOP), (True, signal.SIGKILL)):
        for child in run.children(recursive):
            with contextlib.suppress(psutil.Error):
                if not only_python or child.exe() == run.exe():
                    child.send_signal(sign)


def _leave_interrupted(patience: float = 0) -> NoReturn:
    """A job whose server was killed starts afresh, so this goes on killing. It spares a cluster's `scancel`."""
    deadline = time.monotonic() + patience
    while True:
        _kill_jobs(only_python=True)
        if time.monotonic() >= deadline:
            os._exit(130)
        time.sleep(0.1)


def _interrupt(*_: object) -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What Snakemake says from here on is only in its log.
    terminal = os.dup(2)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    clear_line = b"\r\x1b[K" if os.isatty(terminal) else b""
    os.write(terminal, clear_line + b"Interrupted. Run the same command to go on from here.\n")
    _kill_jobs()
    threading.Thread(target=_leave_interrupted, args=[_SECONDS_TO_CANCEL]).start()
    raise KeyboardInterrupt


def _hide_preamble(cli: ModuleType) -> None:
    """Snakemake says which profile and config it was given before the workflow can take over its account."""

    def print_the_rest(*words: object, **options: Any) -> None:
        if not (words and str(words[0]).endswith("for setting default command line arguments.")):
            print(*words, **options)

    vars(cli)["print"] = print_the_rest
    logging.getLogger("snakemake.logging").addFilter(lambda record: "by additional config" not in str(record.msg))


def run_workflow(study: str, results: Path, cores: str, verbose: bool, snakemake: list[str]) -> NoReturn:
    from ppfcore.storage import write_text

    # Starting makes many objects and keeps them. Looking for garbage among them, then and at the end, takes a second.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # In a file, since Snakemake would parse a path in --config as YAML, and keeps only the last --config.
    settings = json.dumps({"study": study, "results": str(results)})
    config = Path(".snakemake", f"ppf-{hashlib.sha256(settings.encode()).hexdigest()[:12]}.json")
    write_text(settings, config)
    quiet = not (verbose or "--verbose" in snakemake)
    # Only with PPF_RUN does the workflow touch Snakemake's private parts.
    os.environ.update({"PPF_RUN": "1", "PPF_QUIET": "1" if quiet else ""} | _writable_cache())
    if not snakemake:  # or it may be a dry run. The jobs' libraries then load while Snakemake does.
        import_workflow("forking").start_server()
    from snakemake import cli

    if quiet:
        _hide_preamble(cli)
    sys.argv = ["snakemake", "--snakefile", str(workflow_folder() / "Snakefile"), "--configfile", str(config)]
    sys.argv += ["--cores", cores, *_with_bundled_profile(snakemake)]
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:  # as under nohup
        sys.exit(cli.main())
    signal.signal(signal.SIGINT, _interrupt)
    try:
        sys.exit(cli.main())
    finally:
        if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
            _leave_interrupted()
