"""Which elements are mutated in more patients than the fit expects? docs/elements.md explains the test."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from ppfcore.checks.background import Background, Parts, over_fitted
from ppfcore.cohort.binning import along_genome, containing
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.cutting import Elements, Ranges, within
from ppfcore.cohort.patients import count_copies, find_patients
from ppfcore.model.discoveries import q_values_of_tested
from ppfcore.model.fit import Fit
from ppfcore.model.intensity import expected_by_sample
from ppfcore.storage import PathLike

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MIN_PATIENTS = 2
# The log rate is integrated over these standard deviations. Small p-values come from far out on the right.
_NODES = np.arange(-5, 12.1, 0.25)
_CHUNK_CELLS = 1 << 16


@dataclass(frozen=True, eq=False)
class Burden:
    table: pd.DataFrame  # elements.tsv
    details: pd.DataFrame  # element_details.tsv


def elements(fit: Fit, cohort: Cohort, regions: PathLike | Ranges) -> pd.DataFrame:
    """Each element's observed and expected mutations and a test of excess: the rows of `elements.tsv`.

    fit: A fit, or the `mean` of a posterior.
    cohort: The one that was fitted.
    regions: A BED file, a data frame with its columns, or a PyRanges. Intervals with one name are one element.
    """
    fit.view_of(cohort).require_positions("`elements`")
    return burden(fit, cohort, Elements.of(cohort.bins, regions)).table


def burden(fit: Fit, cohort: Cohort, named: Elements, seed: int = 1) -> Burden:
    """The most significant come first. Only the details' `p_uniform` depends on the seed."""
    view = fit.view_of(cohort)
    patients = find_patients(cohort).announce()
    distinct = count_copies(view, patients) > 0
    pieces, background = within(view, named.spans), Background(fit, view, distinct)
    members, mutations = named.members(pieces.bins), view.mutations
    places = along_genome(view.bins.lengths, view.bins.chromosome[mutations.bin], mutations.position - 1)
    starts, ends = pieces.bins.spans
    piece = containing(starts, ends, places)
    inside = np.flatnonzero(piece >= 0)
    held = members @ _indicator(piece[inside], len(pieces.bins)).T  # element x mutation inside
    counts = (held @ _indicator(mutations.sample[inside], len(fit.samples))).astype(np.int32).toarray()

    means, by_signature = np.empty(counts.shape, np.float32), np.zeros((len(counts), fit.active.sum()))
    for sample, expected in enumerate(expected_by_sample(fit, pieces, members)):
        means[:, sample] = expected.sum(axis=1)
        by_signature += expected

    owner, part = members.nonzero()
    events = np.bincount(piece[inside], background.events[inside], len(pieces.bins))
    bins = containing(view.bins.spans[0], view.bins.spans[1], starts)
    parts = Parts(owner, bins[part], events[part], background.expected_events(fit, pieces)[part], len(counts))
    local, variance = background.rates(parts)
    means *= local[:, None]
    tested = by_signature.sum(axis=1) > 0
    local[tested] = (means @ over_fitted(fit, mutations.sample))[tested] / by_signature.sum(axis=1)[tested]

    # A patient's samples are pooled, and a mutation that they share counts once.
    means *= over_fitted(fit, mutations.sample[distinct])
    pooling = _indicator(patients, patients.max() + 1).astype(np.float32)
    means = means @ pooling
    pooled = (held.multiply(distinct[inside]) @ pooling[mutations.sample[inside]]).astype(np.int32).toarray()
    # The fit can say nothing of a patient to whom it gives no signature.
    above, at_least, beyond = tumours_above(pooled * (means > 0), means, variance)

    p = np.where(tested, np.where(above >= MIN_PATIENTS, at_least, 1), np.nan)
    index = pd.Index(named.names, name="element")
    table = {"bases": (members @ pieces.bins.weight).round().astype(int), "mutations": counts.sum(axis=1)}
    table |= {
        "tumours": np.count_nonzero(counts, axis=1),
        "expected": by_signature.sum(axis=1),
        "p": p,
        "q": q_values_of_tested(p),
    }
    uniform = beyond + np.random.default_rng(seed).random(len(p)) * (at_least - beyond)
    details = {"local_rate": local, "spread": np.sqrt(variance), "tumours_above": above, "p_uniform": uniform}
    details["most_at_one_base"] = _most_at_one_base(held, places[inside])
    attributed = _attributed(fit, replace(cohort, mutations=mutations.take(inside)), held)
    details |= _leading(attributed - by_signature * local[:, None], fit.active_names)
    details["patients"] = np.count_nonzero(pooled, axis=1)
    order = np.lexsort((-table["tumours"], p))
    return Burden(
        pd.concat([pd.DataFrame(table, index), pd.DataFrame(by_signature, index, list(fit.active_names))], axis=1).iloc[
            order
        ],
        pd.DataFrame(details, index).iloc[order[: tested.sum()]],
    )


def tumours_above(
    counts: np.ndarray, means: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In each element, how many tumours have more than their median count; the chance of as many; and of more.

    Counts (element x tumour) are Poisson, about means that share a log-normal factor with mean 1 and this variance.
    """
    medians = np.floor(means + 1 / 3)
    above, tails = (counts > medians).sum(axis=1), np.empty((2, len(counts)))
    deviation, weights = np.sqrt(np.log1p(variance))[:, None], np.exp(-(_NODES**2) / 2)
    for count in np.unique(above):
        rows = np.flatnonzero(above == count)
        for chunk in np.array_split(rows, min(len(rows), 1 + len(rows) * len(_NODES) * (count + 2) // _CHUNK_CELLS)):
            factors = np.exp(deviation[chunk] * _NODES - deviation[chunk] ** 2 / 2)
            tails[:, chunk] = _tails(count, medians[chunk], means[chunk], factors) @ (weights / weights.sum())
    return above, *np.clip(tails, np.finfo(float).tiny, 1)


def _tails(count: int, medians: np.ndarray, means: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """2 x element x factor: the exact chances that at least `count` tumours are above their medians, and one more."""
    at_least = np.zeros((count + 2, *factors.shape))
    at_least[0] = 1
    for median, mean in zip(medians.T, means.T, strict=True):
        chance = -np.expm1(-factors * mean[:, None])
        if (busy := median > 0).any():
            chance[busy] = pdtrc(median[busy, None], factors[busy] * mean[busy, None])
        at_least[1:] += chance * (at_least[:-1] - at_least[1:])
    return at_least[-2:]


def _indicator(columns: np.ndarray, width: int) -> "csr_array":
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(columns)), columns, np.arange(len(columns) + 1)), (len(columns), width))


def _most_at_one_base(held: "csr_array", places: np.ndarray) -> np.ndarray:
    distinct, place = np.unique(places, return_inverse=True)
    return (held @ _indicator(place, len(distinct) + 1)).max(axis=1).toarray().ravel().astype(int)


def _attributed(fit: Fit, cohort: Cohort, held: "csr_array") -> np.ndarray:
    """Element x signature: its mutations, shared out by their attributions."""
    total, first = np.zeros((held.shape[0], fit.active.sum())), 0
    for part in fit._attribution_parts(cohort):
        total += held[:, first : first + len(part)] @ part.iloc[:, -total.shape[1] :].to_numpy()
        first += len(part)
    return total


def _leading(surplus: np.ndarray, names: pd.Index) -> dict[str, np.ndarray]:
    """The signature with the most mutations over its expectation, and its share of all such mutations."""
    excess, any_ = np.maximum(surplus, 0), surplus.sum(axis=1) > 0
    share = np.divide(excess.max(axis=1), excess.sum(axis=1), out=np.full(len(excess), np.nan), where=any_)
    return {"signature": np.where(any_, names.to_numpy()[excess.argmax(axis=1)], None), "signature_share": share}
