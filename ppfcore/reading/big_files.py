"""bigWig and bigBed files, through pyBigWig. Their zoom levels are approximate, and are never read."""

import io
import struct
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import pairwise
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import numpy as np
import pyBigWig

from ppfcore.errors import cut_short
from ppfcore.storage import atomic

BIGWIG, BIGBED = b"\x26\xfc\x8f\x88", b"\xeb\xf2\x89\x87"
# The magic number, the version, the number of zoom levels, and the offsets of the chromosomes and of the index.
HEADER = struct.Struct("<4sHHQ8xQ32x")
# A window has at least this many bases, and at most as many as hold this much of the file on average.
_WINDOW, _WINDOW_BYTES = 1 << 20, 100_000
# Where intervals are shorter than this on average, an array of every base's value is quicker than a tuple for each.
_DENSE_BASES = 100


def _is_whole(path: Path) -> bool:
    """Whether the file ends as it should. pyBigWig would notice a cut only on reading there, if at all."""
    with path.open("rb") as stream:
        try:
            magic, version, zooms, _, index = HEADER.unpack(stream.read(HEADER.size))
            if version >= 4:
                stream.seek(-len(magic), io.SEEK_END)
                return stream.read() == magic
            # An older file ends with the last leaf of its last index.
            node = 48 + max([index, *(struct.unpack("<16xQ", stream.read(24))[0] for _ in range(zooms))])
            while node >= stream.tell():
                stream.seek(node)
                is_leaf, entries = struct.unpack("<?xH", stream.read(4))
                if is_leaf:
                    return len(stream.read(32 * entries)) == 32 * entries
                node = int.from_bytes(stream.read(24 * entries)[-8:], "little")
        except (struct.error, OSError, ValueError):
            pass
    return False


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    if not _is_whole(path):
        raise cut_short(path)
    try:
        with closing(pyBigWig.open(str(path.absolute()))) as track:
            yield track
    except (RuntimeError, UnicodeError):
        raise cut_short(path) from None


def read_lengths(path: Path) -> dict[str, int]:
    """Each chromosome's length."""
    with _open(path) as track:
        return track.chroms()


def read_lengths_from_part(content: bytes, first: int, offset: int) -> dict[str, int] | None:
    """Each chromosome's length, or None if they are not all in this part of a bigWig.

    first, offset: Where in the file the part starts, and where its list of chromosomes does.
    """
    # pyBigWig opens only files, so the part goes at its place in a sparse one that has no index.
    with NamedTemporaryFile(buffering=0) as stub:
        try:
            stub.seek(first)
            stub.write(content)
            stub.seek(0)
            stub.write(HEADER.pack(BIGWIG, 4, 0, offset, 0))
            with closing(pyBigWig.open(stub.name)) as track:
                return track.chroms()
        except (RuntimeError, OSError, ValueError):
            return None


def read_signal(path: Path, names: Mapping[int, str]) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """A bigWig's chromosome index, starts, ends and values, a window at a time. A gap may have the value NaN."""
    with _open(path) as track:
        # Each request inflates the blocks at its ends again, so a coarse track is read in wider windows.
        # `track.header()` would give the bases covered, but it crashes on a track with NaN.
        wide = max(_WINDOW, sum(track.chroms().values()) * _WINDOW_BYTES // path.stat().st_size)
        for index, name in names.items():
            last, is_dense = 0, False
            while (first := last) < track.chroms(name):
                last = min(first + (_WINDOW if is_dense else wide), track.chroms(name))
                if is_dense:
                    by_base = track.values(name, first, last, numpy=True)
                    bits = by_base.view(np.int32)  # by which NaN equals NaN
                    edges = np.flatnonzero(np.r_[True, bits[1:] != bits[:-1], True])
                    starts, ends, values = first + edges[:-1], first + edges[1:], by_base[edges[:-1]]
                else:
                    rows = np.fromiter(track.intervals(name, first, last) or (), "i8,i8,f4")
                    starts, ends, values = np.maximum(rows["f0"], first), np.minimum(rows["f1"], last), rows["f2"]
                yield index, starts, ends, values
                # pyBigWig has no arrays if it was compiled without NumPy.
                is_dense = pyBigWig.numpy and len(values) * _DENSE_BASES > last - first


def read_bed_lines(path: Path) -> Iterator[str]:
    """A bigBed's rows, as the lines of a BED file."""
    with _open(path) as track:
        for name, length in track.chroms().items():
            for start, end, rest in track.entries(name, 0, length) or ():
                yield f"{name}\t{start}\t{end}\t{rest}" if rest else f"{name}\t{start}\t{end}"


def write_bigwig(places: np.ndarray, values: np.ndarray, lengths: Mapping[str, int], path: Path) -> None:
    """Write a value for each of some disjoint intervals in genome order.

    places: Three rows, the chromosome index, the start and the end.
    """
    (chromosomes, starts, ends), names = places, list(lengths)
    widths = ends - starts
    breaks = (np.diff(chromosomes) != 0) | (np.diff(widths) != 0) | (starts[1:] != ends[:-1])
    with atomic(path) as partial:
        with closing(pyBigWig.open(str(partial), "w")) as track:
            track.addHeader([(name, int(length)) for name, length in lengths.items()], maxZooms=4)
            # Long runs of equal bins are stored by their values alone, which leaves a third as much to compress.
            if 20 * breaks.sum() < len(values):
                for first, last in pairwise([0, *np.flatnonzero(breaks) + 1, len(values)]):
                    index, start, end = places[:, first].tolist()
                    run = values[first:last].tolist()
                    track.addEntries(names[index], start, values=run, span=end - start, step=end - start)
            else:
                named = np.array(names, object)[chromosomes].tolist()
                track.addEntries(named, starts.tolist(), ends=ends.tolist(), values=values.tolist())
        # pyBigWig reports no failed write, so a full disk shows only in the file.
        if not _is_whole(partial):
            raise OSError(f"{path} could not be written whole. Is the disk full?")
