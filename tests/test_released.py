"""Programs, studies and stored files of earlier releases keep working. Never write released/ again; add to it."""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import ppfcore
from ppfcore import Cohort, Fit, InputError, storage
from ppfcore.inference.mcmc.chains import run_chain
from tests.released import program
from tests.released.b11aad1 import program as second_program
from tests.toy import ROOT, assert_layout_kept

STORED = Path(__file__).parent / "released"
# It lacked the constant of the power that its fit has. test_applying.py checks the right value.
CORRECTED = "applied: log posterior"
# These come from 70 sweeps, of which all but the stored three are no longer the release's.
MONTE_CARLO_SLACK = {"continued chain": 30, "intervals": 0.025}
RELEASED = json.loads((STORED / "answers.json").read_text())
SECOND = json.loads((STORED / "b11aad1/answers.json").read_text())


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("released")
    with warnings.catch_warnings():
        return program.main(scratch) | {"log": (scratch / "run.log").read_text()}


@pytest.mark.parametrize("name", RELEASED["answers"])
def test_a_released_program_gets_the_same_answers(today, name):
    # Another processor rounds float32 sums differently, and so stops an optimiser a little sooner or later.
    # The refit's objective is right to 1.6e-4, which fixes a coefficient to sqrt(2 * 1.6e-4) of its error of 0.035.
    slack = 6e-4 if name in ("refit", "refit/map/coefficients") else 2e-4
    slack = MONTE_CARLO_SLACK.get(name, slack)
    found, released = today["answers"][name], RELEASED["answers"][name]
    if name == "refit/posterior/activities":
        # Thirty draws fix each tumour's total, to a few mutations, and not how two flat signatures share it.
        found, released, slack = *(np.reshape(means, (-1, 2)).sum(axis=1) for means in (found, released)), 15
    assert found == pytest.approx(released, rel=2e-3, abs=slack)


def test_no_public_name_argument_key_or_flag_is_gone(today):
    assert set(RELEASED["surface"]) - set(today["surface"]) == set()


def test_no_result_file_or_column_is_gone(today):
    assert_layout_kept(RELEASED["layout"], today["layout"])
    assert_layout_kept(json.loads((STORED / "b11aad1/workflow.json").read_text()), today["layout"])


@pytest.fixture(scope="module")
def second(tmp_path_factory):
    with warnings.catch_warnings():
        return second_program.main(tmp_path_factory.mktemp("second"))


@pytest.mark.parametrize("subject", dict.fromkeys(name.partition(":")[0] for name in SECOND["answers"]))
def test_the_second_release_gets_the_same_answers(second, subject):
    for name in (name for name in SECOND["answers"] if name.partition(":")[0] == subject and name != CORRECTED):
        found, released = second["answers"][name], SECOND["answers"][name]
        if isinstance(released, str):
            assert found == released, name
        else:
            found, released = np.array(found, float), np.array(released, float)
            if subject in second_program.CHAINS and name.endswith("log posterior"):
                # The stored sweeps and the stored state are the release's. Later draws are not.
                found, released = (values[: second_program.STORED_SWEEPS + 1] for values in (found, released))
            np.testing.assert_allclose(
                found, released, rtol=0, atol=slack_for(name, released), err_msg=name, strict=True
            )


def slack_for(name, released):
    """What is only read is exact. Rounding moves where an optimiser stops, by as much for small values as large."""
    if name.endswith("log posterior"):
        return 0.05
    if name.startswith(("gibbs", "joint")):  # means of ten stored draws and four new ones
        return 0.15 * np.nanmax(np.abs(released))
    only_read = name.startswith("stored") and not name.startswith("stored cohort") and not name.endswith("applied")
    if only_read or np.array_equal(released, released.round()):
        return 1e-6 * np.nanmax(np.abs(released))
    # The posterior is flattest where a signature is new.
    return (2e-2 if name.startswith(("new", "denovo", "rank")) else 5e-3) * np.nanmax(np.abs(released))


def test_nothing_of_the_second_release_is_gone(second):
    assert set(SECOND["surface"]) - set(second["surface"]) == set()
    assert_layout_kept(SECOND["layout"], second["layout"])


def test_a_small_study_prints_little(today):
    lines = today["log"].splitlines()
    assert len(lines) <= 40
    assert re.search(r"Cohorts: done.*Fits: done.*WARNING \[refit\] .*effective sample", today["log"], re.DOTALL)
    assert lines[-1] == "The report is results/released/report.html"


def test_help_explains_every_argument():
    named = {name: getattr(ppfcore, name) for name in ppfcore.__all__}
    functions = [value for name, value in named.items() if inspect.isfunction(value) or name in ("Prior", "Scenario")]
    functions += [
        getattr(named[name], member, None) for name in program.MEMBERS for member in program.MEMBERS[name].split()
    ]
    for function in filter(callable, [*functions, ppfcore.load_study(STORED / "study.yaml").cohort]):
        for argument in inspect.signature(function).parameters.keys() - {"self"}:
            assert re.search(
                rf"`{argument}`|^ *(\w+, )*{argument}(, \w+)*: (?!None$)", function.__doc__, re.MULTILINE
            ), (function, argument)


def test_a_type_checker_sees_the_real_signatures(tmp_path):
    calls = "fit(cohort, starts=2).converged", "fit(cohort, start=2)", "sample(cohort, ppfcore.fit(cohort), thin='2')"
    lines = [
        "import ppfcore",
        "cohort = ppfcore.simulate().cohort",
        *(f"reveal_type(ppfcore.{call})" for call in calls),
    ]
    (tmp_path / "mine.py").write_text("\n".join(lines))
    cache = os.environ.get("MYPY_CACHE_DIR", os.devnull)  # `make` shares the linter's
    command = [sys.executable, "-m", "mypy", "--cache-dir", cache, tmp_path / "mine.py"]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert re.search(r':3: note: Revealed type is "(builtins.)?bool"', found.stdout)
    assert re.findall(r":(\d): error: .*\[(.*)\]", found.stdout) == [("4", "call-arg"), ("5", "arg-type")]


def test_format_1_opens_whole(tmp_path, caplog):
    cohort, fit = Cohort.load(STORED / "cohort-1.npz"), Fit.load(STORED / "fit-1.npz")
    assert (
        cohort.ledger["kept"].to_dict()
        == cohort.counts.sum().to_dict()
        == {"007": 50, "=A1": 50, "NA": 50, "P08.S3": 50}
    )
    assert fit.log_posterior == pytest.approx(-1887.831)
    assert fit.intensity(cohort, "chr2").sum(axis=None) == pytest.approx(61.3133, rel=1e-5)
    shutil.copytree(STORED / "checkpoints-1", tmp_path / "parts")
    with caplog.at_level("INFO", "ppfcore"):
        draws = run_chain(cohort, fit, chain=1, seed=1, iterations=5, checkpoints=tmp_path / "parts")
    assert "Going on from the checkpoint at sweep 3" in caplog.text
    assert draws["log_posterior"][2] == pytest.approx(-1967.998)


def test_other_kinds_and_newer_versions_are_refused(monkeypatch):
    with pytest.raises(InputError, match="this is a stored cohort"):
        Fit.load(STORED / "cohort-1.npz")
    monkeypatch.setattr(storage, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="a newer release"):
        Fit.load(STORED / "fit-1.npz")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    storage.write_text("old", tmp_path / "table.tsv")
    with pytest.raises(OSError, match="No space"), storage.atomic(tmp_path / "table.tsv") as partial:
        partial.write_text("ne")
        raise OSError("No space left on device")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"table.tsv": "old"}
