"""A column of a text file, as places in its bytes.

pandas' reader would lose the line numbers, and a string for each part of a VCF's cells would be most of the cost.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

_WORD, _MOST_WORDS, _MOST_DIGITS = 8, 4, 15
# By a cell's length: what covers the rest of a word with 0xFF, a byte that UTF-8 never has.
_BEYOND = np.array([2**64 - 256**length for length in range(_WORD + 1)], np.uint64)


def expand_ranges(firsts: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each number in these ranges of whole numbers, one range after another: its range, and the number."""
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, np.arange(len(owners)) + (firsts + sizes - np.cumsum(sizes))[owners]


class _Text:
    def __init__(self, text: str) -> None:
        self.data = text.encode(errors="surrogatepass") + b"\n" * 2 * _WORD
        self.size, self.bytes = len(self.data) - 2 * _WORD, np.frombuffer(self.data, np.uint8)
        # The eight bytes from each place on.
        self.words = np.ndarray(self.size + 1, "<u8", self.data, strides=(1,))
        self._places: dict[str, np.ndarray] = {}

    def __reduce__(self) -> tuple[type, tuple[str]]:
        """The text alone, since pickling `words` would take eight times as much."""
        return _Text, (self.data[: self.size].decode(errors="surrogatepass"),)

    def places(self, mark: str) -> np.ndarray:
        """Where this character is, and then the end."""
        if mark not in self._places:
            self._places[mark] = np.append(np.flatnonzero(self.bytes[: self.size] == ord(mark)), self.size)
        return self._places[mark]


@dataclass(frozen=True, eq=False)
class Cells:
    _text: _Text
    _starts: np.ndarray
    _ends: np.ndarray
    _marks_before: dict[str, np.ndarray] = field(default_factory=dict)  # each cell, kept for its next part

    @classmethod
    def lines(cls, text: str) -> "Cells":
        ends = (held := _Text(text)).places("\n")
        return cls(held, np.append(0, ends[:-1] + 1), ends)

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Cells":
        """The cells of these texts, none of which may hold a line break."""
        return cls.lines("\n".join(["", *texts])).take(slice(1, None))

    def __len__(self) -> int:
        return len(self._starts)

    def __iter__(self) -> Iterator[str]:
        joined = self._text.bytes[expand_ranges(self._starts, self.lengths + 1)[1]]
        joined[np.cumsum(self.lengths + 1) - 1] = ord("\n")
        return iter(joined.tobytes().decode(errors="surrogatepass").split("\n")[:-1])

    @cached_property
    def lengths(self) -> np.ndarray:
        """Each cell's length in bytes."""
        return self._ends - self._starts

    def take(self, rows: np.ndarray | slice) -> "Cells":
        return Cells(self._text, self._starts[rows], self._ends[rows])

    def where(self, kept: np.ndarray, others: "Cells") -> "Cells":
        """These cells where `kept`, and elsewhere the others, which must be of the same text."""
        return Cells(self._text, np.where(kept, self._starts, others._starts), np.where(kept, self._ends, others._ends))

    def part(self, mark: str, at: int) -> "Cells":
        """The part of each cell after so many of these marks, or an empty one."""
        places = self._text.places(mark)
        if mark not in self._marks_before:
            self._marks_before[mark] = np.searchsorted(places, self._starts)
        number = self._marks_before[mark] + at
        ends = np.minimum(places.take(number, mode="clip"), self._ends)
        starts = np.minimum(places.take(number - 1, mode="clip") + 1, ends) if at else self._starts
        return Cells(self._text, starts, ends)

    def split(self, mark: str) -> tuple[np.ndarray, "Cells"]:
        """How many parts each cell has, and all the parts."""
        places = self._text.places(mark)
        before = np.searchsorted(places, self._starts)
        sizes = np.searchsorted(places, self._ends) - before + 1
        if sizes.sum() == len(self):
            return sizes, self
        ends, lasts = places[expand_ranges(before, sizes)[1]], np.cumsum(sizes) - 1
        starts = np.append(0, ends[:-1] + 1)
        starts[lasts - sizes + 1], ends[lasts] = self._starts, self._ends
        return sizes, Cells(self._text, starts, ends)

    def _word(self, number: int) -> np.ndarray:
        """The bytes of each cell's word of this number, as an integer."""
        starts = np.minimum(self._starts + _WORD * number, self._ends)
        return self._text.words[starts] | _BEYOND.take(self._ends - starts, mode="clip")

    @cached_property
    def _first_word(self) -> np.ndarray:
        return self._word(0)

    def starting(self, prefix: str) -> np.ndarray:
        """Which cells begin with these eight bytes or fewer."""
        return self._first_word & ~_BEYOND[len(prefix.encode())] == int.from_bytes(prefix.encode(), "little")

    @cached_property
    def coded(self) -> tuple[np.ndarray, list[str]]:
        """An index for each cell, and the different texts, in the order of their first cells."""
        codes, distinct = pd.factorize(self._word(0))
        longest = self.lengths.max(initial=0)
        keys = [self._word(number) for number in range(1, _MOST_WORDS) if _WORD * number < longest]
        if len(long := np.flatnonzero(self.lengths > _WORD * _MOST_WORDS)):
            numbered: dict[str, int] = {}
            keys.append(np.full(len(self), -1))
            keys[-1][long] = [numbered.setdefault(text, len(numbered)) for text in self.take(long)]
        for key in keys:
            codes, distinct = pd.factorize(pd.factorize(key)[0] * len(distinct) + codes)
        examples = np.empty(len(distinct), int)
        examples[codes] = np.arange(len(codes))
        return codes, list(self.take(examples))

    def map(self, convert: Callable[[str], object]) -> np.ndarray:
        """What `convert` makes of each cell. It is called once for each distinct text."""
        codes, texts = self.coded
        return np.array(list(map(convert, texts)))[codes]

    @cached_property
    def integers(self) -> np.ndarray | None:
        """The cells' numbers, or None unless every cell is digits alone, and not too many."""
        lengths, numbers = self.lengths, np.zeros(len(self), np.int64)
        if lengths.min(initial=1) < 1 or (longest := lengths.max(initial=0)) > _MOST_DIGITS:
            return None
        for back in range(longest, 0, -1):
            digits = self._text.bytes[self._ends - back] - ord("0")
            digits[lengths < back] = 0
            if digits.max() > 9:
                return None
            numbers = 10 * numbers + digits
        return numbers
