"""Run chains from a mode, and pool them into a posterior."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Concatenate

import numpy as np
from pydantic import SkipValidation

from ppfcore.cohort.cohort import Cohort
from ppfcore.errors import ConvergenceWarning
from ppfcore.inference.map.extending import power_constant
from ppfcore.inference.mcmc.chains import Draws, run_chain
from ppfcore.inference.sparse import activity_draws
from ppfcore.model.blocks import EFFECTS
from ppfcore.model.effects import reported_effects
from ppfcore.model.fit import Fit
from ppfcore.model.likelihood import Likelihood
from ppfcore.model.matching import SAME_SIGNATURE, pair_up
from ppfcore.model.parameters import Parameters
from ppfcore.model.posterior import GROUPS, Posterior
from ppfcore.model.settings import P, Running, Sampling, checked, document
from ppfcore.storage import PathLike


class _Call(Running, Sampling):
    checkpoints: SkipValidation[PathLike | None] = None
    """A folder, from which a call that was cut off, or that asked for fewer iterations, is continued."""


def _make_sample(options: Callable[P, _Call]) -> Callable[Concatenate[Cohort, Fit, P], Posterior]:
    """The function `sample`, whose keywords type checkers read from the fields of `options`."""

    def sample(cohort: Cohort, start: Fit, *args: P.args, **keywords: P.kwargs) -> Posterior:
        """Sample the posterior.

        cohort: The cohort that was fitted.
        start: Its fit, where every chain begins. The model and the prior are this fit's. A chain from a sparse
            fit moves only the effects: it holds the calls, the signatures and each tumour's mix of them.
        """
        start.plain(cohort).require_positions("`sample`")
        given = checked(options, *args, **keywords)
        each = {name: value for name, value in given if name not in ("chains", "burn_in")}
        runs = [run_chain(cohort, start, chain=chain + 1, **each) for chain in range(given.chains)]
        posterior = pool(cohort, start, runs, given.burn_in or 0, given.threads)
        for problem in posterior.problems:
            warnings.warn(problem, ConvergenceWarning, stacklevel=2)
        return posterior

    return document(sample, _Call)


sample = _make_sample(_Call)


def pool(cohort: Cohort, start: Fit, chains: Sequence[Draws], burn_in: int, threads: int | None = None) -> Posterior:
    """The posterior of the chains' draws after burn-in, each chain with the labels of the MAP."""
    kept = slice(np.searchsorted(chains[0]["sweep"], burn_in, "right"), None)
    draws = {name: np.stack([chain[name][kept] for chain in chains]) for name in chains[0]}
    draws["log_posterior"] += power_constant(cohort, start.terms)
    disagreements = []
    for chain in range(len(chains)):
        if not start.fixed_signatures:
            order = _match_labels(
                start, draws["signatures"][chain].mean(axis=0), draws["relevance"][chain].mean(axis=0)
            )
            for name in GROUPS.keys() & draws.keys():
                draws[name][chain] = draws[name][chain][:, order]
    alive = draws["relevance"].mean(axis=1) > start.threshold if "relevance" in draws else start.active[None]
    for row in np.flatnonzero(alive.any(axis=0)):
        if not alive[:, row].all():
            disagreements.append(
                f"The chains disagree on whether {start.names[row]} is active. Its means mix both cases."
            )
        elif not start.fixed_signatures:
            spectra = draws["signatures"][:, :, row].mean(axis=1)
            if min(pair_up(spectra[:1], spectrum[None])[2][0] for spectrum in spectra) < SAME_SIGNATURE:
                disagreements.append(
                    f"The chains disagree on the spectrum of {start.names[row]}. They sit in different modes."
                )
    means = {name: draws[name].mean(axis=(0, 1), dtype=float) for name in GROUPS if name in draws}
    parameters = Parameters(**(start.parameters.arrays() | means))
    integral = Likelihood(start.view_of(cohort), threads).integral_of(parameters, with_mean=False).total
    sampling: dict[str, Any] = {
        "chains": len(chains),
        "burn_in": burn_in,
        "iterations": int(draws["sweep"].max()),
        "draws": draws["sweep"].size,
    }
    sampling |= {"held": ["calls", "signatures", "mixes"]} if start.is_sparse else {}
    activities = start.model.activities(parameters)
    mean = replace(start, parameters=parameters, baselines=activities / integral, trace=start.trace[:0], differences={})
    mean = mean.noting(log_posterior=float(draws["log_posterior"].mean()), mcmc=sampling)
    if mean.margins is not None:
        # The sampler can find more room than the curvature at the mode suggests.
        fitted = np.concatenate([draws[block.name] for block in EFFECTS if block.name in draws], axis=3)
        weights, spread = reported_effects(mean)[1], np.zeros_like(mean.margins)
        for row in np.flatnonzero(mean.active):
            spread[row] = (fitted[:, :, row] @ weights[row].T).std(axis=(0, 1))
        mean = replace(mean, margins=np.maximum(mean.margins, 1.96 * spread))
    if start.is_sparse:
        draws["activities"] = activity_draws(start, cohort, draws["sweep"].shape, start.record.settings["seed"])
    return Posterior(mean, draws, tuple(disagreements))


def _match_labels(start: Fit, spectra: np.ndarray, relevance: np.ndarray) -> np.ndarray:
    """For each label of the MAP, the chain's row. Live rows are matched first, since dead ones are all flat."""
    ours, theirs = np.flatnonzero(start.active), np.flatnonzero(relevance > start.threshold)
    ours, theirs = ours[ours >= start.given], theirs[theirs >= start.given]
    rows, columns, _ = pair_up(start.parameters.signatures[ours], spectra[theirs])
    order = np.full(len(spectra), -1)
    order[: start.given], order[ours[rows]] = np.arange(start.given), theirs[columns]
    order[order < 0] = np.setdiff1d(np.arange(len(spectra)), order)
    return order
