"""UCSC's 2bit: four bases to a byte, and a list of the runs of N."""

import struct
from pathlib import Path

import numpy as np

from ppfcore.errors import cut_short

TWO_BIT = (b"\x43\x27\x41\x1a", b"\x1a\x41\x27\x43")  # from little-endian and big-endian machines
UNKNOWN_BASE = 4
# The four bases of each byte. The file's order is TCAG, and ours ACGT.
_UNPACKED = np.array([3, 1, 0, 2], np.uint8)[np.arange(256)[:, None] >> np.array([6, 4, 2, 0]) & 3]


class TwoBit:
    def __init__(self, path: Path) -> None:
        self.path, size = path, path.stat().st_size
        self.lengths: dict[str, int] = {}
        self._places: dict[str, tuple[int, np.ndarray]] = {}  # where the bases start, and the edges of the runs of N
        self._mapped = "", np.empty(0, np.uint8)
        try:
            with path.open("rb") as stream:
                order = "<>"[TWO_BIT.index(stream.read(4))]

                def number(layout: str = "I") -> int:
                    return struct.unpack(order + layout, stream.read(struct.calcsize(layout)))[0]

                version, count, _ = (number() for _ in range(3))
                offsets = {stream.read(number("B")).decode(): number("Q" if version else "I") for _ in range(count)}
                for name, offset in offsets.items():
                    stream.seek(min(offset, size))
                    self.lengths[name], runs = number(), number()
                    starts, sizes = (
                        np.frombuffer(stream.read(min(8 * runs, size)), order + "u4").reshape(2, runs).astype(int)
                    )
                    first = stream.seek(8 * number() + 4, 1)  # past the runs of lower case
                    edges = np.column_stack([starts, starts + sizes]).ravel()
                    if first + (self.lengths[name] + 3) // 4 > size or (np.diff(edges) < 0).any():
                        raise ValueError
                    self._places[name] = first, edges
        except (struct.error, ValueError):
            raise cut_short(path) from None

    def _packed(self, name: str) -> np.ndarray:
        """One chromosome is mapped at a time, since every page that was read counts towards a job's memory."""
        if (mapped := self._mapped)[0] != name:
            shape = (self.lengths[name] + 3) // 4
            mapped = self._mapped = name, np.asarray(np.memmap(self.path, np.uint8, "r", self._places[name][0], shape))
        return mapped[1]

    def stretch(self, name: str, start: int, end: int) -> np.ndarray:
        """The bases between two places on the chromosome."""
        words = _UNPACKED.view(np.uint32).ravel().take(self._packed(name)[start // 4 : (end + 3) // 4])
        bases, edges = words.view(np.uint8)[start % 4 :][: end - start], self._places[name][1]
        first, last = edges.searchsorted((start, end), "right").tolist()
        for run in range(first - first % 2, last, 2):
            bases[max(edges[run] - start, 0) : edges[run + 1] - start] = UNKNOWN_BASE
        return bases

    def at(self, name: str, positions: np.ndarray) -> np.ndarray:
        """The bases at these places, which may lie off the ends."""
        inside = positions.clip(0, self.lengths[name] - 1)
        bases = _UNPACKED.take(self._packed(name).take(inside >> 2).astype(np.intp) << 2 | inside & 3)
        bases[(inside != positions) | (self._places[name][1].searchsorted(inside, "right") % 2 == 1)] = UNKNOWN_BASE
        return bases
