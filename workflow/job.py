"""What every script does around its work: logging, thread limits and plain errors."""

import logging
import os
import resource
import sys
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ppfcore.errors import InputError, InputWarning
from workflow.records import recording

# The `snakemake` object that Snakemake puts into a script's globals.
Job = Any
# The warnings about input that this job has given, which are passed on to the report.
NOTES: list[str] = []


def _run_recorded(main: Callable[[Job], None], job: Job) -> None:
    if not (recipe := job.params.get("recipe")):  # a download keeps a record of its own
        return main(job)
    job.input.remove(job.input.trigger)
    with recording(recipe):
        main(job)


def run(main: Callable[[Job], None]) -> None:
    """Call `main` with the job. Messages go to the rule's log and, unless `ppf run` is quiet, to the terminal."""
    job = main.__globals__["snakemake"]
    log_path = Path(job.log[0])
    log_path.parent.mkdir(parents=True, exist_ok=True)
    to_file, to_terminal = logging.FileHandler(log_path, "w", "utf-8"), logging.StreamHandler()
    to_file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    name = " ".join([job.rule, *map(str, job.wildcards)]).replace("%", "%%")
    to_terminal.setFormatter(logging.Formatter(f"%(levelname)s [{name}] %(message)s"))
    logging.basicConfig(handlers=[to_file] if os.environ.get("PPF_QUIET") else [to_file, to_terminal], force=True)
    for package in ("ppfcore", "workflow"):
        logging.getLogger(package).setLevel(logging.INFO)
    log = logging.getLogger("workflow")

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        log.warning("%s", message)
        if category is InputWarning:
            NOTES.append(str(message))

    warnings.showwarning = show
    try:
        with threadpool_limits(1):
            _run_recorded(main, job)
        usage = resource.getrusage(resource.RUSAGE_SELF)
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        done = f"Done: {usage.ru_utime + usage.ru_stime:.1f} processor seconds, at most {megabytes:.0f} MB."
        to_file.handle(logging.makeLogRecord({"msg": done, "levelname": "INFO"}))
    except (InputError, OSError) as error:
        log.error("%s", error)
        sys.exit(1)
    except Exception:
        log.error("This is a fault in the program. Please report it.\n%s", traceback.format_exc())
        sys.exit(1)
