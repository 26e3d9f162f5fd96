"""A whole fit: the best start, its intervals and calls, and its scores on held-out chromosomes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Concatenate

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ppfcore.channels.catalogue import ARTEFACT, aetiologies
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.regions import REGION_WIDTH
from ppfcore.errors import warn_of_input
from ppfcore.inference.groups.comparing import Comparer
from ppfcore.inference.groups.planning import describe_groupings, plan_groupings
from ppfcore.inference.intervals.margins import with_intervals
from ppfcore.inference.mode import fit_starts, prepare_cohort
from ppfcore.inference.search.cohorts import with_presence
from ppfcore.model.fit import Fit
from ppfcore.model.held_out import held_out_score
from ppfcore.model.settings import P, Running, Settings, checked, document


class _Call(Running, Settings):
    pass


def _make_fit(options: Callable[P, _Call]) -> Callable[Concatenate[Cohort, P], Fit]:
    """Return the function `fit`. Type checkers see the fields of `options` as keywords, so none is written twice."""

    def fit(cohort: Cohort, *args: P.args, **keywords: P.kwargs) -> Fit:
        """Fit PPF, and return the start with the highest log posterior.

        cohort: The tumours, from `load_study(...).cohort()`, `cohort_from_frames` or `cohort_from_counts`.
        """
        given = checked(options, *args, **keywords)
        cohort = prepare_cohort(cohort, given)
        if given.held_out:
            cohort.bins.on(given.held_out)  # fails now, and not after the fit
        groupings = plan_groupings(cohort, given.groups)
        best = complete_fit(fit_starts(cohort, given, given), cohort, given.threads)
        if groupings:
            with threadpool_limits(1):
                differences = Comparer(best, cohort, given.threads).make_tables(groupings)
            best = replace(best, differences=differences).noting(groups=describe_groupings(groupings))
        if artefacts := [name for name in best.active_names if aetiologies().get(name) == ARTEFACT]:
            warn_of_input(f"COSMIC lists {', '.join(artefacts)} among its possible sequencing artefacts.")
        if given.held_out:
            best = best.noting(held_out=score_on_held_out(cohort, given, given)[0])
        if given.ranks:
            best = best.noting(ranks=rank_scores(cohort, given, given).to_dict("list"))
        return best

    return document(fit, _Call)


fit = _make_fit(_Call)


def complete_fit(mode: Fit, cohort: Cohort, threads: int | None) -> Fit:
    """Return the fit with any intervals and calls that it lacks; unchanged if it is no mode of this cohort."""
    if not mode.record.is_mode:
        return mode
    mode = with_intervals(mode, cohort, threads) if mode.margins is None else mode
    return with_presence(mode, cohort, threads) if mode.calls is None else mode


def score_on_held_out(
    cohort: Cohort, settings: Settings, running: Running, region_width: int = REGION_WIDTH
) -> tuple[dict[str, Any], np.ndarray]:
    """Fit without the `held_out` chromosomes. Return the score on them, and each tumour's part of its gain."""
    held = cohort.bins.on(settings.held_out)
    trained, by_tumour = fit_starts(cohort.with_bins(~held), settings, running), np.zeros(len(cohort.samples))
    score = held_out_score(cohort, held, trained.parameters, trained.terms, region_width, by_tumour)
    return score | {"signatures": int(trained.active.sum()), "converged": trained.converged}, by_tumour


def rank_scores(cohort: Cohort, settings: Settings, running: Running) -> pd.DataFrame:
    """Return a table of held-out gains: a row for the rank that the prior chooses, and one for each of `ranks`.

    The smallest rank whose gain is within one standard error of the best is marked `suggested`.
    """
    ranks = [None, *sorted(set(settings.ranks))]
    scores, parts = zip(
        *(score_on_held_out(cohort, settings.model_copy(update={"rank": rank}), running) for rank in ranks), strict=True
    )
    table = pd.DataFrame(scores).rename(columns={"signatures": "rank"})[["rank", "gain", "converged"]]
    table.insert(1, "chosen_by", ["prior" if rank is None else "rank" for rank in ranks])
    # Paired by tumour. A further signature often serves a few tumours only, and then its gain is uncertain.
    held = cohort.with_bins(cohort.bins.on(settings.held_out)).counts.sum().to_numpy()
    behind = np.array(parts) - parts[table["gain"].argmax()]
    spread = behind - np.outer(behind.sum(axis=1), held / held.sum())
    table["behind_best"], table["standard_error"] = -behind.sum(axis=1), np.linalg.norm(spread, axis=1)
    close = table["behind_best"] <= table["standard_error"]
    return table.assign(suggested=table.index == table.loc[close, "rank"].idxmin())
