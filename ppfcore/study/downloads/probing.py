"""Ask every address for its first bytes, so that a download cannot fail late for a reason that shows at once."""

import re
import shutil
import struct
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import requests
import urllib3

from ppfcore.errors import InputError
from ppfcore.reading.big_files import BIGWIG, HEADER, read_lengths_from_part
from ppfcore.reading.genome import chromosomes as naming
from ppfcore.reading.genome.reference import WRONG_ASSEMBLY, Layout
from ppfcore.reading.text.lines import WEB_PAGE
from ppfcore.study.building import OpenGenome
from ppfcore.study.downloads import fetching
from ppfcore.study.downloads.cache import in_cache, is_there
from ppfcore.study.downloads.sources import entry_of, size_text
from ppfcore.study.schema.keys import Downloads, File, Genome, files_in

TIMEOUT_SECONDS = 20
_AT_ONCE, _ATTEMPTS = 8, 2
# The second holds the names of some thousands of contigs.
_FIRST_BYTES, _NAMES_BYTES = 1024, 1 << 18


@dataclass
class Probes:
    sound: list[File] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    size: str = ""  # a sentence on the bytes to come and the free disk
    has_room: bool = True


@dataclass
class _Answer:
    url: str
    problem: str = ""
    is_busy: bool = False  # the server is there, and the download will wait for it
    size: int | None = None
    is_bigwig: bool = False
    lengths: Mapping[str, int] | None = None


def probe_downloads(
    files: Sequence[File], settings: Downloads, genome: Genome | None, scratch: Path | None = None
) -> Probes:
    """Which of these files can be fetched, what is wrong with each of the others, and whether the disk has room."""
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        answers = list(pool.map(lambda file: _ask_in_turn(fetching.addresses_of(file, settings)), files))
    has_tracks = any(asked[-1].lengths for asked in answers)
    layout = None
    if genome and has_tracks and all(map(is_there, files_in([genome.sequence, genome.sizes]))):
        layout = OpenGenome(genome, scratch).layout
    found, sizes = Probes(), []
    for file, asked in zip(files, answers, strict=True):
        name, last = file.path.name, asked[-1]
        problems = " ".join(f"{answer.url}: {answer.problem}" for answer in asked if answer.problem)
        if last.problem and not any(answer.is_busy for answer in asked):
            remedy = f"Mend the address, set a mirror, or put the file at {file.path} yourself."
            found.failures.append(f"{name}: could not be downloaded. {problems} {remedy}")
            continue
        if problems:
            found.notes.append(f"{problems} " + ("It will be tried again." if last.problem else f"{last.url} is used."))
        if last.is_bigwig and not last.lengths:
            found.notes.append(f"{last.url}: its chromosomes could not be read yet, and are checked when it arrives.")
        try:
            if genome and last.lengths and not file.liftover:
                _require_assembly(last.lengths, genome, layout, Path(name))
            found.sound.append(file)
            sizes.append(last.size or file.bytes)
        except InputError as error:
            found.failures.append(str(error))
    begun = sum(fetching.bytes_begun(in_cache(file, settings)) for file in found.sound)
    needed, folder = max(0, sum(filter(None, sizes)) - begun), in_cache(files[0], settings).path
    free = shutil.disk_usage(next(filter(Path.exists, folder.parents))).free
    found.has_room = needed <= free
    unknown = f" and more for {sizes.count(None)} of unknown size" if None in sizes else ""
    found.size = f"The servers will send {size_text(needed)}{unknown}, and the disk has {size_text(free)} free."
    if not found.has_room:
        found.size += " Free some space, or name a folder on another disk under `downloads`."
    return found


def _require_assembly(lengths: Mapping[str, int], genome: Genome, layout: Layout | None, path: Path) -> None:
    if layout:
        return layout.require_lengths(lengths, path)
    # The genome is still to come. A study of another species may name a human assembly, only to choose COSMIC's table.
    entry, theirs = entry_of(genome.sequence.url if genome.sequence else None), naming.genome_of(lengths)
    ours = genome.assembly if entry is None else entry["assembly"]
    if ours and theirs and theirs != ours and (entry is not None or theirs in naming.HUMAN_ASSEMBLIES):
        raise InputError(f"this is on {theirs}, but the study is on {ours}.", remedy=WRONG_ASSEMBLY, path=path)


def _ask_in_turn(urls: Sequence[str]) -> list[_Answer]:
    """The answers, up to the first that is sound."""
    answers = []
    for url in urls:
        answers.append(_ask_address(url))
        if not answers[-1].problem:
            break
    return answers


def _ask_address(url: str, attempts: int = _ATTEMPTS) -> _Answer:
    """What an address's first bytes show."""
    try:
        response, start = _request_bytes(url, 0, _FIRST_BYTES)
    except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
        if refusal := fetching.tls_refusal(error):
            return _Answer(url, refusal)
        if attempts == 1:
            return _Answer(url, f"{fetching.connection_failure(error)}.")
        time.sleep(fetching.FIRST_WAIT_SECONDS)
        return _ask_address(url, attempts - 1)
    if (status := response.status_code) not in (200, 206):
        return _Answer(url, f"the server answered {status}.", is_busy=fetching.may_mend(status))
    if WEB_PAGE.match(start):
        return _Answer(url, "this is a web page, not data.")
    size = re.search(r"\d+$", response.headers.get("Content-Range" if status == 206 else "Content-Length", ""))
    answer = _Answer(url, size=int(size[0]) if size else None, is_bigwig=start.startswith(BIGWIG))
    if answer.is_bigwig:
        with suppress(requests.RequestException, urllib3.exceptions.HTTPError, struct.error, ValueError):
            # Some programs write the chromosomes after the header, and others after the data.
            offset = HEADER.unpack_from(start)[3]
            response, content = _request_bytes(url, offset, _NAMES_BYTES)
            answer.lengths = read_lengths_from_part(content, offset if response.status_code == 206 else 0, offset)
    return answer


def _request_bytes(url: str, first: int, count: int) -> tuple[requests.Response, bytes]:
    """The response and at most `count` bytes of it, even from a server that ignores Range."""
    headers, content = {"Accept-Encoding": "identity", "Range": f"bytes={first}-{first + count - 1}"}, b""
    with requests.get(url, headers=headers, stream=True, timeout=TIMEOUT_SECONDS) as response:
        # A transfer that is cut can be resumed.
        with suppress(urllib3.exceptions.ProtocolError):
            while len(content) < count and (block := response.raw.read1(count - len(content), decode_content=False)):
                content += block
        return response, content
