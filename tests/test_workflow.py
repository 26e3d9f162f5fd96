"""A user's study through `ppf run`, and what is redone when something changes."""

import json
import logging
import os
import re
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyBigWig
import pytest
from filelock import FileLock

import ppfcore
from ppfcore.cli import main
from ppfcore.storage import read_table
from tests.toy import ROOT, SAMPLES, Toy, captured, copy_project, ppf
from workflow.code import code_of
from workflow.progress import quieten

ODD_NAME = "<b>$ignal</b> & co"
ANALYSES = {
    "refit": {
        "signatures": ["SBS1", "SBS3", "SBS5"],
        "starts": 2,
        "mcmc": {"iterations": 60, "burn_in": 20, "chains": 1},
    }
}


class Checkout:
    """A copy of the project that the tests may edit, and a study in a folder with spaces."""

    def __init__(self, folder):
        self.code, self.toy = copy_project(folder / "the code"), Toy(folder / "my study")
        (folder / "the environment").symlink_to(sys.prefix)
        self.python = folder / "the environment" / Path(sys.executable).relative_to(sys.prefix)
        self.results = self.code / "results" / "toy"
        self.describe(ANALYSES)

    def describe(self, analyses):
        self.study = self.toy.study(
            {"assembly": "GRCh37"}, {ODD_NAME: "signal.bw", "GC": {"from_sequence": "gc"}}, {"analyses": analyses}
        )

    def snakemake(self, *arguments):
        command = [self.python, "-m", "snakemake", *arguments, "--cores", "2", "--config", f"study={self.study}"]
        return captured(command, self.code)

    def planned(self):
        return dict(re.findall(r"^(\w+) +(\d+)$", self.snakemake("--dry-run").stdout, re.MULTILINE))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    checkout = Checkout(tmp_path_factory.mktemp("run"))
    checkout.run = ppf("run", checkout.study, "--cores", 2, "--verbose", cwd=checkout.code, python=checkout.python)
    assert checkout.run.returncode == 0, checkout.run.stdout
    return checkout


@contextmanager
def edited(path, edit):
    content, status = path.read_bytes(), path.stat()
    edit()
    try:
        yield
    finally:
        path.write_bytes(content)
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_the_workflow_and_the_library_agree(finished):
    cohort = ppfcore.load_study(finished.study).cohort()
    fit, folder = (
        ppfcore.fit(cohort, signatures=ANALYSES["refit"]["signatures"], starts=2),
        finished.results / "analyses/refit/map",
    )
    activities = read_table(folder / "activities.tsv")
    assert list(activities.index) == SAMPLES
    np.testing.assert_allclose(activities, fit.activities, rtol=1e-8)
    summary = json.loads((folder / "summary.json").read_text())
    assert summary.keys() >= {
        "passes",
        "converged",
        "mutations",
        "samples",
        "bins",
        "usable_bases",
        "relevance",
        "settings",
        "versions",
    }
    assert (
        summary["log_posterior"]
        == fit.log_posterior
        == pytest.approx(read_table(folder / "starts.tsv")["log_posterior"].max())
    )


def test_attributions_join_back_to_the_users_rows(finished):
    options = {"sep": "\t", "dtype": {"sample": str}, "keep_default_na": False}
    attributions = pd.read_csv(finished.results / "analyses/refit/posterior/attributions.tsv.gz", **options)
    rows, columns = (
        finished.toy.calls.iloc[attributions["line"] - 2],
        ["sample", "chrom", "pos", "ref", "alt", "channel"],
    )
    assert attributions[columns].to_numpy().tolist() == rows[columns].to_numpy().tolist()
    assert (len(attributions), set(attributions["file"])) == (len(finished.toy.calls), {"calls.tsv"})


def test_browser_tracks_hold_the_relative_rate(finished):
    fit, cohort = (
        ppfcore.Fit.load(finished.results / "analyses/refit/posterior"),
        ppfcore.load_study(finished.study).cohort(),
    )
    name = fit.signatures.columns[0]
    rate = np.exp(cohort.covariates.values @ fit.coefficients.loc[name].to_numpy())
    track = pyBigWig.open(str(finished.results / f"analyses/refit/browser/{name}.bw"))
    values = [interval[2] for chromosome in cohort.bins.chromosomes for interval in track.intervals(chromosome)]
    np.testing.assert_allclose(values, rate / np.average(rate, weights=cohort.bins.weight), rtol=1e-5)


def test_the_results_say_where_the_calls_are(finished, tmp_path):
    assert main(["annotate", str(finished.results), "--out", str(tmp_path)]) == 0
    copy = read_table(tmp_path / "calls.tsv", index=False)
    table = read_table(finished.results / "analyses/refit/posterior/attributions.tsv.gz", index=False)
    assert len(copy) == len(table)
    assert copy["PPF_PROBABILITY"][table["line"] - 2].tolist() == table["probability"].tolist()


def test_the_report_is_offline_ordered_and_honest(finished):
    page = (finished.results / "report.html").read_text()
    assert re.findall('<h2 id="(.*?)"', page) == [
        "cautions",
        "read",
        "signatures",
        "tumours",
        "covariates",
        "trust",
        "methods",
    ]
    assert not re.search(r'(src|href)="(?!data:|#)|<script[^>]* src|<b>\$ignal', page)
    assert all(f">{sample}<" in page for sample in SAMPLES)
    for text in (page, finished.run.stdout.rpartition("(100%) done")[2]):
        for words in ("effective sample size is below", "The chain has not settled", "run more", "Without opportunity"):
            assert text.count(words) == 1
        assert "chains disagree" not in text
    assert "from a separate analysis of the counts" in page
    rows = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])["analyses"][0]["rows"]
    activities = read_table(finished.results / "analyses/refit/posterior/activities.tsv")
    np.testing.assert_allclose([sorted(row[3]) for row in rows], np.sort(activities), atol=0.01)


def test_the_tables_of_a_models_terms_are_outputs(toy):
    plain = {"signatures": ["SBS1", "SBS5"], "covariates": ["signal"], "exports": False}
    terms = {"opportunity": True, "strands": ["transcription"], "curves": "all"}
    analyses = {
        "plain": plain,
        "terms": plain | terms | {"mcmc": {"iterations": 30, "chains": 1}},
        "unbent": plain | {"covariates": [], "curves": "all"},
    }
    genes = toy.write("genes.bed", ["chr1\t100\t20000\ta\t0\t+", "chr2\t100\t15000\tb\t0\t-"])
    study = toy.study({"assembly": "GRCh37"}, rest={"analyses": analyses, "strands": {"transcription": genes}})
    wanted = ["plain/map/fit.npz", "terms/posterior/spectra.tsv", "unbent/map/curves.tsv"]
    run = ppf("run", study, "--", *(f"results/toy/analyses/{name}" for name in wanted), cwd=toy.folder)
    assert run.returncode == 0, run.stdout
    summary = ppf("run", study, "--verbose", "--", "--summary", cwd=toy.folder).stdout
    declared = set(re.findall(r"^results/toy/analyses/(\w+/(?:map|posterior)/\S+)\t", summary, re.MULTILINE))
    folder = toy.folder / "results/toy/analyses"
    written = {str(path.relative_to(folder)) for stage in ("map", "posterior") for path in folder.glob(f"*/{stage}/*")}
    assert declared == written
    assert {f"terms/map/{name}.tsv" for name in ("strands", "curves", "spectra")} < written
    bent, unbent = (read_table(folder / name / "map/curves.tsv", index=False) for name in ("terms", "unbent"))
    assert (list(unbent), len(unbent)) == (list(bent), 0)


def test_a_second_run_does_nothing(finished):
    assert "Nothing to be done" in finished.snakemake().stdout


def test_a_changed_tissue_redoes_the_fits_but_not_the_reading(finished):
    study = finished.study
    with edited(study, lambda: study.write_text(study.read_text().replace("tumours:", "tumours:\n    tissue: liver"))):
        planned = finished.planned()
    assert planned["fit_start"] == "2"
    assert not {"read_mutations", "bin_track"} & planned.keys()


def test_a_changed_track_redoes_only_itself(finished):
    toy = finished.toy
    with edited(
        toy.folder / "signal.bw",
        lambda: toy.write_signal("signal.bw", {name: values**2 for name, values in toy.signal.items()}),
    ):
        planned = finished.planned()
    assert (planned["bin_track"], planned["fit_start"]) == ("1", "2")
    assert "read_mutations" not in planned


@pytest.mark.parametrize(
    ("source", "redone", "spared"),
    [
        ("ppfcore/inference/map/em.py", {"fit_start"}, {"read_mutations", "bin_track", "build_cohort"}),
        ("workflow/stages.py", {"read_mutations", "bin_track"}, set()),
        ("ppfcore/data/COSMIC_v3.4_SBS_GRCh38.txt", {"fit_start"}, {"read_mutations"}),
        ("ppfcore/data/reference/SBS96_noise.tsv", {"fit_start"}, {"read_mutations"}),
        ("ppfcore/plots/style.py", {"plot_result", "write_report"}, {"read_mutations", "fit_start", "run_chain"}),
        ("workflow/report/template.html", {"write_report"}, {"plot_result", "fit_start", "run_chain"}),
        ("ppfcore/cli.py", set(), {"total"}),
    ],
)
def test_an_edit_redoes_the_stages_that_run_it(finished, source, redone, spared):
    path = finished.code / source
    with edited(path, lambda: path.write_text(path.read_text() + "\n")):
        planned = finished.planned()
    assert redone <= planned.keys()
    assert not spared & planned.keys()


def test_code_and_data_are_reached_only_in_ways_that_are_tracked():
    reached = set().union(*map(code_of, ROOT.glob("workflow/**/scripts/*.py")))
    assert {
        ROOT / "ppfcore/kernels/lanes.py",
        *ROOT.glob("ppfcore/**/*.tsv"),
        *ROOT.glob("ppfcore/**/*.txt"),
    } <= reached
    for path in (path for path in reached if path.suffix == ".py" and path != ROOT / "ppfcore/__init__.py"):
        hidden = r"import_module|__import__|importlib\.resources|from \.|__file__(?!\)\.(parent\b(?![. ])|with_name))"
        assert not re.search(hidden, path.read_text()), path


def test_each_rule_declares_the_environment_and_the_code_of_its_own_script():
    rules = "".join(path.read_text() for path in ROOT.glob("workflow/**/*.smk"))
    declared = re.findall(
        r'ENVIRONMENT\n(?:(?!script:).)*code_digest\("(\w+)"\),\s+script:\s+"../scripts/\1.py"', rules, re.DOTALL
    )
    assert len(declared) == rules.count("script:")
    assert set(declared) == {path.stem for path in ROOT.glob("workflow/**/scripts/[!_]*.py")}


def test_ppf_run_shows_snakemakes_own_account_if_its_records_have_changed(monkeypatch):
    shown, logger = [], logging.getLogger("snakemake.logging")
    usual = SimpleNamespace(name="DefaultStreamHandler", handle=lambda record: shown.append(record.msg))
    monkeypatch.setattr(logger, "handlers", [usual])
    monkeypatch.setenv("PPF_RUN", "1")
    monkeypatch.setenv("PPF_QUIET", "1")
    quieten(SimpleNamespace(is_main_process=True, output_settings=SimpleNamespace(dryrun=False)), None)
    logger.error("held back")
    assert not shown
    logger.error("of another shape", extra={"event": SimpleNamespace(name="JOB_INFO")})
    logger.error("later")
    assert shown == ["held back", "of another shape", "later"]


def test_a_users_study_needs_nothing_of_the_papers(finished):
    paper = finished.code / "workflow" / "paper"
    paper.rename(paper.with_name("away"))
    try:
        run = finished.snakemake("--dry-run", "--profile", "workflow/profiles/slurm", "--forceall")
    finally:
        paper.with_name("away").rename(paper)
    assert run.returncode == 0, run.stdout


def test_a_quiet_failure_shows_its_cause_and_its_log(toy):
    study = toy.study(rest={"analyses": {}}, mutations=toy.write("bad.tsv", ["sample chrom pos ref alt", "a 1 x C T"]))
    run = ppf("run", study, "--cores", "1", "--", "results/toy/cohorts/tumours/mutations.npz", cwd=toy.folder)
    assert run.returncode == 1
    assert re.search(r"error in read_mutations: .*bad.tsv, line 2: .*\nIts log is .*/tumours.log\n$", run.stdout)
    assert len(run.stdout.splitlines()) < 10
    loud = ppf("run", study, "--verbose", "--", "results/toy/cohorts/tumours/mutations.npz", cwd=toy.folder)
    assert "Error in rule read_mutations" in loud.stdout
    assert "Job stats" in ppf("run", study, "--", "--dry-run", cwd=toy.folder).stdout


def test_longer_chains_do_not_redo_the_starts(finished):
    with edited(
        finished.study,
        lambda: finished.describe({"refit": ANALYSES["refit"] | {"mcmc": {"iterations": 90, "chains": 1}}}),
    ):
        planned = finished.planned()
    assert "run_chain" in planned
    assert "fit_start" not in planned


def test_a_missing_file_is_named_without_a_traceback(finished):
    with edited(finished.study, lambda: finished.toy.study(mutations="gone.vcf")):
        run = finished.snakemake()
    assert run.returncode == 1
    assert re.search(r"study\.yaml, line \d+: .*there is no file .*gone\.vcf", run.stdout)
    assert not re.search(r'Traceback|[Ff]ile "', run.stdout)


def test_a_second_run_on_the_same_results_is_refused(finished):
    with FileLock(finished.results / ".lock"):
        run = finished.snakemake("--forcerun", "write_report")
    assert run.returncode == 1
    assert "Another run is writing" in run.stdout
    assert not re.search(r'Traceback|[Ff]ile "', run.stdout)
    assert (finished.results / "report.html").exists()


def test_apply_scores_one_tumour_with_the_stored_scaling(finished, tmp_path, capsys):
    toy, fit = finished.toy, finished.results / "analyses/refit/map"
    calls = toy.folder / toy.table("new.tsv", toy.calls[toy.calls["sample"] == "NA"])
    arguments = [
        "apply",
        fit,
        finished.study,
        "--mutations",
        calls,
        "--copy-number",
        toy.folder / "segments.tsv",
        "--output",
        tmp_path / "new",
    ]
    assert main(list(map(str, arguments))) == 0
    np.testing.assert_allclose(
        read_table(tmp_path / "new/activities.tsv"), read_table(fit / "activities.tsv").loc[["NA"]], rtol=0.02, atol=0.5
    )
    assert main(list(map(str, arguments))) == 1
    assert "not empty" in capsys.readouterr().err
    stored = ppfcore.Fit.load(fit)
    with edited(
        finished.study,
        lambda: toy.study({"chromosomes": ["chr2"]}, {ODD_NAME: "signal.bw", "GC": {"from_sequence": "gc"}}),
    ):
        study = ppfcore.load_study(finished.study)
    whole = ppfcore.Cohort.load(finished.results / "cohorts/tumours/500bp/cohort.npz")
    np.testing.assert_array_equal(
        study.cohort(like=stored).covariates.values, whole.covariates.values[whole.bins.chromosome == 1]
    )
    with pytest.raises(ppfcore.InputError, match="like=fit"):
        ppfcore.apply(stored, study.cohort())
