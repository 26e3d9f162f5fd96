"""Hyperparameters as the header and the arrays of a stored fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ppfcore.model.hyperparameters import Hyperparameters, Strata
from ppfcore.model.reference import reference_prior
from ppfcore.storage import arrays_of


def store_hyperparameters(hyper: Hyperparameters | None) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """What they add to a fit's header, and to its arrays."""
    if hyper is None:
        return {}, {}
    arrays = arrays_of(hyper, "hyperparameters.") | (arrays_of(hyper.strata, "strata.") if hyper.strata else {})
    return {"hyperparameters": {"names": hyper.names, "given": hyper.given, "channels": hyper.channels}}, arrays


def load_hyperparameters(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Hyperparameters | None:
    """Those of a stored fit, or None if it has none."""

    def part(prefix: str) -> dict[str, Any]:
        return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}

    strata = Strata(**part("strata.")) if part("strata.") else None
    if described := header.get("hyperparameters"):
        names = tuple(described["names"])
        return Hyperparameters(
            names, described["given"], described["channels"], **part("hyperparameters."), strata=strata
        )
    if header.get("population"):
        return replace(_from_version_1(header, part("population.")), strata=strata)
    return None


def _from_version_1(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Hyperparameters:
    """With the stored spectra. The other numbers were another model's, so given signatures get the reference's."""
    names, given, channels = (header["population"][key] for key in ("names", "given", "channels"))
    catalogue, is_given = arrays["catalogue"], np.arange(len(names)) < given
    table = pd.DataFrame(catalogue[:, :channels].T, header["channels"], names)
    prior = reference_prior(table, catalogue.shape[1] - channels)
    return replace(
        prior,
        given=given,
        deviations=arrays["bends"] + np.outer(is_given, arrays["shared_bend"]),
        prevalence=np.where(is_given[:, None], prior.prevalence, arrays["prevalence"][:, None]),
    )
