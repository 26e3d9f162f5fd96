"""Decide a move: let the changed state settle, and keep it if its evidence pays for what it adds."""

import numpy as np

from ppfcore.inference.search.priors import NEW_PRICE, breadths, price_of_a_broad_signature
from ppfcore.inference.search.state import State

# A trial ends after this many rounds, or once it is further behind than this many times its last gain.
TRIAL_ROUNDS, PATIENCE = 25, 8


def living(state: State) -> State:
    alive = state.population.is_given | (state.carriers > 0)
    return state if alive.all() else state.keeping(np.flatnonzero(alive)).advanced()


def better(state: State, trial: State, learn_noise: bool = False, allowance: float = 0) -> State:
    price = price_of_a_broad_signature(state.population, state.tumours.counts)

    def lead() -> float:
        return trial.evidence - state.evidence + allowance - price * _added_breadth(state, trial)

    # The spectra make up for the move before any tumour can do so by taking on other signatures.
    trial, rounds = trial.advanced(2, breadth=0).advanced(2), 4
    while rounds < TRIAL_ROUNDS and (before := lead()) <= 0:
        trial, rounds = trial.advanced(learn_noise=learn_noise), rounds + 1
        if (now := lead()) + PATIENCE * max(now - before, 0.5) < 0:
            return state
    if lead() <= 0:
        return state
    # It must not win merely by having had more rounds.
    state, trial = living(state.advanced(rounds // 2, learn_noise=learn_noise)), living(trial.advanced())
    return trial if lead() > NEW_PRICE * (len(trial.new_rows) >= len(state.new_rows)) else state


def _added_breadth(state: State, trial: State) -> float:
    """Of the new signatures that come, less those that go. It counts only as far as the sum over all has changed too.

    A broad signature that takes in a sharp one looks less broad, and a sharp one can take the place of a broad one.
    """
    old, new = _breadths(state), _breadths(trial)
    come, gone = (sum(one[name] for name in one if name not in other) for one, other in ((new, old), (old, new)))
    return sorted([0, come - gone, sum(new.values()) - sum(old.values())])[1]


def _breadths(state: State) -> dict[str, float]:
    own, carriers = breadths(state.spectra[:, : state.population.channels]), state.carriers
    return {name: own[row] for name, row in state.new_rows.items() if carriers[row]}
