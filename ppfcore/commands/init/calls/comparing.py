"""How the calls of two files stand to each other."""

from dataclasses import dataclass

import numpy as np

from ppfcore.commands.init.calls.inspecting import Part, is_indel, within
from ppfcore.reading.variants.sharing import FEWEST_SHARED, interleaved, share_most

# A tool that rewrites a file may respell or lose a few of its calls.
_SLACK = 0.02


@dataclass(frozen=True)
class Overlap:
    """Of passing calls, among the types and the stretch of genome that were read in both."""

    shared: int
    unshared: int  # that only the first has
    others: int
    failed_here: int  # of the others', those that fail in the first

    def share_most(self, fewest: int = FEWEST_SHARED) -> bool:
        return share_most(self.shared, self.shared + self.unshared, self.shared + self.others, fewest)

    @property
    def likeness(self) -> float:
        return self.shared / max(self.shared + self.unshared + self.others, 1)

    @property
    def is_subset(self) -> bool:
        return self.unshared <= _SLACK * self.shared

    @property
    def is_copy(self) -> bool:
        return self.is_subset and self.others <= _SLACK * self.shared


def overlap(first: Part, second: Part) -> Overlap:
    common = first.types & second.types

    def comparable(keys: np.ndarray) -> np.ndarray:
        keys = within(within(keys, first.file.reach), second.file.reach)
        return keys[is_indel(keys) == ("indels" in common)] if len(common) == 1 else keys

    keys, others = comparable(first.passing), comparable(second.passing)
    extra = others[~_among(others, keys)]
    shared = len(others) - len(extra)
    return Overlap(shared, len(keys) - shared, len(extra), int(_among(extra, first.failed).sum()))


def _among(keys: np.ndarray, in_order: np.ndarray) -> np.ndarray:
    return np.append(in_order, -1)[np.searchsorted(in_order, keys)] == keys


def complement(first: Part, second: Part) -> bool:
    """Whether they are of different types, or of different stretches of the genome."""
    if not first.types & second.types:
        return True
    if first.file.reach is not None or second.file.reach is not None or first.file.caller != second.file.caller:
        return False
    return not interleaved(*(np.union1d(part.passing, part.failed) for part in (first, second)))


def unrelated(first: Part, second: Part) -> bool:
    """Whether they have calls of one type, but not the same ones."""
    if not first.types & second.types:
        return False
    one, other = overlap(first, second), overlap(second, first)
    return not (one.share_most(1) or 2 * one.failed_here > one.others or 2 * other.failed_here > other.others)
