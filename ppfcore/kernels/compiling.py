"""Compile each kernel once for all jobs, whether they start together or the installation is read-only."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from subprocess import DEVNULL
from typing import Any

import numba
from filelock import FileLock
from numba.core import event

from ppfcore.kernels.stored import kernel_folder
from ppfcore.workers import start_python

# numba's own type hints lack several of its options and settings.
_njit: Any = partial(numba.njit, nogil=True, error_model="numpy")
_settings: Any = numba.config
_ONE_AT_A_TIME = threading.Lock()

# For the parts of a kernel, which are compiled into it.
helper = _njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
# For a part that is called from several places, and whose sums may be reordered. Its kernel must be `apart`.
part = _njit(fastmath=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def reads(dtype: str, dimensions: int = 1) -> Any:
    """The type of an array that a kernel only reads; it accepts read-only arrays too."""
    return numba.types.Array(getattr(numba, dtype), dimensions, "C", readonly=True)


def writes(dtype: str, dimensions: int = 1) -> Any:
    return numba.types.Array(getattr(numba, dtype), dimensions, "C")


class _NotStoredError(Exception):
    pass


class _OnlyLoad(event.Listener):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def on_start(self, happening: event.Event) -> None:
        if happening.data["dispatcher"].py_func is self._function:
            raise _NotStoredError

    def on_end(self, happening: event.Event) -> None:
        pass


class Kernel:
    """Compiled for its argument types when first called, or loaded if an earlier process has compiled it.

    The process that compiles a `part` goes on to call its own copy, which rounds otherwise than the stored one. So
    a kernel that is `apart` is compiled by another process, and a first run gives the same result as the next.
    """

    def __init__(self, argument_types: tuple[Any, ...], apart: bool, function: Callable[..., Any]) -> None:
        self._argument_types, self._apart, self._function, self._compiled = argument_types, apart, function, None
        self.name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.compiled())(*arguments)

    def compiled(self) -> Any:
        with _ONE_AT_A_TIME:
            if not self._compiled and self._apart and kernel_folder():
                try:
                    with event.install_listener("numba:compile", _OnlyLoad(self._function)):
                        self._compiled = self.compile_or_load()
                except _NotStoredError:
                    self._compile_apart()
            self._compiled = self._compiled or self.compile_or_load()
        return self._compiled

    def _compile_apart(self) -> None:
        code = f"from {self._function.__module__} import {self._function.__name__} as kernel; kernel.compile_or_load()"
        with suppress(OSError):  # Then it is compiled here, where any fault shows.
            start_python("-c", code, stdout=DEVNULL, stderr=DEVNULL).wait()

    def compile_or_load(self) -> Any:
        if (folder := kernel_folder()) is not None:
            users_folder, _settings.CACHE_DIR = _settings.CACHE_DIR, str(folder)
            try:
                with FileLock(folder / f"{self.name}.lock"):
                    return _njit([self._argument_types], cache=True)(self._function)
            except (OSError, EOFError, NotImplementedError):
                pass  # A full disk, or a file system without locks, costs only time.
            finally:
                _settings.CACHE_DIR = users_folder
        return _njit([self._argument_types])(self._function)


def kernel(*argument_types: Any, apart: bool = False) -> Callable[[Callable[..., Any]], Kernel]:
    return partial(Kernel, argument_types, apart)
