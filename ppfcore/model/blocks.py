"""Each block of parameters, declared once: its shape, prior, transform and gradient.

The optimisers, the samplers, the intervals and the posterior's tables loop over `BLOCKS`. A new block is a field of
`Parameters`, a class here, its term in the likelihood, and its conditional in the Gibbs sweep.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from ppfcore.cohort.cohort import Cohort
from ppfcore.model.parameters import Parameters
from ppfcore.model.point import Model, Point
from ppfcore.model.prior import Prior

# The supplement's cap on the root mean square of a Newton step.
STEP_CAP = 0.5

Slopes = tuple[np.ndarray, np.ndarray]


class Block(ABC):
    """An array of `Parameters`, with a row for each signature."""

    name: str
    label: str  # in intervals.tsv
    axis: str  # what its columns run over
    scale: str = ""  # the array that holds each signature's scale of the prior, if it has one

    def of(self, parameters: Parameters) -> np.ndarray:
        return getattr(parameters, self.name)

    def is_free(self, model: Model, parameters: Parameters) -> bool:
        """Whether the model has this block and fits it."""
        return bool(self.of(parameters).size) and self.name not in model.held

    def scale_conditional(self, parameters: Parameters, prior: Prior) -> tuple[float, np.ndarray]:
        """Shape and scale of the inverse gamma of each `scale`, given the block."""
        raise NotImplementedError

    def log_prior(self, model: Model, parameters: Parameters) -> float:
        """The block's terms of the log prior, with those of its scales."""
        if not self.scale:
            return 0.0
        (shape, scale), value = self.scale_conditional(parameters, model.prior), getattr(parameters, self.scale)
        return -((shape + 1) * np.log(value) + scale / value).sum()

    @abstractmethod
    def gradient(self, point: Point) -> np.ndarray:
        """The gradient of the log posterior, in the coordinates of `apply_step`."""

    def search_gradient(self, point: Point) -> np.ndarray:
        """The gradient that the optimisers follow."""
        return self.gradient(point)

    @abstractmethod
    def apply_step(self, values: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The values after a step in the block's unconstrained coordinates."""


class Positive(Block):
    """Its coordinates are logarithms. The gradient is gain - loss, and Algorithm 1 multiplies by gain / loss."""

    @abstractmethod
    def gain_and_loss(self, point: Point) -> tuple[np.ndarray, np.ndarray]: ...

    @abstractmethod
    def em_update(self, point: Point) -> np.ndarray:
        """The block's values after its step of Algorithm 1."""

    def moves_integral(self, model: Model) -> bool:
        """Whether the integrals over the bins depend on this block."""
        return False

    def gradient(self, point: Point) -> np.ndarray:
        return np.subtract(*self.gain_and_loss(point))

    def apply_step(self, values: np.ndarray, step: np.ndarray) -> np.ndarray:
        return values * np.exp(step)


class Effects(Block):
    """Changes of the log rate, with a normal prior. They move by Newton steps, and have intervals that replicate."""

    newton_steps = 1  # in an iteration of Algorithm 1
    costly = False  # whether `information` takes a pass over the bins

    @abstractmethod
    def information(self, point: Point) -> np.ndarray:
        """Signature x effect x effect: the data's part of the negative Hessian."""

    @abstractmethod
    def precision(self, model: Model, parameters: Parameters) -> np.ndarray:
        """Signature x effect x effect: the prior's part."""

    @abstractmethod
    def slopes(self, model: Model, parameters: Parameters, view: Cohort, rows: np.ndarray) -> Slopes:
        """The effects that act on these mutations, and the log rate's gradient: (signature or 1) x those x mutation."""

    def apply_step(self, values: np.ndarray, step: np.ndarray) -> np.ndarray:
        return values + step


class Signatures(Positive):
    """Dirichlet."""

    name, label, axis = "signatures", "signature", "channel"

    def is_free(self, model: Model, parameters: Parameters) -> bool:
        return not model.fixed_signatures

    def moves_integral(self, model: Model) -> bool:
        return bool(model.likelihood.opportunity)

    def log_prior(self, model: Model, parameters: Parameters) -> float:
        free = parameters.signatures[len(parameters.signatures) if model.fixed_signatures else model.given :]
        return (model.prior.alpha - 1) * np.log(free).sum()

    def gain_and_loss(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        model, signatures = point.model, point.parameters.signatures
        gain, channels = model.prior.alpha - 1 + point.attributed.by_channel, signatures.shape[1]
        if model.likelihood.opportunity:
            expected = point.expected.reshape(len(gain), -1, channels).sum(axis=1)
            return gain, model.keep_given(gain, expected + signatures * (model.prior.alpha - 1) * channels)
        return gain, model.keep_given(gain, signatures * gain.sum(axis=1, keepdims=True))

    def em_update(self, point: Point) -> np.ndarray:
        counts, loss = self.gain_and_loss(point)
        if point.model.likelihood.opportunity:
            counts *= point.parameters.signatures / np.maximum(loss, 1e-300)
        return point.model.keep_given(point.parameters.signatures, counts / counts.sum(axis=1, keepdims=True))

    def apply_step(self, values: np.ndarray, step: np.ndarray) -> np.ndarray:
        values = super().apply_step(values, step)
        return values / values.sum(axis=1, keepdims=True)


class Activities(Positive):
    """Gamma, about a relevance weight whose own prior compresses."""

    name, label, axis, scale = "activities", "activity", "sample", "relevance"

    def scale_conditional(self, parameters: Parameters, prior: Prior) -> tuple[float, np.ndarray]:
        strength = prior.a * parameters.activities.shape[1]
        return 2 * strength + 1, prior.epsilon * strength + prior.a * parameters.activities.sum(axis=1)

    def log_prior(self, model: Model, parameters: Parameters) -> float:
        if not self.is_free(model, parameters):
            return 0.0  # and some may be 0
        return (model.prior.a - 1) * np.log(parameters.activities).sum() + super().log_prior(model, parameters)

    def gain_and_loss(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        a, parameters = point.model.prior.a, point.parameters
        return a - 1 + point.attributed.by_sample, parameters.activities * (1 + a / parameters.relevance[:, None])

    def em_update(self, point: Point) -> np.ndarray:
        a, relevance = point.model.prior.a, point.parameters.relevance[:, None]
        return relevance / (a + relevance) * (a - 1 + point.attributed.by_sample)


class Coefficients(Effects):
    """Normal, with an inverse gamma on each signature's variance."""

    name, label, axis, scale = "coefficients", "coefficient", "covariate", "variance"
    newton_steps, costly = 2, True

    def scale_conditional(self, parameters: Parameters, prior: Prior) -> tuple[float, np.ndarray]:
        coefficients = parameters.coefficients
        return prior.c0 + coefficients.shape[1] / 2, prior.d0 + (coefficients**2).sum(axis=1) / 2

    def gradient(self, point: Point) -> np.ndarray:
        """The negative of the paper's g."""
        parameters, attributed = point.parameters, point.attributed
        expected = (attributed.by_sample[:, None, :] @ point.integral.mean)[:, 0]
        return attributed.by_covariate - expected - parameters.coefficients / parameters.variance[:, None]

    def search_gradient(self, point: Point) -> np.ndarray:
        gradient = self.gradient(point)
        # A spike that kept pushing at the limit would have every step refused, and halt the other signatures too.
        gradient[point.integral.spikes & ((gradient * point.parameters.coefficients).sum(axis=1) > 0)] = 0
        return gradient

    def information(self, point: Point) -> np.ndarray:
        over_bins = point.model.over_bins
        return over_bins.information(point.parameters.coefficients, point.integral, point.attributed.by_sample)

    def precision(self, model: Model, parameters: Parameters) -> np.ndarray:
        return np.eye(parameters.coefficients.shape[1]) / parameters.variance[:, None, None]

    def slopes(self, model: Model, parameters: Parameters, view: Cohort, rows: np.ndarray) -> Slopes:
        values = view.covariates.values.take(view.mutations.bin[rows], axis=0)
        return np.arange(values.shape[1]), np.ascontiguousarray(values.T)[None]


class Strands(Effects):
    """Normal, and mostly shared by a signature's substitutions."""

    name, label, axis = "strands", "strand", "strand"

    def log_prior(self, model: Model, parameters: Parameters) -> float:
        return model.opportunity.log_prior(parameters.strands).sum() if parameters.strands.size else 0.0

    def gradient(self, point: Point) -> np.ndarray:
        return point.model.opportunity.gradient(point.parameters.strands, point.attributed.by_cell - point.expected)

    def information(self, point: Point) -> np.ndarray:
        return point.model.opportunity.information(point.parameters.strands, point.expected)

    def precision(self, model: Model, parameters: Parameters) -> np.ndarray:
        return np.tile(model.opportunity.precision, (len(parameters.strands), 1, 1))

    def slopes(self, model: Model, parameters: Parameters, view: Cohort, rows: np.ndarray) -> Slopes:
        return model.opportunity.slopes_at(parameters.strands, rows)


SIGNATURES, ACTIVITIES, COEFFICIENTS, STRANDS = Signatures(), Activities(), Coefficients(), Strands()
POSITIVE: tuple[Positive, ...] = SIGNATURES, ACTIVITIES
EFFECTS: tuple[Effects, ...] = COEFFICIENTS, STRANDS
BLOCKS: tuple[Block, ...] = *POSITIVE, *EFFECTS
SCALED = tuple(block for block in BLOCKS if block.scale)


def effects_in(parameters: Parameters) -> list[Effects]:
    """The blocks of effects that this model has."""
    return [block for block in EFFECTS if block.of(parameters).size]


def fitted_effects(parameters: Parameters) -> np.ndarray:
    """Signature x effect: all those blocks side by side."""
    none = np.empty((len(parameters.signatures), 0))
    return np.hstack([none, *(block.of(parameters) for block in effects_in(parameters))])


def with_best_scales(parameters: Parameters, prior: Prior) -> Parameters:
    """The parameters with relevance weights and variances at their conditional modes: step 4 of Algorithm 1."""
    conditionals = {block.scale: block.scale_conditional(parameters, prior) for block in SCALED}
    return replace(parameters, **{name: scale / (shape + 1) for name, (shape, scale) in conditionals.items()})


def log_posterior(model: Model, parameters: Parameters, log_intensity: float) -> float:
    """The objective of the paper's Lemma 1, given the summed log intensity at the mutations."""
    priors = sum(block.log_prior(model, parameters) for block in BLOCKS)
    return float(log_intensity - parameters.activities.sum() + priors)


def cap_steps(steps: np.ndarray) -> np.ndarray:
    """The steps (signature x effect), each shortened to a root mean square of at most `STEP_CAP`."""
    limit = STEP_CAP * math.sqrt(steps.shape[1])
    lengths = np.linalg.norm(steps, axis=1, keepdims=True)
    return steps * np.divide(limit, lengths, out=np.ones_like(lengths), where=lengths > limit)
