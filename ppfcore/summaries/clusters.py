"""Groups of tumours with like activities."""

import numpy as np
import pandas as pd


def cluster_samples(activities: pd.DataFrame, max_clusters: int = 10) -> tuple[pd.Series, pd.Series]:
    """PAM on activity proportions, with the number of best mean silhouette. Returns clusters and silhouettes.

    Clusters are numbered from 1 by falling size.
    """
    import kmedoids
    from scipy.spatial.distance import pdist, squareform

    distances = squareform(pdist(activities.div(activities.sum(axis=1), axis=0).fillna(0)))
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
