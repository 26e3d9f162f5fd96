"""From a folder of VCFs to a report: `ppf init`, the catalogue, the cache, and the report's own data."""

import base64
import filecmp
import json
import os
import re
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import ppfcore
from benchmarks.miniature import HOSTILE, TIMING_EFFECT, Miniature
from benchmarks.two_commands import mirror
from ppfcore.channels import TYPES
from ppfcore.cli import main
from ppfcore.cohort.screening import Screened
from ppfcore.inference.search.cohorts import find_processes
from ppfcore.storage import read_table
from ppfcore.study.building import OpenGenome
from ppfcore.study.downloads import sources
from ppfcore.study.downloads.cache import make_once
from ppfcore.study.downloads.fetching import fetch, provenance
from ppfcore.study.schema.keys import Downloads, File, files_in
from tests.manual import commands_of
from tests.toy import ppf

pytestmark = pytest.mark.filterwarnings("ignore::ppfcore.InputWarning")
NAMES = [*HOSTILE, *(f"T{number}" for number in range(8))]
INIT, RUN, ANNOTATE, APPLY = commands_of("Calls along the genome")


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path


def init(capsys, *words):
    status = main(["init", *map(str, words)])
    return status, "".join(capsys.readouterr())


def with_own_cache(study):
    study.write_text(study.read_text().replace("cache: true", "cache: cache"))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder, miniature = tmp_path_factory.mktemp("two commands"), Miniature("GRCh38")
    miniature.write_sources(folder / "mirror")
    miniature.write_tumours(folder, NAMES)
    options = {"cwd": folder, "env": os.environ | {"no_proxy": "127.0.0.1"}}
    with mirror(folder / "mirror", []) as url:
        made = ppf(*INIT, **options)
        assert made.returncode == 0, made.stdout
        with_own_cache(study := folder / "study.yaml")
        # Fewer jobs, and a chain for one of the other types.
        text = re.sub(r"  H3K(4|27|36)me\d:\n(    .*\n)+|  denovo:\n(    .*\n)+", "", study.read_text())
        text = text.replace("\ndownloads:\n", f"\ndownloads:\n  mirror: {url}\n")
        assert url in text
        study.write_text(text.replace("ID83\n", "ID83\n    mcmc: {sampler: joint, iterations: 40, chains: 1}\n"))
        run = ppf(*RUN, **options)
    assert run.returncode == 0, run.stdout
    assert re.search(r"To download: 8 files, about 1\.5 GB.*Sources: ", run.stdout, re.DOTALL)
    return folder / "results" / "my-study"


def test_the_lifted_timing_effect_is_recovered_for_every_type(finished):
    for analysis, names in (("refit", ["SBS1", "SBS2", "SBS5"]), ("doublets", ["DBS1"]), ("indels", ["ID1", "ID2"])):
        effects = read_table(finished / "analyses" / analysis / "map/coefficients.tsv")
        np.testing.assert_allclose(effects.loc[names, "RepliTime"], TIMING_EFFECT, atol=0.2)


def test_one_reading_gives_each_type_what_a_reading_of_its_own_would(finished, monkeypatch):
    monkeypatch.chdir(finished.parents[1])
    study = ppfcore.load_study("study.yaml")
    genome = OpenGenome(study.genome)
    for kind in TYPES.values():
        [alone] = genome.mutations(study.cohorts["tumours"], [kind])
        together = Screened.load(finished / f"cohorts/tumours/mutations{kind.suffix}.npz")[0]
        pd.testing.assert_frame_equal(together.ledger, alone.ledger)
        np.testing.assert_equal((together.columns, together.changes), (alone.columns, alone.changes))
    assert (finished / "logs/read_mutations/tumours.log").read_text().count("Reading 12 files") == 1


def test_a_study_elsewhere_takes_its_counts_of_sites_from_the_cache(finished, tmp_path):
    folder = finished.parents[1]
    (tmp_path / "study.yaml").write_text((folder / "study.yaml").read_text())
    for name in ("calls", "segments", "cache"):
        (tmp_path / name).symlink_to(folder / name)
    cached, target = set(folder.glob("cache/tracks/*")), "results/my-study/tracks/2000bp/sites.npz"
    run = ppf("run", "study.yaml", "--", target, cwd=tmp_path)
    assert run.returncode == 0, run.stdout
    assert set(folder.glob("cache/tracks/*")) == cached
    assert filecmp.cmp(tmp_path / target, folder / target, shallow=False)
    assert any(filecmp.cmp(tmp_path / target, path, shallow=False) for path in cached)


def test_a_notebook_gets_the_verdicts_of_the_workflow(finished, monkeypatch):
    monkeypatch.chdir(finished.parents[1])
    with warnings.catch_warnings(action="ignore"):
        cohort = ppfcore.load_study("study.yaml").cohort(mutation_type="ID83")
    stored = ppfcore.Cohort.load(finished / "cohorts/tumours/2000bp/cohort_ID83.npz")
    assert [matrix.counts.to_dict() for matrix in stored.matrices] == [own.counts.to_dict() for own in cohort.matrices]
    written = read_table(finished / "cohorts/tumours/processes.tsv", index=False)
    pd.testing.assert_frame_equal(written, find_processes(cohort, 1), check_dtype=False)


def test_no_doublet_is_counted_twice(finished):
    bases, doublets, indels = (
        read_table(finished / f"cohorts/tumours/ledger{kind}.tsv") for kind in ("", "_DBS78", "_ID83")
    )
    assert (bases["read"] == doublets["read"]).all() and (bases["read"] == indels["read"]).all()
    assert (bases["doublet"] >= 2 * doublets["kept"]).all()
    places = [
        pd.read_csv(finished / f"analyses/{name}/map/attributions.tsv.gz", sep="\t").set_index(
            ["sample", "chrom", "pos"]
        )
        for name in ("refit", "doublets")
    ]
    assert places[0].index.intersection(places[1].index).empty
    assert places[1]["ref"].str.len().eq(2).all()
    assert read_table(finished / "cohorts/tumours/counts_ID83.tsv").sum().tolist() == indels["kept"].tolist()


def test_the_report_opens_with_findings_and_holds_each_tumour(finished):
    page = (finished / "report.html").read_text()
    findings = page[page.index('id="findings"') : page.index("<h2")]
    assert all(word in findings for word in ("SBS2", "DBS1", "ID1", "RepliTime", "lagging"))
    assert findings.count("<li") == 5
    assert "how the types go together" in page
    assert not re.search("<img src=x|<svg", page) and page.count("</script>") == 2
    data = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])
    for analysis in data["analyses"]:
        observed = dict(data["counts"][analysis["counts"]]["tumours"])
        assert sorted(observed) == sorted(NAMES)
        for name, mutations, cosine, activities, *_ in analysis["rows"]:
            fitted = np.array(activities) @ analysis["spectra"]
            assert sum(observed[name]) == mutations
            assert fitted @ observed[name] / np.linalg.norm(fitted) / np.linalg.norm(observed[name]) == pytest.approx(
                cosine, abs=0.005
            )
    points = np.frombuffer(base64.b64decode(dict(data["cohorts"][0]["rainfall"]["points"])["T0"][1]), "<u4")
    kept = pd.read_csv(finished / "analyses/refit/map/attributions.tsv.gz", sep="\t").query("sample == 'T0'")
    gaps = kept.groupby("chrom")["pos"].diff().dropna()
    np.testing.assert_allclose(np.sort(10 ** ((points >> 16 & 255) / 25)), np.sort(gaps), rtol=0.05)


def test_the_methods_state_the_settings_and_cite_the_sources(finished):
    methods = (finished / "report.html").read_text().partition('id="paragraph"')[2].partition("</div>")[0]
    for words in (
        "GRCh38",
        "bins of 2 kb",
        "lifted by hg19ToHg38",
        "homopolymers",
        "1 chain of 40 Gibbs and Hamiltonian",
        "Hansen RS",
    ):
        assert words in methods
    cited = {
        int(number)
        for group in re.findall(r"\[([\d, ]+)\]", methods.partition("</p>")[0])
        for number in group.split(",")
    }
    assert cited == set(range(1, methods.count('class="hint"') + 1))


def test_the_walk_through_annotates_the_calls_and_scores_a_new_tumour(finished, monkeypatch):
    monkeypatch.chdir(folder := finished.parents[1])
    (folder / "new").mkdir()
    shutil.copy("calls/P5.vcf.gz", "new")
    assert main(ANNOTATE) == main(APPLY) == 0
    assert len(list(folder.glob("annotated/**/*.vcf.gz"))) == len(NAMES)
    stored = read_table(finished / "analyses/refit/map/activities.tsv").loc[["T1"]]
    np.testing.assert_allclose(read_table(folder / "scored/activities.tsv"), stored, atol=0.05 * stored.sum(axis=None))
    assert (finished / "analyses/refit/map/coefficients.png").exists()


def test_apply_scores_indels_with_a_fit_of_indels(finished, here):
    folder = finished.parents[1]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        words = [
            "apply",
            finished / "analyses/indels/map",
            "study.yaml",
            "--mutations",
            "calls/P5.vcf.gz",
            "--output",
            here / "new",
        ]
        assert main(list(map(str, words))) == 0
    stored = read_table(finished / "analyses/indels/map/activities.tsv")
    np.testing.assert_allclose(read_table(here / "new/activities.tsv"), stored.loc[["T1"]], rtol=0.03)


@pytest.mark.parametrize("assembly", ["GRCh37", "GRCh38"])
def test_fetch_fills_a_cache_that_other_studies_use_offline(assembly, here, capsys):
    miniature, asked = Miniature(assembly), []
    miniature.write_sources(here / "mirror", "liver")
    miniature.write_tumours(here, list("ABCDEFGHIJ"), size=100)
    with mirror(here / "mirror", asked) as url:
        for name in ("first.yaml", "second.yaml"):
            status, said = init(capsys, name, "--mutations", "calls", "--tissue", "Liver", "--mirror", url)
            assert (status, f"Assembly: {assembly}" in said, "Normals: N0, N1" in said) == (0, True, True)
            with_own_cache(here / name)
        assert main(["fetch", "first.yaml", "--dry-run"]) == 0
        assert (asked, "about 3.9 GB" in capsys.readouterr().out) == ([], True)
        assert main(["fetch", "first.yaml"]) == main(["fetch", "second.yaml"]) == 0
    assert sorted(asked) == sorted(f"/{path.name}" for path in (here / "mirror").iterdir())
    assert main(["check", "second.yaml"]) == 0
    assert "not downloaded" not in capsys.readouterr().out
    study = ppfcore.load_study("first.yaml")
    cohort = study.cohort()
    assert cohort.covariates.names == ("GC", "RepliTime", *sources.MARKS)
    assert provenance(study.genome.sequence)["url"].startswith(url)
    transcribed = cohort.sites.counts[cohort.sites.direction // 3 != 1].sum() / cohort.sites.counts.sum()
    assert transcribed == pytest.approx(0.7 * 0.8, abs=0.03)  # the fifth gene does not code


def test_runs_side_by_side_fetch_and_bin_once(here):
    (here / "mirror").mkdir()
    (here / "mirror/a.bed").write_text("chr1\t0\t10\n")
    asked, made = [], []

    def make(path):
        made.append(path)
        path.write_text("binned")

    def run(number):
        file = File(path=here / f"study{number}/a.bed", url=f"{url}/a.bed")
        fetch(file, Downloads(cache=here / "cache"))
        make_once(here / f"study{number}/a.npz", make, here / "cache", [file.path], "settings")
        return file.path.read_text(), (here / f"study{number}/a.npz").read_text()

    with mirror(here / "mirror", asked) as url, ThreadPoolExecutor(4) as pool:
        assert set(pool.map(run, range(4))) == {("chr1\t0\t10\n", "binned")}
        assert (len(asked), len(made)) == (1, 1)
        shutil.rmtree(here / "cache/downloads")
        (here / "mirror/a.bed").write_text("chr1\t0\t20\n")
        assert (run(0)[0], len(made)) == ("chr1\t0\t20\n", 2)


def test_every_tissue_gives_a_valid_study_with_evidence(here, capsys):
    Miniature("GRCh38").write_tumours(here, list("ABCDEFGHIJ"), size=20)
    status, said = init(capsys, "--tissue", "list")
    tissues = re.findall(r"^(\S+) \(", said, re.MULTILINE)
    assert (status, len(tissues), (here / "study.yaml").exists()) == (0, 22, False)
    for tissue in tissues:
        assert init(capsys, f"{tissue}.yaml", "--mutations", "calls", "--tissue", tissue)[0] == 0
        study = ppfcore.load_study(f"{tissue}.yaml")
        assert all("github.com/" in sources.entry_of(file.url)["evidence"] for file in files_in(study) if file.url)
        assert (study.cohorts["tumours"].tissue, study.analyses["refit"].signatures) == (tissue, "cosmic")


def vcf(
    folder, name, records=(("1", 100, "C", "T", "0/0", "0/1"),), columns=("NORMAL", "TUMOR"), meta="##reference=hg19"
):
    lines = [
        "##fileformat=VCFv4.2",
        meta,
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *columns]),
    ]
    lines += [
        "\t".join([chrom, str(at), ".", ref, alt, ".\tPASS\t.\tGT", *calls]) for chrom, at, ref, alt, *calls in records
    ]
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text("\n".join(lines) + "\n")


def segments(folder, name, end=5000):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(f"chrom\tstart\tend\ttotal_cn\n1\t1\t{end}\t3\n")


def listed(key):
    keys = ppfcore.load_study("study.yaml").cohorts["tumours"]
    return {os.path.relpath(file.path): file.sample for file in getattr(keys, key)}


@pytest.mark.parametrize(
    "files",
    [
        {"A.snvs.vcf": "A", "A.indels.vcf": "A", "B.somatic.snvs.vcf": "B"},
        {
            "A/results/variants/somatic.snvs.vcf": "A",
            "A/results/variants/somatic.indels.vcf": "A",
            "B/results/variants/somatic.snvs.vcf": "B",
        },
        {"A/filtered.vcf": "A", "B/filtered.vcf": "B"},
        {"mutect/A.vcf": "A", "mutect/B.vcf": "B", "pindel/A.vcf": "A", "pindel/B.vcf": "B"},
        {"A.vcf": None, "[B] #1: x.vcf": None},
    ],
)
def test_files_that_name_no_tumour_are_given_the_right_one(files, here, capsys):
    for name in files:
        vcf(here / "calls", name, [("1", 100, "C", "CT" if "indel" in name else "T", "0/0", "0/1")])
    (here / "calls/A.vcf.tbi").write_bytes(b"TBI\x01")
    assert init(capsys, "--mutations", "calls")[0] == 0
    assert listed("mutations") == {f"calls/{name}": sample for name, sample in files.items()}


def test_normals_are_found_by_name_and_other_files_are_named(here, capsys):
    vcf(
        here,
        "calls/a.vcf",
        [("1", 100, "C", "T", "0/1", "0/1"), ("1", 200, "C", "T", "0/0", "0/1")],
        ["P1_blood", "P1"],
    )
    vcf(here, "calls/sv.vcf", [("1", 100, "C", "<DEL>", "0/0", "0/1")])
    for name in ("notes", *"tuvwxyz"):
        (here / f"calls/{name}.txt").write_text("Ask before use\n")
    status, said = init(capsys, "--mutations", "calls")
    assert (status, list(listed("mutations"))) == (0, ["calls/a.vcf"])
    assert all(
        words in said for words in ("check them: P1_blood", "sv.vcf: left out", "notes.txt", "z.txt", "So few tumours")
    )
    assert ppfcore.load_study("study.yaml").cohorts["tumours"].normal_samples == ["P1_blood"]


def test_segments_are_paired_by_whole_words_and_the_rest_are_named(here, capsys):
    for name in ("T1", "T10", "T1-met", "T2"):
        vcf(here, f"calls/{name}.vcf")
    for name in ("T1_cn.tsv", "T10.tsv", "run.T1-met.cn.tsv", "T100.tsv"):
        segments(here, f"segments/{name}")
    status, said = init(capsys, "--mutations", "calls", "--copy-number", "segments")
    assert listed("copy_number") == {
        "segments/T10.tsv": None,
        "segments/T1_cn.tsv": "T1",
        "segments/run.T1-met.cn.tsv": "T1-met",
    }
    assert (status, "are not used: T100 (T100.tsv)." in said, "two copies everywhere: T2." in said) == (0, True, True)


def test_the_assembly_is_found_from_lengths_or_positions(here, capsys):
    vcf(here, "lifted.vcf", meta="##reference=hg19\n##contig=<ID=chr20,length=64444167>")
    vcf(here, "far.vcf", [("20", 64_000_000, "C", "T", "0/0", "0/1")], meta="##source=x")
    for name, evidence in (("lifted", "its chromosome lengths"), ("far", "its positions")):
        assert (
            f"GRCh38, shown by {name}.vcf ({evidence})" in init(capsys, f"{name}.yaml", "--mutations", f"{name}.vcf")[1]
        )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--mutations calls new", r"different assemblies\. GRCh37: calls/A.vcf.*GRCh38: new/B.vcf"),
        ("--mutations calls --copy-number long", r"different assemblies.*GRCh38: long/A.tsv \(its positions"),
        ("--mutations calls --assembly hg38", "--assembly is GRCh38, but GRCh37"),
        ("--mutations calls --assembly mm10", "no assembly 'mm10'"),
        ("--mutations silent", "Add --assembly"),
        ("--mutations empty", "empty: this folder holds no calls"),
        ("--mutations segments", "no file here holds calls"),
        ("--mutations gone", "gone: there is no such file or folder"),
        ("--mutations broken", r"broken/B.vcf, line 4"),
        ("--mutations calls tables", r"tables/B.tsv, line 2: the position"),
        ("--mutations calls --tissue brest", "no tissue 'brest'.*Did you mean `breast`"),
        ("--mutations calls --tissue melanoma", "Did you mean `skin`"),
        ("--mutations calls --copy-number segments", r"none of these segments \(Z \(Z.tsv\)\) pairs with a tumour"),
        ("--mutations calls --tracks timing.bw", "NAME=FILE"),
        ("--tissue breast", "--tissue needs --mutations"),
    ],
)
def test_what_init_cannot_do_is_said_and_nothing_is_written(words, message, here, capsys):
    vcf(here, "calls/A.vcf")
    vcf(here, "new/B.vcf", meta="##reference=GRCh38")
    vcf(here, "silent/C.vcf", meta="##source=x")
    vcf(here, "broken/A.vcf")
    vcf(here, "broken/B.vcf", [("1", "x", "C", "T", "0/0", "0/1")])
    segments(here, "segments/Z.tsv")
    (here / "empty").mkdir()
    (here / "tables").mkdir()
    for name, position in (("A", 100), ("B", "x")):
        (here / f"tables/{name}.tsv").write_text(f"sample\tchrom\tpos\tref\talt\n{name}\t1\t{position}\tC\tT\n")
    (here / "long").mkdir()
    (here / "long/A.tsv").write_text("chrom\tstart\tend\ttotal_cn\n20\t1\t64444167\t3\n")
    status, said = init(capsys, *words.split())
    assert (status, (here / "study.yaml").exists()) == (1, False)
    assert re.search(message, said), said


def test_a_few_tumours_get_no_search_and_no_tracks(here, capsys):
    Miniature("GRCh38").write_tumours(here, ["A", "B"], size=100)
    assert init(capsys, "--mutations", "calls", "--tissue", "breast")[0] == 0
    study = ppfcore.load_study("study.yaml")
    assert all(analysis.signatures == "cosmic" for analysis in study.analyses.values())
    assert [file for file in files_in(study) if file.url] == list(files_in(study.genome))
    assert study.cohorts["tumours"].tissue == "breast"
