"""Intervals that allow for regions and patients that differ, and for weak signatures that may not be there."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit
from threadpoolctl import threadpool_limits

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.patients import find_patients
from ppfcore.inference.intervals.sandwich import Scores
from ppfcore.inference.map.optimising import optimise
from ppfcore.inference.objective import Objective
from ppfcore.model.blocks import fitted_effects
from ppfcore.model.effects import reported_effects
from ppfcore.model.fit import Fit
from ppfcore.model.likelihood import Likelihood
from ppfcore.model.parameters import Parameters
from ppfcore.model.settings import Settings

BLOCK_BASES = 50_000_000
FEWEST_BLOCKS, USUAL_BLOCKS, MOST_BLOCKS, BLOCK_BINS = 20, 40, 100, 5
FEWEST_PATIENTS = 10
# The weakest few signatures are each switched off, if they hold less than this share of the mutations.
WEAK_SHARE, MOST_TRIALS = 0.05, 5
_TRIAL = Settings(tolerance=1e-7, max_iterations=60)


def with_intervals(fit: Fit, cohort: Cohort, threads: int | None = None) -> Fit:
    """Return the fit with `margins`: the half-widths of its effects' 95% intervals, from the sandwich variance.

    Its notes say wherever one is missing, or is wider because of a doubtful signature.
    """
    view, weights = fit.view_of(cohort), reported_effects(fit)[1]
    margins, notes = np.full(weights.shape[:2], np.nan), []
    blocks = int(np.clip((view.bins.end - view.bins.start).sum() // BLOCK_BASES, USUAL_BLOCKS, MOST_BLOCKS))
    blocks = min(blocks, len(view.bins) // BLOCK_BINS)
    patients = find_patients(cohort)
    if margins.size and patients.note:
        notes.append(patients.note)
    if margins.size and (len(patients) < FEWEST_PATIENTS or blocks < FEWEST_BLOCKS):
        notes.append(
            "The effects have no intervals that allow for differences between regions and tumours. Those need "
            f"{FEWEST_PATIENTS} patients and {FEWEST_BLOCKS * BLOCK_BINS} bins; "
            f"there are {len(patients):,} and {len(view.bins):,}."
        )
    elif margins.size and fit.record.spike:
        notes.append("The effects have no intervals, since a signature collapsed onto a few bins.")
    elif margins.size:
        edges, active = [len(view.bins) * block // blocks for block in range(blocks + 1)], fit.active
        with threadpool_limits(1):
            variance, freedom = Scores(fit, view, edges, patients.numbers, threads).variances(weights[active])
        simpler = _find_simpler_mode(
            fit, Objective(Likelihood(view, threads), fit.prior, fit.fixed_signatures, given=fit.given, held=fit.held)
        )
        kept = simpler.relevance > fit.threshold
        change = (fitted_effects(simpler) - fitted_effects(fit.parameters)) * kept[:, None]
        # The mean squared error if either mode is as likely as the other. The sandwich sees part of it.
        between = (weights @ change[..., None])[active, :, 0] ** 2 / 2
        margins[active] = np.maximum(stdtrit(freedom, 0.975) * np.sqrt(variance), 1.96 * np.sqrt(between))
        if len(doubtful := fit.active_names[~kept[active]]):
            fit = fit.noting(doubtful=list(doubtful))
            notes.append(f"The posterior is higher still without {', '.join(doubtful)}, so treat them as tentative.")
            if moved := ", ".join(fit.active_names[(between > variance).any(axis=1)]):
                notes[-1] += f" Effects of {moved} depend on them, and have wider intervals for that."
        if len(lonely := fit.active_names[np.isnan(variance).any(axis=1)]):
            notes.append(
                f"The effects of {', '.join(lonely)} have no intervals: each rests almost wholly on one tumour, so "
                "nothing shows how tumours differ in them."
            )
    return replace(fit, margins=margins).noting(interval_notes=notes)


def _find_simpler_mode(fit: Fit, objective: Objective) -> Parameters:
    """The mode that is left when weak signatures are switched off for as long as that raises the posterior.

    A flat signature takes over their mutations, and with them their effects. Other data could well end in this mode.
    """
    totals = fit.parameters.activities.sum(axis=1)
    weak = [row for row in np.argsort(totals) if fit.active[row] and totals[row] < WEAK_SHARE * totals.sum()]
    best = objective.evaluate(fit.parameters)
    # Where the user or the search has set the rank, no signature can be switched off.
    for row in weak[:MOST_TRIALS] if fit.threshold else ():
        activities = best.parameters.activities.copy()
        activities[row] = 1e-3 * fit.prior.epsilon
        beginning = objective.evaluate_at_best_scales(replace(best.parameters, activities=activities))
        trial = optimise(objective, beginning, _TRIAL, progress=False, warm_up=False).point
        if trial.value > best.value and trial.parameters.relevance[row] <= fit.threshold:
            best = trial
    return best.parameters
