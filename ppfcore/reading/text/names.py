"""Names of tumours and signatures that could mislead."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from ppfcore.errors import InputError, warn_of_input

_PLACEHOLDER = re.compile(r"[\W_]*(tumou?r([\W_]?sample)?|sample|unknown|none)[\W_]*", re.IGNORECASE)
# Cyrillic and Greek letters that print as Latin ones.
_TWINS = str.maketrans(
    "\u0430\u0432\u0441\u0435\u043d\u043a\u043c\u043e\u0440\u0442\u0445\u03b1\u03b2\u03b5\u03bd\u03bf\u03c1\u03c4",
    "abcehkmoptxabenopt",
)


def is_placeholder(name: str) -> bool:
    """Whether a tool wrote this for want of the tumour's name."""
    return bool(_PLACEHOLDER.fullmatch(name))


def listed(names: Iterable[str], most: int = 10) -> str:
    """The first few distinct names for a message, and how many more there are."""
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:most]) + (f", and {len(distinct) - most:,} more" if len(distinct) > most else "")


def several_listed_as_one(sample: str, path: Path) -> InputError:
    return InputError(
        f"this has several tumours, but is listed as {sample}.", remedy="List it without a name.", path=path
    )


def warn_of_names(names: Iterable[str], kind: str) -> None:
    """Give a note for names that look alike, and one for those that a spreadsheet would run."""
    names, alike = list(names), defaultdict(list)
    for name in names:
        folded = unicodedata.normalize("NFKC", name).casefold().translate(_TWINS)
        alike[tuple(part.lstrip("0") for part in re.findall(r"\d+|[^\W_]|[+]", folded))].append(name)
    if groups := listed(" and ".join(map(ascii, group)) for group in alike.values() if len(group) > 1):
        warn_of_input(f"These {kind} names look alike, but are kept apart: {groups}. Spell each one way.")
    if formulas := listed(name for name in names if name.lstrip().startswith(("=", "+", "-", "@"))):
        warn_of_input(f"A spreadsheet would run these {kind} names as formulas: {formulas}. Import them as text.")
