"""The held-out gain is finite whatever the labels and the parameters are, and says what it had to assume."""

import re

import numpy as np
import pandas as pd
import pytest

import ppfcore
from ppfcore.cohort.terms import Terms
from ppfcore.model.held_out import held_out_score
from ppfcore.model.parameters import Parameters

pytestmark = pytest.mark.filterwarnings("error")


def parameters(cohort, spectra, activities):
    """Each spectrum maps some channels to their probabilities."""
    signatures = pd.DataFrame(spectra).reindex(columns=cohort.channels).fillna(0).to_numpy()
    ones = np.ones(len(spectra))
    return Parameters(signatures, np.array(activities, float), np.empty((len(spectra), 0)), ones, ones)


def cohort_of(rows, genome, **options):
    calls = pd.DataFrame(rows, columns=["sample", "chrom", "pos", "channel"])
    return ppfcore.cohort_from_frames(calls, genome, bin_width=200, **options)


def test_a_label_without_a_site_in_its_bin_is_scored_at_one_site(toy):
    """An indel's label, without alleles, is taken on trust. Its homopolymer may begin in another bin, or nowhere."""
    runs = [match.start() for match in re.finditer("T{6,}|A{6,}", toy.sequence["chr2"])]
    by_bin = np.bincount((np.array(runs) - 1) // 200, minlength=100)
    rich, bare, label = by_bin.argmax(), by_bin.argmin(), "1:Del:T:5"
    rows = [("a", "chr1", 50, label), ("a", "chr2", 200 * rich + 9, label), ("a", "chr2", 200 * bare + 9, label)]
    cohort = cohort_of(rows, toy.folder / "genome.fa", mutation_type="ID83")
    given = parameters(cohort, [{label: 1}], [[1]])
    with pytest.warns(ppfcore.InputWarning, match="1 of 2 held-out mutations have a label for which"):
        score = held_out_score(cohort, cohort.bins.on(["chr2"]), given, Terms(tuple(cohort.sites.shares)))
    model, null = np.array([by_bin.max(), 1]) / len(runs), 1.5 / (1 + 83 / 2) / 100
    assert score["gain"] == pytest.approx(np.log(model / null).mean(), abs=1e-5)
    assert score["gain_position"] == pytest.approx(np.log(model * 100).mean(), abs=1e-5)
    assert (score["without_site"], score["ruled_out"]) == (1, 0)


FIRST, SECOND = "A[C>T]G", "T[C>G]A"
ROWS = [("a", "1", 5, FIRST), ("b", "1", 9, SECOND), ("a", "2", 7, FIRST), ("b", "2", 8, SECOND), ("c", "2", 9, FIRST)]


def test_activities_of_zero_are_scored_and_a_tumour_with_none_takes_the_cohorts_mixture():
    cohort = cohort_of(ROWS, {"1": 400, "2": 400})
    given = parameters(cohort, [{FIRST: 1}, {SECOND: 1}, {FIRST: 1}], [[3, 0, 0], [0, 1, 0], [0, 0, 0]])
    score = held_out_score(cohort, cohort.bins.on(["2"]), given, Terms())
    assert score["gain"] == pytest.approx(np.log([49 / 1.5, 49 / 1.5, 0.75 * 96]).mean())
    assert np.isfinite(list(score.values())).all()


def test_a_mutation_that_the_fit_rules_out_costs_much_but_not_everything():
    cohort, by_tumour = cohort_of(ROWS[:4], {"1": 400, "2": 400}), np.zeros(2)
    given = parameters(cohort, [{FIRST: 1}], [[1, 1]])
    with pytest.warns(ppfcore.InputWarning, match="rules out 1 of 2 held-out mutations.* -27.6 log-likelihood units"):
        score = held_out_score(cohort, cohort.bins.on(["2"]), given, Terms(), by_tumour=by_tumour)
    np.testing.assert_allclose(by_tumour, np.log([49 / 1.5, 1e-12]) / 2)
    assert (score["gain"], score["ruled_out"]) == (pytest.approx(by_tumour.sum()), 1)
