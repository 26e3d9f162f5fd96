"""What the package raises and warns when the fault lies outside it."""

import difflib
import warnings
from collections.abc import Iterable
from os import PathLike


class InputError(ValueError):
    """A problem that the user can mend. Commands print it without a traceback."""

    def __init__(
        self, problem: str, *, remedy: str = "", path: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        place = "" if path is None else f"{path}: " if line is None else f"{path}, line {line}: "
        super().__init__(f"{place}{problem} {remedy}".rstrip())


class InputWarning(UserWarning):
    """Input that was used, but that the user should know about."""


class ConvergenceWarning(UserWarning):
    """A fit or a chain whose numbers should not be trusted yet."""


def warn_of_input(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def cut_short(path: PathLike[str]) -> InputError:
    return InputError("this file is cut short or damaged.", remedy="Fetch or copy it again.", path=path)


def suggestion(word: str, known: Iterable[str]) -> str:
    by_lower = {str(name).lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), sorted(by_lower), 1, 0.5)
    return f"Did you mean `{by_lower[near[0]]}`?" if near else ""
