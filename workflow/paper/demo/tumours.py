"""Synthetic tumours, drawn from the model on the small genome."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ppfcore.channels.catalogue import cosmic
from workflow.paper.demo.genome import ANALYSED, LENGTHS, UNKNOWN, Chromosome

# Effects of one standard deviation; the rest are 0.
EFFECTS = {
    "SBS1": {"Methyl": 0.45, "RepliTime": -0.2, "GC": 0.2},
    "SBS2": {"RepliTime": -0.3, "H3K36me3": 0.1},
    "SBS13": {"RepliTime": 0.2, "CTCF": 0.1},
    "SBS3": {"H3K9me3": 0.3, "H3K36me3": -0.2, "GC": 0.15},
    "SBS18": {"RepliTime": -0.5, "H3K27me3": 0.25, "H3K4me3": -0.2},
}
# Mean activities in three kinds of tumour.
KINDS = np.array([[700, 100, 100, 250, 600], [250, 100, 120, 2200, 200], [250, 1500, 1300, 200, 150]])
KIND_OF_SAMPLE = (0, 1, 0, 2, 0, 1)


def draw_activities(samples: Sequence[str], rng: np.random.Generator) -> pd.DataFrame:
    means = KINDS[np.resize(KIND_OF_SAMPLE, len(samples))]
    return pd.DataFrame(rng.gamma(3, means / 3), pd.Index(samples, name="Samples"), list(EFFECTS))


def draw_segments(samples: Sequence[str], rng: np.random.Generator) -> pd.DataFrame:
    """1-based closed segments that leave gaps. Some have no call."""
    rows = []
    for sample in samples:
        for name, length in LENGTHS.items():
            edges = np.unique([10_000, length - 10_000, *rng.integers(10_000, length - 10_000, rng.poisson(3))])
            for start, end in itertools.pairwise(edges):
                gained = name == "chr1" and start > length // 3
                total = rng.choice([1, 2, 3, 4], p=[0.15, 0.5, 0.25, 0.1]) + gained
                rows.append((sample, name, start + 1, end, total, rng.integers(total // 2 + 1)))
    return pd.DataFrame(rows, columns=["sample", "chrom", "start", "end", "total", "minor"]).astype(
        {"total": "Int64", "minor": "Int64"}
    )


class Mutator:
    """Places each mutation by its signature's rate, on a base of the bin that has its channel's context."""

    def __init__(self, chromosomes: Sequence[Chromosome], width: int, rates: np.ndarray) -> None:
        analysed = [chromosome for chromosome in chromosomes if chromosome.name in ANALYSED]
        self.width, self.rates = width, rates
        self.bases = np.concatenate([chromosome.bases for chromosome in analysed])
        self.offsets = pd.Series(np.cumsum([0, *(LENGTHS[name] for name in ANALYSED[:-1])]), ANALYSED)
        usable = np.concatenate([chromosome.usable for chromosome in analysed])
        self.weights = usable.reshape(-1, width).sum(axis=1)
        left, middle, right = np.roll(self.bases, 1), self.bases, np.roll(self.bases, -1)
        context = np.where(middle % 2 == 1, 16 * left + 4 * middle + right, 63 - (16 * right + 4 * middle + left))
        context[~usable | (left == UNKNOWN) | (right == UNKNOWN)] = 64
        self.sites = np.argsort(context, kind="stable")
        self.keys = context[self.sites].astype(np.int64) * len(self.bases) + self.sites
        self.spectra = cosmic()[list(EFFECTS)]

    def _copies(self, segments: pd.DataFrame) -> np.ndarray:
        copies, middles = np.full(len(self.weights), 2.0), (np.arange(len(self.weights)) + 0.5) * self.width
        for segment in segments[segments["chrom"].isin(ANALYSED)].dropna().itertuples():
            copies[
                (middles >= self.offsets[segment.chrom] + segment.start)
                & (middles < self.offsets[segment.chrom] + segment.end)
            ] = segment.total
        return copies

    def _draw(self, expected: np.ndarray, signature: str, count: int, rng: np.random.Generator) -> pd.DataFrame:
        bins = rng.choice(len(expected), count, p=expected / expected.sum())
        labels = rng.choice(self.spectra.index, count, p=self.spectra[signature])
        left, ref, alt, right = (
            np.array([["ACGT".index(base) for base in label[::2]] for label in labels], int).reshape(-1, 4).T
        )
        start = (16 * left + 4 * ref + right) * len(self.bases) + bins * self.width
        first, last = np.searchsorted(self.keys, start), np.searchsorted(self.keys, start + self.width)
        found = last > first
        site = self.sites[rng.integers(first[found], last[found])]
        chromosome, letters = np.searchsorted(self.offsets, site, "right") - 1, np.array(list("ACGT"))
        alt = np.where(self.bases[site] == ref[found], alt[found], 3 - alt[found])
        position = site - self.offsets.to_numpy()[chromosome] + 1
        return pd.DataFrame(
            {
                "chrom": self.offsets.index[chromosome],
                "pos": position,
                "ref": letters[self.bases[site]],
                "alt": letters[alt],
            }
        )

    def mutations(
        self, activities: pd.DataFrame, segments: pd.DataFrame, rng: np.random.Generator
    ) -> Iterator[pd.DataFrame]:
        for number, (sample, activity) in enumerate(activities.iterrows()):
            exposure = self.weights * self._copies(segments[segments["sample"] == sample])
            for (signature, mean), rate in zip(activity.items(), self.rates, strict=True):
                yield self._draw(exposure * rate, signature, rng.poisson(mean), rng).assign(sample=sample)
            if number == 3:
                # One burst of kataegis, which the model lacks, for the checks to find.
                burst = np.abs(np.arange(len(exposure)) - (self.offsets["chr6"] + 1_820_000) // self.width) < 8
                yield self._draw(exposure * burst, "SBS2", 90, rng).assign(sample=sample)


def with_other_calls(
    mutations: pd.DataFrame, chromosomes: Sequence[Chromosome], rng: np.random.Generator
) -> pd.DataFrame:
    """Add to every tumour an insertion, a deletion, a doublet, a blacklisted call and one on chrY."""
    first, last, rows = chromosomes[0], chromosomes[-1], []

    def change(chromosome: Chromosome, position: int, length: int) -> tuple[str, int, str, str]:
        bases = chromosome.bases[position - 1 : position - 1 + length]
        return (
            chromosome.name,
            position,
            "".join("ACGT"[base] for base in bases),
            "".join("CGTA"[base] for base in bases),
        )

    for sample in mutations["sample"].unique():
        spot = int(rng.integers(20_000, 90_000))
        calls = [(first.name, spot, "-", "TG"), (*change(first, spot + 500, 3)[:3], "-"), change(first, spot + 900, 2)]
        calls += [change(first, first.blacklist[1][0] + 1 + spot % 4000, 1), change(last, spot // 2 + 1, 1)]
        rows += [(*call, sample) for call in calls]
    return pd.concat([mutations, pd.DataFrame(rows, columns=mutations.columns)]).sort_values(
        ["sample", "chrom", "pos"], ignore_index=True
    )
