"""What a model has beyond the paper's, and the covariates that a curve adds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ppfcore.cohort.parts import Covariates

BENDS = 4
# The prior's standard deviation of each change of slope, over that of a coefficient.
BEND_SCALE = 2.0
_SAMPLE = 200_000


@dataclass(frozen=True)
class Curve:
    """A quadratic spline. Each bend changes the slope gradually from one knot to the next.

    The best straight line is taken out of each bend, so that the covariate's own coefficient keeps its meaning.
    """

    covariate: str
    knots: tuple[float, ...]
    intercepts: tuple[float, ...]
    slopes: tuple[float, ...]
    scale: float

    @classmethod
    def through(cls, covariate: str, values: np.ndarray) -> "Curve":
        values = values[:: 1 + len(values) // _SAMPLE].astype(float)
        # Of distinct values, since a peak track is 0 in most bins. Two values allow no curve.
        distinct = np.unique(values)
        knots = (
            np.quantile(distinct, np.linspace(0, 1, min(BENDS, len(distinct) - 2) + 1))
            if len(distinct) > 1
            else distinct
        )
        raw = cls(covariate, tuple(knots.tolist()), (0,), (0,), 1).spline_terms(values)
        intercepts, slopes = np.linalg.lstsq(np.vander(values, 2, increasing=True), raw)[0].tolist()
        return cls(covariate, tuple(knots.tolist()), tuple(intercepts), tuple(slopes), BEND_SCALE)

    @property
    def labels(self) -> list[str]:
        return [f"{self.covariate} (bend {number})" for number in range(1, len(self.knots))]

    @property
    def grid(self) -> np.ndarray:
        """Where it is drawn."""
        return np.interp(np.arange(8 * len(self.knots) - 7) / 8, np.arange(len(self.knots)), self.knots)

    def spline_terms(self, values: np.ndarray) -> np.ndarray:
        knots, values = np.array(self.knots), values[:, None]
        within = np.clip(values, knots[:-1], knots[1:]) - knots[:-1]
        ramps = within**2 / (2 * np.diff(knots)) + np.maximum(values - knots[1:], 0)
        return self.scale * (ramps - np.array(self.intercepts) - values * np.array(self.slopes))


@dataclass(frozen=True)
class Terms:
    opportunity: tuple[float, ...] = ()  # the shares of the classes that set the signatures' scale
    strands: tuple[str, ...] = ()
    substitutions: tuple[str, ...] = ()  # each has an effect of each strand
    curves: tuple[Curve, ...] = ()
    power: float = 1.0  # of half the copy number

    @property
    def uses_sites(self) -> bool:
        return bool(self.opportunity or self.strands)

    @property
    def strand_labels(self) -> tuple[str, ...]:
        return tuple(f"{strand}:{substitution}" for strand in self.strands for substitution in self.substitutions)

    @property
    def spline_labels(self) -> tuple[str, ...]:
        return tuple(label for curve in self.curves for label in curve.labels)

    def with_spline_terms(self, covariates: Covariates) -> Covariates:
        """The covariates and then their spline terms, which the model takes for more of the same."""
        if not (labels := self.spline_labels):
            return covariates
        values = np.pad(covariates.values, ((0, 0), (0, len(labels))))
        columns = [covariates.names.index(curve.covariate) for curve in self.curves]
        for part in np.array_split(values, 1 + len(values) // 20_000):
            splines = [curve.spline_terms(part[:, column]) for curve, column in zip(self.curves, columns, strict=True)]
            part[:, -len(labels) :] = np.hstack(splines)
        return Covariates(covariates.names + labels, values, covariates.scaling + (None,) * len(labels))

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Terms":
        def frozen(fields: dict[str, Any]) -> dict[str, Any]:
            return {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}

        return replace(
            cls(**frozen(stored)), curves=tuple(Curve(**frozen(curve)) for curve in stored.get("curves", ()))
        )
