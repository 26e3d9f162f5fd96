"""The report's cautions and its first screen, from tables alone."""

import io
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import ppfcore
from ppfcore.cohort.assembling import _heavy_losses
from ppfcore.plots.pages import signatures_page
from ppfcore.plots.panels import coefficient_map
from ppfcore.plots.style import page
from ppfcore.study.study import Study
from ppfcore.summaries.misfit import poorly_explained
from ppfcore.summaries.tables import Tables
from workflow.report import findings, opening, sentences
from workflow.report.cautions import Kind, cautions_of
from workflow.report.effects import effect_table
from workflow.report.results import Result

COSMIC = ppfcore.cosmic()


def cosines(counts, fitted):
    return (counts * fitted).sum(axis=1) / np.linalg.norm(counts, axis=1) / np.linalg.norm(fitted, axis=1)


def test_a_low_cosine_is_a_misfit_only_if_few_mutations_do_not_explain_it():
    rng, shapes = np.random.default_rng(1), COSMIC[["SBS1", "SBS5", "SBS13", "SBS40a"]].to_numpy().T
    fitted = rng.dirichlet([0.3, 2, 0.3, 2], 1000) @ shapes
    fitted /= fitted.sum(axis=1, keepdims=True)
    counts = rng.multinomial(np.rint(np.geomspace(1, 1000, 1000)).astype(int), fitted)
    assert (cosines(counts, fitted) < 0.9).sum() > 600
    assert not poorly_explained(counts, fitted).any()
    # A signature that the fit lacks, as much again, in tumours of 60 mutations and up.
    burnt, sun = np.arange(600, 1000, 50), COSMIC["SBS7a"] / COSMIC["SBS7a"].sum()
    counts[burnt] += rng.multinomial(counts[burnt].sum(axis=1), sun)
    found = set(np.flatnonzero(poorly_explained(counts, fitted)))
    assert set(burnt) <= found and len(found) <= len(burnt) + 1
    assert poorly_explained(counts[burnt[-1:]], fitted[burnt[-1:]]).all()
    assert not poorly_explained(0 * counts[:1], fitted[:1]).any()


@pytest.fixture(scope="module")
def discovered():
    spectra = {
        "SigN01": COSMIC["SBS1"],
        "SigN02": COSMIC[["SBS2", "SBS13"]].mean(axis=1),
        "SigN03": COSMIC[["SBS4", "SBS17b"]] @ [0.8, 0.2],
        "SigN04": COSMIC["SBS3"] * np.exp(np.random.default_rng(1).normal(0, 0.36, 96)),
    }
    activities = pd.DataFrame([[40.0, 30, 20, 10]] * 12, [f"T{at}" for at in range(12)], list(spectra))
    settings = {"sparse": True, "fixed_signatures": False, "strands": []}
    summary = {"method": "PPF", "settings": settings, "starts": [{}] * 3}
    tables = Tables.of_factors(pd.DataFrame(spectra), activities, None, summary, "GRCh37")
    stability = {"starts_found": [3, 1, 2, 3], "halves_held": [2, 5, 5, 2], "tumours": [1, 12, 12, 12]}
    return replace(tables, overview=tables.overview.assign(**stability))


def test_a_merged_signature_is_not_passed_off_as_one_process(discovered):
    table = findings.overview(Result("a", "c", discovered, None))
    assert list(table)[:5] == ["status", "starts found", "halves held", "tumours", "COSMIC mix"]
    assert list(table["status"]) == ["known", "mix", "mix", "loosely known"]
    assert list(table["share (%)"]) == pytest.approx([40, 30, 20, 10])
    assert list(findings.causes(discovered))[2:] == ["a mix of SBS4 and SBS17b", "loosely like SBS3"]
    assert pd.isna(table.at["SigN04", "proposed cause"])
    assert signatures_page(discovered).axes[2].get_ylabel() == "SigN03, a mix:\nSBS4 + SBS17b"


def test_a_caution_is_given_once_and_only_if_it_is_more_than_chance(discovered):
    samples = pd.DataFrame({"mutations": 100, "cosine": 0.7, "poor_fit": False}, discovered.activities.index)
    one = Result("a", "c", discovered, samples)
    other = Result("b", "c", discovered, samples.assign(poor_fit=samples.index == "T3"))
    poor, merged, unstable = cautions_of([one, other])
    assert (poor.kind, merged.kind, unstable.kind) == (Kind.MISFIT, Kind.MERGED, Kind.UNSTABLE)
    # SBS2 and SBS13 have one cause, and half of all halves lack a signature that one tumour has.
    assert merged.cases == dict.fromkeys("ab", "SigN03 (a mix of SBS4 and SBS17b), SigN04 (loosely like SBS3)")
    assert (unstable.cases, poor.cases) == (dict.fromkeys("ab", "SigN02, SigN04"), {"b": "T3"})
    assert str(unstable).endswith(f": in a, SigN02, SigN04; in b, SigN02, SigN04. {unstable.remedy}")


@pytest.mark.parametrize("sparse", [True, False])
def test_a_new_signature_in_nearly_every_tumour_is_not_announced_as_a_discovery(discovered, sparse):
    activities = discovered.activities.copy()
    activities.iloc[:1, 2] = activities.iloc[:2, 3] = 0 if sparse else 1
    settings = discovered.summary["settings"] | {"sparse": sparse, "rank": 4}
    summary = discovered.summary | {"settings": settings, "starts": [{"rank": 4}] * 3}
    overview = discovered.overview.assign(status=["known", "known", "new", "new"], starts_found=3, halves_held=5)
    tables = replace(discovered, activities=activities, overview=overview, summary=summary)
    samples = pd.DataFrame({"mutations": 90, "poor_fit": False}, activities.index)
    (caution,) = cautions_of([result := Result("a", "c", tables, samples)])
    assert caution.kind is Kind.BACKGROUND and caution.cases == {"a": "SigN03"}
    assert sentences.describe_discoveries(result).endswith("1 may be only background and SigN04 is new.")
    alone = replace(result, tables=replace(tables, activities=discovered.activities))
    assert sentences.describe_discoveries(alone).endswith("2 match one of COSMIC's and 2 may be only background.")


def test_a_bent_signatures_label_stays_level(discovered):
    given = discovered.signatures[["SigN01"]].reset_index()
    bent = replace(discovered, given=given, overview=discovered.overview.assign(bend_cosine=0.99))
    label = signatures_page(bent).axes[0].yaxis.label
    assert (label.get_text(), label.get_rotation(), label.get_ha()) == ("SigN01\ncosine to given 0.990", 0, "right")


def test_an_effect_with_no_interval_is_not_drawn_as_a_finding(discovered):
    effects = pd.DataFrame({"GC": [0.5, 0.1, -0.4, 0.3]}, discovered.overview.index)
    margins, axes = pd.Series([0.2, 0.2, 0.2, np.nan], effects.index), page(2).subplots()
    bounds = effects.sub(margins, axis=0), effects.add(margins, axis=0)
    coefficient_map(axes, replace(discovered, coefficients=effects), bounds=bounds)
    assert [text.get_text() for text in axes.texts] == ["0.50", "-0.40"]


def test_a_strip_is_white_only_where_no_tumour_has_the_signature():
    activities = pd.DataFrame({"small": [9.0, 0, 1, 0], "large": [1.0, 50, 30, 70]}, list("abcd"))
    assert list(opening.order_tumours(activities)) == list("bdca")
    for tumours in (4, 2500):
        parts = np.append(np.zeros(tumours - 1), 0.001)
        white = (imread(io.BytesIO(opening.share_strip(parts)))[0] == 1).all(axis=1)
        assert white.tolist() == [True] * (min(tumours, opening.PIXELS) - 1) + [False]


def test_a_note_names_ten_tumours_at_most():
    ledger = pd.DataFrame({"read": 5, "kept": 0, "duplicate": 0, "indel": 5}, [f"T{at}" for at in range(300)])
    assert "T9 (keeps 0 of 5), and 290 more: " in _heavy_losses(ledger, ())[0]


def test_optional_sentences_on_adjacent_lines_do_not_run_together():
    """The line break after a block is trimmed, so one of the two sentences must bring its own space."""
    templates = list(Path(opening.__file__).parent.glob("*.html"))
    joined = r"\w+\W*\.\{% endif %\}\n(?:\{% if [^%]*%\})?[A-Z]\w*"
    assert templates
    assert [found for path in templates for found in re.findall(joined, path.read_text())] == []


def test_every_effect_is_a_rate_ratio_and_only_a_known_direction_is_named(discovered):
    tracks = {"timing": "a.bw", "RepliTime": "b.bw", "State": {"states": "c.bed", "baseline": "Quies"}}
    study = Study.model_validate(
        {"name": "a", "covariates": tracks, "strands": {"replication": {"from_timing": "timing"}}}
    )
    coefficients = pd.DataFrame(
        {"timing": np.log(1.13), "RepliTime": -0.3, "State:Enh": 0.5, "other": 0.01}, discovered.overview.index
    )
    effects = coefficients.rename_axis(columns="covariate").stack().rename("estimate").reset_index()
    effects = effects.assign(lower=effects["estimate"] - 0.1, upper=effects["estimate"] + 0.1)
    table = effect_table(study, replace(discovered, coefficients=coefficients, effects=effects), strands=False)
    assert len(table) == 16
    assert table.loc["SigN02", ["covariate", "reading"]].to_numpy().tolist() == [
        ["State:Enh", "more in Enh than in Quies"],
        ["RepliTime", "less where RepliTime is high"],
        ["timing", "more in early-replicating DNA"],
        ["other", "no clear effect"],
    ]
    assert table.loc["SigN02", "rate ratio"].iloc[2] == pytest.approx(1.13)


def test_a_fit_is_called_good_only_where_a_misfit_could_have_shown(discovered):
    # SBS1 is sharp, so 150 mutations show its shape. SigN04 is flat, and needs more.
    activities = pd.DataFrame(0.0, list("abcde"), discovered.activities.columns)
    activities.iloc[:3, 0], activities.iloc[3:, 3] = [3, 150, 150], [150, 5000]
    samples = pd.DataFrame({"mutations": activities.sum(axis=1), "cosine": 0.99, "poor_fit": activities.index == "c"})
    result = Result("a", "c", replace(discovered, activities=activities), samples)
    assert list(result.fit_verdicts) == ["undetermined", "good", "poor", "undetermined", "good"]
    assert sentences.describe_fit(result).endswith("1 of 5 tumours; in another 2 the mutations are too few to tell.")


def test_discovered_signatures_are_matched_to_the_studys_version_of_cosmic(tmp_path):
    (COSMIC[["SBS1"]] * 1000).round().set_axis(["T1"], axis=1).to_csv(tmp_path / "counts.tsv", sep="\t")
    analyses = {"new": {}, "refit": {"signatures": "cosmic", "cosmic_version": "3.6"}, "old": {"signatures": "cosmic"}}
    study = {
        "name": "a",
        "cohorts": {"c": {"counts": "counts.tsv"}},
        "analyses": analyses | {"set": {"cosmic_version": 3.4}},
    }
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    versions = {
        name: keys.cosmic_version for name, keys in ppfcore.load_study(tmp_path / "study.yaml").analyses.items()
    }
    assert versions == {"new": "3.6", "refit": "3.6", "old": "3.4", "set": "3.4"}
