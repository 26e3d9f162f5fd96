"""Results follow the study and its inputs, wherever they lie. PPF_ROUNDS and PPF_SEED give a longer random test."""

import gzip
import hashlib
import os
import random
import re
import shutil
import sys
import time

import pytest
import yaml

from tests.toy import ROOT, Toy, captured, ppf
from workflow import records

REFIT = {"signatures": ["SBS1", "SBS3", "SBS5"], "starts": 1, "exports": False}
LONG_AGO = 10**18


class Project:
    """A study with its files, its results and a working folder, each of which can move."""

    def __init__(self, folder, seed=0):
        self.root, self.random, self.moves = folder, random.Random(seed), 0
        self.toy, self.results, self.cwd = Toy(folder / "study"), folder / "results", folder
        self.toy.write_signal("other/signal.bw", {name: values[::-1] for name, values in self.toy.signal.items()})
        self.toy.write("genes.bed", ["chr1\t1000\t4100\tA", "chr2\t2000\t9000\tB"])
        analyses = {"main": REFIT | {"elements": "genes.bed"}}
        self.toy.study({"assembly": "GRCh37"}, rest={"analyses": analyses})

    @property
    def out(self):
        return self.results / "toy"

    def run(self, *words, results=None, plain=False):
        study, results = self.toy.folder / "study.yaml", results or self.results
        if self.random.random() < 0.5:
            study, results = (os.path.relpath(path, self.cwd) for path in (study, results))
        if plain:
            command = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "--cores", 2, *words]
            run = captured([*command, "--config", f"study={study}", f"results={results}"], self.cwd)
        else:
            run = ppf("run", study, "--results", results, "--cores", 2, "--", *words, cwd=self.cwd)
        assert run.returncode == 0, run.stdout
        return run.stdout

    def planned(self):
        return set(re.findall(r"^(\w+) +\d+$", self.run("--dry-run", plain=True), re.MULTILINE)) - {"default", "total"}

    def elsewhere(self):
        self.moves += 1
        return self.root / f"place {self.moves}"

    def edit(self, change):
        content = yaml.safe_load((path := self.toy.folder / "study.yaml").read_text())
        change(content)
        path.write_text(yaml.safe_dump(content, sort_keys=False))

    def toggle(self, where, key, value):
        def change(content):
            for name in where:
                content = content[name]
            if content.pop(key, None) is None:
                content[key] = value

        self.edit(change)

    def replace(self, name, change):
        """In place and with the old time stamp, as `cp -p` does."""
        status = (path := self.toy.folder / name).stat()
        path.write_text(change(path.read_text()))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    def move_results(self):
        self.results = self.results.rename(self.elsewhere())

    def copy_results(self):
        """As `cp -r` and `scp` do, which leave the time stamps in any order."""
        self.results = shutil.copytree(self.results, self.elsewhere())
        for path in sorted(self.out.rglob("*")):
            os.utime(path, (time.time(), time.time() + self.random.uniform(-1000, 1000)))

    def move_study(self):
        self.toy.folder = self.toy.folder.rename(self.elsewhere())

    def change_directory(self):
        (folder := self.elsewhere()).mkdir()
        self.cwd = folder

    def edit_signatures(self):
        chosen = ["SBS5", *self.random.sample(["SBS1", "SBS2", "SBS3", "SBS4", "SBS8"], 2)]
        self.edit(lambda content: content["analyses"]["main"].update(signatures=chosen))

    def edit_bins(self):
        self.edit(lambda content: content["genome"].update(bin_width=1500 - content["genome"]["bin_width"]))

    def toggle_analysis(self):
        self.toggle(["analyses"], "second", REFIT | {"covariates": []})

    def toggle_opportunity(self):
        self.toggle(["analyses", "main"], "opportunity", True)

    def toggle_chain(self):
        self.toggle(["analyses", "main"], "mcmc", {"iterations": 20, "burn_in": 10, "chains": 1})

    def toggle_checks(self):
        self.toggle(["analyses", "main"], "checks", True)

    def toggle_covariate(self):
        self.toggle(["covariates"], "other", "other/signal.bw")

    def replace_calls(self):
        """One call goes to another tumour, and the file keeps its size."""
        self.replace("calls.tsv", lambda text: text.replace("\n007\t", "\n=A1\t", 1))

    def replace_elements(self):
        self.replace("genes.bed", lambda text: re.sub(r"4\d00", lambda end: str(int(end[0]) % 900 + 4100), text))

    def swap_tracks(self):
        first, second, spare = (self.toy.folder / name for name in ("signal.bw", "other/signal.bw", "spare"))
        for source, target in ((first, spare), (second, first), (spare, second)):
            source.rename(target)

    def run_in_part(self):
        self.run("--until", "build_cohort")


MOVES = Project.move_results, Project.copy_results, Project.move_study, Project.change_directory
EDITS = [step for name, step in vars(Project).items() if name.startswith(("edit_", "toggle_"))]
REPLACEMENTS = Project.replace_calls, Project.replace_elements, Project.swap_tracks


def tables(out):
    found = {str(path.relative_to(out)): path.read_bytes() for path in out.rglob("*.tsv")}
    return found | {str(path.relative_to(out)): gzip.decompress(path.read_bytes()) for path in out.rglob("*.tsv.gz")}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("finished"))
    project.run()
    return project


@pytest.fixture
def project(finished, tmp_path):
    """A copy of the finished one."""
    project = Project(tmp_path, int(os.environ.get("PPF_SEED", "1")))
    shutil.copytree(finished.results, project.results)
    return project


def test_after_any_edits_moves_and_replaced_inputs_the_tables_are_those_of_a_fresh_run(project):
    done = []
    for number in range(int(os.environ.get("PPF_ROUNDS", "1"))):
        steps = [project.random.choice(kind) for kind in (MOVES, EDITS, REPLACEMENTS)]
        steps = project.random.sample([*steps, Project.run_in_part], project.random.randint(1, 4)) if number else steps
        for step in steps:
            step(project)
        done.append([step.__name__ for step in steps])
        project.run(plain=number % 3 == 2)
        project.run(results=(fresh := project.elsewhere()))
        assert tables(project.out) == tables(fresh / "toy"), done
        if number:
            project.random.choice(MOVES)(project)
            assert "Nothing to be done" in project.run(plain=number % 2 == 0), done


def test_moving_everything_redoes_nothing(project):
    for move in MOVES:
        move(project)
    assert "Nothing to be done" in project.run(plain=True)
    assert str(project.toy.folder.name) in (project.out / "inputs.json").read_text()


def test_plain_snakemake_plans_only_what_an_input_with_its_old_time_stamp_feeds(project):
    project.run()
    project.replace_elements()
    before = {path: path.stat().st_mtime_ns for path in project.out.rglob("*.tsv")}
    assert project.planned() == {"check_elements", "plot_elements", "write_report"}
    assert before == {path: path.stat().st_mtime_ns for path in project.out.rglob("*.tsv")}


@pytest.mark.parametrize("has_records", [True, False], ids=["today's", "from before records"])
def test_what_the_study_no_longer_makes_is_set_aside_and_the_users_files_stay(project, has_records):
    kept = ["analyses/main/map/notes.tsv", "analyses/main/checkpoints/1/a/from-000000000.npz", "mine.txt"]
    kept.append("annotated/.partial-killed/T.vcf")
    for name in kept:
        (project.out / name).parent.mkdir(parents=True, exist_ok=True)
        (project.out / name).write_text("mine")
    (project.out / "cohorts/tumours/ledger.tsv").write_text("edited")
    fit = (project.out / "analyses/main/map/fit.npz").read_bytes()
    if not has_records:
        shutil.rmtree(project.out / records.RECORDS)
    project.edit(lambda content: content.update(analyses={}))
    assert "Moved to" in project.run("--until", "make_bins")
    left = {str(path.relative_to(project.out)) for path in project.out.glob("analyses/**/*.*")}
    assert left == set(kept[:2])
    assert {(project.out / name).read_text() for name in kept} == {"mine"}
    [aside] = project.results.glob("toy.outdated/*")
    assert (aside / "analyses/main/map/fit.npz").read_bytes() == fit
    assert (aside / "cohorts/tumours/ledger.tsv").read_text() == "edited"
    assert (project.out / "cohorts/tumours/counts.tsv").exists() == has_records


def test_a_large_input_is_hashed_again_only_when_it_has_changed(tmp_path, monkeypatch):
    (tmp_path / records.RECORDS).mkdir()
    path, hashed, usual = tmp_path / "large", [], hashlib.file_digest
    monkeypatch.setattr(hashlib, "file_digest", lambda *given: hashed.append(1) or usual(*given))
    monkeypatch.setattr(records.time, "time_ns", lambda: 2**63)
    for number, content in enumerate((b"a" * 100_000, b"b" * 100_000), 1):
        time.sleep(0.05)
        path.write_bytes(content)
        os.utime(path, ns=(LONG_AGO, LONG_AGO))
        assert {records.digest_of(path, tmp_path) for _ in range(3)} == {hashlib.sha256(content).hexdigest()}
        assert len(hashed) == number
