"""EM, which is Algorithm 1 as the paper ran it: attributions are refreshed before each block and each Newton step."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ppfcore.inference.objective import Objective
from ppfcore.model.blocks import EFFECTS, POSITIVE, Effects, cap_steps, with_best_scales
from ppfcore.model.parameters import Parameters
from ppfcore.model.point import Point
from ppfcore.model.updates import update_activities, update_spectra

MAX_HALVINGS = 8
# Relative rounding error of the objective, which is summed from float32 terms.
ROUNDING = 1e-8


def em_iterations(objective: Objective, point: Point) -> Iterator[Point]:
    """Yield the point after each iteration, until rounding hides all further gain."""
    while (following := plain_iteration(objective, point)).value >= point.value:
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


def plain_iteration(objective: Objective, point: Point) -> Point:
    """The point after one iteration: signatures, activities, Newton steps of the effects, and then the scales."""
    for block in objective.free_blocks(POSITIVE, point.parameters):
        unmoved = None if block.moves_integral(objective) else point.integral
        point = objective.evaluate(replace(point.parameters, **{block.name: block.em_update(point)}), unmoved)
    for effects in objective.free_blocks(EFFECTS, point.parameters):
        for _ in range(effects.newton_steps):
            point = _newton_step(objective, point, effects)
    parameters = with_best_scales(point.parameters, objective.prior)
    return replace(point, parameters=parameters, value=objective.log_posterior(parameters, point.attributed))


def _newton_step(objective: Objective, point: Point, block: Effects) -> Point:
    """The point after the paper's Newton step in one block of effects.

    The step is halved if it would lower the objective, which the paper does not check.
    """
    hessian = block.information(point) + block.precision(objective, point.parameters)
    start, step = (
        block.of(point.parameters),
        cap_steps(np.linalg.solve(hessian, block.search_gradient(point)[..., None])[..., 0]),
    )
    for halving in range(MAX_HALVINGS):
        moved = objective.evaluate(replace(point.parameters, **{block.name: start + step / 2**halving}))
        if moved.value >= point.value - ROUNDING * abs(point.value):
            return moved
    return point
