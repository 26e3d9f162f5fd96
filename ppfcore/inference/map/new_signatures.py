"""New signatures beside given ones."""

from dataclasses import replace

import numpy as np

from ppfcore.inference.map.optimising import Optimum, draw_start, optimise
from ppfcore.inference.objective import Objective
from ppfcore.model.matching import cosine_to_mixture
from ppfcore.model.parameters import Parameters
from ppfcore.model.settings import Settings

FIRST_SHARE = 0.05
# The prior gains by merging several given signatures into one. At this cosine to a mix of them, that is all it is.
MIXTURE_COSINE = 0.95


def add_new_signatures(
    objective: Objective, refit: Optimum, count: int, rng: np.random.Generator, settings: Settings, progress: bool
) -> Optimum:
    """The optimum with `count` new signatures beside the given ones of `refit`.

    They start from the prior, with a small share. One that ends as a mixture of the given ones is switched off.
    """
    given, drawn = refit.point.parameters, draw_start(replace(objective, given=0), count, rng).parameters
    new, optimum = replace(drawn, activities=FIRST_SHARE * drawn.activities), refit
    for _ in range(count + 1):
        joined = {name: np.concatenate([array, getattr(new, name)]) for name, array in given.arrays().items()}
        optimum = optimum.followed_by(
            optimise(objective, objective.evaluate_at_best_scales(Parameters(**joined)), settings, progress)
        )
        new = optimum.point.parameters.take(objective.given + np.arange(count))
        cosines = np.array([cosine_to_mixture(spectrum, given.signatures) for spectrum in new.signatures])
        is_mixture = (cosines > MIXTURE_COSINE) & (new.relevance > objective.prior.threshold)
        if not is_mixture.any():
            break
        new.activities[is_mixture] = 1e-3 * objective.prior.epsilon
    return optimum
