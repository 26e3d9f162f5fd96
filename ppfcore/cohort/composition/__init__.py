"""The sites of human genomes and exomes. ppfcore/data/NOTICE.md gives their origin."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ppfcore.channels import SBS96, MutationType, type_of
from ppfcore.channels.base import reverse_complement
from ppfcore.errors import InputError
from ppfcore.reading.counts import read_sites
from ppfcore.reading.text.lines import read_lines
from ppfcore.storage import PathLike


def _file(assembly: str | None, kind: MutationType, part: str = "") -> Path:
    ending = f"_{part}.txt" if part else ".txt"
    return Path(__file__).with_name(f"{kind.site_name}_{assembly}{ending}")


def is_bundled(assembly: str | None, kind: MutationType) -> bool:
    return _file(assembly, kind).exists()


def genome_counts(assembly: str, kind: MutationType = SBS96, part: str = "") -> np.ndarray:
    """The sites of each class in the whole of GRCh37 or GRCh38, or in its `exome`."""
    rows = dict(line.split() for line in _file(assembly, kind, part).read_text().splitlines())
    return np.array([rows[name] for name in kind.classes], float)


def relative_composition(sites: PathLike, channels: Sequence[str], assembly: str) -> np.ndarray | None:
    """By channel, how common its sites are in the `exome` or in a file of sites, against the genome.

    It is None for the `genome` itself, and for indels, whose sites are not known.
    """
    kind = type_of(channels)
    if sites != "genome" and tuple(channels) != tuple(kind.channels):
        raise InputError("`sites` cannot be allowed for in counts of no known type.", remedy="Leave out `sites`.")
    if sites == "genome" or not is_bundled(assembly, kind):
        return None
    if sites == "exome":
        ratios = genome_counts(assembly, kind, "exome") / genome_counts(assembly, kind)
    elif kind is not SBS96 and _lists_trinucleotides(Path(sites)):
        ratios = _count_pairs(read_sites(Path(sites), SBS96), kind) / _count_pairs(genome_counts(assembly), kind)
    else:
        ratios = read_sites(Path(sites), kind) / genome_counts(assembly, kind)
    return ratios[kind.class_of] / ratios[kind.class_of].mean()


def _lists_trinucleotides(path: Path) -> bool:
    return any(re.match(r"\W*[ACGT]{3}\b", line.upper()) for _, line in read_lines(path))


def _count_pairs(trinucleotides: np.ndarray, kind: MutationType) -> np.ndarray:
    """Twice the sites of each class of dinucleotides, since each is in two trinucleotides."""
    counts = np.zeros(len(kind.classes))
    for context, count in zip(SBS96.classes, trinucleotides, strict=True):
        for pair in (context[:2], context[1:]):
            counts[kind.classes.index(pair if pair in kind.classes else reverse_complement(pair))] += count
    return counts
