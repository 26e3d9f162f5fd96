"""Downloads that retry, resume, are checked, and appear whole or not at all.

urllib3's own retries start a file again, and cannot resume it.
"""

import gzip
import hashlib
import json
import logging
import re
import shutil
import ssl
import time
import zlib
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import requests
import urllib3
from filelock import FileLock

from ppfcore.errors import InputError, cut_short, warn_of_input
from ppfcore.progress import Progress
from ppfcore.reading.big_files import BIGBED, BIGWIG, read_lengths
from ppfcore.reading.genome.reference import TWO_BIT, Layout, ReferenceSequence
from ppfcore.reading.text.lines import read_first_bytes, read_lines
from ppfcore.reading.tracks.formats import match_bigwig_chromosomes
from ppfcore.storage import atomic, write_json
from ppfcore.study.downloads.cache import (
    fetch_record,
    hidden_path,
    in_cache,
    is_there,
    link_cached,
    set_aside_replaced,
    writable,
)
from ppfcore.study.schema.keys import Downloads, File

TIMEOUT_SECONDS = 60
FIRST_WAIT_SECONDS, LONGEST_WAIT_SECONDS = 1.0, 60.0
LONGEST_RETRY_AFTER_SECONDS = 3600
# Each serves the same files, and is asked when every address that the study gives has failed.
SECOND_HOSTS = dict.fromkeys(("hgdownload.soe.ucsc.edu", "hgdownload.cse.ucsc.edu"), "hgdownload2.soe.ucsc.edu")
_TLS_REMEDY = "If your network inspects traffic, set REQUESTS_CA_BUNDLE to its certificates, or HTTPS_PROXY."
_BLOCK = 1 << 16
_GZIP = b"\x1f\x8b"

log = logging.getLogger("ppfcore")


class _TryAgain(Exception):
    def __init__(self, reason: str, wait: float = 0) -> None:
        super().__init__(reason)
        self.wait = wait


def fetch(file: File, settings: Downloads, layout: Layout | None = None) -> None:
    """Fetch a file unless it is there already, into the cache if the study has one."""
    set_aside_replaced([file])
    if settings.cache is None:
        _fetch(file, settings, layout)
    elif not file.path.exists():
        fill_cache(file, settings, layout)
        link_cached([file], settings)


def fill_cache(file: File, settings: Downloads, layout: Layout | None = None) -> None:
    if not is_there(cached := in_cache(file, settings)):
        with writable(cached.path.parent):
            set_aside_replaced([cached])
            _fetch(cached, settings, layout)


def addresses_of(file: File, settings: Downloads) -> list[str]:
    """The addresses to ask, in turn. With a mirror, only the mirror is asked."""
    assert file.url
    if settings.mirror:
        return [f"{settings.mirror.rstrip('/')}/{quote(file.path.name)}"]
    given = [file.url, *file.fallback_urls]
    return list(dict.fromkeys([*given, *map(_on_second_host, given)]))


def bytes_begun(file: File) -> int:
    """The size of the longest part that an earlier run has left."""
    return max((part.stat().st_size for part in file.path.parent.glob(f".{file.path.name}.*part")), default=0)


def _fetch(file: File, settings: Downloads, layout: Layout | None) -> None:
    file.path.parent.mkdir(parents=True, exist_ok=True)
    urls = addresses_of(file, settings)
    # One for each address, so that a fallback neither continues nor destroys another's bytes.
    partials = [hidden_path(file.path, f"{place}.part" if place else "part") for place in range(len(urls))]
    failures = []
    with FileLock(hidden_path(file.path, "lock")):
        if file.path.exists():
            return
        for url, partial in zip(urls, partials, strict=True):
            try:
                _transfer(url, partial, settings.attempts)
            except InputError as error:
                failures.append(str(error))
                continue
            try:
                _undo_gzip_encoding(partial, file)
                _require_data(partial, layout)
                found = describe(file, partial)
            except InputError as error:
                partial.unlink()
                failures.append(f"{url}: {str(error).removeprefix(f'{partial}: ')}")
                continue
            write_json({"url": url, "asked": file.url, **found}, hidden_path(file.path, "json"))
            partial.replace(file.path)
            for spent in partials:
                spent.unlink(missing_ok=True)
                hidden_path(spent, "origin").unlink(missing_ok=True)
            return
    remedy = f"Run again to resume, set a mirror, or put the file at {file.path} yourself."
    raise InputError(f"could not be downloaded. {' '.join(failures)}", remedy=remedy, path=file.path.name)


def _on_second_host(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(netloc=SECOND_HOSTS.get(parts.netloc, parts.netloc)).geturl()


def _find_cause(error: BaseException) -> BaseException:
    """The system's own error, from inside those that urllib3 and requests wrap around it."""
    inner = [getattr(error, "reason", None), *error.args, error.__cause__]
    return next((_find_cause(wrapped) for wrapped in inner if isinstance(wrapped, BaseException)), error)


def tls_refusal(error: BaseException, has_begun: bool = False) -> str | None:
    """The message for a certificate or protocol that is refused, which unlike a cut connection will not mend."""
    cause = _find_cause(error)
    if isinstance(cause, ssl.SSLCertVerificationError) or (type(cause) is ssl.SSLError and not has_begun):
        return (
            f"the TLS connection was refused: {getattr(cause, 'verify_message', None) or cause.reason}. {_TLS_REMEDY}"
        )
    return None


def connection_failure(error: BaseException) -> str:
    cause, through = _find_cause(error), "to the proxy " if isinstance(error, requests.exceptions.ProxyError) else ""
    return f"the connection {through}failed ({getattr(cause, 'strerror', None) or str(cause) or type(cause).__name__})"


def may_mend(status: int) -> bool:
    """Whether a server that answers so may be asked again."""
    return status in (408, 429) or status >= 500


def _transfer(url: str, partial: Path, attempts: int) -> None:
    """Fetch an address into `partial`. An attempt that gets further than any before it is not counted."""
    failed, furthest = 0, 0
    while True:
        try:
            return _attempt_transfer(url, partial)
        except (_TryAgain, requests.RequestException, urllib3.exceptions.HTTPError) as error:
            if refusal := tls_refusal(error, partial.exists()):
                raise InputError(refusal, path=url) from None
            size = partial.stat().st_size if partial.exists() else 0
            failed, furthest = 0 if size > furthest else failed + 1, max(size, furthest)
            reason = str(error) if isinstance(error, _TryAgain) else connection_failure(error)
            if failed >= attempts:
                raise InputError(f"{reason}, {attempts} times.", path=url) from None
            if (asked := error.wait if isinstance(error, _TryAgain) else 0) > LONGEST_RETRY_AFTER_SECONDS:
                raise InputError(f"{reason}, and asks for a wait of {asked / 3600:.1f} hours.", path=url) from None
            wait = max(asked, min(FIRST_WAIT_SECONDS * (2**failed - 1), LONGEST_WAIT_SECONDS))
            log.info("%s: %s. Trying again in %.0f s.", url, reason, wait)
            time.sleep(wait)


def _read_retry_after(response: requests.Response) -> float:
    """The seconds that the server asks for, as a number or a date."""
    text = response.headers.get("Retry-After", "").strip()
    if text.isascii() and text.isdigit():
        return float(text)
    date = parsedate_tz(text)
    return mktime_tz(date) - time.time() if date else 0


def _attempt_transfer(url: str, partial: Path) -> None:
    """Fetch the rest of `partial`, or all of it if the server cannot resume."""
    origin = hidden_path(partial, "origin")
    earlier = json.loads(origin.read_text()) if origin.exists() else {}
    have = partial.stat().st_size if partial.exists() and earlier.get("url") == url else 0
    headers: dict[str, Any] = {"Accept-Encoding": "identity"}
    if have:
        headers |= {"Range": f"bytes={have}-", "If-Range": earlier["version"] or None}  # None is not sent
    with requests.get(url, headers=headers, stream=True, timeout=TIMEOUT_SECONDS) as response:
        status = response.status_code
        span = re.match(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
        encoded = response.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip")
        if status == 416 and have:
            size = re.fullmatch(r"bytes \*/(\d+)", response.headers.get("Content-Range", ""))
            if {size and int(size[1]), earlier.get("bytes")} - {None} == {have}:
                return
        resumed = span and int(span[1]) == have and earlier.get("bytes") in (None, int(span[2]))
        if status == 416 or (status == 206 and not (resumed and encoded == earlier.get("encoded", encoded))):
            partial.unlink(missing_ok=True)
            raise _TryAgain("the server could not resume")
        if may_mend(status):
            raise _TryAgain(f"the server answered {status}", _read_retry_after(response))
        if status not in (200, 206):
            raise InputError(f"the server answered {status}.", path=url)
        if status == 200:
            # Also what a server that ignores Range sends.
            partial.write_bytes(b"")
        length = response.headers.get("Content-Length", "")
        total = int(span[2]) if span and status == 206 else int(length) if length.isdigit() else None
        version = response.headers.get("ETag", "W/")
        version = response.headers.get("Last-Modified", "") if version.startswith("W/") else version
        write_json({"url": url, "version": version, "bytes": total, "encoded": encoded}, origin)
        with partial.open("ab") as out, Progress("megabyte", total and total >> 20) as bar:
            # Not decoded here: a range counts the bytes as they are sent.
            while block := response.raw.read1(_BLOCK, decode_content=False):
                out.write(block)
                bar.update(out.tell() >> 20, partial.name[1:-5])
    if total is not None and partial.stat().st_size != total:
        raise _TryAgain("the file was cut short")


def _undo_gzip_encoding(partial: Path, file: File) -> None:
    """Undo `Content-Encoding: gzip`, unless it is only the label that some servers put on a .gz file."""
    origin = hidden_path(partial, "origin")
    if not (json.loads(origin.read_text()).get("encoded") and read_first_bytes(partial).startswith(_GZIP)):
        return
    try:
        with gzip.open(partial) as stream:
            start = stream.read(4)
            packed = start == b"BCF\x02" or file.path.suffix.lower() in (".gz", ".bgz", ".tgz")
            if packed and not start.startswith(_GZIP):
                return
            stream.seek(0)
            with atomic(partial) as decoded, decoded.open("wb") as out:
                shutil.copyfileobj(stream, out)
                origin.unlink()  # These bytes can no longer be resumed.
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise cut_short(partial) from None


def _require_data(path: Path, layout: Layout | None) -> None:
    """Refuse a web page, a file that its own format shows to be cut short, and a bigWig on another assembly."""
    start = read_first_bytes(path)
    if start.startswith((BIGWIG, BIGBED)):
        if layout:
            match_bigwig_chromosomes(path, layout)
        else:
            read_lengths(path)
    elif start.startswith(TWO_BIT):
        ReferenceSequence(path)
    elif start.startswith(_GZIP):
        for _ in read_lines(path):
            pass


def describe(file: File, path: Path) -> dict[str, Any]:
    """The size and hashes of the file at `path`, checked against what the study knows of it."""
    md5, sha256 = hashlib.md5(usedforsecurity=False), hashlib.sha256()
    with path.open("rb") as stream:
        while block := stream.read(1 << 20):
            md5.update(block)
            sha256.update(block)
    found: dict[str, Any] = {"bytes": path.stat().st_size, "md5": md5.hexdigest(), "sha256": sha256.hexdigest()}
    actual = dict(found)
    if file.md5_unzipped:
        try:
            with (gzip.open if read_first_bytes(path).startswith(_GZIP) else open)(path, "rb") as stream:
                actual["md5_unzipped"] = hashlib.file_digest(stream, "md5").hexdigest()
        except (EOFError, gzip.BadGzipFile):
            raise cut_short(path) from None
    known = {key: value for key in ("bytes", "md5", "md5_unzipped") if (value := getattr(file, key))}
    wrong = [
        f"{key} is {actual[key]}, not {value}" for key, value in known.items() if str(value).lower() != str(actual[key])
    ]
    if wrong and file.checksum == "require":
        raise InputError(f"its {'; '.join(wrong)}.", remedy="It is cut short, or another version.", path=path)
    if wrong:
        warn_of_input(f"{file.path.name} differs from the copy that the study describes: {'; '.join(wrong)}.")
    return found | {"checksum": "differs" if wrong else "matches" if known else "unknown"}


def provenance(file: File, sha256: str | None = None) -> dict[str, Any]:
    """Where a fetched file came from. One that the user put in place is used as it is, and only hashed.

    sha256: The file's, if known. It tells a replacement that has the size and the age of what was fetched.
    """
    if (recorded := fetch_record(file.path)) and sha256 in (None, recorded["sha256"]):
        return {"file": file.path.name, **{key: value for key, value in recorded.items() if key != "asked"}}
    lenient = file.model_copy(update={"checksum": "warn"})
    return {"file": file.path.name, "url": "(put in place by the user)", **describe(lenient, file.path)}
