"""Shares, prevalences and activities under real designs, against SciPy's tests and plain least squares."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import log_expit

import ppfcore
from benchmarks.groups.common import group_by
from ppfcore.cohort.arrangements import count_arrangements, draw_arrangements, find_smallest_p, list_arrangements
from ppfcore.cohort.contrast import Contrast, Design
from ppfcore.inference.groups.activities import compare_outcomes
from ppfcore.inference.groups.comparing import Comparer
from ppfcore.plots.style import save, styled
from ppfcore.storage import write_table
from workflow.report.group_figure import differences_page
from workflow.report.groups import describe_trait, read_comparison, write_headline

SIGNATURES = ["SBS1", "SBS2", "SBS5"]


def contrast_of(values, patients=None, adjusters=None, strata=None):
    count = len(values)
    design = Design(
        np.arange(count) if patients is None else np.array(patients),
        np.empty((count, 0)) if adjusters is None else adjusters,
        np.zeros(count, int) if strata is None else np.array(strata),
    )
    return Contrast(np.array(values, float), design)


def compare(contrast, outcome, is_prevalence=False):
    outcomes = contrast.average(np.array(outcome, float)[:, None])
    return compare_outcomes(contrast, outcomes, np.array([is_prevalence]))[:, 0]


@pytest.fixture(scope="module")
def cohort():
    """The first 12 of 30 tumours have APOBEC."""
    rng, spectra = np.random.default_rng(1), ppfcore.cosmic()[SIGNATURES]
    activities = rng.gamma(8, 100, (3, 30)) * [[1] * 30, [1] * 12 + [0] * 18, [2] * 30]
    names = [f"t{number:02}" for number in range(30)]
    traits = pd.DataFrame({"arm": ["b"] * 12 + ["a"] * 18, "age": rng.integers(30, 80, 30)}, names)
    traits["site"], traits["twice_age"] = traits["arm"].map({"a": "x", "b": "y"}), 2 * traits["age"]
    traits["trio"], traits["sex"] = [*"bbb", *[None] * 12, *"aaa", *[None] * 12], ["f", "m"] * 15
    counts = pd.DataFrame(rng.poisson(spectra @ activities), spectra.index, names)
    return ppfcore.cohort_from_counts(counts, traits=traits.rename_axis("sample"))


def test_two_groups_get_welchs_interval_and_an_exact_p():
    trait, outcome = np.repeat([0, 1], [9, 4]), np.random.default_rng(1).normal(size=13) * np.repeat([1, 3], [9, 4])
    outcome[9:] += 2
    difference, lower, upper, p = compare(contrast_of(trait), outcome)
    welch = stats.ttest_ind(outcome[9:], outcome[:9], equal_var=False)
    assert difference == pytest.approx(outcome[9:].mean() - outcome[:9].mean())
    assert (upper - lower) / 2 == pytest.approx(difference / welch.statistic * stats.t.ppf(0.975, 6.44), rel=0.01)
    exact = stats.permutation_test(
        (outcome[9:], outcome[:9]), lambda a, b: abs(a.mean() - b.mean()), alternative="greater", n_resamples=np.inf
    )
    assert p == pytest.approx(max(exact.pvalue, 2 * stats.norm.sf(abs(welch.statistic))))


@pytest.mark.parametrize(("size", "having"), [(7, (6, 1)), (7, (7, 0)), (20, (14, 7))])
def test_a_prevalence_gets_fishers_p_and_haldanes_odds_ratio(size, having):
    present = np.concatenate([np.arange(size) < count for count in having])
    difference, lower, upper, p = compare(contrast_of(np.repeat([1, 0], size)), present, is_prevalence=True)
    table = np.array([[count, size - count] for count in having])
    assert p == pytest.approx(stats.fisher_exact(table).pvalue, rel=1e-9 if size == 7 else 0.2)
    assert difference == pytest.approx(
        np.log(stats.contingency.odds_ratio(2 * table + 1, kind="sample").statistic), 1e-4
    )

    def profile(slope):
        """For two groups, Firth's penalty adds a half to each cell."""
        found = minimize_scalar(
            lambda base: -((table + 0.5) * log_expit(np.outer([base + slope, base], [1, -1]))).sum()
        )
        return found.fun

    assert [2 * (profile(bound) - profile(difference)) for bound in (lower, upper)] == pytest.approx([3.84] * 2, 1e-3)
    assert lower < difference < upper


def test_pairs_get_the_paired_interval_whatever_a_few_unpaired_patients_have():
    rng = np.random.default_rng(1)
    before = rng.normal(0, 10, 10)
    after = before + rng.normal(1, 1, 10)
    contrast = contrast_of([0] * 10 + [1] * 10 + [0, 1, 1], [*range(10), *range(13)])
    _, lower, upper, p = compare(contrast, [*before, *after, 100, -100, -100])
    assert (lower, upper) == pytest.approx(stats.ttest_rel(after, before).confidence_interval())
    exact = stats.permutation_test((after - before,), np.mean, permutation_type="samples", n_resamples=np.inf)
    assert p == pytest.approx(exact.pvalue)


@pytest.mark.parametrize(("pairs", "others"), [(1, 38), (2, 6), (6, 40)])
def test_unpaired_patients_are_kept_where_the_pairs_are_few(pairs, others):
    contrast = contrast_of([0, 1] * (pairs + others // 2), [*np.repeat(range(pairs), 2), *range(pairs, pairs + others)])
    assert (len(contrast.samples), contrast.paired.sum()) == (2 * pairs + others, 2 * pairs)
    assert contrast.is_estimable


def test_more_samples_of_the_same_patients_are_no_more_evidence():
    rng = np.random.default_rng(1)
    trait, outcome, again = np.arange(12) % 2, rng.normal(size=12), rng.integers(12, size=40)
    patients = np.append(np.arange(12), again)
    assert compare(contrast_of(trait[patients], patients), outcome[patients]) == pytest.approx(
        compare(contrast_of(trait), outcome)
    )


def test_an_adjusted_difference_is_that_of_least_squares():
    rng = np.random.default_rng(1)
    centre, age = rng.integers(3, size=60), rng.normal(size=60)
    trait = centre + age + rng.normal(size=60)
    outcome = 0.5 * trait + 3 * centre**2 - age + rng.normal(size=60)
    adjusters = np.column_stack([np.eye(3)[centre], age])
    difference, lower, upper, p = compare(contrast_of(trait, None, adjusters, centre), outcome)
    assert difference == pytest.approx(np.linalg.lstsq(np.column_stack([trait, adjusters]), outcome)[0][0])
    assert 0 < lower < 0.5 < upper
    assert p < 0.01


def test_two_young_carriers_are_no_finding_after_adjusting_for_age():
    age = np.linspace(-2, 2, 100)
    trait = (np.arange(100) < 2) | (age > 0)
    assert compare(contrast_of(trait, None, age[:, None]), np.arange(100) < 2, is_prevalence=True)[3] > 0.01


def test_every_labelling_of_a_rare_signature_keeps_the_error_rate():
    outcome = [0] * 9 + [7, 7.1, 7.2]
    labellings = (np.isin(range(12), chosen) for chosen in combinations(range(12), 3))
    p = np.array([compare(contrast_of(trait), outcome)[3] for trait in labellings])
    assert p.min() == pytest.approx(1 / 220)
    assert all((p <= level).mean() <= level for level in np.unique(p) + 1e-9)


def test_the_arrangements_that_are_drawn_are_those_that_are_listed():
    contrast = contrast_of([0, 1, *[0, 1, 1] * 2, 0, 1, 2], [0, *range(10)], strata=[0] * 5 + [1] * 3 + [2] * 3)
    listed, drawn = list_arrangements(contrast), draw_arrangements(contrast, 3000, np.random.default_rng(1))
    assert len(listed) == count_arrangements(contrast) == 2 * 3 * 3 * 6
    assert np.unique(drawn.round(3), axis=0) == pytest.approx(np.unique(listed.round(3), axis=0), abs=1e-6)
    assert find_smallest_p(contrast) == 1 / len(listed)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"trait": "arm", "adjust": ["age", "site"]}, "'arm' cannot be told apart from 'site'\\."),
        ({"trait": "age", "adjust": "twice_age"}, "'age' cannot be told apart from 'twice_age'"),
        ({"trait": "arm", "adjust": "arm"}, "'arm' cannot be told apart from 'arm'"),
        ({"trait": "arm", "adjust": "stage"}, "no trait 'stage'"),
        (["arm", {"trait": "Arm", "adjust": "age"}], "lists a trait twice"),
    ],
)
def test_a_design_that_cannot_be_estimated_is_refused_by_name(cohort, groups, message):
    with pytest.raises(ppfcore.InputError, match=message):
        ppfcore.fit(cohort, signatures=SIGNATURES, groups=groups)


def test_burden_passes_for_activities_but_not_for_shares(cohort):
    counts = cohort.counts.iloc[:, 12:29]
    thin = pd.DataFrame(np.random.default_rng(1).binomial(counts, 0.3), counts.index, counts.columns + "_thin")
    both = ppfcore.cohort_from_counts(counts.join(thin))
    both = replace(both, patients=(*counts.columns,) * 2)
    grouping = group_by(both, pd.Series(np.arange(34) >= 17, both.samples), baseline="False")
    tests = Comparer(ppfcore.fit(both, signatures=SIGNATURES), both).compare_activities(grouping)
    assert set(tests.query("q < 0.05")["measure"]) == {"activity"}
    assert tests.query("signature == 'all'")["difference"].item() == pytest.approx(np.log(0.3), abs=0.03)


def test_several_traits_reach_the_report_in_plain_numbers(cohort, tmp_path):
    with pytest.warns(ppfcore.InputWarning, match="No arrangement of the labels of 'trio' could be significant"):
        fit = ppfcore.fit(cohort, signatures=SIGNATURES, groups=["arm", "trio", {"trait": "age", "adjust": "sex"}])
    alone = ppfcore.fit(cohort, signatures=SIGNATURES, groups="arm").group_activities
    pd.testing.assert_frame_equal(fit.group_activities.query("trait == 'arm'").reset_index(drop=True), alone)
    for name, table in fit.differences.items():
        write_table(table, tmp_path / f"{name}.tsv", index=False)
    (tmp_path / "groups.json").write_text(json.dumps(fit.summary["groups"]))
    facts, tests = read_comparison(tmp_path)
    (arm,), (trio,), (age,) = (describe_trait(by, tests[tests["trait"] == by["trait"]]) for by in facts["traits"])
    assert arm["opening"] == "Where arm is b (12 tumours), against a (18 tumours):"
    assert dict(arm["findings"])["Who has a signature"].startswith("SBS2 is in 12 of 12, against 0 of 18 (q = ")
    assert trio["opening"].endswith("could be significant: the smallest possible p is 0.1.")
    assert age["opening"].endswith("no difference was found.")
    share = (fit.activities["SBS2"] / fit.activities.sum(axis=1))[:12].mean()
    assert write_headline(facts, tests).startswith(f"where arm is b rather than a, SBS2 makes {share:.0%} of the")
    members = pd.DataFrame(cohort.traits.columns).rename_axis("sample").reset_index().melt("sample", var_name="trait")
    with styled():
        figure = differences_page(facts, tests, fit.activities, members[members["value"] != ""])
        save(figure, [tmp_path / "groups.png"])
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == ["a (18)", "b (12)"]
