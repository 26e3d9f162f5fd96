"""Intervals from another assembly, moved base by base through a UCSC chain file."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.genome import chromosomes as naming
from ppfcore.reading.genome.reference import MAX_CHROMOSOME_LENGTH, Layout
from ppfcore.reading.text.lines import read_lines
from ppfcore.reading.tracks.formats import Piece, split_by_chromosome
from ppfcore.reading.tracks.ranges import STRIDE, intersect_sorted, resolve_overlaps

_REMEDY = "Give a chain file from the file's assembly to the study's, such as UCSC's hg19ToHg38.over.chain.gz."
# The score; then the name, length, strand, start and end on either assembly.
_HEADER = re.compile(
    r"chain (-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?) (\S+) (\d{1,18}) \+ (\d{1,18}) (\d{1,18}) "
    r"(\S+) (\d{1,18}) ([-+]) (\d{1,18}) (\d{1,18})( |$)"
)
_BLOCK = re.compile(r"\d{1,18}( \d{1,18} \d{1,18})?")  # its size, and unless it is the last, the gaps after it
# A file gets a note of its own if it loses this much more of its bases than its assembly does.
_NOTABLE_LOSS = 0.01


class Chain:
    """Where chains overlap on either assembly, the one with the highest score holds, so bases pair one to one."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path, self.layout = path, layout
        lengths, blocks = _read_chains(path, layout)
        blocks = _cut_overlaps(_cut_overlaps(blocks, "old", "new"), "new", "old").query("new >= 0").sort_values("old")
        if blocks.empty:
            raise InputError("no chain leads to a chromosome of the study.", remedy=_REMEDY, path=path)
        old, self._new, self._size, self._reversed = (blocks[name].to_numpy() for name in blocks.columns[:4])
        # A chromosome that leads nowhere in the study is neither read nor checked: hg19 and GRCh37 differ in chrM.
        leading, renumbered = np.unique(old // STRIDE, return_inverse=True)
        self._old, names = renumbered * STRIDE + old % STRIDE, tuple(np.array(list(lengths))[leading].tolist())
        sizes = tuple(lengths[name] for name in names)
        self.source = Layout(names, sizes, naming.assembly_of(lengths), "the chain's source")
        self._notes_given: set[str] = set()

    def _move(self, chromosome: np.ndarray | int, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each part of an interval in one block: the interval's row, chromosome, start, end, and if reversed."""
        offset = np.asarray(chromosome, np.int64) * STRIDE
        row, block, left, right = intersect_sorted(self._old, self._old + self._size, offset + start, offset + end)
        flipped, old = self._reversed[block], self._old[block]
        within_block = np.where(flipped, old + self._size[block] - right, left - old)
        chromosomes, moved = np.divmod(self._new[block] + within_block, STRIDE)
        return row, chromosomes, moved, moved + right - left, flipped

    def intervals(self, intervals: pd.DataFrame, path: Path) -> pd.DataFrame:
        """The same columns on the study's assembly, in genome order. A `sign` turns over in a reversed block."""
        intervals = intervals[intervals["end"] > intervals["start"]]
        old = (intervals[name].to_numpy(np.int64) for name in ("chromosome", "start", "end"))
        row, chromosome, start, end, flipped = self._move(*old)
        moved = intervals.iloc[row].assign(chromosome=chromosome, start=start, end=end)
        if "sign" in moved:
            moved["sign"] = np.where(flipped, -moved["sign"], moved["sign"])
        self._report(path, (intervals["end"] - intervals["start"]).sum(), (end - start).sum())
        return moved.sort_values(["chromosome", "start"], kind="stable", ignore_index=True)

    def pieces(self, pieces: Iterable[Piece], path: Path) -> Iterator[Piece]:
        """A track's pieces on the study's assembly."""
        given = kept = 0
        for old, starts, ends, values in pieces:
            row, chromosome, start, end, _ = self._move(old, starts, ends)
            given, kept = given + (ends - starts).sum(), kept + (end - start).sum()
            moved = pd.DataFrame({"chromosome": chromosome, "start": start, "end": end, "value": values[row]})
            yield from split_by_chromosome(moved.sort_values("start"))
        self._report(path, given, kept)

    def _report(self, path: Path, given: int, kept: int) -> None:
        if not kept:
            raise InputError(
                f"{self.path.name} moves none of it onto the study's chromosomes.", remedy=_REMEDY, path=path
            )
        lost, gaps = (1 - self._size.sum() / sum(side.lengths) for side in (self.source, self.layout))
        # The first names no file, so that the jobs of a study all give one and the same note.
        notes = [
            f"Files are lifted by {self.path.name}: {lost:.2%} of the chromosomes that it draws on have no place in "
            f"the study, and {gaps:.2%} of the study's have no counterpart and are gaps. Both include runs of N."
        ]
        if 1 - kept / given > lost + _NOTABLE_LOSS:
            notes.append(f"{path.name} loses {1 - kept / given:.2%} of its bases there when it is lifted.")
        for note in notes:
            if note not in self._notes_given:
                self._notes_given.add(note)
                warn_of_input(note)


def _read_chains(path: Path, layout: Layout) -> tuple[dict[str, int], pd.DataFrame]:
    """The source's lengths, and the aligned blocks. `new` is negative on a chromosome outside the study."""
    lengths: dict[str, int] = {}
    old_offsets: dict[str, int] = {}
    new_offsets: dict[str, int] = {}
    blocks, is_open, number = [], False, 0
    for number, line in read_lines(path):
        if not (fields := line.split()) or line.startswith("#"):
            continue
        if not is_open and (header := _HEADER.match(" ".join(fields))):
            score, source, target, strand = header.group(1, 2, 6, 8)
            old_length, old, old_end, new_length, new, new_end = map(int, header.group(3, 4, 5, 7, 9, 10))
            if target not in new_offsets:
                index = int(naming.positions([target], layout.chromosomes)[0])
                if index >= 0 and new_length != layout.lengths[index]:
                    problem = f"this leads to a {target} of {new_length:,} bases, not {layout.lengths[index]:,}."
                    raise InputError(problem, remedy=_REMEDY, path=path, line=number)
                new_offsets[target] = STRIDE * (index if index >= 0 else -1 - len(new_offsets))
            old_offsets.setdefault(source, STRIDE * len(old_offsets))
            is_open = True
            is_valid = old_end <= old_length == lengths.setdefault(source, old_length) and new_end <= new_length
            is_valid &= max(old_length, new_length) <= MAX_CHROMOSOME_LENGTH
        elif is_valid := is_open and bool(_BLOCK.fullmatch(" ".join(fields))):
            size, old_gap, new_gap = map(int, [*fields, "0", "0"][:3])
            # On the - strand a chain counts from the chromosome's end.
            start = new_length - new - size if strand == "-" else new
            blocks.append((old_offsets[source] + old, new_offsets[target] + start, size, strand == "-", float(score)))
            old, new, is_open = old + size + old_gap, new + size + new_gap, len(fields) == 3
            is_valid = old <= old_end and new <= new_end if is_open else (old, new) == (old_end, new_end)
        if not is_valid:
            raise InputError("this is not a line of a valid chain.", remedy=_REMEDY, path=path, line=number)
    if is_open or not blocks:
        raise InputError("the last chain is not whole.", remedy="Fetch the file again.", path=path, line=number)
    return lengths, pd.DataFrame(blocks, columns=["old", "new", "size", "reversed", "score"])


def _cut_overlaps(blocks: pd.DataFrame, side: str, other: str) -> pd.DataFrame:
    """The blocks, cut so that none overlaps a better one on this side."""
    blocks = blocks.sort_values("score", kind="stable")
    start, end = blocks[side].to_numpy(), (blocks[side] + blocks["size"]).to_numpy()
    block, left, right = resolve_overlaps(start, end)
    parts = blocks.iloc[block]
    moved = parts[other].to_numpy() + np.where(parts["reversed"], end[block] - right, left - start[block])
    return parts.assign(**{side: left, other: moved}, size=right - left)
