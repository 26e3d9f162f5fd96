"""The reference genome: chromosome lengths and, if there is a FASTA or 2bit file, bases."""

import difflib
import hashlib
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import py2bit

from ppfcore.channels.base import UNKNOWN_BASE
from ppfcore.errors import InputError, cut_short, warn_of_input
from ppfcore.reading.genome import chromosomes as naming
from ppfcore.reading.text.lines import read_first_bytes, read_first_line, read_lines
from ppfcore.reading.text.names import listed
from ppfcore.reading.text.tables import Rows, open_table
from ppfcore.storage import atomic

MAX_CHROMOSOME_LENGTH = 2**32
TWO_BIT = (b"\x43\x27\x41\x1a", b"\x1a\x41\x27\x43")  # from little-endian and big-endian machines

_WINDOW = 1 << 20
# Looking up one position costs about as much as reading this many bases in a row.
_BASES_PER_LOOKUP = 1000
_STRAY_SPACE = re.compile(rb"[ \t]\n|\n[ \t]")
_CODES = bytes("ACGT".index(chr(byte).upper()) if chr(byte) in "ACGTacgt" else UNKNOWN_BASE for byte in range(256))


@dataclass(frozen=True)
class Layout:
    """The chromosomes under study, against which every input is checked."""

    chromosomes: tuple[str, ...]
    lengths: tuple[int, ...]
    assembly: str | None = None
    owner: str = "the study"  # in messages

    @classmethod
    def select(
        cls, lengths: Mapping[str, int], wanted: Sequence[str] | None, assembly: str | None, path: Path
    ) -> "Layout":
        """The wanted chromosomes among these, or by default the autosomes and X."""
        available = list(lengths)
        names = list(wanted) if wanted else [name for name in available if naming.is_autosome_or_x(name)]
        if not names:
            raise InputError(
                f"no name looks like a chromosome's ({listed(available, 5)}).",
                remedy="List genome.chromosomes.",
                path=path,
            )
        found = naming.positions(names, available)
        if (found < 0).any():
            missing = names[int(found.argmin())]
            near = difflib.get_close_matches(missing, available, 5, 0) or available
            raise InputError(f"there is no chromosome {missing!r}.", remedy=f"It has {listed(near, 5)}.", path=path)
        if len(set(found)) < len(found):
            raise InputError("a chromosome is listed twice.", remedy="List each once in genome.chromosomes.", path=path)
        evident = naming.assembly_of(lengths)
        if assembly and not evident and (other := naming.genome_of(lengths)):
            message = f"{path}: these lengths are those of {other}, but the study says {assembly}."
            warn_of_input(f"{message} Check that no mask or track is {assembly}'s.")
        if assembly and evident and assembly != evident:
            raise InputError(
                f"these lengths are {evident}'s, but the study says {assembly}.", remedy=WRONG_ASSEMBLY, path=path
            )
        return cls(tuple(names), tuple(int(lengths[available[index]]) for index in found), assembly or evident)

    def locate(self, rows: Rows, last_base: np.ndarray) -> np.ndarray:
        """Each row's chromosome index, or -1. A row past its chromosome's end means another assembly."""
        codes, names = rows.names("chromosome")
        index = naming.positions(names, self.chromosomes)[codes]
        beyond = (index >= 0) & (last_base > np.array(self.lengths)[index])
        if beyond.any():
            row = beyond.argmax()
            name, length = self.chromosomes[index[row]], self.lengths[index[row]]
            problem = f"position {last_base[row]:,} is past the end of {name} ({length:,} bases). {self.likely_cause()}"
            raise rows.error(row, problem, WRONG_ASSEMBLY)
        return index

    def likely_cause(self) -> str:
        """A sentence on the assembly that a file which does not fit may be on."""
        other = {"GRCh37": "GRCh38", "GRCh38": "GRCh37"}.get(self.assembly or "")
        return (
            f"{self.owner.capitalize()} is on {self.assembly}; this file may be on {other}."
            if other
            else "This file may be on another assembly."
        )

    def require_lengths(self, lengths: Mapping[str, int], path: Path, line_of: Callable | None = None) -> None:
        """Refuse a file whose chromosomes have other lengths. `line_of` gives the line of a chromosome's name."""
        for (name, length), index in zip(lengths.items(), naming.positions(lengths, self.chromosomes), strict=True):
            if index >= 0 and length != self.lengths[index]:
                theirs = naming.genome_of(lengths) or "another assembly"
                problem = f"{name} has {length:,} bases here ({theirs}) but {self.lengths[index]:,} in {self.owner}"
                problem += f" ({self.assembly or 'its genome'})."
                raise InputError(problem, remedy=WRONG_ASSEMBLY, path=path, line=line_of(name) if line_of else None)

    def require_named(self, text: str, path: Path | None = None, line: int | None = None) -> None:
        """Refuse a text that names another assembly."""
        if self.assembly and (named := naming.assembly_named(text)) and named != self.assembly:
            if named not in naming.HUMAN_ASSEMBLIES:  # a study of another genome may name one to choose COSMIC's table
                message = f"Files say that they are on {named}, but {self.owner} is on {self.assembly}."
                return warn_of_input(message)
            raise InputError(
                f"this says {named}, but {self.owner} is on {self.assembly}.",
                remedy=WRONG_ASSEMBLY,
                path=path,
                line=line,
            )

    def no_overlap(self, names: Iterable[str], path: Path) -> InputError:
        """The error for a file whose chromosomes have these names, and are none of ours."""
        theirs, ours = listed(sorted(names), 5), listed(self.chromosomes, 5)
        return InputError(
            f"none of its chromosomes ({theirs}) is in {self.owner} ({ours}).",
            remedy="Rename them, or check genome.chromosomes.",
            path=path,
        )


WRONG_ASSEMBLY = "Give every input on one assembly. `liftover` moves tracks, masks and strands from another."


def read_sizes(path: Path) -> dict[str, int]:
    """Each chromosome's length, from a chrom.sizes or .fai file."""

    def is_row(fields: list[str]) -> bool:
        return len(fields) > 1 and fields[1][:1].isdigit() and " " not in fields[0] and not fields[0].startswith("#")

    rows = open_table(path, lambda _: False, "rows of chromosome and length", is_row).read(
        {"chromosome": 0, "length": 1}
    )
    names, lengths = rows.texts("chromosome"), rows.integers("length")
    problem = f"this chromosome is repeated, or its length is not between 1 and {MAX_CHROMOSOME_LENGTH:,}."
    wrong = pd.Index(names).duplicated() | (lengths < 1) | (lengths > MAX_CHROMOSOME_LENGTH)
    rows.refuse(wrong, problem, "List each chromosome once, with its length.")
    return dict(zip(names, lengths.tolist(), strict=True))


class ReferenceSequence:
    """Bases from a 2bit or FASTA file. An index or an unzipped copy goes to `scratch`, never beside the input."""

    def __init__(self, path: Path, scratch: Path | None = None) -> None:
        self.path, start = path, read_first_bytes(path)
        self.lengths: dict[str, int]
        self._records: Any = None  # by name, each of which can be sliced
        if not start.startswith(TWO_BIT):
            self._open_fasta(scratch)
            return
        import twobitreader

        try:
            if start.startswith(TWO_BIT[0]):
                # py2bit maps the file, and every page that it has read counts towards a job's memory. So it is
                # opened afresh for each chromosome.
                self._open_two_bit = lru_cache(1)(lambda _: py2bit.open(str(path)))
                self.lengths = self._open_two_bit("").chroms()
            else:  # py2bit refuses these, and twobitreader is thirty times slower
                self._records = twobitreader.TwoBitFile(path)
                self.lengths = self._records.sequence_sizes()
        except (RuntimeError, EOFError, ValueError, twobitreader.TwoBitFileError):
            remedy = "Fetch it again. If it is of 64 bits (`faToTwoBit -long`), give the FASTA."
            raise InputError("this 2bit file is cut short or cannot be read.", remedy=remedy, path=path) from None
        for name, length in list(self.lengths.items())[-1:]:  # where a cut shows
            self._read_text(name, length - 1, length)

    def _open_fasta(self, scratch: Path | None) -> None:
        import pyfaidx
        from filelock import FileLock

        path = self.path
        if not read_first_line(path).startswith(">"):
            raise InputError(
                "this is neither FASTA nor 2bit.", remedy="Give the reference sequence.", path=path, line=1
            )
        if scratch is None:
            scratch = Path(tempfile.mkdtemp(prefix="ppf-"))
            weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        status = path.stat()
        version = f"{path.resolve()} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        stem = scratch / hashlib.sha256(version.encode()).hexdigest()[:16]
        scratch.mkdir(parents=True, exist_ok=True)
        try:
            with FileLock(stem.with_suffix(".lock")):
                plain, index = _index_fasta(path, stem)
            self._records = pyfaidx.Fasta(
                str(plain), indexname=str(index), as_raw=True, rebuild=False, build_index=False
            )
        except (pyfaidx.FastaIndexingError, ValueError) as error:
            raise InputError(
                f"this FASTA cannot be indexed ({error}).", remedy="Rewrap it, or give a 2bit.", path=path
            ) from None
        self.lengths = {name: record.rlen for name, record in self._records.faidx.index.items()}

    def _name_in_file(self, chromosome: str) -> str:
        return list(self.lengths)[naming.positions([chromosome], list(self.lengths))[0]]

    def _read_text(self, name: str, start: int, end: int) -> str:
        """The bases as the file spells them, with N off the ends."""
        first, last, text = max(start, 0), min(end, self.lengths[name]), ""
        if first >= last:
            return "N" * (end - start)
        with suppress(RuntimeError, EOFError, IndexError, ValueError):
            if self._records is None:
                text = self._open_two_bit(name).sequence(name, first, last)
            else:
                text = self._records[name][first:last]
        if len(text) != last - first:
            raise cut_short(self.path)
        return "N" * (first - start) + text + "N" * (end - last)

    def bases(self, chromosome: str, start: int, end: int) -> np.ndarray:
        """A, C, G, T as 0 to 3 in either case. Anything else, and anything off the ends, is `UNKNOWN_BASE`."""
        return _encode_bases(self._read_text(self._name_in_file(chromosome), start, end))

    def contexts(self, chromosome: str, positions: np.ndarray) -> np.ndarray:
        """Three rows: the bases before, at and after these 0-based positions."""
        name, found = self._name_in_file(chromosome), np.empty((len(positions), 3), np.uint8)
        for window, rows in pd.Series(positions).groupby(positions // _WINDOW).indices.items():
            if len(rows) * _BASES_PER_LOOKUP < _WINDOW:
                text = "".join(self._read_text(name, at - 1, at + 2) for at in positions[rows].tolist())
                found[rows] = _encode_bases(text).reshape(-1, 3)
            else:
                first = int(window) * _WINDOW
                bases = _encode_bases(self._read_text(name, first - 1, first + _WINDOW + 1))
                found[rows] = bases[positions[rows, None] - first + np.arange(3)]
        return found.T

    def around(self, chromosome: str, positions: np.ndarray, reach: np.ndarray) -> Iterator[tuple[str, int]]:
        """For each sorted 0-based position: a text in ACGTN that reaches so far each way, and where it starts.

        Every text ends in N on both sides.
        """
        name = self._name_in_file(chromosome)
        opens = (np.diff(positions, prepend=-_WINDOW) > 20_000) | (np.diff(positions // _WINDOW, prepend=-1) != 0)
        for start, end in pairwise([*np.flatnonzero(opens).tolist(), len(positions)]):
            near, margin = positions[start:end], reach[start:end]
            first, last = int((near - margin).min()), int((near + margin).max())
            text = _encode_bases(self._read_text(name, first, last)).tobytes().translate(b"ACGT".ljust(256, b"N"))
            yield from repeat((f"N{text.decode()}N", first - 1), end - start)


def _encode_bases(text: str) -> np.ndarray:
    return np.frombuffer(text.encode("ascii", "replace").translate(_CODES), np.uint8)


def _is_tidy(fasta: Path) -> bool:
    """Whether the file can be indexed as it is. A stray space would silently shift every later base."""
    with fasta.open("rb") as stream:
        block = stream.read(1)
        if block != b">":
            return False
        while more := stream.read(1 << 24):
            block = block[-1:] + more
            if b"\r" in block or b"\n\n" in block or ((b" " in block or b"\t" in block) and _STRAY_SPACE.search(block)):
                return False
    return True


def _index_fasta(fasta: Path, stem: Path) -> tuple[Path, Path]:
    """A FASTA that can be read at random, and its index: the user's own if possible, else at `stem`."""
    import pyfaidx

    beside, copy, index = fasta.with_name(f"{fasta.name}.fai"), stem.with_suffix(".fa"), stem.with_suffix(".fai")
    if read_first_bytes(fasta).startswith(b">") and beside.exists() and beside.stat().st_mtime >= fasta.stat().st_mtime:
        return fasta, beside
    if not index.exists():
        if not _is_tidy(fasta):
            with atomic(copy) as partial, partial.open("w", encoding="utf-8") as out:
                out.writelines(f"{text}\n" for _, line in read_lines(fasta) if (text := line.strip()))
        with atomic(index) as partial:
            pyfaidx.Faidx(str(copy if copy.exists() else fasta), indexname=str(partial)).close()
    return copy if copy.exists() else fasta, index
