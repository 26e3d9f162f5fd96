"""The sites of human genomes and exomes. ppfcore/data/NOTICE.md gives their origin."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ppfcore.errors import InputError
from ppfcore.reading.counts import read_sites
from ppfcore.reading.variants.mutation_types import SBS96, type_of
from ppfcore.reading.variants.mutation_types.base import MutationType
from ppfcore.storage import PathLike


def _file(assembly: str | None, kind: MutationType, part: str = "") -> Path:
    return Path(__file__).with_name(f"{kind.site_name}_{assembly}{f'_{part}' * bool(part)}.txt")


def is_bundled(assembly: str | None, kind: MutationType) -> bool:
    return _file(assembly, kind).exists()


def genome_counts(assembly: str, kind: MutationType = SBS96, part: str = "") -> np.ndarray:
    """The sites of each class in the whole of GRCh37 or GRCh38, or in its `exome`."""
    rows = dict(line.split() for line in _file(assembly, kind, part).read_text().splitlines())
    return np.array([rows[name] for name in kind.classes], float)


def relative_composition(
    sites: PathLike, channels: Sequence[str], assembly: str, counts_path: Path | None = None
) -> np.ndarray | None:
    """By channel, how common its sites are in the `exome` or in a file of sites, against the genome; None for that."""
    if sites == "genome":
        return None
    kind = type_of(channels)
    if not is_bundled(assembly, kind) or tuple(channels) != tuple(kind.channels):
        remedy = "Leave out `sites`. The signatures are then compared with those of whole genomes as they are."
        raise InputError(
            f"`sites` cannot be allowed for in these counts of {kind.noun}s.", remedy=remedy, path=counts_path
        )
    counts = genome_counts(assembly, kind, "exome") if sites == "exome" else read_sites(Path(sites), kind)
    ratios = (counts / genome_counts(assembly, kind))[kind.class_of]
    return ratios / ratios.mean()
