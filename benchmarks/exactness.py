"""Is the sampler exact? A joint-distribution test (Geweke 2004), and the coverage of 95% intervals."""

import argparse
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.parts import (
    ON_MINUS,
    ON_PLUS,
    STRANDS,
    Bins,
    CopyNumber,
    Covariates,
    Mutations,
    Sites,
    generated_mutations,
)
from ppfcore.cohort.terms import Terms
from ppfcore.inference.mcmc import gibbs
from ppfcore.inference.mcmc.chains import run_chain
from ppfcore.inference.mcmc.hmc import hamiltonian_move
from ppfcore.inference.mcmc.mass_matrix import MassMatrix
from ppfcore.inference.mode import fit_start
from ppfcore.inference.objective import Objective
from ppfcore.model.fit import Fit
from ppfcore.model.kinds import Compressive
from ppfcore.model.likelihood import Likelihood
from ppfcore.model.matching import pair_up
from ppfcore.model.opportunity import DEPARTURE_SD, SHARED_SD
from ppfcore.model.parameters import Parameters
from ppfcore.model.prior import Prior
from ppfcore.model.record import Record
from ppfcore.model.settings import Running, Settings


def empty_cohort(copies: np.ndarray, covariates: np.ndarray, weights: np.ndarray, channels: int) -> Cohort:
    """A genome with these sample x bin copies, and no mutations yet."""
    start, names = 100 * np.arange(len(weights)), tuple(f"x{column}" for column in range(covariates.shape[1]))
    return Cohort(
        samples=tuple(f"s{sample}" for sample in range(len(copies))),
        channels=tuple(f"C{channel}" for channel in range(channels)),
        bins=Bins(("chr1",), (100 * len(start),), np.zeros(len(start), np.int32), start, start + 100, weights),
        covariates=Covariates(names, covariates.astype(np.float32), (None,) * len(names)),
        copy_number=CopyNumber.from_dense(copies),
        mutations=_mutations(np.zeros((len(start), len(copies), channels), int)),
    )


def _mutations(counts: np.ndarray) -> Mutations:
    bins, samples, channels = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
    return generated_mutations(samples, channels, bins, 100 * bins + 1)


def with_mutations(cohort: Cohort, truth: Parameters, rng: np.random.Generator) -> Cohort:
    """A Poisson count in every bin, sample and channel, straight from the model's definition."""
    copies = np.array([cohort.copy_number.of_sample(sample, len(cohort.bins)) for sample in range(len(cohort.samples))])
    density = np.exp(truth.coefficients @ cohort.covariates.values.T)[:, None, :] * copies
    if cohort.terms.uses_sites:
        return _with_stranded_mutations(cohort, truth, density, rng)
    density *= cohort.bins.weight
    density *= (truth.activities / density.sum(axis=2))[..., None]
    return replace(cohort, mutations=_mutations(rng.poisson(density.T @ truth.signatures)))


def with_sites(cohort: Cohort, rng: np.random.Generator) -> Cohort:
    """Two classes of site, very unevenly spread, two substitutions, and one direction of each strand in each bin."""
    bins, channels = np.arange(len(cohort.bins), dtype=np.int32), np.arange(len(cohort.channels))
    direction, counts = rng.integers(9, size=len(bins), dtype=np.int8), rng.integers(1, 8, (len(bins), 2, 2)) ** 2
    counts[:, :, 0] *= 1 + 4 * (cohort.covariates.values[:, 1:2] > 0)
    shares, labels = np.array([0.3, 0.7]), ("first", "second")
    rows = bins, direction, counts.astype(np.uint16)
    sites = Sites(
        *rows, shares, channels % 2, channels // 2 % 2, cohort.bins.start, direction, STRANDS, labels, np.arange(2)
    )
    return replace(cohort, site_source=sites, terms=Terms(tuple(shares), STRANDS, labels))


def _with_stranded_mutations(
    cohort: Cohort, truth: Parameters, density: np.ndarray, rng: np.random.Generator
) -> Cohort:
    sites = cohort.sites
    assert sites
    effects = truth.strands.reshape(len(density), 2, -1)[:, :, sites.substitution_of]
    signs = np.stack([sites.direction // 3 - 1, sites.direction % 3 - 1])
    tilt = (1 + np.tanh(np.einsum("kti,tb,s->tkbsi", effects, signs, [0.5, -0.5]))).prod(axis=0)
    rates = tilt * truth.signatures[:, None, None] * (sites.counts / sites.shares)[:, :, sites.class_of]
    means = np.einsum("kjb,kbsi->kjbsi", density, rates)
    counts = rng.poisson(np.einsum("kjbsi,kj->bjis", means, truth.activities / means.sum(axis=(2, 3, 4))))
    bins, samples, channels, sides = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
    mutations = generated_mutations(samples, channels, bins, 100 * bins + 1)
    return replace(cohort, mutations=replace(mutations, alleles=np.where(sides, ON_MINUS, ON_PLUS)))


def prior_draw(cohort: Cohort, prior: Prior, count: int, rng: np.random.Generator) -> Parameters:
    n_samples = len(cohort.samples)
    relevance = prior.epsilon * prior.a * n_samples / rng.gamma(prior.a * n_samples + 1, size=count)
    variance = prior.d0 / rng.gamma(prior.c0, size=count)
    return Parameters(
        rng.dirichlet(np.full(len(cohort.channels), prior.alpha), count),
        rng.gamma(prior.a, relevance[:, None] / prior.a, (count, n_samples)),
        rng.normal(0, np.sqrt(variance)[:, None], (count, len(cohort.covariates.names))),
        relevance,
        variance,
        (SHARED_SD * rng.standard_normal((count, 2, 1)) + DEPARTURE_SD * rng.standard_normal((count, 2, 2))).reshape(
            count, -1
        )
        if cohort.terms.strands
        else np.empty(0),
    )


def _statistics(p: Parameters) -> pd.DataFrame:
    """A row for each signature: first and second moments, and ties between parameters."""
    beta, log_theta, log_mu = p.coefficients, np.log(p.activities), np.log(p.relevance)
    strands = {}
    if p.strands.size:
        strands = {"strand": p.strands[:, 0], "strand squared": (p.strands**2).mean(axis=1)}
        strands["departure squared"] = (p.strands[:, 2] - p.strands[:, 3]) ** 2
        strands |= {"r of a class": p.signatures[:, ::2].sum(axis=1), "r x beta": p.signatures[:, 0] * beta[:, 1]}
    return pd.DataFrame(
        strands
        | {
            "r": p.signatures[:, 0],
            "mean log r": np.log(p.signatures).mean(axis=1),
            "log theta": log_theta.mean(axis=1),
            "log mu": log_mu,
            "log mu squared": log_mu**2,
            "theta over mu": p.activities.mean(axis=1) / p.relevance,
            "log variance": np.log(p.variance),
            "beta 1": beta[:, 0],
            "beta 2": beta[:, 1],
            "beta product": beta[:, 0] * beta[:, 1],
            "beta squared over variance": (beta**2).mean(axis=1) / p.variance,
        }
    )


def geometry_for(genome: Cohort, prior: Prior, count: int, rng: np.random.Generator, given: int = 0) -> MassMatrix:
    """From draws of the prior and from other data than the chain will see, so that it is fixed."""
    draws = [prior_draw(genome, prior, count, rng) for _ in range(40)]
    pilot = {name: np.stack([draw.arrays()[name] for draw in draws]) for name in draws[0].arrays()}
    cohort, names = with_mutations(genome, draws[0], rng), tuple(map(str, range(count)))
    labels = names, cohort.channels, cohort.samples, cohort.covariates.names, cohort.covariates.scaling
    record = Record(
        log_posterior=0, converged=True, passes=0, settings={}, mutations=0, bins=0, usable_bases=0, bin_width=0
    )
    start = Fit(
        *labels, draws[0], draws[0].activities, prior, False, None, record, given, Compressive(0), terms=cohort.terms
    )
    return MassMatrix(start, cohort, Objective(Likelihood(cohort, 1), start.prior, False), pilot)


def joint_distribution_scores(
    replicates: int, steps: int, seed: int, signatures: int = 3, sites: bool = False, joint: bool = False
) -> pd.Series:
    """z-scores, which are standard normal if the sampler is exact.

    From a prior draw, alternate new data and one sweep. The end is a prior draw again, whatever the number of
    steps, and replicates are independent.
    """
    rng, prior = np.random.default_rng(seed), Prior(a=1.5, alpha=1.5, epsilon=5, c0=4, d0=1.5)
    # Skewed covariates, and copy number tied to them, make the conditionals far from normal.
    covariates = np.column_stack([rng.exponential(size=10) - 0.5, np.linspace(-1.5, 1.5, 10)])
    copies = np.array([np.linspace(0.2, 6, 10), np.repeat([1.0, 5.0], 5), np.full(10, 2.0)])
    genome, ends = empty_cohort(copies, covariates, rng.uniform(10, 100, 10), channels=4), []
    genome = with_sites(genome, rng) if sites else genome
    fixed_point = prior_draw(genome, prior, signatures, rng)
    anchor = gibbs.Anchor.at(Objective(Likelihood(genome, 1), prior, False), fixed_point)
    geometry = geometry_for(genome, prior, signatures, rng) if joint else None
    chances = []
    for _ in range(replicates):
        state = gibbs.State.start_at(
            Objective(Likelihood(genome, 1), prior, False), prior_draw(genome, prior, signatures, rng)
        )
        state.anchor = anchor
        for _ in range(steps):
            objective = Objective(Likelihood(with_mutations(genome, state.parameters, rng), 1), prior, False)
            gibbs.sweep(objective, state, rng)
        # Last, so that no sweep can mend what they get wrong.
        for _ in range(steps if geometry else 0):
            chances.append(hamiltonian_move(objective, geometry, state, 0.25, rng))  # type: ignore[arg-type]
        ends.append(state.parameters)
    assert not chances or np.mean(chances) > 0.3, "moves that are never accepted would pass this test"
    chain = _statistics(
        Parameters(*(np.concatenate(arrays) for arrays in zip(*(end.arrays().values() for end in ends), strict=True)))
    )
    direct = _statistics(prior_draw(genome, prior, 200_000, rng))
    return (chain.mean() - direct.mean()) / np.sqrt(direct.var() * (1 / len(chain) + 1 / len(direct)))


def coverage(cohorts: int, sweeps: int, seed: int, *, de_novo: bool) -> np.ndarray:
    """For every coefficient of cohorts drawn from the prior, whether its 95% interval holds the truth."""
    rng, prior, covered = np.random.default_rng(seed), Prior(epsilon=150), []
    for number in range(cohorts):
        copies = np.repeat(rng.integers(1, 5, (10, 5)).astype(float), 16, axis=1)
        genome = empty_cohort(copies, rng.standard_normal((80, 4)), np.full(80, 100.0), channels=24)
        truth = prior_draw(genome, prior, 2, rng)
        cohort, known = with_mutations(genome, truth, rng), pd.DataFrame(truth.signatures.T, genome.channels)
        settings = Settings(signatures=None if de_novo else known, max_signatures=2, prior=prior, tolerance=1e-6)
        start = fit_start(cohort, settings, Running(seed=number, threads=1, progress=False))
        draws = run_chain(cohort, start, chain=1, seed=seed + number, iterations=sweeps, threads=1, progress=False)
        order = pair_up(truth.signatures, draws["signatures"].mean(axis=0))[1] if de_novo else slice(None)
        lower, upper = np.quantile(draws["coefficients"][sweeps // 10 :, order], [0.025, 0.975], axis=0)
        covered.append((lower < truth.coefficients) & (truth.coefficients < upper))
    return np.ravel(covered)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=150)
    parser.add_argument("--replicates", type=int, default=3000)
    options = parser.parse_args()
    for joint, sites in product((False, True), repeat=2):
        scores = joint_distribution_scores(options.replicates, steps=12, seed=1, sites=sites, joint=joint)
        model = "opportunity and strands" if sites else "the paper's model"
        print(f"{'joint' if joint else 'gibbs'}, {model}: of {len(scores)} z, the largest is {scores.abs().max():.1f}")
    for de_novo in (False, True):
        covered = coverage(options.cohorts, sweeps=600, seed=1, de_novo=de_novo)
        print(
            f"{'de novo' if de_novo else 'fixed signatures'}: "
            f"{covered.mean():.1%} of {len(covered)} intervals cover the truth"
        )


if __name__ == "__main__":
    main()
