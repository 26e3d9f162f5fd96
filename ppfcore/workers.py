"""The two ways to start a process: a pool of workers, and a fresh interpreter."""

import atexit
import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any

_task: Any = None  # of this process, if it is a worker


def _start_worker(task: Callable[..., Any]) -> None:
    global _task
    _task, parent = task, multiprocessing.parent_process()

    def end_with_parent() -> None:
        parent.join()  # type: ignore[union-attr]
        os._exit(1)

    # The worker of a parent that was killed would otherwise wait for ever.
    threading.Thread(target=end_with_parent, daemon=True).start()


def _run_task(*arguments: Any) -> Any:
    return _task(*arguments)


class Workers(ProcessPoolExecutor):
    """Processes that run one task. On Linux they are forks, so the task and all that it holds need no pickling."""

    def __init__(self, task: Callable[..., Any], count: int = 1) -> None:
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else None)
        super().__init__(count, context, _start_worker, (task,))

    def apply(self, *arguments: Any) -> Future:
        return self.submit(_run_task, *arguments)


def start_python(*arguments: str, env: dict[str, str] | None = None, **options: Any) -> subprocess.Popen:
    """A fresh interpreter that finds the modules that this one does, and ends when this one does."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)} | (env or {})
    process = subprocess.Popen([sys.executable, "-P", *arguments], env=environment, **options)
    atexit.register(process.kill)
    return process
