"""Whether calls are of exomes or panels, by where they lie."""

from collections.abc import Sequence

import numpy as np

from ppfcore.cohort.screening import Screened
from ppfcore.errors import InputError
from ppfcore.reading.text.names import listed
from ppfcore.reading.variants.mutation_types import SBS96
from ppfcore.reading.variants.sharing import KINDS, chromosome_of, keys_of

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


def exome_verdict(keys: np.ndarray, samples: np.ndarray, coding_files: Sequence[str]) -> str:
    """A sentence on why these are exomes or panels, or blank if nothing shows it.

    keys, samples: The place of each substitution, by `keys_of`, and its tumour.
    coding_files: Those that say themselves that their calls are largely coding.
    """
    sign = f"many of those in {listed(coding_files, 3)} are coding" if coding_files else _crowding(keys, samples)
    return sign and f"These calls are of exomes or panels, and cannot be fitted as whole genomes: {sign}."


def _crowding(keys: np.ndarray, samples: np.ndarray) -> str:
    """How the calls crowd, if they do. Windows are counted, so that kataegis and immunoglobulin loci weigh little."""
    # Each place counts once, since a patient's samples share many.
    places, first = np.unique(keys // KINDS, return_index=True)
    if len(places) < _FEWEST_CALLS:
        return ""
    gaps = np.diff(places)
    spacing = gaps[np.diff(chromosome_of(keys[first])) == 0].sum() / len(places)
    window = places // max(_CALLS_PER_WINDOW * spacing, 1)
    if (filled := len(np.unique(window)) * _CALLS_PER_WINDOW / len(places)) < _FEWEST_FILLED:
        return f"they lie in about {filled:.0%} of the genome or less"
    is_close = (gaps < spacing / _CLOSER) & (np.diff(samples[first]) != 0)
    pairs, by_chance = len(np.unique(window[1:][is_close])), len(places) / _CLOSER
    if pairs > _EXCESS * by_chance + _SPARE_PAIRS:
        return f"those of different tumours lie side by side {pairs / by_chance:.0f} times as often as by chance"
    return ""


def refuse_exomes(screened: Screened, coding_files: Sequence[str]) -> None:
    samples = screened.columns["sample"]
    # Some of a large cohort's tumours are enough. Indels and doublets crowd in genomes too, at repeats.
    rows = np.flatnonzero((samples % (1 + len(samples) // _MOST_CALLS) == 0) & (screened.mutation_type is SBS96))
    if verdict := exome_verdict(keys_of(screened.columns, rows), samples[rows], coding_files):
        raise InputError(verdict, remedy=REMEDY)
