"""`ppf annotate`. htslib reads the copies back, and each attribution is made unique so that none passes for another."""

import gzip
import json
import warnings
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pysam
import pytest

import ppfcore
from ppfcore.cli import main
from ppfcore.study.inputs import Inputs
from tests.toy import LENGTHS

ODD = 'a;b=c, "d":5%'
FIELDS = ("PPF_SIGNATURE", "PPF_PROBABILITY", "PPF_REASON")
META = [
    *(f"##contig=<ID={name[3:]},length={length}>" for name, length in LENGTHS.items()),
    "##contig=<ID=Y>",
    '##FILTER=<ID=weak,Description="">',
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="">',
    '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">',
]


def others(base):
    return [own for own in "ACGT" if own != base]


def attributed(toy, kinds=("SBS96",), genome=None, **keys):
    """A study's results without the workflow. Returns each mutation's probability."""
    analyses = {kind: {"mutation_type": kind} for kind in kinds}
    study = ppfcore.load_study(toy.study(genome, rest={"analyses": analyses}, copy_number=[], **keys))
    Inputs.of(study).save(toy.folder / "results")
    truth = {}
    for kind in kinds:
        folder = toy.folder / "results/analyses" / kind / "map"
        with warnings.catch_warnings(action="ignore"):
            cohort = study.cohort(mutation_type=kind)
            known = ppfcore.cosmic("GRCh37", kind).iloc[:, [4]].set_axis([ODD], axis=1) + 1e-3
            ppfcore.write_results(ppfcore.fit(cohort, signatures=known / known.sum(), starts=1), cohort, folder)
        table = pd.read_csv(folder / "attributions.tsv.gz", sep="\t", na_filter=False, dtype={"sample": str})
        table["probability"] = ((1 + len(truth) + np.arange(len(table))) / 1e4).round(4)
        table.to_csv(folder / "attributions.tsv.gz", sep="\t", index=False)
        truth |= {(row.sample, row.chrom, row.pos, row.ref, row.alt): row.probability for row in table.itertuples()}
    return truth


def annotate(toy, *words, out="out", status=0):
    assert main(["annotate", *map(str, words or [toy.folder / "results"]), "--out", str(toy.folder / out)]) == status
    return toy.folder / out


def outcomes(holder, count):
    """By allele: the probability, or the reason."""
    signatures, chances, reasons = ((*(holder.get(name) or ()), *[None] * count)[:count] for name in FIELDS)
    assert [unquote(name or ".") for name in signatures] == [ODD if chance else "." for chance in chances]
    return [round(chance, 4) if chance else reason or "." for chance, reason in zip(chances, reasons, strict=True)]


def read_info(path):
    with pysam.VariantFile(path) as calls:
        return [outcomes(record.info, len(record.alts)) for record in calls]


@pytest.fixture
def mixed(toy):
    """Each record of two callers of one tumour, with the mutation that each allele is, or why it is none."""
    bases = toy.sequence["chr1"]
    run = next(at for at in range(5000, 9000) if len(set(bases[at : at + 4])) == 1 and bases[at - 1] != bases[at])

    def snv(at, choice=0):
        return at, bases[at - 1], others(bases[at - 1])[choice]

    def joined(*starts):
        return starts[0], "".join(snv(at)[1] for at in starts), "".join(snv(at)[2] for at in starts)

    deletion, anchor = (run, bases[run - 1 : run + 1], bases[run - 1]), bases[9999]
    first, second, long = (anchor + text + others(anchor)[0] for text in ("AC", "CA", "ACG" * 90))
    one = [
        (snv(100), [snv(100)]),
        ((*snv(200)[:2], f"{snv(200, 1)[2]},*,{snv(200)[2]}"), [snv(200, 1), "not_a_substitution", snv(200)]),
        (snv(300), ["filtered"]),
        (snv(400), [joined(400, 401)]),
        (snv(401), [joined(400, 401)]),
        (joined(500, 501), [joined(500, 501)]),
        (joined(600, 601, 602), ["several_mutations"]),
        ((700, bases[699:702], bases[699:701] + snv(702)[2]), [snv(702)]),
        (snv(2100), ["excluded"]),
        (joined(2200, 2201), ["excluded"]),
        ((run + 2, bases[run + 1 : run + 3], bases[run + 1]), [deletion]),
        (
            (10_000, anchor, f"{first},{second},{long}"),
            [(10_000, anchor, first), (10_000, anchor, second), (10_000, "", "")],
        ),
    ]
    two = [
        (snv(100), [snv(100)]),
        (snv(100, 1), [snv(100, 1)]),
        (joined(400, 401), [joined(400, 401)]),
        (snv(501), [joined(500, 501)]),
        (snv(2100), ["excluded"]),
        (snv(2201), ["excluded"]),
        (deletion, [deletion]),
    ]
    files = {"a/calls.vcf": one, "b/calls.vcf": two}
    for name, records in files.items():
        toy.vcf(name, [("1", *call, "weak" if call[0] == 300 else "PASS") for call, _ in records], meta=META)
    plain = toy.folder / "b/calls.vcf"
    plain.with_suffix(".vcf.gz").write_bytes(gzip.compress(plain.read_bytes().replace(b"\n", b"\r\n")))
    genome = {"exclude": toy.write("mask.bed", ["chr1\t2000\t2300"])}
    # Enough of each type to fit, as a MAF spells them.
    more = [own for at in range(20_000, 23_000, 100) for own in (joined(at, at + 1), (at + 50, bases[at + 49], "-"))]
    toy.table("more.maf", pd.DataFrame(more, columns=["pos", "ref", "alt"]).assign(chrom="chr1"))
    listed = {"NA": ["a/calls.vcf", "b/calls.vcf.gz", "more.maf"]}
    truth = attributed(toy, ("SBS96", "DBS78", "ID83"), genome, mutations=listed)
    return [
        [[own if isinstance(own, str) else truth["NA", "chr1", *own] for own in alleles] for _, alleles in records]
        for records in files.values()
    ]


def test_every_spelling_of_a_mutation_gets_its_own_attribution(toy, mixed, capsys):
    before = {path: path.read_bytes() for path in toy.folder.glob("[ab]/*")}
    out = annotate(toy)
    assert [read_info(out / name) for name in ("a/calls.vcf", "b/calls.vcf.gz")] == mixed
    assert "Annotated 76 of 83 calls in 3 files.\n  4 excluded" in capsys.readouterr().out
    assert pd.read_csv(out / "annotated.tsv", sep="\t")["annotated"].tolist() == [11, 5, 60]
    annotate(toy, status=1)
    annotate(toy, out="a", status=1)
    assert capsys.readouterr().err.count("is not an empty folder") == 2
    assert before == {path: path.read_bytes() for path in toy.folder.glob("[ab]/*")}

    singles = read_info(annotate(toy, toy.folder / "results/analyses/SBS96", out="singles") / "a/calls.vcf")
    assert singles[3] != singles[4] and singles[5] == ["several_mutations"] and singles[-1] == ["indel"] * 3

    # Edited since the fit: the lines are in another order, and one call is now another.
    lines = (toy.folder / "a/calls.vcf").read_text().splitlines()
    lines[-5] = "\t".join(["1", "900", ".", base := toy.sequence["chr1"][899], others(base)[0], ".", ".", "."])
    toy.write("a/calls.vcf", [*lines[:-12], *lines[:-13:-1]])
    mixed[0][-5] = ["not_in_result"]
    assert read_info(annotate(toy, out="edited") / "a/calls.vcf") == mixed[0][::-1]
    assert "1 of the 72 mutations" in capsys.readouterr().err


def test_tumours_of_one_vcf_keep_their_own_attributions_even_when_annotated_twice(toy):
    bases = toy.sequence["chr2"]
    alts = {at: others(bases[at - 1])[:2] for at in (100, 200, 300, 400)}
    genotypes = ("0/1", "0/0", "0/1"), ("0/2", "0/0", "0/1"), ("0/0", "0/0", "1/2"), ("0/1", "0/1", "0/0")
    records = [("2", at, bases[at - 1], ",".join(alts[at]), ".", *own) for at, own in zip(alts, genotypes, strict=True)]
    toy.vcf("joint.vcf", records, ["1", "NORMAL", "007"], META)
    text = (toy.folder / "joint.vcf").read_text()
    (toy.folder / "joint.vcf").write_text(text.replace("0/2:30", "0/2"))
    truth = attributed(toy, mutations="joint.vcf")
    copy = annotate(toy) / "joint.vcf"
    with pysam.VariantFile(copy) as calls:
        found = {(record.pos, name): outcomes(own, 2) for record in calls for name, own in record.samples.items()}
    expected = {
        key: [truth.get((key[1], "chr2", key[0], bases[key[0] - 1], alt), ".") for alt in alts[key[0]]] for key in found
    }
    assert len(truth) == 6 and found == expected | {(400, "1"): ["in_normal", "."]}
    toy.study(rest={"analyses": {"SBS96": {}}}, mutations="out/joint.vcf")
    again = annotate(toy, toy.folder / "results", "--study", toy.folder / "study.yaml", out="again") / "joint.vcf"
    assert again.read_bytes() == copy.read_bytes()


@pytest.mark.parametrize("separator", ["\t", ",", " "])
def test_a_table_gains_columns_and_keeps_its_bytes(toy, separator):
    calls = toy.calls.drop(columns="channel").groupby("sample").head(3).assign(note="caf\xe9")
    header, *rows = calls.to_csv(sep=separator, index=False).splitlines()
    rows[1], rows[2] = rows[1].rpartition(separator)[0], rows[2] + separator
    toy.write("t.maf", ["#version 2.4", header, *rows[:5], "", header, *rows[5:], rows[0]], "latin-1")
    truth = attributed(toy, mutations="t.maf", samples=["007", "=A1", "NA"])
    copy = annotate(toy) / "t.maf"
    lines = copy.read_text("latin-1").splitlines()
    assert lines[0] == "#version 2.4" and lines[2].startswith(rows[0]) and lines[1] == lines[8]
    table = pd.read_csv(copy, sep=separator, encoding="latin-1", comment="#", dtype=str, na_filter=False).query(
        "pos != 'pos'"
    )
    assert len(table) == 13
    for row in table.itertuples():
        if row.sample == "P08.S3":
            assert row.PPF_REASON == "no_tumour"
        else:
            chance = truth[row.sample, row.chrom, int(row.pos), row.ref, row.alt]
            assert (row.PPF_SIGNATURE, float(row.PPF_PROBABILITY)) == (ODD, chance)
    toy.study(rest={"analyses": {"SBS96": {}}}, mutations="out/t.maf", samples=["007", "=A1", "NA"])
    again = annotate(toy, toy.folder / "results", "--study", toy.folder / "study.yaml", out="again") / "t.maf"
    assert again.read_bytes() == copy.read_bytes()


def test_applied_tumours_in_a_bcf_are_annotated_from_any_folder(toy, monkeypatch, capsys):
    attributed(toy)
    calls = [
        (chrom[3:], *rest, "PASS", "0/1") for chrom, *rest in toy.calls[["chrom", "pos", "ref", "alt"]].values[:90]
    ]
    monkeypatch.chdir(toy.folder)
    with (
        pysam.VariantFile(toy.vcf("text.vcf", calls, ["new"], META)) as text,
        pysam.VariantFile("new.bcf", "wb", header=text.header) as packed,
    ):
        for record in text:
            packed.write(record)
    assert main(["apply", "results/analyses/SBS96/map", "study.yaml", "--mutations", "new.bcf", "--output", "new"]) == 0
    monkeypatch.chdir("new")
    assert read_info(annotate(toy, ".") / "new.vcf.gz") == [[1.0]] * 90

    def refusal(*words):
        annotate(toy, *words, out="none", status=1)
        assert not (toy.folder / "none").exists()
        return capsys.readouterr().err

    assert "both attribute the same substitutions" in refusal(".", "../new")
    assert "there are no attributions here" in refusal("..")
    Path("../new.bcf").unlink()
    assert "new.bcf: the result was made from this file, which is gone" in refusal(".")
    Path("inputs.json").write_text(json.dumps({"genome": 1}))
    assert "damaged" in refusal(".")
    Path("inputs.json").unlink()
    assert "Name the study with --study" in refusal(".")


@pytest.mark.parametrize("ending", ["tbi", "csi"])
def test_a_copy_is_indexed_like_its_original_even_after_a_killed_run(toy, ending):
    calls = toy.calls.query("chrom == 'chr1'").drop_duplicates("pos").sort_values("pos")[:60]
    records = [("1", *call, "PASS") for call in calls[["pos", "ref", "alt"]].to_numpy()]
    pysam.tabix_index(str(toy.folder / toy.vcf("T.vcf", records, meta=META)), preset="vcf", csi=ending == "csi")
    attributed(toy, mutations="T.vcf.gz")
    toy.write("out/.partial-killed/T.vcf.gz", ["cut short"])
    out = annotate(toy)
    assert sorted(path.name for path in out.iterdir()) == ["T.vcf.gz", f"T.vcf.gz.{ending}", "annotated.tsv"]
    with pysam.VariantFile(out / "T.vcf.gz") as copy:
        assert [record.pos for record in copy.fetch("1", records[9][1] - 1, records[9][1])] == [records[9][1]]
