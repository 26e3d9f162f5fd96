"""The sampler's step for signatures and strand effects, when the integral q depends on them.

q enters as q^-N for N attributed mutations, which is the integral of u^(N-1) exp(-u q). Given such a u for each
signature and sample, one pass over the bins says all that the step needs.
"""

from dataclasses import replace

import numpy as np

from ppfcore.inference.mcmc.slice import slice_move
from ppfcore.inference.objective import Objective
from ppfcore.model.blocks import cap_steps
from ppfcore.model.likelihood import Attributed
from ppfcore.model.opportunity import Opportunity
from ppfcore.model.parameters import Parameters

_NEWTON_STEPS = 3


def draw_spectra(
    objective: Objective, before: Parameters, integral: np.ndarray, attributed: Attributed, rng: np.random.Generator
) -> Parameters:
    """The parameters with new signatures and strand effects, given the attributions and the integrals q."""
    opportunity, (count, channels) = objective.opportunity, before.signatures.shape
    exposures = objective.likelihood.cell_exposures(
        before.coefficients, rng.standard_gamma(attributed.by_sample) / integral
    )
    signatures = unnormalised = before.signatures
    if not objective.fixed_signatures:
        # A Dirichlet is independent gammas over their sum, and the data say nothing of that sum.
        alpha = objective.prior.alpha
        scale = rng.standard_gamma(alpha * channels, (count, 1))
        flat = opportunity.spectra(replace(before, signatures=np.ones_like(signatures)))
        rate = (exposures * flat).reshape(count, -1, channels).sum(axis=1)
        unnormalised = objective.keep_given(
            signatures, rng.standard_gamma(alpha + attributed.by_channel) / (scale + rate)
        )
        signatures = unnormalised / unnormalised.sum(axis=1, keepdims=True)
    strands = before.strands
    if strands.size:
        rates = exposures * np.tile(unnormalised, opportunity.states)
        strands = _draw_strands(opportunity, strands, attributed.by_cell, rates, rng)
    return replace(before, signatures=signatures, strands=strands)


def _draw_strands(
    opportunity: Opportunity, strands: np.ndarray, counts: np.ndarray, rates: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The strand effects after a slice move on a Poisson regression of `counts` (signature x cell).

    `rates` are the cells' means without strand effects. The coordinates do not depend on the present effects.
    """
    centre = np.zeros_like(strands)
    for _ in range(_NEWTON_STEPS):
        expected = rates * np.exp(opportunity.log_factors(centre))
        hessian = opportunity.information(centre, expected) + opportunity.precision
        gradient = opportunity.gradient(centre, counts - expected)
        centre = centre + cap_steps(np.linalg.solve(hessian, gradient[..., None])[..., 0])
    root = np.linalg.cholesky(hessian).transpose(0, 2, 1)
    inverse_root = np.linalg.inv(root)

    def log_density(rows: np.ndarray, whitened: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = centre[rows] + (inverse_root[rows] @ whitened[..., None])[..., 0]
        logs = opportunity.log_factors(values)
        return (counts[rows] * logs - rates[rows] * np.exp(logs)).sum(axis=1) + opportunity.log_prior(values), values

    points = (root @ (strands - centre)[..., None])[..., 0]
    current = log_density(np.arange(len(points)), points)[0], strands
    return slice_move(points, current, log_density, rng, 3 * len(points))[0]
