"""The whole search: which of the given signatures a cohort has, which new ones, and how stable those are."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

from ppfcore.errors import InputWarning
from ppfcore.inference.search import moves
from ppfcore.inference.search.calling import Calls, called
from ppfcore.inference.search.parting import parted
from ppfcore.inference.search.priors import first_guess, untaught
from ppfcore.inference.search.state import State
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.matching import same_pairs
from ppfcore.model.population import FEWEST_TO_LEARN, RESAMPLES, Population, new_names
from ppfcore.progress import Progress

# More tumours teach little more.
MOST_TO_LEARN = 1500


@dataclass(frozen=True, eq=False)
class Found:
    population: Population
    calls: Calls
    starts: list[dict[str, Any]]
    # For each candidate, in how many starts it was found, and in how many random halves of the tumours it held.
    recurrence: dict[str, int] = field(default_factory=dict)
    resampled: dict[str, int] | None = None


def search(
    tumours: Tumours,
    given: pd.DataFrame,
    *,
    most_new: float = 0,
    starts: int = 1,
    seed: int = 1,
    progress: bool = False,
) -> Found:
    """`given` is channel x signature. No tumour may be empty."""
    guess = first_guess(given, tumours.counts.shape[1])
    with threadpool_limits(1):
        if len(tumours) < FEWEST_TO_LEARN:
            if not most_new:
                return _found(tumours, untaught(guess), [])
            message = f"New signatures from only {len(tumours)} tumours are likely to be mixes of several processes."
            warnings.warn(message, InputWarning, stacklevel=2)
        taught = np.linspace(0, len(tumours) - 1, min(len(tumours), MOST_TO_LEARN)).astype(int)
        state = State.of(tumours.take(taught), guess)
        state = moves.refit(state) if guess.given else state
        if not most_new:
            return _found(tumours, _for_any_tumour(state), [state])
        ends = []
        with Progress("start", starts, enabled=progress) as bar:
            for start in range(1, starts + 1):
                ends.append(moves.discovered(state, most_new, np.random.default_rng([seed, start])))
                bar.update(start, f"{np.count_nonzero(ends[-1].carriers)} signatures")
        best, rng = max(ends, key=lambda end: end.evidence), np.random.default_rng([seed, 0])
        best = moves.pooled(best, ends, most_new)
        if len(taught) < len(tumours):
            best = moves.discovered(_with_worst_explained(best, tumours, taught), most_new, rng)
        unparted = moves.purest(best)
        best = _named(parted(replace(unparted, window=state.window).advanced(2), most_new))
        ends = [replace(parted(end, most_new), evidence=end.evidence) for end in ends]
        resampled = _resampled(unparted, best.population, most_new, rng)
        return replace(_found(tumours, _for_any_tumour(best), ends), resampled=resampled)


def _for_any_tumour(state: State) -> Population:
    """A prevalence leaves out the tumour that speaks most for it, or a doubtful call would confirm itself."""
    return replace(state.population, prevalence=expit(state.odds.min(axis=0)))


def _with_worst_explained(state: State, tumours: Tumours, taught: np.ndarray) -> State:
    """A rare signature that the taught tumours lack shows as noise in others."""
    calls = called(tumours, _for_any_tumour(state))
    others = np.setdiff1d(np.arange(len(tumours)), taught)
    rows = np.append(taught, others[np.argsort(-calls.levels[others], kind="stable")[: MOST_TO_LEARN // 5]])
    fresh = State.of(tumours.take(rows), state.population)
    return replace(fresh, activities=calls.rates[rows], levels=calls.levels[rows]).advanced(3)


def _named(state: State) -> State:
    """New signatures are numbered by falling activity."""
    given = state.population.given
    state = state.keeping(np.append(np.arange(given), given + np.argsort(-state.activities[:, given:].sum(axis=0))))
    population = state.population
    names = new_names(population.names[:given], len(population.names) - given)
    return replace(state, population=replace(population, names=(*population.names[:given], *names)))


def _matches(population: Population, other: State) -> np.ndarray:
    """Which of the candidates the other state has in use. A given one is itself, and a new one goes by its spectrum."""
    given, channels, theirs = population.given, population.channels, other.population
    found = np.append(other.carriers[:given] > 0, np.zeros(len(population.names) - given, bool))
    found[given + same_pairs(population.spectra()[given:, :channels], theirs.spectra()[given:, :channels])[0]] = True
    return found


def _resampled(state: State, found: Population, most_new: float, rng: np.random.Generator) -> dict[str, int]:
    """Each half goes on from the whole's signatures, learns them again, drops any needless one, and parts afresh."""
    held = np.zeros(len(found.names), int)
    for _ in range(RESAMPLES):
        rows = np.sort(rng.permutation(len(state.tumours))[: -(-len(state.tumours) // 2)])
        half = moves.revised(state.among(rows).advanced(moves.BATCH_ROUNDS))
        held += _matches(found, parted(half, most_new))
    return dict(zip(found.names, held.tolist(), strict=True))


def _found(tumours: Tumours, population: Population, ends: list[State]) -> Found:
    calls = called(tumours, population)
    used = calls.used
    rows: list[tuple[float | None, int]] = [(end.evidence, int(np.count_nonzero(end.carriers))) for end in ends]
    best = max(range(len(ends)), key=lambda at: ends[at].evidence, default=0)
    starts = [
        {"start": at + 1, "log_evidence": evidence, "rank": rank, "best": at == best}
        for at, (evidence, rank) in enumerate(rows or [(None, int(used.sum()))])
    ]
    found = sum(_matches(population, end).astype(int) for end in ends) if len(ends) > 1 else used.astype(int)
    return Found(population, calls, starts, dict(zip(population.names, np.asarray(found).tolist(), strict=True)))
