"""A table of counts as the search sees it, and one scan of its tumours."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import logit

from ppfcore.channels import channel_groups, channel_hotspots
from ppfcore.cohort.signatures import checked_counts
from ppfcore.inference.search.subsets import Subsets
from ppfcore.kernels.subsets import search
from ppfcore.model.hyperparameters import BY_CLASS, Hyperparameters, excess_burden, tissue_columns
from ppfcore.model.processes import prevalences_with_process
from ppfcore.model.threads import run_blocks

# Every signature strays into every channel by this share. From a mean of nothing, no step reaches a missing signature.
STRAY = 1e-5
# How much tumours differ in the slope of a share against their burden.
SLOPE_SD = 0.4
_EXCLUDED = -1000.0
_TUMOURS_A_BLOCK, _MOST_CLIMBS = 16, 40


@dataclass(frozen=True, eq=False)
class Scan:
    """What one search of each tumour's subsets of signatures found. Every array has a row for each tumour."""

    activities: np.ndarray  # of the best subset, and 0 outside it
    evidence: np.ndarray  # of that subset
    variance: np.ndarray  # of the log activity of a member
    subsets: Subsets  # the best, and those that are nearly as good
    score: np.ndarray  # by column: the gradient of the log likelihood in the mean,
    information: np.ndarray  # the inverse of the variance,
    leftover: np.ndarray  # what is left of that beside the activities and the shared noise,
    residual: np.ndarray  # and the standardised residual, less what the shared noise explains
    along: np.ndarray  # the squared score along each direction of noise, and then its expectation
    covariance: np.ndarray  # of the log activities, if asked for

    @cached_property
    def log_odds(self) -> np.ndarray:
        """Tumour x signature: the posterior log odds that the signature is present."""
        present, absent = self.subsets.average(self.subsets.present), self.subsets.average(self.subsets.absent)
        return np.log(present / absent)

    @property
    def if_present(self) -> np.ndarray:
        """Tumour x signature: the activity in the best subset, or what it would be if the signature joined it."""
        return np.where(self.activities > 0, self.activities, self.subsets.activities[self.subsets.best])


@dataclass(frozen=True, eq=False)
class Tumours:
    """The data of a search: each tumour's counts, and what else is known of it. A column is a channel or a stratum."""

    counts: np.ndarray  # tumour x (channel, then stratum)
    burden: np.ndarray
    tissue: np.ndarray  # each one's column of the prevalences
    composition: np.ndarray  # by column: how common its sites are here, against the whole genome
    classes: np.ndarray  # class x channel, as a mask
    hotspots: np.ndarray  # by channel
    threads: int
    verdicts: np.ndarray  # tumour x process, if any are known: 1 for present, -1 for absent
    slopes: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))  # axis x stratum

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        tissues: Sequence[str | None] | None = None,
        composition: np.ndarray | None = None,
        threads: int = 1,
    ) -> "Tumours":
        """Return the tumours of a channel x tumour table of counts, with no strata and no verdicts."""
        counts, classes = np.ascontiguousarray(checked_counts(table).T), channel_groups(list(table.index))
        return cls(
            counts=counts,
            burden=counts.sum(axis=1),
            tissue=tissue_columns(tissues or [None] * len(counts)),
            composition=np.ones(len(table)) if composition is None else composition,
            classes=classes == np.unique(classes)[:, None],
            hotspots=channel_hotspots(table.index),
            threads=threads,
            verdicts=np.empty((len(counts), 0)),
        )

    def __len__(self) -> int:
        return len(self.counts)

    def take(self, rows: np.ndarray) -> "Tumours":
        """Return the tumours that these indices, or this mask, select."""
        arrays = {name: getattr(self, name)[rows] for name in ("counts", "burden", "tissue", "verdicts")}
        return replace(self, **arrays)

    def sorted_rows(self) -> np.ndarray:
        """Return the indices of the tumours that have a mutation, sorted by burden and then by their other data.

        So the order in which they were given decides nothing, not even a rounding.
        """
        return np.lexsort([*self.verdicts.T, self.tissue, *self.counts.T, self.burden])[np.sum(self.burden == 0) :]

    def noise_directions(self, hyper: Hyperparameters) -> tuple[np.ndarray, np.ndarray]:
        """Return the directions (direction x column) of the noise that columns share, and the kind of each.

        A kind is the index of the direction's variance in `Hyperparameters.noise`.
        """
        directions = np.vstack([self.classes, hyper.directions])
        if self.slopes.shape[1]:
            directions = block_diag(directions, self.slopes)
        return directions, BY_CLASS + np.repeat([0, 1, 2], [len(self.classes), len(hyper.directions), len(self.slopes)])

    def activity_prior(self, hyper: Hyperparameters) -> tuple[np.ndarray, np.ndarray]:
        """Tumour x signature: the mean and standard deviation of the log activity, where the signature is present."""
        excess = excess_burden(self.burden)[:, None]
        centre = hyper.log_share + hyper.share_slope * excess + np.log(self.burden)[:, None]
        return centre, np.hypot(hyper.share_sd, SLOPE_SD * excess)

    def with_verdicts(self, table: pd.DataFrame) -> "Tumours":
        """Return these tumours with the verdicts of a `process_table`, which their calls will then follow.

        The table must have the same tumours in the same order.
        """
        verdicts = table["status"].map({"present": 1, "undetermined": 0, "absent": -1}).to_numpy()
        return replace(self, verdicts=verdicts.reshape(len(self), -1))

    def _follow_verdicts(self, names: tuple[str, ...], log_odds: np.ndarray) -> np.ndarray:
        """Return the prior log odds (tumour x signature), adjusted to each tumour's verdicts on processes.

        A present process raises its signatures toward their prevalence with it. An absent one rules them out.
        """
        if not self.verdicts.size:
            return log_odds
        prevalences = prevalences_with_process(names)
        # Even odds are the most, so that a call needs some evidence of its own.
        for has, prevalence in zip((self.verdicts > 0).T, prevalences, strict=True):
            log_odds = np.where(has[:, None], np.maximum(log_odds, np.minimum(logit(prevalence), 0)), log_odds)
        return np.where((self.verdicts < 0) @ (prevalences > 0), _EXCLUDED, log_odds)

    def scan(
        self,
        hyper: Hyperparameters,
        log_odds: np.ndarray,
        activities: np.ndarray,
        dispersion: np.ndarray,
        width: int,
        window: float,
        with_covariance: bool = False,
    ) -> Scan:
        """Search for each tumour's best subset of signatures, starting from `activities`, and return what was found.

        `log_odds` are the prior's, and like `activities` are tumour x signature. `width` is the number of subsets whose
        neighbours are tried; at 0 each tumour keeps its subset, and only the activities are fitted. A move that seems
        to lose more log evidence than `window` is only approximated.
        """
        (tumours, count), columns = activities.shape, self.counts.shape[1]
        priors = np.stack([self._follow_verdicts(hyper.names, log_odds), *self.activity_prior(hyper)], axis=1)
        directions, kinds = self.noise_directions(hyper)
        model = hyper.spectra(self.composition) + STRAY, hyper.noise[:2], directions * np.sqrt(hyper.noise[kinds, None])
        shapes = (), (count,), (4, columns), (2, len(directions)), (count, count) if with_covariance else (0, 0)
        out = activities.copy(), *(np.zeros((tumours, *shape)) for shape in shapes)
        weights, blocks = np.zeros((tumours, _MOST_CLIMBS + width)), dict[int, np.ndarray]()

        def work(block: int) -> None:
            rows = slice(block * _TUMOURS_A_BLOCK, (block + 1) * _TUMOURS_A_BLOCK)
            inputs = self.counts[rows], priors[rows], dispersion[rows]
            nearby = np.empty((*weights[rows].shape, 3, count))
            search(model, inputs, width, window, (*(array[rows] for array in out), weights[rows], nearby))
            blocks[block] = nearby[weights[rows] > 0]

        run_blocks(work, -(-tumours // _TUMOURS_A_BLOCK), self.threads)
        found, evidence, variance, by_column, along, covariance = out
        score, information, leftover, residual = by_column.swapaxes(0, 1)
        if width:
            subsets = Subsets.from_kernel(weights, np.concatenate([blocks[block] for block in sorted(blocks)]))
        else:
            subsets = Subsets.certain(found, variance)
        return Scan(found, evidence, variance, subsets, score, information, leftover, residual, along, covariance)
