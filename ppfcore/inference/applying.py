"""Score new tumours with a stored fit."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.signatures import signatures_for
from ppfcore.cohort.terms import Terms
from ppfcore.errors import ConvergenceWarning, InputError, warn_of_input
from ppfcore.inference.map.extending import power_constant
from ppfcore.inference.map.optimising import Optimum, optimise, start_without_effects
from ppfcore.inference.objective import Objective
from ppfcore.inference.search.calling import Calls
from ppfcore.inference.search.cohorts import call_new_tumours, with_calls
from ppfcore.inference.sparse import set_attributed_activities
from ppfcore.model.blocks import EFFECTS, effects_in, with_best_scales
from ppfcore.model.counts import likelihood_of
from ppfcore.model.fit import Fit
from ppfcore.model.hyperparameters import Hyperparameters
from ppfcore.model.likelihood import Integral, Likelihood
from ppfcore.model.parameters import Parameters
from ppfcore.model.point import Point
from ppfcore.model.record import describe_cohort
from ppfcore.model.settings import Settings

_SETTINGS = Settings(tolerance=1e-11, max_iterations=20_000)
_EFFECTS = tuple(block.name for block in EFFECTS)


@dataclass(frozen=True)
class _ActivitiesOnly(Objective):
    """The log posterior as a function of the activities alone, so that one `integral` serves throughout."""

    integral: Integral

    def evaluate_at_best_scales(self, parameters: Parameters) -> Point:
        """Return the point at these parameters. Unlike the parent class, leave the scales as they are."""
        return self.evaluate(parameters, self.integral)


def apply(fit: Fit, cohort: Cohort, *, threads: int | None = None) -> Fit:
    """Estimate the activities of new tumours, holding the signatures, all effects and what was learnt of the cohort.

    Each tumour's result is therefore independent of the others in the batch.

    fit: A mode, or the `mean` of a posterior.
    cohort: The new tumours, built with `like=fit`, or their counts, which are scored without the fit's effects.
    threads: None uses every core.
    """
    if not cohort.has_positions:
        fit = _drop_effects(fit)
    cohort = _check_cohort(fit, cohort)
    likelihood = likelihood_of(cohort.with_terms(fit.terms), threads)
    hyper, calls = call_new_tumours(fit, cohort, threads)
    if fit.is_sparse:
        names, optimum = _evaluate_calls(fit, likelihood, hyper, calls)
    else:
        names, optimum = tuple(fit.active_names), _optimise_activities(fit, likelihood, cohort)
    point, trace = optimum.point, optimum.trace + np.array([power_constant(cohort, fit.terms), 0, 0])
    record = replace(
        fit.record.without_history(),
        log_posterior=float(trace[-1, 0]),
        converged=optimum.converged,
        passes=likelihood.mutation_passes,
        applied_from_samples=len(fit.samples),
        **describe_cohort(cohort),
    )
    given = hyper.names[: hyper.given] if fit.is_sparse else fit.names[: fit.given]
    applied = replace(
        fit,
        differences={},
        names=names,
        samples=cohort.samples,
        margins=None if fit.margins is None else pd.DataFrame(fit.margins, fit.names).reindex(names).to_numpy(),
        parameters=point.parameters,
        baselines=point.parameters.activities / point.integral.total,
        record=record,
        given=sum(name in given for name in names),
        trace=trace,
        hyper=hyper,
    )
    if fit.is_sparse:
        return set_attributed_activities(applied, hyper, calls, point.attributed.by_sample, point.integral.total)
    return with_calls(applied, calls)


def _drop_effects(fit: Fit) -> Fit:
    """The fit as one of counts: its signatures and what it learnt of the cohort, and nothing along the genome."""
    parameters = replace(fit.parameters, coefficients=np.empty((len(fit.names), 0)), strands=np.empty(0))
    plain = replace(fit, covariates=(), scaling=(), terms=Terms(), margins=None, parameters=parameters)
    return plain.noting(positions=False, usable_bases=None, segments=None, sequence=None, interval_notes=None)


def _check_cohort(fit: Fit, cohort: Cohort) -> Cohort:
    """Return the cohort narrowed to the fit. Raise an error if its channels, assembly or scaling do not suit."""
    cohort = fit.narrow(cohort)
    if cohort.channels != fit.channels:
        raise InputError("The fit has other channels.", remedy="Give counts with the labels that were fitted.")
    if cohort.assembly and fit.assembly and cohort.assembly != fit.assembly:
        raise InputError(
            f"The fit is on {fit.assembly}, but these tumours are on {cohort.assembly}.", remedy="Use one assembly."
        )
    if cohort.covariates.scaling != fit.scaling:
        raise InputError(
            "The cohort's covariates are not scaled as the fit's were.", remedy="Build it with `like=fit`."
        )
    signatures_for(cohort, fit.signatures)  # refuses a channel that none of them can produce
    return cohort


def _optimise_activities(fit: Fit, likelihood: Likelihood, cohort: Cohort) -> Optimum:
    """Return the optimum of the new tumours' activities, with the fit's active signatures and effects held.

    The relevance weights are held too, since their prior grows with the batch.
    """
    stored = fit.parameters.take(fit.active)
    objective = _ActivitiesOnly(likelihood, fit.prior, True, likelihood.integral_of(stored), held=_EFFECTS)
    activities = np.outer(stored.relevance / stored.relevance.sum(), cohort.counts.sum() + 1)
    optimum = optimise(
        objective, objective.evaluate_at_best_scales(replace(stored, activities=activities)), _SETTINGS, progress=False
    )
    if not optimum.converged:
        warnings.warn("The activities DID NOT CONVERGE. Try fewer tumours at a time.", ConvergenceWarning, stacklevel=3)
    return optimum


def _evaluate_calls(
    fit: Fit, likelihood: Likelihood, hyper: Hyperparameters, calls: Calls
) -> tuple[tuple[str, ...], Optimum]:
    """Return the signatures' names, and the point at the called activities as an `Optimum`. Nothing is optimised.

    The signatures are the fit's, and any other candidate that a new tumour has, whose effects are taken to be 0.
    """
    candidates, objective = pd.Index(hyper.names), Objective(likelihood, fit.prior, True, held=fit.held)
    used = candidates.isin(fit.names) | calls.used
    spectra, rates = hyper.spectra()[used, : hyper.channels], np.ascontiguousarray(calls.rates[:, used].T)
    parameters, known = start_without_effects(objective, spectra, rates).parameters, candidates[used].isin(fit.names)
    for block in effects_in(parameters):
        block.of(parameters)[known] = block.of(fit.parameters)
    if effects_in(parameters) and not known.all():
        warn_of_input(
            f"No tumour of the fit had {', '.join(candidates[used][~known])}, so their effects are taken to be 0."
        )
    point = objective.evaluate(with_best_scales(parameters, fit.prior))
    return tuple(candidates[used]), Optimum(point, True, np.array([[point.value, 1, 0]]))
