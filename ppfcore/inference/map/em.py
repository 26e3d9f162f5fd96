"""EM, which is Algorithm 1 as the paper ran it: attributions are refreshed before each block and each Newton step."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ppfcore.inference.objective import Objective
from ppfcore.model.approximation import LocalIntegrals, SampledBins, can_approximate
from ppfcore.model.blocks import EFFECTS, POSITIVE, Effects, cap_steps, with_best_scales
from ppfcore.model.parameters import Parameters
from ppfcore.model.point import Point
from ppfcore.model.updates import update_activities, update_spectra

MAX_HALVINGS = 8
# Relative rounding error of the objective, which is summed from float32 terms.
ROUNDING = 1e-8
# On many bins, a sample of this many follows the Hessian between its passes, while a step's error stays below this.
TRACKING_BINS, STEP_ERROR = 4000, 1e-6
# The relative error of such a step, for each unit that the coefficients have moved since the pass. It was measured
# on real covariates that reach about 20; larger ones count in proportion.
ERROR_BY_DRIFT, USUAL_EXTREME = 0.2, 20


class NewtonSteps:
    """The paper's Newton steps. A pass for the Hessian costs more than the rest of a step, and is often needless."""

    def __init__(self) -> None:
        self._sample: SampledBins | None = None
        self._local: LocalIntegrals | None = None  # around the last such pass

    def step(self, point: Point, block: Effects) -> np.ndarray:
        """The capped step of a block from this point: signature x effect."""
        gradient, precision = block.search_gradient(point), block.precision(point.model, point.parameters)

        def solve(information: np.ndarray) -> np.ndarray:
            return cap_steps(np.linalg.solve(information + precision, gradient[..., None])[..., 0])

        likelihood, values, counts = point.model.likelihood, block.of(point.parameters), point.attributed.by_sample
        if not block.costly or point.model.approximation or not can_approximate(likelihood):
            return solve(block.information(point))
        sample = self._sample = self._sample or SampledBins.of(likelihood, TRACKING_BINS, np.float32)
        units = np.maximum(sample.extremes / USUAL_EXTREME, 1)

        def is_accurate(drift: np.ndarray, step: np.ndarray) -> bool:
            error = ERROR_BY_DRIFT * np.abs(drift * units).max(axis=1) * np.abs(step * units).max(axis=1)
            return bool(error.max() < STEP_ERROR)

        if self._local:
            step = solve(self._local.information(values, point.integral, counts))
            if is_accurate(values - self._local.origin, step):
                return step
        covariance = likelihood.covariance(values, point.integral, counts)
        step, self._local = solve(counts.sum(axis=1)[:, None, None] * covariance), None
        if is_accurate(step, step):  # the next step will be much like this one
            self._local = LocalIntegrals(sample.calibrate(values, covariance), values, point.integral)
        return step


def em_iterations(objective: Objective, point: Point) -> Iterator[Point]:
    """Yield the point after each iteration, until rounding hides all further gain."""
    steps = NewtonSteps()
    while (following := plain_iteration(objective, point, steps)).value >= point.value:
        yield (point := following)


def iterate_on_counts(objective: Objective, parameters: Parameters, iterations: int) -> Parameters:
    """The parameters after so many iterations without the covariates, which need no pass over the data."""
    prior, counts = objective.prior, objective.likelihood.counts
    for _ in range(iterations):
        signatures = update_spectra(counts, parameters.signatures, parameters.activities, prior.alpha)
        activities = update_activities(
            counts, signatures, parameters.activities, parameters.relevance[:, None], prior.a
        )
        parameters = with_best_scales(replace(parameters, signatures=signatures, activities=activities), prior)
    return parameters


def plain_iteration(objective: Objective, point: Point, steps: NewtonSteps) -> Point:
    """The point after one iteration: signatures, activities, Newton steps of the effects, and then the scales."""
    for block in objective.free_blocks(POSITIVE, point.parameters):
        unmoved = None if block.moves_integral(objective) else point.integral
        point = objective.evaluate(replace(point.parameters, **{block.name: block.em_update(point)}), unmoved)
    for effects in objective.free_blocks(EFFECTS, point.parameters):
        for _ in range(effects.newton_steps):
            point = _take_step(objective, point, effects, steps.step(point, effects))
    parameters = with_best_scales(point.parameters, objective.prior)
    return replace(point, parameters=parameters, value=objective.log_posterior(parameters, point.attributed))


def _take_step(objective: Objective, point: Point, block: Effects, step: np.ndarray) -> Point:
    """The point after a step in one block of effects.

    The step is halved if it would lower the objective, which the paper does not check.
    """
    start = block.of(point.parameters)
    for halving in range(MAX_HALVINGS):
        moved = objective.evaluate(replace(point.parameters, **{block.name: start + step / 2**halving}))
        if moved.value >= point.value - ROUNDING * abs(point.value):
            return moved
    return point
