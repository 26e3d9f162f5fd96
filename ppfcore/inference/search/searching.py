"""The whole search: which of the given signatures a cohort has, which new ones, and how stable those are."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ppfcore.errors import ConvergenceWarning, InputWarning
from ppfcore.inference.map.starts import UNSETTLED_SEARCH
from ppfcore.inference.search import moves
from ppfcore.inference.search.calling import Calls, call_presence
from ppfcore.inference.search.splitting import split_correlated
from ppfcore.inference.search.state import State
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.hyperparameters import RESAMPLES, Hyperparameters, new_names
from ppfcore.model.matching import same_pairs
from ppfcore.model.reference import reference_prior
from ppfcore.progress import Progress

# More tumours than the first add little to the hyperparameters. Fewer than the second cannot separate new signatures.
MOST_TO_LEARN, FEWEST_TO_DISCOVER = 1500, 10


@dataclass(frozen=True, eq=False)
class Found:
    """The result of a search: the hyperparameters, every tumour's calls, and how stable the signatures are."""

    hyper: Hyperparameters
    calls: Calls
    converged: bool
    starts: list[dict[str, Any]]
    # For each candidate, in how many starts it was found, and in how many random halves of the tumours it held.
    recurrence: dict[str, int]
    resampled: dict[str, int] | None


def search(
    tumours: Tumours,
    given: pd.DataFrame,
    *,
    most_new: float = 0,
    starts: int = 1,
    seed: int = 1,
    progress: bool = False,
) -> Found:
    """Learn the hyperparameters from the tumours, call each tumour's signatures under them, and return both.

    `given` is channel x signature. Up to `most_new` further signatures are sought, and the best of `starts` is kept.
    """
    # The candidates are sorted by their values too.
    rows, order = tumours.sorted_rows(), np.lexsort(given.to_numpy())
    training = rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_TO_LEARN)).astype(int)]
    prior = reference_prior(given.iloc[:, order], tumours.counts.shape[1] - len(given))
    with threadpool_limits(1):
        best, resampled = State.start(tumours.take(training), prior), None
        best = best.optimise() if prior.given else best
        ends = [best]
        if most_new:
            ends, rng = _run_starts(best, most_new, starts, seed, progress), np.random.default_rng([seed, 0])
            best = max(ends, key=moves.objective)
            if len(others := rows[~np.isin(rows, training)]):
                best = moves.discover_signatures(_add_worst_fitted(best, tumours, training, others), most_new, rng)
            unsplit, best = best, _name_by_activity(split_correlated(best, most_new))
            resampled = _count_halves_keeping(unsplit, best.hyper, most_new, rng)
        calls = call_presence(tumours, best.hyper)
        others_found = [_match_candidates(best.hyper, split_correlated(end, most_new)) for end in ends if len(ends) > 1]
    recurrence = np.sum(others_found or [calls.used], axis=0)
    columns = np.append(np.argsort(order), np.arange(prior.given, len(best.hyper.names)))
    return Found(
        hyper=best.hyper.take(columns),
        calls=calls.take_signatures(columns),
        converged=best.converged,
        starts=_describe_starts(ends),
        recurrence=dict(zip(best.hyper.names, recurrence.tolist(), strict=True)),
        resampled=resampled,
    )


def warn_if_unsettled(found: Found) -> None:
    """Warn if the search did not converge. A sparse fit does not need this, since it warns of its starts."""
    if not found.converged:
        warnings.warn(f"The search DID NOT CONVERGE: {UNSETTLED_SEARCH}", ConvergenceWarning, stacklevel=3)


def _run_starts(state: State, most_new: float, starts: int, seed: int, progress: bool) -> list[State]:
    """Return the last state of each of `starts` searches for new signatures from `state`, each with its own seed."""
    if len(state.tumours) < FEWEST_TO_DISCOVER:
        message = f"New signatures from only {len(state.tumours)} tumours are likely to be mixes of several processes."
        warnings.warn(message, InputWarning, stacklevel=3)
    ends = []
    with Progress("start", starts, enabled=progress) as bar:
        for start in range(1, starts + 1):
            ends.append(moves.discover_signatures(state, most_new, np.random.default_rng([seed, start])))
            bar.update(start, f"{np.count_nonzero(ends[-1].carriers)} signatures")
    return ends


def _add_worst_fitted(state: State, tumours: Tumours, training: np.ndarray, others: np.ndarray) -> State:
    """Return the state on the `training` tumours plus the most dispersed `others`, up to a fifth as many.

    A rare signature that the training set lacks shows as dispersion in the others.
    """
    calls = call_presence(tumours, state.hyper)
    rows = np.append(training, others[np.argsort(-calls.dispersion[others], kind="stable")[: MOST_TO_LEARN // 5]])
    return replace(state, tumours=tumours.take(rows), activities=calls.rates[rows], dispersion=calls.dispersion[rows])


def _name_by_activity(state: State) -> State:
    """Return the state with its new signatures sorted and renamed by falling total activity."""
    given = state.hyper.given
    order = given + np.argsort(-state.activities[:, given:].sum(axis=0))
    state, names = state.take_signatures(np.append(np.arange(given), order)), state.hyper.names[:given]
    return replace(state, hyper=replace(state.hyper, names=(*names, *new_names(names, len(order)))))


def _match_candidates(hyper: Hyperparameters, other: State) -> np.ndarray:
    """Return a mask of the candidates of `hyper` that the other state has too.

    A given signature must be in some tumour there. A new one must pair with a new one there by its spectrum.
    """
    given, channels = hyper.given, hyper.channels
    found = np.append(other.carriers[:given] > 0, np.zeros(len(hyper.names) - given, bool))
    found[given + same_pairs(hyper.spectra()[given:, :channels], other.hyper.spectra()[given:, :channels])[0]] = True
    return found


def _count_halves_keeping(
    state: State, found: Hyperparameters, most_new: float, rng: np.random.Generator
) -> dict[str, int]:
    """Return, for each given or new signature of `found`, how many of `RESAMPLES` random halves of the tumours keep it.

    Each half starts from `state`, learns its signatures again, drops needless ones, and splits correlated ones.
    """
    held = np.zeros(len(found.names), int)
    for _ in range(RESAMPLES):
        rows = np.sort(rng.permutation(len(state.tumours))[: -(-len(state.tumours) // 2)])
        half = moves.try_deaths(moves.settle(state.take_tumours(rows).optimise(), 0))
        held += _match_candidates(found, split_correlated(half, most_new))
    return dict(zip(found.names, held.tolist(), strict=True))


def _describe_starts(ends: list[State]) -> list[dict[str, Any]]:
    """Return a row for each start's last state: its objective, rank, rounds, convergence and whether it is the best."""
    best = max(ends, key=moves.objective)
    return [
        {
            "start": number,
            "log_evidence": float(moves.objective(end)),
            "rank": int(np.count_nonzero(end.carriers)),
            "best": end is best,
            "rounds": end.rounds,
            "converged": end.converged,
        }
        for number, end in enumerate(ends, 1)
    ]
