"""Run one chain, with checkpoints that survive a kill at any moment."""

import hashlib
import json
import logging
import time
from dataclasses import asdict
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.terms import Terms
from ppfcore.errors import InputError
from ppfcore.inference.mcmc.gibbs import State, sweep
from ppfcore.inference.mcmc.hmc import JointSampler
from ppfcore.inference.objective import Objective
from ppfcore.model.blocks import BLOCKS
from ppfcore.model.fit import Fit
from ppfcore.model.likelihood import Likelihood
from ppfcore.model.opportunity import Opportunity
from ppfcore.progress import Progress
from ppfcore.storage import PathLike, load_arrays, save_arrays

# Any exact move may follow another, so raise these only if old draws were of another posterior. The first covers both.
SAMPLER_REVISION, JOINT_REVISION = 1, 1
CHECKPOINT_SECONDS = 20.0
_CHAIN_STREAM = 2

# By parameter, an array with a row for each stored sweep. `sweep` numbers them from 1.
Draws = dict[str, np.ndarray]

log = logging.getLogger("ppfcore")


def run_chain(
    cohort: Cohort,
    start: Fit,
    *,
    chain: int,
    seed: int,
    iterations: int,
    thin: int = 1,
    sampler: str = "gibbs",
    checkpoints: PathLike | None = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    threads: int | None = None,
    progress: bool = True,
) -> Draws:
    """Every `thin`-th of the first `iterations` sweeps from the unpruned MAP, burn-in included.

    Each sweep has its own random stream, so a chain is the same however it was cut up or extended.
    """
    cohort = start.view_of(cohort)
    objective = Objective(
        Likelihood(cohort, threads), start.prior, start.fixed_signatures, given=start.given, held=start.held
    )
    advance, settings = (JointSampler(start, cohort), [JOINT_REVISION]) if sampler == "joint" else (sweep, [])
    folder = (
        None if checkpoints is None else Path(checkpoints, _fingerprint(cohort, start, seed, chain, thin, *settings))
    )
    parts, state = ([], None) if folder is None else _resume(folder)
    state = state or State.start_at(objective, start.parameters)
    held = [block for block in BLOCKS if block.name in start.held]
    unmoved = {*start.held, *(block.scale for block in held)}
    if start.fixed_signatures:
        unmoved.add("signatures")
    rows: list[Draws] = []
    first, saved_at = state.sweeps, time.monotonic()
    with Progress("sweep", iterations, enabled=progress) as bar, threadpool_limits(1):
        while state.sweeps < iterations:
            before = state.parameters
            value = advance(objective, state, np.random.default_rng([seed, chain, _CHAIN_STREAM, state.sweeps + 1]))
            # A sweep learns the log posterior of the draw that it starts from, so that is the one stored.
            if state.sweeps % thin == 0:
                row = {name: array.astype(np.float32) for name, array in before.arrays().items()}
                row = {name: array for name, array in row.items() if name not in unmoved}
                rows.append(row | {"log_posterior": np.array(value), "sweep": np.array(state.sweeps)})
            bar.update(state.sweeps)
            if rows and (state.sweeps == iterations or time.monotonic() - saved_at > checkpoint_seconds):
                parts.append({name: np.stack([row[name] for row in rows]) for name in rows[0]})
                if folder is not None:
                    draws = {f"draws.{name}": array for name, array in parts[-1].items()}
                    save_arrays(_part_path(folder, first), "checkpoint", {}, state.arrays() | draws)
                rows, first, saved_at = [], state.sweeps, time.monotonic()
    return {name: np.concatenate([part.pop(name) for part in parts])[: iterations // thin] for name in list(parts[0])}


def _part_path(folder: Path, first_sweep: int) -> Path:
    """Return the path of the checkpoint that holds the draws made after `first_sweep` sweeps."""
    return folder / f"from-{first_sweep:09}.npz"


def _resume(folder: Path) -> tuple[list[Draws], State | None]:
    """The draws of each stored part, and the state after the last; None if there is no part."""
    parts: list[Draws] = []
    state = None
    for leftover in folder.glob(".partial-*"):
        leftover.unlink(missing_ok=True)
    while (path := _part_path(folder, state.sweeps if state else 0)).exists():
        try:
            _, arrays = load_arrays(path, "checkpoint")
        except InputError as error:
            log.warning("%s These sweeps are drawn again.", error)
            break
        parts.append(
            {name.removeprefix("draws."): array for name, array in arrays.items() if name.startswith("draws.")}
        )
        state = State.from_arrays(arrays)
    if state:
        log.info("Going on from the checkpoint at sweep %d.", state.sweeps)
    elif any(other != folder for other in folder.parent.glob("*")):
        log.info(
            "The checkpoints in %s are of other data or settings, or of an earlier sampler. Starting afresh.",
            folder.parent,
        )
    return parts, state


def _fingerprint(cohort: Cohort, start: Fit, *settings: int) -> str:
    """A hash of all that decides a chain's draws, which names its folder of checkpoints."""
    described = [SAMPLER_REVISION, *map(int, settings), asdict(start.prior), start.fixed_signatures]
    extra: list[np.ndarray] = []
    if start.given and not start.fixed_signatures:
        described.append(start.given)
    if start.terms != Terms():
        described.append(asdict(start.terms))
    if start.terms.uses_sites:
        opportunity = Opportunity(cohort)
        extra = [*opportunity.rows, opportunity.cells]
    digest = hashlib.sha256(json.dumps(described).encode())
    steps, mutations = cohort.copy_number, cohort.mutations
    data = (cohort.bins.weight, cohort.covariates.values, steps.sample, steps.bin, steps.copies, *extra)
    for array in (*data, mutations.bin, mutations.channel, mutations.sample, *start.parameters.arrays().values()):
        digest.update(str(array.shape).encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).data)
    return digest.hexdigest()[:20]
