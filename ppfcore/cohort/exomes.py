"""Whether calls are of exomes or panels, by where they lie."""

from collections.abc import Mapping, Sequence

import numpy as np

from ppfcore.cohort.parts import along_genome
from ppfcore.reading.text.names import listed

REMEDY = (
    "List the sequenced regions under genome.include: the capture kit's BED file or interval list, or a GTF file for "
    "its coding regions. If these are whole genomes after all, give it a BED file of the whole chromosomes."
)
_FEWEST_CALLS, _MOST_CALLS = 200, 500_000
# A window is as wide as holds this many of a genome's calls, so that few are empty.
_CALLS_PER_WINDOW, _FEWEST_FILLED = 10, 0.35
# Two calls are close if they are this many times nearer than usual. Real genomes have up to three times as many
# close pairs as chance gives, and real exomes from seven to forty times.
_CLOSER, _EXCESS, _SPARE_PAIRS = 1000, 5, 5


def exome_verdict(calls: Mapping[str, np.ndarray] | None, lengths: Sequence[int], coding_files: Sequence[str]) -> str:
    """A sentence on why these are exomes or panels, or blank if nothing shows it.

    calls: The `chromosome`, `position` and `sample` of each substitution.
    coding_files: Those that say themselves that their calls are largely coding.
    """
    sign = _crowding(calls, lengths) if calls else ""
    if coding_files:
        sign = f"many of those in {listed(coding_files, 3)} are coding"
    return sign and f"These calls are of exomes or panels, and cannot be fitted as whole genomes: {sign}."


def _crowding(calls: Mapping[str, np.ndarray], lengths: Sequence[int]) -> str:
    """Windows are counted, and not calls, so that kataegis and the immunoglobulin loci weigh little."""
    some = calls["sample"] % (1 + len(calls["sample"]) // _MOST_CALLS) == 0
    chromosome = calls["chromosome"][some]
    # Each place counts once, since a patient's samples share many.
    places, first = np.unique(along_genome(lengths, chromosome, calls["position"][some]), return_index=True)
    if len(places) < _FEWEST_CALLS:
        return ""
    spacing = np.array(lengths)[np.unique(chromosome)].sum() / len(places)
    window = places // (_CALLS_PER_WINDOW * spacing)
    if (filled := len(np.unique(window)) * _CALLS_PER_WINDOW / len(places)) < _FEWEST_FILLED:
        return f"they lie in about {filled:.0%} of the genome or less"
    is_close = (np.diff(places) < spacing / _CLOSER) & (np.diff(calls["sample"][some][first]) != 0)
    pairs, by_chance = len(np.unique(window[1:][is_close])), len(places) / _CLOSER
    if pairs > _EXCESS * by_chance + _SPARE_PAIRS:
        return f"those of different tumours lie side by side {pairs / by_chance:.0f} times as often as by chance"
    return ""
