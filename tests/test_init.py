"""`ppf init` on untidy folders: what each file is, whose it is, and what is left to the user."""

import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from ppfcore import InputWarning, load_study
from ppfcore.cli import main
from ppfcore.commands.init.calls import gathering
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.variants.sharing import count_shared_keys
from ppfcore.study.downloads import sources
from tests import folders as make
from tests.folders import ABSENT, INHERITED, SOMATIC, init, outcome, patients, rows, vcf

A, B, C = patients(3)
CALLS = "--mutations calls"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def whole(patient, copies=2):
    return len(patient.bases), len(patient.indels), copies


def by_strelka(patient, copies=2):
    return len(patient.bases) + 3, len(patient.indels) - 1, copies


def test_shared_counts_are_those_of_sets():
    rng = np.random.default_rng(2)
    sets = [np.unique(rng.integers(300, size=rng.integers(80))) for _ in range(25)]
    counts = {(a, b): len(set(sets[a]) & set(sets[b])) for b in range(25) for a in range(b)}
    assert count_shared_keys(sets) == {pair: count for pair, count in counts.items() if count}


def _base(rng, patient, name):
    """Write one tumour in one of several manners. Return its columns, and a file of its substitutions."""
    manner, columns = rng.choice(["mutect2", "strelka", "plain", "alone"]), f"{name}N {name}T"
    path = rng.choice([f"calls/{name}.vcf.gz", f"calls/{name}/out/somatic.vcf", f"calls/x/{name}.snvs.vcf"])
    if manner == "mutect2":
        make.mutect2(path, patient, columns)
    elif manner == "strelka":
        make.strelka(path, re.sub(r"(\.snvs)?\.vcf", ".indels.vcf", path), patient)
    elif manner == "plain":
        vcf(path, "", columns, rows(patient.somatic))
    else:
        vcf(path, "", f"{name}T", rows(patient.somatic, [SOMATIC]))
    return columns, Path(path)


def _add(rng, kind, path, patient, columns, source):
    normal, tumour = columns.split()
    text = make.read(source)
    if kind == "germline":
        own = rng.choice([normal, tumour, columns, "NORMAL TUMOR", "SAMPLE"])
        if rng.random() < 0.7:
            make.germline(path, patient, own, rng.choice(["source=HaplotypeCaller", "source=freeBayes v1.3", ""]))
        else:  # only its genotypes give it away
            width, (first, rest) = (
                len(own.split()),
                (patient.germline[::3], patient.germline[1::3] + patient.germline[2::3]),
            )
            vcf(path, "", own, rows(first, ["1/1:0,40"] * width), rows(rest, [INHERITED] * width))
    elif kind == "structural":
        make.structural(path, patient, rng.choice([columns, tumour, ""]), rng.choice(["source=TIDDIT", ""]))
    elif kind == "annotated":
        make.write(path, text.replace("#CHROM", '##VEP="v111"\n#CHROM').replace("PASS\t.\t", "PASS\tCSQ=x\t").strip())
    else:
        header, _, body = re.sub("\t(PASS|weak_evidence)\t", "\t.\t", text).rpartition("#CHROM")
        first, *records = body.rstrip().split("\n")
        cells = (ABSENT, SOMATIC)[11 - len(first.split("\t")) :]
        records += ["\t".join(map(str, row)) for row in rows(patient.false, cells, ".") if "weak_" not in text]
        make.write(path, f"{header}#CHROM{first}", *records)


@pytest.mark.parametrize("seed", range(40))
def test_an_added_file_never_changes_the_cohort(seed):
    """Stronger than "not in silence": the cohort is the same, and the account says why the file is left out."""
    rng, cohort = random.Random(seed), patients(2, seed)
    written = [_base(rng, patient, f"P{number}") for number, patient in enumerate(cohort)]
    before = outcome(CALLS)
    assert len(before) == 2
    for number, kind in enumerate(rng.sample(["germline", "structural", "unfiltered", "annotated"], 4)):
        at = rng.randrange(2)
        columns, source = written[at]
        stem = rng.choice([f"P{at}", f"P{at}.{kind}", f"P{at}.extra", "other", source.name.partition(".vcf")[0]])
        path = f"{rng.choice([source.parent, 'calls', 'calls/more', f'calls/P{at}/more'])}/{stem}.v{number}.vcf.gz"
        _add(rng, kind, path, cohort[at], columns, source)
        assert outcome(CALLS) == before, (kind, outcome.said)
        assert outcome.said.count("left out") == number + 1


def test_two_callers_are_the_users_choice_and_every_way_offered_works():
    for name, patient in (("A", A), ("B", B)):
        make.mutect2(f"calls/mutect2/{name}_vs_N.vcf", patient, f"N{name} T{name}")
        make.strelka(f"calls/strelka/{name}_vs_N.snvs.vcf", f"calls/strelka/{name}_vs_N.indels.vcf", patient)
    assert outcome(CALLS) is None
    assert re.search("2 callers' files are of one tumour.*Add --prefer mutect2 or --prefer strelka", outcome.said)
    make.save_suggested_sheet()
    by_mutect2 = {"TA": whole(A), "TB": whole(B)}
    assert outcome(CALLS, "--sample-sheet samples.csv") == outcome(CALLS, "--prefer Mutect2") == by_mutect2
    assert outcome(CALLS, "--prefer strelka") == {"TA": by_strelka(A), "TB": by_strelka(B)}
    assert outcome(CALLS, "--prefer strelka mutec") is None and "'mutec', which is no caller" in outcome.said


def test_unknown_callers_are_chosen_by_a_word_of_their_paths():
    vcf("calls/T1.alpha.vcf", "", "NORMAL TUMOR", rows(A.bases))
    vcf("calls/T1.beta.vcf", "", "NORMAL TUMOR", rows(A.bases[4:] + A.private))
    assert outcome(CALLS) is None and "--prefer beta or --prefer alpha" in outcome.said
    make.save_suggested_sheet()
    assert list(outcome("--sample-sheet samples.csv")) == ["T1.alpha", "T1.beta"]
    assert list(outcome(CALLS, "--prefer alpha").values()) == [(len(A.bases), 0, 2)]


def test_one_patients_samples_stay_apart_with_each_callers_files():
    for name, own in (("primary", A.private), ("relapse", B.private + B.bases[:5])):
        make.mutect2(f"calls/{name}.m2.vcf", A, f"N {name}_T", calls=A.bases + own)
        vcf(f"calls/{name}.muse.vcf", "MuSE_Version=2", "NORMAL TUMOR", rows(A.bases[1:] + own))
    size = len(A.bases) - 1
    assert outcome(CALLS, "--prefer muse") == {"primary_T": (size + 5, 0, 2), "relapse_T": (size + 10, 0, 2)}
    assert "as samples of one patient do, and each counts: primary_T and relapse_T" in outcome.said


def test_the_same_calls_under_two_names_are_asked_about():
    for name in "XY":
        make.mutect2(f"calls/{name}.vcf", A, f"N {name}")
    assert outcome(CALLS) is None and "have the same calls, but name different tumours" in outcome.said
    make.save_suggested_sheet()
    assert outcome(CALLS, "--sample-sheet samples.csv") == {"X": whole(A)}


def test_unrelated_calls_under_one_name_are_never_pooled():
    for name, patient in (("A", A), ("B", B)):
        make.mutect2(f"calls/{name}/x.vcf", patient, "blood biopsy")
        make.mutect2(f"numbered/{name}/x.vcf", patient, "Sample2 Sample1")
        vcf(f"unnamed/{name}/tool/job.vcf", "", "NORMAL TUMOR", rows(patient.bases))
        vcf(f"unnamed/{name}/tool/job.indels.vcf", "", "NORMAL TUMOR", rows(patient.indels))
    assert outcome(CALLS) is None and "all named biopsy, but have unrelated calls" in outcome.said
    make.save_suggested_sheet()
    for words in ("--sample-sheet samples.csv", "--mutations numbered", "--mutations unnamed"):
        assert outcome(words) == {"A": whole(A), "B": whole(B)}


def test_the_chromosomes_of_one_tumour_join_unless_the_whole_is_there():
    for chrom in make.SEQUENCE:
        vcf(f"calls/T1.{chrom}.vcf", "", "NORMAL TUMOR", rows(call for call in A.bases if call[0] == chrom))
    assert outcome(CALLS) == {"T1": (len(A.bases), 0, 2)}
    vcf("calls/T1.vcf", "", "NORMAL TUMOR", rows(A.bases))
    assert outcome(CALLS) == {"T1": (len(A.bases), 0, 2)} and "in 1 files" in outcome.said


def test_a_maf_or_a_report_made_from_the_vcfs_is_not_counted_again():
    for name, patient in (("A", A), ("B", B)):
        make.mutect2(f"calls/{name}.vcf", patient, f"N {name}")
    make.table("calls/A.drivers.tsv", "chrom pos ref alt", " ".join(map(str, A.bases[0])))
    vcf("calls/B.hotspots.vcf", "", "", rows(B.bases[:1], ()))
    make.maf("calls/coding.maf", {"A": A.somatic[:4], "B": B.somatic[:4]})
    assert outcome(CALLS) == {"A": whole(A), "B": whole(B)} and outcome.said.count("left out") == 3
    Path("calls/coding.maf").unlink()
    make.maf("calls/cohort.maf", {"TCGA-A": A.somatic, "B": B.somatic, "C": C.somatic})
    assert sorted(outcome(CALLS).values()) == sorted(map(whole, (A, B, C)))
    assert f"about {sum(len(own.bases) for own in (A, B, C))} substitutions, 18 indels" in outcome.said


def test_a_small_subset_gives_way_only_to_calls_that_are_plainly_somatic():
    vcf("calls/T1.vcf", "", "T1", rows(A.bases + A.germline, [SOMATIC]))
    vcf("calls/T1.mine.vcf", "", "T1", rows(A.bases, [SOMATIC]))
    assert outcome(CALLS) is None and "--prefer mine" in outcome.said


def test_a_file_of_many_tumours_loses_to_a_preferred_one_whole():
    make.maf("calls/cohort.mutect.maf", {"A": A.somatic, "B": B.somatic})
    make.maf("calls/cohort.muse.maf", {"A": A.bases[2:] + A.private, "B": B.bases[1:], "C": C.bases})
    assert outcome(CALLS, "--prefer mutect") == {"A": whole(A), "B": whole(B)}
    assert "These tumours are in no file that is used: C." in outcome.said


def test_a_name_keeps_the_words_that_may_be_its_own():
    for name, patient in (("ALL_01.hard-filtered", A), ("M2.snvs", B), ("HC-1", C)):
        vcf(f"calls/{name}.vcf", "", "NORMAL TUMOR", rows(patient.bases))
    assert list(outcome(CALLS)) == ["ALL_01", "HC-1", "M2"]


def test_files_that_only_seem_to_be_a_tumours_calls_are_left_out():
    make.mutect2("calls/A.vcf", A, "N A")
    vcf("calls/A.swapped.vcf", "normal_sample=N", "A N", rows(A.somatic))
    vcf("calls/blood.vcf", "", "NORMAL", rows(A.germline, [INHERITED]))
    vcf("calls/panel/N.vcf", "source=Mutect2|tumor_sample=N", "N", rows(A.false, [SOMATIC]))
    make.germline("calls/joint.vcf", A, "N X Y", "")
    vcf("calls/N.sites.vcf", "", "", rows(A.germline, ()))
    make.maf("calls/small_germline/deep/down/x.maf", {"A": A.germline})
    make.table("calls/A.pileup.txt", "Chromosome Position Ref Alt", *(" ".join(map(str, own)) for own in A.germline))
    assert outcome(CALLS) == {"A": whole(A)} and outcome.said.count("left out") == 7
    assert "reports on a tumour, though their calls are not its own: calls/A.pileup.txt" in outcome.said


@pytest.mark.parametrize("seed", range(4))
def test_damage_to_a_file_is_never_a_crash(seed):
    rng = random.Random(seed)
    make.mutect2("calls/A.vcf", A, "N A")
    make.strelka("calls/B.snvs.vcf", "calls/B.indels.vcf", B)
    make.maf("calls/all.maf", {"A": A.somatic, "C": C.somatic})
    make.segments("calls/A.tsv")
    for _ in range(15):
        content = bytearray((path := rng.choice(sorted(Path("calls").iterdir()))).read_bytes())
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(content) + 1)
            content[at : at + rng.choice([0, 1, 5, 5000])] = rng.choice([b"", b"\t", b"\n", b".", b",", b"#", b"-9"])
        Path("calls/damaged" + path.name[-4:]).write_bytes(content)
        Path("study.yaml").unlink(missing_ok=True)
        assert init(CALLS, "--copy-number calls --assembly GRCh38")[0] in (0, 1)


def test_a_table_of_channels_is_a_copy_of_one_with_alleles():
    make.maf("calls/a.maf", {"A": A.bases, "B": B.bases})
    lines = [f"{name} {chrom} {at} A[C>T]G" for name, own in (("A", A), ("B", B)) for chrom, at, *_ in own.bases]
    make.table("calls/channels.tsv", "sample chrom pos channel", *lines)
    assert outcome(CALLS) == {"A": (len(A.bases), 0, 2), "B": (len(B.bases), 0, 2)}


def test_a_choice_among_substitutions_is_asked_whatever_the_indels():
    vcf("calls/A.vcf", "", "N A", rows(A.indels))
    for name, calls in (("muse", A.bases), ("caveman", A.bases[3:] + A.private)):
        vcf(f"calls/A.{name}.vcf", "", "N A", rows(calls))
    assert outcome(CALLS) is None and "--prefer muse" in outcome.said
    assert outcome(CALLS, "--prefer muse") == {"A": whole(A)}


def test_a_tumours_doublets_join_its_substitutions(capsys):
    pairs = [(chrom, at, ref, ref.translate(str.maketrans("ACGT", "CATG"))) for chrom, at, ref, _ in A.indels]
    for name, calls in (("snv", A.bases), ("mnv", pairs)):
        vcf(f"calls/T1.{name}.vcf", "", "NORMAL TUMOR", rows(calls))
    assert f"about {len(A.bases)} substitutions, 6 doublets" in init(CALLS, "--sequence", [make.GENOME])[1]
    assert main(["check", "study.yaml"]) == 0 and "unrelated" not in capsys.readouterr().out


def test_repeated_rows_are_counted_once():
    make.maf("calls/a.maf", {"A": A.somatic * 3})
    assert f"about {len(A.bases)} substitutions, 6 indels" in init(CALLS)[1]


def test_a_damaged_file_stops_init_only_if_it_is_needed():
    make.mutect2("calls/A.filtered.vcf.gz", A, "N A")
    content = Path("calls/A.filtered.vcf.gz").read_bytes()
    for name in ("A.filtered.ann.vcf.gz", "N.germline.vcf.gz"):
        Path("calls", name).write_bytes(content[:-30])
    assert outcome(CALLS) == {"A": whole(A)} and "cannot be read, but their tumours have other" in outcome.said
    Path("calls/B.filtered.vcf.gz").write_bytes(content[:-30])
    assert outcome(CALLS) is None and "B.filtered.vcf.gz: this file is cut short" in outcome.said
    Path("calls/B.filtered.vcf.gz").replace("calls/A.filtered.vcf.gz")
    make.mutect2("calls/A.vcf", A, "N A", filtered=False)
    assert outcome(CALLS) is None and "cut short" in outcome.said


def test_a_normal_is_found_by_passing_calls_or_by_another_file_or_is_asked_for():
    both = INHERITED, SOMATIC
    vcf("calls/a.vcf", "", "A1 A2", rows(A.bases), rows(A.germline, both, "maxGermlineVAF"))
    assert outcome(CALLS) == {"A2": (len(A.bases), 0, 2)}
    vcf("calls/b.vcf", "", "B2 B1", rows(B.bases, (SOMATIC, ABSENT)), rows(B.false, both))
    assert outcome(CALLS) is None and "which of B2, B1 is the normal" in outcome.said
    make.write("samples.csv", "tumour,calls,normal", "B,calls/b.vcf,B1")
    assert outcome(CALLS, "--sample-sheet samples.csv") == {"A2": (len(A.bases), 0, 2), "B": (len(B.bases), 0, 2)}
    make.mutect2("calls/c.vcf", C, "B1 C")
    assert outcome(CALLS)["B2"] == (len(B.bases), 0, 2)


def test_the_sheet_overrides_every_guess():
    make.germline("data/clone.vcf", A, "X")
    make.strelka("data/x.vcf", "data/y.vcf", B)
    make.maf("data/all.maf", {"C": C.somatic, "unwanted": A.somatic})
    make.segments("data/007.tsv", 5)
    lines = ["Tumor;Segments;Calls", "007;;clone.vcf", "a: b;007.tsv;x.vcf", "a: b;NA;y.vcf", "C;;all.maf"]
    make.write("data/sheet.csv", *lines)
    assert outcome("--sample-sheet data/sheet.csv") == {"007": (60, 0, 2), "a: b": by_strelka(B, 5), "C": whole(C)}
    assert "used since the sheet lists them: data/clone.vcf (it holds germline" in outcome.said


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("tumour,calls\nA,gone.vcf", "s.csv, line 2: there is no file gone.vcf"),
        ("tumour,calls\n,a.vcf", "line 2: the tumour is blank"),
        ("tumour,calls\nA,a.vcf\nB,", "line 3: B has no file"),
        ("name,file\nA,a.vcf", "expected a sample sheet, with the columns tumour, calls"),
        ("tumour,calls\nA,a.vcf\nB,a.vcf", "lists this for A, B, but it has no tumour B"),
        ("tumour,calls,segments\nA,a.vcf\nB,,a.tsv", "lists this for B, which has no calls"),
        ("tumour,calls,segments\nA,a.vcf,a.vcf", "a.vcf: "),
        ("tumour,calls,normal\nA,a.vcf,Q", "has no column Q"),
        ("tumour,segments\nA,a.tsv", "lists no calls"),
    ],
)
def test_a_faulty_sheet_is_refused(lines, message):
    make.mutect2("a.vcf", A, "N A")
    make.segments("a.tsv")
    make.write("s.csv", lines)
    assert outcome("--sample-sheet s.csv") is None and message in outcome.said


def test_several_sets_of_segments_are_the_users_choice_and_a_normals_are_not_used():
    make.mutect2("calls/P1/x.vcf", A, "P1_B1 P1_T1")
    for name, copies in (("ascat/fit.tsv", 3), ("ascat/fit.copy.tsv", 3), ("facets/T1.tsv", 4), ("facets/B1.tsv", 1)):
        make.segments(f"calls/P1/{name}", copies)
    words = CALLS, "--copy-number calls"
    assert outcome(*words) is None and "--prefer facets or --prefer ascat" in outcome.said
    make.save_suggested_sheet()
    assert outcome(*words, "--sample-sheet samples.csv") == {"P1_T1": whole(A, 4)}
    assert outcome(*words, "--prefer ascat") == {"P1_T1": whole(A, 3)}
    assert "B1.tsv: left out, since its segments, of B1, are a normal's" in outcome.said


def test_the_starts_of_large_files_settle_the_same(monkeypatch):
    """With processes too. The second caller's file is denser, so that less of the genome is read from it."""
    rng, lengths = random.Random(1), {"chr1": 248_956_422, "chr2": 242_193_529}

    def calls(count):
        return [(chrom, rng.randrange(1, end), "C", "T") for chrom, end in lengths.items() for _ in range(count // 2)]

    true, other = calls(3000), calls(3000)
    vcf("calls/A.vcf", "source=Mutect2", "N A", rows(true), rows(false := calls(9000), verdict="weak"))
    vcf("calls/raw/x.vcf", "source=Mutect2", "N A", rows(true + false, verdict="."))
    vcf(
        "calls/work/1.vcf",
        "source=Mutect2",
        "N A",
        rows([own for own in true + false if own[0] == "chr2"], verdict="."),
    )
    vcf("calls/y.vcf", "source=Lancet", "NORMAL TUMOR", rows(true[::2] + calls(500)))
    for chrom in lengths:
        vcf(f"calls/B.{chrom}.vcf", "source=Mutect2", "N B", rows(own for own in other if own[0] == chrom))
    sizes = sources.lengths()["GRCh38"]
    spread = [(name, rng.randrange(1, end), "C", "T") for name, end in sizes.items() for _ in range(end // 150_000)]
    vcf("calls/C.vcf", "source=Mutect2", "N C", rows(spread))
    studies = []
    for most in (10**8, 10**4):
        monkeypatch.setattr(gathering, "_MOST", most)
        status, said = init(f"{most}.yaml", CALLS, "--assembly GRCh38 --prefer mutect2")
        assert (status, "the starts of large files" in said) == (0, most < 10**8), said
        count = int(re.search(r"about ([\d,]+) sub", said)[1].replace(",", ""))
        assert count == pytest.approx(6000 + len(spread), rel=0.1)
        studies.append({own.path.name: own.sample for own in load_study(f"{most}.yaml").cohorts["tumours"].mutations})
        monkeypatch.setattr(gathering, "_FILES_FOR_A_PROCESS", 3)
    assert studies[0] == studies[1] == {"A.vcf": None, "B.chr1.vcf": None, "B.chr2.vcf": None, "C.vcf": None}


def test_a_study_that_gives_a_mouse_a_human_assembly_still_runs_with_a_warning():
    with pytest.warns(InputWarning, match="lengths are those of the mouse's GRCm38, but the study says GRCh38"):
        layout = Layout.select({"chr1": 195_471_971}, None, "GRCh38", Path("mm10.fa"))
    with pytest.warns(InputWarning, match="they are on the mouse's GRCm39"):
        layout.require_named("GRCm39", Path("a.maf"), 2)


def test_a_files_name_stays_text_in_the_study():
    make.mutect2("calls/a.vcf", A, "N A")
    make.germline("calls/x\nseed: 7\x1b[2J.vcf", A, "N")
    make.write("calls/a.vcf.tbi", "")
    assert outcome(CALLS) == {"A": whole(A)} and load_study("study.yaml").seed == 1
    assert "\x1b" not in outcome.said and "a.vcf.tbi" in Path("study.yaml").read_text()


@pytest.mark.parametrize("prefix", ["chr", "scaffold_"])
def test_a_genome_of_the_users_own_needs_no_download(prefix):
    meta = "|".join(f"contig=<ID={name},length={len(bases)}>" for name, bases in make.SEQUENCE.items())
    make.mutect2("calls/a.vcf", A, "N A", more=meta)
    for path in (shutil.copy(make.GENOME, "own.fa"), "calls/a.vcf"):
        make.write(path, make.read(path).replace("chr", prefix))
    status, said = init(CALLS, "--assembly GRCh38")
    assert status == 1 and "add --sequence" in said
    status, said = init(CALLS, "--sequence own.fa --tissue liver")
    assert status == 1 and "--tissue are for GRCh37 and GRCh38" in said
    status, said = init(CALLS, "--sequence own.fa")
    assert (status, "download" in said, "https" in Path("study.yaml").read_text()) == (0, False, False)
    assert len(load_study("study.yaml").cohort(kataegis="keep").mutations) == len(A.bases)
    make.write("short.fa", make.read("own.fa")[:-200])
    status, said = init("short.yaml", CALLS, "--sequence short.fa")
    assert status == 1 and re.search(r"a\.vcf: .*X has 4,000 bases here.* in short\.fa", said)
