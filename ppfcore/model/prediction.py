"""What given parameters predict on a cohort, or on a part of one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.parts import NORMAL_COPIES
from ppfcore.model.opportunity import Opportunity
from ppfcore.model.parameters import Parameters

_PART_ROWS = 1 << 20
# Longer alleles are left blank: each row of the table is laid out as wide as the widest.
LONGEST_CHANGE = 200

# A mode, or draws: parameters, each with its integral.
Points = Sequence[tuple[Parameters, np.ndarray]]


def relative_rate(cohort: Cohort, coefficients: np.ndarray) -> np.ndarray:
    """One signature's exp(beta . x) in every bin."""
    return np.exp(cohort.covariates.values @ coefficients.astype(np.float32), dtype=np.float64)


def effective_bases(cohort: Cohort, parameters: Parameters, channels: np.ndarray | None = None) -> np.ndarray:
    """Signature x bin: what the bin's sites offer, in all channels or in those of a mask. The paper's is its weight."""
    if channels is not None:
        parameters = replace(parameters, signatures=parameters.signatures * channels)
    if cohort.terms.uses_sites:
        opportunity = Opportunity(cohort)
        return opportunity.by_bin(opportunity.spectra(parameters))
    if channels is None:
        return np.broadcast_to(cohort.bins.weight, (len(parameters.signatures), len(cohort.bins)))
    return np.outer(parameters.signatures.sum(axis=1), cohort.bins.weight)


def _rates(cohort: Cohort, coefficients: np.ndarray, bases: np.ndarray | None) -> Iterator[np.ndarray]:
    for signature, slopes in enumerate(coefficients):
        yield relative_rate(cohort, slopes) * (cohort.bins.weight if bases is None else bases[signature])


def expected_by_bin(
    cohort: Cohort, coefficients: np.ndarray, baselines: np.ndarray, bases: np.ndarray | None = None
) -> np.ndarray:
    """Expected mutations in each bin, over all samples and signatures. Only the paper's model needs no `bases`."""
    steps, expected = cohort.copy_number, np.zeros(len(cohort.bins))
    changes = steps.changes()
    for rate, baseline in zip(_rates(cohort, coefficients, bases), baselines, strict=True):
        jumps = np.bincount(steps.bin, changes * baseline[steps.sample], len(expected))
        expected += (baseline.sum() + np.cumsum(jumps) / NORMAL_COPIES) * rate
    return expected


def expected_by_region(
    cohort: Cohort,
    coefficients: np.ndarray,
    baselines: np.ndarray,
    edges: np.ndarray,
    bases: np.ndarray | None = None,
    *,
    pooled: bool = False,
) -> np.ndarray:
    """Region x sample x signature, or x 1 if `pooled`. Region i is the bins from `edges[i]` up to `edges[i + 1]`."""
    steps = cohort.copy_number
    is_cut = np.bincount(np.concatenate([[0, len(cohort.bins)], edges, steps.bin])) > 0
    cuts, number = np.flatnonzero(is_cut), np.cumsum(is_cut, dtype=np.int32) - 1
    # The integral up to each cut, for a sample with two copies.
    integral = np.zeros((len(cuts), len(coefficients)))
    for signature, rate in enumerate(_rates(cohort, coefficients, bases)):
        integral[1:, signature] = np.cumsum(np.add.reduceat(rate, cuts[:-1]))
    expected = np.empty((len(cohort.samples), len(edges) - 1, 1 if pooled else len(coefficients)))
    at_edges = integral[number[edges]]
    for sample, baseline in enumerate(baselines.T / NORMAL_COPIES):
        starts, copies = steps.runs(sample)
        sample_edges, at_starts = (
            sums @ baseline[:, None] if pooled else sums * baseline
            for sums in (at_edges, integral.take(number[starts], axis=0))
        )
        # Summation by parts: the level at an edge times the integral there, less each change times the integral at it.
        changes, run = np.diff(copies, prepend=0)[:, None] * at_starts, np.searchsorted(starts, edges, "right") - 1
        running = copies[run, None] * sample_edges - np.cumsum(changes, axis=0).take(run, axis=0)
        np.maximum(np.diff(running, axis=0), 0, out=expected[sample])
    return expected.swapaxes(0, 1)


def observed_spectra(cohort: Cohort, parameters: Parameters, baselines: np.ndarray) -> np.ndarray:
    """Signature x channel, as they appear in this cohort's sites: in an exome, not as they do in COSMIC."""
    from ppfcore.model.likelihood import Likelihood

    if not cohort.terms.uses_sites:
        return parameters.signatures if cohort.has_positions else cohort.matrix.adjust_spectra(parameters.signatures)
    likelihood = Likelihood(cohort, threads=1)
    expected = likelihood.cell_exposures(
        parameters.coefficients, np.where(baselines.any(axis=1, keepdims=True), baselines, 1)
    ) * likelihood.spectra(parameters)
    return expected.reshape(len(expected), -1, len(cohort.channels)).sum(axis=1) / expected.sum(axis=1, keepdims=True)


def attribution_probabilities(cohort: Cohort, points: Points, threads: int | None = 1) -> np.ndarray:
    """Mutation x signature (the paper's equation 11), averaged over the points."""
    # Loading the kernels takes a second, which code that only reads tables should not pay.
    from ppfcore.model.likelihood import Likelihood, lanes_for

    count, likelihood = len(points[0][1]), Likelihood(cohort, threads)
    out = np.zeros((len(cohort.mutations), lanes_for(count)), np.float32)
    for parameters, integral in points:
        likelihood.add_probabilities(parameters, integral, out)
    out /= len(points)
    return out[:, :count]


def attribution_parts(
    cohort: Cohort, points: Points, active: np.ndarray, names: Sequence[str], threads: int | None = 1
) -> Iterator[pd.DataFrame]:
    """The attribution table in pieces of bounded size."""
    if not cohort.has_positions:
        yield _attribute_counts(cohort, points[0][0].take(active), names)
    for first in range(0, len(cohort.mutations), _PART_ROWS):
        part = replace(cohort, mutations=cohort.mutations.take(slice(first, first + _PART_ROWS))).without_copy_number()
        yield _attribution_table(part, attribution_probabilities(part, points, threads)[:, active], names)


def _attribute_counts(cohort: Cohort, parameters: Parameters, names: Sequence[str]) -> pd.DataFrame:
    """A row for each sample and channel that has mutations."""
    counts, labelled = cohort.counts.to_numpy().T, pd.Categorical.from_codes
    samples, channels = np.nonzero(counts)
    spectra = np.maximum(cohort.matrix.adjust_spectra(parameters.signatures), 1e-16)
    rates = spectra.T[channels] * parameters.activities.T[samples]
    described = {
        "sample": labelled(samples, cohort.samples),
        "channel": labelled(channels, cohort.channels),
        "mutations": counts[samples, channels].astype(np.int64),
    }
    return _add_probabilities(described, rates / rates.sum(axis=1, keepdims=True), names)


def _add_probabilities(described: dict[str, Any], probabilities: np.ndarray, names: Sequence[str]) -> pd.DataFrame:
    likeliest = {
        "signature": pd.Categorical.from_codes(probabilities.argmax(axis=1), list(names)),
        "probability": probabilities.max(axis=1),
    }
    return pd.concat([pd.DataFrame(described | likeliest), pd.DataFrame(probabilities, columns=list(names))], axis=1)


def _alleles(cohort: Cohort) -> dict[str, pd.Categorical]:
    mutations = cohort.mutations
    if mutations.change is None:
        codes, changes = np.maximum(mutations.alleles, -1), [f"{ref}>{alt}" for ref in "ACGT" for alt in "ACGT"]
    else:
        codes, changes = mutations.change, list(cohort.changes)
    pairs = [change.split(">") if len(change) <= LONGEST_CHANGE else None for change in changes]
    columns = (pd.Categorical([pair and (pair[side] or "-") for pair in [*pairs, None]]) for side in (0, 1))
    return {name: column[codes] for name, column in zip(("ref", "alt"), columns, strict=True)}


def _attribution_table(cohort: Cohort, probabilities: np.ndarray, names: Sequence[str]) -> pd.DataFrame:
    mutations, labelled = cohort.mutations, pd.Categorical.from_codes
    described = {
        "sample": labelled(mutations.sample, cohort.samples),
        "chrom": labelled(cohort.bins.chromosome[mutations.bin], cohort.bins.chromosomes),
        "pos": mutations.position,
        **_alleles(cohort),
        "channel": labelled(mutations.channel, cohort.channels),
        "file": labelled(mutations.source, cohort.sources or ("",)),
        "line": mutations.line,
    }
    return _add_probabilities(described, probabilities, names)
