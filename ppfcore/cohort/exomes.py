"""Whether calls are of exomes or panels, by where they lie."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ppfcore.channels import ASSEMBLIES, SBS96
from ppfcore.cohort.binning import containing, spans
from ppfcore.cohort.composition import relative_composition
from ppfcore.cohort.matrix import Matrix
from ppfcore.cohort.parts import Bins
from ppfcore.cohort.screening import Screened, places_of
from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.names import listed
from ppfcore.reading.tracks.ranges import merge_intervals
from ppfcore.reading.variants.sharing import KINDS, chromosome_of, keys_of

REMEDY = (
    "List the sequenced regions under genome.include: the capture kit's BED file or interval list, or a GTF file for "
    "its coding regions. Among genomes, leave the exomes out with `samples`. If all are whole genomes after all, give "
    "genome.include a BED file of the whole chromosomes."
)
_FEWEST_CALLS, _MOST_CALLS = 200, 500_000
# Capture regions hold less than this share of the genome, in pieces that are shorter than this on average.
_CAPTURED_SHARE, _CAPTURED_LENGTH = 0.1, 10_000
# Capture reaches about this many bases past an exon.
_FLANK = 100
# An exome has this many times the calls in exons that chance gives, and some more.
_EXON_EXCESS, _SPARE_CALLS = 3, 10
# About 1% of a genome's calls are coding, and most of an exome's.
_CODING_SHARE = 0.25
# A window is as wide as holds this many of a genome's calls, so that few are empty.
_CALLS_PER_WINDOW, _FEWEST_FILLED = 10, 0.35
# Two calls are close if they are this many times nearer than usual. Real genomes have up to three times as many
# close pairs as chance gives, and real exomes from seven to forty times.
_CLOSER, _EXCESS, _SPARE_PAIRS = 1000, 5, 5


def with_exome_composition(matrices: Sequence[Matrix], bins: Bins, assembly: str | None) -> Sequence[Matrix]:
    """The matrices, with the usual exome's composition if only short pieces count and their sites were not counted."""
    if bins.masked is None or assembly not in ASSEMBLIES or any(matrix.composition is not None for matrix in matrices):
        return matrices
    usable = sum(bins.lengths) - np.diff(bins.masked, axis=0).sum()
    if usable > min(_CAPTURED_SHARE * sum(bins.lengths), _CAPTURED_LENGTH * bins.masked.shape[1]):
        return matrices
    warn_of_input(
        "The bases that count look like an exome or a panel, so the verdicts on processes take the usual exome's "
        "composition. To count their sites, give genome.include and genome.sequence. Fits need `opportunity` too."
    )
    return [Matrix(matrix.counts, relative_composition("exome", matrix.counts.index, assembly)) for matrix in matrices]


def refuse_exomes(screened: Screened, layout: Layout, exons: pd.DataFrame, coding: np.ndarray) -> None:
    """Raise an InputError if any tumour's calls are of an exome or a panel. Known exons replace the weaker signs."""
    names, samples = list(screened.ledger.index), screened.columns["sample"]
    # Some of a large cohort's tumours are enough. Indels and doublets crowd in genomes too, at repeats.
    is_used = (samples % (1 + len(samples) // _MOST_CALLS) == 0) & (screened.mutation_type is SBS96)
    rows = np.flatnonzero(is_used & (screened.columns["cluster"] < 0))
    keys = keys_of(screened.columns, rows)
    if exons.empty:
        verdict = describe_exome_signs(keys, samples[rows], names, coding)
    else:
        verdict = _as_verdict(_exon_sign(screened, layout, exons) or _crowding_sign(keys))
    if verdict:
        raise InputError(verdict, remedy=REMEDY)


def describe_exome_signs(keys: np.ndarray, samples: np.ndarray, names: Sequence[str], coding: np.ndarray) -> str:
    """A sentence on why these are exomes or panels, or blank if nothing shows it. No exons are needed.

    keys, samples: The place of each substitution, by `keys_of`, and its tumour.
    coding: For each of the named tumours, as in `Calls`.
    """
    marked, total = coding.T
    if whose := _name_enriched(names, marked, _CODING_SHARE * total, np.zeros(len(names))):
        return _as_verdict(f"many calls of {whose} are coding")
    return _as_verdict(_crowding_sign(keys, samples))


def _as_verdict(sign: str) -> str:
    return sign and f"These calls are of exomes or panels, and cannot be fitted as whole genomes: {sign}."


def _name_enriched(names: Sequence[str], found: np.ndarray, least: np.ndarray, expected: np.ndarray) -> str:
    """The tumours with at least so many calls, and far more than expected. A panel's few show it only together."""
    needed = np.maximum(least, _EXON_EXCESS * expected + _SPARE_CALLS)
    if (found >= needed).any():
        return listed((names[at] for at in np.flatnonzero(found >= needed).tolist()), 5)
    return "the cohort" if found.sum() >= max(least.sum(), _EXON_EXCESS * expected.sum() + _SPARE_CALLS) else ""


def _exon_sign(screened: Screened, layout: Layout, exons: pd.DataFrame) -> str:
    """Whose calls lie mostly in exons, if any's do. Chance is by chromosome, since some are rich in genes."""
    names, lengths = list(screened.ledger.index), np.array(layout.lengths)
    ends = np.minimum(exons["end"] + _FLANK, lengths[exons["chromosome"]])
    reach = merge_intervals(exons.assign(start=np.maximum(exons["start"] - _FLANK, 0), end=ends))
    shares = np.bincount(reach["chromosome"], reach["end"] - reach["start"], len(lengths)) / lengths
    starts, ends = spans(layout, reach)
    found, total, expected = np.zeros((3, len(names)))
    for first in range(0, len(screened.columns["sample"]), _MOST_CALLS):
        part = {name: column[first : first + _MOST_CALLS] for name, column in screened.columns.items()}
        # One shower of kataegis can fall in an exon.
        samples, is_alone = part["sample"], part["cluster"] < 0
        is_inside = containing(starts, ends, places_of(layout.lengths, part)) >= 0
        found += np.bincount(samples, is_alone & is_inside, len(names))
        total += np.bincount(samples, is_alone, len(names))
        expected += np.bincount(samples, np.where(is_alone, shares[part["chromosome"]], 0), len(names))
    whose = _name_enriched(names, found, total / 2, expected)
    return whose and f"most calls of {whose} lie in or beside exons"


def _crowding_sign(keys: np.ndarray, samples: np.ndarray | None = None) -> str:
    """How the calls crowd, if they do. Windows are counted, so that kataegis and immunoglobulin loci weigh little.

    samples: Each call's tumour, to look also for calls of different tumours that lie side by side.
    """
    # Each place counts once, since a patient's samples share many.
    places, first, holders = np.unique(keys // KINDS, return_index=True, return_counts=True)
    if len(places) < _FEWEST_CALLS:
        return ""
    gaps = np.diff(places)
    spacing = gaps[np.diff(chromosome_of(keys[first])) == 0].sum() / len(places)
    window = places // max(_CALLS_PER_WINDOW * spacing, 1)
    if (filled := len(np.unique(window)) * _CALLS_PER_WINDOW / len(places)) < _FEWEST_FILLED:
        return f"they lie in about {filled:.0%} of the genome or less"
    if samples is None:
        return ""
    # One of a patient's samples may lack half of a doublet or of a cluster that the other has.
    is_close = (gaps < spacing / _CLOSER) & (np.diff(samples[first]) != 0) & (holders[1:] + holders[:-1] == 2)
    pairs, by_chance = len(np.unique(window[1:][is_close])), len(places) / _CLOSER
    if pairs > _EXCESS * by_chance + _SPARE_PAIRS:
        return f"those of different tumours lie side by side {pairs / by_chance:.0f} times as often as by chance"
    return ""
