"""How far the rate strays from the fit along the genome: what neighbours tell of it, and what they leave open."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betainc, gammaln

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.kataegis import MAX_GAP
from ppfcore.model.fit import Fit
from ppfcore.model.prediction import expected_by_bin

# The bins this near are neighbours. `benchmarks.elements reach` compares others on moved genes.
REACH = 300_000
# Variance is measured in tiles of these widths, from the usual bin to a good part of a chromosome's arm.
WIDTHS = [2000 * 4**step for step in range(7)]
# So many elements are taken to be mostly passengers, which show what their kind shares.
MANY = 100
# A count may be a driver, and is left out of a variance, if only this share of data sets would have one as high.
_OUTLYING = 0.01
# In a hypermutated tumour, chance may join only this share of mutations to a cluster. More would hide the variation.
_BY_CHANCE = 0.02
_LOG_VARIANCES = -12.0, 3.0
_CHROMOSOME_STRIDE = 1 << 33  # beyond any chromosome and its reach


def events(cohort: Cohort, distinct: np.ndarray) -> np.ndarray:
    """Return a mask of the `distinct` mutations that do not closely follow another, so that a cluster counts once."""
    mutations, first = cohort.mutations, distinct.copy()
    places = cohort.bins.chromosome[mutations.bin].astype(np.int64) * _CHROMOSOME_STRIDE + mutations.position
    bases = cohort.bins.weight.sum()
    for rows in mutations.by_sample(len(cohort.samples)):
        first[rows[1:]] &= np.diff(places[rows]) > min(MAX_GAP, _BY_CHANCE * bases / max(len(rows), 1))
    return first


def over_fitted(fit: Fit, samples: np.ndarray) -> np.ndarray:
    """Each tumour's count over its fitted total, which the prior shrinks where there are few mutations."""
    counts, fitted = np.bincount(samples, minlength=len(fit.samples)), fit.activities.to_numpy().sum(axis=1)
    return np.divide(counts, fitted, out=np.zeros(len(counts)), where=fitted > 0)


@dataclass(frozen=True, eq=False)
class Parts:
    """The parts of some elements, sorted by element and then by bin, with their observed and expected events."""

    owner: np.ndarray
    bin: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    elements: int

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.owner, values, self.elements)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.total(values * self.expected) / np.maximum(self.total(self.expected), 1e-300)


class Background:
    def __init__(self, fit: Fit, view: Cohort, distinct: np.ndarray) -> None:
        bins, mutations, self.events = view.bins, view.mutations, events(view, distinct)
        self.baselines = fit.baselines[fit.active] * over_fitted(fit, mutations.sample[self.events])
        self._chromosome, self._middle = bins.chromosome, (bins.start + bins.end) // 2
        self._observed = np.bincount(mutations.bin, self.events, len(bins))
        self._expected = self.expected_events(fit, view)
        # With each bin an element, its neighbours are all the others.
        alone = self._tiles(1)
        self._near = self._near_in(alone, np.zeros(len(bins), int), REACH)
        observed, expected = self._near[0] - self._observed, np.maximum(self._near[1] - self._expected, 0)

        def cost(variance: float) -> float:
            means = self._expected * (1 + variance * observed) / (1 + variance * expected)
            return means.sum() - self._observed @ np.log(np.maximum(means, 1e-300))

        self._regional = _best_variance(cost)
        variances = [self._variance_in(self._tiles(width)) for width in WIDTHS]
        self.variances = np.maximum.accumulate(variances[::-1])[::-1]

    def expected_events(self, fit: Fit, view: Cohort) -> np.ndarray:
        coefficients = fit.parameters.coefficients[fit.active]
        return np.maximum(expected_by_bin(view, coefficients, self.baselines, fit.effective_bases(view)), 0)

    def rates(self, parts: Parts) -> tuple[np.ndarray, np.ndarray]:
        """Each element's rate over the fit's, were it a passenger: its mean, and its variance over the mean squared."""
        local, variance = self._local(parts), np.zeros(parts.elements)
        observed, expected = parts.total(parts.observed), parts.total(parts.expected)
        # What is there at one width and gone at the next averages out between parts that lie further apart.
        for width, step in zip(WIDTHS, -np.diff(self.variances, append=0), strict=True):
            variance += step * parts.mean(self._near_in(parts, parts.owner, width)[1]) / np.maximum(expected, 1e-300)
        expected = expected * local
        if (usable := expected > 0).sum() < MANY:
            return local, variance
        ratio, extra = _passengers(observed[usable], expected[usable], variance[usable])
        return local * ratio, variance + extra

    def _tiles(self, width: int) -> Parts:
        owner = _numbered(self._chromosome, self._middle // width)
        return Parts(owner, np.arange(len(owner)), self._observed, self._expected, owner[-1] + 1)

    def _near_in(self, parts: Parts, owner: np.ndarray, reach: int) -> list[np.ndarray]:
        """For each part, the observed and the expected events of its owner's parts within reach."""
        places = _numbered(owner, self._chromosome[parts.bin]) * _CHROMOSOME_STRIDE + self._middle[parts.bin]
        first, last = np.searchsorted(places, places - reach), np.searchsorted(places, places + reach, "right")
        running = (np.append(0, np.cumsum(values)) for values in (parts.observed, parts.expected))
        return [sums[last] - sums[first] for sums in running]

    def _local(self, parts: Parts) -> np.ndarray:
        """The neighbours' observed over expected, shrunk toward 1. An element is never its own neighbour."""
        observed, expected = (
            np.maximum(everything[parts.bin] - inside, 0)
            for everything, inside in zip(self._near, self._near_in(parts, parts.owner, REACH), strict=True)
        )
        return parts.mean((1 + self._regional * observed) / (1 + self._regional * expected))

    def _variance_in(self, tiles: Parts) -> float:
        observed, expected = tiles.total(tiles.observed), tiles.total(tiles.expected) * self._local(tiles)
        return _passengers(observed[expected > 0], expected[expected > 0], np.zeros(1))[1]


def _numbered(*keys: np.ndarray) -> np.ndarray:
    """The number of each item's run of equal keys."""
    return np.cumsum(np.any([np.diff(key, prepend=-1) != 0 for key in keys], axis=0)) - 1


def _best_variance(cost: Callable[[float], float]) -> float:
    found = minimize_scalar(lambda log: cost(np.exp(log)), bounds=_LOG_VARIANCES, options={"xatol": 0.05})
    return float(np.exp(found.x))


def _passengers(observed: np.ndarray, expected: np.ndarray, known: np.ndarray) -> tuple[float, float]:
    """The common ratio of negative binomial counts to these means, and their variance beyond the known one."""
    known, kept = np.broadcast_to(known, observed.shape), np.zeros(len(observed), bool)
    # The variance starts at its least and grows, or several drivers would widen it enough to hide each other.
    ratio, extra = observed.sum() / expected.sum(), np.exp(_LOG_VARIANCES[0])
    while True:
        high, plausible = np.flatnonzero(observed > np.maximum(ratio * expected, 1)), np.ones(len(observed), bool)
        size, means = 1 / (known[high] + extra), ratio * expected[high]
        plausible[high] = betainc(observed[high], size, means / (means + size)) >= _OUTLYING / len(observed)
        if not (plausible & ~kept).any():
            return ratio, extra
        kept |= plausible
        ratio, extra = _negative_binomial(observed[kept], expected[kept], known[kept])


def _negative_binomial(observed: np.ndarray, expected: np.ndarray, known: np.ndarray) -> tuple[float, float]:
    # One more of each keeps the ratio above 0 where nothing was observed.
    ratio, several = (observed.sum() + 1) / (expected.sum() + 1), observed > 1

    def cost(extra: float) -> float:
        size = 1 / (known + extra)
        counts, sizes = observed[several], size[several]
        rising = gammaln(counts + sizes) - gammaln(sizes) - counts * np.log(sizes)
        return (observed + size) @ np.log1p(ratio * expected / size) - rising.sum()

    return ratio, _best_variance(cost)
