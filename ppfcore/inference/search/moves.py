"""Change which signatures the cohort has: give birth, split, merge and drop. The evidence decides each move."""

from dataclasses import replace

import numpy as np

from ppfcore.inference.search import proposals
from ppfcore.inference.search.priors import NEW_PRICE
from ppfcore.inference.search.state import State
from ppfcore.model.matching import SAME_SIGNATURE, cosines
from ppfcore.model.population import BACKGROUND, EXCEPTIONAL

# At first every signature is taken for rarer than it may be, so that spectra bend before signatures are added.
# And only the background bends freely, so that the others compete in the shapes that were given.
FIRST_ODDS, FIRST_STIFFNESS = -2.0, 25.0
# Rounds for each half of a refit, for a batch of births, and at most for a trial.
REFIT_ROUNDS, BATCH_ROUNDS, TRIAL_ROUNDS = 15, 12, 25
# A trial ends once it is further behind than this many times its last gain.
PATIENCE = 8
# A signature that this share of the tumours has may only be doing the work of another's shape.
COMMON = 1 / 3
# So may one that has under this share of the mutations, in over this share of the tumours.
SLIGHT_SHARE, SLIGHT_IN = 0.05, 0.1
# A new signature is tried without if the others can mix it to this cosine, or if no more tumours than this have it.
MIXABLE, FEW = 0.8, 3
# A difference in log evidence that decides nothing.
UNDECIDED = 3.0
MOST_CYCLES, BIRTHS, SPLITS = 6, 6, 4


def refit(state: State) -> State:
    """Learn from a cohort which of the given signatures it has, and how they bend."""
    state = replace(state, odds=state.odds + FIRST_ODDS, stiffness=FIRST_STIFFNESS).advanced(4)
    state = _learnt(replace(state.advanced(REFIT_ROUNDS, learn_noise=True), stiffness=1), REFIT_ROUNDS)
    for row in np.flatnonzero(state.population.role != BACKGROUND).tolist():
        if _may_be_misfit(state, row):
            state = _better(state, state.without(row))
    for row in np.flatnonzero((state.population.role != BACKGROUND) & (state.carriers > FEW)).tolist():
        if trial := proposals.handed_over(state, row):
            state = _better(state, trial)
    # A few tumours may still need one that most did not.
    return _learnt(replace(state, barred=()), 6)


def discovered(state: State, most_new: float, rng: np.random.Generator) -> State:
    """Go on from a refit, or from no signature at all, until no move raises the evidence."""
    if not state.population.names:
        average = state.population.normalised(state.tumours.counts + 0.1).mean(axis=0)
        state = _learnt(state.with_new(average, state.tumours.burden), 5)
    # Births come in batches until there are too many, which is quicker than trying each.
    while (count := min(max(2, _new(state) // 2), most_new - _new(state))) > 0:
        before = state
        for birth in proposals.births(state, rng, int(count)):
            state = state.with_new(*birth)
        if (state := _learnt(state, BATCH_ROUNDS)).evidence <= before.evidence + NEW_PRICE:
            break
    state = revised(state)
    for _ in range(MOST_CYCLES):
        count, scores = _new(state), {name: proposals.variation(state, row)[0] for name, row in _rows(state).items()}
        for name in sorted(scores, key=lambda name: -scores[name])[:SPLITS]:
            if _new(state) < most_new and name in (rows := _rows(state)):
                state = _better(state, proposals.split(state, rows[name]), learn_noise=True)
        state = _with_any_of(state, proposals.births(state, rng, BIRTHS), most_new)
        if _new(state) <= count or _new(state := revised(state)) <= count:
            break
    return state


def pooled(best: State, others: list[State], most_new: float) -> State:
    """Try in the best start what only other starts found."""
    count = _new(best)
    for other in others:
        lacking = [
            row for row in _rows(other).values() if cosines(other.spectra[[row]], best.spectra).max() < SAME_SIGNATURE
        ]
        best = _with_any_of(best, [(other.spectra[row], other.activities[:, row]) for row in lacking], most_new)
    return revised(best) if _new(best) > count else best


def purest(state: State) -> State:
    """Counts cannot tell a signature from itself plus its neighbours. Where the evidence cannot, take it pure."""
    for name in _rows(state):
        for other in state.population.names:
            names = state.population.names
            if name in names and other in names:
                pair = names.index(name), names.index(other)
                if trial := proposals.purified(state, *pair):
                    state = _better(state, trial, allowance=UNDECIDED)
    return state


def revised(state: State) -> State:
    """Without the new signatures that are not needed. Dropping one of two alike merges them, as the other moves."""
    state, tried = state.advanced(3), set[str]()
    while len(state.population.names) > 1:
        rows = {name: row for name, row in _rows(state).items() if name not in tried}
        doubts = {name: proposals.mixable(state, row) + (state.carriers[row] <= FEW) for name, row in rows.items()}
        if max(doubts.values(), default=0) < MIXABLE:
            break
        tried.add(name := max(doubts, key=lambda name: doubts[name]))
        state = _better(state, state.without(rows[name]))
    for name in _rows(state := _learnt(state, 6)):
        if (row := _rows(state).get(name)) is not None and _is_common(state, row):
            state = _better(state, proposals.returned(state, row))
    return _learnt(state, 6)


def _with_any_of(state: State, births: list[proposals.Birth], most_new: float) -> State:
    for birth in births:
        state = _better(state, state.with_new(*birth)) if _new(state) < most_new else state
    return state


def _new(state: State) -> int:
    return len(state.population.names) - state.population.given


def _rows(state: State) -> dict[str, int]:
    """Of the new signatures, whose rows shift as others die."""
    return {name: row for row, name in enumerate(state.population.names) if row >= state.population.given}


def _is_common(state: State, row: int) -> bool:
    return state.carriers[row] > COMMON * len(state.tumours)


def _may_be_misfit(state: State, row: int) -> bool:
    """Misfit shows as a little of some signature in many tumours, or as an exceptional one in more than a few."""
    own = state.activities[:, row] > 0
    if own.sum() <= FEW or np.count_nonzero(state.carriers) == 1:
        return False
    slight = np.median(state.activities[own, row] / state.tumours.burden[own]) < SLIGHT_SHARE
    return (slight and own.mean() > SLIGHT_IN) or state.population.role[row] == EXCEPTIONAL


def _learnt(state: State, rounds: int) -> State:
    """The noise stays as it is during most trials, so the last rounds hold it too."""
    return _living(state.advanced(rounds, learn_noise=True).advanced(2))


def _living(state: State) -> State:
    alive = state.population.is_given | (state.carriers > 0)
    return state if alive.all() else state.keeping(np.flatnonzero(alive)).advanced()


def _better(state: State, trial: State, learn_noise: bool = False, allowance: float = 0) -> State:
    # The spectra make up for the move before any tumour can do so by taking on other signatures.
    trial, rounds = trial.advanced(2, breadth=0).advanced(2), 4
    bar = state.evidence - allowance
    while rounds < TRIAL_ROUNDS and trial.evidence <= bar:
        before, trial, rounds = trial.evidence, trial.advanced(learn_noise=learn_noise), rounds + 1
        if trial.evidence + PATIENCE * max(trial.evidence - before, 0.5) < bar:
            return state
    if trial.evidence <= bar:
        return state
    # It must not win merely by having had more rounds.
    state, trial = _living(state.advanced(rounds // 2, learn_noise=learn_noise)), _living(trial.advanced())
    return trial if trial.evidence + allowance > state.evidence + NEW_PRICE * (_new(trial) >= _new(state)) else state
