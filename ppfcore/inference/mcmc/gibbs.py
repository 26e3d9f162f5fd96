"""One sweep of Algorithm 2."""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from ppfcore.inference.mcmc.slice import Ellipses, slice_move
from ppfcore.inference.mcmc.spectra import draw_spectra
from ppfcore.inference.objective import Objective
from ppfcore.model.blocks import ACTIVITIES, BLOCKS, COEFFICIENTS, SCALED, SIGNATURES, STRANDS
from ppfcore.model.likelihood import MAX_INTEGRAL, Attributed, lanes_for
from ppfcore.model.parameters import Parameters
from ppfcore.storage import arrays_of


@dataclass(frozen=True, eq=False)
class Anchor:
    """A fixed point of the coefficients, from which one Newton step approximates any conditional."""

    coefficients: np.ndarray
    mean: np.ndarray  # of the covariates: signature x sample x covariate
    covariance: np.ndarray  # of the covariates, pooled over samples

    @classmethod
    def at(cls, objective: Objective, parameters: Parameters) -> "Anchor":
        likelihood, coefficients = objective.likelihood, parameters.coefficients
        integral = likelihood.integral_of(parameters)
        shares = parameters.activities / parameters.activities.sum(axis=1, keepdims=True)
        parts = coefficients, integral.mean, likelihood.information(coefficients, integral, shares)
        # In C order, as a checkpoint returns them: the order in memory decides how a product is rounded.
        return cls(*map(np.ascontiguousarray, parts))


@dataclass(eq=False)
class State:
    """All that a chain needs to go on."""

    sweeps: int
    parameters: Parameters
    integral: np.ndarray
    coefficient_sum: np.ndarray  # over all sweeps
    anchor: Anchor
    ellipses: Ellipses
    tuning: dict[str, np.ndarray] = field(default_factory=dict)  # of the joint sampler

    @classmethod
    def start_at(cls, objective: Objective, parameters: Parameters) -> "State":
        integral = objective.likelihood.integral_of(parameters, with_mean=False).total
        ellipses = Ellipses.standard(*parameters.coefficients.shape)
        return cls(
            0, parameters, integral, np.zeros_like(parameters.coefficients), Anchor.at(objective, parameters), ellipses
        )

    def arrays(self) -> dict[str, np.ndarray]:
        named = {f"parameters.{name}": array for name, array in self.parameters.arrays().items()}
        named |= arrays_of(self.anchor, "anchor.") | arrays_of(self.ellipses, "ellipses.")
        named |= {f"tuning.{name}": array for name, array in self.tuning.items()}
        return named | {"sweeps": np.array(self.sweeps), "exposure": self.integral, "sum": self.coefficient_sum}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "State":
        parameters = Parameters.from_arrays(arrays, "parameters.")
        anchor, ellipses = (
            kind(*(arrays[f"{name}.{part.name}"] for part in fields(kind)))
            for name, kind in (("anchor", Anchor), ("ellipses", Ellipses))
        )
        tuning = {name.removeprefix("tuning."): array for name, array in arrays.items() if name.startswith("tuning.")}
        return cls(int(arrays["sweeps"]), parameters, arrays["exposure"], arrays["sum"], anchor, ellipses, tuning)  # type: ignore[arg-type]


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


def _draw_coefficients(
    objective: Objective, state: State, attributed: Attributed, rng: np.random.Generator
) -> Parameters:
    """The parameters after a slice move of each signature's coefficients (step 4). The state gets their integrals.

    The move is made in coordinates where the conditional is close to a standard normal. They depend only on the anchor
    and on what is conditioned on, so it is exact however poor they are.
    """
    coefficients, variance, anchor = (state.parameters.coefficients.copy(), state.parameters.variance, state.anchor)
    spectra = objective.likelihood.spectra(state.parameters)
    counts, totals = attributed.by_sample, attributed.by_sample.sum(axis=1)
    hessian = totals[:, None, None] * anchor.covariance + COEFFICIENTS.precision(objective, state.parameters)
    gradient = (
        attributed.by_covariate - (counts[:, None, :] @ anchor.mean)[:, 0] - anchor.coefficients / variance[:, None]
    )
    root = np.linalg.cholesky(hessian).transpose(0, 2, 1)
    inverse_root = np.linalg.inv(root)
    centre = anchor.coefficients + (inverse_root @ (gradient[:, None, :] @ inverse_root).transpose(0, 2, 1))[..., 0]

    def unwhiten(rows: np.ndarray, whitened: np.ndarray) -> np.ndarray:
        return centre[rows] + (inverse_root[rows] @ whitened[..., None])[..., 0]

    def conditional(rows: np.ndarray, values: np.ndarray, integral: np.ndarray) -> np.ndarray:
        linear = (values * (attributed.by_covariate[rows] - values / (2 * variance[rows, None]))).sum(axis=1)
        return np.where(
            integral.max(axis=1) < MAX_INTEGRAL, linear - (counts[rows] * np.log(integral)).sum(axis=1), -np.inf
        )

    def log_density(rows: np.ndarray, whitened: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = unwhiten(rows, whitened)
        integral = objective.likelihood.integral(values, spectra[rows], with_mean=False).total
        return conditional(rows, values, integral), integral

    everyone = np.arange(len(coefficients))
    points = (root @ (coefficients - centre)[..., None])[..., 0]
    # With no mutations the conditional is the prior, a standard normal here.
    from_prior = {int(empty): rng.standard_normal(points.shape[1]) for empty in np.flatnonzero(totals == 0)}
    current = conditional(everyone, coefficients, state.integral)
    moved = slice_move(points, current, log_density, state.ellipses, rng, lanes_for(len(points)), from_prior)
    state.integral = state.integral.copy()
    for signature, (point, integral) in moved.items():
        points[signature], state.integral[signature] = point, integral
    changed = np.array(list(moved), int)
    coefficients[changed] = unwhiten(changed, points[changed])
    state.ellipses.adapt(points, state.sweeps)
    return replace(state.parameters, coefficients=coefficients)


# In the order of a sweep. Signatures and strand effects are drawn together.
_CONDITIONALS = {
    SIGNATURES: _draw_spectra,
    STRANDS: _draw_spectra,
    ACTIVITIES: _draw_activities,
    COEFFICIENTS: _draw_coefficients,
}
