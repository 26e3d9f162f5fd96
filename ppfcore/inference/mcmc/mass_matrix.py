"""Coordinates in which the posterior of the active signatures is close to a standard normal.

A positive parameter is scale x softplus(z). That is its logarithm near 0 and a straight line above, so the ridges along
which flat signatures trade mutations stay straight. A signature is left unnormalised, with a sum near 1.
The metric is the information of the data, which ties each tumour only to what all tumours share.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit

from ppfcore.cohort.cohort import Cohort
from ppfcore.inference.intervals.sandwich import Scores
from ppfcore.model.blocks import ACTIVITIES, SIGNATURES, effects_in, fitted_effects
from ppfcore.model.fit import Fit
from ppfcore.model.kinds import Compressive
from ppfcore.model.parameters import Parameters
from ppfcore.model.point import Model

# Softplus turns from a logarithm to a line at this many standard deviations of the pilot draws.
SOFTPLUS_SCALE = 0.5
SUM_SD = 0.1


def inverse_softplus(ratio: np.ndarray) -> np.ndarray:
    """The z at which log(1 + exp(z)) is `ratio`."""
    return ratio + np.log(-np.expm1(-ratio))


class _Softplus:
    """Positive parameters, with what the pilot draws say of their curvature in z."""

    def __init__(self, draws: np.ndarray) -> None:
        """Set each parameter's scale, and the moments of its transform, from pilot `draws` along the first axis."""
        self.scale = SOFTPLUS_SCALE * draws.std(axis=0) + 1e-6 * draws.mean(axis=0)
        slopes, to_log = expit(inverse_softplus(draws / self.scale)), self.scale / draws.mean(axis=0)
        # The mean of d log(parameter) / dz; its variance; and the mean curvature of softplus itself.
        self.slope, self.spread = to_log * slopes.mean(axis=0), to_log**2 * slopes.var(axis=0)
        self.curvature = ((1 - slopes) ** 2).mean(axis=0) + 1e-3 * SOFTPLUS_SCALE**2


class _Information(Scores):
    """The Fisher information in log activities, and not in log baselines. Nothing is projected out."""

    def __init__(self, fit: Fit, view: Cohort, threads: int | None) -> None:
        """Sum the information at the fit, with the genome as one block and each tumour as its own patient."""
        self.by_tumour: list[np.ndarray] = []
        self.cross: list[np.ndarray] = []
        super().__init__(fit, view, [0, len(view.bins)], np.arange(len(view.samples)), threads)

    def take_out_activities(
        self, tumour: int, information: np.ndarray, gradient: np.ndarray, expected: np.ndarray
    ) -> None:
        """Add one tumour's information. Its activities' blocks are kept, where the sandwich would project them out."""
        count, dense = self.count, self.count + self.effects
        owner = np.append(np.repeat(np.arange(count), self.width), np.repeat(np.arange(count), self.channels))
        # At a fixed activity, the log baseline falls by the mean of whatever a parameter multiplies.
        means = (owner == np.arange(count)[:, None]) * (expected[0, count:] / np.maximum(expected[0, owner], 1e-300))
        by_tumour, cross = information[:count, :count], information[:count, count:]
        self.information[: self.effects] += information[count:, count:]
        self.information[self.effects :, : self.effects] += information[count:, dense:].T
        half = means.T @ (by_tumour @ means / 2 - cross)
        self.information += half + half.T
        self.by_tumour.append(by_tumour.copy())
        self.cross.append(cross - by_tumour @ means)


class MassMatrix:
    """The Hamiltonian move's coordinates z, and its mass matrix in factored form.

    z is each tumour's activities, then each signature's effects, then the channels of the new signatures.
    """

    def __init__(self, start: Fit, view: Cohort, model: Model, pilot: dict[str, np.ndarray]) -> None:
        """Factor the posterior's curvature in z at the mean of the `pilot` draws, which are given by parameter name."""
        likelihood = model.likelihood
        mean = replace(start.parameters, **{name: draws.mean(axis=0) for name, draws in pilot.items()})
        baselines = mean.activities / likelihood.integral_of(mean).total
        fit = replace(start, parameters=mean, baselines=baselines, model=Compressive(start.threshold))
        self.rows = np.flatnonzero(fit.active)
        self.new = self.rows[(self.rows >= fit.given) & SIGNATURES.is_free(model, mean)]
        self.moving = self.rows if ACTIVITIES.is_free(model, mean) else self.rows[:0]  # whose activities move
        self.size = sum(part.size for part in (mean.activities[self.moving], fitted_effects(mean)[self.rows], self.new))
        if not self.size:
            return
        found = _Information(fit, view, likelihood.threads)
        self.activities = _Softplus(pilot["activities"][:, self.moving].swapaxes(1, 2))
        self.signatures = _Softplus(pilot["signatures"][:, self.new])
        effects, free = found.effects, self.signatures.scale.size
        shared = np.append(np.arange(effects), np.arange(len(found.information) - free, len(found.information)))
        information, slope = (
            found.information[np.ix_(shared, shared)],
            np.append(np.ones(effects), self.signatures.slope),
        )
        metric = information * np.outer(slope, slope)
        metric[:effects, :effects] += found.prior[:effects, :effects]
        channels = effects + np.arange(free).reshape(self.signatures.scale.shape)
        metric[channels, channels] += (
            information[channels, channels] * self.signatures.spread + self.signatures.curvature
        )
        for columns, sums in zip(channels, self.signatures.slope * mean.signatures[self.new] / SUM_SD, strict=True):
            metric[np.ix_(columns, columns)] += np.outer(sums, sums)
        moving, softplus = len(self.moving), self.activities
        by_tumour = np.array(found.by_tumour)[:, :moving, :moving]
        diagonal = by_tumour.diagonal(axis1=1, axis2=2) * softplus.spread + softplus.curvature
        by_tumour = by_tumour * softplus.slope[:, :, None] * softplus.slope[:, None, :] + diagonal[:, :, None] * np.eye(
            moving
        )
        cross = np.array([part[:moving, shared] for part in found.cross]) * softplus.slope[:, :, None] * slope
        del found
        self._by_tumour = np.linalg.inv(np.linalg.cholesky(by_tumour))
        cross = self._by_tumour @ cross
        flat = cross.reshape(softplus.scale.size, len(shared))
        self._shared = _inverse_root(metric - flat.T @ flat)
        self._following = (self._by_tumour.swapaxes(1, 2) @ cross).reshape(flat.shape)
        self._ends = np.cumsum([softplus.scale.size, effects])

    def velocity(self, momentum: np.ndarray) -> np.ndarray:
        """The change of z that standard normal momenta bring."""
        by_tumour, shared = np.split(momentum, self._ends[:1])
        by_tumour, shared = (
            by_tumour.reshape(self.activities.scale.shape)[:, None] @ self._by_tumour,
            shared @ self._shared,
        )
        return np.append(by_tumour.ravel() - self._following @ shared, shared)

    def force(self, gradient: np.ndarray) -> np.ndarray:
        """The change of the momenta that a gradient in z brings: the transpose of `velocity`."""
        by_tumour, shared = np.split(gradient, self._ends[:1])
        return np.append(
            self._by_tumour @ by_tumour.reshape(self.activities.scale.shape)[..., None],
            self._shared @ (shared - by_tumour @ self._following),
        )

    def split(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The parts of z: tumour x signature, signature x effect, and new signature x channel."""
        activities, effects, signatures = np.split(z, self._ends)
        shapes = self.activities.scale.shape, self.signatures.scale.shape
        return activities.reshape(shapes[0]), effects.reshape(len(self.rows), -1), signatures.reshape(shapes[1])

    def to_parameters(self, z: np.ndarray, like: Parameters) -> tuple[Parameters, np.ndarray]:
        """The parameters at z, with the other signatures as in `like`, and the sums of the new signatures."""
        activities, effects, signatures = self.split(z)
        moved = {name: array.copy() for name, array in like.arrays().items()}
        unnormalised = self.signatures.scale * np.logaddexp(0, signatures)
        sums = unnormalised.sum(axis=1, keepdims=True)
        moved["activities"][self.moving] = (self.activities.scale * np.logaddexp(0, activities)).T
        moved["signatures"][self.new] = unnormalised / sums
        for block in effects_in(like):
            moved[block.name][self.rows], effects = np.hsplit(effects, [block.of(like).shape[1]])
        return Parameters(**moved), sums


def _inverse_root(metric: np.ndarray) -> np.ndarray:
    """The inverse of the metric's Cholesky factor, with as small a ridge as makes it exist.

    The information is summed in float32, so a direction that it barely sees can come out negative.
    """
    for ridge in (0, *np.logspace(-7, 0, 8)):
        try:
            root = np.linalg.cholesky(metric + ridge * np.diag(np.abs(metric.diagonal())))
            return solve_triangular(root, np.eye(len(root)), lower=True) if len(root) else root
        except np.linalg.LinAlgError:
            continue
    return np.diag(np.abs(metric.diagonal()) ** -0.5)
