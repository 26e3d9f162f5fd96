"""Whose call is it? Each kind of evidence, in each form that callers write it."""

import warnings

import numpy as np
import pytest

from ppfcore import InputError, InputWarning, fit
from ppfcore.channels import TYPES
from ppfcore.cli import main
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.names import warn_of_names
from ppfcore.reading.variants import vcf
from ppfcore.reading.variants.mutations import CallOptions, CallReader

LAYOUT = Layout(("chr1",), (1000,))
HEADER = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT"


@pytest.fixture
def read(tmp_path):
    """Each tumour's verdicts in the order of the rows, from lines with spaces for tabs."""

    def run(*lines, name="P1.vcf", **options):
        (tmp_path / name).write_text("".join(line.replace(" ", "\t") + "\n" for line in lines))
        reader = CallReader(LAYOUT, CallOptions(**options))
        with warnings.catch_warnings(record=True, action="always") as caught:
            reader.add(tmp_path / name)
            calls = reader.finish()
        run.notes = "\n".join(str(warning.message) for warning in caught)
        reasons = np.array(calls.reasons)[calls.columns["reason"]]
        return {name: " ".join(reasons[calls.columns["sample"] == at]) for at, name in enumerate(calls.samples)}

    return run


def records(columns, *cells, info=".", alt="C"):
    return [f"{HEADER} {columns}", *(f"1 {10 * at} . A {alt} . PASS {info} {own}" for at, own in enumerate(cells, 1))]


# FORMAT, then a sample with no variant read, one with a stray read, and one with many.
COUNTS = {
    "AD": ("30,0", "30,1", "15,15"),
    "LAA:LAD": (".:30", "1:30,1", "1:15,15"),
    "RD:AD": ("30:0", "30:1", "15:15"),
    "AU:CU:GU:TU": ("30,30:0,0:1,1:0,0", "30,30:1,1:0,0:0,0", "15,15:15,15:0,0:0,0"),
    "FAZ:FCZ:FGZ:FTZ:RAZ:RCZ:RGZ:RTZ": ("9:0:2:0:9:0:0:0", "9:0:0:0:9:1:0:0", "9:0:0:0:9:12:0:0"),
    "RO:AO": ("30:0", "30:1", "15:15"),
    "NR:NV": ("30:0", "30:1", "30:15"),
    "BCOUNT": ("30,0,2,0", "30,1,0,0", "15,15,0,0"),
    "DP4": ("15,15,0,0", "15,15,0,1", "8,7,0,15"),
}


@pytest.mark.parametrize("keys", COUNTS)
@pytest.mark.parametrize("genotype", ["", "0/1:", "./.:", "0/0:"])
def test_reads_outrank_a_placeholder_genotype(read, keys, genotype):
    none, stray, many = (genotype + cell for cell in COUNTS[keys])
    keys = "GT:" * bool(genotype) + keys
    pairs = f"{none} {many}", f"{none} {none}", f"{stray} {many}", f"{many} {many}", f"{none} {stray}"
    found = read(*records("NORMAL TUMOR", *(f"{keys} {pair}" for pair in pairs)))
    assert found == {"P1": "kept no_variant_read kept in_normal kept"}


def test_each_allele_has_its_own_reads(read):
    lines = records("T", "GT:AD 0/1/2:9,0,5", "GT:DP:AD 0/1/2:9", "GT:AF 0/1/2:0.2,0", "GT 0/0/2", alt="C,G")
    assert read(*lines) == {"T": "no_variant_read kept kept kept kept no_variant_read not_in_genotype kept"}


@pytest.mark.parametrize("block", [1, 1000])
def test_real_genotypes_stand_wherever_in_the_file_they_are(read, monkeypatch, block):
    monkeypatch.setattr(vcf, "_BLOCK_CHARACTERS", block)
    cells = "GT:AD ./.:20,9", "GT:AD 0/0:30,1", "GT:AD .", "GT:AD 0/1:20,9"
    assert read(*records("T", *cells)) == {"T": "not_in_genotype " * 3 + "kept"}
    assert read(*records("T", "GT:AD ./.:.", "GT:AD ./.:20,9")) == {"T": "not_in_genotype kept"}
    lines = records("A B", "GT:AD 0/0:30,1 ./.:9,9", "GT:AD 0/0:30,1 ./.:.", "GT:AD 0/1:9,9 ./.:9,0")
    assert read(*lines, normal_samples=[]) == {"A": "kept", "B": "kept no_variant_read"}
    assert "in no tumour's ledger: 1 in P1.vcf" in read.notes


def test_one_read_of_a_few_in_the_normal_needs_the_callers_word(read):
    pair = "GT:AD 0/1:3,1 0/1:9,9"
    assert read(*records("NORMAL T", pair)) == {"T": "in_normal"}
    assert read(*records("NORMAL T", pair, info="DP=9;SOMATIC")) == {"T": "kept"}
    assert read(*records("NORMAL T", pair), keep=["in_normal"]) == {"T": "kept"}


def test_statuses_in_a_vcf(read):
    infos = (
        "STATUS=LikelySomatic",
        "DP=3;STATUS=StrongLOH;SOMATIC",
        "STATUS=AFDiff",
        "SS=1",
        "SS=2",
        "QSS=1",
        "STATUS=x",
    )
    lines = [f"1 {at} . A C . PASS {info} GT 0/1" for at, info in enumerate(infos, 1)]
    found = read(f"{HEADER} T", *lines, "1 9 . A C . PASS . GT:SS 0/1:3")
    assert found == {"T": "kept not_somatic not_somatic not_somatic kept kept kept not_somatic"}
    assert "not understood" in read.notes
    assert read('##INFO=<ID=SS,Description="Splice">', f"{HEADER} T", lines[3]) == {"T": "kept"}


MAF = "Tumor_Sample_Barcode Chromosome Start_Position Reference_Allele Tumor_Seq_Allele2"
MAF_EVIDENCE = {
    "t_alt_count": {"5": "kept", "0": "no_variant_read", "0.0": "no_variant_read", "NA": "kept", "-1": "kept"},
    "t_alt_count t_vaf": {"1 0.00": "kept", "NA 0": "no_variant_read", "NA 0.2": "kept"},
    "Mutation_Status": {"SOMATIC": "kept", "Unknown": "kept", "None": "kept", "likely_germline": "not_somatic"},
    "Mutation_Status Validation_Status": {"Somatic Valid": "kept", "Somatic Invalid": "not_somatic"},
    "Match_Norm_Seq_Allele1 Match_Norm_Seq_Allele2": {"A A": "kept", "A c": "in_normal", "C A": "in_normal"},
    "Match_Norm_Seq_Allele2 n_ref_count n_alt_count": {"C 30 1": "kept", "C 30 4": "in_normal", "A 9 9": "in_normal"},
}


@pytest.mark.parametrize("columns", MAF_EVIDENCE)
def test_evidence_in_a_maf(read, columns):
    lines = [f"T 1 {at} A C {cells}" for at, cells in enumerate(MAF_EVIDENCE[columns], 1)]
    assert read(f"{MAF} {columns}", *lines, name="a.maf") == {"T": " ".join(MAF_EVIDENCE[columns].values())}
    assert not read.notes


def test_a_placeholder_barcode_never_stands_for_two_patients(read):
    with pytest.raises(InputError, match="'TUMOR' is a placeholder, and stands for several"):
        read(f"{MAF} Matched_Norm_Sample_Barcode", "TUMOR 1 5 A C N1", "TUMOR 1 6 A C N2", name="a.maf")


def test_a_normal_in_a_table_is_no_tumour(read):
    assert read(MAF, "T 1 5 A C", "N 1 6 A C", name="a.maf", normal_samples=["N"]) == {"T": "kept"}
    assert "in `normal_samples`, and are left out: N" in read.notes


def test_every_column_is_accounted_for(read):
    lines = records("N1 N2 T", "GT 0/0 0/1 0/1", "GT 0/0 0/0 0/1")
    assert read(*lines, normal_samples=["N1", "N2"]) == {"T": "in_normal kept"}
    assert "several normals" in read.notes
    lines = ["##tumor_sample=A", *records("NORMAL A B", "GT 0/0 0/1 0/1")]
    assert read(*lines) == {"A": "kept"}
    assert "are ignored (list a tumour in `samples`, a normal in `normal_samples`): P1.vcf (B)" in read.notes
    assert read(*lines, samples=["A", "B"]) == {"A": "kept", "B": "kept"}
    lines = records("NORMAL TUMOR 2:NORMAL 2:TUMOR", "GT 0/0 0/1 . .", "GT . . 0/0 0/1", "GT . . 0/1 0/1")
    assert read(*lines) == {"2:P1": "kept in_normal", "P1": "kept"}
    assert "a merge renamed" in read.notes
    assert read(*records("x y z", "GT 0/0 0/1 0/1")) == {"y": "kept", "z": "kept"}
    assert "taken for normals: x" in read.notes
    with pytest.raises(InputError, match="which of x, y, z is the normal"):
        read(*records("x y z", "GT 0/1 0/1 0/1", "GT 0/0 0/1 0/0"))
    with pytest.raises(InputError, match="line 3: a second header names other samples"):
        read(*records("NORMAL T", "GT 0/0 0/1"), *records("T NORMAL", "GT 0/1 0/0"))


def test_only_a_substitution_needs_a_place(read):
    assert read(f"{HEADER} T", "1 1001 . N N[1:5[ . PASS . GT 0/1") == {"T": "not_a_substitution"}
    assert read(MAF, "T  NA - A", "T 1 5 CC NA", name="a.maf") == {"T": "indel not_a_substitution"}
    for position, message in (("NA", "not a plain whole number"), ("1001", "past the end")):
        with pytest.raises(InputError, match=message):
            read(MAF, f"T 1 {position} A C", name="a.maf")


def test_misleading_names():
    for names in (["P-1", "p_1"], ["007", "7"], ["T1", "\u04221"], ["T1", "T\u200b1"]):
        with pytest.warns(InputWarning, match="look alike"):
            warn_of_names(names, "tumour")
    with pytest.warns(InputWarning, match=r"as formulas: =A1, @x, \+1\."):
        warn_of_names(["=A1", "@x", "+1", "a=b"], "tumour")
    with warnings.catch_warnings(action="error"):
        warn_of_names(["P1-11", "P11-1", "P1", "P10", "ER+", "ER"], "tumour")


def test_new_tumours_need_not_have_the_cohorts_normals(toy):
    calls = [(*call, "PASS", "0/0", "0/1") for call in toy.calls[["chrom", "pos", "ref", "alt"]].values[:150]]
    old, new = (toy.vcf(f"{name}.vcf", calls, [f"{name}-blood", name]) for name in ("old", "new"))
    cohort = toy.cohort(mutations=old, copy_number=[], normal_samples=["old-blood"])
    fit(cohort, max_signatures=2, starts=1, tolerance=1e-3).save(toy.folder / "fit.npz")
    paths = [str(toy.folder / name) for name in ("fit.npz", "study.yaml", new, "out")]
    assert main(["apply", *paths[:2], "--mutations", paths[2], "--output", paths[3]]) == 0


def test_local_alleles_are_counted_by_their_own_order(read):
    found = read(*records("T", "LAA:LAD 3,1:20,9,0", "LAA:LAD 2:20,9", alt="C,G,T"))
    assert found == {"T": "no_variant_read no_variant_read kept no_variant_read kept no_variant_read"}


def test_a_fraction_may_have_an_exponent(read):
    found = read(*records("T", "AF 0.0e+00", "AF 1E-3", "AF .0", "AF 0e0", "AF 2.5e-120"))
    assert found == {"T": "no_variant_read kept no_variant_read no_variant_read kept"}


def test_a_dash_in_a_normal_is_a_deletion_only_where_it_is_never_a_blank(read):
    header = "chrom pos ref alt Match_Norm_Seq_Allele1 Match_Norm_Seq_Allele2"
    assert read(header, "1 5 AG - AG -", "1 9 A C A A", "1 20 T - - -", name="P.maf") == {"P": "in_normal kept indel"}
    assert read(header, "1 5 AG - AG -", "1 9 A C A -", name="P.maf") == {"P": "indel kept"}


def test_alleles_that_say_too_little_get_a_note(read):
    assert read("chrom pos ref alt", "1 5 AG NA", name="P.maf") == {"P": "not_a_substitution"}
    assert "NA or the like in an allele column" in read.notes
    assert read("chrom pos ref alt Variant_Type", "1 5 A - SNP", name="P.maf") == {"P": "indel"}
    assert "contradict Variant_Type" in read.notes


def test_varscans_indels_are_spelt_out(tmp_path):
    (tmp_path / "T.indel").write_text("chrom\tposition\tref\tvar\n1\t5\tC\t+AG\n1\t9\tT\t-CC\n")
    reader = CallReader(LAYOUT, CallOptions(mutation_type=TYPES["ID83"]))
    reader.add(tmp_path / "T.indel", "T")
    calls = reader.finish()
    assert (list(calls.changes), calls.columns["position"].tolist()) == (["C>CAG", "TCC>T"], [5, 9])


def test_a_somatic_flag_on_some_calls_gets_a_note(read):
    lines = records("T", "GT 0/1", "GT 0/1")
    assert read(*lines[:2], lines[2].replace("PASS .", "PASS SOMATIC")) == {"T": "kept kept"}
    assert "only some calls are marked SOMATIC" in read.notes
