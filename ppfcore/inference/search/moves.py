"""Change which new signatures the cohort has: births, deaths, splits and transfers, under one rule of acceptance."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from ppfcore.inference.search.state import State
from ppfcore.model.matching import cosine_to_mixture, cosines

# While signatures come and go, a tumour's move is worked out in full only if it seems to lose less than this.
QUICK_WINDOW = 0.5
# The search has converged when a whole cycle of moves gains less than this for each tumour.
CYCLE_TOLERANCE, MOST_CYCLES = 0.05, 10
# A trial ends after this many rounds, or once it is further behind than this many times its last gain.
TRIAL_ROUNDS, PATIENCE = 25, 8
# A cycle's births end with this many failures, and it tries this many splits.
BIRTH_FAILURES, SPLITS = 5, 4
# A tumour with more dispersion than this has a process of its own, and each further unit costs this much evidence.
OUTLYING, OUTLIER_PENALTY = 10, 4
# A signature is tried without if the others can mix it to this cosine, or if no more tumours than this have it.
MIXABLE, FEW = 0.8, 3
# A transfer moves at least this share of a signature, and leaves this share of each channel.
LEAST_TRANSFER = 0.1
# The log odds for a signature being the purer of two spectra that fit alike.
PURER_ODDS = 10


def discover_signatures(state: State, most_new: float, rng: np.random.Generator) -> State:
    """Return the state after cycles of births, deaths, splits and transfers, once a cycle gains next to nothing.

    It starts from a refit, or from no signature at all, and keeps at most `most_new` new signatures.
    """
    state = replace(state, window=QUICK_WINDOW)
    if not state.hyper.names:
        average = state.hyper.normalise(state.tumours.counts + 0.1).mean(axis=0)
        state = state.add_signature(average, state.tumours.burden)
    state = settle(state, 6)
    for _ in range(MOST_CYCLES):
        before = objective(state)
        state = try_transfers(try_splits(try_deaths(try_births(state, most_new, rng)), most_new))
        if objective(state) < before + CYCLE_TOLERANCE * len(state.tumours):
            return settle(state.optimise(), 0)
    return replace(state, converged=False)


def objective(state: State) -> float:
    """Return what the moves maximise: the log evidence, less a penalty on tumours of outlying dispersion.

    Without the penalty, noise alone would explain such a tumour as cheaply as a signature.
    """
    return state.evidence - OUTLIER_PENALTY * np.maximum(state.dispersion - OUTLYING, 0).sum()


def accept(state: State, trial: State, prior_odds: float = 0) -> State:
    """Update `trial` for some rounds, and return it if its objective then beats that of `state`; else return `state`.

    `prior_odds` are log odds in the trial's favour. Either state may come back with further rounds done.
    """
    # The spectra make up for the move before any tumour can do so by taking on other signatures.
    trial, rounds, target = trial.update(0).update(0).update().update(), 4, objective(state) - prior_odds
    while (before := objective(trial)) <= target:
        trial, rounds = trial.update(), rounds + 1
        if rounds > TRIAL_ROUNDS or objective(trial) + PATIENCE * max(objective(trial) - before, 0.5) < target:
            return state
    # It must not win merely by having had more rounds.
    state, trial = settle(state, rounds // 2), settle(trial, 3)
    return trial if objective(trial) + prior_odds > objective(state) else state


def settle(state: State, rounds: int) -> State:
    """Return the state after this many rounds of `update`, less any new signature that no tumour then has."""
    for _ in range(rounds):
        state = state.update()
    used = state.hyper.is_given | (state.carriers > 0)
    return state if used.all() else state.take_signatures(np.flatnonzero(used)).update()


def try_births(state: State, most_new: float, rng: np.random.Generator) -> State:
    """Return the state with the proposed new signatures that were accepted, up to `most_new` in all.

    Births come in batches, which is quicker than trying each. Each failure halves the batch.
    """
    failures = 0
    while failures < BIRTH_FAILURES and (count := len(state.new_rows)) < most_new:
        batch = int(min(1 + count // 3 // 2**failures, most_new - count))
        state = accept(state, propose_births(state, batch, rng))
        failures += len(state.new_rows) <= count
    return state


def propose_births(state: State, count: int, rng: np.random.Generator) -> State:
    """Return the state with `count` more signatures, each made of one random tumour's unexplained mutations.

    A tumour is likelier to be drawn the worse it is fitted, and the less it resembles those already drawn.
    """
    assert state.scan
    fitted, channels = state.activities @ state.spectra, state.hyper.channels
    # The other signatures have stretched to cover what is missing, by an unknown amount.
    excess = np.maximum(state.tumours.counts - rng.uniform(0.6, 1) * fitted, 0) + 0.01 * fitted + 1e-3
    weights, spectra = (state.dispersion * (state.scan.residual**2).mean(axis=1)) ** 6, state.hyper.normalise(excess)
    for _ in range(count):
        chosen = np.arange(len(weights)) == rng.choice(len(weights), p=weights / weights.sum())
        weights = np.where(chosen, 0, weights * (1.001 - cosines(spectra[chosen], spectra)[0])) + 1e-100
        state = state.add_signature(spectra[chosen][0], chosen * excess[:, :channels].sum(axis=1))
        state = replace(state, dispersion=np.where(chosen, 1, state.dispersion))
    return state


def try_deaths(state: State) -> State:
    """Return the state without the new signatures whose removal raises the objective.

    Only those that the others can mix, or that few tumours have, are tried. Removing one of two alike merges them, as
    the other moves.
    """
    tried: set[str] = set()
    while len(state.hyper.names) > 1:
        rows = {name: row for name, row in state.new_rows.items() if name not in tried}
        doubts = {name: _cosine_to_mix(state, row) + (state.carriers[row] <= FEW) for name, row in rows.items()}
        if max(doubts.values(), default=0) < MIXABLE:
            break
        name = max(doubts, key=lambda name: doubts[name])
        tried.add(name)
        state = accept(state, state.remove_signature(rows[name]))
    return state


def _cosine_to_mix(state: State, row: int) -> float:
    """The cosine of a signature to the closest mix of the others in use."""
    spectra = state.spectra[:, : state.hyper.channels]
    others = spectra[(state.carriers > 0) & (np.arange(len(spectra)) != row)]
    return cosine_to_mixture(spectra[row], others)


def try_splits(state: State, most_new: float) -> State:
    """Try to split the `SPLITS` new signatures that vary most between tumours. Return the state with those accepted."""
    excess = {name: _measure_variation(state, row)[0] for name, row in state.new_rows.items()}
    for name in sorted(excess, key=lambda name: -excess[name])[:SPLITS]:
        if len(state.new_rows) < most_new and name in state.new_rows:
            state = accept(state, propose_split(state, state.new_rows[name]))
    return state


def _measure_variation(state: State, row: int) -> tuple[float, np.ndarray, np.ndarray]:
    """Return how a signature's spectrum varies between tumours, by the first principal component of their scores.

    The three results are the variation beyond chance, its direction in the log spectrum (by column), and each tumour's
    position along that.
    """
    assert state.scan
    contribution = state.activities[:, row, None] * state.spectra[row]
    information = contribution**2 * state.scan.leftover
    scale = np.sqrt(information.sum(axis=0) + 1)
    scores = contribution * state.scan.score / scale
    values, vectors = np.linalg.eigh(scores.T @ scores - np.diag(information.sum(axis=0) / scale**2))
    direction = vectors[:, -1] / scale
    weights = information @ direction**2 + 1e-100
    tumours = weights.sum() ** 2 / (weights**2).sum()
    # The largest eigenvalue of noise alone, by Marchenko and Pastur.
    chance = (1 + np.sqrt(len(scale) / tumours)) ** 2 - 1
    return (values[-1] - chance) * tumours, direction, scores @ vectors[:, -1] / (weights + weights.mean())


def propose_split(state: State, row: int) -> State:
    """Return the state with a signature split in two, toward either end of the direction in which it varies most."""
    _, direction, places = _measure_variation(state, row)
    reach = np.abs(places).max() + 1e-100
    step, share = np.clip(0.75 * reach * direction, -1.5, 1.5), np.clip(0.5 + places / reach, 0.05, 0.95)
    trial = state.split_signature(row, state.spectra[row] * np.exp(-step), state.spectra[row] * np.exp(step), share)
    # The noise may have grown to cover the difference.
    for _ in range(6):
        trial = trial.update(0)
    return trial


def try_transfers(state: State) -> State:
    """Return the state after trying to move a multiple of each other spectrum out of, or into, each new signature.

    Counts cannot tell a new signature from itself plus some of another, so only the priors can choose.
    """
    for name, other in permutations(state.hyper.names, 2):
        for propose, prior_odds in ((propose_purer, PURER_ODDS), (propose_rarer, 0)):
            names = state.hyper.names
            if (
                name in state.new_rows
                and other in names
                and (trial := propose(state, *map(names.index, (name, other))))
            ):
                state = accept(state, trial, prior_odds)
    return state


def propose_purer(state: State, row: int, other: int) -> State | None:
    """Return the state with as much of spectrum `other` as possible subtracted from `row`, and its mutations moved.

    Return None if that is very little or nearly all, or if under a third of the tumours with `row` have `other`.
    """
    spectra, channels, has = state.spectra, state.hyper.channels, state.activities > 0
    # A twentieth of an average channel may be noise.
    share = (((1 - LEAST_TRANSFER) * spectra[row] + 0.05 / channels) / (spectra[other] + 1e-30))[:channels].min()
    if not LEAST_TRANSFER < share < 1 - LEAST_TRANSFER or 3 * (has[:, row] & has[:, other]).sum() < has[:, row].sum():
        return None
    spectrum = np.maximum(spectra[row] - share * spectra[other], LEAST_TRANSFER * spectra[row])
    return _transfer(state.set_spectrum(row, spectrum), row, other, share * state.activities[:, row])


def propose_rarer(state: State, row: int, other: int) -> State | None:
    """Return the state with so much of `other` added to `row` that two in five of its tumours no longer need `other`.

    Return None unless both are new signatures that most tumours have, or if the amount is very small or very large.
    """
    activities, is_common = state.activities, (state.carriers > len(state.tumours) / 2) & ~state.hyper.is_given
    if not is_common[[row, other]].all():
        return None
    ratio = np.quantile(activities[activities[:, row] > 0, other] / activities[activities[:, row] > 0, row], 0.4)
    if not LEAST_TRANSFER < ratio < 1 / LEAST_TRANSFER:
        return None
    trial = state.set_spectrum(row, state.spectra[row] + ratio * state.spectra[other])
    return _transfer(trial, other, row, np.minimum(ratio * activities[:, row], activities[:, other]))


def _transfer(state: State, source: int, target: int, mutations: np.ndarray) -> State:
    """Return the state with each tumour's `mutations` moved from signature `source` to `target`.

    The mean log share of either is estimated again if it is a new signature.
    """
    activities, log_share = state.activities.copy(), state.hyper.log_share.copy()
    activities[:, source] -= mutations
    activities[:, target] += mutations
    for row in (source, target):
        if row >= state.hyper.given and (has := activities[:, row] > 0).any():
            log_share[row] = np.log(activities[has, row] / state.tumours.burden[has]).mean()
    return replace(state, activities=activities, hyper=replace(state.hyper, log_share=log_share))
