"""Each tumour's tissue, from the study file to the cohort."""

import json

import numpy as np
import pandas as pd
import pytest

import ppfcore
from benchmarks.miniature import Miniature
from ppfcore import Cohort, InputError, load_study
from ppfcore.cli import main
from ppfcore.cohort.tissues import tissues_of
from ppfcore.storage import load_arrays, save_arrays
from tests.test_count_matrices import matrix
from tests.toy import LENGTHS, SAMPLES
from workflow.report.methods import _prior_odds

pytestmark = pytest.mark.filterwarnings("ignore::ppfcore.InputWarning")
POOLED = {"traits": "clinical.csv", "tissue": {"trait": "cancer"}}
MIXED = ("breast", None, "head-and-neck", None)


def write_traits(toy, cancers=("Breast", "", "head and neck", "other"), samples=SAMPLES):
    rows = [f"{sample},{cancer}" for sample, cancer in zip(samples, cancers, strict=False)]
    toy.write("clinical.csv", ["tumour,Cancer", *reversed(rows)])


def test_names_are_normalised_and_no_value_is_any_cancer():
    assert tissues_of(None, "ab") == tissues_of("Other", "ab") == (None, None)
    assert tissues_of(" Soft_Tissue ", "ab") == ("soft-tissue",) * 2
    given = {"f": "Lung", "a": None, "b": np.nan, "c": " ", "d": pd.NA, 5: "skin", "unused": "mars"}
    for form in (given, pd.Series(given)):
        assert tissues_of(form, "abcd5f") == (None, None, None, None, "skin", "lung")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("brest", "Did you mean `breast`.*bladder, bone"),
        ({"a": "skin", "b": "melanoma"}, "tissue of b.*Did you mean `skin`"),
        ({"a": "skin"}, "No tissue is given for b"),
        (pd.Series(["skin", "lung", "skin"], list("aab")), "Two tissues are given for a"),
        (["skin", "lung"], "mapping or Series"),
    ],
)
def test_bad_tissues_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        tissues_of(given, "ab")


def test_tissues_follow_their_samples(toy, tmp_path):
    assert toy.cohort().tissues == (None,) * 4
    assert toy.cohort(tissue="Liver").tissues == ("liver",) * 4
    write_traits(toy)
    cohort = toy.cohort(**POOLED)
    assert (list(cohort.samples), cohort.tissues) == (SAMPLES, MIXED)
    cohort.with_samples(["NA", "=A1", "007"]).save(path := tmp_path / "cohort.npz")
    assert Cohort.load(path).tissues == ("head-and-neck", None, "breast")
    header, arrays = load_arrays(path, "cohort")
    del header["tissues"]
    save_arrays(tmp_path / "old.npz", "cohort", header, arrays)
    assert Cohort.load(tmp_path / "old.npz").tissues == (None,) * 3


@pytest.mark.parametrize(
    ("cancers", "keys", "message"),
    [
        ([], {"tissue": "brest"}, "study.yaml, line 12: cohorts.tumours.tissue: there is no tissue 'brest'. Did you"),
        ([], {"tissue": {"trait": "cancer"}}, "cohorts.tumours.tissue: the cohort has no traits"),
        (["skin", "skin", "BRCA", "skin"], POOLED, "clinical.csv, line 3: there is no tissue 'BRCA'."),
        (["skin"] * 3, POOLED, "clinical.csv: no row gives the tissue of P08.S3"),
        (["skin"] * 4, POOLED | {"tissue": {"trait": "organ"}}, "no trait 'organ'. Choose among Cancer"),
    ],
)
def test_check_names_the_fault(toy, capsys, cancers, keys, message):
    write_traits(toy, cancers)
    assert main(["check", str(toy.study(**keys))]) == 1
    assert message in "".join(capsys.readouterr())


def test_a_matrix_has_tissues(toy, capsys):
    matrix().to_csv(toy.folder / "m.csv")
    write_traits(toy, samples=matrix().columns)
    study = toy.folder / "study.yaml"
    for keys, expected in (({}, (None,) * 4), ({"tissue": "skin"}, ("skin",) * 4), (POOLED, MIXED)):
        study.write_text(json.dumps({"name": "s", "cohorts": {"m": {"counts": "m.csv"} | keys}}))
        assert load_study(study).cohort().tissues == expected
    assert main(["check", str(study)]) == 0
    assert "tissues of m: other 2, breast 1, head-and-neck 1" in capsys.readouterr().out


def test_new_tumours_have_their_own_tissue_or_else_the_fits(toy, tmp_path, capsys):
    cohort = ppfcore.cohort_from_frames(toy.calls, LENGTHS, bin_width=500, tissue="liver")
    ppfcore.fit(cohort, signatures=["SBS1", "SBS5"], starts=1, threads=1).save(stored := tmp_path / "fit.npz")
    fit = ppfcore.Fit.load(stored)
    for given, expected in ((None, ("liver",) * 4), ("other", (None,) * 4), (pd.Series(MIXED, SAMPLES), MIXED)):
        assert ppfcore.cohort_from_frames(toy.calls, LENGTHS, like=fit, tissue=given).tissues == expected
    write_traits(toy)
    new = ["--mutations", str(toy.folder / "calls.tsv")]
    cases = [
        ({}, [], "liver"),
        ({"tissue": "other"}, [], None),
        ({"tissue": "skin"}, new, "skin"),
        ({"tissue": "skin"}, [*new, "--tissue", "other"], None),
        (POOLED, new, "liver"),
        (POOLED, ["--tissue", "Lung"], "lung"),
    ]
    for number, (keys, words, expected) in enumerate(cases):
        output = tmp_path / f"scored{number}"
        assert main(["apply", str(stored), str(toy.study(**keys)), "--output", str(output), *words]) == 0
        assert json.loads((output / "summary.json").read_text()).get("tissue") == expected
    assert "Tissue: lung." in capsys.readouterr().out


@pytest.mark.parametrize("source", [["--mutations", "calls"], ["--counts", "m.csv"]])
def test_init_writes_the_tissue_and_all_of_cosmic(tmp_path, monkeypatch, source):
    monkeypatch.chdir(tmp_path)
    Miniature("GRCh38").write_tumours(tmp_path, ["A"])
    matrix().to_csv("m.csv")
    assert main(["init", "skin.yaml", *source, "--tissue", "Skin"]) == main(["init", "any.yaml", *source]) == 0
    assert [load_study(name).cohorts["tumours"].tissue for name in ("skin.yaml", "any.yaml")] == ["skin", None]
    assert "    # tissue:" in (tmp_path / "any.yaml").read_text()
    text = (tmp_path / "skin.yaml").read_text()
    assert text.count(" signatures: ") == text.count(" signatures: cosmic\n") == (3 if "calls" in source else 1)


def test_the_methods_name_every_tissue():
    assert _prior_odds("a", {None}).endswith("those of all cancers.")
    assert _prior_odds("a", set(MIXED)).endswith("(breast and head-and-neck), or of all cancers where none was given.")
