"""One sweep of Algorithm 2."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from ppfcore.inference.mcmc.slice import Scored, slice_move
from ppfcore.inference.mcmc.spectra import draw_spectra
from ppfcore.inference.objective import Objective
from ppfcore.model.approximation import LocalIntegrals, SampledBins
from ppfcore.model.blocks import ACTIVITIES, BLOCKS, COEFFICIENTS, SCALED, SIGNATURES, STRANDS, cap_steps
from ppfcore.model.likelihood import MAX_INTEGRAL, Attributed, Integral, lanes_for
from ppfcore.model.parameters import Parameters
from ppfcore.storage import arrays_of

# Newton steps toward a conditional's mode: at most so many, with the curvature of so many sampled bins. They end when
# no coefficient's step changes the log rate of such a bin by this much, because the curvature then stays much the same.
NEWTON_STEPS, SAMPLED_BINS, SMALL_CHANGE = 2, 1024, 0.5


@dataclass(frozen=True, eq=False)
class Anchor:
    """A fixed point of the coefficients, from which Newton steps approximate any conditional."""

    coefficients: np.ndarray
    mean: np.ndarray  # of the covariates: signature x sample x covariate
    covariance: np.ndarray  # of the covariates, pooled over samples

    @classmethod
    def at(cls, objective: Objective, parameters: Parameters) -> "Anchor":
        """The anchor at these parameters' coefficients, by two passes over the bins."""
        likelihood, coefficients = objective.likelihood, parameters.coefficients
        integral = likelihood.integral_of(parameters)
        parts = coefficients, integral.mean, likelihood.covariance(coefficients, integral, parameters.activities)
        # In C order, as a checkpoint returns them: the order in memory decides how a product is rounded.
        return cls(*map(np.ascontiguousarray, parts))

    @cached_property
    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and eigenvectors of each covariance."""
        return np.linalg.eigh(self.covariance)


@dataclass(eq=False)
class State:
    """All that a chain needs to go on."""

    sweeps: int
    parameters: Parameters
    integral: np.ndarray
    coefficient_sum: np.ndarray  # over all sweeps
    anchor: Anchor
    tuning: dict[str, np.ndarray] = field(default_factory=dict)  # of the joint sampler
    local: LocalIntegrals | None = None  # around the anchor; it is not stored, but made again

    @classmethod
    def start_at(cls, objective: Objective, parameters: Parameters) -> "State":
        """The state of a chain that begins at these parameters."""
        integral = objective.likelihood.integral_of(parameters, with_mean=False).total
        return cls(0, parameters, integral, np.zeros_like(parameters.coefficients), Anchor.at(objective, parameters))

    def arrays(self) -> dict[str, np.ndarray]:
        """The named arrays that a checkpoint stores."""
        named = {f"parameters.{name}": array for name, array in self.parameters.arrays().items()}
        named |= arrays_of(self.anchor, "anchor.")
        named |= {f"tuning.{name}": array for name, array in self.tuning.items()}
        return named | {"sweeps": np.array(self.sweeps), "exposure": self.integral, "sum": self.coefficient_sum}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "State":
        """Return the state that a checkpoint stored: the inverse of `arrays`."""
        parameters = Parameters.from_arrays(arrays, "parameters.")
        anchor = Anchor(*(arrays[f"anchor.{part.name}"] for part in fields(Anchor)))
        tuning = {name.removeprefix("tuning."): array for name, array in arrays.items() if name.startswith("tuning.")}
        return cls(int(arrays["sweeps"]), parameters, arrays["exposure"], arrays["sum"], anchor, tuning)


def sweep(objective: Objective, state: State, rng: np.random.Generator) -> float:
    """Advance the state by one sweep. Return the log posterior where it began, which comes for free."""
    before = state.parameters
    attributed = objective.likelihood.draw(before, state.integral, rng)
    state.sweeps += 1
    free = objective.free_blocks(BLOCKS, before)
    for draw in dict.fromkeys(draw for block, draw in _CONDITIONALS.items() if block in free):
        state.parameters = draw(objective, state, attributed, rng)
    for block in (block for block in SCALED if block.name not in objective.held):
        shape, scale = block.scale_conditional(state.parameters, objective.prior)
        state.parameters = replace(state.parameters, **{block.scale: scale / rng.standard_gamma(shape, len(scale))})
    state.coefficient_sum = state.coefficient_sum + state.parameters.coefficients
    # At sweeps 64, 128, 256, ...: rarer and rarer, as adaptation must be.
    if state.sweeps >= 64 and state.sweeps.bit_count() == 1:
        state.anchor = Anchor.at(
            objective, replace(state.parameters, coefficients=state.coefficient_sum / state.sweeps)
        )
        state.local = None
    return objective.log_posterior(before, attributed)


def _draw_spectra(objective: Objective, state: State, attributed: Attributed, rng: np.random.Generator) -> Parameters:
    """The parameters with new signatures and strand effects, drawn from their conditional."""
    before = state.parameters
    if objective.likelihood.opportunity:
        drawn = draw_spectra(objective, before, state.integral, attributed, rng)
        state.integral = objective.likelihood.integral_of(drawn, with_mean=False).total
        return drawn
    gammas = rng.standard_gamma(objective.prior.alpha + attributed.by_channel)
    return replace(
        before, signatures=objective.keep_given(before.signatures, gammas / gammas.sum(axis=1, keepdims=True))
    )


def _draw_activities(
    objective: Objective, state: State, attributed: Attributed, rng: np.random.Generator
) -> Parameters:
    """The parameters with new activities, drawn from their gamma conditionals."""
    a, relevance = objective.prior.a, state.parameters.relevance[:, None]
    return replace(state.parameters, activities=rng.standard_gamma(a + attributed.by_sample) / (1 + a / relevance))


def _approximate_conditionals(
    objective: Objective, state: State, attributed: Attributed
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centre, principal axes and standard deviations of a normal fit to each signature's coefficients' conditional.

    They must not depend on the present coefficients, so the Newton steps start from the anchor.
    """
    anchor, counts, variance = state.anchor, attributed.by_sample, state.parameters.variance[:, None]
    if state.local is None:
        sample = SampledBins.of(objective.likelihood, SAMPLED_BINS, np.float32)
        sample = sample.calibrate(anchor.coefficients, anchor.covariance)
        state.local = LocalIntegrals(sample, anchor.coefficients, Integral(np.ones(counts.shape), anchor.mean))
    centre, means, (sizes, axes) = anchor.coefficients, anchor.mean, anchor.axes
    for taken in range(1, NEWTON_STEPS + 1):
        # The prior is spherical, so the Hessian has the axes of the covariance.
        curvatures = counts.sum(axis=1, keepdims=True) * np.maximum(sizes, 0) + 1 / variance
        gradient = attributed.by_covariate - (counts[:, None] @ means)[:, 0] - centre / variance
        step = cap_steps((axes @ ((gradient[:, None] @ axes)[:, 0] / curvatures)[..., None])[..., 0])
        centre = centre + step
        if taken == NEWTON_STEPS or (np.abs(step) * state.local.sample.extremes).max() < SMALL_CHANGE:
            break
        means, covariance = state.local.moments(centre)
        sizes, axes = np.linalg.eigh(covariance)
    return centre, axes, curvatures**-0.5


def _draw_coefficients(
    objective: Objective, state: State, attributed: Attributed, rng: np.random.Generator
) -> Parameters:
    """The parameters after a slice move of each signature's coefficients (step 4). The state gets their integrals.

    The move is made in coordinates where the conditional is close to a standard normal. They depend only on the anchor
    and on what is conditioned on, so it is exact however poor they are.
    """
    coefficients, variance = state.parameters.coefficients, state.parameters.variance[:, None]
    spectra, counts = objective.likelihood.spectra(state.parameters), attributed.by_sample
    centre, axes, deviations = _approximate_conditionals(objective, state, attributed)
    root = axes * deviations[:, None]

    def conditional(rows: np.ndarray, values: np.ndarray, integral: np.ndarray) -> np.ndarray:
        """The log conditional density of these signatures' coefficients, given their integrals q."""
        linear = (values * (attributed.by_covariate[rows] - values / (2 * variance[rows]))).sum(axis=1)
        return np.where(
            integral.max(axis=1) < MAX_INTEGRAL, linear - (counts[rows] * np.log(integral)).sum(axis=1), -np.inf
        )

    def log_density(rows: np.ndarray, whitened: np.ndarray) -> Scored:
        """Return the log conditional density at whitened points, and the coefficients and integrals there."""
        values = centre[rows] + (root[rows] @ whitened[..., None])[..., 0]
        integral = objective.likelihood.integral(values, spectra[rows], with_mean=False).total
        return conditional(rows, values, integral), values, integral

    points = ((coefficients - centre)[:, None] @ axes)[:, 0] / deviations
    current = conditional(np.arange(len(points)), coefficients, state.integral)
    coefficients, state.integral = slice_move(
        points, (current, coefficients, state.integral), log_density, rng, lanes_for(len(points))
    )
    return replace(state.parameters, coefficients=coefficients)


# In the order of a sweep. Signatures and strand effects are drawn together.
_CONDITIONALS = {
    SIGNATURES: _draw_spectra,
    STRANDS: _draw_spectra,
    ACTIVITIES: _draw_activities,
    COEFFICIENTS: _draw_coefficients,
}
