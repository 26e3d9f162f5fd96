"""The reference: hyperparameters that were learnt once from real tumours, and are every cohort's prior.

`python -m benchmarks.reference` learns it, and ppfcore/data/NOTICE.md describes its tables.
"""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore import data
from ppfcore.channels.catalogue import catalogue_for
from ppfcore.cohort.tissues import tissue_names
from ppfcore.model.hyperparameters import Hyperparameters
from ppfcore.model.matching import cosines
from ppfcore.storage import read_table

FOLDER = data.FOLDER / "reference"
COSMIC_VERSION = "3.6"
# A candidate is the reference's signature from this cosine, whatever its name. Otherwise its name decides, and it
# gets no deviation.
SAME_SPECTRUM = 0.97
# The default prior: a tumour has about this many of the candidates, each with this share of its mutations.
USUAL_SIGNATURES, USUAL_SHARE, USUAL_SD = 4, 0.2, 1.0
USUAL_NOISE = (0.005, 0.002, 0.002, 1.0, 0.003)


def default_prior(given: pd.DataFrame, strata: int = 0) -> Hyperparameters:
    """The prior of signatures that the reference lacks. `given` is channel x signature, and may have no signature."""
    channels, count = given.shape
    catalogue = np.hstack([given.to_numpy(float).T, np.ones((count, strata)) / strata])
    return Hyperparameters(
        names=tuple(given.columns),
        given=count,
        channels=channels,
        catalogue=catalogue,
        deviations=np.zeros_like(catalogue),
        prevalence=np.full((count, 1 + len(tissue_names())), USUAL_SIGNATURES / max(count, 2 * USUAL_SIGNATURES)),
        log_share=np.full(count, np.log(USUAL_SHARE)),
        share_slope=np.zeros(count),
        share_sd=np.full(count, USUAL_SD),
        noise=np.array(USUAL_NOISE),
        directions=np.empty((0, channels)),
    )


def reference_prior(given: pd.DataFrame, strata: int = 0) -> Hyperparameters:
    """The reference's hyperparameters for these candidates, and the default prior for any that it lacks."""
    prior, (kind, catalogue) = default_prior(given, strata), catalogue_for(list(given.index), COSMIC_VERSION)
    if catalogue.empty:
        return prior
    signatures, noise = _tables(FOLDER, kind)
    likeness = cosines(given.to_numpy(float).T, catalogue.to_numpy().T)
    same = likeness.max(axis=1) >= SAME_SPECTRUM
    names = np.where(same, catalogue.columns[likeness.argmax(axis=1)], given.columns)
    known = pd.Index(names).isin(signatures.index)
    rows = signatures.loc[names[known]]
    prior.deviations[same, : prior.channels] = signatures.loc[names[same], catalogue.index]
    prior.prevalence[known] = rows[["all", *tissue_names()]]
    prior.log_share[known], prior.share_sd[known] = np.log(rows["share"]), rows["share_sd"]
    prior.share_slope[known] = rows["share_slope"]
    prior.noise[:3] = noise["variance"].iloc[:3]
    return replace(prior, directions=noise[catalogue.index].iloc[3:].to_numpy())


@cache
def _tables(folder: Path, kind: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    # A copy holds the columns in one block, from which rows are far quicker to take.
    return read_table(folder / f"{kind}_signatures.tsv").copy(), read_table(folder / f"{kind}_noise.tsv").copy()
