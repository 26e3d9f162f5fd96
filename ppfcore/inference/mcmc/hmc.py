"""The joint sampler: a Gibbs sweep, then a Hamiltonian move of the active signatures with attributions summed out.

Both leave the posterior as it is. The mass matrix and the step size adapt less and less as the chain goes on.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit, log_expit

from ppfcore.cohort.cohort import Cohort
from ppfcore.inference.mcmc import gibbs
from ppfcore.inference.mcmc.mass_matrix import SUM_SD, MassMatrix, inverse_softplus
from ppfcore.inference.objective import Objective
from ppfcore.model.blocks import ACTIVITIES, SIGNATURES, effects_in, fitted_effects
from ppfcore.model.fit import Fit
from ppfcore.model.parameters import Parameters

# The first iterations are several sweeps each. Their draws give the first mass matrix, and later draws the next ones.
PILOT_ITERATIONS, PILOT_SWEEPS, PILOT_DRAWS = 8, 10, 32
ACCEPTANCE, MOST_STEPS = 0.75, 100
# The length of a path, in standard deviations.
SHORTEST, LONGEST = 1.5, 3.5
_DIVERGENT = 1000


def log_density(
    objective: Objective, mass: MassMatrix, z: np.ndarray, like: Parameters
) -> tuple[float, np.ndarray, Parameters, np.ndarray]:
    """The log density at the coordinates z, its gradient, and the parameters there with their integrals q.

    Parameters that z does not cover are those of `like`.
    """
    (parameters, sums), (activities, _, signatures) = mass.to_parameters(z, like), mass.split(z)
    point, rows, new, channels = objective.evaluate(parameters), mass.rows, mass.new, signatures.shape[1]
    by_log = [ACTIVITIES.gradient(point)[mass.moving].T, signatures]
    if len(new):
        by_log[1] = SIGNATURES.gradient(point)[new]
        by_log[1] -= parameters.signatures[new] * (sums * (sums - 1) / SUM_SD**2 + channels - 1)
    by_z = [
        gradient * expit(at) / np.logaddexp(0, at) + expit(-at)
        for gradient, at in zip(by_log, (activities, signatures), strict=True)
    ]
    effects = replace(parameters, **{block.name: block.gradient(point) for block in effects_in(parameters)})
    value = point.value + log_expit(activities).sum() + log_expit(signatures).sum()
    value -= ((sums - 1) ** 2 / (2 * SUM_SD**2) + (channels - 1) * np.log(sums)).sum()
    return (
        value,
        np.concatenate([by_z[0], fitted_effects(effects)[rows], by_z[1]], axis=None),
        parameters,
        point.integral.total,
    )


def to_coordinates(mass: MassMatrix, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
    """The coordinates z of the parameters. The signatures' sums say nothing of the rest, and are drawn afresh."""
    unnormalised = parameters.signatures[mass.new] * rng.normal(1, SUM_SD, (len(mass.new), 1))
    activities = inverse_softplus(parameters.activities[mass.moving].T / mass.activities.scale)
    parts = activities, fitted_effects(parameters)[mass.rows], inverse_softplus(unnormalised / mass.signatures.scale)
    return np.concatenate(parts, axis=None)


def hamiltonian_move(
    objective: Objective, mass: MassMatrix, state: gibbs.State, step: float, rng: np.random.Generator
) -> float:
    """Move the state along one leapfrog path, if that is accepted. Return the probability of acceptance."""
    z, steps = to_coordinates(mass, state.parameters, rng), math.ceil(rng.uniform(SHORTEST, LONGEST) / step)
    momentum, step = rng.standard_normal(len(z)), step * rng.uniform(0.8, 1.2)
    with np.errstate(all="ignore"):
        value, gradient, *_ = log_density(objective, mass, z, state.parameters)
        before, force = value - momentum @ momentum / 2, mass.force(gradient)
        for _ in range(min(steps, MOST_STEPS)):
            momentum = momentum + step / 2 * force
            z = z + step * mass.velocity(momentum)
            value, gradient, parameters, integral = log_density(objective, mass, z, state.parameters)
            momentum = momentum + step / 2 * (force := mass.force(gradient))
            if not abs(change := value - momentum @ momentum / 2 - before) < _DIVERGENT:
                return 0.0
    if rng.random() < (chance := math.exp(min(change, 0))):
        state.parameters, state.integral = parameters, integral
    return chance


class JointSampler:
    """Called like `gibbs.sweep`. All that it learns is in `state.tuning`, from which a checkpoint rebuilds it."""

    def __init__(self, start: Fit, view: Cohort) -> None:
        self.start, self.view = start, view
        self._mass: MassMatrix | None = None

    def __call__(self, objective: Objective, state: gibbs.State, rng: np.random.Generator) -> float:
        """Advance the state by a Gibbs sweep and a Hamiltonian move. Return the log posterior where it began.

        The first `PILOT_ITERATIONS` are Gibbs sweeps only. The step size and the mass matrix are adapted here.
        """
        done, tuning = state.sweeps, state.tuning
        value = gibbs.sweep(objective, state, rng)
        if done < PILOT_ITERATIONS:
            for _ in range(PILOT_SWEEPS - 1):
                state.sweeps, total = done, state.coefficient_sum
                gibbs.sweep(objective, state, rng)
                state.coefficient_sum = total
        else:
            if done.bit_count() == 1:
                tuning |= {
                    name.replace("recent.", "pilot."): array
                    for name, array in tuning.items()
                    if name.startswith("recent.")
                }
                self._mass = None
            if self._mass is None:
                pilot = {
                    name.removeprefix("pilot."): array.astype(float)
                    for name, array in tuning.items()
                    if name.startswith("pilot.")
                }
                pilot.setdefault("signatures", np.repeat(self.start.parameters.signatures[None], 2, axis=0))
                self._mass = MassMatrix(self.start, self.view, objective, pilot)
            if self._mass.size:
                step = float(tuning.get("step", (self._mass.activities.scale.size or self._mass.size) ** -0.25 / 2))
                chance = hamiltonian_move(objective, self._mass, state, step, rng)
                gain = (done - PILOT_ITERATIONS + 4) ** -0.6
                tuning["step"] = np.array(np.clip(step * math.exp(gain * (chance - ACCEPTANCE)), 1e-4, 1.5))
        # Spread over the later half of the time between two adaptations, or more.
        if done % max(1, 2 ** done.bit_length() // (2 * PILOT_DRAWS)) == 0:
            for name, array in state.parameters.arrays().items():
                if name != "signatures" or not objective.fixed_signatures:
                    earlier = tuning.get(f"recent.{name}", np.empty((0, *array.shape), np.float32))[1 - PILOT_DRAWS :]
                    tuning[f"recent.{name}"] = np.concatenate([earlier, array[None]], dtype=np.float32)
        return value
