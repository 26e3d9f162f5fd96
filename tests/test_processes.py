"""Verdicts on processes, and intervals of activities, on synthetic tumours."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import ppfcore
from ppfcore.channels.catalogue import aetiologies
from ppfcore.cohort.matrix import Matrix
from ppfcore.inference.search.processes import change_prior, process_table
from ppfcore.inference.search.searching import search
from ppfcore.inference.search.subsets import Subsets
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.processes import known_processes, process_prevalences, process_profiles

SBS, ID = (ppfcore.cosmic(mutation_type=kind, version="3.6") for kind in ("SBS96", "ID83"))
AGEING, USUAL_INDELS = {"SBS1": 600, "SBS5": 2400}, {"ID1": 100, "ID2": 40, "ID5": 120}


def draw(catalogue, tumours, seed=1):
    activities = pd.DataFrame(tumours).fillna(0)
    means = catalogue[activities.index] @ activities
    return pd.DataFrame(np.random.default_rng(seed).poisson(means), means.index, means.columns)


def statuses(counts, **options):
    return ppfcore.processes(counts, **options).pivot(index="sample", columns="process", values="status")


def test_the_tables_of_processes_agree_with_each_other_and_with_cosmic():
    known, profiles = known_processes(), process_profiles()
    assert list(process_prevalences().index) == list(known.index)
    for process, row in known.iterrows():
        assert list(profiles.loc[[process], "signature"]) == row["signatures"] + row["shared"]
    assert profiles["signature"].isin(aetiologies().index).all()


def test_a_change_of_prior_is_that_of_quadrature():
    seen, error, shift, spread = 1.3, 0.6, -0.8, 0.5
    variance = 1 / (1 + error**-2)

    def moment(power, mean, sd):
        return integrate.quad(lambda x: x**power * stats.norm.pdf(seen, x, error) * stats.norm.pdf(x, mean, sd), -9, 9)[
            0
        ]

    mass, first, second = (moment(power, shift, spread) for power in range(3))
    expected = mass / moment(0, 0, 1), first / mass, second / mass - (first / mass) ** 2
    np.testing.assert_allclose(change_prior(seen * variance / error**2, variance, shift, spread), expected, rtol=1e-6)


@pytest.mark.parametrize("share", [0.15, 0.6])
def test_a_planted_process_is_never_absent_and_a_strong_one_is_present(share):
    known, profiles = known_processes(), process_profiles()
    tumours = {"none": AGEING}
    for process, signatures in known["signatures"].items():
        profile = profiles.loc[[process]].set_index("signature")["prevalence_with"]
        usual = profile[[name for name in signatures if name in SBS]].nlargest(2).index
        tumours[process] = AGEING | dict.fromkeys(usual, 3000 * share / (1 - share) / len(usual))
    table = statuses(draw(SBS, tumours))
    planted = pd.Series({process: table.loc[process, process] for process in known.index})
    assert (planted != "absent").all()
    assert share < 0.5 or (planted.drop("HRD") == "present").all()
    assert "present" not in set(table.loc["none"])
    assert (table.loc["none", ["MMRd", "POLE", "UV", "APOBEC"]] == "absent").all()


def test_with_a_handful_of_mutations_nothing_is_absent():
    rng = np.random.default_rng(1)
    counts = {f"T{size}": rng.multinomial(size, SBS["SBS18"] / SBS["SBS18"].sum()) for size in (0, 1, 3, 10, 25)}
    table = ppfcore.processes(pd.DataFrame(counts, SBS.index))
    assert len(table) == 5 * len(known_processes())
    assert "absent" not in set(table["status"])
    empty = table[table["sample"] == "T0"]
    np.testing.assert_allclose(empty["probability"], process_prevalences()["all"])


def test_the_indels_decide_what_the_substitutions_leave_open():
    flat = AGEING | {"SBS3": 2000}
    substitutions = draw(SBS, {"deficient": flat, "proficient": flat, "no indels": flat})
    indels = draw(ID, {"deficient": USUAL_INDELS | {"ID6": 200, "ID8": 80}, "proficient": {"ID1": 900, "ID2": 600}})
    alone, together = statuses(substitutions)["HRD"], statuses([substitutions, indels])["HRD"]
    assert together["deficient"] == "present"
    assert together["proficient"] != "present"
    assert together["no indels"] == alone["no indels"] != "absent"


def test_a_verdict_depends_on_no_other_tumour_and_on_no_order():
    tumours = {"a": AGEING | {"SBS2": 90}, "b": AGEING | {"SBS44": 9000}, "c": {"SBS4": 40}}
    counts = [draw(SBS, tumours), draw(ID, dict.fromkeys(tumours, USUAL_INDELS))]
    whole = ppfcore.processes(counts, tissue="lung").set_index(["sample", "process"])
    alone = ppfcore.processes([table[["a"]] for table in counts[::-1]], tissue="lung").set_index(["sample", "process"])
    pd.testing.assert_frame_equal(alone, whole.loc[["a"]], rtol=1e-6)


def test_no_verdict_overrules_an_evident_signature():
    doublets = draw(ppfcore.cosmic(mutation_type="DBS78"), {"T": {"DBS1": 500}})
    substitutions = draw(SBS, {"T": AGEING})
    assert statuses(substitutions).loc["T", "UV"] == "absent"
    assert statuses([substitutions, doublets]).loc["T", "UV"] == "undetermined"


def test_no_call_contradicts_a_verdict():
    names = ["smoker", "non-smoker"]
    substitutions = draw(SBS, dict(zip(names, [AGEING | {"SBS4": 20_000}, {"SBS2": 3000, "SBS13": 3000}], strict=True)))
    indels = draw(ID, dict.fromkeys(names, USUAL_INDELS | {"ID3": 35}))
    verdicts = process_table([Matrix(substitutions), Matrix(indels)], dict.fromkeys(names), 1)
    assert list(verdicts.query("process == 'tobacco'")["status"]) == ["present", "absent"]
    tumours, column = Tumours.from_table(indels), ID.columns.get_loc("ID3")
    assert (search(tumours, ID).calls.attributed[:, column] > 0).all()
    calls = search(tumours.with_verdicts(verdicts), ID).calls
    assert calls.attributed[0, column] > 0
    assert calls.attributed[1, column] == calls.upper[1, column] == 0
    np.testing.assert_allclose(calls.attributed.sum(axis=1), indels.sum())


def test_a_verdict_alone_makes_no_call():
    substitutions = draw(SBS, {"T": AGEING | {"SBS3": 6000}})
    indels = draw(ID, {"T": USUAL_INDELS | {"ID6": 300, "ID8": 100}})
    doublets = draw(ppfcore.cosmic(mutation_type="DBS78"), {"T": {"DBS2": 3}})
    cohort = ppfcore.cohort_from_counts([substitutions, indels, doublets])
    assert statuses([substitutions, indels, doublets]).loc["T", "HRD"] == "present"
    fit = ppfcore.fit(cohort, sparse=True, signatures="cosmic", mutation_type="DBS78", progress=False)
    assert "DBS13" not in fit.activities


def test_an_interval_has_the_quantiles_of_its_mixture():
    log_odds = stats.logistic.ppf([0.01, 0.38, 0.9, 0.9999])
    described = np.array([[log_odds, np.full(4, 200.0), np.full(4, 0.1)]])
    lower, upper = Subsets.from_kernel(np.ones((1, 1)), described).intervals()
    rng = np.random.default_rng(1)
    draws = rng.gamma(10, 20, (200_000, 4)) * (rng.logistic(size=(200_000, 4)) < log_odds)
    np.testing.assert_allclose(np.vstack([lower, upper]), np.quantile(draws, [0.025, 0.975], axis=0), rtol=0.02)


def test_intervals_cover_the_truth_and_allow_for_absence():
    rng, names = np.random.default_rng(2), ["SBS1", "SBS2", "SBS8", "SBS5", "SBS13", "SBS18"]
    truth = pd.DataFrame(rng.lognormal(5, 0.8, (6, 150)) * (rng.random((6, 150)) < 0.6), names).rename(columns=str)
    truth.loc["SBS5"] += 200
    table = ppfcore.presence(draw(SBS, truth), names, cosmic_version="3.6")
    true = truth.T.to_numpy().ravel()
    assert 0.88 < ((table["lower"] <= true) & (true <= table["upper"]))[true > 0].mean() < 0.995
    assert table["activity"].between(table["lower"], table["upper"]).all()
    unsure = table[table["probability"].between(0.05, 0.95)]
    assert len(unsure) > 10
    assert (unsure["lower"] == 0).all()
    assert (unsure["upper"] > 0).all()


def test_a_hypermutated_tumours_intervals_lie_about_its_activities():
    counts = draw(SBS, {"T": {"SBS10a": 1_200_000, "SBS10b": 300_000, "SBS28": 800_000}})
    counts["T"] = (counts["T"] * np.random.default_rng(3).lognormal(0, 0.5, 96)).astype(int)
    table = ppfcore.presence(counts, "cosmic").query("probability > 0.99 and activity > 100_000")
    assert len(table) >= 3
    assert (table["lower"] < 0.99 * table["activity"]).all()
    assert (table["upper"] > 1.01 * table["activity"]).all()
