"""Intervals for real tumours, kataegis, curves, the copy number's power and the held-out score."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ppfcore
from benchmarks import intervals as benchmark
from benchmarks.exactness import empty_cohort, prior_draw, with_mutations, with_sites
from ppfcore.cohort.kataegis import find_clusters
from ppfcore.cohort.terms import Curve, Terms
from ppfcore.inference import fitting
from ppfcore.inference.intervals import sandwich
from ppfcore.model.held_out import held_out_score
from ppfcore.model.likelihood import Likelihood
from ppfcore.plots.pages import curves_page
from ppfcore.plots.rainfall import rainfall_page
from ppfcore.plots.style import styled
from ppfcore.storage import read_table
from ppfcore.summaries.tables import Tables
from tests.toy import channel_of, ppf


@pytest.mark.parametrize(("rough", "least", "most"), [(False, 0.92, 0.99), (True, 0.88, 0.99)])
def test_intervals_cover_the_truth(rough, least, most, monkeypatch):
    monkeypatch.setattr(fitting, "with_presence", lambda fit, *_: fit)  # most of the time, and no part of an interval
    assert least <= pd.concat(benchmark.coverage(range(15), rough, sweeps=0))["ours"].mean() <= most


def small_problem(sites):
    rng = np.random.default_rng(2)
    copies = np.repeat(rng.integers(1, 5, (12, 6)).astype(float), 20, axis=1)
    genome = empty_cohort(copies, rng.standard_normal((120, 2)), np.full(120, 100.0), 8)
    genome = with_sites(genome, rng) if sites else genome
    truth = prior_draw(genome, ppfcore.Prior(epsilon=300), 2, rng)
    cohort = replace(with_mutations(genome, truth, rng), terms=Terms())
    return cohort, {"opportunity": True, "strands": ["transcription", "replication"]} if sites else {}


@pytest.mark.parametrize("sites", [False, True])
def test_scores_match_finite_differences_of_each_blocks_likelihood(sites, monkeypatch):
    """The information and the gradients, with the activities projected out, from numerical derivatives."""
    monkeypatch.setattr(sandwich, "_BATCH_BYTES", 1e4)
    monkeypatch.setattr(sandwich, "_CHUNK", 150)
    monkeypatch.setattr(sandwich, "channel_groups", lambda _: np.arange(8) // 2 % 2)  # those of the strand effects
    cohort, options = small_problem(sites)
    assert cohort.counts.sum().max() > 4 * 150, "some chunks are of one class, and some of both"
    fit = ppfcore.fit(cohort, max_signatures=2, starts=1, **options)
    view, p, mutations = fit.view_of(cohort), fit.parameters, cohort.mutations
    effects, likelihood = np.hstack([p.coefficients, p.strands.reshape(2, -1)]), Likelihood(view)
    start = np.concatenate([np.log(fit.baselines), effects, np.log(p.signatures)], axis=None)

    def logs_and_integrals(vector):
        baselines, own, spectra = (part.reshape(2, -1) for part in np.split(vector, [24, 24 + effects.size]))
        moved = replace(p, signatures=np.exp(spectra), coefficients=own[:, :2], strands=own[:, 2:])
        rates, cells = np.exp(own[:, :2] @ cohort.covariates.values.T), likelihood.spectra(moved)
        at = likelihood.opportunity.cells if sites else mutations.channel
        logs = np.log((np.exp(baselines)[:, mutations.sample] * rates[:, mutations.bin] * cells[:, at]).sum(axis=0))
        bases = likelihood.opportunity.by_bin(cells) if sites else 100 * cells.sum(axis=1, keepdims=True)
        copies = np.array([cohort.copy_number.of_sample(sample, 120) for sample in range(12)]) / 2
        return np.append(logs, ((np.exp(baselines).T @ (rates * bases)) * copies).reshape(12, 6, 20).sum(axis=(0, 2)))

    slopes = (
        np.array(
            [logs_and_integrals(start + step) - logs_and_integrals(start - step) for step in 0.005 * np.eye(len(start))]
        ).T
        / 0.01
    )
    own, integrals = slopes[:-6], slopes[-6:]
    gradients = np.array([own[mutations.bin // 20 == block].sum(axis=0) for block in range(6)]) - integrals
    information = own.T @ own
    taken = np.linalg.solve(information[:24, :24] + 0.01 * np.eye(24), information[:24, 24:])
    scores = sandwich.Scores(fit, view, list(range(0, 121, 20)), np.arange(12), 1)
    np.testing.assert_allclose(
        scores.information, information[24:, 24:] - information[24:, :24] @ taken, rtol=2e-3, atol=0.05
    )
    np.testing.assert_allclose(scores.gradients[0], gradients[:, 24:] - gradients[:, :24] @ taken, atol=0.05)


@pytest.fixture(scope="module")
def cohort():
    return benchmark.drawn(1, False)[0]


def test_too_little_data_gives_no_interval_and_says_so(cohort):
    for part in (cohort.with_samples(cohort.samples[:9]), cohort.with_bins(np.arange(6000) % 70 == 0)):
        fit = ppfcore.fit(part, signatures=["SBS1", "SBS3"])
        assert fit.effects[["lower", "upper"]].isna().all(axis=None)
        assert "need 10 patients and 100 bins" in fit.summary["interval_notes"][0]
    spectrum = ppfcore.cosmic()["SBS17b"].to_numpy()
    channels = cohort.mutations.channel.copy()
    own = cohort.mutations.sample == cohort.counts.sum().argmax()
    channels[own] = np.random.default_rng(1).choice(96, own.sum(), p=spectrum)
    fit = ppfcore.fit(
        replace(cohort, mutations=replace(cohort.mutations, channel=channels)),
        signatures=[*benchmark.SIGNATURES, "SBS17b"],
    )
    assert set(fit.effects.loc[fit.effects["lower"].isna(), "signature"]) == {"SBS17b"}


def test_a_posteriors_intervals_are_no_narrower_than_its_draws(cohort):
    fit = ppfcore.fit(cohort, signatures=benchmark.SIGNATURES)
    with pytest.warns(ppfcore.ConvergenceWarning):
        posterior = ppfcore.sample(cohort, replace(fit, margins=fit.margins * 0), iterations=60, chains=1)
    effects, draws = posterior.mean.effects, posterior.draws["coefficients"][0]
    np.testing.assert_allclose(effects["upper"], (draws.mean(axis=0) + 1.96 * draws.std(axis=0)).ravel(), atol=1e-5)


def test_clusters_are_judged_against_each_tumours_own_rate():
    rng, run = np.random.default_rng(1), 5_000_000 + 900 * np.arange(5)
    rates = {0: 100, 1: 40_000}
    positions = np.concatenate([np.append(rng.integers(1, 10**8, count), run) for count in rates.values()])
    samples = np.repeat(list(rates), np.add(list(rates.values()), 5))
    # Two doublets are two events, and a run does not cross to the next chromosome.
    positions = np.append(positions, [7_000_001, 7_000_002, 7_000_101, 7_000_102, 10**8 - 9, 10**8 - 5, 3, 8])
    samples, chromosomes = np.append(samples, [0] * 8), np.append(np.zeros(len(positions) - 2), [1, 1])
    order = np.lexsort((positions, chromosomes))
    clustered = order[find_clusters(samples[order], chromosomes[order], positions[order], 1e8) >= 0]
    assert (set(samples[clustered]), list(positions[clustered])) == ({0}, list(run))


@pytest.mark.parametrize("burden", [3000, 300_000])
def test_chance_clusters_are_rare(burden):
    rng = np.random.default_rng(burden)
    positions, samples = np.sort(rng.integers(1, 3 * 10**9, 10 * burden)), rng.integers(10, size=10 * burden)
    assert find_clusters(samples, 0 * samples, positions, 3e9).max() == -1


def with_kataegis(toy):
    """Sparse calls in twelve tumours, and one run of eight in the first."""
    calls = toy.calls.assign(sample=[f"T{number % 12:02}" for number in range(len(toy.calls))])
    calls = calls[(calls["sample"] != "T00") | (np.arange(len(calls)) % 120 == 0)]
    contexts = {at: toy.sequence["chr2"][at - 2 : at + 1] for at in range(9001, 9030, 4)}
    run = [
        ("T00", "chr2", at, own[1], alt, channel_of(own, alt))
        for at, own in contexts.items()
        for alt in ["AC"[own[1] == "A"]]
    ]
    return toy.table("clustered.tsv", pd.concat([calls, pd.DataFrame(run, columns=calls.columns)]))


def test_dropped_kataegis_is_listed_and_counted(toy, tmp_path):
    toy.write("sizes", ["chr1\t3005000", "chr2\t2000000", "chrX\t1001000"])
    genome = {"sequence": None, "sizes": "sizes"}
    kept, dropped = (
        toy.cohort(genome, {}, mutations=with_kataegis(toy), copy_number=[], samples=["T00"], kataegis=rule)
        for rule in ("keep", "drop")
    )
    assert kept.kataegis.to_numpy().tolist() == [["T00", "chr2", 9000, 9029, 8]]
    assert (
        "kataegis" in kept.ledger,
        dropped.ledger["kataegis"].sum(),
        len(kept.mutations) - len(dropped.mutations),
    ) == (False, 8, 8)
    assert (dropped.ledger.drop(columns="read").sum(axis=1) == dropped.ledger["read"]).all()
    dropped.save(tmp_path / "cohort.npz")
    pd.testing.assert_frame_equal(
        ppfcore.Cohort.load(tmp_path / "cohort.npz").kataegis, kept.kataegis, check_dtype=False
    )


@pytest.mark.parametrize(
    "values", [np.linspace(-2, 2, 999), np.repeat([0, 0, 0, 0, 1, 2, 9.0], 9), np.tile([0, 1.0], 9)]
)
def test_bends_hold_no_straight_line(values):
    curve = Curve.through("x", values)
    assert len(curve.labels) == min(4, len(set(values)) - 2)
    np.testing.assert_allclose(np.vander(values, 2).T @ curve.spline_terms(values), 0, atol=1e-8)


@pytest.fixture(scope="module")
def bent():
    """The first effect is a parabola, and the rate grows with the square root of the copies."""
    rng = np.random.default_rng(3)
    copies, x = np.repeat(rng.integers(1, 7, (15, 10)).astype(float), 100, axis=1), rng.uniform(-1.7, 1.7, (1000, 2))
    genome = empty_cohort(2 * np.sqrt(copies / 2), np.column_stack([x, x[:, 0] ** 2]), np.full(1000, 100.0), 12)
    truth = replace(
        prior_draw(genome, ppfcore.Prior(epsilon=3000), 2, rng), coefficients=np.array([[0.1, 0.2, -0.25]] * 2)
    )
    cohort, seen = with_mutations(genome, truth, rng), empty_cohort(copies, x, np.ones(1000), 1)
    bins = replace(
        cohort.bins,
        chromosomes=("chr1", "chr2"),
        lengths=(100_000,) * 2,
        chromosome=np.arange(1000, dtype=np.int32) // 800,
    )
    return replace(cohort, bins=bins, covariates=seen.covariates, copy_number=seen.copy_number), pd.DataFrame(
        truth.signatures.T, genome.channels
    )


def test_a_curve_and_the_power_are_recovered_stored_sampled_and_applied(bent, tmp_path):
    cohort, signatures = bent
    fit = ppfcore.fit(cohort, signatures=signatures, curves="x0", copy_number_power="fit", held_out="2")
    straight = ppfcore.fit(cohort, signatures=signatures, held_out="2")
    assert fit.summary["copy_number_power"] == pytest.approx(0.5, abs=0.03)
    assert fit.summary["held_out"]["gain_position"] > straight.summary["held_out"]["gain_position"] + 0.02
    x, curves = cohort.covariates.values[:, 0], fit.curves
    true = 0.1 * (curves["value"] - 0) - 0.25 * (curves["value"] ** 2 - np.mean(x**2))
    np.testing.assert_allclose(curves["estimate"], true, atol=0.1)
    assert true.between(curves["lower"], curves["upper"]).mean() > 0.85
    np.testing.assert_allclose(fit.coefficients, [[0.1, 0.2]] * 2, atol=0.04)
    for power in np.add(fit.terms.power, [-0.03, 0.03]):
        assert (
            ppfcore.fit(cohort, signatures=signatures, curves="x0", copy_number_power=power).log_posterior
            < fit.log_posterior
        )
    fit.save(tmp_path / "fit.npz")
    stored = ppfcore.Fit.load(tmp_path)
    pd.testing.assert_frame_equal(stored.curves, curves)
    np.testing.assert_allclose(
        stored.intensity(cohort, "chr1") + stored.intensity(cohort, "chr2"), fit.activities, rtol=1e-4
    )
    np.testing.assert_allclose(ppfcore.apply(stored, cohort).activities, fit.activities, rtol=5e-3, atol=0.5)
    with pytest.warns(ppfcore.ConvergenceWarning):
        np.testing.assert_allclose(
            ppfcore.sample(cohort, stored, iterations=80, chains=1).mean.curves["estimate"],
            curves["estimate"],
            atol=0.05,
        )


def test_bad_options_are_explained(bent):
    cohort, signatures = bent
    for data, options, message in (
        (cohort.without_copy_number(), {"copy_number_power": "fit"}, "varies too little"),
        (cohort, {"copy_number_power": -1}, "give `fit`, or a number"),
        (cohort, {"curves": ["x9"]}, "no covariate 'x9'"),
        (cohort, {"held_out": ["chr9"]}, "no bins on 'chr9'"),
        (cohort, {"held_out": ["chr1", "chr2"]}, "Every chromosome"),
    ):
        with pytest.raises(ppfcore.InputError, match=message):
            ppfcore.fit(data, signatures=signatures, **options)


@pytest.mark.parametrize("sites", [False, True])
def test_the_held_out_score_matches_a_dense_table(sites):
    cohort, options = small_problem(sites)
    held = np.arange(120) >= 90
    fit = ppfcore.fit(cohort.with_bins(~held), max_signatures=2, starts=1, copy_number_power=0.7, **options)
    test = cohort.with_bins(held)
    view, mutations = fit.view_of(test), test.mutations
    copies = np.array([test.copy_number.of_sample(sample, 30) for sample in range(12)]) / 2
    bases = np.array([fit.effective_bases(view, np.arange(8) == channel) for channel in range(8)])
    rates = np.exp(fit.parameters.coefficients @ test.covariates.values.T)
    model = np.einsum("kj,jb,kb,ikb->jbi", fit.baselines, copies**0.7, rates, bases)
    null = np.einsum("jb,ij->jbi", copies, cohort.with_bins(~held).counts + 0.5)
    model, null = (table / table.sum(axis=(1, 2), keepdims=True) for table in (model, null))
    errors = np.bincount(mutations.bin // 10) - (np.bincount(mutations.sample) @ model.sum(axis=2)).reshape(3, 10).sum(
        axis=1
    )
    score = held_out_score(cohort, held, fit.parameters, fit.terms, 1000)
    assert score["gain"] == pytest.approx(
        np.log(model / null)[mutations.sample, mutations.bin, mutations.channel].mean(), abs=1e-5
    )
    assert score["gain_position"] == pytest.approx(
        np.log(model.sum(axis=2) / null.sum(axis=2))[mutations.sample, mutations.bin].mean(), abs=1e-5
    )
    assert (score["mutations"], score["rmse"]) == (len(mutations), pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-4))


def test_the_workflow_writes_intervals_curves_and_scores_side_by_side(toy):
    common = {"signatures": ["SBS3", "SBS5"], "held_out": ["chr2"]}
    analyses = {"curved": common | {"curves": "all", "copy_number_power": "fit"}, "nmf": common | {"method": "compnmf"}}
    denovo = {"rank": 1, "ranks": [2], "held_out": ["chr2"], "starts": 1, "exports": False, "tolerance": 1e-5}
    rest = {"analyses": analyses | {"denovo": denovo}, "comparisons": {"both": {"analyses": list(analyses)}}}
    segments = pd.concat(
        [
            toy.segments.assign(
                sample=toy.segments["sample"].map(dict(zip(toy.segments["sample"].unique(), names, strict=True)))
            )
            for names in np.reshape([f"T{number:02}" for number in range(12)], (3, 4))
        ]
    )
    study = toy.study(
        {"assembly": "GRCh37"},
        None,
        rest,
        mutations=with_kataegis(toy),
        copy_number=toy.table("cn.tsv", segments),
        kataegis="drop",
    )
    run, results = ppf("run", study, "--cores", "2", cwd=toy.folder), toy.folder / "results/toy"
    assert run.returncode == 0, run.stdout
    fit = ppfcore.fit(ppfcore.load_study(study).cohort(), **analyses["curved"])
    effects = read_table(results / "analyses/curved/map/effects.tsv", index=False)
    assert list(effects) == ["signature", "covariate", "estimate", "lower", "upper"]
    np.testing.assert_allclose(effects.iloc[:, 2:], fit.effects.iloc[:, 2:], rtol=1e-6, equal_nan=False)
    with styled():
        (figure := curves_page(Tables.read(results / "analyses/curved/map"))).draw_without_rendering()
    assert all(
        0 <= text.get_window_extent().y0 < text.get_window_extent().y1 <= figure.bbox.y1 for text in figure.texts
    )
    score = json.loads((results / "analyses/curved/checks/held_out.json").read_text())
    compared = read_table(results / "comparisons/both/summary.tsv")
    assert score["gain"] == pytest.approx(fit.summary["held_out"]["gain"]) == compared.at["curved", "held_out_gain"]
    assert compared.at["nmf", "held_out_gain_position"] == pytest.approx(0, abs=1e-6)
    assert list(read_table(results / "cohorts/tumours/kataegis.tsv", index=False)) == [
        "sample",
        "chrom",
        "start",
        "end",
        "mutations",
    ]
    page = (results / "report.html").read_text()
    assert all(
        words in page
        for words in (
            "the ones to publish",
            "Curves of curved",
            "held-out chromosomes",
            "Rainfall",
            ">present in<",
            "gain by rank",
        )
    )


def test_rainfall_draws_chromosomes_in_natural_order():
    lengths = pd.Series({"chr1": 900, "chrX": 800, "chr10": 700, "chr9": 600})
    mutations = pd.DataFrame({"sample": "a", "chrom": "chr9", "pos": [5, 50], "substitution": "C>T"})
    axes = rainfall_page(mutations, mutations.assign(start=0)[:0], lengths, ["a"]).axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["1", "9", "10", "X"]
    assert axes.lines[0].get_xydata()[1].tolist() == [950, 45]
