"""A patient's samples are found by their shared calls, and count once in intervals and tests."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ppfcore
from benchmarks.groups.common import group_by
from benchmarks.groups.genomes import enter_twice
from ppfcore.cohort.patients import find_patients
from ppfcore.inference.groups.comparing import Comparer

SIGNATURES = ("SBS1", "SBS2", "SBS13")


@pytest.fixture(scope="module")
def once():
    scenario = ppfcore.Scenario(
        samples=12, bins=1500, covariates=2, relevant_covariates=2, cosmic_signatures=SIGNATURES, random_signatures=0
    )
    return ppfcore.simulate(replace(scenario, burden=100, bin_width=10_000), 3).cohort


@pytest.fixture(scope="module")
def fits(once):
    cohorts = once, enter_twice(once)
    return [(ppfcore.fit(cohort, signatures=SIGNATURES), cohort) for cohort in cohorts]


def lend_calls(cohort, share, channel=None):
    """The second tumour gains this share of the first one's calls."""
    mutations = cohort.mutations
    lent = np.flatnonzero(mutations.sample == 0)[:: round(1 / share)]
    both = mutations.take(np.append(np.arange(len(mutations)), lent))
    both.sample[len(mutations) :] = 1
    if channel is not None:
        both.channel[lent] = both.channel[len(mutations) :] = channel
    return replace(cohort, mutations=both.take(np.lexsort((both.sample, both.position, both.bin))))


def test_shared_calls_make_one_patient_unless_patients_are_given(once):
    assert (len(find_patients(once)), find_patients(once).note) == (12, "")
    related = lend_calls(once, 0.2)
    assert find_patients(related).numbers.tolist() == [0, *range(11)]
    assert f"one patient: {once.samples[0]} + {once.samples[1]}." in find_patients(related).note
    assert len(find_patients(replace(related, patients=once.samples))) == 12


def test_calls_that_meet_for_lack_of_places_make_no_patient(once):
    mutations = once.mutations
    crowded = replace(mutations, bin=mutations.bin // 500, position=mutations.bin // 500 + 1)
    assert len(find_patients(replace(once, mutations=crowded))) == 12


def test_a_cohort_may_be_one_patient(once):
    assert len(find_patients(enter_twice(once.with_samples(once.samples[:1])))) == 1


def test_indels_in_long_repeats_make_no_patient(once):
    channels = (*ppfcore.cosmic(mutation_type="ID83").index, *map(str, range(13)))
    for label, patients in (("1:Del:T:5", 12), ("1:Del:T:0", 11)):
        assert len(find_patients(replace(lend_calls(once, 0.2, channels.index(label)), channels=channels))) == patients


def test_a_second_entry_narrows_no_interval(fits):
    first, second = ((fit.effects["upper"] - fit.effects["lower"]).to_numpy() for fit, _ in fits)
    assert second == pytest.approx(1.04 * first, rel=0.06)
    assert "taken for one patient" in fits[1][0].summary["interval_notes"][0]


@pytest.mark.filterwarnings("ignore:Samples that share")
def test_a_second_entry_narrows_no_difference(fits):
    widths = []
    for fit, cohort in fits:
        grouping = group_by(cohort, pd.Series(np.arange(len(cohort.samples)) % 2 == 0, cohort.samples))
        effects = Comparer(fit, cohort).compare_effects(grouping)
        widths.append((effects["upper"] - effects["lower"]).dropna().to_numpy())
    assert len(widths[0]) == 8
    assert widths[1] == pytest.approx(widths[0], rel=0.03)


def test_a_second_entry_changes_no_elements_p(fits):
    starts = np.arange(0, 15_000_000, 50_000)
    regions = pd.DataFrame({"chrom": fits[0][1].bins.chromosomes[0], "start": starts, "end": starts + 3000})
    first = ppfcore.elements(*fits[0], regions)
    with pytest.warns(ppfcore.InputWarning, match="taken for one patient"):
        second = ppfcore.elements(*fits[1], regions).loc[first.index]
    assert first["p"].min() < 0.05
    assert (second["tumours"] == 2 * first["tumours"]).all()
    # The two fits differ a little, which can move a tumour's median count by one.
    assert abs(np.log(second["p"] / first["p"])).quantile(0.98) < 0.1
