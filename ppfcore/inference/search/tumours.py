"""A table of counts as the search sees it, and one scan of its tumours."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ppfcore.cohort.parts import channel_groups, channel_hotspots
from ppfcore.cohort.signatures import catalogue_for, checked_counts
from ppfcore.inference.search.priors import USUAL_SHARE
from ppfcore.kernels.subsets import search
from ppfcore.model.population import Population
from ppfcore.model.threads import run_blocks

# Tumours vary most in the ways in which signatures differ, and this many of those are kept.
CATALOGUE_DIRECTIONS = 12
# Every signature strays into every channel by this share. From a mean of nothing, no step reaches a missing signature.
STRAY = 1e-5
_TUMOURS_A_BLOCK = 16


@dataclass(frozen=True, eq=False)
class Scan:
    """Every array has a row for each tumour."""

    activities: np.ndarray  # of the best subset, and 0 outside it
    evidence: np.ndarray  # of that subset
    log_odds: np.ndarray  # of each signature's presence
    if_present: np.ndarray  # its activity, or the one that it would have
    variance: np.ndarray  # of the log activity of a member
    score: np.ndarray  # by column: the gradient of the log likelihood in the mean,
    information: np.ndarray  # the inverse of the variance,
    leftover: np.ndarray  # and what is left of that beside the activities and the shared noise
    along: np.ndarray  # the squared score along each direction of noise, and then its expectation
    covariance: np.ndarray  # of the log activities, if asked for


@dataclass(frozen=True, eq=False)
class Tumours:
    counts: np.ndarray  # tumour x (channel, then stratum)
    burden: np.ndarray
    composition: np.ndarray  # by column: how common its sites are here, against the whole genome
    directions: np.ndarray  # of noise that columns share, on the log scale
    group: np.ndarray  # of each direction; a group has one variance
    hotspots: np.ndarray  # by channel
    threads: int

    @classmethod
    def of(cls, table: pd.DataFrame, composition: np.ndarray | None, threads: int) -> "Tumours":
        """From a channel x tumour table."""
        counts, classes = np.ascontiguousarray(checked_counts(table).T), channel_groups(list(table.index))
        groups = (classes == np.unique(classes)[:, None]).astype(float), _catalogue_directions(table.index)
        group = np.repeat([0, 1], [len(own) for own in groups])
        composition = np.ones(len(table)) if composition is None else composition
        hotspots = channel_hotspots(table.index)
        return cls(counts, counts.sum(axis=1), composition, np.vstack(groups), group, hotspots, threads)

    def __len__(self) -> int:
        return len(self.counts)

    def take(self, rows: np.ndarray) -> "Tumours":
        return replace(self, counts=self.counts[rows], burden=self.burden[rows])

    def beginning(self, population: Population) -> np.ndarray:
        """Each tumour has the one signature that explains it best, and those that most tumours have."""
        best = (self.counts @ np.log(population.spectra(self.composition) + 1e-4).T).argmax(axis=1)
        shares = (np.arange(len(population.names)) == best[:, None]) | (population.prevalence > 0.5)
        return shares * (self.burden / shares.sum(axis=1))[:, None]

    def scan(
        self,
        population: Population,
        odds: np.ndarray,
        activities: np.ndarray,
        levels: np.ndarray,
        breadth: int,
        window: float,
        with_covariance: bool = False,
    ) -> Scan:
        """Search from these activities, under these prior log odds and with this many times the cohort's noise."""
        (tumours, count), width = activities.shape, self.counts.shape[1]
        priors = np.empty((tumours, 3, count))
        priors[:, 0], priors[:, 2] = odds, population.scale
        priors[:, 1] = np.where(
            np.isnan(population.centre), np.log(USUAL_SHARE * self.burden)[:, None], population.centre
        )
        directions = self.directions * np.sqrt(population.noise[2 + self.group, None])
        model = population.spectra(self.composition) + STRAY, population.noise[:2], directions
        shapes = (), (4, count), (3, width), (2, len(directions)), (count, count) if with_covariance else (0, 0)
        out = activities.copy(), *(np.zeros((tumours, *shape)) for shape in shapes)

        def work(block: int) -> None:
            rows = slice(block * _TUMOURS_A_BLOCK, (block + 1) * _TUMOURS_A_BLOCK)
            search(
                model, (self.counts[rows], priors[rows], levels[rows]), breadth, window, tuple(own[rows] for own in out)
            )

        run_blocks(work, -(-tumours // _TUMOURS_A_BLOCK), self.threads)
        found, evidence, by_signature, by_column, along, covariance = out
        present, absent, variance, trial = by_signature.swapaxes(0, 1)
        log_odds = np.log(present / absent) if breadth else np.where(found > 0, np.inf, -np.inf)
        score, information, leftover = by_column.swapaxes(0, 1)
        if_present = np.where(found > 0, found, trial)
        return Scan(found, evidence, log_odds, if_present, variance, score, information, leftover, along, covariance)


def _catalogue_directions(channels: pd.Index) -> np.ndarray:
    """The principal components of COSMIC's log spectra, flat ones counting most, with a variance of 1 a channel."""
    spectra = catalogue_for(list(channels)).to_numpy().T
    if not len(spectra):
        return spectra
    logs, weights = np.log(spectra * len(channels) + 0.5), 1 / (spectra**2).sum(axis=1, keepdims=True)
    _, sizes, axes = np.linalg.svd((logs - logs.mean(axis=1, keepdims=True)) * np.sqrt(weights), full_matrices=False)
    directions = (sizes[:, None] * axes)[:CATALOGUE_DIRECTIONS]
    return directions / np.sqrt((directions**2).sum(axis=0).mean())
