"""The mutations that a fit expects in any region."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.cutting import Elements, Ranges, spans_of, within
from ppfcore.cohort.parts import NORMAL_COPIES
from ppfcore.errors import InputError
from ppfcore.model import prediction
from ppfcore.storage import PathLike

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def expected_in(fit: Any, cohort: Cohort, region: str | Ranges, channel: str | None) -> pd.DataFrame:
    """Sample x signature: the mutations that the fit expects in a region, in one channel or in all."""
    fit.view_of(cohort).require_positions("`intensity`")
    if channel is not None and channel not in fit.channels:
        raise InputError(f"There is no channel {channel!r}.", remedy=f"Write it like {fit.channels[0]}.")
    part = within(fit.view_of(cohort), spans_of(cohort.bins, region))
    bases = fit.effective_bases(part, None if channel is None else np.array(fit.channels) == channel)
    active, edges = fit.active, np.array([0, len(part.bins)])
    expected = prediction.expected_by_region(
        part, fit.parameters.coefficients[active], fit.baselines[active], edges, bases
    )
    return pd.DataFrame(expected[0], fit.activities.index, fit.active_names)


def expected_by_sample(fit: Any, pieces: Cohort, members: "csr_array") -> Iterator[np.ndarray]:
    """For each sample, element x signature. One at a time, since all of them together may not fit in memory."""
    rates = np.empty((len(pieces.bins), fit.active.sum()))
    for column, bases in enumerate(fit.effective_bases(pieces)):
        rates[:, column] = bases * prediction.relative_rate(pieces, fit.parameters.coefficients[fit.active][column])
    scaled = members.copy()
    for sample, baseline in enumerate(fit.baselines[fit.active].T):
        scaled.data = pieces.copy_number.of_sample(sample, len(rates))[members.indices] / NORMAL_COPIES
        yield (scaled @ rates) * baseline


def expected_in_elements(fit: Any, cohort: Cohort, regions: PathLike | Ranges) -> pd.DataFrame:
    """(Element, sample) x signature: the mutations that the fit expects in each element."""
    fit.view_of(cohort).require_positions("`expected`")
    elements = Elements.of(cohort.bins, regions)
    pieces = within(fit.view_of(cohort), elements.spans)
    expected = np.empty((len(elements.names), *fit.activities.shape))
    for sample, by_element in enumerate(expected_by_sample(fit, pieces, elements.members(pieces.bins))):
        expected[:, sample] = by_element
    rows = pd.MultiIndex.from_product([elements.names, fit.samples], names=["element", "sample"])
    return pd.DataFrame(expected.reshape(len(rows), -1), rows, fit.active_names, copy=False)
