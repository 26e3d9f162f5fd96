"""A table of counts as the search sees it, and one scan of its tumours."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ppfcore.cohort.parts import channel_groups, channel_hotspots
from ppfcore.cohort.signatures import checked_counts
from ppfcore.kernels.subsets import search
from ppfcore.model.hyperparameters import BY_CLASS, Hyperparameters, excess_burden, tissue_columns
from ppfcore.model.threads import run_blocks

# Every signature strays into every channel by this share. From a mean of nothing, no step reaches a missing signature.
STRAY = 1e-5
# How much tumours differ in the slope of a share against their burden.
SLOPE_SD = 0.4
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
    leftover: np.ndarray  # what is left of that beside the activities and the shared noise,
    residual: np.ndarray  # and the standardised residual, less what the shared noise explains
    along: np.ndarray  # the squared score along each direction of noise, and then its expectation
    covariance: np.ndarray  # of the log activities, if asked for


@dataclass(frozen=True, eq=False)
class Tumours:
    counts: np.ndarray  # tumour x (channel, then stratum)
    burden: np.ndarray
    tissue: np.ndarray  # each one's column of the prevalences
    composition: np.ndarray  # by column: how common its sites are here, against the whole genome
    classes: np.ndarray  # class x channel, as a mask
    hotspots: np.ndarray  # by channel
    threads: int
    slopes: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))  # axis x stratum

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        tissues: Sequence[str | None] | None = None,
        composition: np.ndarray | None = None,
        threads: int = 1,
    ) -> "Tumours":
        """From a channel x tumour table."""
        counts, classes = np.ascontiguousarray(checked_counts(table).T), channel_groups(list(table.index))
        return cls(
            counts=counts,
            burden=counts.sum(axis=1),
            tissue=tissue_columns(tissues or [None] * len(counts)),
            composition=np.ones(len(table)) if composition is None else composition,
            classes=classes == np.unique(classes)[:, None],
            hotspots=channel_hotspots(table.index),
            threads=threads,
        )

    def __len__(self) -> int:
        return len(self.counts)

    def take(self, rows: np.ndarray) -> "Tumours":
        return replace(self, counts=self.counts[rows], burden=self.burden[rows], tissue=self.tissue[rows])

    def sorted_rows(self) -> np.ndarray:
        """Those with a mutation, by their values, so that the order given decides nothing, not even a rounding."""
        return np.lexsort([self.tissue, *self.counts.T, self.burden])[np.count_nonzero(self.burden == 0) :]

    def noise_directions(self, hyper: Hyperparameters) -> tuple[np.ndarray, np.ndarray]:
        """Direction x column, of the noise that columns share, and each one's place in `Hyperparameters.noise`."""
        directions = block_diag(np.vstack([self.classes, hyper.directions]), self.slopes)
        return directions, BY_CLASS + np.repeat([0, 1, 2], [len(self.classes), len(hyper.directions), len(self.slopes)])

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
        """Each tumour's best subset, searched from `activities` under these prior log odds. 0 `width` holds them."""
        (tumours, count), columns = activities.shape, self.counts.shape[1]
        priors = np.empty((tumours, 3, count))
        excess = excess_burden(self.burden)[:, None]
        priors[:, 0], priors[:, 2] = log_odds, np.hypot(hyper.share_sd, SLOPE_SD * excess)
        priors[:, 1] = hyper.log_share + hyper.share_slope * excess + np.log(self.burden)[:, None]
        directions, kinds = self.noise_directions(hyper)
        model = hyper.spectra(self.composition) + STRAY, hyper.noise[:2], directions * np.sqrt(hyper.noise[kinds, None])
        shapes = (), (4, count), (4, columns), (2, len(directions)), (count, count) if with_covariance else (0, 0)
        out = activities.copy(), *(np.zeros((tumours, *shape)) for shape in shapes)

        def work(block: int) -> None:
            rows = slice(block * _TUMOURS_A_BLOCK, (block + 1) * _TUMOURS_A_BLOCK)
            inputs = self.counts[rows], priors[rows], dispersion[rows]
            search(model, inputs, width, window, tuple(array[rows] for array in out))

        run_blocks(work, -(-tumours // _TUMOURS_A_BLOCK), self.threads)
        found, evidence, by_signature, by_column, along, covariance = out
        present, absent, variance, trial = by_signature.swapaxes(0, 1)
        score, information, leftover, residual = by_column.swapaxes(0, 1)
        return Scan(
            activities=found,
            evidence=evidence,
            log_odds=np.log(present / absent) if width else np.where(found > 0, np.inf, -np.inf),
            if_present=np.where(found > 0, found, trial),
            variance=variance,
            score=score,
            information=information,
            leftover=leftover,
            residual=residual,
            along=along,
            covariance=covariance,
        )
