"""The files in a user's folders."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ppfcore.errors import InputError

_COMPANION = re.compile(
    r"\.(tbi|csi|idx|md5|md5sum|sha256|log|png|svg|jpe?g|pdf|html|ya?ml|json(\.gz)?|zip|tar(\.gz)?"
    r"|[bc]ra?[im]|ba[im]|f(ast)?q(\.gz)?|bw|bigwig|rds|rdata|hdf5)$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Listing:
    files: dict[
        Path, tuple[str, ...]
    ]  # each with its folders, the nearest first, up to the one that was given, or that holds all those given
    companions: list[Path]  # indexes, reads, pictures and the like


def list_files(places: Sequence[Path], what: str) -> Listing:
    """A file that several links lead to is listed once."""
    files: dict[Path, tuple[Path, tuple[str, ...]]] = {}
    companions, root = [], Path(os.path.commonpath([place.absolute().parent for place in places] or [Path()]))
    for place in places:
        if not place.exists():
            raise InputError("there is no such file or folder.", remedy="Check the path.", path=place)
        if not (inside := list(_files_under(place)) if place.is_dir() else [place]):
            raise InputError(
                f"this folder holds no {what}: it is empty.", remedy="Give the folder that has them.", path=place
            )
        for path in inside:
            if _COMPANION.search(path.name) and len(inside) + len(places) > 2:
                companions.append(path)
            else:
                files.setdefault(path.resolve(), (path, folders_of(path, root if path == place else place)))
    return Listing(dict(files.values()), companions)


def folders_of(path: Path, top: Path) -> tuple[str, ...]:
    depth = len(path.absolute().parts) - len(top.absolute().parts)
    return tuple(parent.name for parent in path.absolute().parents if parent.name not in ("", ".."))[:depth]


def _files_under(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if not path.is_dir():
            yield path
        elif not folder.resolve().is_relative_to(path.resolve()):  # a link back to a folder above would never end
            yield from _files_under(path)
