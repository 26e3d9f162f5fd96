"""Write synthetic VCFs of three mutation types on a genome as long as GRCh37, and let `ppf init` write their study.

The genome is a random succession of a few units of sequence, so that a call's alleles can be looked up.
"""

import argparse
import gzip
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.generated import CHROMOSOMES, STEP, write_2bit
from ppfcore.channels import SBS96, TYPES
from ppfcore.channels.base import reverse_complement
from ppfcore.channels.calls import UNKNOWN_CONTEXT
from ppfcore.channels.catalogue import cosmic
from ppfcore.channels.id83 import _placed
from ppfcore.cohort.composition import genome_counts
from ppfcore.study.downloads.sources import MARKS, lengths
from workflow.paper.demo.layouts import write_bigwig

SIZES = {"paper": (113, 707_104), "pcawg": (2583, 40_000_000)}
# Each type's calls for one substitution, about as in PCAWG, and its signatures. Every tumour has the first two.
PROCESSES = {
    "SBS96": (1, ["SBS1", "SBS5", "SBS2", "SBS3", "SBS8", "SBS13", "SBS17b", "SBS18", "SBS17a", "SBS34"]),
    "DBS78": (0.01, ["DBS2", "DBS11", "DBS5", "DBS7"]),
    "ID83": (0.08, ["ID1", "ID2", "ID4", "ID5", "ID6", "ID8", "ID9"]),
}
# With GC from the sequence, these are as many covariates as the paper's.
TRACKS = ["RepliTime", *MARKS, "H3K27ac", "CTCF", "Methylation", "Nucleosomes"]
UNITS, PREVALENCE, SEGMENTS, GENES, _MARGIN = 16, 0.5, 200, 20_000, 40
LENGTHS = dict(zip(CHROMOSOMES, lengths()["GRCh37"].astype(int), strict=False))
# The first step of each chromosome, and their number. The step that a chromosome ends in is left out.
_FIRSTS = np.cumsum([0, *(length // STEP for length in LENGTHS.values())])
_HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tNORMAL\tTUMOR\n"


def _unit(rng: np.random.Generator) -> str:
    """A Markov chain with the trinucleotides of GRCh37, and some runs and repeats."""
    counts = dict(zip(SBS96.classes, genome_counts("GRCh37"), strict=True))
    counts |= {reverse_complement(context): count for context, count in counts.items()}
    text = "AC"
    while len(text) < STEP:
        weights = np.array([counts[text[-2:] + base] for base in "ACGT"])
        text += "ACGT"[np.searchsorted(np.cumsum(weights), rng.random() * weights.sum())]
        if _MARGIN < len(text) < STEP - 2 * _MARGIN and rng.random() < 0.008:
            text += text[-rng.integers(1, 6) :] * rng.integers(1, 7)
    return text


def _changes(text: str) -> Iterator[tuple[str, int, int, str]]:
    """Calls that a unit can have: the type, the channel, the 1-based position, and REF and ALT."""
    for at in range(_MARGIN, STEP - _MARGIN):
        left, base, right = text[at - 1], text[at], text[at + 1]
        for new in "ACGT".replace(base, ""):
            yield "SBS96", SBS96.channel_of_label(f"{left}[{base}>{new}]{right}") or 0, at + 1, f"{base}\t{new}"
            for second in "ACGT".replace(right, ""):
                channel = TYPES["DBS78"].channel_of_label(f"{base}{right}>{new}{second}")
                yield "DBS78", channel or 0, at + 1, f"{base}{right}\t{new}{second}"
        following = [text[at : at + size] for size in (1, 2, 3, 4, 5, 8)]
        for deleted, units in ((True, following), (False, dict.fromkeys([*following, *"ACGT", "CA", "TAG", "GATTC"]))):
            for unit in units:
                channel, anchor, _ = _placed(f"{text}N", at, unit, deleted)
                if channel != UNKNOWN_CONTEXT and anchor == at - 1:
                    yield "ID83", channel, at, "\t".join((left + unit, left)[:: 1 if deleted else -1])


def _places(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    chromosome = np.searchsorted(_FIRSTS, steps, "right") - 1
    return np.array(CHROMOSOMES, object)[chromosome], (steps - _FIRSTS[chromosome]) * STEP


def _write_genome(folder: Path, rng: np.random.Generator) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Returns the units, which of them each step has, and track x step."""
    units, unit_of = [_unit(rng) for _ in range(UNITS)], rng.integers(UNITS, size=_FIRSTS[-1])
    codes = np.array([["TCAG".index(base) for base in unit] for unit in units]).reshape(UNITS, -1, 4)
    packed = (codes @ [64, 16, 4, 1]).astype(np.uint8)
    parts = (packed[np.append(own, 0)].tobytes() for own in np.split(unit_of, _FIRSTS[1:-1]))
    write_2bit(folder / "genome.2bit", LENGTHS, parts)
    (folder / "gaps.bed").write_text("".join(f"{name}\t0\t10000\n" for name in CHROMOSOMES))
    chromosome, start = _places(rng.integers(_FIRSTS[-1], size=GENES))
    columns = chromosome, start, start + 1 + rng.exponential(70_000, GENES).astype(int), rng.choice(["+", "-"], GENES)
    pd.DataFrame(dict(enumerate(columns))).to_csv(folder / "genes.bed", sep="\t", header=False, index=False)
    # Timing changes over megabases, and the others over tens of kilobases.
    kept = [0.999, *[0.9] * (len(TRACKS) - 1)]
    tracks = np.array([lfilter([np.sqrt(1 - own**2)], [1, -own], rng.standard_normal(_FIRSTS[-1])) for own in kept])
    for name, track in zip(TRACKS, tracks, strict=True):
        values = [(np.arange(len(own)) * STEP, STEP, own) for own in np.split(track, _FIRSTS[1:-1])]
        write_bigwig(dict(zip(CHROMOSOMES, values, strict=True)), LENGTHS, folder / f"{name}.bw")
    return units, unit_of, tracks


def _write_segments(folder: Path, names: list[str], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Returns each segment's first step, counted on through the tumours, and its copies."""
    cuts = [np.union1d(_FIRSTS[:-1], rng.integers(_FIRSTS[-1], size=SEGMENTS)) for _ in names]
    firsts = np.concatenate([own + tumour * _FIRSTS[-1] for tumour, own in enumerate(cuts)])
    copies, sizes = (
        rng.choice([1, 2, 3, 4], len(firsts), p=[0.1, 0.5, 0.25, 0.15]),
        np.diff(firsts, append=len(names) * _FIRSTS[-1]),
    )
    chromosome, start = _places(firsts % _FIRSTS[-1])
    table = {"sample": np.array(names)[firsts // _FIRSTS[-1]], "chrom": chromosome, "start": start + 1}
    table |= {"end": start + sizes * STEP, "total_cn": copies}
    pd.DataFrame(table).to_csv(folder / "segments.tsv", sep="\t", index=False)
    return firsts, copies


def write_calls(folder: Path, samples: int, substitutions: int) -> None:
    rng, names = np.random.default_rng(1), [f"T{number:04}" for number in range(samples)]
    (units, unit_of, tracks), (segments, copies) = _write_genome(folder, rng), _write_segments(folder, names, rng)
    possible = pd.DataFrame(
        [(number, *change) for number, unit in enumerate(units) for change in _changes(unit)],
        columns=["unit", "kind", "channel", "offset", "alleles"],
    ).sort_values(["kind", "unit", "channel"], ignore_index=True)
    burdens, drawn = rng.lognormal(0, 0.9, samples), []
    for kind, (share, signatures) in PROCESSES.items():
        spectra, own = cosmic("GRCh37", kind, "3.6")[signatures], possible[possible["kind"] == kind]
        sizes = np.bincount(own["unit"] * len(spectra) + own["channel"], minlength=UNITS * len(spectra))
        firsts = own.index[0] + np.cumsum(sizes) - sizes
        present = (rng.random((len(signatures), samples)) < PREVALENCE) | (np.arange(len(signatures)) < 2)[:, None]
        activities = present * burdens * rng.lognormal(0, 0.7, present.shape)
        # Candidates are drawn at four copies, and thinned to each tumour's own.
        activities *= share * substitutions * 4 / copies.mean() / activities.sum()
        for activity, (_, spectrum) in zip(activities, spectra.items(), strict=True):
            rate = np.exp(rng.normal(0, 0.15, len(tracks)) @ tracks)
            step = np.repeat(np.arange(len(rate)), rng.poisson(rate * activity.sum() / rate.sum()))
            owner = rng.choice(samples, len(step), p=activity / activity.sum())
            cell = unit_of[step] * len(spectra) + rng.choice(len(spectra), len(step), p=spectrum / spectrum.sum())
            segment = np.searchsorted(segments, owner * _FIRSTS[-1] + step, "right") - 1
            keep = (sizes[cell] > 0) & (4 * rng.random(len(step)) < copies[segment])
            change = firsts[cell[keep]] + rng.integers(sizes[cell[keep]])
            place = step[keep] * STEP + possible["offset"].to_numpy()[change]
            drawn.append((owner[keep] << 32 | place) * len(possible) + change)

    keys, alleles = np.sort(np.concatenate(drawn)), possible["alleles"].to_numpy()
    reads = rng.poisson([35, 40, 14], (5000, 3)) + 3
    tails = [f".\tPASS\tDP={n + r + a};SOMATIC\tGT:AD:DP\t0/0:{n},0:{n}\t0/1:{r},{a}:{r + a}\n" for n, r, a in reads]
    (folder / "vcfs").mkdir()
    parts = np.split(keys, np.searchsorted(keys, (np.arange(1, samples) << 32) * len(possible)))
    for name, part in zip(names, parts, strict=True):
        place, change = np.divmod(part, len(possible))
        step, offset = np.divmod(place % 2**32, STEP)
        chromosomes, starts = _places(step)
        columns = chromosomes, starts + offset, alleles[change], rng.integers(len(tails), size=len(part))
        records = (
            f"{chromosome}\t{position}\t.\t{pair}\t{tails[tail]}"
            for chromosome, position, pair, tail in zip(*(column.tolist() for column in columns), strict=True)
        )
        (folder / "vcfs" / f"{name}.vcf.gz").write_bytes(gzip.compress((_HEADER + "".join(records)).encode(), 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new one")
    parser.add_argument("--size", choices=SIZES, default="paper")
    parser.add_argument("--share", type=float, default=1, help="of that size's tumours and calls")
    options = parser.parse_args()
    options.folder.mkdir(parents=True)
    write_calls(options.folder, *(round(options.share * count) for count in SIZES[options.size]))
    # Files of our own take the place of every download.
    words = "init --mutations vcfs --copy-number segments.tsv --assembly GRCh37 --tissue breast --sequence genome.2bit"
    words += " --exclude gaps.bed --genes genes.bed --tracks"
    tracks = [f"{name}={name}.bw" for name in TRACKS]
    subprocess.run([Path(sys.executable).with_name("ppf"), *words.split(), *tracks], cwd=options.folder, check=True)


if __name__ == "__main__":
    main()
