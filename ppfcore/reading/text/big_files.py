"""UCSC's bigWig and bigBed: a tree of chromosomes, and a tree that points to zipped blocks of rows.

The layout is that of Kent and others (2010). Whole chromosomes are read, a block at a time, so no row passes through
Python, and the zoom levels, which are approximate, are never used.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ppfcore.errors import cut_short

BIGWIG, BIGBED = b"\x26\xfc\x8f\x88", b"\xeb\xf2\x89\x87"
NAMES, INDEX = b"\x91\x8c\xca\x78", b"\xe0\xac\x68\x24"
# Magic, version, zoom levels; offsets of the names, data and index; bigBed's columns; the summary; the largest block.
HEADER = struct.Struct("<4sHHQQQ12xQI8x")
NODE = struct.Struct("<?xH")  # whether it is a leaf, and its entries
BRANCH = np.dtype([(name, "<u4") for name in ("first", "start", "last", "end")] + [("offset", "<u8")])
LEAF = np.dtype([*BRANCH.descr, ("size", "<u8")])
SECTION = struct.Struct("<IIIIIBxH")  # chromosome, start, end, step, span, kind, rows
BEDGRAPH, VARIABLE_STEP, FIXED_STEP = 1, 2, 3
_WORDS = {BEDGRAPH: 3, VARIABLE_STEP: 2, FIXED_STEP: 1}
_PIECE_ROWS = 50_000


class BigFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._opened() as stream:
            magic, version, zooms, names, _, self._index, _, self._largest = HEADER.unpack(stream.read(HEADER.size))
            # From version 4 a file ends with its magic number. Before, it ends with one of its indexes.
            if version < 4:
                _leaves(stream, max([self._index, *(struct.unpack("<16xQ", stream.read(24))[0] for _ in range(zooms))]))
            else:
                stream.seek(-len(magic), io.SEEK_END)
                if stream.read() != magic:
                    raise ValueError
            listed = sorted(_chromosomes(stream, names))
        self.lengths = {name: length for _, name, length in listed}
        self._numbers = {name: number for number, name, _ in listed}
        self._leaves: np.ndarray | None = None

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        with self.path.open("rb") as stream:
            try:
                yield stream
            except (struct.error, zlib.error, ValueError, KeyError, OverflowError):
                raise cut_short(self.path) from None

    def _blocks(self, stream: BinaryIO, number: int) -> Iterator[bytes]:
        if self._leaves is None:
            self._leaves = _leaves(stream, self._index) if self._index else np.empty(0, LEAF)
        own, end = self._leaves[(self._leaves["first"] <= number) & (number <= self._leaves["last"])], _size(stream)
        for offset, size in own[["offset", "size"]].tolist():
            if offset + size > end:
                raise ValueError
            stream.seek(offset)
            yield zlib.decompress(stream.read(size)) if self._largest else stream.read(size)

    def intervals(self, chromosome: str) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """A bigWig's starts, ends and values, in pieces of bounded size."""
        number, parts, rows = self._numbers[chromosome], [], 0
        with self._opened() as stream:
            for block in self._blocks(stream, number):
                owner, start, _, step, span, kind, count = SECTION.unpack_from(block)
                if owner != number or not count:
                    continue
                words = np.frombuffer(block, "<u4", count * _WORDS[kind], SECTION.size).reshape(count, -1)
                starts = start + step * np.arange(count) if kind == FIXED_STEP else words[:, 0].astype(np.int64)
                parts.append((starts, words[:, 1] if kind == BEDGRAPH else starts + span, words[:, -1].view("<f4")))
                if (rows := rows + count) >= _PIECE_ROWS:
                    yield _joined(parts)
                    parts, rows = [], 0
        if parts:
            yield _joined(parts)

    def bed_lines(self) -> Iterator[str]:
        with self._opened() as stream:
            for name, number in self._numbers.items():
                for block in self._blocks(stream, number):
                    at = 0
                    while at < len(block):
                        owner, start, end = struct.unpack_from("<III", block, at)
                        rest = block[at + 12 : (at := block.index(0, at + 12) + 1) - 1].decode()
                        if owner == number:
                            yield f"{name}\t{start}\t{end}\t{rest}" if rest else f"{name}\t{start}\t{end}"


def _joined(parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts, ends, values = zip(*parts, strict=True)
    return np.concatenate(starts), np.concatenate(ends, dtype=np.int64), np.concatenate(values)


def _size(stream: BinaryIO) -> int:
    return stream.seek(0, io.SEEK_END)


def _walk(stream: BinaryIO, root: int, branch: np.dtype, leaf: np.dtype) -> np.ndarray:
    """The entries of a tree's leaves, from left to right."""
    found, waiting, seen, end = [np.empty(0, leaf)], [root], set(), _size(stream)
    while waiting:
        if (node := waiting.pop()) in seen or node > end:
            raise ValueError
        seen.add(node)
        stream.seek(node)
        is_leaf, count = NODE.unpack(stream.read(NODE.size))
        layout = leaf if is_leaf else branch
        entries = np.frombuffer(stream.read(min(count * layout.itemsize, end)), layout, count)
        if is_leaf:
            found.append(entries)
        else:
            waiting += entries["offset"][::-1].tolist()
    return np.concatenate(found)


def _start_of(stream: BinaryIO, offset: int, magic: bytes, size: int) -> bytes:
    stream.seek(min(offset, _size(stream)))
    if not (start := stream.read(size)).startswith(magic):
        raise ValueError
    return start


def _leaves(stream: BinaryIO, index: int) -> np.ndarray:
    return _walk(stream, index + len(_start_of(stream, index, INDEX, 48)), BRANCH, LEAF)


def listed_lengths(stream: BinaryIO, offset: int) -> dict[str, int]:
    """The chromosomes' lengths, from their tree alone."""
    return {name: length for _, name, length in _chromosomes(stream, offset)}


def _chromosomes(stream: BinaryIO, offset: int) -> list[tuple[int, str, int]]:
    """Each one's number, name and length."""
    name = ("name", f"S{struct.unpack('<8xH22x', _start_of(stream, offset, NAMES, 32))[0]}")
    branch, leaf = np.dtype([name, ("offset", "<u8")]), np.dtype([name, ("number", "<u4"), ("length", "<u4")])
    entries = _walk(stream, offset + 32, branch, leaf).tolist()
    return [(number, text.partition(b"\0")[0].decode(), length) for text, number, length in entries]
