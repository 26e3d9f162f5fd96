"""One start, from its random beginning to a mode."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from ppfcore.inference.map.em import em_iterations
from ppfcore.inference.map.lbfgs import PLAIN_ITERATIONS, SHORT_STEPS, WINDOW, lbfgs_iterations
from ppfcore.inference.objective import Objective
from ppfcore.model.parameters import Parameters
from ppfcore.model.point import Point
from ppfcore.model.settings import Settings
from ppfcore.progress import Progress


@dataclass(frozen=True, eq=False)
class Ascent:
    point: Point
    converged: bool
    trace: np.ndarray  # a row for the start and for each iteration: log posterior, passes, seconds

    def then(self, later: "Ascent") -> "Ascent":
        return replace(later, trace=joined_traces(self.trace, later.trace))


def joined_traces(first: np.ndarray, later: np.ndarray) -> np.ndarray:
    """The beginning of the later one is no iteration, unless it is all that there is."""
    return np.vstack([first, later[len(later) > 1 :] + first[-1] * [0, 1, 1]])


def starting_point(objective: Objective, signatures: np.ndarray | int, rng: np.random.Generator) -> Point:
    """Signatures from the prior unless given, and each as active as the sample's whole burden.

    Activities from the compressive prior itself would start every signature dead.
    """
    likelihood, prior = objective.likelihood, objective.prior
    if isinstance(signatures, int):
        signatures = rng.dirichlet(np.full(likelihood.n_channels, prior.alpha), signatures)
    count = len(signatures)
    burden = likelihood.counts.sum(axis=0)
    activities = rng.gamma(burden + prior.a, size=(count, likelihood.n_samples))
    return without_effects(objective, signatures, activities)


def without_effects(objective: Objective, signatures: np.ndarray, activities: np.ndarray) -> Point:
    likelihood, count = objective.likelihood, len(signatures)
    coefficients = np.zeros((count, likelihood.n_covariates))
    effects = len(likelihood.opportunity.precision) if likelihood.opportunity else 0
    strands = np.zeros((count, effects) if effects else 0)
    return objective.profiled(Parameters(signatures, activities, coefficients, np.ones(count), np.ones(count), strands))


def ascend(objective: Objective, point: Point, settings: Settings, progress: bool, shaped: bool = False) -> Ascent:
    """`shaped` says that any new signatures have taken shape already."""
    plain = 0 if shaped or objective.fixed_signatures else PLAIN_ITERATIONS
    began = time.perf_counter()
    first_pass = objective.likelihood.mutation_passes - 1
    steps: Iterator[Point] = (
        lbfgs_iterations(objective, point, plain) if settings.accelerate else em_iterations(objective, point)
    )
    trace, converged = [(point.value, 1, 0.0)], True
    # The warm-up's slow progress says nothing about the distance to the mode.
    earliest = plain + SHORT_STEPS + WINDOW if settings.accelerate else 0
    with Progress("iteration", enabled=progress) as bar, threadpool_limits(1):
        for iteration, point in enumerate(steps, 1):
            passes = objective.likelihood.mutation_passes - first_pass
            trace.append((point.value, passes, time.perf_counter() - began))
            bar.update(iteration, f"log posterior {point.value:,.1f}")
            due = iteration % WINDOW == 0 and iteration > earliest
            if due and point.value - trace[-1 - WINDOW][0] < settings.tolerance * abs(point.value):
                break
            if iteration >= settings.max_iterations:
                converged = False
                break
    return Ascent(point, converged, np.array(trace))
