"""Groups of tumours with like activities, and loss of heterozygosity at chosen loci."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform


def cluster_samples(activities: pd.DataFrame, max_clusters: int = 10) -> tuple[pd.Series, pd.Series]:
    """PAM on activity proportions, with the number of best mean silhouette. Returns clusters and silhouettes.

    Clusters are numbered from 1 by falling size.
    """
    import kmedoids

    distances = squareform(pdist(activities.div(activities.sum(axis=1), axis=0)))
    most = min(max_clusters, len(distances) - 1) if distances.any() else 1
    labels = {
        count: kmedoids.fastpam1(distances, count, max_iter=1000, init="build").labels for count in range(2, most + 1)
    }
    widths = pd.Series(
        {count: kmedoids.silhouette(distances, found, n_cpu=1)[0] for count, found in labels.items()}, dtype=float
    )
    best = labels[widths.idxmax()].astype(int) if labels else np.zeros(len(distances), int)
    by_size = np.argsort(np.argsort(-np.bincount(best), kind="stable"))
    clusters = pd.Series(by_size[best] + 1, activities.index.rename("sample"), name="cluster")
    return clusters, widths.rename("silhouette").rename_axis("clusters")


def loss_of_heterozygosity(segments: pd.DataFrame, chromosome: int, start: int, end: int) -> pd.Series:
    """By sample, whether a segment on the locus has no minor copy. Samples with no such call are left out."""
    on_locus = segments[(segments["chromosome"] == chromosome) & (segments["start"] < end) & (segments["end"] > start)]
    # Callers that give fractions give them near a whole number.
    return on_locus.dropna(subset="minor").groupby("sample")["minor"].min() < 0.5
