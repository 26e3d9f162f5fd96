"""`sparse: true`: one fit, from which every table comes."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ppfcore
from benchmarks import discovery
from ppfcore.inference.map import lbfgs
from ppfcore.inference.search import moves, searching, state
from ppfcore.storage import read_table

pytestmark = pytest.mark.filterwarnings("ignore::ppfcore.ConvergenceWarning")
TRUE = ("SBS1", "SBS2", "SBS13", "SBS18")
CANDIDATES = [*TRUE, "SBS7a", "SBS17b"]


def thinned(seed, tumours=24, opportunity=False, names=TRUE):
    """Each signature but the first is taken out of half the tumours."""
    scenario = ppfcore.Scenario(tumours, 600, covariates=2, cosmic_signatures=names, random_signatures=0, burden=300)
    truth = ppfcore.simulate(scenario, seed, opportunity=opportunity)
    present = np.random.default_rng(seed).random((tumours, len(names))) < [1, *[0.5] * (len(names) - 1)]
    kept = present[truth.cohort.mutations.sample, truth.origin]
    cohort = replace(truth.cohort, mutations=truth.cohort.mutations.take(kept))
    counts = pd.crosstab(cohort.mutations.sample, truth.origin[kept]).set_axis(names, axis=1).set_axis(cohort.samples)
    return cohort, counts, truth.coefficients


@pytest.fixture(scope="module")
def fitted():
    cohort, counts, coefficients = thinned(1)
    return cohort, ppfcore.fit(cohort, signatures=CANDIDATES, sparse=True), counts, coefficients


def assert_one_answer(result, cohort, rtol=1e-4):
    fit = getattr(result, "mean", result)
    activities, rows = fit.activities, result.attributions(cohort)
    calls = fit.presence.pivot(index="sample", columns="signature", values="activity")
    pd.testing.assert_frame_equal(calls.loc[activities.index, activities.columns], activities, check_names=False)
    attributed = rows.groupby("sample", observed=True)[list(activities)].sum().loc[activities.index]
    np.testing.assert_allclose(attributed, activities, rtol=rtol, atol=1e3 * rtol)
    assert not attributed.to_numpy()[activities == 0].any()
    expected = sum(fit.intensity(cohort, name) for name in cohort.bins.chromosomes)
    np.testing.assert_allclose(expected, activities, rtol=1e-4)


def test_it_recovers_who_has_what_and_the_effects(fitted):
    cohort, fit, counts, coefficients = fitted
    assert tuple(fit.activities) == TRUE
    assert (fit.activities > 0).to_numpy()[counts >= 30].all()
    assert (fit.activities > 0).to_numpy()[counts == 0].mean() < 0.15
    assert (fit.activities - counts).abs().sum(axis=None) < 0.04 * len(cohort.mutations)
    np.testing.assert_allclose(fit.coefficients, coefficients, atol=0.06)
    assert fit.effects["upper"].notna().all()
    assert_one_answer(fit, cohort)


def test_no_passes_go_to_gains_that_rounding_hides(fitted, monkeypatch):
    cohort, fit, *_ = fitted
    monkeypatch.setattr(lbfgs, "_LEAST_GAIN", 0)
    thorough = ppfcore.fit(cohort, signatures=CANDIDATES, sparse=True)
    assert fit.summary["passes"] < thorough.summary["passes"]
    np.testing.assert_allclose(fit.coefficients, thorough.coefficients, atol=1e-3)


def test_the_search_records_that_it_has_converged(fitted):
    summary = fitted[1].summary
    (start,) = summary["starts"]
    assert (summary["converged"], start["converged"], summary["problems"]) == (True, True, [])
    assert 0 < start["rounds"] < state.MOST_ROUNDS


@pytest.mark.parametrize(
    ("module", "limit", "options"),
    [(state, "MOST_ROUNDS", {"signatures": CANDIDATES}), (state, "MOST_ROUNDS", {}), (moves, "MOST_CYCLES", {})],
)
def test_a_search_that_is_cut_short_says_so(fitted, module, limit, options, monkeypatch):
    monkeypatch.setattr(module, limit, 1)
    monkeypatch.setattr(searching, "RESAMPLES", 0)
    with pytest.warns(ppfcore.ConvergenceWarning, match="DID NOT CONVERGE"):
        fit = ppfcore.fit(fitted[0], sparse=True, starts=1, **options)
    assert (fit.converged, fit.summary["converged"], fit.summary["starts"][0]["converged"]) == (False, False, False)
    assert "still changing" in fit.summary["problems"][0]
    with pytest.warns(ppfcore.ConvergenceWarning, match="DID NOT CONVERGE"):
        (ppfcore.presence if options else ppfcore.discover)(fitted[0].counts, **options)


@pytest.mark.filterwarnings("ignore::ppfcore.InputWarning")
@pytest.mark.parametrize("with_mutations", [1, 12])
def test_tumours_with_no_mutation_get_no_new_signature(fitted, with_mutations, monkeypatch):
    monkeypatch.setattr(searching, "RESAMPLES", 1)
    mutations = fitted[0].mutations
    cohort = replace(fitted[0], mutations=mutations.take(mutations.sample < with_mutations))
    fit = ppfcore.fit(cohort, sparse=True, starts=1)
    np.testing.assert_allclose(fit.activities.sum(axis=1), cohort.counts.sum(), rtol=1e-4)


def test_a_cap_of_one_signature(fitted):
    fit = ppfcore.fit(fitted[0], sparse=True, starts=1, max_signatures=1)
    np.testing.assert_allclose(fit.activities["SigN01"], fitted[0].counts.sum(), rtol=1e-4)
    assert_one_answer(fit, fitted[0])


def test_it_is_the_search_on_counts(fitted):
    cohort, fit, *_ = fitted
    calls = ppfcore.presence(cohort.counts, CANDIDATES).query("signature in @TRUE")
    np.testing.assert_allclose(calls["probability"], fit.presence["probability"])


@pytest.mark.parametrize(
    "options", [{"opportunity": True, "curves": "all"}, {"copy_number_power": "fit"}, {"cosmic_version": 3.6}]
)
def test_it_goes_with_other_terms(options):
    cohort, counts, _ = thinned(2, 12, "opportunity" in options)
    fit = ppfcore.fit(cohort, signatures=CANDIDATES, sparse=True, **options)
    assert fit.converged
    assert (fit.activities - counts).abs().sum(axis=None) < 0.05 * len(cohort.mutations)
    assert_one_answer(fit, cohort)


def test_a_single_tumour(fitted):
    cohort, _, counts, _ = fitted
    alone = cohort.with_samples([name := (counts > 100).sum(axis=1).idxmax()])
    fit = ppfcore.fit(alone, signatures="cosmic", sparse=True)
    has = set(counts.columns[counts.loc[name] > 0])
    assert has <= set(fit.activities) <= has | {"SBS1", "SBS5", "SBS40a"}
    assert fit.activities[list(has)].sum(axis=None) > 0.9 * len(alone.mutations)
    assert_one_answer(fit, alone)


def test_a_call_does_not_depend_on_the_batch_or_on_storage(fitted, tmp_path):
    cohort, fit, *_ = fitted
    fit.save(tmp_path / "fit.npz")
    stored = ppfcore.Fit.load(tmp_path)
    assert stored.summary == json.loads(json.dumps(fit.summary))
    pd.testing.assert_frame_equal(stored.attributions(cohort), fit.attributions(cohort))
    for name in cohort.samples[:3]:
        applied = ppfcore.apply(stored, alone := cohort.with_samples([name]))
        pd.testing.assert_frame_equal(
            applied.presence, fit.presence.query("sample == @name").reset_index(drop=True), rtol=1e-4
        )
        assert_one_answer(applied, alone)
    ppfcore.write_results(applied, alone, tmp_path / "applied")
    assert (
        read_table(tmp_path / "applied/overview.tsv")["tumours"].tolist() == (applied.activities.iloc[0] > 0).tolist()
    )


def test_a_new_tumour_may_have_a_candidate_that_the_cohort_lacked(fitted):
    cohort, fit, *_ = fitted
    mutations, ultraviolet = cohort.mutations, ppfcore.cosmic().loc[list(cohort.channels), "SBS7a"]
    channels = np.random.default_rng(1).choice(96, len(mutations), p=ultraviolet).astype(np.int16)
    burnt = replace(cohort, mutations=replace(mutations, channel=channels)).with_samples(cohort.samples[:1])
    with pytest.warns(ppfcore.InputWarning, match="No tumour of the fit had SBS7a"):
        applied = ppfcore.apply(fit, burnt)
    assert applied.activities.iloc[0]["SBS7a"] > 0.9 * len(burnt.mutations)
    pd.testing.assert_frame_equal(applied.coefficients.loc[list(TRUE)], fit.coefficients)
    assert applied.effects.query("signature == 'SBS7a'")["upper"].isna().all()


def test_both_samplers_hold_the_calls_and_agree(fitted, tmp_path):
    cohort, fit, counts, _ = fitted
    runs = [ppfcore.sample(cohort, fit, sampler=name, iterations=own) for name, own in (("gibbs", 400), ("joint", 120))]
    gibbs, joint = (run.intervals.query("parameter == 'coefficient'") for run in runs)
    widths = gibbs["upper"] - gibbs["lower"]
    assert ((gibbs["mean"] - joint["mean"]).abs() < widths / 4).all()
    assert ((joint["upper"] - joint["lower"]) / widths).mean() == pytest.approx(1, abs=0.2)
    assert_one_answer(runs[1], cohort, rtol=0.01)
    rows = runs[0].intervals.query("parameter == 'activity'").set_index(["key", "signature"])
    absent = fit.activities.stack()[rows.index] == 0
    assert not rows.loc[absent, ["mean", "lower"]].any(axis=None)
    calls = fit.presence.set_index(["sample", "signature"]).loc[rows.index]
    np.testing.assert_array_equal(rows[["lower", "upper"]], calls[["lower", "upper"]])
    assert counts.stack()[rows.index].between(rows["lower"], rows["upper"])[~absent].mean() > 0.9
    assert not any("activity" in problem for problem in runs[0].problems)
    ppfcore.write_results(runs[0], cohort, tmp_path)
    assert "calls" in json.loads((tmp_path / "summary.json").read_text())["mcmc"]["held"]


def test_positions_separate_what_counts_cannot():
    cohort, truth = discovery.twins(100, bins=300)
    fit = ppfcore.fit(cohort, sparse=True, starts=1)
    twins = [fit.activities.corrwith(truth[twin]) for twin in (2, 3)]
    assert (
        fit.signatures.shape[1],
        ppfcore.fit(cohort.with_covariates([]), sparse=True, starts=1).signatures.shape[1],
    ) == (4, 3)
    assert min(own.max() for own in twins) > 0.9
    np.testing.assert_allclose(fit.coefficients.loc[[own.idxmax() for own in twins]].iloc[:, 0], [0.6, -0.6], atol=0.1)
    assert_one_answer(fit, cohort)
    pd.testing.assert_frame_equal(ppfcore.apply(fit, cohort).presence, fit.presence, rtol=1e-4)
    assert (
        ppfcore.fit(cohort.with_samples(cohort.samples[:20]), sparse=True, starts=1, max_signatures=2).signatures.shape[
            1
        ]
        == 2
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sparse": True, "rank": 3}, "chooses the number"),
        ({"signatures": TRUE, "new_signatures": "any"}, "needs `sparse: true`"),
        ({"cosmic_version": "3.5"}, "3.4"),
    ],
)
def test_keys_that_do_not_go_together(fitted, options, message):
    with pytest.raises(ppfcore.InputError, match=message):
        ppfcore.fit(fitted[0], **options)
