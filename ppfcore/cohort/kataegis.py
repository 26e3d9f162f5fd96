"""Clusters of mutations that a tumour's own rate cannot explain."""

import numpy as np
from scipy.special import gammainc

from ppfcore.cohort.parts import rows_by_sample

MAX_GAP, MIN_MUTATIONS = 1000, 4
# Covariates and copy number raise the rate in places, so a run is judged against this multiple of the tumour's mean.
LOCAL_EXCESS = 4
# Chance clusters that are allowed in a tumour.
FALSE_CLUSTERS = 0.01


def find_clusters(
    samples: np.ndarray, chromosomes: np.ndarray, positions: np.ndarray, usable_bases: float
) -> np.ndarray:
    """For mutations in genome order, the number of each one's cluster, or -1."""
    clusters, found = np.full(len(samples), -1, np.int32), 0
    for rows in rows_by_sample(samples):
        if len(rows) < MIN_MUTATIONS:
            continue
        rate, at = LOCAL_EXCESS * len(rows) / usable_bases, positions[rows]
        gaps = np.where(np.diff(chromosomes[rows]) == 0, np.diff(at), np.inf)
        # In a hypermutated tumour, chance neighbours would otherwise lengthen a run and hide it.
        opens = np.append(True, gaps > min(MAX_GAP, 0.5 / rate))
        run, first = np.cumsum(opens) - 1, np.flatnonzero(opens)
        # The bases of a doublet are one event.
        events, span = np.bincount(run, np.append(True, gaps > 1)), at[np.append(first[1:], len(at)) - 1] - at[first]
        real = events >= MIN_MUTATIONS
        real[real] = len(rows) * gammainc(events[real] - 1, rate * span[real]) < FALSE_CLUSTERS
        clusters[rows] = np.where(real, found + np.cumsum(real) - 1, -1)[run]
        found += real.sum()
    return clusters
