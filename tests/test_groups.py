"""Groups of tumours: the clinical table, and the differences in effects."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import ppfcore
from benchmarks.groups.common import group_by
from benchmarks.groups.genomes import plant_slope
from ppfcore.cohort.grouping import grouping_of
from ppfcore.inference.groups.comparing import Comparer
from ppfcore.inference.groups.effects import DEPARTURE_SD, PRIOR_SD
from ppfcore.reading.text.traits import Traits, read_traits

NAMES = [f"t{number}" for number in range(12)]
SIGNATURES = ["SBS1", "SBS2", "SBS13"]


def traits_of(names, values):
    return Traits(
        "traits.tsv", {name: at + 2 for at, name in enumerate(names)}, {"arm": dict(zip(names, values, strict=True))}
    )


def compare_effects(fit, cohort, treated):
    grouping = group_by(cohort, pd.Series(treated, cohort.samples).astype(bool), baseline="False")
    return Comparer(fit, cohort).compare_effects(grouping)


@pytest.fixture(scope="module")
def simulated():
    scenario = ppfcore.Scenario(
        samples=40,
        bins=1500,
        covariates=2,
        relevant_covariates=2,
        cosmic_signatures=tuple(SIGNATURES),
        random_signatures=0,
        burden=500,
        effect_sd=0.2,
    )
    return ppfcore.simulate(scenario, 3).cohort


def test_a_table_is_read_under_a_title_with_blanks_and_strangers(tmp_path):
    rows = "".join(f"{name};{arm}\n" for name, arm in zip(NAMES, ["None"] * 6 + ["01"] * 5 + ["NA"], strict=True))
    (path := tmp_path / "traits.csv").write_text(f"Our trial;\nid;arm\nstranger;01\n{rows}")
    with pytest.warns(ppfcore.InputWarning, match="no tumours of the cohort: stranger"):
        facts = grouping_of(read_traits(path, NAMES), NAMES, "arm", None).facts
    assert (facts["sizes"], facts["baseline"], facts["without_value"]) == ({"None": 6, "01": 5}, "None", 1)


@pytest.mark.parametrize(
    ("values", "baseline", "message"),
    [
        (["a"] * 10 + ["b"] * 2, None, r"too small or too few: a \(10\), b \(2\)"),
        (["1"] * 12, None, "varies among too few patients"),
        ([""] * 12, None, "no value"),
        (["a", "b"] * 6, "c", "Choose among a, b"),
        ([*map(str, range(11)), ">90"], None, "line 13: '>90' is no plain number"),
        ([f"{number % 2},5" for number in range(12)], None, "line 2: '0,5' is no plain number"),
    ],
)
def test_a_trait_that_cannot_be_compared_says_why(values, baseline, message):
    with pytest.raises(ppfcore.InputError, match=message):
        grouping_of(traits_of(NAMES, values), NAMES, "arm", baseline)


@pytest.mark.parametrize("keys", [{}, {"sparse": True, "opportunity": True, "curves": "all"}])
def test_a_planted_slope_is_recovered_and_the_fit_does_not_change(simulated, keys, tmp_path, monkeypatch):
    treated, covariate = np.arange(40) % 2 == 1, simulated.covariates.names[0]
    cohort = plant_slope(simulated, treated, covariate, 0.4, np.random.default_rng(1))
    cohort = replace(cohort, traits=traits_of(cohort.samples, np.where(treated, "yes", "no").tolist()))
    cohort.save(tmp_path / "cohort.npz")
    fit = ppfcore.fit(ppfcore.Cohort.load(tmp_path / "cohort.npz"), signatures=SIGNATURES, groups="arm", **keys)
    effects = fit.group_effects.query("signature != 'all'")
    truth = 0.4 * (effects["covariate"] == covariate)
    assert (abs(effects["difference"] - truth) < 0.75 * (effects["upper"] - effects["lower"])).all()
    assert (effects.loc[truth > 0, "q"] < 0.001).all()
    pd.testing.assert_frame_equal(fit.effects, ppfcore.fit(cohort, signatures=SIGNATURES, **keys).effects)
    monkeypatch.setattr("ppfcore.inference.groups.effects.SAMPLED_BINS", 500)
    sampled = compare_effects(fit, cohort, treated)
    both = fit.group_effects.merge(sampled, on=["signature", "covariate"])
    for column in ("difference", "upper"):
        np.testing.assert_allclose(both[f"{column}_x"], both[f"{column}_y"], atol=0.02)
    ppfcore.write_results(fit, cohort, tmp_path)
    assert (tmp_path / "group_activities.tsv").exists()
    pd.testing.assert_frame_equal(ppfcore.Fit.load(tmp_path).group_effects, fit.group_effects)
    assert not ppfcore.apply(fit, cohort).differences


def joint_mode(fit, cohort, trait):
    """Of one dense model of all the tumours: shared effects, a block of differences, and each tumour's departure."""
    values, mutations, fitted = cohort.covariates.values.astype(float), cohort.mutations, fit.parameters
    tumours, (count, width) = len(trait), fitted.coefficients.shape
    bases = np.array([cohort.copy_number.of_sample(own, len(values)) for own in range(tumours)]) * cohort.bins.weight
    design = np.column_stack([np.ones(tumours), trait - trait.mean(), DEPARTURE_SD * np.eye(tumours)])
    precisions = np.append(np.full(2, PRIOR_SD**-2), np.ones(tumours))[:, None, None]
    of_tumour = np.eye(tumours)[mutations.sample]
    offered = (fitted.activities[:, mutations.sample] * fitted.signatures[:, mutations.channel]).T

    def loss(flat):
        blocks = flat.reshape(-1, count, width)
        rates = np.exp((fitted.coefficients + np.tensordot(design, blocks, 1)) @ values.T) * bases[:, None]
        rates /= rates.sum(axis=2, keepdims=True)
        parts = offered * rates[mutations.sample, :, mutations.bin]
        shares = parts / parts.sum(axis=1, keepdims=True)
        seen = np.stack([of_tumour.T @ (shares * own[:, None]) for own in values[mutations.bin].T], axis=2)
        scores = seen - (of_tumour.T @ shares)[..., None] * (rates @ values)
        gradient = precisions * blocks - np.tensordot(design.T, scores, 1)
        return (precisions * blocks**2).sum() / 2 - np.log(parts.sum(axis=1)).sum(), gradient.ravel()

    found = minimize(loss, np.zeros((tumours + 2) * count * width), jac=True, method="L-BFGS-B", tol=1e-11)
    return found.x.reshape(-1, count, width)[1]


@pytest.mark.parametrize("slope", [0.03, 0.4])
def test_the_differences_are_the_mode_of_one_model_of_all_tumours(simulated, slope):
    cohort, treated = simulated.with_samples(simulated.samples[:14]), np.arange(14) % 2 * 1.0
    cohort = plant_slope(cohort, treated == 1, cohort.covariates.names[0], slope, np.random.default_rng(1))
    fit = ppfcore.fit(cohort, signatures=SIGNATURES, sparse=True)
    table = compare_effects(fit, cohort, treated).set_index(["signature", "covariate"])
    table = table.loc[list(product(fit.names, fit.covariates))]
    errors = (table["difference"] - joint_mode(fit, cohort, treated).ravel()) / (table["upper"] - table["lower"])
    assert abs(errors.to_numpy()).max() < 0.05


@pytest.mark.parametrize(("kind", "sparse"), [("DBS78", False), ("ID83", True)])
def test_the_other_types_are_compared_too(simulated, kind, sparse):
    treated, covariate = np.arange(40) % 2 == 1, simulated.covariates.names[0]
    cohort = plant_slope(simulated, treated, covariate, 0.4, np.random.default_rng(1))
    channels = tuple(ppfcore.cosmic(mutation_type=kind).index)
    given = ppfcore.cosmic().loc[list(cohort.channels), SIGNATURES].groupby(np.arange(96) % len(channels)).sum()
    cohort = replace(
        cohort,
        channels=channels,
        mutations=replace(cohort.mutations, channel=cohort.mutations.channel % len(channels)),
        traits=traits_of(cohort.samples, np.where(treated, "yes", "no").tolist()),
    )
    fit = ppfcore.fit(cohort, signatures=given.set_axis(channels).add_prefix("my "), sparse=sparse, groups="arm")
    own = fit.group_effects.query("signature != 'all' and covariate == @covariate")
    assert own["difference"].to_numpy() == pytest.approx([0.4] * 3, abs=0.1)


def test_one_hypermutated_tumour_makes_no_finding(simulated):
    mutations, rng = simulated.mutations, np.random.default_rng(1)
    weights = np.exp(simulated.covariates.values[mutations.bin, 0].astype(float))
    rows = np.append(np.arange(len(mutations)), rng.choice(len(mutations), 40_000, p=weights / weights.sum()))
    swollen = replace(
        mutations.take(rows), sample=np.append(mutations.sample, np.zeros(40_000, mutations.sample.dtype))
    )
    cohort = replace(simulated, mutations=swollen.take(np.lexsort((swollen.sample, swollen.position, swollen.bin))))
    cohort = replace(cohort, patients=cohort.samples)
    effects = compare_effects(ppfcore.fit(cohort, signatures=SIGNATURES), cohort, np.arange(40) < 20)
    assert effects["q"].count() == 8
    assert effects["q"].min() > 0.05


def test_a_numeric_trait_gives_a_slope_for_one_standard_deviation(simulated):
    cohort, ages, covariate = simulated, np.arange(40) // 8, simulated.covariates.names[0]
    for age in range(5):
        cohort = plant_slope(cohort, ages == age, covariate, 0.15 * (age - 2), np.random.default_rng(age))
    cohort = replace(cohort, traits=traits_of(cohort.samples, list(map(str, ages))))
    effects = ppfcore.fit(cohort, signatures=SIGNATURES, groups="arm").group_effects
    own = effects[(effects["covariate"] == covariate) & (effects["signature"] != "all")]
    assert own["difference"].to_numpy() == pytest.approx(0.15 * ages.std(ddof=1), abs=0.05)


def test_adjusting_removes_a_difference_in_effects_that_is_only_of_the_centre(simulated):
    centre, rng = np.arange(40) < 20, np.random.default_rng(1)
    cohort = plant_slope(simulated, centre, simulated.covariates.names[0], 0.4, rng)
    table = pd.DataFrame({"arm": centre ^ (np.arange(40) % 4 == 0), "centre": centre}, cohort.samples)
    comparer = Comparer(ppfcore.fit(cohort, signatures=SIGNATURES), cohort)
    assert comparer.compare_effects(group_by(cohort, table[["arm"]]))["q"].min() < 0.05
    adjusted = comparer.compare_effects(group_by(cohort, table))
    assert adjusted["q"].min() > 0.05
    assert adjusted["difference"].abs().max() < 0.07


def test_a_tumour_without_mutations_has_a_burden_but_no_shares(simulated):
    cohort = replace(simulated, mutations=simulated.mutations.take(simulated.mutations.sample > 0))
    fit, treated = ppfcore.fit(cohort, signatures=SIGNATURES), pd.Series(np.arange(40) < 10, cohort.samples)
    tests = Comparer(fit, cohort).compare_activities(group_by(cohort, treated)).set_index(["measure", "signature"])
    shares, logs = fit.activities["SBS1"] / fit.activities.sum(axis=1), np.log1p(cohort.counts.sum())
    assert tests.loc[("share", "SBS1"), "difference"] == pytest.approx(shares[1:10].mean() - shares[10:].mean())
    assert tests.loc[("activity", "all"), "difference"] == pytest.approx(logs[:10].mean() - logs[10:].mean())


def test_effects_are_compared_within_patients(simulated):
    late, covariate = np.arange(40) % 2 == 1, simulated.covariates.names[0]
    cohort = plant_slope(simulated, late, covariate, 0.2, np.random.default_rng(1))
    cohort = plant_slope(cohort, np.arange(40) < 20, covariate, -0.3, np.random.default_rng(2))
    cohort = replace(cohort, patients=tuple(f"p{number // 2}" for number in range(40)))
    fit = ppfcore.fit(cohort, signatures=SIGNATURES)
    paired, unpaired = (
        compare_effects(fit, design, late).query(f"signature != 'all' and covariate == {covariate!r}")
        for design in (cohort, replace(cohort, patients=()))
    )
    assert ((paired["lower"] < 0.2) & (paired["upper"] > 0.2) & (paired["q"] < 0.05)).all()
    assert (paired["upper"] - paired["lower"]).median() < 0.8 * (unpaired["upper"] - unpaired["lower"]).median()


def test_what_a_patients_samples_share_cancels_however_unequal_they_are(simulated):
    """Half of the patients have other effects, and tiny late samples."""
    number, rng = np.arange(40), np.random.default_rng(1)
    cohort = plant_slope(simulated, number < 20, simulated.covariates.names[0], 0.3, rng)
    kept = np.where((number < 20) & (number % 2 == 1), 0.1, 1)[cohort.mutations.sample]
    mutations = cohort.mutations.take(rng.random(len(kept)) < kept)
    cohort = replace(cohort, mutations=mutations, patients=tuple(f"p{pair}" for pair in number // 2))
    effects = compare_effects(ppfcore.fit(cohort, signatures=SIGNATURES), cohort, number % 2 == 1)
    assert effects.query("signature != 'all'")["difference"].abs().max() < 0.07


def test_the_papers_activities_do_not_hide_a_flat_signatures_difference():
    flat = ("SBS5", "SBS40a")
    scenario = ppfcore.Scenario(
        samples=30,
        bins=1500,
        covariates=1,
        relevant_covariates=1,
        cosmic_signatures=flat,
        random_signatures=0,
        burden=4000,
        effect_sd=0.01,
    )
    cohort, treated = ppfcore.simulate(scenario, 1).cohort, np.arange(30) % 2 == 1
    cohort = plant_slope(cohort, treated, cohort.covariates.names[0], 0.4, np.random.default_rng(1))
    effects = compare_effects(ppfcore.fit(cohort, signatures=flat), cohort, treated)
    assert effects["difference"].to_numpy() == pytest.approx([0.4] * 3, abs=0.15)
