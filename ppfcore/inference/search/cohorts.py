"""The search on a cohort: its counts, its tissues, its sites and, for new signatures, where its mutations fall."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.terms import Terms
from ppfcore.inference.search.calling import Calls, call_presence
from ppfcore.inference.search.places import choose_strata, stratum_counts, with_places
from ppfcore.inference.search.processes import process_table
from ppfcore.inference.search.searching import Found, search, warn_if_unsettled
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.fit import Fit
from ppfcore.model.hyperparameters import Hyperparameters, Strata
from ppfcore.model.opportunity import Opportunity
from ppfcore.model.reference import reference_prior
from ppfcore.model.settings import Running
from ppfcore.model.threads import thread_count


def build_tumours(cohort: Cohort, terms: Terms, strata: Strata | None, threads: int | None) -> Tumours:
    """Return the cohort's counts, tissues and composition of sites as the search's `Tumours`, without verdicts.

    A cohort with positions has a composition only if `terms` has an opportunity. With `strata`, each tumour's counts in
    them follow its channels.
    """
    composition = None if cohort.has_positions else cohort.matrix.composition
    if terms.opportunity:
        composition = Opportunity(cohort.with_terms(Terms(terms.opportunity))).composition()
    tumours = Tumours.from_table(cohort.counts, cohort.tissues, composition, thread_count(threads))
    return with_places(tumours, stratum_counts(cohort, strata), strata) if strata else tumours


def find_processes(cohort: Cohort, threads: int | None) -> pd.DataFrame:
    """Return each tumour's probability and verdict for each process (processes.tsv), from all its mutation types."""
    return process_table(cohort.matrices or [cohort.matrix], cohort.tissue_by_tumour, threads)


def _tumours_with_verdicts(cohort: Cohort, terms: Terms, strata: Strata | None, threads: int | None) -> Tumours:
    """The tumours, whose calls will follow the verdicts if there are other types that could contradict them."""
    tumours = build_tumours(cohort, terms, strata, threads)
    if len(cohort.matrices) < 2:
        return tumours
    return tumours.with_verdicts(find_processes(cohort, threads).set_index("sample").loc[list(cohort.samples)])


def search_cohort(
    cohort: Cohort, terms: Terms, given: pd.DataFrame, running: Running, most_new: float = 0, starts: int = 1
) -> Found:
    """Return the result of `search` on a cohort, among the `given` signatures and up to `most_new` new ones.

    A search for new signatures also sees the counts in strata of the genome, if there are covariates and several
    tumours with mutations.
    """
    # Among given signatures alone, positions make no better calls.
    strata = choose_strata(cohort) if most_new and cohort.covariates.names and cohort.counts.any().sum() > 1 else None
    tumours = _tumours_with_verdicts(cohort, terms, strata, running.threads)
    found = search(tumours, given, most_new=most_new, starts=starts, seed=running.seed, progress=running.progress)
    return replace(found, hyper=replace(found.hyper, strata=strata))


def with_presence(fit: Fit, cohort: Cohort, threads: int | None = None) -> Fit:
    """A fit of the paper's model, with the calls of a separate search among its signatures."""
    found = search_cohort(fit.plain(cohort), fit.terms, _candidates(fit), Running(threads=threads))
    warn_if_unsettled(found)
    return with_calls(replace(fit, hyper=found.hyper), found.calls)


def with_calls(fit: Fit, calls: Calls) -> Fit:
    """Return the fit with a table of these calls, for its active signatures and any other that a tumour has."""
    assert fit.hyper
    names = pd.Index(fit.hyper.names)
    shown = names.isin(fit.active_names) | calls.used
    return replace(fit, calls=calls.take_signatures(shown).table(fit.samples, names[shown]))


def _candidates(fit: Fit) -> pd.DataFrame:
    """Return the channel x signature table of a fit's given signatures and its active new ones.

    A given one counts even if the fit switched it off. A new one that is not active has no shape.
    """
    rows = fit.active | (np.arange(len(fit.names)) < fit.given)
    return pd.DataFrame(fit.parameters.signatures[rows].T, fit.channels, np.array(fit.names, object)[rows])


def call_new_tumours(fit: Fit, cohort: Cohort, threads: int | None) -> tuple[Hyperparameters, Calls]:
    """Return the hyperparameters that were used, and the calls of the cohort's tumours under them.

    They are the fit's, or the reference's if the release that stored the fit learnt none.
    """
    hyper = fit.hyper or reference_prior(_candidates(fit))
    # An exome has other strata than the genomes that were learnt from.
    if not (fit.record.usable_bases and np.isclose(cohort.bins.weight.sum() / fit.record.usable_bases, 1, atol=0.01)):
        hyper = hyper.without_strata()
    return hyper, call_presence(_tumours_with_verdicts(cohort, fit.terms, hyper.strata, threads), hyper)
