"""Forked jobs in a real run of Snakemake."""

import subprocess
import sys

import pytest

from tests.toy import ROOT

SNAKEFILE = """
import sys
from pathlib import Path
sys.path.insert(0, {root!r})
from workflow.forking import fork_local_jobs
from workflow.workarounds import prepare_jobs
prepare_jobs(Path({root!r}))
onstart:
    fork_local_jobs()
rule job:
    output: "{{name}}.done"
    resources: tmpdir="scratch"
    script: "job.py"
"""
JOB = """
import os, signal, sys, tempfile, time
name, seen = snakemake.wildcards.name, hasattr(sys, "marked")
sys.marked = True
with open(snakemake.output[0], "w") as out:
    print("pandas" in sys.modules, seen, os.path.basename(tempfile.gettempdir()), file=out)
if name == "raises":
    raise ValueError("a fault")
if name == "exits":
    sys.exit(1)
if name == "killed":
    os.kill(os.getpid(), signal.SIGKILL)
if name == "orphan":
    os.kill(os.getppid(), signal.SIGKILL)
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def snakemake(folder, *arguments):
    (folder / "Snakefile").write_text(SNAKEFILE.format(root=str(ROOT)))
    (folder / "job.py").write_text(JOB)
    command = [sys.executable, "-m", "snakemake", "--scheduler", "greedy", *arguments]
    # This returns only when every process that holds the pipe has ended, the server included.
    return subprocess.run(command, cwd=folder, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def test_jobs_share_the_imports_and_nothing_else_and_fail_alone(tmp_path):
    names = ["a", "raises", "b", "exits", "killed", "c"]
    run = snakemake(tmp_path, *(f"{name}.done" for name in names), "--cores", "2", "--keep-going")
    assert run.returncode == 1
    assert "ValueError: a fault" in run.stdout
    made = {path.stem: path.read_text() for path in tmp_path.glob("*.done")}
    assert made == dict.fromkeys("abc", "True False scratch\n")


def test_jobs_start_as_usual_once_the_server_is_gone(tmp_path):
    run = snakemake(tmp_path, "orphan.done", "after.done", "--cores", "1", "--prioritize", "orphan.done")
    assert run.returncode == 0, run.stdout
    assert (tmp_path / "after.done").read_text() == "False False scratch\n"
