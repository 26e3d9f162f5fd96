"""The record that each job leaves in the results: the settings, code and files that its outputs were made from."""

import hashlib
import json
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ppfcore.storage import write_json

RECORDS = ".records"
# A smaller file is hashed as quickly as its hash is looked up.
_SMALL_BYTES = 1 << 16
_SECOND = 10**9


def digest_of(path: Path, out: Path) -> str | None:
    """The SHA-256 of a file or of a folder's files, or None if it is not there.

    A large file is read again only when its status has changed. That includes ctime, which no copy can set back.
    """
    if path.is_dir():
        inside = [(file.name, digest_of(file, out)) for file in sorted(path.glob("[!.]*"))]
        return hashlib.sha256(json.dumps(inside).encode()).hexdigest()
    if not path.exists():
        return None
    status = path.stat()
    known = out / RECORDS / "hashes" / f"{status.st_ino}-{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"
    is_large = status.st_size > _SMALL_BYTES
    if is_large and known.exists() and len(digest := known.read_text()) == 64:
        return digest
    # A second write within one tick of the file system's clock would leave the status as it is.
    tick = _SECOND // 50 if status.st_ctime_ns % _SECOND else 2 * _SECOND
    is_settled = time.time_ns() - status.st_ctime_ns > tick
    with path.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    if is_large and is_settled:
        with suppress(OSError):  # a dry run may look at results that it cannot write
            known.parent.mkdir(exist_ok=True)
            known.write_text(digest)
    return digest


def read_record(path: Path) -> dict[str, Any]:
    """The record, which is empty if there is none or it is damaged."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}


@contextmanager
def recording(recipe: Mapping[str, Any]) -> Iterator[None]:
    """Write a job's record if the block succeeds. Inputs are hashed first, so one that changes meanwhile is noticed."""
    out, record = Path(recipe["out"]), Path(recipe["record"])
    record.unlink(missing_ok=True)
    inputs = [[source.name, digest_of(source, out)] for source in map(Path, recipe["sources"])]
    yield
    outputs = {name: digest_of(out / name, out) for name in recipe["outputs"]}
    write_json(
        {"settings": recipe["settings"], "in_study": recipe["in_study"], "inputs": inputs, "outputs": outputs}, record
    )
