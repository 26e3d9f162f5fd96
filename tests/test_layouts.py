"""Less common layouts and containers give what the plain ones give."""

import bz2
import os
import struct
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd
import pysam
import pytest

import ppfcore
from ppfcore import InputError, InputWarning, cli
from ppfcore.channels.sbs96 import CHANNELS
from ppfcore.commands.check import check_study
from ppfcore.plots.genome import regions_page
from ppfcore.reading.copy_number.segments import read_segments, tidy_segments
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.signatures import resolve_signatures
from ppfcore.reading.tracks.formats import read_intervals, read_track
from tests.toy import assert_same_model_input

LAYOUT = Layout(("chr1",), (1000,))
VCF = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO"


@pytest.fixture
def file(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text.replace(" ", "\t").replace("~", " ") + "\n")
        return tmp_path / name

    return write


# Each is T with 5 copies, 1 of them minor where that is given, on bases 11 to 500.
SEGMENTS = {
    "T_segments.txt": "chromosome start.pos end.pos CNt A B\n1 11 500 5 4 1",
    "T.segtab.txt": "sample Chromosome Start.bp End.bp copy_ratio modal_cn expected_cn\nT 1 11 500 1.1 5 4.9",
    "absolute.txt": "Sample Chromosome Start End Modal_HSCN_1 Modal_HSCN_2 Modal_Total_CN\nT 1 11 500 1 4 5",
    "titan.txt": "Sample Chromosome Start_Position.bp. End_Position.bp. Copy_Number MinorCN Corrected_Copy_Number "
    "Corrected_MinorCN\nT 1 11 500 4 2 5 1",
    "T.cna.seg": "chr start end T.copy.number T.logR T.Corrected_Copy_Number\n1 11 500 4 0.9 5",
    "T.bam_CNVs": "1 10 500 5 gain AAAAB 3.5",
    "T_CNVs.p.value.txt": "chr start end copy~number status WilcoxonRankSumTestPvalue\n1 10 500 5 gain 0",
    "gdc.txt": "GDC_Aliquot Chromosome Start End Copy_Number Minor_Copy_Number\nT chr1 11 500 5 1",
    "counts.txt": "sample chrom start end cnt total_cn\nT 1 11 500 70 5",
    "T.txt": "sample chrom start end cn\nTUMOR 1 11 500 5",
    "T.vcf": f"{VCF}\n1 10 . N <CNV> . PASS SVLEN=490;TCN_EM=5;LCN_EM=1",
    "T.cnv.vcf": f"{VCF} FORMAT NORMAL TUMOUR\n1 10 . N <CNV> . . END=500 GT:TCN:MCN ./.:2:1 ./.:5:1",
    "dragen.vcf": f"{VCF} FORMAT T\n1 11 . N . . PASS END=500 CN 5",
}


@pytest.mark.parametrize("name", SEGMENTS)
def test_copy_number_layouts(file, name):
    segments = read_segments(file(name, SEGMENTS[name]), LAYOUT)
    assert segments[["sample", "start", "end", "copies"]].to_numpy().tolist() == [["T", 10, 500, 5]]
    has_minor = any(word in SEGMENTS[name] for word in (" B", "Minor", "HSCN", "LCN", "MCN"))
    np.testing.assert_array_equal(segments["minor"], [1 if has_minor else np.nan])


def test_no_segment_goes_in_silence(file):
    others = {"A": "20 1 9 1\nY 1 9 1", "B": "Y 1 9 1\nKI27 1 9 1", "C": "KI28 1 9 1"}
    with pytest.warns(InputWarning, match="segments on 20, KI27, KI28, Y are not used") as notes:
        parts = [read_segments(file(name, f"chrom start end cn\n1 1 9 3\n{others[name]}"), LAYOUT) for name in others]
        tidy_segments(pd.concat(parts), list(others))
    assert len(notes) == 1
    records = "\n1 10 . N <DUP> . PASS END=50;CN=3\n1 60 . N <DEL> . lowQ END=90;CN=1"
    with pytest.warns(InputWarning, match="1 records fail FILTER"):
        assert len(read_segments(file("T.vcf", VCF + records), LAYOUT)) == 1
    with pytest.raises(InputError, match="line 3: this record has no total copy number"):
        read_segments(file("T.vcf", f"{VCF}\n1 10 . N <DEL> . PASS END=50"), LAYOUT)


def test_from_vcf_4_4_the_copies_in_info_are_of_one_allele(file):
    def copies(version, record):
        header = f"##fileformat=VCFv{version}\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT T\n1 10 . N "
        return read_segments(file("T.vcf", header + record), LAYOUT)["copies"].tolist()

    assert copies("4.3", "<DUP> . PASS END=50;CN=2 GT 0/1") == [2]
    assert copies("4.4", "<CNV>,<CNV> . PASS SVLEN=40,40;CN=0,4 GT 2|1") == [4]
    assert copies("4.4", "<DUP> . PASS END=50;CN=2 GT:CN ./1:5") == [5]
    with pytest.raises(InputError, match=r"line 3: from VCF 4\.4, INFO's CN is of one allele"):
        copies("4.4", "<DUP> . PASS END=50;CN=2 GT ./1")


def test_a_row_cut_at_the_wrong_separator_is_no_layout(file):
    with pytest.raises(InputError, match="expected a header"):
        read_segments(file("T.txt", "1|10 500 5 gain"), LAYOUT)


def test_a_faulty_first_row_is_no_title(file):
    with pytest.raises(InputError, match="line 1: this row is not like those below"):
        read_segments(file("T_CNVs", "1 0 10 NA gain\n1 10 500 5 gain"), LAYOUT)
    assert len(read_segments(file("T_CNVs", "Run~7\n1.0 10 500 5 gain"), LAYOUT)) == 1


def test_a_study_names_its_own_columns(toy):
    headings = {"sample": "who", "chromosome": "where", "start": "from", "end": "to", "copies": "n"}
    table = toy.segments.assign(start=toy.segments["start"] - 1).set_axis([*headings.values(), "cn"], axis=1)
    keys = {"copy_number": toy.table("own.tsv", table), "copy_number_columns": headings | {"zero_based": True}}
    assert_same_model_input(toy.cohort(), toy.cohort(**keys))
    with pytest.raises(InputError, match=r"own\.tsv, line 1: there is no column 'm'"):
        toy.cohort(copy_number="own.tsv", copy_number_columns=headings | {"copies": "m"})


def test_one_tumour_with_a_placeholder_name_keeps_its_copy_number(toy):
    calls, segments = (own[own["sample"] == "007"].assign(sample="tumor") for own in (toy.calls, toy.segments))
    cohort = toy.cohort(mutations=toy.table("a.tsv", calls), copy_number=toy.table("b.tsv", segments))
    np.testing.assert_array_equal(cohort.copy_number.copies, toy.cohort(samples="007").copy_number.copies)


def pieces(path, value=None):
    return [row for _, *columns in read_track(path, LAYOUT, value) for row in zip(*columns, strict=True)]


@pytest.mark.parametrize(
    ("name", "summit"), [("p.narrowPeak", " 5"), ("p.bed", " 5"), ("tab.bed", " 5 "), ("broad.bed", "")]
)
def test_overlapping_peaks_give_the_highest_signal(file, name, summit):
    peaks = ((0, 50, 2), (10, 20, 7), (0, 50, 1), (90, 99, 3))
    path = file(name, "\n".join(f"1 {start} {end} . 9 . {signal} -1 2.5{summit}" for start, end, signal in peaks))
    assert pieces(path, "signal") == [(0, 10, 2), (10, 20, 7), (20, 50, 2), (90, 99, 3)]
    assert pieces(path) == [(0, 50, 1), (90, 99, 1)]


def test_a_signal_that_is_not_there_is_refused(file):
    with pytest.raises(InputError, match="there are no values here"):
        pieces(file("bed9.bed", "1 10 20 . 0 + 10 20 0"), "signal")


def test_wig_steps_and_mistakes(file):
    text = "track type=wiggle_0\nvariableStep chrom=1 span=5\n11 2\n21 NA\nfixedStep chrom=1 start=101\n3\n4"
    assert pieces(file("t.txt", text)) == [(10, 15, 2), (100, 101, 3), (101, 102, 4)]
    for line in ("5 6", "1,5", "fixedStep chrom=1 start=0", "fixedStep start=1", "fixedStep chrom=1 start=1 spam=2"):
        with pytest.raises(InputError, match="line 8: this line is not wig"):
            pieces(file("t.wig", f"{text}\n{line}"))


def test_row_numbers_are_told_from_values_or_refused(file):
    assert pieces(file("t.bg", "1 1 20 500\n1 200 300 500")) == [(1, 20, 500), (200, 300, 500)]
    with pytest.warns(InputWarning, match="row numbers"):
        assert pieces(file("t.bed", "1.0 1.0 10.0 20.0\n2.0 1.0 30.0 40.0")) == [(10, 20, 1), (30, 40, 1)]
    for text in ("585 1 100 200\n585 1 300 400", "1 1 100 200\n2 1 300 400\nNA 1 500 600"):
        with pytest.raises(InputError, match="line 1: the chromosome could be in the first column"):
            read_intervals(file("t.bed", text), LAYOUT)


def write_bigbed(path, length, rows):
    """One chromosome, one block, no compression."""
    names = struct.pack("<4IQQ", 0x78CA8C91, 1, 4, 8, 1, 0) + struct.pack("<BxH4sII", 1, 1, b"chr1", 0, length)
    block = b"".join(struct.pack("<3I", 0, start, end) + rest + b"\0" for start, end, rest in rows)
    data = 64 + len(names)
    index = data + 8 + len(block)
    header = struct.pack("<IHHQQQHHQQIQ", 0x8789F2EB, 4, 0, 64, data, index, 4, 4, 0, 0, 0, 0)
    tree = struct.pack("<IIQ4IQII", 0x2468ACE0, 1, 1, 0, 0, 0, length, index, 512, 0)
    tree += struct.pack("<BxH4IQQ", 1, 1, 0, 0, 0, length, data + 8, len(block))
    path.write_bytes(header + names + struct.pack("<Q", len(rows)) + block + tree + header[:4])
    return path


def test_bigbed(tmp_path):
    rows = [(5, 20, b"a"), (10, 30, b"b"), (990, 1000, b"c")]
    assert pieces(write_bigbed(tmp_path / "t.bb", 1000, rows)) == [(5, 30, 1), (990, 1000, 1)]
    with pytest.raises(InputError, match="chr1 has 2,000 bases here"):
        pieces(write_bigbed(tmp_path / "t.bb", 2000, rows))


def write_xlsx(path, *frames):
    schemas = "http://schemas.openxmlformats.org"
    main, links = f"{schemas}/spreadsheetml/2006/main", f"{schemas}/officeDocument/2006/relationships"

    def cell(value):
        return f'<c t="inlineStr"><is><t>{value}</t></is></c>' if isinstance(value, str) else f"<c><v>{value}</v></c>"

    def relations(*targets):
        listed = "".join(f'<Relationship Id="r{at}" Type="{links}/{kind}" Target="{to}"/>' for at, kind, to in targets)
        return f'<Relationships xmlns="{schemas}/package/2006/relationships">{listed}</Relationships>'

    with zipfile.ZipFile(path, "w") as book:
        places = range(len(frames))
        sheets = "".join(f'<sheet name="s{at}" sheetId="{at + 1}" r:id="r{at}"/>' for at in places)
        book.writestr("_rels/.rels", relations((0, "officeDocument", "xl/workbook.xml")))
        book.writestr(
            "xl/workbook.xml", f'<workbook xmlns="{main}" xmlns:r="{links}"><sheets>{sheets}</sheets></workbook>'
        )
        book.writestr(
            "xl/_rels/workbook.xml.rels", relations(*((at, "worksheet", f"worksheets/{at}.xml") for at in places))
        )
        for at, frame in enumerate(frames):
            rows = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in [list(frame), *frame.to_numpy()])
            book.writestr(
                f"xl/worksheets/{at}.xml", f'<worksheet xmlns="{main}"><sheetData>{rows}</sheetData></worksheet>'
            )
    return path.name


def test_xlsx_and_bzip2(toy):
    (toy.folder / "calls.bz2").write_bytes(bz2.compress((toy.folder / "calls.tsv").read_bytes(), 1))
    segments = write_xlsx(toy.folder / "segments.xlsx", toy.segments)
    for calls in ("calls.bz2", write_xlsx(toy.folder / "calls.xlsx", toy.calls)):
        assert_same_model_input(toy.cohort(), toy.cohort(mutations=calls, copy_number=segments))
    toy.cohort(mutations=write_xlsx(toy.folder / "noted.xlsx", pd.DataFrame({"Read me": ["Calls"]}), toy.calls))
    assert "only the sheet 's1' holds a table" in toy.notes
    with pytest.raises(InputError, match=r"2 sheets with cells \(s0, s1\)"):
        toy.cohort(mutations=write_xlsx(toy.folder / "two.xlsx", toy.calls, toy.segments))
    (toy.folder / "calls.bz2").write_bytes(b"BZh1 but no more")
    with pytest.raises(InputError, match="cut short or damaged"):
        toy.cohort(mutations="calls.bz2")


def test_bcf(toy):
    meta = ["##contig=<ID=chr1>", '##FORMAT=<ID=GT,Number=1,Type=String,Description="">']
    meta += ['##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">']
    calls = toy.calls[["chrom", "pos", "ref", "alt"]].to_numpy()[:50]
    records = [(*call, "PASS", f"0/{int(at < 9)}", "0/1") for at, call in enumerate(calls)]
    text, path = toy.vcf("007.vcf", records, ["NORMAL", "TUMOR"], meta), toy.folder / "007.bcf"
    with pysam.VariantFile(toy.folder / text) as source, pysam.VariantFile(path, "wb", header=source.header) as out:
        for record in source:
            out.write(record)
    cohort = toy.cohort(mutations=path.name)
    assert_same_model_input(toy.cohort(mutations=text), cohort)
    assert cohort.ledger.at["007", "in_normal"] == 9
    path.write_bytes(path.read_bytes()[:-28])
    with pytest.raises(InputError, match="cut short"):
        toy.cohort(mutations=path.name)


def test_a_substitution_must_fit_its_trinucleotide(file):
    rows = [f"{channel[2:5]} {channel[0]}{channel[2]}{channel[6]} 1" for channel in CHANNELS[1:]]
    with pytest.raises(InputError, match="line 2: channel 'C>A ATA' is unlike"):
        resolve_signatures(file("s.tsv", "\n".join(["Type Subtype S", "C>A ATA 1", *rows])), CHANNELS, None)


def test_transposed_signatures_have_their_names_in_any_column(file):
    text = f"{' '.join(CHANNELS)} name\n{'1 ' * 96}S"
    assert list(resolve_signatures(file("s.tsv", text), CHANNELS, None)) == ["S"]
    with pytest.raises(InputError, match=r"line 2: the name .* not UTF-8"):
        resolve_signatures(file("s.tsv", text + "\ufffd"), CHANNELS, None)


def test_check_notes_names_that_a_spreadsheet_would_run(toy):
    toy.table("s.tsv", pd.DataFrame({"channel": CHANNELS, "@S": 1}))
    notes = check_study(ppfcore.load_study(toy.study(rest={"analyses": {"a": {"signatures": "s.tsv"}}}))).notes
    for words in ("tumour names as formulas: =A1", "signature names as formulas: @S"):
        assert any(words in note for note in notes)


def test_other_chromosomes_are_not_taken_for_another_track(toy):
    shifted = {name: values + 0.5 * at for at, (name, values) in enumerate(toy.signal.items())}
    toy.write_signal("signal.bw", shifted)
    fit = ppfcore.fit(toy.cohort(), max_signatures=2, starts=1, tolerance=1e-3)

    def notes(genome):
        with warnings.catch_warnings(record=True, action="always") as caught:
            ppfcore.load_study(toy.study(genome)).cohort(like=fit)
        return " ".join(str(warning.message) for warning in caught)

    assert "stored fit" not in notes({"chromosomes": ["chr2"]})
    toy.write_signal("signal.bw", {name: 10 * values for name, values in shifted.items()})
    assert "distributed differently" in notes({})
    assert "mostly outside its range" in notes({"chromosomes": ["chr2"]})


def test_chromosomes_are_drawn_in_natural_order():
    names = ["chr7", "chrX", "chr8", "chr20", "chr19"]
    regions = pd.DataFrame({"chrom": names, "start": 0, "end": 10, "observed": [7, 23, 8, 20, 19], "expected": 1})
    [axes] = regions_page(regions).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["7", "8", "19", "20", "X"]
    assert sorted(axes.collections[0].get_offsets().tolist()) == [[5, 7], [15, 8], [25, 19], [35, 20], [45, 23]]


@pytest.mark.parametrize("words", [["--profile", "slurm"], ["--profile=slurm"]])
def test_the_slurm_profile_is_ours_unless_the_user_has_one(tmp_path, monkeypatch, words):
    commands = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setattr(sys, "argv", [])
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("snakemake.cli.main", lambda: commands.append(sys.argv[-2:]))
    with pytest.raises(SystemExit):
        cli.main(["run", "demo", "--verbose", "--", *words])
    (own := tmp_path / "config/snakemake/slurm").mkdir(parents=True)
    (own / "config.yaml").write_text("jobs: 1")
    with pytest.raises(SystemExit):
        cli.main(["run", "demo", "--verbose", "--", *words])
    assert commands == [["--profile", str(cli.workflow_folder() / "profiles/slurm")], ["--profile", "slurm"]]
