"""The search for new signatures: what it finds, and each of its moves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ppfcore
from benchmarks import discovery
from ppfcore.inference.search import moves, searching, splitting
from ppfcore.inference.search.noise import FLAT_PENALTY, flat_penalty
from ppfcore.inference.search.state import State
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.matching import cosines, pair_up, same_pairs
from ppfcore.model.reference import reference_prior
from ppfcore.storage import read_table
from tests.spectra import COSMIC, by_tumour, draw_cohort, draw_counts, run_rounds, state_with_new


@pytest.fixture(scope="module")
def cohort_with_a_rare_signature():
    """Four tumours have SBS22a. One has a hundred times the usual burden, of the usual signatures, and is noisier."""
    rng, spectra = np.random.default_rng(2), COSMIC[["SBS1", "SBS5", "SBS2", "SBS13", "SBS22a"]]
    truth = rng.lognormal(np.log([400, 2000, 800, 800, 3000]), 0.7, (50, 5))
    truth *= rng.random((50, 5)) < [1, 1, 0.5, 0.5, 1]
    truth[4:, 4] = 0
    counts = draw_counts(spectra, truth, rng)
    counts[49] = draw_counts(spectra, 100 * truth[49:], rng, 0.2)[0]
    return counts, spectra, truth


def test_discovery_finds_the_number_and_the_rare_one(cohort_with_a_rare_signature):
    counts, spectra, _ = cohort_with_a_rare_signature
    found = ppfcore.discover(counts, threads=2)
    assert discovery.score(found.signatures, spectra) > 2.97
    overview = found.overview.set_index("cosmic")
    assert overview.loc["SBS22a", ["tumours", "starts_found", "status"]].tolist() == [4, 3, "known"]
    assert overview.at["SBS1", "halves_held"] == searching.RESAMPLES
    pd.testing.assert_frame_equal(by_tumour(found.presence, "activity"), found.activities, check_names=False)


def test_a_new_signature_joins_the_known_whatever_the_threads_and_the_order(cohort_with_a_rare_signature, monkeypatch):
    counts, spectra, _ = cohort_with_a_rare_signature
    monkeypatch.setattr(searching, "MOST_TO_LEARN", 17)
    monkeypatch.setattr(searching, "RESAMPLES", 1)
    one = ppfcore.discover(counts, signatures=spectra.iloc[:, :4], threads=1)
    two = ppfcore.discover(counts.iloc[:, ::-1], signatures=spectra.iloc[:, 3::-1], threads=2)
    pd.testing.assert_frame_equal(one.activities, two.activities, check_exact=True, check_like=True)
    assert list(one.overview["status"]) == ["given"] * 4 + ["known"]
    assert one.signatures["SigN01"].corr(spectra["SBS22a"]) > 0.97
    with pytest.warns(ppfcore.InputWarning, match="only 1 tumours"):
        assert ppfcore.discover(counts[[9]]).activities.sum(axis=1).tolist() == pytest.approx([counts[9].sum()])


@pytest.mark.parametrize("known", [None, ["SBS1", "SBS5", "SBS18"]])
def test_the_process_of_a_lone_hypermutated_tumour_is_found(known, monkeypatch):
    monkeypatch.setattr(searching, "RESAMPLES", 0)
    counts, _ = draw_cohort({"SBS1": 1500, "SBS5": 5000, "SBS18": 1500}, 20, 1, [1, 1, 0.5])
    process = COSMIC[["SBS10a", "SBS10b", "SBS28"]] @ [0.5, 0.3, 0.2]
    counts[0] += draw_counts(process.to_frame(), [[500_000]], np.random.default_rng(1))[0]
    found = ppfcore.discover(counts, signatures=known)
    name = found.activities.loc[0].idxmax()
    assert found.signatures[name].corr(process) > 0.98
    assert found.activities.at[0, name] == pytest.approx(500_000, rel=0.1)
    assert not found.activities[name].drop(0).any()
    assert found.signatures.shape[1] == 4


def test_one_process_is_one_signature(monkeypatch):
    monkeypatch.setattr(searching, "RESAMPLES", 0)
    found = ppfcore.discover(draw_cohort({"SBS4": 5000}, 12, 1)[0]).signatures
    assert found.corrwith(COSMIC["SBS4"]).tolist() == pytest.approx([1], abs=0.01)


def test_a_merged_signature_is_split_and_a_doubled_one_merged(cohort_with_a_rare_signature, monkeypatch):
    counts, spectra, truth = cohort_with_a_rare_signature
    monkeypatch.setattr(moves, "try_births", lambda state, *_: state)
    mixes = np.array([[1, 0, 0, 0, 0], [0, 0.5, 0, 0, 0], [0, 0.5, 0, 0, 0], [0, 0, 1, 1, 0], [0, 0, 0, 0, 1]]).T
    state = state_with_new(counts, spectra @ (mixes / mixes.sum(axis=0)), truth @ mixes)
    end = moves.discover_signatures(state, np.inf, np.random.default_rng(1))
    assert len(discovery.paired(pd.DataFrame(end.spectra.T, spectra.index), spectra)) == 5
    assert (cosines(end.spectra, spectra[["SBS5"]].to_numpy().T) > 0.9).sum() == 1


def test_a_rare_signature_gives_back_what_it_took_in(cohort_with_a_rare_signature):
    counts, spectra, truth = cohort_with_a_rare_signature
    taken, mixed = np.eye(5), truth.copy()
    taken[4], mixed[:4, 0] = [0.3, 0, 0, 0, 0.7], 1
    state = state_with_new(counts, spectra @ taken.T, mixed)
    trial = moves.propose_purer(state, 4, 0)
    np.testing.assert_allclose(trial.activities @ trial.spectra, state.activities @ state.spectra, rtol=0.02, atol=0.5)
    before, after = (cosines(end.spectra[[4]], spectra[["SBS22a"]].T.to_numpy()).item() for end in (state, trial))
    assert before < 0.9 < 0.99 < after
    assert moves.propose_purer(state, 2, 0) is None


def test_only_a_flat_new_signature_pays_for_the_misfit_that_it_could_mend():
    counts = pd.DataFrame({"many": 10**6, "few": np.arange(96) % 8 == 0}, COSMIC.index).astype(int)
    state = State.start(Tumours.from_table(counts), reference_prior(COSMIC[["SBS5"]]))
    for name in ("SBS3", "SBS17b"):
        state = state.add_signature(COSMIC[name].to_numpy() + 1e-5, np.ones(2))
    (given, flat, sharp), with_few = flat_penalty(state.tumours, state.hyper)
    assert given == 0 < 10 * sharp < flat < FLAT_PENALTY
    assert with_few.max() < flat / 20
    assert not flat_penalty(state.tumours, replace(state.hyper, directions=0 * state.hyper.directions)).any()


def test_a_perfect_pair_is_not_broken_up_for_two_poor_ones():
    """A signature was once counted as missing from a start that had it exactly."""
    tilt, rise = np.cos(0.6), np.sin(0.6)
    left, right = np.array([[1, 0, 0], [tilt, rise, 0]]), np.array([[1, 0, 0], [tilt, -rise, 0]])
    assert pair_up(left, right)[2].max() < 0.9
    assert [part.tolist() for part in same_pairs(left, right)] == [[0], [0], [1]]


def merged_companions(counts):
    spectra = COSMIC[["SBS1", "SBS5"]].assign(both=COSMIC[["SBS2", "SBS13"]].mean(axis=1))
    return state_with_new(counts, spectra, [[400.0, 2000, 3000 * (at % 2)] for at in range(counts.shape[1])])


def test_processes_that_go_together_are_split_and_reported_as_stable(monkeypatch):
    counts, apobec = discovery.companions(1, 40, 0.35), COSMIC[["SBS2", "SBS13"]]
    monkeypatch.setattr(searching, "RESAMPLES", 2)
    found = ppfcore.discover(counts)
    parts = found.overview.set_index("cosmic").loc[apobec.columns]
    assert (found.signatures.shape[1], *parts["starts_found"], *parts["halves_held"]) == (4, 3, 3, 2, 2)
    assert discovery.paired(found.signatures, apobec).min() > 0.97
    monkeypatch.setattr(searching, "split_correlated", lambda state, _: state)
    assert not len(discovery.paired(ppfcore.discover(counts).signatures, apobec))


@pytest.mark.parametrize("seed", range(4))
def test_one_process_of_two_classes_stays_whole(seed):
    state = run_rounds(merged_companions(discovery.companions(seed, 60, 0)), 12)
    assert splitting.split_correlated(state, np.inf) is state


@pytest.mark.parametrize(("ratio_sd", "seed"), [(0, 1), (0, 2), (0.3, 1), (0.3, 2)])
def test_changes_at_cpg_split_from_the_background_only_if_their_share_varies(ratio_sd, seed):
    spectra = pd.DataFrame({"both": COSMIC[["SBS1", "SBS5"]] @ [1 / 6, 5 / 6], "third": COSMIC["SBS17b"]})
    activities = [[3000.0, 800 * (at % 2)] for at in range(60)]
    state = state_with_new(discovery.clocks(seed, 60, ratio_sd), spectra, activities)
    end = splitting.split_correlated(run_rounds(state, 12), np.inf)
    found = discovery.paired(pd.DataFrame(end.spectra.T, COSMIC.index), COSMIC[["SBS1", "SBS5"]])
    assert (len(end.spectra), (found > 0.97).sum()) == ((3, 2) if ratio_sd else (2, 0))


def test_a_part_that_larger_signatures_can_mix_goes_to_them():
    spectra = COSMIC[["SBS2", "SBS13"]].assign(part=COSMIC[["SBS2", "SBS13"]] @ [0.6, 0.4])
    counts = discovery.companions(1, 10, 0)
    small, large = (state_with_new(counts, spectra, np.tile([500.0, 500, size], (10, 1))) for size in (100, 1000))
    merged = splitting._merge_into_others(small, 2)
    np.testing.assert_allclose(merged.activities, np.tile([560, 540], (10, 1)), rtol=1e-3)
    assert splitting._merge_into_others(large, 2) is large


def test_flat_signatures_in_the_same_places_are_not_taken_for_one():
    spectra = np.hstack([COSMIC[["SBS5", "SBS3"]].T, np.full((2, 9), 1 / 9)])
    likeness = splitting._likeness(spectra[0], spectra[1:], 96)
    assert likeness < 0.9 < splitting.ALREADY_FOUND < cosines(spectra[:1], spectra[1:])


def test_splitting_keeps_the_fit_and_the_cap_and_makes_no_double():
    state = run_rounds(merged_companions(discovery.companions(1, 40, 0.5)), 3, width=0)
    (part,) = splitting._candidate_parts(state, 2)
    divided = splitting._split_off_part(state, 2, part)
    np.testing.assert_allclose(divided.activities @ divided.spectra, state.activities @ state.spectra)
    assert [len(splitting.split_correlated(state, most).spectra) for most in (3, 4)] == [3, 4]
    beside = state.add_signature(COSMIC["SBS2"].to_numpy() + 1e-5, 50.0 * (np.arange(40) == 1))
    alike = cosines(splitting.split_correlated(beside, np.inf).spectra, COSMIC[["SBS2", "SBS13"]].to_numpy().T)
    assert (len(alike), *(alike > 0.95).sum(axis=0)) == (4, 1, 1)


@pytest.mark.filterwarnings("ignore::ppfcore.InputWarning")
@pytest.mark.parametrize("known", [None, ["SBS1", "SBS5"]])
@pytest.mark.parametrize("burdens", [[1], [1, 0, 1], [2] * 10, [10**8, 3]])
def test_the_least_cohorts_get_a_whole_answer(burdens, known, monkeypatch):
    monkeypatch.setattr(searching, "RESAMPLES", 1)
    counts = pd.DataFrame(np.random.default_rng(1).multinomial(burdens, COSMIC["SBS4"] * 0.99999).T, COSMIC.index)
    found = ppfcore.discover(counts, signatures=known)
    np.testing.assert_allclose(found.activities.sum(axis=1), burdens)
    np.testing.assert_allclose(found.signatures.sum(), 1)


@pytest.mark.filterwarnings("ignore::ppfcore.InputWarning")
def test_sparse_real_tumours_have_the_two_apobec_signatures_apart(real_data, monkeypatch):
    monkeypatch.setattr(searching, "RESAMPLES", 1)
    cohort = ppfcore.load_study(real_data / "sequenced/study.yaml").cohort()
    assert len(discovery.paired(ppfcore.discover(cohort.counts).signatures, COSMIC[["SBS2", "SBS13"]])) == 2


def test_real_leukaemias_have_the_two_clocks_apart(real_data, monkeypatch):
    monkeypatch.setattr(searching, "RESAMPLES", 0)
    counts, tumours = (read_table(real_data / "pcawg" / name) for name in ("counts_SBS96.tsv.gz", "tumours.tsv"))
    found = ppfcore.discover(counts[tumours.query("cancer == 'Lymph-CLL'").index]).signatures
    assert len(discovery.paired(found, COSMIC[["SBS1", "SBS5", "SBS9"]])) == 3
