"""The two ways to start a process."""

import os
import subprocess
import sys
from concurrent.futures import BrokenExecutor

import pytest

from ppfcore.workers import Workers, start_python


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_workers_run_a_task_that_cannot_be_pickled():
    with Workers(lambda left, right: (left * right, os.getpid()), 2) as pool:
        products, processes = zip(*(pool.apply(number, 3).result() for number in range(5)), strict=True)
    assert products == (0, 3, 6, 9, 12) and os.getpid() not in processes


def test_a_worker_that_dies_is_an_error_and_no_hang():
    with Workers(os._exit) as pool, pytest.raises(BrokenExecutor):
        pool.apply(1).result(timeout=60)


def test_a_fresh_interpreter_finds_our_modules(tmp_path, monkeypatch):
    (tmp_path / "greeting.py").write_text("print('here')")
    monkeypatch.syspath_prepend(tmp_path)
    assert start_python("-m", "greeting", stdout=subprocess.PIPE).communicate(timeout=60)[0] == b"here\n"
