"""Maximum a posteriori fits, from one or several starts."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from ppfcore.channels.catalogue import is_catalogue
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.signatures import signatures_for
from ppfcore.cohort.terms import Terms
from ppfcore.errors import InputError, warn_of_input
from ppfcore.inference.map.catalogue_start import catalogue_start
from ppfcore.inference.map.extending import Mode, fit_curves_and_power, terms_for
from ppfcore.inference.map.new_signatures import add_new_signatures
from ppfcore.inference.map.optimising import Optimum, draw_start, optimise
from ppfcore.inference.map.starts import best_of
from ppfcore.inference.objective import Objective
from ppfcore.inference.search.cohorts import search_cohort
from ppfcore.inference.sparse import optimise_effects, set_attributed_activities
from ppfcore.model.counts import likelihood_of
from ppfcore.model.fit import Fit
from ppfcore.model.hyperparameters import new_names
from ppfcore.model.kinds import Compressive
from ppfcore.model.record import Record, describe_cohort
from ppfcore.model.settings import Running, Settings

# With a `rank`, epsilon is this share of the mean burden, so that a signature costs little to keep.
RANK_EPSILON = 0.005


def fit_starts(cohort: Cohort, settings: Settings, running: Running) -> Fit:
    """Fit each of the settings' starts, and return the one with the highest log posterior."""
    best = best_of([fit_start(cohort, settings, running, start) for start in settings.numbers])
    if settings.strands and not best.record.sequence:
        warn_of_input("With no sequence, the two strands are taken to hold equal sites.")
    return best


def fit_start(cohort: Cohort, settings: Settings, running: Running, start: int = 1, after: Fit | None = None) -> Fit:
    """Return the fit of one start, from its seeded beginning or from where the fit `after` ended.

    A sparse fit ignores `start` and `after`, since its search runs all the starts.
    """
    cohort = prepare_cohort(cohort, settings)
    terms, table = terms_for(cohort, settings), _given_signatures(cohort, settings)
    if settings.sparse:
        return _fit_sparse(cohort, terms, table, settings, running)
    end = fit_curves_and_power(
        cohort, terms, lambda: _fit_linear(cohort, terms, table, settings, running, start, after), settings, running
    )
    given = table.shape[1]
    order = np.append(np.arange(given), given + np.argsort(-end.parameters.relevance[given:], kind="stable"))
    fit = _as_fit(cohort, (*table, *new_names(list(table), len(order) - given)), given, end, settings, running.seed)
    return replace(fit, parameters=fit.parameters.take(order), baselines=fit.baselines[order]).noting(start=start)


def _fit_sparse(cohort: Cohort, terms: Terms, table: pd.DataFrame, settings: Settings, running: Running) -> Fit:
    """Return a fit of the sparse model: search for each tumour's signatures, and then fit their effects."""
    cohort.with_terms(replace(terms, curves=()))  # fails now, and not after the search
    found = search_cohort(cohort, terms, table, running, settings.most_new, settings.start_count)
    hyper, calls, used = found.hyper, found.calls, found.calls.used
    end = fit_curves_and_power(
        cohort, terms, lambda: optimise_effects(cohort, terms, hyper, calls, settings, running), settings, running
    )
    kept = hyper.take(used)
    fit = replace(_as_fit(cohort, kept.names, kept.given, end, settings, running.seed), fixed_signatures=True)
    return set_attributed_activities(fit, hyper, calls, end.attributed, end.integral.total).noting(
        settings=fit.record.settings | {"fixed_signatures": not settings.most_new, "max_signatures": len(hyper.names)},
        start=next(row["start"] for row in found.starts if row["best"]),
        converged=fit.converged and found.converged,
        starts=found.starts,
        recurrence={name: found.recurrence[name] for name in kept.names},
        resampled=found.resampled and {name: found.resampled[name] for name in kept.names},
    )


def prepare_cohort(cohort: Cohort, settings: Settings) -> Cohort:
    """The cohort as a fit with these settings sees it, or an error if it lacks what they need."""
    cohort = cohort.for_fit(settings.mutation_type)
    if not cohort.mutation_count:
        raise InputError("The cohort has no mutations.", remedy="Its ledger says why they were dropped.")
    for key in settings.keys_needing_positions():
        cohort.require_positions(f"`{key}`")
    if not (settings.sparse or cohort.has_positions) and cohort.matrix.composition is not None:
        raise InputError("On counts, the paper's model cannot allow for `sites`.", remedy="Give `sparse=True`.")
    return cohort


def _given_signatures(cohort: Cohort, settings: Settings) -> pd.DataFrame:
    """Return the channel x signature table that the settings name. It has no columns if they name none."""
    if settings.signatures is None:
        return pd.DataFrame(index=cohort.channels)
    return signatures_for(cohort, settings.signatures, settings.cosmic_version)


def _fit_linear(
    cohort: Cohort,
    terms: Terms,
    table: pd.DataFrame,
    settings: Settings,
    running: Running,
    start: int,
    after: Fit | None,
) -> Optimum:
    """Return the optimum of the paper's model from one start, with log rates linear in the covariates."""
    given, new, prior = table.shape[1], int(settings.most_new), settings.prior
    if settings.rank:
        prior = replace(prior, epsilon=max(prior.epsilon, RANK_EPSILON * cohort.mutation_count / len(cohort.samples)))
    likelihood = likelihood_of(cohort.with_terms(replace(terms, curves=())), running.threads)
    objective, rng = Objective(likelihood, prior, bool(given)), np.random.default_rng([running.seed, start])
    spectra = np.ascontiguousarray(table.to_numpy().T) if given else new
    beginning = objective.evaluate_at_best_scales(after.parameters) if after else draw_start(objective, spectra, rng)
    if is_catalogue(settings.signatures) and start == 1 and not after:
        beginning = catalogue_start(objective, beginning, cohort.counts.to_numpy(float), settings)
    optimum = optimise(objective, beginning, settings, running.progress)
    if given and new:
        return add_new_signatures(
            Objective(likelihood, prior, False, given=given), optimum, new, rng, settings, running.progress
        )
    return optimum


def _as_fit(cohort: Cohort, names: tuple[str, ...], given: int, end: Mode, settings: Settings, seed: int) -> Fit:
    """Return the mode `end` as a `Fit` of the paper's model, with a record of its settings and convergence."""
    parameters, prior, fixed = end.parameters, end.prior, given == len(names)
    recorded = settings.model_dump(
        mode="json", include=Settings.model_fields.keys() - {"signatures", "starts", "held_out", "ranks", "groups"}
    )
    recorded |= {"fixed_signatures": fixed, "max_signatures": len(names), "seed": seed, "prior": asdict(prior)}
    spike = bool(end.integral.spikes.any())
    record = Record(
        log_posterior=float(end.trace[-1, 0]),
        converged=end.converged and not spike and end.power_settled is not False,
        passes=end.passes,
        settings=recorded | {"mutation_type": cohort.mutation_type},
        iterations=len(end.trace) - 1,
        spike=spike,
        power_settled=end.power_settled,
        sequence=bool(end.terms.uses_sites and cohort.sites and cohort.sites.shares.size),
        **describe_cohort(cohort),
    )
    return Fit(
        names=names,
        channels=cohort.channels,
        samples=cohort.samples,
        covariates=cohort.covariates.names,
        scaling=cohort.covariates.scaling,
        parameters=parameters,
        baselines=parameters.activities / end.integral.total,
        prior=prior,
        fixed_signatures=fixed,
        assembly=cohort.assembly,
        record=record,
        given=given,
        model=Compressive(0 if settings.rank else prior.threshold),
        trace=end.trace,
        terms=end.terms,
    )
