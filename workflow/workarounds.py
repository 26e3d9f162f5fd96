"""What Snakemake needs to be told before it starts any job."""

import os
import shlex
import sys
from pathlib import Path
from typing import Any


def _put_first(variable: str, folder: Path) -> None:
    os.environ[variable] = os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))


def prepare_jobs(root: Path) -> None:
    # Jobs must import the same ppfcore as the rules did, whatever else is installed.
    _put_first("PYTHONPATH", root)
    # Snakemake does not quote the interpreter's path, so one with a space is found through PATH instead.
    if shlex.quote(sys.executable) != sys.executable:
        _put_first("PATH", Path(sys.executable).parent)
        sys.executable = Path(sys.executable).name


def stop_replanning(workflow: Any) -> None:
    """Call this when the run starts: there is no scheduler yet while the rules are read."""
    # The default limit of 100 jobs a second starts a timer for each finished job, and each then replans the
    # whole queue every second. A limit that the user chose is left alone.
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None
