"""Change which signatures the cohort has: give birth, split, merge and drop. A trial decides each move."""

from dataclasses import replace

import numpy as np

from ppfcore.inference.search import proposals
from ppfcore.inference.search.priors import NEW_PRICE
from ppfcore.inference.search.state import State
from ppfcore.inference.search.trials import better, living
from ppfcore.model.matching import SAME_SIGNATURE, cosines
from ppfcore.model.population import BACKGROUND, EXCEPTIONAL

# At first every signature is taken for rarer than it may be, so that spectra bend before signatures are added.
# And only the background bends freely, so that the others compete in the shapes that were given.
FIRST_ODDS, FIRST_STIFFNESS = -2.0, 25.0
# Rounds for each half of a refit, and for a batch of births.
REFIT_ROUNDS, BATCH_ROUNDS = 15, 12
# A signature that this share of the tumours has may only be doing the work of another's shape.
COMMON = 1 / 3
# So may one that has under this share of the mutations, in over this share of the tumours.
SLIGHT_SHARE, SLIGHT_IN = 0.05, 0.1
# A new signature is tried without if the others can mix it to this cosine, or if no more tumours than this have it.
MIXABLE, FEW = 0.8, 3
# A difference in log evidence that decides nothing.
UNDECIDED = 3.0
MOST_CYCLES, BIRTHS, SPLITS = 6, 6, 4
# While signatures come and go, a tumour's move is worked out in full only if it seems to lose fewer nats than this.
QUICK_WINDOW = 0.5
# A signature is not tried without again if it has kept this cosine, and this share of what a mix of the others lacks.
UNCHANGED, STILL_LACKING = 0.99, 0.8


def refit(state: State) -> State:
    """Learn from a cohort which of the given signatures it has, and how they bend."""
    state = replace(state, odds=state.odds + FIRST_ODDS, stiffness=FIRST_STIFFNESS).advanced(4)
    state = _learnt(replace(state.advanced(REFIT_ROUNDS, learn_noise=True), stiffness=1), REFIT_ROUNDS)
    for row in np.flatnonzero(state.population.role != BACKGROUND).tolist():
        if _may_be_misfit(state, row):
            state = better(state, state.without(row))
    for row in np.flatnonzero((state.population.role != BACKGROUND) & (state.carriers > FEW)).tolist():
        if trial := proposals.handed_over(state, row):
            state = better(state, trial)
    # A few tumours may still need one that most did not.
    return _learnt(replace(state, barred=()), 6)


def discovered(state: State, most_new: float, rng: np.random.Generator) -> State:
    """Go on from a refit, or from no signature at all, until no move raises the evidence."""
    state = replace(state, window=QUICK_WINDOW)
    if state.population.names:
        state = state.advanced()
    else:
        average = state.population.normalised(state.tumours.counts + 0.1).mean(axis=0)
        state = _learnt(state.with_new(average, state.tumours.burden), 5)
    # Births come in batches until there are too many, which is quicker than trying each.
    while (count := min(max(2, len(state.new_rows) // 2), most_new - len(state.new_rows))) > 0:
        before = state
        for birth in proposals.births(state, rng, int(count)):
            state = state.with_new(*birth)
        if (state := _learnt(state, BATCH_ROUNDS)).evidence <= before.evidence + NEW_PRICE:
            break
    state = revised(state)
    for _ in range(MOST_CYCLES):
        before, count = state, len(state.new_rows)
        scores = {name: proposals.variation(state, row)[0] for name, row in state.new_rows.items()}
        for name in sorted(scores, key=lambda name: -scores[name])[:SPLITS]:
            if len(state.new_rows) < most_new and name in (rows := state.new_rows):
                state = better(state, proposals.split(state, rows[name]), learn_noise=True)
        state = _with_any_of(state, proposals.births(state, rng, BIRTHS), most_new)
        if len(state.new_rows) <= count or len((state := revised(state, before)).new_rows) <= count:
            break
    return state


def pooled(best: State, others: list[State], most_new: float) -> State:
    """Try in the best start what only other starts found."""
    before, count = best, len(best.new_rows)
    for other in others:
        lacking = [
            row for row in other.new_rows.values() if cosines(other.spectra[[row]], best.spectra).max() < SAME_SIGNATURE
        ]
        best = _with_any_of(best, [(other.spectra[row], other.activities[:, row]) for row in lacking], most_new)
    return revised(best, before) if len(best.new_rows) > count else best


def purest(state: State) -> State:
    """Counts cannot tell a signature from itself plus its neighbours. Where the evidence cannot, take it pure."""
    for name in state.new_rows:
        for other in state.population.names:
            names = state.population.names
            if name in names and other in names:
                pair = names.index(name), names.index(other)
                if trial := proposals.purified(state, *pair):
                    state = better(state, trial, allowance=UNDECIDED)
    return state


def revised(state: State, before: State | None = None) -> State:
    """Without the new signatures that are not needed. Dropping one of two alike merges them, as the other moves.

    `before` is a revised state from which this one came.
    """
    state = state.advanced(3)
    tried = {name for name, row in state.new_rows.items() if before and _as_needed(state, row, before)}
    while len(state.population.names) > 1:
        rows = {name: row for name, row in state.new_rows.items() if name not in tried}
        doubts = {name: proposals.mixable(state, row) + (state.carriers[row] <= FEW) for name, row in rows.items()}
        if max(doubts.values(), default=0) < MIXABLE:
            break
        tried.add(name := max(doubts, key=lambda name: doubts[name]))
        state = better(state, state.without(rows[name]))
    for name in (state := _learnt(state, 6)).new_rows:
        if (row := state.new_rows.get(name)) is not None and _is_common(state, row):
            state = better(state, proposals.returned(state, row))
    return _learnt(state, 6)


def _as_needed(state: State, row: int, before: State) -> bool:
    """Whether a signature is the same as one that was needed before, and the others can mix it no better now."""
    alike = cosines(state.spectra[[row]], before.spectra)[0]
    lacks, lacked = (1 - proposals.mixable(*own) for own in ((state, row), (before, int(alike.argmax()))))
    return alike.max() > UNCHANGED and lacks > STILL_LACKING * lacked


def _with_any_of(state: State, births: list[proposals.Birth], most_new: float) -> State:
    for birth in births:
        state = better(state, state.with_new(*birth)) if len(state.new_rows) < most_new else state
    return state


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
    return living(state.advanced(rounds, learn_noise=True).advanced(2))
