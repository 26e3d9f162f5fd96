"""Local jobs start as copies of one process that has imported the libraries. Importing takes longer than most jobs.

multiprocessing's fork server cannot do this: it imports everything before the first job, and loads no kernel later.
"""

import gc
import inspect
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

from ppfcore.kernels.stored import stored_kernels
from ppfcore.workers import start_python
from workflow.compiling import compile_kernels

_FOR_EVERY_JOB = "snakemake.iocontainers", "snakemake.logging", "ppfcore.study.building", "workflow.job"
# These follow whenever no job is waiting, so that the first jobs need not wait for them.
_FOR_LATER_JOBS = (
    "ppfcore.study.study", "numba", "scipy.optimize", "ppfcore.summaries.writing", "matplotlib.figure",
    "matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf", "ppfcore.plots.pages",
)  # fmt: skip
_THREAD_LIMITS = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
# glibc would hand back each large temporary array, and the system would clear its pages again for the next.
_MEMORY_KEPT = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(128 << 20)}
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # a plot makes many, and keeps them
_STARTED, _SUCCEEDED = b"started\n", b"succeeded\n"


def fork_local_jobs() -> None:
    """Call this when the run starts. A job that cannot be forked starts as Snakemake would start it."""
    from snakemake.script import PythonScript

    # The system libraries of macOS do not survive a fork.
    if sys.platform != "linux":
        return
    usual = PythonScript.execute_script
    if list(inspect.signature(usual).parameters) != ["self", "fname", "edit"]:
        raise TypeError("execute_script takes other arguments")

    def execute(script: Any, fname: str, edit: bool = False) -> None:
        try:
            elsewhere = script.conda_env or script.container_img or script.env_modules or script.bench_record
            temporary = script.resources.get("tmpdir") or ""
        except AttributeError:  # a later Snakemake, which may have other ways to send a job elsewhere
            elsewhere = True
        if elsewhere or not _SERVER.run(fname, temporary):
            usual(script, fname, edit=edit)

    PythonScript.execute_script = execute


class _Server:
    """Starts with the first job at the latest, and ends when Snakemake does, however that ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._requests: socket.socket | None = None

    def run(self, script: str, temporary: str) -> bool:
        """Whether the job started. If it then fails or is killed, this raises what Snakemake expects."""
        ours, theirs = socket.socketpair()
        with ours:
            try:
                with theirs, self._lock:
                    socket.send_fds(self.started(), [b"."], [theirs.fileno()])
                ours.sendall(os.fsencode(f"{script}\0{temporary}"))
                ours.shutdown(socket.SHUT_WR)
                answer = ours.makefile("rb").read()
            except OSError:
                return False
        if answer == _STARTED:
            raise subprocess.CalledProcessError(1, script)
        return bool(answer)

    def started(self) -> socket.socket:
        if self._requests is None:
            self._requests, theirs = socket.socketpair()
            with theirs:
                environment = {name: os.environ.get(name, size) for name, size in _MEMORY_KEPT.items()} | _THREAD_LIMITS
                handle = theirs.fileno()
                self._process = start_python("-m", __name__, str(handle), env=environment, pass_fds=[handle])
        return self._requests


_SERVER = _Server()


def start_server() -> None:
    """Call this before the jobs are planned, and its imports use a core that would be idle."""
    if sys.platform == "linux":
        with suppress(OSError):
            _SERVER.started()


def _serve(requests: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C, `ppf run` kills the server and its jobs
    gc.disable()  # imports leave little garbage, and looking for it is a fifth of their time
    for name in _FOR_EVERY_JOB:
        import_module(name)
    later = list(_FOR_LATER_JOBS)

    while True:
        while later and not select.select([requests], [], [], 0)[0]:
            import_module(later.pop(0))
        if not (jobs := socket.recv_fds(requests, 1, 1)[1]):
            return
        # Compiling is left to the jobs that need it, or all others would wait.
        compile_kernels(() if later else stored_kernels())
        gc.freeze()
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that finished jobs need no waiting for
        if not os.fork():
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
            gc.enable()
            requests.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            _run(socket.socket(fileno=jobs[0]))
        os.close(jobs[0])


def _run(job: socket.socket) -> NoReturn:
    try:
        job.set_inheritable(False)
        script, temporary = os.fsdecode(job.makefile("rb").read()).split("\0")
        tempfile.tempdir = temporary or None
        job.sendall(_STARTED)
        runpy.run_path(script, run_name="__main__")
        job.sendall(_SUCCEEDED)
    except Exception:
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        os._exit(0)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
