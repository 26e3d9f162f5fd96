"""Text files, however they were compressed, encoded or line-ended. Every text reader starts here."""

import bz2
import json
import lzma
import re
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from isal import igzip, isal_zlib

from ppfcore.errors import InputError, cut_short
from ppfcore.reading.text.binary import AS_LINES

MAX_LINE_LENGTH = 10_000_000
WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*(<!doctype|<html|<head|<\?xml|<error)", re.IGNORECASE)

# By the first bytes. The libraries that choose an opener go by the name first, and downloads are often misnamed.
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": igzip.open, b"\xfd7zXZ": lzma.open}
_COMPRESSED |= {b"BZh%d" % level: bz2.open for level in range(1, 10)}
_DAMAGED: Any = EOFError, zlib.error, isal_zlib.error, lzma.LZMAError, OSError, UnicodeError
_BGZF_END = bytes.fromhex("1b0003000000000000000000")
# Endings that tools add to a sample's name. Nothing else is cut, so `P08.S3` keeps its dot.
_SUFFIXES = re.compile(
    r"(\.purple\.cnv\.somatic|\.purple\.somatic|\.ascat(_ngs)?\.summary|\.copynumber\.caveman|\.segments|\.call"
    r"|_subclones|_copynumber|_cncf|_segments|(\.bam)?_CNVs(\.p\.value)?|\.cnv(?=\.[vb]cf)"
    r"|(\.cna)?\.seg(?=\.txt)|\.cna(?=\.seg)|\.segs|\.segtab|\.consensus\.\d{8}\.somatic\.cna(\.annotated)?)?"
    r"(\.(vcf|bcf|maf|xlsx?|tsv|csv|txt|cns|seg|segment|bed))?(\.(gz|bgz|bz2|xz))?$",
    re.IGNORECASE,
)


def sample_from_file_name(path: Path) -> str:
    """The file's name without the endings that tools add."""
    return _SUFFIXES.sub("", path.name, count=1) or path.name


def read_first_bytes(path: Path, count: int = 1024) -> bytes:
    """The start of a file, which must be there and be neither empty nor a web page."""
    try:
        with path.open("rb") as stream:
            start = stream.read(count)
    except FileNotFoundError:
        remedy = "Check the path; in a study, it starts at the study file."
        raise InputError("there is no such file.", remedy=remedy, path=path) from None
    except OSError as error:
        problem = f"this cannot be read ({error.strerror})."
        raise InputError(problem, remedy="Give a readable file.", path=path) from None
    if not start:
        raise InputError("this file is empty.", remedy="Fetch or write it again.", path=path)
    if WEB_PAGE.match(start):
        raise InputError("this is a web page, not data.", remedy="The download failed: fetch it again.", path=path)
    return start


def read_lines(path: Path, errors: str = "replace") -> Iterator[tuple[int, str]]:
    """Lines without their ends, numbered from 1. By default a byte that is not UTF-8 becomes U+FFFD."""
    # In small blocks, since many callers want only a header.
    for number, text in read_blocks(path, 1 << 15, errors):
        yield from enumerate(text.split("\n"), number)


def read_first_line(path: Path, skipped: tuple[str, ...] = ()) -> str:
    """The first line that is not blank, and starts with none of these, without the spaces around it."""
    lines = (line.strip() for _, line in read_lines(path))
    return next((line for line in lines if line and not line.startswith(skipped)), "")


def read_blocks(path: Path, size: int, errors: str = "replace") -> Iterator[tuple[int, str]]:
    """The same lines, joined into texts of about this many characters, each with the number of its first."""
    start = read_first_bytes(path)
    opener: Any = next((opener for mark, opener in _COMPRESSED.items() if start.startswith(mark)), open)
    if opener is igzip.open and start[12:14] == b"BC":
        # bgzip cut between two blocks still unzips, so only its end marker shows that it is whole.
        with path.open("rb") as raw:
            raw.seek(max(path.stat().st_size - len(_BGZF_END), 0))
            if raw.read() != _BGZF_END:
                raise cut_short(path)
    try:
        with opener(path, "rb") as stream:
            start = stream.read(1024)
        for marks, as_lines in AS_LINES.items():
            if start.startswith(marks):
                lines, number = as_lines(path), 1
                while some := list(islice(lines, 1 + size // 200)):
                    yield number, "\n".join(some)
                    number += len(some)
                return
        encoding = json.detect_encoding(start)  # UTF-8, -16 or -32, with or without a byte-order mark
        if "\0" in start.decode(encoding, "replace"):
            remedy = "Check that the study names the right file, and that no pattern takes in an index."
            raise InputError("this is not a text file.", remedy=remedy, path=path)
        with opener(path, "rt", encoding=encoding, errors=errors) as text:
            number, unfinished = 0, ""
            while block := text.read(size + len(unfinished)):
                whole, any_ended, unfinished = (unfinished + block).replace("\ufeff", "").rpartition("\n")
                if any_ended:
                    yield number + 1, whole
                    number += whole.count("\n") + 1
                if len(unfinished) > MAX_LINE_LENGTH:
                    problem = f"this line is over {MAX_LINE_LENGTH:,} characters long."
                    raise InputError(problem, remedy="Check that this is the right file.", path=path, line=number + 1)
            if last := unfinished.rstrip("\x1a"):
                yield number + 1, last
    except _DAMAGED as error:
        if getattr(error, "errno", None):  # the system's fault; gzip and bzip2 give no number
            raise
        raise cut_short(path) from None
