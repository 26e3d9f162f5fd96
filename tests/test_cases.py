"""The small studies in cases/, each with its right answer."""

import json
import os
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ppfcore import InputError, cosmic, fit, load_study, write_results
from ppfcore.channels import ID83
from ppfcore.channels.sbs96 import CHANNELS
from ppfcore.cli import main
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.signatures import resolve_signatures
from ppfcore.reading.tracks.elements import read_elements
from ppfcore.storage import read_table
from ppfcore.study.schema.keys import File
from tests.folders import cohort_of, init
from tests.toy import ppf

CASES = Path(__file__).parent / "cases"


def read(case, **keys):
    study = load_study(CASES / case / "study.yaml")
    study.cohorts["c"] = study.cohorts["c"].model_copy(update=keys)
    with warnings.catch_warnings(record=True, action="always") as caught:
        cohort = study.cohort()
    return cohort, "\n".join(str(warning.message) for warning in caught)


LEDGERS = {
    "af-zero-exponent": {"T1": {"kept": 5, "no_variant_read": 1}},
    "maf-deletion-in-normal": {"T1": {"kept": 3, "in_normal": 1}},
    "maf-na-for-dash": {"T1": {"kept": 5}},
    "maf-snp-with-dash-allele2": {"T1": {"kept": 5}},
    "octopus-tumour-only": {"T1": {"kept": 5, "not_somatic": 8}},
    "varscan-native-table": {"T1.snp": {"kept": 5, "not_somatic": 3}},
    "maf-indel-without-position": {"T1": {"kept": 2, "indel": 1}},
    "maf-mutation-status": {"T1": {"kept": 1, "not_somatic": 4}},
    "maf-placeholder-barcode": {"P1": {"kept": 2}, "P2": {"kept": 1}, "P3": {"kept": 1}, "P4": {"kept": 1}},
    "missing-genotype-kept": {"T1": {"kept": 1, "not_in_genotype": 3}},
    "mutect2-multi-tumour": {"T1": {"kept": 3, "no_variant_read": 1}, "T2": {"kept": 2, "no_variant_read": 2}},
    "one-read-in-normal": {"a": {"kept": 3}},
    "sage-two-tumours": {"T1": {"kept": 2}, "T2": {"kept": 2}},
    "sigprofiler-headerless": {"T1": {"kept": 2}},
    "vardict-likely": {"T1": {"kept": 1, "not_somatic": 2}},
}


@pytest.mark.parametrize("case", LEDGERS)
def test_ledgers(case):
    ledger = read(case)[0].ledger.drop(columns="read")
    assert {name: row[row > 0].to_dict() for name, row in ledger.iterrows()} == LEDGERS[case]


def test_a_tumour_that_loses_most_calls_is_told_the_key_that_keeps_them():
    notes = read("most-calls-dropped")[1]
    assert "T1 (keeps 1 of 20): `keep: [not_in_genotype]`" in notes
    assert "T2 (keeps 1 of 10): `filters: [Tier3, Tier4, Tier1, Tier2]`" in notes
    cohort, notes = read("most-calls-dropped", keep=["not_in_genotype"], filters=["Tier3", "Tier4", "Tier1", "Tier2"])
    assert (cohort.ledger["kept"].to_dict(), "dropped" in notes) == ({"T1": 20, "T2": 10}, False)


def test_lost_doublets_are_sent_to_their_own_analysis(toy):
    toy.write(
        "d.tsv",
        [
            "sample,chrom,pos,channel",
            "T,chr1,5,CC>TT",
            "T,chr1,50,CC>TT",
            f"T,chr1,{toy.calls.pos[9]},{toy.calls.channel[9]}",
        ],
    )
    toy.cohort(mutations="d.tsv", copy_number=[])
    assert "mutation_type: DBS78" in toy.notes and "split" not in toy.notes


def test_names_that_print_alike_are_noted():
    assert r"'Tumour A' and 'Tumour\xa0A'" in read("nbsp-in-sample")[1]


def test_a_normal_among_three_columns_is_asked_for():
    with pytest.raises(InputError, match=r"which of P1_normal, P1_primary, P1_relapse is the normal.*normal_samples"):
        read("three-columns-normal")
    cohort, _ = read("three-columns-normal", normal_samples=["P1_normal"])
    assert cohort.ledger["kept"].to_dict() == {"P1_primary": 1, "P1_relapse": 1}


def test_a_misspelt_normal_is_refused():
    with pytest.raises(InputError, match=r"b\.vcf, line 2.*\(N1, N_2\) has no normal for this file"):
        read("normal-name-unmatched")
    with pytest.raises(InputError, match="lists N_2, which no mutation file has"):
        read("normal-name-unmatched", normal_samples=["N1", "N2", "N_2"])
    assert read("normal-name-unmatched", normal_samples=["N1", "N2"])[0].ledger["kept"].to_dict() == {"T1": 1, "T2": 1}


# Copies in each kilobase of chr1, chr2 and chrX.
COPIES = {
    "cn-corrected-column": [[20] * 2 + [2] * 16],
    "cn-facets-x-number": [[2] * 8 + [3] * 6 + [1] * 4],
    "cn-freec": [[3] * 4 + [2] * 5 + [1] * 2 + [2] * 7],
    "cn-gdc-aliquot": [[3] * 8 + [2] * 10, [1] * 8 + [2] * 10],
    "cn-hrdetect": [[3] * 4 + [2] * 14],
    "cn-sequenza": [[3] * 4 + [1] * 4 + [2] * 10],
    "cn-vcf": [[2.999] + [3] * 3 + [2] * 14],
    "cn-vcf-allele-specific": [[2.999] + [3] * 3 + [2] * 14],
    "cn-vcf-svlen-no-end": [[2.999] + [3] * 3 + [2] * 14],
}


@pytest.mark.parametrize("case", COPIES)
def test_copies(case):
    cohort, _ = read(case)
    found = [cohort.copy_number.of_sample(at, len(cohort.bins)) for at in range(len(cohort.samples))]
    np.testing.assert_allclose(found, COPIES[case], rtol=1e-6)


def test_gatks_log_ratios_are_called_so():
    with pytest.raises(InputError, match="LOG2_COPY_RATIO_POSTERIOR_10 holds log ratios"):
        read("cn-gatk")


def test_row_numbers_are_not_chromosomes():
    weight = read("mask-row-numbers")[0].bins.weight
    assert {at: 1000 - own for at, own in enumerate(weight) if own != 1000} == {2: 100, 3: 100, 9: 100}


def test_wig():
    covariates = read("track-wig")[0].covariates
    raw = covariates.values[:, 0] * covariates.scaling[0].scale + covariates.scaling[0].centre
    np.testing.assert_allclose(raw, np.repeat([0.5, 1.5, 2.5, 3.5, 0.5, 1.5, 2.5, 0.5, 1.5], 2), atol=1e-5)


@pytest.mark.parametrize("case", ["signatures-transposed", "signatures-type-subtype"])
def test_signature_layouts(case):
    signatures = resolve_signatures(CASES / case / "sigs.tsv", CHANNELS, None)
    assert list(signatures) == ["SigA", "SigB"]
    np.testing.assert_allclose(signatures, cosmic()[["SBS1", "SBS5"]], atol=1e-4)


def test_a_home_that_cannot_be_written(tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "XDG_CACHE_HOME"}
    target = "results/case/cohorts/c/mutations.npz"
    study = CASES / "unwritable-home" / "study.yaml"
    run = ppf("run", study, "--cores", 1, "--", target, cwd=tmp_path, env=environment | {"HOME": "/dev/null/none"})
    assert run.returncode == 0, run.stdout
    assert (tmp_path / target).exists()


def test_calls_that_were_never_filtered_are_called_so():
    assert re.search(r"never filtered.*T1\.mutect2\.vcf", read("mutect2-never-filtered")[1])


def test_a_track_is_lifted_whatever_the_length_of_an_unused_chromosome(capsys):
    assert main(["check", str(CASES / "liftover-chrm-length/study.yaml")]) == 0
    assert "rt: covers 100.0%" in capsys.readouterr().out


# Further flags; each tumour's substitutions and indels; and what is said of a file.
BARCODE = "TCGA-ZZ-000{}-01A-11D-0000-01".format
FOLDERS = {
    "annotated-copy-second-tumour": ("", {"T1_vs_B1": (5, 0)}, r"ann.vcf.gz: left out, since it is a copy"),
    "caller-folder-pools-patients": ("", {"patientA": (5, 0), "patientB": (4, 0)}, "used for patientB"),
    "clairs-pools-patients": ("", {"patientA": (5, 0), "patientB": (4, 0)}, "used for patientB"),
    "dragen-unfiltered": ("", {"P1_T1": (5, 0)}, "P1.vcf.gz: left out, since it is unfiltered"),
    "empty-vcf-stops-init": ("", {"T1": (5, 0), "T2": (4, 0)}, "T3.somatic.vcf: left out, since it has no calls"),
    "gdc-aliquot-segments": ("--copy-number segments", {BARCODE(1): (5, 0), BARCODE(2): (4, 0)}, "used for TCGA"),
    "gdc-vcfs-of-one-tumour": ("", {BARCODE(1): (5, 0)}, "VarScan2.*left out, since its calls are exactly"),
    "germline-merged-into-tumour": ("", {"P1_T1": (5, 0)}, "haplotypecaller.vcf.gz: left out.*germline"),
    "germline-normal-as-tumour": ("", {"P1_T1": (5, 0)}, "B1.haplotypecaller.filtered.vcf.gz: left out.*germline"),
    "purple-germline-stops-init": ("", {"P1T": (5, 0)}, "germline.vcf.gz: left out.*the normal has 100%"),
    "purple-segment-file": ("--copy-number purple", {"P1T": (5, 0)}, "segment.tsv: left out.*unsmoothed"),
    "sv-file-as-indels": ("", {"P1_T": (5, 2)}, "somaticSV.vcf.gz: left out.*structural"),
    "sv-file-stops-init": ("", {"P1_T1": (5, 0)}, "somatic_sv.vcf.gz: left out.*structural"),
    "two-callers-two-tumours": ("", {"P1_T1": (5, 0)}, "snvs.vcf.gz: left out, since its calls are exactly"),
    "unfiltered-beside-filtered": ("", {"P1_T1": (5, 0)}, "mutect2.vcf.gz: left out, since it is unfiltered"),
    "varscan-subsets": ("", {"T1": (5, 0)}, "hc.vcf: used for T1"),
}
ON_CHR1 = {"gdc-aliquot-segments": [3, 1], "purple-segment-file": [3]}


@pytest.mark.parametrize("case", FOLDERS)
def test_result_folders(case, tmp_path, monkeypatch):
    flags, tumours, fate = FOLDERS[case]
    monkeypatch.chdir(shutil.copytree(CASES / f"init-{case}", tmp_path / "case"))
    status, said = init("--mutations", "calls" if Path("calls").exists() else "purple", "--assembly GRCh38", flags)
    assert status == 0, said
    assert re.search(fate, said) and re.search(fate, Path("study.yaml").read_text())
    assert f"about {sum(own for own, _ in tumours.values())} substitutions" in said
    cohort = cohort_of("study.yaml")
    assert {name: (row["kept"], row["indel"]) for name, row in cohort.ledger.iterrows()} == tumours
    copies = [cohort.copy_number.of_sample(at, len(cohort.bins))[1] for at in range(len(tumours))]
    assert copies == ON_CHR1.get(case, [2] * len(tumours))


@pytest.mark.parametrize("flags", ["", "--assembly GRCh37", "--assembly GRCh38"])
@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("mouse-maf", "GRCm39, which is not GRCh37 or GRCh38.*--sequence"),
        ("mouse-vcf", "GRCm38, which is not GRCh37 or GRCh38.*chromosome lengths.*--sequence"),
        ("t2t-vcf", "T2T-CHM13, which is not GRCh37 or GRCh38.*chromosome lengths.*--sequence"),
        ("wrong-cause-filter", "The tumour's column has no variant read"),
    ],
)
def test_result_folders_that_are_refused(case, message, flags, tmp_path, monkeypatch):
    monkeypatch.chdir(CASES / f"init-{case}")
    status, said = init([tmp_path / "study.yaml"], "--mutations calls", flags)
    assert (status, list(tmp_path.iterdir())) == (1, [])
    assert re.search(message, said), said


@pytest.mark.parametrize(
    ("case", "note"),
    [
        ("annotated-copy-second-tumour", "share most of their calls.*VEP"),
        ("dragen-unfiltered", r"fail FILTER in one file, but are kept through another.*P1\.vcf\.gz"),
        ("germline-merged-into-tumour", "haplotypecaller.vcf.gz .it holds germline calls"),
        ("germline-merged-into-tumour", "have unrelated calls.*P1_T1"),
        ("germline-normal-as-tumour", "the normal of another file.*P1_B1"),
        ("sv-file-as-indels", "somaticSV.vcf.gz .it holds structural variants"),
        ("two-callers-two-tumours", "share most of their calls.*strelka"),
        ("unfiltered-beside-filtered", r"never filtered.*mutect2\.vcf\.gz"),
        ("varscan-subsets", r"share most of their calls.*hc\.vcf"),
    ],
)
def test_a_study_that_lists_every_file_is_warned(case, note, tmp_path, capsys):
    files = [str(path) for path in (CASES / f"init-{case}").rglob("*.vcf*")]
    keys = {"mutations": files} | ({"normal_samples": ["P1_N"]} if case.startswith("sv") else {})
    study = {"name": "case", "genome": {"sequence": str(CASES / "genome.fa")}, "cohorts": {"c": keys}}
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    assert main(["check", str(tmp_path / "study.yaml")]) == 0
    assert re.search(f"note: .*{note}", capsys.readouterr().out)


def test_a_study_that_lists_a_callers_draft_segments_is_warned():
    draft = File(path=CASES / "init-purple-segment-file/purple/P1T.purple.segment.tsv", sample="T1")
    assert "hold PURPLE's unsmoothed regions" in read("cn-vcf", copy_number=[draft])[1]


@pytest.mark.filterwarnings("ignore")
def test_apply_pairs_calls_with_segments_as_init_does(tmp_path, capsys):
    case = CASES / "apply-strelka-with-segments"
    fit(load_study(case / "study.yaml").cohort(), max_signatures=2).save(tmp_path / "fit.npz")
    words = ["apply", tmp_path / "fit.npz", case / "study.yaml", "--output", tmp_path / "scored"]
    words += ["--mutations", *case.glob("new/*.vcf.gz"), "--copy-number", case / "new/T9.segments.tsv"]
    assert main(list(map(str, words))) == 0
    assert read_table(tmp_path / "scored/ledger.tsv")[["kept", "indel"]].T.to_dict("list") == {"T9": [5, 2]}
    said = "".join(capsys.readouterr())
    assert "T9.segments.tsv: used for T9 (segments)" in said and "two copies" not in said


def checked(case, capsys):
    assert main(["check", str(CASES / case / "study.yaml")]) == 0
    return capsys.readouterr().out


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("case", sorted(path.name for path in CASES.glob("counts-*") if (path / "study.yaml").exists()))
def test_matrices(case):
    study = load_study(CASES / case / "study.yaml")
    counts, names = study.cohort().for_fit().counts, study.analyses["a"].settings.signatures
    assert (list(counts), counts.sum(axis=None)) == (["T1", "T2", "T3"], 728 if "doublets" in case else 1303)
    spectra = resolve_signatures(names, list(counts.index), "GRCh37")
    assert all(counts[tumour].corr(spectra[name]) > 0.97 for tumour, name in zip(counts, names, strict=True))


def test_signatures_in_other_spellings():
    def table(case, separator="\t"):
        [path] = (CASES / f"signatures-{case}").glob("sigs.*")
        return path, pd.read_csv(path, sep=separator, index_col=0)

    path, rows = table("row-numbers")
    expected = rows.set_index("Somatic Mutation Type").loc[list(CHANNELS)]
    np.testing.assert_allclose(resolve_signatures(path, CHANNELS, None), expected, atol=1e-4)
    path, rows = table("palimpsest-labels")
    expected = rows.T.loc[[f"{label[2]}{label[4]}_{label[0]}.{label[6]}" for label in CHANNELS]]
    np.testing.assert_allclose(resolve_signatures(path, CHANNELS, None), expected, atol=1e-4)
    path, rows = table("musical-indel-labels", ",")
    np.testing.assert_allclose(resolve_signatures(path, ID83.channels, None), rows, atol=1e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("case", ["elements-bed12", "elements-gtf", "elements-strand-as-name"])
def test_elements(case):
    names, intervals = read_elements(next((CASES / case).glob("cds.*")), Layout(("chr1", "chr2"), (8000, 6000)))
    assert names == ["GENEA", "GENEB", "GENEC"]
    assert intervals.eval("end - start").groupby(intervals["element"]).sum().tolist() == [500, 300, 450]
    assert intervals["start"].tolist() == [1000, 2000, 5000, 6000, 1000, 3000]


SAID = {
    "elements-start-equals-end": "note: .*18 intervals are empty.*1-based",
    "elements-primary-and-metastasis": "note: .*share far more.*: "
    + ", ".join(f"P{at}_\\w+ and P{at}_\\w+" for at in "123"),
    "include-bed12-introns": "1,250 usable bases\n.*kept 5, excluded 1",
    "include-interval-list": "1,250 usable bases\n.*kept 5, excluded 1",
    "genome-2bit-big-endian": "read 20, kept 20",
    "traits-cbioportal-sample-file": "MSS 7, MSI 5; 0 without",
    "traits-gdc-two-rows": "female 7, male 5; 0 without",
    "traits-header-with-hash": "MSS 7, MSI 5; 0 without",
    "traits-not-reported-is-baseline": "No 5, Yes 5; 7 without",
    "traits-r-row-names": "MSS 7, MSI 5; 0 without",
    "traits-tcga-patient-barcode": "(?s)MSS 7, MSI 5; 0 without.*barcodes are matched",
}


@pytest.mark.parametrize("case", SAID)
def test_what_check_says(case, capsys):
    assert re.search(SAID[case], checked(case, capsys))


def test_exomes_are_not_fitted_as_genomes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    status, said = init("--mutations", [CASES / "init-exomes-with-many-calls/calls", "--sequence", CASES / "genome.fa"])
    assert status == 0 and re.search("note: These calls are of exomes.*genome.include", said)
    assert main(["check", "study.yaml"]) == 1
    assert re.search("These calls are of exomes.*genome.include", capsys.readouterr().out)
    with pytest.raises(InputError, match="are coding"):
        load_study("study.yaml").cohort()
    study, include = Path("study.yaml"), f"include: [{CASES / 'elements-gtf/cds.gtf'}]"
    study.write_text(study.read_text().replace("# include: [capture.bed]", include))
    assert main(["check", "study.yaml"]) == 0


@pytest.mark.filterwarnings("ignore")
def test_the_copy_of_a_table_with_no_header_can_be_read_again(tmp_path):
    path = CASES / "annotate-headerless-table/study.yaml"
    cohort = load_study(path).cohort()
    write_results(fit(cohort, signatures=["SBS1", "SBS5"], starts=1), cohort, tmp_path / "fit")
    assert main(["annotate", str(tmp_path / "fit"), "--study", str(path), "--out", str(tmp_path / "out")]) == 0
    again, _ = read("annotate-headerless-table", mutations=[File(path=tmp_path / "out/calls.txt")])
    pd.testing.assert_frame_equal(again.counts, cohort.counts)
