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
class Optimum:
    """Where an optimiser stopped, and how it got there."""

    point: Point
    converged: bool
    trace: np.ndarray  # a row for the start and for each iteration: log posterior, passes, seconds

    def followed_by(self, later: "Optimum") -> "Optimum":
        """The later optimum, with the trace of both runs."""
        return replace(later, trace=join_traces(self.trace, later.trace))


def join_traces(first: np.ndarray, later: np.ndarray) -> np.ndarray:
    """One trace of two runs. The later run's starting row is no iteration, and is dropped unless it is the only one."""
    iterations = later[1:] if len(later) > 1 else later
    return np.vstack([first, iterations + first[-1] * [0, 1, 1]])


def draw_start(objective: Objective, signatures: np.ndarray | int, rng: np.random.Generator) -> Point:
    """A random starting point, with these signatures (signature x channel) or this many drawn from the prior.

    Each is as active as the sample's whole burden: the compressive prior itself would start every signature dead.
    """
    likelihood, prior = objective.likelihood, objective.prior
    if isinstance(signatures, int):
        signatures = rng.dirichlet(np.full(likelihood.n_channels, prior.alpha), signatures)
    count = len(signatures)
    burden = likelihood.counts.sum(axis=0)
    activities = rng.gamma(burden + prior.a, size=(count, likelihood.n_samples))
    return start_without_effects(objective, signatures, activities)


def start_without_effects(objective: Objective, signatures: np.ndarray, activities: np.ndarray) -> Point:
    """The point with these signatures and activities, and with all coefficients and strand effects 0."""
    likelihood, count = objective.likelihood, len(signatures)
    coefficients = np.zeros((count, likelihood.n_covariates))
    effects = len(likelihood.opportunity.precision) if likelihood.opportunity else 0
    strands = np.zeros((count, effects) if effects else 0)
    return objective.evaluate_at_best_scales(
        Parameters(signatures, activities, coefficients, np.ones(count), np.ones(count), strands)
    )


def optimise(objective: Objective, point: Point, settings: Settings, progress: bool, warm_up: bool = True) -> Optimum:
    """The optimum that is reached from `point`, by L-BFGS or by plain EM, as `settings` say.

    With `warm_up`, L-BFGS begins with plain iterations, in which new signatures take shape.
    """
    plain = PLAIN_ITERATIONS if warm_up and not objective.fixed_signatures else 0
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
    return Optimum(point, converged, np.array(trace))
