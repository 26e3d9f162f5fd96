"""The study file, `ppf init` and `ppf check`."""

import tomllib

import pytest
import yaml
from packaging.requirements import Requirement

from ppfcore import InputError, load_study
from ppfcore.cli import main
from tests.toy import ROOT

START = "name: x\ngenome: {sizes: s}\ncohorts: {c: {mutations: m}}\n"
MISTAKES = {
    "analyses:\n  a:\n    max_signature: 3": (
        "line 6: analyses.a.max_signature: unknown key. Did you mean `max_signatures`"
    ),
    "bin_width: 5": "line 4: bin_width: this key does not belong here",
    "name: y": "line 4: name: this key appears twice",
    "seed: many": "line 4: seed: this should be a valid integer.*'many'",
    "analyses: {a: {covariates: [GC]}}": "line 4: .*no covariate 'GC'",
    "analyses: {../up: {}}": "names a folder",
    "analyses: {a: {prior: {a: 1}}}": "a.prior.a: this should be greater than 1",
    "analyses: {a: {prior: {epsilom: 1}}}": "unknown key. Did you mean `epsilon`",
    "analyses: {a: {signatures: [SBS1], max_signatures: 2}}": "not both",
    "analyses: {a: {mcmc: {iterations: 100, burn_in: 100}}}": "fewer than 10 draws",
    "analyses: {a: {max_signatures: 100000}}": "less than or equal to 256",
    "covariates: {x: tracks/*.bw}": "line 4: .*no file matches",
    "covariates: {x: 'ftp://host/x.bw'}": "not an http or https address",
    "covariates: {x: 'http://a.example/x.bw', y: 'http://b.example/x.bw'}": "both be saved as x.bw",
    "comparisons: {c: {analyses: [a, b]}}": "no analysis 'a'",
    "covariates:\n\tx: y": "line 5: this is not valid YAML",
    "label: &a [*a]": "nests too deeply",
}


@pytest.mark.parametrize("text", MISTAKES)
def test_mistakes_are_named_with_their_line(tmp_path, text):
    (tmp_path / "study.yaml").write_text(START + text)
    with pytest.raises(InputError, match=MISTAKES[text]):
        load_study(tmp_path / "study.yaml")


def test_yaml_does_not_reinterpret_names_or_numbers(tmp_path):
    text = (
        "name: 007\ngenome: {sizes: s, chromosomes: [1, X]}\ncohorts: "
        "{c: {mutations: m, samples: [007, NA, 1e5, no]}}\n"
    )
    (tmp_path / "study.yaml").write_text(text + "analyses:\n  a:\n    tolerance: 1e-6\n    mcmc:\n", encoding="utf-16")
    study = load_study(tmp_path / "study.yaml")
    assert (study.name, study.cohorts["c"].samples) == ("007", ["007", "NA", "1e5", "no"])
    assert (study.analyses["a"].tolerance, study.analyses["a"].mcmc.chains) == (1e-6, 2)
    assert study.cohorts["c"].mutations[0].path == tmp_path / "m"


def test_init_writes_a_study_that_check_accepts(toy, monkeypatch, capsys):
    monkeypatch.chdir(toy.folder)
    assert main(["init"]) == 0
    path = toy.folder / "study.yaml"
    path.write_text(path.read_text().replace("calls/*.vcf.gz", "calls.tsv"))
    assert main(["check", "study.yaml"]) == 0
    assert f"4 tumours; read {len(toy.calls):,}" in capsys.readouterr().out
    assert main(["init"]) == 1
    assert "calls.tsv" in path.read_text()


def test_check_finds_every_problem_in_one_go(toy, capsys):
    study = toy.study(
        {"exclude": toy.write("mask.bed", ["chr1\t9\t2"])},
        {"gone": "gone.bw", "a": "signal.bw", "b": "signal.bw"},
        {"analyses": {"refit": {"signatures": ["SBS100"]}}},
        mutations=[
            toy.write("one.tsv", ["nonsense"]),
            toy.table("two.tsv", toy.calls.assign(pos=toy.calls["pos"] + 1)),
            "three.tsv",
        ],
        copy_number=toy.table("ratios.tsv", toy.segments.assign(total_cn=-1)),
    )
    assert main(["check", str(study)]) == 1
    problems = [line for line in capsys.readouterr().out.splitlines() if line.startswith("PROBLEM")]
    for word in ("mask.bed", "gone.bw", "copies the other", "SBS100", "one.tsv", "two.tsv", "three.tsv", "ratios.tsv"):
        assert sum(word in problem for problem in problems) == 1, word


def test_the_paper_study_names_every_source():
    study = load_study(ROOT / "workflow" / "studies" / "paper" / "study.yaml")
    chip = [file for keys in study.covariates.values() for group in keys.groups.values() for file in group]
    counted = (
        len(chip),
        len(study.covariates["Methyl"].files),
        len(study.cohorts["icgc"].samples),
        len(study.cohorts["breast80"].copy_number),
    )
    assert counted == (17, 7, 113, 80)
    assert not any(keys.accelerate for keys in study.analyses.values() if keys.method == "ppf" and not keys.signatures)


def test_the_conda_environment_agrees_with_the_pinned_list():
    def pins(lines):
        return dict(
            line.lower().replace("==", "=").split("=") for line in lines if "=" in line and not line.startswith("#")
        )

    pinned = pins((ROOT / "envs" / "requirements.txt").read_text().splitlines())
    environment = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_text())
    assert environment["channels"] == ["conda-forge"]
    *conda, pip = environment["dependencies"]
    assert conda == ["python=3.11", "pip"]
    listed = pins(pip["pip"])
    assert listed.items() <= pinned.items()
    for requirement in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        wanted = Requirement(requirement)
        assert listed[wanted.name.lower()] in wanted.specifier
