"""Mutation files: every form gives one cohort, every call is accounted for, and every mistake is named."""

import gzip
import struct
import zlib

import numpy as np
import pandas as pd
import pytest

import ppfcore
from ppfcore import InputError
from tests.toy import COMPLEMENT, LENGTHS, SAMPLES, assert_same_model_input
from workflow.paper.demo.layouts import write_two_bit


def bgzip(content):
    def block(data):
        packed = zlib.compress(data, wbits=-15)
        return (
            b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"
            + struct.pack("<H", len(packed) + 25)
            + packed
            + struct.pack("<II", zlib.crc32(data), len(data))
        )

    return b"".join(block(content[at : at + 2000]) for at in range(0, len(content), 2000)) + block(b"")


def each_vcf(toy, columns, genotypes, meta=lambda sample: [], squeeze=None):
    for sample, own in toy.calls.groupby("sample"):
        records = [(*call, "PASS", *genotypes) for call in own[["chrom", "pos", "ref", "alt"]].itertuples(index=False)]
        path = toy.folder / toy.vcf(f"my calls/{sample}.vcf", records, columns(sample), meta(sample))
        if squeeze:
            path.with_name(f"{path.name}.gz").write_bytes(squeeze(path.read_bytes()))
    return "my calls/*.vcf.gz" if squeeze else "my calls/*.vcf"


def joint_vcf(toy):
    sites = toy.calls.groupby(["chrom", "pos", "ref"])
    records = []
    for site, own in sites:
        alts, carried = sorted(set(own["alt"])), dict(zip(own["sample"], own["alt"], strict=True))
        records.append(
            (
                *site,
                ",".join(alts),
                ".",
                *(f"0|{alts.index(carried[name]) + 1}" if name in carried else "./." for name in SAMPLES),
            )
        )
    return toy.vcf("joint.vcf", records, SAMPLES)


def renamed(toy, names, **options):
    return toy.table("other.txt", toy.calls.drop(columns="channel").set_axis(names, axis=1), **options)


def maf(toy):
    calls = toy.calls
    columns = {
        "Hugo_Symbol": 'a "gene',
        "Tumor_Seq_Allele2": calls["ref"].where(calls.index % 9 == 0, calls["alt"]),
        "Chromosome": calls["chrom"].str[3:],
    }
    columns |= {
        "Tumor_Seq_Allele1": calls["alt"].where(calls.index % 9 == 0, calls["ref"]),
        "Start_Position": calls["pos"],
        "End_Position": calls["pos"],
    }
    return toy.table(
        "calls.maf",
        pd.DataFrame(columns | {"Reference_Allele": calls["ref"], "Tumor_Sample_Barcode": calls["sample"]}),
        before=["#version 2.4", "#more"],
    )


def icgc(toy):
    names = ["icgc_donor_id", "chromosome", "chromosome_start", "reference_genome_allele", "mutated_to_allele"]
    calls = toy.calls.drop(columns="channel").set_axis(names, axis=1)
    return toy.table(
        "ssm.tsv", pd.concat([calls, calls.iloc[::3]]).assign(icgc_sample_id=lambda rows: rows["icgc_donor_id"])
    )


def as_saved(toy, encoding, end, separator):
    lines = toy.calls.rename(columns=str.upper).to_csv(sep=separator, index=False).splitlines()
    return toy.write("saved.csv", ["My tumours, March", "", *lines[:50], separator * 5, "", *lines[50:]], encoding, end)


FORMS = {
    "sites only": lambda toy: each_vcf(toy, lambda _: [], []),
    "gzip, named column": lambda toy: each_vcf(toy, lambda sample: [sample], ["0/1"], squeeze=gzip.compress),
    "bgzip, normal first": lambda toy: each_vcf(toy, lambda _: ["NORMAL", "TUMOR"], ["0/0", "0/1"], squeeze=bgzip),
    "declared pair": lambda toy: each_vcf(
        toy, lambda sample: [sample, "blood"], ["./.", "./."], lambda _: ["##normal_sample=blood"]
    ),
    "pair by genotype": lambda toy: each_vcf(toy, lambda sample: ["blood", sample], ["0/0", "0/1"]),
    "joint VCF": joint_vcf,
    "MAF": maf,
    "ICGC": icgc,
    "other names": lambda toy: renamed(toy, ["Sample ID", "#Chr", "Position", "Reference", "Alt"], sep=" "),
    "channels only": lambda toy: toy.table(
        "channels.tsv", toy.calls.drop(columns=["ref", "alt"]).sample(frac=1, random_state=1)
    ),
    "lower case": lambda toy: toy.table(
        "lower.tsv", toy.calls.assign(ref=toy.calls["ref"].str.lower(), chrom=toy.calls["chrom"].replace("chrX", "23"))
    ),
    "BOM and commas": lambda toy: as_saved(toy, "utf-8-sig", "\r\n", ","),
    "UTF-16": lambda toy: as_saved(toy, "utf-16", "\r\n", "\t"),
    "semicolons": lambda toy: as_saved(toy, "utf-8", "\r", ";"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_counts_and_fit(toy, form):
    cohorts = toy.cohort(), toy.cohort(mutations=FORMS[form](toy))
    assert_same_model_input(*cohorts)
    expected = pd.crosstab(toy.calls["channel"], toy.calls["sample"]).reindex(cohorts[1].channels, fill_value=0)
    np.testing.assert_array_equal(cohorts[1].counts[SAMPLES], expected[SAMPLES])
    fits = [ppfcore.fit(cohort, max_signatures=2, starts=1, tolerance=1e-4) for cohort in cohorts]
    assert fits[0].log_posterior == fits[1].log_posterior


def test_every_form_of_the_genome_gives_the_same_cohort(toy):
    fasta = toy.cohort()
    write_two_bit(
        {name[3:]: np.array(["ACGT".index(base) for base in bases]) for name, bases in toy.sequence.items()},
        toy.folder / "g.2bit",
    )
    (toy.folder / "g.fa.gz").write_bytes(gzip.compress((toy.folder / "genome.fa").read_bytes()))
    toy.write("g.sizes", [f"{name}\t{length}" for name, length in (LENGTHS | {"chrY": 99, "chr1_alt": 5}).items()])
    before = {*toy.folder.iterdir(), toy.folder / toy.table("labelled.tsv", toy.calls)}
    for genome in ({"sequence": "g.2bit"}, {"sequence": "g.fa.gz"}, {"sequence": None, "sizes": "g.sizes"}):
        assert_same_model_input(fasta, toy.cohort(genome, mutations="labelled.tsv"))
    assert set(toy.folder.iterdir()) == before


def test_sparse_calls_get_the_same_channels(toy):
    few = toy.calls.iloc[::300]
    cohort = toy.cohort(mutations=toy.table("few.tsv", few.drop(columns="channel")))
    assert sorted(np.array(cohort.channels)[cohort.mutations.channel]) == sorted(few["channel"])


def test_data_frames_give_the_same_cohort(toy):
    track = pd.concat(
        pd.DataFrame(
            {
                "chrom": name,
                "start": 50 * np.arange(len(values)),
                "end": 50 * np.arange(len(values)) + 50,
                "value": values,
            }
        )
        for name, values in toy.signal.items()
    )
    framed = ppfcore.cohort_from_frames(
        toy.calls, LENGTHS, covariates={"signal": track}, copy_number=toy.segments, bin_width=500
    )
    assert_same_model_input(framed, toy.cohort())


def awkward_calls(toy):
    bases = toy.sequence["chr1"]

    def change(position, length=1):
        return (
            "chr1",
            position,
            bases[position - 1 : position - 1 + length],
            bases[position - 1 : position - 1 + length].translate(COMPLEMENT),
        )

    both = ",".join(base for base in "ACGT" if base != bases[299])[:3]
    records = [
        *(
            (*change(position), "PASS", "0/0", "0/1")
            for position in (100, 100, 500, 501, 1, 30_050, 5001, 5100, 5101, 5000)
        ),
        (*change(200, 2), ".", "0/0", "0/1"),
        (*change(300)[:3], both, "", "0/0", "1/2"),
        (*change(300)[:3], f"{bases[299]}TT,*,<DEL>", "PASS", "0/0", "1/2/3"),
        (*change(400), "clustered_events;weak", "0/0", "0/1"),
        (*change(600), "PASS", "0/1", "0/1"),
        (*change(700), "PASS", "0/0", "0/0"),
        ("chr1", 800, change(800)[3], change(800)[2], "PASS", "0/0", "0/1"),
        ("chrUn_1", 5, "A", "C", "PASS", "0/0", "0/1"),
    ]
    toy.write("mask.bed", ["chr1\t5000\t5100"])
    return {
        "genome": {"exclude": "mask.bed"},
        "mutations": [toy.vcf("NA.vcf", records, ["NORMAL", "TUMOR"]), toy.vcf("empty.vcf", [])],
    }


def test_the_ledger_counts_every_allele_once(toy):
    cohort = toy.cohort(**awkward_calls(toy))
    row = cohort.ledger.loc["NA"]
    assert row[row > 0].to_dict() == {
        "read": 22,
        "kept": 9,
        "duplicate": 1,
        "unknown_context": 2,
        "excluded": 2,
        "indel": 1,
        "not_a_substitution": 2,
        "filter:clustered_events": 1,
        "in_normal": 1,
        "not_in_genotype": 1,
        "reference_mismatch": 1,
        "other_chromosome": 1,
    }
    assert (cohort.ledger.drop(columns="read").sum(axis=1) == cohort.ledger["read"]).all()
    assert list(cohort.mutations.position) == [100, 200, 201, 300, 300, 500, 501, 5000, 5101]
    assert list(cohort.mutations.line[:4]) == [3, 13, 13, 14]
    assert (cohort.samples, cohort.ledger.at["empty", "read"]) == (("NA",), 0)
    assert "No mutation is kept for empty" in toy.notes


@pytest.mark.parametrize(("policy", "dropped"), [("drop", 8), ("drop_records", 2)])
def test_doublet_policies(toy, policy, dropped):
    assert toy.cohort(**awkward_calls(toy), doublets=policy).ledger.at["NA", "doublet"] == dropped


@pytest.mark.parametrize(
    ("filters", "kept"), [("all", 10), (["clustered_events"], 9), (["clustered_events", "weak"], 10)]
)
def test_filters_can_be_allowed(toy, filters, kept):
    assert toy.cohort(**awkward_calls(toy), filters=filters).ledger.at["NA", "kept"] == kept


def test_an_unknown_neighbour_drops_the_call(toy):
    call = toy.calls.iloc[0]
    bases = toy.sequence["chr1"]
    toy.write("n.fa", [">chr1", bases[: call["pos"]] + "N" + bases[call["pos"] + 1 :]])
    cohort = toy.cohort({"sequence": "n.fa"}, mutations=toy.table("two.tsv", toy.calls.iloc[:2]))
    assert list(cohort.ledger.loc["007", ["kept", "unknown_context"]]) == [1, 1]


def changed(toy, **columns):
    return toy.table("bad.tsv", toy.calls.drop(columns="channel").assign(**columns))


def raw(toy, content, name="bad.tsv"):
    (toy.folder / name).write_bytes(content)
    return name


RECORD = ("chr1", 100, "A", "C", "PASS")
MISTAKES = {
    r"bad.tsv, line \d+: the reference base differs.*007 \d+%.*another assembly": lambda toy: changed(
        toy, pos=toy.calls["pos"] + 1
    ),
    "bad.tsv, line 2: position 99,999 is past the end of chr1": lambda toy: changed(toy, pos=99_999),
    r"none of its chromosomes \(NC_1\).*chr1, chr2": lambda toy: changed(toy, chrom="NC_1"),
    "line 2: the position '1.23E.03' is not a plain whole number": lambda toy: changed(toy, pos="1.23E+03"),
    "line 2: the position '1.000' is not": lambda toy: changed(toy, pos="1.000"),
    "line 2: this position looks 0-based": lambda toy: changed(toy, end=toy.calls["pos"] + 1),
    "line 2: the sample is blank": lambda toy: changed(toy, sample=""),
    "line 2: an allele reads TRUE": lambda toy: changed(toy, alt="TRUE"),
    "line 2: 'C>T' is not a channel": lambda toy: changed(toy, channel="C>T"),
    "line 1: there is no column for alt": lambda toy: toy.table(
        "bad.tsv", toy.calls[["sample", "chrom", "pos", "ref"]]
    ),
    "line 1: two columns are named 'pos'": lambda toy: toy.table(
        "bad.tsv", toy.calls[["sample", "chrom", "pos", "pos", "channel"]]
    ),
    "line 3: this row has 2 fields": lambda toy: raw(toy, b"sample\tchrom\tpos\tref\talt\na\t1\t5\tA\tC\na\t1"),
    "line 2: the sample .* not UTF-8": lambda toy: raw(toy, b"sample,chrom,pos,ref,alt\nJos\xe9,1,5,A,C\n"),
    "bad.tsv: this file is empty": lambda toy: raw(toy, b""),
    "bad.tsv: this is a web page": lambda toy: raw(toy, b"<!DOCTYPE html><html>Not found"),
    "bad.tsv: this is a spreadsheet": lambda toy: raw(toy, b"PK\x03\x04xx"),
    "bad.tsv: this file is cut short": lambda toy: raw(
        toy, gzip.compress((toy.folder / "calls.tsv").read_bytes())[:-900]
    ),
    "damaged.tsv: this file is cut short": lambda toy: raw(toy, gzip.compress(b"")[:10] + b"\xff" * 99, "damaged.tsv"),
    "bad.vcf.gz: this file is cut short": lambda toy: raw(
        toy, bgzip(b"##fileformat=VCFv4.2\n" * 500)[:-28], "bad.vcf.gz"
    ),
    "line 1: this line is over 10,000,000": lambda toy: raw(toy, b"x" * 12_000_000),
    "bad.tsv.*expected a VCF, or a header": lambda toy: raw(toy, b"Job started\nJob ended\n"),
    "a.vcf, line 2: chr1 has 248,956,422 bases here .GRCh38.": lambda toy: toy.vcf(
        "a.vcf", [RECORD], meta=["##contig=<ID=chr1,length=248956422>"]
    ),
    "a.vcf, line 2: nothing says which of x and y is the tumour": lambda toy: toy.vcf(
        "a.vcf", [(*RECORD, "0/1", "0/1")], ["x", "y"]
    ),
    "would both be the tumour 'somatic'": lambda toy: [toy.vcf(f"{folder}/somatic.vcf", [RECORD]) for folder in "ab"],
    "line 3: donor 007 has several samples": lambda toy: changed(toy, icgc_sample_id=toy.calls.index),
    "no mutation is left .read 1, filter:low 1.": lambda toy: toy.vcf("a.vcf", [(*RECORD[:4], "low")]),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_are_named(toy, message):
    with pytest.raises(InputError, match=message):
        toy.cohort(mutations=MISTAKES[message](toy))


def test_a_named_build_must_be_the_studys(toy):
    with pytest.raises(InputError, match="line 2: this says GRCh38, but the study is on GRCh37"):
        toy.cohort({"assembly": "GRCh37"}, mutations=changed(toy, NCBI_Build="hg38"))


def test_alleles_need_a_sequence(toy):
    toy.write("g.sizes", [f"{name} {length}" for name, length in LENGTHS.items()])
    with pytest.raises(InputError, match=r"calls\.tsv, line 2: this substitution has no channel"):
        toy.cohort({"sequence": None, "sizes": "g.sizes"})


def test_files_can_be_listed_by_sample_and_samples_chosen(toy):
    call = toy.calls.iloc[0]
    files = {
        name: toy.vcf(f"{name}/somatic.vcf", [(*call[["chrom", "pos", "ref", "alt"]], "PASS")])
        for name in ("007", "1e5")
    }
    assert toy.cohort(mutations=files).ledger["kept"].to_dict() == {"007": 1, "1e5": 1}
    assert toy.cohort(samples=["NA", "007"]).samples == ("007", "NA")
    with pytest.raises(InputError, match="lists 7, which no mutation file has"):
        toy.cohort(samples=["7"])


@pytest.mark.parametrize("end", [" \n", "\r", "\r\n", "\n\n"])
def test_untidy_fasta_does_not_shift_bases(toy, end):
    toy.write("untidy.fa", (toy.folder / "genome.fa").read_text().splitlines(), end=end)
    assert_same_model_input(toy.cohort(), toy.cohort({"sequence": "untidy.fa"}))
