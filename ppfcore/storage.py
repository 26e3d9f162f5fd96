"""Files that appear whole or not at all, and versioned array archives without pickles."""

import hashlib
import json
import math
import mmap
import os
import struct
import uuid
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from isal import isal_zlib

from ppfcore.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
FORMAT_VERSION = 2
# Of the zip format: the fixed part of a member's header, its field of 64-bit sizes, and the tag of a field of padding.
_MEMBER_HEADER, _LARGE_SIZES, _PADDING = 30, 20, 0xD935
_ALIGNMENT, _CHECKED_AT_ONCE = 64, 1 << 20


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a hidden path with the same suffix, and move it into place if the block succeeds."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".partial-{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def cache_folder() -> Path:
    """Where this user's runs share what they can."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "ppfcore")  # noqa: PTH111
    return Path(os.environ.get("PPF_CACHE_DIR") or usual).absolute()


def write_text(text: str, path: PathLike) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(content: Any, path: PathLike) -> None:
    write_text(json.dumps(content, indent=2) + "\n", path)


def write_table(table: "pd.DataFrame", path: PathLike, *, index: bool = True) -> None:
    """Write a TSV, with the index as its first column unless `index` is false."""
    write_text(table.to_csv(sep="\t", index=index, float_format="%.10g", lineterminator="\n"), path)


def read_table(path: PathLike, *, index: bool = True, text: tuple[str, ...] = ()) -> "pd.DataFrame":
    """Read a table of `write_table`. The index, `sample` and the `text` columns stay text."""
    import pandas as pd

    header = pd.read_csv(path, sep="\t", nrows=0).columns
    as_text = {name: str for name in (*header[:index], "sample", *text) if name in header}
    table = pd.read_csv(path, sep="\t", dtype=as_text, keep_default_na=False, na_values=[""])
    return table.set_index(header[0]) if index else table


def read_labels(path: PathLike, labels: tuple[str, ...], **numbers: type) -> "pd.DataFrame":
    """Some columns of a long table, with `labels` as categories. Asked for those at once, pandas reads 007 as 7."""
    import pandas as pd

    types = dict.fromkeys(labels, str) | numbers
    table = pd.read_csv(path, sep="\t", usecols=list(types), dtype=types, na_filter=False)
    return table.astype(dict.fromkeys(labels, "category"))


def arrays_of(part: Any, prefix: str = "") -> dict[str, np.ndarray]:
    return {prefix + name: value for name, value in vars(part).items() if isinstance(value, np.ndarray)}


def save_arrays(path: PathLike, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Store arrays with a JSON header. Equal content gives equal bytes."""
    described = json.dumps({"kind": kind, "format_version": FORMAT_VERSION, **header}).encode()
    with atomic(path) as partial, partial.open("wb") as out, zipfile.ZipFile(out, "w") as archive:
        for name, array in {"header": np.frombuffer(described, np.uint8), **arrays}.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            # An array can be used where it lies only if it is aligned.
            gap = -(out.tell() + _MEMBER_HEADER + len(entry.filename.encode()) + 4 + _LARGE_SIZES) % _ALIGNMENT
            entry.extra = struct.pack(f"<HH{gap}x", _PADDING, gap)
            with archive.open(entry, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def _mapped(stream: IO[bytes], entry: zipfile.ZipInfo, pages: mmap.mmap) -> np.ndarray:
    start = entry.header_offset + _MEMBER_HEADER
    start += sum(struct.unpack_from("<HH", pages, start - 4))
    stream.seek(start)
    # Through the stream, so that an array which the job never uses takes no memory.
    checksum = 0
    for done in range(0, entry.file_size, _CHECKED_AT_ONCE):
        checksum = isal_zlib.crc32(stream.read(min(_CHECKED_AT_ONCE, entry.file_size - done)), checksum)
    if checksum != entry.CRC:
        raise zipfile.BadZipFile
    stream.seek(start)
    np.lib.format.read_magic(stream)
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    values = np.frombuffer(pages, dtype, math.prod(shape), stream.tell())
    return np.require(values.reshape(shape, order="F" if by_column else "C"), requirements="A")


def load_arrays(path: PathLike, kind: str, *, mapped: bool = False) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the header and the arrays of a file of `save_arrays`.

    mapped: Use the arrays where they lie, so that processes share them. The file must then not be written over.
    """
    try:
        with Path(path).open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            if mapped:
                pages, entries = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY), archive.zip.infolist()
                arrays = {entry.filename.removesuffix(".npy"): _mapped(stream, entry, pages) for entry in entries}
            else:
                arrays = {name: archive[name] for name in archive.files}
        header = json.loads(arrays.pop("header").tobytes())
    except FileNotFoundError:
        raise InputError("there is no such file.", remedy=f"Give a stored {kind}.", path=path) from None
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        raise InputError(
            f"this is not a whole stored {kind}.", remedy="Check the path, or make the file again.", path=path
        ) from None
    if header["kind"] != kind:
        raise InputError(f"this is a stored {header['kind']}.", remedy=f"Give a stored {kind}.", path=path)
    if header["format_version"] > FORMAT_VERSION:
        raise InputError("a newer release wrote this file.", remedy="Upgrade ppfcore.", path=path)
    return header, arrays


def source_digest(*folders: Path) -> str:
    """A short hash of the code and bundled data under the folders."""
    digest = hashlib.sha256()
    for folder in folders:
        for path in sorted(folder.rglob("*")):
            inside = path.relative_to(folder)
            if path.suffix in {".py", ".txt", ".tsv", ".html"} and "_bundle" not in inside.parts:
                digest.update(inside.as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]
