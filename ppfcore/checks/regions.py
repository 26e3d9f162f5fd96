"""Observed against expected mutations in wide regions, with exact Poisson tests."""

import numpy as np
import pandas as pd
from scipy.special import gammaln, pdtr, pdtrc, xlogy

from ppfcore.channels import channel_groups
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.regions import Regions
from ppfcore.model.discoveries import q_values
from ppfcore.model.fit import Fit
from ppfcore.model.prediction import expected_by_region

FALSE_DISCOVERY_RATE = 0.05


def poisson_test(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Two-sided p-values as R's poisson.test gives them: the mass of all counts no likelier than the one seen."""

    def log_mass(count: np.ndarray) -> np.ndarray:
        return xlogy(count, expected) - gammaln(count + 1)

    level, high = log_mass(observed) + 1e-7, observed > expected
    # Bisect between a count beyond the mode on the other side and one that is surely no likelier.
    likelier = np.where(high, np.floor(expected) + 1, np.ceil(expected) - 1)
    rarer = np.where(high, -1.0, np.ceil(3 * expected + 10))
    while (open_ := np.abs(likelier - rarer) > 1).any():
        middle = np.where(open_, (likelier + rarer) // 2, np.maximum(likelier, 0))
        is_rarer = log_mass(middle) <= level
        rarer, likelier = (np.where(open_ & is_rarer, middle, rarer), np.where(open_ & ~is_rarer, middle, likelier))
    below, above = np.where(high, rarer, observed), np.where(high, observed, rarer)
    p = np.where(below >= 0, pdtr(np.maximum(below, 0), expected), 0) + pdtrc(np.maximum(above - 1, 0), expected)
    return np.where(observed == expected, 1, np.minimum(p, 1))


def _tested(observed: np.ndarray, expected: np.ndarray) -> dict[str, np.ndarray]:
    expected = np.maximum(expected, 1e-12)
    p = poisson_test(observed, expected)
    q = q_values(p)
    residual = (observed - expected) / np.sqrt(expected)
    return {
        "observed": observed,
        "expected": expected,
        "residual": residual,
        "p": p,
        "q": q,
        "rejected": q < FALSE_DISCOVERY_RATE,
    }


def substitution_classes(channels: tuple[str, ...]) -> dict[str, np.ndarray]:
    """A mask over the channels for all of them, and for each of their classes."""
    kinds = channel_groups(channels)
    return {"all": np.ones(len(kinds), bool)} | {str(kind): kinds == kind for kind in np.unique(kinds)}


def _expectations(fit: Fit, cohort: Cohort, regions: Regions, channels: np.ndarray | None = None) -> np.ndarray:
    """Region x sample x signature. For some channels, all signatures are taken together."""
    view = fit.view_of(cohort)
    coefficients, baselines = fit.parameters.coefficients[fit.active], fit.baselines[fit.active]
    bases = fit.effective_bases(view, channels)
    return expected_by_region(view, coefficients, baselines, regions.edges, bases, pooled=channels is not None)


def regional_tests(fit: Fit, cohort: Cohort, width: int) -> pd.DataFrame:
    """A test of the pooled count in each region, overall and by substitution."""
    regions, tables = Regions.of(cohort.bins, width), []
    cohort = fit.view_of(cohort) if fit.terms.uses_sites else cohort  # once for all classes
    by_signature = None if fit.terms.uses_sites else _expectations(fit, cohort, regions)
    for kind, channels in substitution_classes(cohort.channels).items():
        observed = regions.count(cohort, channels[cohort.mutations.channel])
        if by_signature is None:
            expected = _expectations(fit, cohort, regions, channels).sum(axis=2)
        else:
            expected = by_signature @ fit.signatures[channels].sum().to_numpy()
        excess = np.maximum(observed - expected, 0)
        leader = {"top_sample": np.array(cohort.samples)[excess.argmax(axis=1)]}
        leader["top_sample_share"] = excess.max(axis=1) / np.maximum(excess.sum(axis=1), 1e-12)
        tables.append(
            regions.table.assign(substitution=kind, **_tested(observed.sum(axis=1), expected.sum(axis=1)), **leader)
        )
    return pd.concat(tables, ignore_index=True)


def sample_tests(fit: Fit, cohort: Cohort, width: int) -> pd.DataFrame:
    """A test of each sample's count in each region."""
    regions = Regions.of(cohort.bins, width)
    by_signature = _expectations(fit, cohort, regions)
    cells = regions.table.loc[regions.table.index.repeat(len(cohort.samples))].reset_index(drop=True)
    tests = _tested(regions.count(cohort).ravel(), by_signature.sum(axis=2).ravel())
    return cells.assign(sample=np.tile(cohort.samples, len(by_signature)), **tests)


def regional_fit(observed: np.ndarray, expected: np.ndarray) -> dict[str, float | None]:
    """RMSE and correlation over the regions that have a mutation, as in the paper."""
    observed, expected = observed[observed > 0], expected[observed > 0]
    varies = len(observed) > 1 and np.ptp(observed) > 0 and np.ptp(expected) > 0
    return {
        "rmse": float(np.sqrt(np.mean((observed - expected) ** 2))) if len(observed) else None,
        "correlation": float(np.corrcoef(observed, expected)[0, 1]) if varies else None,
    }
