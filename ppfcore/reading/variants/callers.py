"""What is known about variant callers: a row of callers.tsv for each."""

import re
from dataclasses import dataclass
from pathlib import Path

SOMATIC, GERMLINE, STRUCTURAL, COPY_NUMBER, RESOURCE = "somatic", "germline", "structural", "copy number", "resource"
EITHER = "either"  # as it was told to, so that only the records show which


@dataclass(frozen=True)
class Caller:
    """Patterns match a header line from after its ##, in lower case."""

    name: str
    writes: str
    says: str = ""  # the line in which it names itself
    field: str = ""  # failing that, a field that only it declares
    words: str = ""  # what it puts into the names of files and folders, besides its own
    unfiltered: str = ""  # the line that says that its calls have yet to be filtered
    somatic_flag: str = ""  # if it mixes germline calls in, the INFO flag that alone tells them apart


_ROWS = Path(__file__).with_name("callers.tsv").read_text().splitlines()[1:]
CONSENSUS, *_ = CALLERS = [Caller(*row.split("\t")) for row in _ROWS]
_BY_WORD = {word: caller for caller in CALLERS for word in caller.words.split()}
_BY_WORD |= {caller.name.lower(): caller for caller in CALLERS if caller.name.isalnum()}
CALLER_WORDS = frozenset(_BY_WORD)


def _compile_column(column: str) -> re.Pattern[str]:
    """One pattern for all callers, with a group named after each one's row."""
    rows = (f"(?P<row{at}>{pattern})" for at, caller in enumerate(CALLERS) if (pattern := getattr(caller, column)))
    return re.compile(f"\n##(?:{'|'.join(rows)})")


_SAYS, _FIELDS = _compile_column("says"), _compile_column("field")


def identify_caller(meta: str) -> Caller | None:
    """The caller that a VCF's header shows. A header that names several somatic callers is that of their consensus."""

    def find_callers(pattern: re.Pattern[str]) -> list[Caller]:
        groups = {match.lastgroup for match in pattern.finditer(f"\n{meta.lower()}")}
        return [caller for at, caller in enumerate(CALLERS) if f"row{at}" in groups]

    named = find_callers(_SAYS)
    if sum(caller.writes == SOMATIC for caller in named) > 1:
        return CONSENSUS
    # A somatic caller may be built on a germline one, and keep its line.
    by_field = [caller for caller in find_callers(_FIELDS) if caller.writes == SOMATIC or not named]
    return next(iter([caller for caller in named if caller.writes != GERMLINE] + by_field + named), None)


def caller_named(word: str) -> Caller | None:
    return _BY_WORD.get(word.lower())
