"""What the sparse model adds to a result's tables."""

import numpy as np
import pandas as pd

from ppfcore.model.hyperparameters import Hyperparameters
from ppfcore.model.matching import cosines
from ppfcore.summaries.catalogue import in_cosmic, status_of


def unbent_signatures(hyper: Hyperparameters, signatures: pd.DataFrame) -> pd.DataFrame:
    """Channel x signature: those of these that were given, as they were given."""
    given = hyper.catalogue[: hyper.given, : hyper.channels]
    table = pd.DataFrame(given.T, signatures.index, pd.Index(hyper.names[: hyper.given], name="signature"))
    return table[[name for name in signatures if name in table]]


def described(
    signatures: pd.DataFrame, hyper: Hyperparameters | None, assembly: str | None, version: str
) -> pd.DataFrame:
    """In COSMIC's terms. A given signature is described as it was given, however it bent."""
    given = unbent_signatures(hyper, signatures) if hyper else signatures[[]]
    return in_cosmic(
        pd.concat([given, signatures.drop(columns=given.columns)], axis=1), assembly, version, hyper is not None
    )


def sparse_columns(
    overview: pd.DataFrame, activities: pd.DataFrame, hyper: Hyperparameters, resampled: dict[str, int] | None
) -> pd.DataFrame:
    """The overview, with who has each signature, how far it bent, how stable it is and whether it is new."""
    rows = [hyper.names.index(name) for name in overview.index]
    bent, given = (table[rows, : hyper.channels] for table in (hyper.spectra(), hyper.catalogue))
    is_given = hyper.is_given[rows]
    columns = {"tumours": (activities > 0).sum(), "status": status_of(overview, is_given)}
    columns |= {} if resampled is None else {"halves_held": pd.Series(resampled)}
    columns |= {"bend_cosine": np.where(is_given, cosines(bent, given).diagonal(), np.nan)} if hyper.given else {}
    return overview.assign(**columns)
