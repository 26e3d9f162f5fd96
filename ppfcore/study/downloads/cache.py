"""The cache that studies share. A study's own folder holds links into it, so no run can delete another's file."""

import errno
import hashlib
import json
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock

from ppfcore.errors import InputError
from ppfcore.storage import atomic
from ppfcore.study.schema.keys import Downloads, File

# Snakemake touches a file when its job ends, a little after its record was written.
_TOUCH_SECONDS = 120


def _hash_parts(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _hash_download(file: File) -> str:
    return _hash_parts(file.url, file.md5, file.md5_unzipped, file.bytes, file.checksum)


def hidden_path(path: Path, ending: str) -> Path:
    """The path of a hidden file that goes with this one."""
    return path.with_name(f".{path.name}.{ending}")


def fetch_record(path: Path) -> dict[str, Any]:
    """What was noted when this file was fetched, which is nothing if the user put it in place."""
    record, status = hidden_path(path.resolve(), "json"), path.stat()
    recorded = json.loads(record.read_text()) if record.exists() else {}
    is_same = recorded.get("bytes") == status.st_size and status.st_mtime <= record.stat().st_mtime + _TOUCH_SECONDS
    return recorded if is_same else {}


def is_there(file: File) -> bool:
    """Whether the file exists, and was not fetched for another address or checksum than the study now gives."""
    if not (file.url and file.path.exists()):
        return file.path.exists()
    is_link = file.path.is_symlink()
    if cached := re.search(r"/downloads/([0-9a-f]{20})/[^/]+$", str(file.path.readlink() if is_link else file.path)):
        return cached[1] == _hash_download(file)
    if is_link or not (recorded := fetch_record(file.path)):
        return True
    required = {key: value for key in ("bytes", "md5") if file.checksum == "require" and (value := getattr(file, key))}
    is_same = all(str(recorded[key]) == str(value).lower() for key, value in required.items())
    return is_same and recorded.get("asked", recorded["url"]) in (file.url, *file.fallback_urls)


def set_aside_replaced(files: Iterable[File]) -> None:
    """Move to `outdated/` each download that the study has replaced by another of the same name."""
    for file in files:
        if file.path.exists() and not is_there(file):
            (folder := file.path.parent / "outdated").mkdir(exist_ok=True)
            file.path.replace(folder / file.path.name)
            hidden_path(file.path, "json").unlink(missing_ok=True)


@contextmanager
def writable(cache: Path) -> Iterator[None]:
    """Turn a failure to write in the cache into a plain error."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EROFS, errno.ENOTDIR):
            raise
        remedy = "Name another as `downloads: {cache: FOLDER}`, or set PPF_CACHE_DIR."
        raise InputError("this cache cannot be written.", remedy=remedy, path=cache) from None


def in_cache(file: File, settings: Downloads) -> File:
    """The download as the cache holds it; without a cache, as it is. A mirror stands for the same address."""
    if settings.cache is None:
        return file
    return file.model_copy(update={"path": settings.cache / "downloads" / _hash_download(file) / file.path.name})


def link_cached(files: Iterable[File], settings: Downloads) -> None:
    """Give the study the downloads that the cache has, and forget those that it has lost."""
    for file in files if settings.cache else ():
        if file.url and not (is_there(file) if file.path.is_symlink() else file.path.exists()):
            if (cached := in_cache(file, settings).path).exists():
                file.path.parent.mkdir(parents=True, exist_ok=True)
                (link := file.path.with_name(f".link-{uuid.uuid4().hex}")).symlink_to(cached)
                link.replace(file.path)
            elif file.path.is_symlink():
                file.path.unlink(missing_ok=True)


def to_download(files: Iterable[File], settings: Downloads) -> list[File]:
    """The files that neither the study nor the cache has."""
    absent = {file.path: file for file in files if file.url and not is_there(file)}
    return [file for file in absent.values() if not is_there(in_cache(file, settings))]


def make_once(output: Path, make: Callable[[Path], None], cache: Path, inputs: Sequence[Path], settings: str) -> None:
    """Copy what `make` writes from these inputs and settings, making it only if no study has done so."""
    digests = []
    for path in inputs:
        with path.open("rb") as stream:
            digests.append((path.name, hashlib.file_digest(stream, "sha256").hexdigest()))
    shared = cache / "tracks" / f"{_hash_parts(digests, settings)}{output.suffix}"
    if not shared.exists():
        with writable(cache):
            shared.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(shared.with_suffix(".lock")):
                if not shared.exists():
                    make(shared)
    with atomic(output) as partial:
        shutil.copyfile(shared, partial)
