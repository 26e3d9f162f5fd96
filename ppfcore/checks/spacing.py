"""Are mutations spaced as in a Poisson process? Time rescaling (Brown et al. 2002) and counts in single bins."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd
from scipy.special import betaincinv, pdtrc

from ppfcore.checks.regions import substitution_classes
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.parts import NORMAL_COPIES
from ppfcore.model.fit import Fit
from ppfcore.model.prediction import expected_by_bin

JITTERS = 25
CURVE_POINTS = 200
KS_CRITICAL = 1.358
LARGEST_COUNT = 5


def _intensities(fit: Fit, cohort: Cohort, classes: np.ndarray) -> Iterator[np.ndarray]:
    """For each sample, class x bin expected counts. `classes` are masks over the channels; with sites, just one."""
    rates = np.exp(fit.parameters.coefficients[fit.active].astype(np.float32) @ cohort.covariates.values.T)
    shares, weight = classes @ fit.signatures.to_numpy(), cohort.bins.weight
    if fit.terms.uses_sites:
        rates *= fit.effective_bases(cohort, classes[0])
        shares, weight = np.ones_like(shares), np.ones_like(weight)
    for sample, baseline in enumerate(fit.baselines[fit.active].T):
        usable = weight * cohort.copy_number.of_sample(sample, len(cohort.bins)) / NORMAL_COPIES
        yield ((shares * baseline).astype(np.float32) @ rates) * usable.astype(np.float32)


def _rescaled(expected: np.ndarray, bins: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """Sorted z of the first jitter, uniform if the model holds, and the median Kolmogorov-Smirnov distance."""
    ends, widths, count = np.cumsum(expected, dtype=float)[bins], expected[bins], len(bins)
    curves = (
        np.sort(-np.expm1(-np.diff(np.sort(ends - widths * rng.random(count)), prepend=0))) for _ in range(JITTERS)
    )
    first, midpoints = next(curves), (np.arange(count) + 0.5) / count
    distances = [np.abs(curve - midpoints).max() + 0.5 / count for curve in chain([first], curves)]
    return first, float(np.median(distances))


def time_rescaling(fit: Fit, cohort: Cohort, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Quantile curves and distances for each sample, each chromosome and the pooled cohort.

    A mutation's place in its bin is drawn at random. Curves of level `band` are the 95% limits at the median size.
    """
    cohort, rng = fit.view_of(cohort), np.random.default_rng(seed)
    mutations, bins = cohort.mutations, cohort.bins

    def groups() -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
        for sample, expected in enumerate(_intensities(fit, cohort, np.ones((1, len(cohort.channels)), bool))):
            yield "sample", cohort.samples[sample], expected[0], mutations.bin[mutations.sample == sample]
        pooled = expected_by_bin(
            cohort, fit.parameters.coefficients[fit.active], fit.baselines[fit.active], fit.effective_bases(cohort)
        )
        yield "cohort", "all", pooled, mutations.bin
        for index, name in enumerate(bins.chromosomes):
            inside = bins.chromosome == index
            yield "chromosome", name, pooled * inside, mutations.bin[inside[mutations.bin]]

    def curve(level: str, name: str, count: int, values: np.ndarray) -> pd.DataFrame:
        quantile = (_ranks(count) + 0.5) / count
        return pd.DataFrame({"level": level, "name": name, "quantile": quantile, "departure": values - quantile})

    curves, rows = [], []
    for level, name, expected, at in groups():
        if len(at):
            uniforms, distance = _rescaled(expected, at, rng)
            curves.append(curve(level, name, len(at), uniforms[_ranks(len(at))]))
            rows.append((level, name, len(at), distance, distance * math.sqrt(len(at)) / KS_CRITICAL))
    distances = pd.DataFrame(rows, columns=["level", "name", "mutations", "ks", "ks_over_critical"])
    for level in ("sample", "chromosome"):
        count = int(distances.loc[distances["level"] == level, "mutations"].median())
        for end, probability in (("lower", 0.025), ("upper", 0.975)):
            curves.append(
                curve(
                    "band", f"{level} {end}", count, betaincinv(_ranks(count) + 1, count - _ranks(count), probability)
                )
            )
    return pd.concat(curves, ignore_index=True), distances


def _ranks(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, CURVE_POINTS).astype(int))


def _expected_histogram(means: np.ndarray) -> np.ndarray:
    """The expected number of cells with 0, 1, ... and `LARGEST_COUNT` or more mutations."""
    term, masses = np.exp(-means), []
    for count in range(1, LARGEST_COUNT + 1):
        term *= means
        masses.append(float(term.sum()) / math.factorial(count))
    # One minus the rest would cancel to noise, so the tail is a series where that is accurate.
    large = means > 0.05
    term[large] = 0
    tail = (float(term.sum()) + float(term @ means) / (LARGEST_COUNT + 1)) / math.factorial(LARGEST_COUNT)
    masses[-1] = tail + pdtrc(LARGEST_COUNT - 1, means[large].astype(float)).sum()
    return np.array([len(means) - sum(masses), *masses])


def count_ratios(fit: Fit, cohort: Cohort) -> pd.DataFrame:
    """Observed and expected numbers of (bin, sample) cells with 0, 1, ... mutations, by substitution."""
    cohort = fit.view_of(cohort)
    classes, mutations = substitution_classes(cohort.channels), cohort.mutations
    masks = np.array(list(classes.values()))
    expected = np.concatenate(
        [
            np.sum([[_expected_histogram(row) for row in means] for means in _intensities(fit, cohort, some)], axis=0)
            for some in (masks[:, None] if fit.terms.uses_sites else [masks])
        ]
    )
    cells, tables = mutations.bin.astype(np.int64) * len(cohort.samples) + mutations.sample, []
    labels = [*map(str, range(LARGEST_COUNT)), f"{LARGEST_COUNT}+"]
    for (kind, channels), predicted in zip(classes.items(), expected, strict=True):
        counts = np.unique(cells[channels[mutations.channel]], return_counts=True)[1]
        observed = np.bincount(np.minimum(counts, LARGEST_COUNT), minlength=LARGEST_COUNT + 1)
        observed[0] = len(cohort.bins) * len(cohort.samples) - len(counts)
        tables.append(
            pd.DataFrame({"substitution": kind, "count": labels, "observed": observed, "expected": predicted})
        )
    table = pd.concat(tables, ignore_index=True)
    return table.assign(ratio=table["observed"] / table["expected"])
