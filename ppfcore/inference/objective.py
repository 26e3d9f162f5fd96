"""The log posterior, which both optimisers and both samplers evaluate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeVar

import numpy as np

from ppfcore.model.blocks import ACTIVITIES, Block, log_posterior, with_best_scales
from ppfcore.model.likelihood import MAX_INTEGRAL, Attributed, Integral
from ppfcore.model.parameters import Parameters
from ppfcore.model.point import Model, Point

Kind = TypeVar("Kind", bound=Block)
_CLOSE = 0.01


@dataclass(frozen=True)
class Objective(Model):
    """A model that can be evaluated at any parameters."""

    def free_blocks(self, blocks: Sequence[Kind], parameters: Parameters) -> list[Kind]:
        """Those of the blocks that this model fits."""
        return [block for block in blocks if block.is_free(self, parameters)]

    def evaluate(self, parameters: Parameters, integral: Integral | None = None) -> Point:
        """The point at these parameters, by one pass. Give the integral if nothing that it depends on has moved."""
        integral = integral or self.over_bins.integral_of(parameters)
        attributed = self.likelihood.expect(parameters, integral.total)
        return self._point(parameters, integral, attributed)

    def evaluate_exactly(self, approximate: Point) -> Point:
        """A point that was evaluated on approximate integrals, with its true ones.

        If they are close, the activities take up the difference, since the same baselines have the same attributions.
        """
        parameters, integral = approximate.parameters, self.likelihood.integral_of(approximate.parameters)
        ratios = integral.total / approximate.integral.total
        if not ACTIVITIES.is_free(self, parameters) or not np.abs(ratios - 1).max() < _CLOSE:
            return self.evaluate(parameters, integral)
        moved = with_best_scales(replace(parameters, activities=parameters.activities * ratios), self.prior)
        return self._point(moved, integral, approximate.attributed)

    def _point(self, parameters: Parameters, integral: Integral, attributed: Attributed) -> Point:
        """Return the `Point` of these parts, with its log posterior. That is -inf if an integral is too large."""
        value = self.log_posterior(parameters, attributed) if integral.total.max() < MAX_INTEGRAL else -math.inf
        exposures = cache(
            lambda: self.likelihood.cell_exposures(parameters.coefficients, attributed.by_sample / integral.total)
        )
        return Point(self, parameters, integral, attributed, value, exposures)

    def log_posterior(self, parameters: Parameters, attributed: Attributed) -> float:
        """The log posterior, given the mutations' summed log intensity in `attributed`."""
        return log_posterior(self, parameters, attributed.log_intensity)

    def evaluate_at_best_scales(self, parameters: Parameters) -> Point:
        """The point at these parameters, with the relevance weights and variances at their conditional modes."""
        return self.evaluate(with_best_scales(parameters, self.prior))
