"""The search among given signatures: its calls, and what they may and may not depend on."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import ppfcore
from benchmarks import attribution, discovery
from ppfcore import data
from ppfcore.channels import catalogue as bundled
from ppfcore.inference.search import searching
from ppfcore.inference.search.calling import call_presence
from ppfcore.inference.search.spectra import MOST_DEVIATION, bound_deviations, flatness
from ppfcore.inference.search.state import State
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.hyperparameters import tissue_columns
from ppfcore.model.matching import cosines
from ppfcore.model.reference import default_prior, reference_prior
from ppfcore.storage import read_table
from tests.folders import init
from tests.spectra import COSMIC, by_tumour, draw_cohort, draw_counts, run_rounds
from tests.toy import ROOT

BACKGROUNDS = {
    "SBS96": {"SBS1": 500, "SBS5": 3000},
    "ID83": {"ID1": 200, "ID2": 100, "ID5": 150},
    "DBS78": {"DBS2": 20, "DBS4": 20},
}
MIXED = BACKGROUNDS["SBS96"] | {"SBS2": 300, "SBS13": 300, "SBS3": 2500, "SBS18": 400, "SBS17b": 150}


def mixed_cohort(tumours, seed=1):
    return draw_cohort(MIXED, tumours, seed, [1, 1, 0.5, 0.5, 0.3, 0.3, 0.3])[0]


def sample_of_signatures():
    """Of each mutation type, the two flattest signatures beside its background, and four at random."""
    for kind, background in BACKGROUNDS.items():
        others = ppfcore.cosmic(mutation_type=kind).drop(columns=list(background))
        names = others.columns[np.argsort(-flatness(others.to_numpy().T))]
        for name in (*names[:2], *np.random.default_rng(1).choice(names[2:], 4, replace=False)):
            yield kind, str(name)


def cohort_with(kind, name, tumours=20):
    """Each tumour has its background, and about as many mutations again of this signature, a little altered."""
    catalogue, background = ppfcore.cosmic(mutation_type=kind), BACKGROUNDS[kind]
    altered = catalogue[name] * np.random.default_rng(1).lognormal(0, 0.1, len(catalogue))
    catalogue = catalogue.assign(**{name: altered / altered.sum()})
    return draw_cohort(background | {name: sum(background.values())}, tumours, 1, catalogue=catalogue)


@pytest.mark.parametrize(("kind", "name"), list(sample_of_signatures()))
def test_a_signature_that_every_tumour_has_is_found(kind, name):
    counts, truth = cohort_with(kind, name)
    activities = by_tumour(ppfcore.presence(counts, "cosmic"), "activity")
    assert (activities[name] > 0).mean() >= 0.95
    assert activities[name].sum() == pytest.approx(truth[name].sum(), rel=0.3)


@pytest.mark.parametrize("factor", [10, 100])
def test_a_high_burden_of_the_usual_signatures_brings_in_no_other(factor):
    counts, truth = draw_cohort({name: factor * usual for name, usual in BACKGROUNDS["SBS96"].items()}, 10, 1)
    activities = by_tumour(ppfcore.presence(counts, "cosmic"), "activity")
    assert set(activities.columns[activities.any()]) <= {"SBS1", "SBS5", "SBS40a"}
    np.testing.assert_allclose(activities["SBS1"], truth["SBS1"], rtol=0.2)


@pytest.mark.parametrize("most_to_learn", [searching.MOST_TO_LEARN, 7])
def test_the_order_of_tumours_or_candidates_changes_nothing_at_all(most_to_learn, monkeypatch):
    monkeypatch.setattr(searching, "MOST_TO_LEARN", most_to_learn)
    counts, rng = mixed_cohort(20), np.random.default_rng(1)
    counts = counts.assign(empty=0, twin=counts[0]).rename(columns=str)
    tissue = dict(zip(counts, rng.choice(["breast", "liver", "other"], 22), strict=True))
    calls = ppfcore.presence(counts, COSMIC, tissue=tissue)
    shuffled = (table.sample(frac=1, axis=1, random_state=1) for table in (counts, COSMIC))
    again = ppfcore.presence(*shuffled, tissue=tissue)
    pd.testing.assert_frame_equal(by_tumour(calls), by_tumour(again), check_exact=True)
    pd.testing.assert_frame_equal(by_tumour(calls, "activity"), by_tumour(again, "activity"), rtol=1e-12)


def test_a_lone_tumour_gets_next_to_the_references_answer():
    counts = mixed_cohort(10)
    by_reference = call_presence(Tumours.from_table(counts), reference_prior(COSMIC)).probabilities
    alone = [ppfcore.presence(counts[[tumour]], COSMIC)["probability"] for tumour in counts]
    # Which flat signature makes the background is left open.
    named = ~COSMIC.columns.str.startswith("SBS40")
    np.testing.assert_allclose(np.array(alone)[:, named], by_reference[:, named], atol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_tenth_tumour_changes_little_for_the_other_nine(seed):
    counts = mixed_cohort(10, seed)
    nine, ten = (by_tumour(ppfcore.presence(counts.iloc[:, :size], COSMIC)) for size in (9, 10))
    np.testing.assert_allclose(nine, ten[:9], atol=0.15)


def test_further_rounds_change_no_sure_call():
    state = State.start(Tumours.from_table(mixed_cohort(20)), reference_prior(COSMIC)).optimise()
    before, after = (call_presence(state.tumours, end.hyper).probabilities for end in (state, run_rounds(state, 200)))
    assert state.converged
    assert after[before > 0.9].min() > 0.5 > after[before < 0.1].max()


def test_a_deviation_is_bounded_and_loses_what_a_candidate_explains():
    prior = reference_prior(COSMIC[["SBS5", "SBS10a", "SBS40a"]])
    spectra, deviations = prior.spectra(), prior.deviations.copy()
    deviations[0] += np.random.default_rng(1).normal(0, 2, 96)
    deviations[2] += np.log(0.7 + 0.3 * spectra[1] / spectra[2])
    offsets = bound_deviations(deviations, prior, prior.is_given, prior.is_given) - prior.deviations
    np.testing.assert_allclose(np.sqrt((spectra * offsets**2).sum(axis=1)), [MOST_DEVIATION, 0, 0], atol=1e-6)


@pytest.mark.parametrize("tumours", [10, 600])
def test_no_number_of_tumours_turns_one_signature_into_another(tumours):
    """Every tumour has SBS10a in step with SBS5, and a process that is no candidate."""
    rng, given = np.random.default_rng(1), COSMIC[["SBS1", "SBS5", "SBS40a", "SBS10a"]]
    truth = np.outer(rng.lognormal(0, 0.5, tumours), [1000, 8000, 1000, 1000])
    counts = draw_counts(COSMIC[["SBS1", "SBS5", "SBS10a", "SBS12"]], truth, rng)
    state = State.start(Tumours.from_table(counts), reference_prior(given)).optimise()
    before, after = replace(state.prior, deviations=state.prior.deviations * state.scale).spectra(), state.spectra
    assert np.sqrt((before * np.log(after / before) ** 2).sum(axis=1)).max() < 1.1 * MOST_DEVIATION
    assert (cosines(after[:3], before[3:]) < cosines(before[:3], before[3:]) + 0.02).all()
    assert call_presence(state.tumours, state.hyper).attributed[:, 3].sum() == pytest.approx(
        truth[:, 2].sum(), rel=0.15
    )


def test_a_tissue_changes_the_prior_odds_and_rules_nothing_out():
    prior, tissues = reference_prior(COSMIC), ["skin", "breast"]
    assert 0 < prior.prevalence.min() < prior.prevalence.max() < 1
    spectra = COSMIC[["SBS1", "SBS5", "SBS7a"]]
    counts = draw_counts(spectra, [[1, 4, 0], [300, 2000, 1000]], np.random.default_rng(1))
    few, many = (
        np.array([by_tumour(ppfcore.presence(counts[[at]], given, tissue=name)).at[at, "SBS7a"] for name in tissues])
        for at, given in enumerate([spectra, COSMIC])
    )
    log_odds = logit(prior.prevalence[prior.names.index("SBS7a"), tissue_columns(tissues)])
    assert log_odds[0] - log_odds[1] > 3
    assert np.diff(logit(few)) == pytest.approx(np.diff(log_odds), abs=0.2)
    assert many.min() > 0.99


def test_an_artefact_that_is_rare_in_the_tissue_gets_its_own_name(tmp_path):
    counts = Path(__file__).parent / "cases/counts-oxidation-called-repair/counts.tsv"
    status, said = init([tmp_path / "study.yaml", "--counts", counts], "--tissue breast")
    assert status == 0, said
    study = ppfcore.load_study(tmp_path / "study.yaml")
    (given,) = {analysis.settings.signatures for analysis in study.analyses.values()} - {None}
    called = by_tumour(ppfcore.presence(read_table(counts), given, tissue="breast")) > 0.5
    assert list(called.index[called["SBS45"]]) == ["T1", "T2", "T3", "T4"]
    causes = read_table(data.FOLDER / "aetiologies.tsv")["aetiology"]
    assert not called.filter(causes.index[causes.str.contains("repair")]).any(axis=None)


def few_mutations_from_the_prior(kind, tumours):
    """The catalogue, its prevalences, counts of three mutations each, and which signatures each tumour has."""
    catalogue, rng = ppfcore.cosmic(mutation_type=kind), np.random.default_rng(1)
    prior = reference_prior(catalogue)
    prevalence = prior.prevalence[:, 0]
    present = rng.random((tumours, len(prevalence))) < prevalence
    present = present[present.any(axis=1)]
    spectra = prior.normalise(present * np.exp(prior.log_share) @ prior.spectra())
    return catalogue, prevalence, pd.DataFrame(rng.multinomial(3, spectra).T, catalogue.index), present


@pytest.mark.parametrize("kind", BACKGROUNDS)
def test_with_a_handful_of_mutations_a_lone_tumour_has_no_sure_absence(kind):
    """A signature that made about one mutation would often have left no trace."""
    catalogue, prevalence, counts, _ = few_mutations_from_the_prior(kind, 6)
    found = np.array([ppfcore.presence(counts[[tumour]], catalogue)["probability"] for tumour in counts])
    assert (found / prevalence).min() > 0.01


@pytest.mark.parametrize("kind", BACKGROUNDS)
def test_with_a_handful_of_mutations_each_a_cohort_stays_near_the_prior(kind):
    """The tumours are drawn from the prior, so their probabilities must average to it, and be right when low."""
    catalogue, prevalence, counts, present = few_mutations_from_the_prior(kind, 200)
    found = by_tumour(ppfcore.presence(counts, catalogue))[catalogue.columns].to_numpy()
    np.testing.assert_allclose(found.mean(axis=0), prevalence, atol=0.15)
    assert present[found < 0.01].sum() < 2 * found[found < 0.01].sum() + 10


@pytest.mark.parametrize("kind", BACKGROUNDS)
@pytest.mark.parametrize("version", bundled.VERSIONS)
def test_every_bundled_signature_has_a_learnt_prior(version, kind):
    for assembly in bundled.ASSEMBLIES:
        catalogue = ppfcore.cosmic(assembly, kind, version)
        learnt = reference_prior(catalogue).prevalence[:, 0] != default_prior(catalogue).prevalence[:, 0]
        assert list(catalogue.columns[~learnt]) == []


def test_a_later_catalogue_changes_nothing_for_a_pinned_version(tmp_path, monkeypatch):
    counts, later = mixed_cohort(4), COSMIC.assign(SBS5=COSMIC["SBS5"].to_numpy()[::-1], SBS200=1 / 96)
    before = ppfcore.presence(counts, "cosmic", cosmic_version="3.4")
    monkeypatch.setattr(data, "FOLDER", shutil.copytree(data.FOLDER, tmp_path / "data"))
    monkeypatch.setattr(bundled, "VERSIONS", (*bundled.VERSIONS, "9.9"))
    monkeypatch.setattr(bundled, "_catalogue", bundled._catalogue.__wrapped__)
    later.to_csv(data.FOLDER / "COSMIC_v9.9_SBS_GRCh37.txt", sep="\t")
    assert "SBS200" in set(ppfcore.presence(counts, "cosmic", cosmic_version="9.9")["signature"])
    pd.testing.assert_frame_equal(ppfcore.presence(counts, "cosmic", cosmic_version="3.4"), before, check_exact=True)


@pytest.mark.parametrize("sites", ["exome", "panel"])
def test_the_composition_of_the_sites_is_allowed_for(sites, tmp_path):
    folder, given = ROOT / "ppfcore/cohort/composition", COSMIC[["SBS1", "SBS5", "SBS13", "SBS4"]]
    sequenced, genome = (read_table(folder / f"trinucleotides_GRCh37{part}.txt")["count"] for part in ("_exome", ""))
    if sites == "panel":
        sequenced = (genome / 1000 * np.random.default_rng(1).lognormal(0, 0.7, len(genome))).round().astype(int)
        sequenced.to_csv(sites := tmp_path / "sites.tsv", sep="\t")
    spectra = given.mul(
        (sequenced / genome)[[label[0] + label[2] + label[6] for label in given.index]].to_numpy(), axis=0
    )
    truth = pd.DataFrame([[1000, 5000, 2000 * (at % 2), 0] for at in range(60)], columns=given.columns)
    counts = (spectra / spectra.sum() @ truth.T).round()
    right, wrong = (
        by_tumour(ppfcore.presence(counts, given, sites=chosen), "activity")[given.columns]
        for chosen in (sites, "genome")
    )
    np.testing.assert_allclose(right, truth, rtol=0.05)
    assert (wrong - truth).abs().sum(axis=None) > 3 * (right - truth).abs().sum(axis=None)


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
    found = by_tumour(ppfcore.presence(draw_counts(spectra, truth, rng), "cosmic"), "activity") > 0
    np.testing.assert_array_equal(found["SBS26"], truth[:, 3] > 0)
    assert (found["SBS2"] == (truth[:, 2] > 0)).mean() > 0.9
    assert found.drop(columns=spectra.columns).sum(axis=None) <= 2


@pytest.mark.parametrize("seed", range(4))
def test_sharp_signatures_with_no_background_are_all_found(seed):
    """Channels that a tumour's first signature lacks were once put down to noise, hundreds of times the cohort's."""
    rng, spectra = np.random.default_rng(seed), COSMIC[["SBS2", "SBS13", "SBS17b", "SBS18"]]
    truth = rng.lognormal(np.log(500), 1, (24, 4)) * (rng.random((24, 4)) < [1, 0.5, 0.5, 0.5])
    found = by_tumour(ppfcore.presence(draw_counts(spectra, truth, rng, 0.01), spectra), "activity")[spectra.columns]
    assert found.to_numpy()[truth > 30].all()


def test_labels_layout_and_threads_decide_nothing_and_bad_counts_are_refused():
    counts, given = attribution.unlike_the_model("Poisson", 1, 40)[0].assign(empty=0), COSMIC[attribution.CANDIDATES]
    calls = ppfcore.presence(counts, given, threads=1)
    pd.testing.assert_frame_equal(calls, ppfcore.presence(counts, given, threads=2), check_exact=True)
    pd.testing.assert_frame_equal(calls, ppfcore.presence(counts.T, given), check_exact=True)
    renamed = ppfcore.presence(counts[::-1], given.add_prefix("my "))
    pd.testing.assert_frame_equal(calls.drop(columns="signature"), renamed.drop(columns="signature"), check_exact=True)
    assert not calls.query("sample == 'empty'")[["probability", "activity"]].any(axis=None)
    for wrong, message in ((-counts, "negative"), (counts.astype(object).replace(0, "x"), "'x'"), (0 * counts, "0")):
        with pytest.raises(ppfcore.InputError, match=message):
            ppfcore.presence(wrong, given)


@pytest.mark.parametrize("seed", range(6))
def test_any_counts_get_a_whole_answer(seed):
    rng = np.random.default_rng(seed)
    catalogue = ppfcore.cosmic(mutation_type=("SBS96", "DBS78", "ID83")[seed % 3])
    given, tumours = catalogue.sample((1, 4, 20)[seed // 2], axis=1, random_state=seed), (1, 14)[seed % 2]
    counts = draw_counts(given, rng.lognormal(2, 3, (tumours, given.shape[1])) + 3, rng, 0.5)
    calls = ppfcore.presence(counts, given)
    assert calls["probability"].between(0, 1).all()
    np.testing.assert_allclose(calls.groupby("sample")["activity"].sum(), counts.sum())


def test_channels_of_no_known_type_and_of_probability_zero():
    given = pd.DataFrame({"left": [0.6, 0.3, 0.1, 0, 0, 0], "right": [0, 0, 0.1, 0.2, 0.7, 0]}, list("uvwxyz"))
    truth = np.array([[500, 0], [0, 500], [300, 200], [1, 0]])
    with pytest.warns(ppfcore.InputWarning, match="no known mutation type"):
        calls = ppfcore.presence((given @ truth.T).round(), given)
    np.testing.assert_allclose(by_tumour(calls, "activity"), truth, rtol=0.02, atol=1e-6)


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
