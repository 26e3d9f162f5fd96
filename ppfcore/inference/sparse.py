"""The sparse model along the genome. The search has settled who has which signature, their spectra and their mix."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.terms import Terms
from ppfcore.inference.map.optimising import Optimum, optimise, start_without_effects
from ppfcore.inference.objective import Objective
from ppfcore.inference.search.calling import Calls, log_covariances
from ppfcore.inference.search.cohorts import build_tumours
from ppfcore.model.blocks import ACTIVITIES
from ppfcore.model.counts import likelihood_of
from ppfcore.model.fit import Fit
from ppfcore.model.hyperparameters import Hyperparameters
from ppfcore.model.kinds import Sparse
from ppfcore.model.settings import Running, Settings


def optimise_effects(
    cohort: Cohort, terms: Terms, hyper: Hyperparameters, calls: Calls, settings: Settings, running: Running
) -> Optimum:
    """Return the optimum of the linear covariate and strand effects, at the search's spectra and activities.

    The activities are held, because Poisson estimates would follow the noise that the search has discounted.
    """
    used, likelihood = calls.used, likelihood_of(cohort.with_terms(replace(terms, curves=())), running.threads)
    objective = Objective(likelihood, settings.prior, True, held=(ACTIVITIES.name,))
    spectra, rates = hyper.spectra()[used, : hyper.channels], np.ascontiguousarray(calls.rates[:, used].T)
    return optimise(objective, start_without_effects(objective, spectra, rates), settings, running.progress)


def set_attributed_activities(
    fit: Fit, hyper: Hyperparameters, calls: Calls, attributed: np.ndarray, integral: np.ndarray
) -> Fit:
    """Return the fit as a sparse one, with its table of calls and its attributed mutations as activities.

    An activity is the sum of its mutations' probabilities, so that every table gives one answer. `attributed` holds
    those sums, and `integral` the expected mutations at a baseline of 1. Both are signature x sample.
    """
    used = pd.Index(hyper.names).isin(fit.names)
    if not fit.record.positions:  # the search's own, of which no rounding depends on the order of the tumours
        attributed = calls.attributed[:, used].T
    # A signature that is called by its prevalence may have no mutation in its channels, and must still show.
    attributed = np.where(fit.parameters.activities > 0, np.maximum(attributed, 1e-9), 0)
    table = replace(calls.take_signatures(used), attributed=attributed.T).table(fit.samples, fit.names)
    return replace(fit, model=Sparse(attributed), baselines=attributed / integral, hyper=hyper, calls=table)


def activity_draws(fit: Fit, cohort: Cohort, shape: tuple[int, ...], seed: int) -> np.ndarray:
    """Return random draws of a sparse fit's activities, as `shape` x signature x sample.

    They come from the normal approximation to each tumour's log activities, given its calls. Their means are the fit's
    activities, and an absent signature stays 0.
    """
    assert fit.hyper and isinstance(fit.model, Sparse)
    hyper = fit.hyper.take(np.array([fit.hyper.names.index(name) for name in fit.names]))
    tumours = build_tumours(fit.plain(cohort), fit.terms, hyper.strata, 1)
    has_any = tumours.burden > 0
    covariances = log_covariances(
        tumours.take(has_any), hyper, np.ascontiguousarray(fit.parameters.activities.T[has_any])
    )
    draws, rng = np.zeros((*shape, *fit.model.attributed.shape), np.float32), np.random.default_rng(seed)
    for tumour, covariance in zip(np.flatnonzero(has_any), covariances, strict=True):
        present = np.flatnonzero(centre := fit.model.attributed[:, tumour])
        covariance = covariance[np.ix_(present, present)]
        logs = rng.multivariate_normal(-covariance.diagonal() / 2, covariance, shape, method="eigh")
        draws[..., present, tumour] = centre[present] * np.exp(logs)
    return draws
