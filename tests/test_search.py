"""The search on counts: its mathematics, its calls and its discoveries."""

import os
import re
import subprocess
import sys
import warnings
from dataclasses import replace

import numba
import numpy as np
import pandas as pd
import pytest
from ppfcore.inference.search.priors import first_guess, untaught
from scipy import integrate, stats
from scipy.special import logsumexp

import ppfcore
from benchmarks import attribution, discovery, real_calls
from ppfcore.cohort.signatures import aetiologies, roles
from ppfcore.inference.search import bending, moves, parting, priors, searching, trials
from ppfcore.inference.search.calling import called
from ppfcore.inference.search.prevalence import prevalences
from ppfcore.inference.search.state import State
from ppfcore.inference.search.tumours import Tumours
from ppfcore.kernels import evidence
from ppfcore.model.matching import cosines, pair_up, same_pairs
from ppfcore.storage import read_table
from ppfcore.study.downloads import sources

COSMIC = ppfcore.cosmic()


@numba.njit
def called_from_python(table, shared):
    return evidence.misfit(table, shared)


def noisy(spectra, activities, rng, noise=0.08):
    means = spectra.to_numpy() @ np.asarray(activities).T
    return pd.DataFrame(rng.poisson(means * rng.lognormal(0, noise, means.shape)), spectra.index)


def activities_of(calls):
    return calls.pivot(index="sample", columns="signature", values="activity")


@pytest.mark.parametrize("second", [0, 20, 40])
def test_a_probability_matches_quadrature(second):
    """Over both activities and over each channel's log-normal noise."""
    spectra, noise = COSMIC[["SBS5", "SBS18"]], 0.02
    counts = pd.DataFrame(np.random.default_rng(3).poisson(spectra @ [400, second]), spectra.index)
    centre, scale = np.log([300, 50]), np.array([1.0, 0.7])
    known = {"prevalence": np.array([0.999, 0.3]), "noise": np.array([1e-9, noise, 1e-9, 1e-9, 1e-9])}
    population = replace(first_guess(spectra, 96), centre=centre, scale=scale, bend_sd=np.zeros(2), **known)
    grids = np.linspace(5.5, 6.5, 41), np.linspace(0, 6, 61)
    weights = [
        stats.norm.pdf(grid, *own) * (grid[1] - grid[0]) for grid, *own in zip(grids, centre, scale, strict=True)
    ]
    mean = np.outer(np.exp(grids[0]), spectra["SBS5"])[:, None] + np.outer([0, *np.exp(grids[1])], spectra["SBS18"])
    nodes, masses = np.polynomial.hermite_e.hermegauss(9)
    by_node = stats.poisson.logpmf(counts.to_numpy(), mean[..., None] * np.exp(np.sqrt(noise) * nodes))
    table = logsumexp(by_node, axis=3, b=masses).sum(axis=2)
    marginal = weights[0] @ np.exp(table - table.max())
    present = 0.3 * marginal[1:] @ weights[1]
    found = called(Tumours.of(counts, None, 1), population).probabilities[0, 1]
    assert found == pytest.approx(present / (present + 0.7 * marginal[0]), abs=0.05)


def test_the_misfit_is_poissons_without_noise_and_has_its_gradient():
    rng, table = np.random.default_rng(1), np.zeros((evidence.ROWS, 40))
    mean = rng.lognormal(1, 2, 40)
    table[evidence.COUNT], table[evidence.NOISE] = rng.poisson(mean * rng.lognormal(0, 0.5, 40)), 1e-7
    counts, shared = table[evidence.COUNT].copy(), np.linalg.qr(rng.normal(size=(40, 3)))[0].T.copy() * 0.8
    assert (counts == 0).any()

    def misfit(mean, shared):
        table[evidence.MEAN] = mean
        return called_from_python(table, shared)

    deviance = (stats.poisson.logpmf(counts, counts) - stats.poisson.logpmf(counts, mean)).sum()
    assert misfit(mean, 0 * shared) == pytest.approx(deviance, rel=1e-4)
    table[evidence.NOISE], table[evidence.SKEW] = 0.2, -0.1
    slopes = [
        (misfit(mean * (1 + step), shared) - misfit(mean * (1 - step), shared)) / 2e-5 for step in 1e-5 * np.eye(40)
    ]
    misfit(mean, shared)
    np.testing.assert_allclose(-table[evidence.SLOPE] * table[evidence.PULL] * mean, slopes, rtol=1e-4, atol=1e-5)


def test_a_count_of_zero_costs_what_its_noise_implies():
    """It was once as unlikely as without noise, and a noisy cohort's noise then grew without end."""
    table = np.zeros((evidence.ROWS, 1))
    table[evidence.MEAN], table[evidence.NOISE] = 50, 0.5
    exact = -np.log(integrate.quad(lambda u: np.exp(-50 * np.exp(u)) * stats.norm.pdf(u, 0, 0.5**0.5), -9, 3)[0])
    assert called_from_python(table, np.zeros((0, 1))) == pytest.approx(exact, rel=0.1)


def test_no_tumour_vouches_for_itself():
    factors = np.random.default_rng(1).normal(0, 3, (6, 4))
    mean, odds, whole = prevalences(factors, np.full(4, 0.3))
    others, _, without = prevalences(factors[1:], np.full(4, 0.3))
    np.testing.assert_allclose(odds[0], np.log(others / (1 - others)))
    np.testing.assert_allclose(whole - without, np.log(1 - others + others * np.exp(factors[0])))
    assert ((mean > others) == (factors[0] > 0)).all()


@pytest.mark.parametrize("kind", attribution.KINDS[:4])
def test_a_confident_call_is_right_under_other_noise(kind):
    counts, truth = attribution.unlike_the_model(kind, 100)
    calls = ppfcore.presence(counts, attribution.CANDIDATES)
    confident = attribution.paired(calls, truth).query("probability > 0.7")
    assert confident["present"].mean() == pytest.approx(confident["probability"].mean(), abs=0.03)
    assert attribution.score(calls, truth) > 2.5
    assert ((calls["activity"] > 0) == (calls["probability"] >= 0.5)).all()
    np.testing.assert_allclose(calls.groupby("sample")["activity"].sum(), counts.sum())


def test_a_background_unlike_the_catalogue_is_not_mended_with_exotic_signatures():
    """Every tumour has SBS5 with more T>C than COSMIC gives it. Some have a little APOBEC, and two have lost repair."""
    rng, spectra = np.random.default_rng(1), COSMIC[["SBS1", "SBS5", "SBS2", "SBS26"]].copy()
    spectra["SBS5"] = 0.93 * spectra["SBS5"] * rng.lognormal(0, 0.2, 96) + 0.07 * spectra["SBS26"]
    truth = rng.lognormal(np.log([500, 6000, 300, 30_000]), 0.4, (60, 4))
    truth[20:, 2], truth[:-2, 3] = 0, 0
    found = activities_of(ppfcore.presence(noisy(spectra, truth, rng), "cosmic")) > 0
    np.testing.assert_array_equal(found["SBS26"], truth[:, 3] > 0)
    assert (found["SBS2"] == (truth[:, 2] > 0)).mean() > 0.9
    assert found.drop(columns=spectra.columns).sum(axis=None) <= 2


def test_a_signature_does_not_keep_the_tumours_of_one_that_it_bent_toward():
    rng, spectra = np.random.default_rng(1), COSMIC[["SBS1", "SBS5", "SBS8", "SBS3"]]
    truth = rng.lognormal(np.log([500, 3000, 3000, 6000]), 0.2, (30, 4))
    truth[8:, 2:] = 0
    state = State.of(Tumours.of(noisy(spectra, truth, rng), None, 1), first_guess(spectra, 96))
    bends = state.population.bends.copy()
    bends[2] = np.log(spectra @ [0, 0, 0.5, 0.5] / spectra["SBS8"])
    state = replace(state, population=replace(state.population, bends=bends), activities=truth * [1, 1, 3, 0])
    stuck = replace(state.without(3).advanced(3, breadth=0).advanced(2), barred=())
    trial = moves.proposals.handed_over(stuck, 2).advanced(8)
    assert (trial.carriers[3], trial.evidence > stuck.evidence) == (8, True)


@pytest.mark.parametrize("seed", range(4))
def test_sharp_signatures_with_no_background_are_all_found(seed):
    """Channels that a tumour's first signature lacks were once put down to noise, hundreds of times the cohort's."""
    rng, spectra = np.random.default_rng(seed), COSMIC[["SBS2", "SBS13", "SBS17b", "SBS18"]]
    truth = rng.lognormal(np.log(500), 1, (24, 4)) * (rng.random((24, 4)) < [1, 0.5, 0.5, 0.5])
    found = activities_of(ppfcore.presence(noisy(spectra, truth, rng, 0.01), spectra))[spectra.columns]
    assert found.to_numpy()[truth > 30].all()


def test_labels_and_threads_decide_nothing_and_bad_counts_are_refused():
    counts, given = attribution.unlike_the_model("Poisson", 1, 40)[0].assign(empty=0), COSMIC[attribution.CANDIDATES]
    calls = ppfcore.presence(counts, given, threads=1)
    pd.testing.assert_frame_equal(calls, ppfcore.presence(counts, given, threads=2), check_exact=True)
    renamed = ppfcore.presence(counts[::-1], given.add_prefix("my "))
    pd.testing.assert_frame_equal(
        calls.drop(columns="signature"), renamed.drop(columns="signature"), rtol=1e-3, atol=1e-3
    )
    assert not calls.query("sample == 'empty'")[["probability", "activity"]].any(axis=None)
    for wrong, message in (
        (-counts, "negative"),
        (counts.T, "not one of the cohort's"),
        (counts.astype(object).replace(0, "x"), "missing"),
    ):
        with pytest.raises(ppfcore.InputError, match=message):
            ppfcore.presence(wrong, given)


@pytest.mark.parametrize("seed", range(6))
def test_any_counts_get_a_whole_answer(seed):
    rng = np.random.default_rng(seed)
    catalogue = ppfcore.cosmic(mutation_type=("SBS96", "DBS78", "ID83")[seed % 3])
    given, tumours = catalogue.sample((1, 4, 20)[seed // 2], axis=1, random_state=seed), (1, 14)[seed % 2]
    counts = noisy(given, rng.lognormal(2, 3, (tumours, given.shape[1])) + 3, rng, 0.5)
    calls = ppfcore.presence(counts, given)
    assert calls["probability"].between(0, 1).all()
    np.testing.assert_allclose(calls.groupby("sample")["activity"].sum(), counts.sum())


def test_every_signature_has_the_role_that_the_rule_gives():
    kinds, tissues = ("SBS96", "DBS78", "ID83"), sources._table("tissues")["tissue"]
    listed = {
        name for own in tissues for kind in kinds for name in sources.signatures_of(sources.tissue_named(own), kind)
    }
    for name, cause in aetiologies().items():
        exceptional = name not in listed or re.search("(?i)mismatch repair|proofreading|base excision|artefact", cause)
        assert (roles()[name] == "exceptional") == bool(exceptional), name


@pytest.fixture(scope="module")
def cohort_with_a_rare_signature():
    """Four tumours have SBS22a. One has a hundred times the usual burden, of the usual signatures, and is noisier."""
    rng, spectra = np.random.default_rng(2), COSMIC[["SBS1", "SBS5", "SBS2", "SBS13", "SBS22a"]]
    truth = rng.lognormal(np.log([400, 2000, 800, 800, 3000]), 0.7, (50, 5)) * (
        rng.random((50, 5)) < [1, 1, 0.5, 0.5, 1]
    )
    truth[4:, 4] = 0
    counts = noisy(spectra, truth, rng)
    counts[49] = noisy(spectra, 100 * truth[49:], rng, 0.2)[0]
    return counts, spectra, truth


def test_discovery_finds_the_number_and_the_rare_one(cohort_with_a_rare_signature):
    counts, spectra, _ = cohort_with_a_rare_signature
    found = ppfcore.discover(counts, threads=2)
    assert discovery.score(found.signatures, spectra) > 2.97
    overview = found.overview.set_index("cosmic")
    assert overview.loc["SBS22a", ["tumours", "starts_found", "status"]].tolist() == [4, 3, "known"]
    assert overview.at["SBS1", "halves_held"] == searching.RESAMPLES
    pd.testing.assert_frame_equal(activities_of(found.presence), found.activities, check_names=False)


def test_a_new_signature_joins_the_known_whatever_the_threads(cohort_with_a_rare_signature, monkeypatch):
    counts, spectra, _ = cohort_with_a_rare_signature
    # The tumours that are taught lack the rare signature but for one.
    monkeypatch.setattr(searching, "MOST_TO_LEARN", 17)
    monkeypatch.setattr(searching, "RESAMPLES", 1)
    one, two = (
        ppfcore.discover(counts[counts.columns[::-1]], signatures=spectra.iloc[:, :4], threads=own) for own in (1, 2)
    )
    pd.testing.assert_frame_equal(one.activities, two.activities, check_exact=True)
    assert list(one.overview["status"]) == ["given"] * 4 + ["known"]
    assert one.signatures["SigN01"].corr(spectra["SBS22a"]) > 0.97
    with pytest.warns(ppfcore.InputWarning, match="only 1 tumours"):
        assert ppfcore.discover(counts[[9]]).activities.sum(axis=1).tolist() == pytest.approx([counts[9].sum()])


def test_a_merged_signature_is_split_and_a_doubled_one_merged(cohort_with_a_rare_signature, monkeypatch):
    counts, spectra, truth = cohort_with_a_rare_signature
    monkeypatch.setattr(moves.proposals, "births", lambda *_: [])
    state = State.of(Tumours.of(counts, None, 1), first_guess(spectra[[]], 96))
    for mix in np.array([[1, 0, 0, 0, 0], [0, 0.5, 0, 0, 0], [0, 0.5, 0, 0, 0], [0, 0, 1, 1, 0], [0, 0, 0, 0, 1]]):
        state = state.with_new(spectra.to_numpy() @ mix / mix.sum() + 1e-5, truth @ mix)
    end = moves.discovered(state.advanced(5), np.inf, np.random.default_rng(1))
    assert len(discovery.paired(pd.DataFrame(end.spectra.T, spectra.index), spectra)) == 5
    assert (cosines(end.spectra, spectra[["SBS5"]].to_numpy().T) > 0.9).sum() == 1


def test_a_rare_signature_gives_back_what_it_took_in(cohort_with_a_rare_signature):
    counts, spectra, truth = cohort_with_a_rare_signature
    state = State.of(Tumours.of(counts, None, 1), first_guess(spectra[[]], 96))
    taken, mixed = np.eye(5), truth.copy()
    taken[4], mixed[:4, 0] = [0.3, 0, 0, 0, 0.7], 1
    for mix, activities in zip(taken, mixed.T, strict=True):
        state = state.with_new(spectra.to_numpy() @ mix + 1e-5, activities)
    trial = moves.proposals.purified(state, 4, 0)
    np.testing.assert_allclose(trial.activities @ trial.spectra, state.activities @ state.spectra, rtol=0.02, atol=0.5)
    before, after = (cosines(own.spectra[[4]], spectra[["SBS22a"]].T.to_numpy()).item() for own in (state, trial))
    assert before < 0.9 < 0.99 < after
    assert moves.proposals.purified(state, 2, 0) is None


def state_of(counts, spectra, activities):
    state = State.of(Tumours.of(counts, None, 1), first_guess(counts[[]], 96))
    for name, own in zip(spectra, np.transpose(activities), strict=True):
        state = state.with_new(spectra[name].to_numpy() + 1e-5, own)
    return state


def test_the_bends_cost_what_dense_matrices_give(cohort_with_a_rare_signature):
    counts, spectra, truth = cohort_with_a_rare_signature
    state = State.of(Tumours.of(counts, None, 1), first_guess(spectra.iloc[:, :3], 96))
    state = state.with_new(spectra["SBS22a"].to_numpy() + 1e-5, truth[:, 4]).advanced(2)
    scan, population = state.scanned(1), state.population
    found = bending.bent(population, state.spectra, scan, state.velocity, False, 1)
    prior, bends = priors.concentrations(population), np.vstack([population.bends, population.shared_bend])
    # Tumour x channel x bend: how each mean moves with each signature's bend, and with the one that the given share.
    slopes = scan.activities[:, None] * state.spectra.T
    slopes = np.dstack([slopes, slopes[..., :3].sum(axis=2)])
    precision = np.einsum("tc,tcj,tck->cjk", scan.leftover, slopes, slopes) + prior.T[..., None] * np.eye(5)
    occam = (np.linalg.slogdet(precision)[1].sum() - np.log(prior).sum()) / 2
    assert found.cost == pytest.approx((prior * (np.expm1(bends) - bends)).sum() + occam)
    taken = scan.leftover * np.einsum("tcj,cjk,tck->tc", slopes, np.linalg.inv(precision), slopes)
    np.testing.assert_allclose(found.unexplained, np.maximum(1 - taken, 0.02))


def test_only_what_a_newcomer_may_replace_is_doubted_again(cohort_with_a_rare_signature, monkeypatch):
    counts, spectra, truth = cohort_with_a_rare_signature
    before = state_of(counts, spectra, truth).advanced(15, learn_noise=True)
    doubled = before.with_new(before.spectra[1], before.activities[:, 1] / 2)
    dropped, without = [], State.without
    monkeypatch.setattr(moves, "MIXABLE", 1e-9)
    monkeypatch.setattr(State, "without", lambda own, row: dropped.append(own.spectra[row]) or without(own, row))
    assert len(moves.revised(doubled, before).spectra) == 5
    assert (cosines(np.array(dropped), before.spectra[[1]]) > 0.9).all()


def test_a_broad_signature_pays_for_the_misfit_that_it_could_mend(cohort_with_a_rare_signature, monkeypatch):
    counts, spectra, truth = cohort_with_a_rare_signature
    state = state_of(counts, spectra, truth).advanced(5)

    def price(noise, counts):
        return priors.price_of_a_broad_signature(replace(state.population, noise=np.array(noise)), counts)

    assert price([0, 0, 0.01, 0.01, 0], np.full((300, 96), 1e9)) == pytest.approx(300 / 2)
    assert price([0, 0, 0.01, 0.01, 0], np.full((300, 96), 0.5)) < 2
    assert price([0.02, 0.02, 0, 0, 0], np.full((300, 96), 1e9)) == 0
    # SBS8 is broad and SBS17b sharp, and each is a small part of half the tumours.
    rng, spectra = np.random.default_rng(1), COSMIC[["SBS5", "SBS8", "SBS17b"]]
    truth = rng.lognormal(np.log([6000, 400, 200]), 0.3, (100, 3)) * (rng.random((100, 3)) < [1, 0.5, 0.5])
    state = state_of(noisy(spectra, truth, rng), spectra, truth).advanced(15, learn_noise=True)
    for nats, kept in ((0, [3, 3]), (1000, [2, 3])):
        monkeypatch.setattr(trials, "price_of_a_broad_signature", lambda *_, nats=nats: nats)
        assert [len(trials.better(state, state.without(row)).spectra) for row in (1, 2)] == kept


def test_merging_a_sharp_signature_into_a_broad_one_saves_no_more_than_its_own_price():
    counts, merged = discovery.clocks(1, 10, 0), COSMIC[["SBS1", "SBS5"]].mean(axis=1).to_numpy()
    state = state_of(counts, COSMIC[["SBS1", "SBS5"]], np.ones((10, 2)))
    sharp, broad = priors.breadths(state.spectra)
    assert trials._added_breadth(state, state.without(1)) == pytest.approx(-broad)
    assert trials._added_breadth(state, state.without(0).reshaped(0, merged)) == pytest.approx(-sharp)
    assert trials._added_breadth(state, state.reshaped(1, merged)) == 0


def test_a_perfect_pair_is_not_broken_up_for_two_poor_ones():
    """A signature was once counted as missing from a start that had it exactly."""
    tilt, rise = np.cos(0.6), np.sin(0.6)
    left, right = np.array([[1, 0, 0], [tilt, rise, 0]]), np.array([[1, 0, 0], [tilt, -rise, 0]])
    assert pair_up(left, right)[2].max() < 0.9
    assert [own.tolist() for own in same_pairs(left, right)] == [[0], [0], [1]]


def merged_companions(counts):
    spectra = COSMIC[["SBS1", "SBS5"]].assign(both=COSMIC[["SBS2", "SBS13"]].mean(axis=1))
    return state_of(counts, spectra, [[400.0, 2000, 3000 * (at % 2)] for at in range(counts.shape[1])])


def test_processes_that_go_together_are_parted_and_reported_as_stable(monkeypatch):
    counts, apobec = discovery.companions(1, 40, 0.35), COSMIC[["SBS2", "SBS13"]]
    monkeypatch.setattr(searching, "RESAMPLES", 2)
    found = ppfcore.discover(counts)
    parts = found.overview.set_index("cosmic").loc[apobec.columns]
    assert (found.signatures.shape[1], *parts["starts_found"], *parts["halves_held"]) == (4, 3, 3, 2, 2)
    assert discovery.paired(found.signatures, apobec).min() > 0.97
    monkeypatch.setattr(searching, "parted", lambda state, _: state)
    assert not len(discovery.paired(ppfcore.discover(counts).signatures, apobec))


@pytest.mark.parametrize("seed", range(4))
def test_one_process_of_two_classes_stays_whole(seed):
    state = merged_companions(discovery.companions(seed, 60, 0)).advanced(12, learn_noise=True)
    assert parting.parted(state, np.inf) is state


@pytest.mark.parametrize(("ratio_sd", "seed"), [(0, 1), (0, 2), (0.3, 1), (0.3, 2)])
def test_changes_at_cpg_part_from_the_background_only_if_their_share_varies(ratio_sd, seed):
    spectra = pd.DataFrame({"both": COSMIC[["SBS1", "SBS5"]] @ [1 / 6, 5 / 6], "third": COSMIC["SBS17b"]})
    state = state_of(discovery.clocks(seed, 60, ratio_sd), spectra, [[3000.0, 800 * (at % 2)] for at in range(60)])
    end = parting.parted(state.advanced(12, learn_noise=True), np.inf)
    found = discovery.paired(pd.DataFrame(end.spectra.T, COSMIC.index), COSMIC[["SBS1", "SBS5"]])
    assert (len(end.spectra), (found > 0.97).sum()) == ((3, 2) if ratio_sd else (2, 0))


def test_a_part_that_larger_signatures_can_mix_goes_to_them():
    spectra = COSMIC[["SBS2", "SBS13"]].assign(part=COSMIC[["SBS2", "SBS13"]] @ [0.6, 0.4])
    counts = discovery.companions(1, 10, 0)
    small, large = (state_of(counts, spectra, np.tile([500.0, 500, own], (10, 1))) for own in (100, 1000))
    np.testing.assert_allclose(parting._joined(small, 2).activities, np.tile([560, 540], (10, 1)), rtol=1e-3)
    assert parting._joined(large, 2) is large


def test_flat_signatures_in_the_same_places_are_not_taken_for_one():
    spectra = np.hstack([COSMIC[["SBS5", "SBS3"]].T, np.full((2, 9), 1 / 9)])
    assert parting._likeness(spectra[0], spectra[1:], 96) < 0.9 < parting.ALREADY < cosines(spectra[:1], spectra[1:])


def test_parting_keeps_the_fit_and_the_cap_and_makes_no_double():
    state = merged_companions(discovery.companions(1, 40, 0.5)).advanced(3, breadth=0)
    (part,) = parting._parts(state, 2)
    divided = parting._divided(state, 2, part)
    np.testing.assert_allclose(divided.activities @ divided.spectra, state.activities @ state.spectra)
    assert [len(parting.parted(state, most).spectra) for most in (3, 4)] == [3, 4]
    beside = state.with_new(COSMIC["SBS2"].to_numpy() + 1e-5, 50.0 * (np.arange(40) == 1))
    alike = cosines(parting.parted(beside, np.inf).spectra, COSMIC[["SBS2", "SBS13"]].to_numpy().T)
    assert (len(alike), *(alike > 0.95).sum(axis=0)) == (4, 1, 1)


def test_the_ratio_of_likelihoods_is_that_of_binomial_counts():
    """With no noise and pure parts, each tumour splits its total binomially. The integrals are by quadrature."""
    rng, classes = np.random.default_rng(1), COSMIC.index.str[2:5]
    spectra = np.array([(classes == name) / 16 + 1e-7 for name in ("C>T", "C>G")])
    truth = 300 * np.exp(np.outer(rng.normal(0, 0.2, 12), [1, -1]))
    counts = pd.DataFrame(rng.poisson(truth @ spectra).T, COSMIC.index)
    state = State.of(Tumours.of(counts, None, 1), first_guess(counts[[]], 96))
    state = state.with_new(spectra[0], truth[:, 0]).with_new(spectra[1], truth[:, 1])
    state = replace(state, population=replace(state.population, noise=np.full(5, 1e-9), scale=np.full(2, 3.0)))
    grid = np.linspace(-1.5, 1.5, 601)
    given_ratio = stats.binom.pmf(counts[classes == "C>T"].sum(), counts.sum(), stats.logistic.cdf(grid)[:, None])
    spreads = [stats.norm.pdf(grid[:, None], grid, own) * (grid[1] - grid[0]) for own in parting.APART]
    apart = np.mean([(spread @ given_ratio).prod(axis=1).sum() for spread in spreads])
    exact = np.log(apart / given_ratio.prod(axis=1).sum())
    assert exact > 10
    assert parting._log_ratio(state, 0) == pytest.approx(exact, rel=0.05)


def test_a_run_that_compiles_gives_the_same_bits_as_the_next(tmp_path):
    """The two once rounded differently, and went on to find different signatures."""
    discovery.companions(1, 12, 0.3).to_csv(tmp_path / "counts.csv")
    code = "import pandas, ppfcore, sys; counts = pandas.read_csv(sys.argv[1], index_col=0);"
    code += "print(ppfcore.presence(counts, ['SBS1', 'SBS2', 'SBS5', 'SBS13']).to_csv())"
    environment = os.environ | {"PPF_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        subprocess.check_output([sys.executable, "-c", code, tmp_path / "counts.csv"], env=environment) for _ in "12"
    )
    assert first == second


def test_the_published_benchmark(real_data):
    scores, peers = attribution.published(real_data / "attribution")[0], read_table(real_data / "attribution/peers.tsv")
    assert scores.mean() >= 2.8
    assert (scores >= peers.max(axis=1)).all()


@pytest.mark.parametrize(("listed", "version"), [(True, "3.4"), (False, "3.4"), (False, "3.6")])
def test_calls_hold_on_real_genomes(real_data, listed, version):
    found = real_calls.genomes(real_data, listed, version).loc["all"]
    for process in ("mismatch_repair", "ultraviolet", "tobacco"):
        assert found[process, "yes"] == found[process, "of yes"]
        assert found[process, "no"] <= 0.01 * found[process, "of no"]
    assert found["recombination", "yes"] >= 60
    assert found["recombination", "no"] <= 0.03 * found["recombination", "of no"]
    assert found["minor", "yes"] >= 0.85 * found["minor", "of yes"]


def test_a_tumour_alone_seldom_gets_a_false_repair_signature(real_data):
    counts, tumours = (read_table(real_data / "pcawg" / name) for name in ("counts_SBS96.tsv.gz", "tumours.tsv"))
    intact = tumours.query("tissue == 'liver' and mismatch_repair == 'no'").index
    given = COSMIC.loc[counts.index, list(sources.signatures_of(sources.tissue_named("liver")))]
    rates = called(Tumours.of(counts[intact], None, 1), untaught(first_guess(given, 96))).rates
    assert rates[:, given.columns.isin(real_calls.WITNESSED["mismatch_repair"])].any(axis=1).mean() < 0.02


def test_sparse_real_tumours_part_the_two_apobec_signatures(real_data, monkeypatch):
    monkeypatch.setattr(searching, "RESAMPLES", 1)
    with warnings.catch_warnings(action="ignore", category=ppfcore.InputWarning):
        cohort = ppfcore.load_study(real_data / "sequenced/study.yaml").cohort()
    assert len(discovery.paired(ppfcore.discover(cohort.counts).signatures, COSMIC[["SBS2", "SBS13"]])) == 2


def test_real_leukaemias_have_the_two_clocks_apart(real_data, monkeypatch):
    monkeypatch.setattr(searching, "RESAMPLES", 0)
    counts, tumours = (read_table(real_data / "pcawg" / name) for name in ("counts_SBS96.tsv.gz", "tumours.tsv"))
    found = ppfcore.discover(counts[tumours.query("cancer == 'Lymph-CLL'").index]).signatures
    assert len(discovery.paired(found, COSMIC[["SBS1", "SBS5", "SBS9"]])) == 3


def test_calls_hold_on_real_exomes(real_data):
    found = real_calls.exomes(real_data)
    assert (found["called"] / found["of"])["MSI"] >= 0.95
    assert (found["called"] / found["of"])["stable"] <= 0.03
