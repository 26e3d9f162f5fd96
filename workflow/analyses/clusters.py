"""Loss of heterozygosity at chosen loci, to set beside the clusters of tumours."""

import pandas as pd


def loss_of_heterozygosity(segments: pd.DataFrame, chromosome: int, start: int, end: int) -> pd.Series:
    """By sample, whether a segment on the locus has no minor copy. Samples with no such call are left out."""
    on_locus = segments[(segments["chromosome"] == chromosome) & (segments["start"] < end) & (segments["end"] > start)]
    # Callers that give fractions give them near a whole number.
    return on_locus.dropna(subset="minor").groupby("sample")["minor"].min() < 0.5
