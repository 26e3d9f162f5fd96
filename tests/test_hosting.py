"""The workflow as a module of another, and as snakedeploy deploys it."""

import json
import os
import re
import shutil
import sys

import numpy as np
import pytest
import yaml
from filelock import FileLock

import ppfcore
from ppfcore.storage import read_table
from tests.toy import ROOT, SAMPLES, Toy, captured, copy_project
from workflow.hosting import read_config

HOST = """
import json
from snakemake.script import PythonScript
configfile: "config.yaml"
usual = PythonScript.execute_script

rule everything:
    input: "greeting.txt", "own.txt"

rule own:
    output: "own.txt"
    conda: "own.yaml"
    script: "own.py"

module first:
    snakefile: {snakefile!r}
    config: config
use rule * from first as first_*

module second:
    snakefile: {snakefile!r}
    config: config | {{"study": "second/study.yaml", "results": "elsewhere"}}
use rule * from second as second_*

rule greet:
    input: rules.first_all.input, "elsewhere/other/analyses/fit/map/activities.tsv"
    output: "greeting.txt"
    shell: "echo {{config[greeting]}} > {{output}}"

onsuccess:
    own = workflow.get_rule("own")
    print("seen:", json.dumps([own.conda_env, list(own.params), PythonScript.execute_script is usual, config]))
"""
# What snakedeploy writes, with a URL that needs no network.
DEPLOYED = """
configfile: "config/config.yaml"
module ppf:
    snakefile: {snakefile!r}
    config: config
    {more}
use rule * from ppf
"""


def snakemake(folder, *arguments):
    # As if this checkout were the installed one.
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return captured([sys.executable, "-P", "-m", "snakemake", "--cores", 2, *arguments], folder, env=environment)


@pytest.mark.filterwarnings("ignore::ppfcore.InputWarning")
def test_a_host_imports_the_workflow_twice_and_keeps_its_own_rules(tmp_path):
    config = {"study": "first/study.yaml", "greeting": "hello"}
    analysis = {"signatures": ["SBS1", "SBS5"], "exports": False}
    Toy(tmp_path / "first").study(covariates={})
    rest = {"name": "other", "analyses": {"fit": analysis}}
    second = Toy(tmp_path / "second").study({"assembly": "GRCh37"}, {}, rest, samples=SAMPLES[:2])
    (tmp_path / "Snakefile").write_text(HOST.format(snakefile=str(ROOT / "workflow/Snakefile")))
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    (tmp_path / "own.py").write_text("open(snakemake.output[0], 'w')")
    (tmp_path / "own.yaml").write_text("dependencies: [python]")
    run = snakemake(tmp_path, "--scheduler", "greedy")
    assert run.returncode == 0, run.stdout
    assert (tmp_path / "greeting.txt").read_text() == "hello\n"
    assert json.loads(re.search("seen: (.*)", run.stdout)[1]) == ["own.yaml", [], True, config]
    page = (tmp_path / "results/toy/report.html").read_text()
    assert all(f">{sample}<" in page for sample in SAMPLES)
    fit = ppfcore.fit(ppfcore.load_study(second).cohort(), signatures=analysis["signatures"])
    activities = read_table(tmp_path / "elsewhere/other/analyses/fit/map/activities.tsv")
    assert list(activities.index) == SAMPLES[:2]
    np.testing.assert_allclose(activities, fit.activities, rtol=1e-8)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """This checkout as the tag `same`, and with one module changed as `later`."""
    folder = copy_project(tmp_path_factory.mktemp("repository"))

    def git(*words):
        identity = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
        captured(["git", *identity, *words], folder, env=os.environ | {"GIT_CONFIG_GLOBAL": os.devnull}, check=True)

    git("init")
    for tag in ("same", "later"):
        git("add", "--", ".", ":!*.pyc")
        git("commit", "--message", tag)
        git("tag", tag)
        (folder / "ppfcore/errors.py").write_text("changed = True\n")
    return folder


def deploy(toy, snakefile, more=""):
    for name in ("config", "profiles"):
        shutil.copytree(ROOT / name, toy.folder / name)
    toy.write("workflow/Snakefile", [DEPLOYED.format(snakefile=str(snakefile), more=more)])
    return "--config", f"study={toy.study(covariates={})}"


def test_a_run_deployed_from_a_git_url(toy, repository):
    run = snakemake(toy.folder, *deploy(toy, f"git+file://{repository}/workflow/Snakefile@same"))
    assert run.returncode == 0, run.stdout
    assert read_table(toy.folder / "results/toy/cohorts/tumours/counts.tsv").to_numpy().sum() == len(toy.calls)
    assert (toy.folder / "results/toy/report.html").exists()


def assert_refused(run, reason):
    assert (run.returncode, reason in run.stdout, "Traceback" in run.stdout) == (1, True, False), run.stdout


def test_a_url_of_another_version_than_the_installed_one_is_refused(toy, repository):
    run = snakemake(toy.folder, *deploy(toy, f"git+file://{repository}/workflow/Snakefile@later"))
    assert_refused(run, "ppfcore/errors.py differs")


def test_a_deployed_run_respects_the_lock(toy):
    with FileLock(toy.folder / "results/toy/.lock"):
        assert_refused(snakemake(toy.folder, *deploy(toy, ROOT / "Snakefile")), "Another run is writing")


def test_a_prefix_is_refused_with_its_remedy(toy):
    run = snakemake(toy.folder, *deploy(toy, ROOT / "workflow/Snakefile", 'prefix: "inner"'))
    assert_refused(run, "Set `results`")


def test_a_hosts_own_package_named_workflow_is_not_taken_for_ours(toy):
    toy.write("workflow/__init__.py", [])
    toy.write("Snakefile", ["import workflow as own", f"include: {str(ROOT / 'workflow/Snakefile')!r}"])
    assert_refused(snakemake(toy.folder), "another package named `workflow`")


def test_a_shared_config_keeps_the_hosts_keys_and_warns_of_a_near_miss(capsys):
    shared = {"study": "a.yaml", "resources": {}, "study_id": 1, 7: None, "samples": "samples.tsv"}
    assert read_config(shared, is_hosted=True) == {"study": "a.yaml", "results": "results"}
    assert not capsys.readouterr().err
    read_config(shared | {"reslts": "out"}, is_hosted=True)
    assert "`reslts`. Did you mean `results`?" in capsys.readouterr().err
    apart = {"model": "the host's", "ppf": {"study": "a.yaml", "results": "out"}}
    assert read_config(apart, is_hosted=True) == apart["ppf"]


@pytest.mark.parametrize(
    ("config", "is_hosted", "message"),
    [
        ({"study": "a.yaml", "reslts": "out"}, False, "Did you mean `results`"),
        ({"ppf": {"study": "a.yaml", "miror": "x"}}, True, "Did you mean `mirror`"),
        ({"stduy": "a.yaml"}, True, "names no study"),
        ({"study": "a.yaml", "model": "the host's"}, True, "under `ppf:`"),
        ({"study": "a.yaml", "results": {"plots": "x"}}, True, "a single value"),
    ],
)
def test_a_mistake_in_our_own_keys_is_refused(config, is_hosted, message):
    with pytest.raises(ppfcore.InputError, match=message):
        read_config(config, is_hosted)
