"""Damaged files through each text reader: `python -m benchmarks.fuzzing [SECONDS] [SEED]`.

Any bytes must give a result that holds together, or an InputError. A file that does neither is printed.
"""

import bz2
import faulthandler
import gzip
import lzma
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.channels import TYPES
from ppfcore.channels.sbs96 import CHANNELS, SBS96
from ppfcore.cohort import binning
from ppfcore.cohort.assembling import assemble
from ppfcore.cohort.covariates import join_covariates
from ppfcore.cohort.screening import screen_calls
from ppfcore.cohort.steps import copy_number_steps
from ppfcore.errors import InputError
from ppfcore.reading.copy_number.segments import read_segments, tidy_segments
from ppfcore.reading.genome.reference import Layout, ReferenceSequence, read_sizes
from ppfcore.reading.signatures import resolve_signatures
from ppfcore.reading.tracks.formats import read_track
from ppfcore.reading.tracks.liftover import Chain
from ppfcore.reading.tracks.strands import read_directions
from ppfcore.reading.variants.mutations import CallOptions, CallReader

CASES = Path(__file__).parents[1] / "tests" / "cases"
HANG_SECONDS = 20
LAYOUT = Layout(("chr1", "chr2", "chrX"), (8000, 6000, 4000))
_TOKENS = [
    *b"0 1 -1 23 8001 1e+05 1e999 0.5 1,5 NA nan inf . - * ./. 0/0 1|2 A C,G ACGT".split(),
    *b'<DEL> TUMOR NORMAL 2:TUMOR " # ##'.split(),
    *b": ; , = GT AD DP4 AU SS=1 STATUS= END= chrX chrY fixedStep A[C>T]G C>T \xff \0 \xc2\xb2 \xd9\xa3".split(),
    *(b"", b" ", b"\t", b"\n", b"\r", b"9" * 30, b"9" * 5000),
]
_STARTS = (
    b"\x1f\x8b",
    b"BZh1",
    b"\xfd7zXZ",
    b"\xff\xfe",
    b"\xff\xfe\0\0",
    b"PK\x03\x04",
    b"BCF\x02",
    b"\xeb\xf2\x89\x87",
)


@cache
def _sequence() -> ReferenceSequence:
    return ReferenceSequence(CASES / "genome.fa")


def _mutations(path: Path, rng: random.Random) -> None:
    kind = rng.choice([SBS96, *TYPES.values()])
    reader = CallReader(LAYOUT, CallOptions(normal_samples=rng.choice([None, []]), mutation_type=kind))
    reader.add(path)
    screened = screen_calls(
        reader.finish(), LAYOUT, rng.choice([_sequence(), _sequence(), None]), [], rng.choice(["split", "drop"]), kind
    )
    bins = binning.tile(LAYOUT, 1000)
    cohort = assemble(screened, bins, join_covariates([], len(bins)), None, 2, None)
    ledger = cohort.ledger
    assert ledger is not None and (ledger >= 0).all(axis=None) and ledger["kept"].sum() == len(cohort.mutations)
    assert (ledger.drop(columns="read").sum(axis=1) == ledger["read"]).all()


def _segments(path: Path, _: random.Random) -> None:
    segments = read_segments(path, LAYOUT)
    samples = list(segments["sample"].unique())
    steps = copy_number_steps(binning.tile(LAYOUT, 1000), tidy_segments(segments, samples), samples)
    assert np.isfinite(steps.copies).all() and (steps.copies > 0).all()


def _track(path: Path, rng: random.Random) -> None:
    for index, starts, ends, values in read_track(path, LAYOUT, rng.choice([None, "signal", "coverage"])):
        assert starts[0] >= 0 and ends[-1] <= LAYOUT.lengths[index] and np.isfinite(values).all()
        assert (starts < ends).all() and (ends[:-1] <= starts[1:]).all()


def _signatures(path: Path, _: random.Random) -> None:
    np.testing.assert_allclose(resolve_signatures(path, CHANNELS, None).sum(), 1)


def _strands(path: Path, _: random.Random) -> None:
    assert read_directions(path, LAYOUT)["sign"].isin([-1, 1]).all()


def _chain(path: Path, _: random.Random) -> None:
    chain = Chain(path, LAYOUT)
    whole = pd.DataFrame({"start": 0, "end": chain.source.lengths}).rename_axis("chromosome").reset_index()
    moved = chain.intervals(whole, path)
    assert (moved["start"] >= 0).all() and (moved["end"] <= np.array(LAYOUT.lengths)[moved["chromosome"]]).all()


def _sizes(path: Path, _: random.Random) -> None:
    assert min(read_sizes(path).values()) > 0


def _cases(*patterns: str) -> list[bytes]:
    return [path.read_bytes() for pattern in patterns for path in sorted(CASES.glob(pattern))]


def _tabbed(*texts: str) -> list[bytes]:
    return [text.replace(" ", "\t").encode() for text in texts]


_STRELKA = (
    "##fileformat=VCFv4.1\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT NORMAL TUMOR\n"
    "1 100 . A C . PASS SOMATIC AU:CU:GU:TU 9,9:0,0:0,0:0,0 9,9:5,5:0,0:0,0\n"
    "1 200 . A C,G . PASS SS=2 GT:RD:AD:SS 0/0:9:0,1:0 1/2:9:4,5:2\n"
)
_MAF = (
    "sample chrom pos ref alt t_alt_count vaf Match_Norm_Seq_Allele2 n_alt_count n_depth Matched_Norm_Sample_Barcode\n"
    "TUMOR 1 100 A C 5 0.2 A 0 30 N\nTUMOR 1 200 A C 0 0 C 9 30 N\n"
)
_OTHER_TYPES = (
    "sample chrom start end ref alt channel\na 1 100 101 - AC 2:Ins:R:0\na 1 1 1 - T NA\na 1 200 200 N - 1:Del:T:0\n"
    "a 1 300 301 - TTT 3:Ins:R:1\nb 2 400 401 AC GT AC>GT\nb 2 400 400 A C NA\n",
    "sample chrom pos channel\na 1 100 CC>TT\na 1 101 1:Del:T:5\na 1 8000 GA>TT\nb 2 1 A[C>T]G\n",
)
_CHAIN = "chain 9 1 900 + 0 900 1 8000 - 50 990 1\n400 10 50\n490\n\nchain 5 2 99 + 0 99 1 8000 + 7900 7999 2\n99\n"
_PEAKS = "chr1 10 90 . 9 . 3.5 -1 2 5\nchr1 50 200 . 9 . 7 -1 2 5\nchr2 0 9 . 9 + 1 -1 2 5\n"
_GENES = 'chr1 a exon 10 90 . + . transcript_id="t"\nchr1 a exon 100 190 . - . Parent=u\n'
READERS: dict[str, tuple[Callable[[Path, random.Random], None], list[bytes]]] = {
    "mutations": (
        _mutations,
        _cases("[!c]*/*.vcf", "*/*.maf", "[ns][bi][sg]p*/m.tsv") + _tabbed(_STRELKA, _MAF, *_OTHER_TYPES) * 3,
    ),
    "segments": (_segments, _cases("cn-*/T1*", "cn-*/seg.tsv") + _tabbed("1 1 1 900 2 1 3 1\n2 23 1 900 2 1 1 0\n")),
    "tracks": (_track, _cases("*/*.wig", "*/*.bed") + _tabbed(_PEAKS, "chr1 0 9 1.5\nchr1 9 20 2\n")),
    "signatures": (_signatures, _cases("*/sigs.tsv")),
    "strands": (_strands, _tabbed(_GENES, "chr1 0 90 g 0 +\nchr2 5 90 h 0 -\n")),
    "chains": (_chain, _tabbed(_CHAIN)),
    "sizes": (_sizes, _tabbed("chr1 8000\nchr2 6000\n")),
}


def damaged(content: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        parts = re.split(rng.choice([rb"(\n)", rb"([\t\n])", rb"([\t\n:;,= ])"]), content)
        at = rng.randrange(len(parts))
        parts[at] = rng.choice([*rng.choices(_TOKENS, k=4), rng.choice(parts), parts[at] * 2, b"", rng.randbytes(2)])
        content = b"".join(parts)
    if rng.random() < 0.1:
        packers: list[Callable[[bytes], bytes]] = [lambda data: gzip.compress(data, mtime=0), bz2.compress]
        packers += [lambda data: lzma.compress(data, preset=0), lambda data: rng.choice(_STARTS) + data]
        content = rng.choice(packers)(content)
    if rng.random() < 0.1:
        at = rng.randrange(len(content) + 1)
        content = content[:at] + rng.choice([b"", rng.randbytes(4) + content[at + 4 :]])
    return content


def trial(reader: str, seed: int, folder: Path) -> bool:
    """Whether the damaged file was read. Anything but an InputError is raised."""
    rng, (read, originals) = random.Random(f"{reader} {seed}"), READERS[reader]
    (path := folder / "input").write_bytes(damaged(rng.choice(originals), rng))
    try:
        with warnings.catch_warnings(action="ignore"):
            read(path, rng)
    except InputError:
        return False
    return True


def main(seconds: int = 180, seed: int = 0) -> int:
    outcomes, end = Counter[str](), time.monotonic() + seconds
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < end:
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
            for reader in READERS:
                try:
                    outcomes["read" if trial(reader, seed, Path(folder)) else "refused"] += 1
                except Exception:
                    outcomes["faults"] += 1
                    print(reader, seed, Path(folder, "input").read_bytes()[:600], traceback.format_exc(-2), sep="\n")
            seed += 1
    faulthandler.cancel_dump_traceback_later()
    print(f"{outcomes['read']:,} read, {outcomes['refused']:,} refused, {outcomes['faults']:,} faults.")
    return int(outcomes["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
