"""Matrices, clinical tables and intervals, laid out as other programs' documents show them."""

import re
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest

from ppfcore import InputError, InputWarning, ard_nmf, compressive_nmf, cosmic, discover, presence
from ppfcore.channels import ID83, SBS96
from ppfcore.channels.base import reverse_complement
from ppfcore.cli import main
from ppfcore.cohort.grouping import grouping_of
from ppfcore.cohort.signatures import count_table
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.traits import read_traits
from ppfcore.reading.tracks.elements import read_elements
from tests.test_count_matrices import FIVE, HOMOLOGY, LONG, SIX, matrix, read_counts

pytestmark = pytest.mark.filterwarnings("ignore::ppfcore.InputWarning")
LAYOUT = Layout(("chr1", "chr2"), (8000, 6000))


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.txt"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def spelt(*patterns, purines=""):
    """Each channel's labels: one for each of its finer classes."""

    def parts(channel):
        left, ref, alt, right = channel[::2]
        if ref in purines:
            left, ref, alt, right = map(reverse_complement, (right, ref, alt, left))
        return {"l": left, "r": ref, "a": alt, "x": right}

    return [[pattern.format(**parts(channel)) for pattern in patterns] for channel in SBS96.channels]


FLANKS = list(product("ACGT", repeat=2))
ANALYZER_INDELS = [
    f"{what}{event}{repeats}"
    for units in ("CT", LONG)
    for event, counts in (("del", SIX), ("ins", FIVE))
    for what, repeats in product(units, counts)
] + [pair.replace("_", "delm") for pair in HOMOLOGY]
# The heading of the labels, the labels, and whether the channels are columns.
MATRICES = {
    "signeR": ("", spelt("{r}>{a}:{l}{r}{x}"), True),
    "SomaticSignatures": ("", spelt("{r}{a} {l}.{x}"), False),
    "YAPSA": ("", spelt("{r}>{a} {l}{r}{x}"), False),
    "hmftools": ("BucketName", spelt("{r}>{a}_{l}{r}{x}"), False),
    "ICAMS": ("", spelt("{l}{r}{x}{a}"), False),
    "SignatureAnalyzer's words": ("context96.word", spelt("{r}{a}{l}{x}", purines="T"), False),
    "SignatureAnalyzer's 1536": ("", spelt(*(far + "{l}[{r}>{a}]{x}" + end for far, end in FLANKS)), False),
    "SignatureAnalyzer's indels": ("", [[label] for label in ANALYZER_INDELS], False),
    "MutationalPatterns' 192": ("", spelt("{l}[{r}>{a}]{x}-untranscribed", "{l}[{r}>{a}]{x}-transcribed"), False),
    "PCAWG's 192": ("Strand,Mutation type,Trinucleotide", spelt("T,{r}>{a},{l}{r}{x}", "U,{r}>{a},{l}{r}{x}"), False),
    "PCAWG's 1536": (
        "Mutation type,Pentanucleotide",
        spelt(*("{r}>{a}," + far + "{l}{r}{x}" + end for far, end in FLANKS)),
        False,
    ),
    "cBioPortal": (
        "ENTITY_STABLE_ID,NAME",
        spelt("mutational_signatures_matrix_{l}_{r}-{a}_{x},{l}[{r}>{a}]{x}"),
        False,
    ),
}


@pytest.mark.parametrize("program", MATRICES)
def test_matrices_of_other_programs(file, program):
    heading, labels, turned = MATRICES[program]
    counts = matrix("ID83" if len(labels) == len(ID83.channels) else "SBS96")
    table = counts.iloc[np.repeat(range(len(counts)), len(labels[0]))].set_axis(np.ravel(labels)).iloc[::-1]
    text = heading + (table.T if turned else table).to_csv().replace('"', "")
    assert read_counts(file(text)).to_dict() == (len(labels[0]) * counts).to_dict()


ALIQUOTS = [f"TCGA-ZZ-000{number}-01A-11D-A000-08" for number in (1, 2)]
# The tumours of the calls, the trait, and the table. The first tumour is `a` and the second `b`.
CLINICAL = {
    "TCGA's biotab": (
        ALIQUOTS,
        "histologic_diagnosis",
        "bcr_patient_uuid|bcr_patient_barcode|histologic_diagnosis\n"
        "bcr_patient_uuid|bcr_patient_barcode|histological_type\nCDE_ID:|CDE_ID:2003301|CDE_ID:3081934\n"
        "A94E-1|TCGA-ZZ-0009|[Not Available]\nA94E-2|TCGA-ZZ-0001|a\nA94E-3|TCGA-ZZ-0002|b",
    ),
    "cBioPortal's download": (
        ALIQUOTS,
        "Cancer Type",
        "Study ID|Patient ID|Sample ID|Diagnosis Age|Cancer Type\nbrca_tcga|TCGA-ZZ-0001|TCGA-ZZ-0001-01|55|a\n"
        "brca_tcga|TCGA-ZZ-0001|TCGA-ZZ-0001-06|55|c\nbrca_tcga|TCGA-ZZ-0002|TCGA-ZZ-0002-01|NA|b",
    ),
    "maftools": (
        ["TCGA-ZZ-0001", "TCGA-ZZ-0002"],
        "FAB_classification",
        "Tumor_Sample_Barcode|FAB_classification|days_to_last_followup\nTCGA-ZZ-0001|a|365\nTCGA-ZZ-0002|b|-Inf",
    ),
    "ICGC's exposures": (
        ["P1", "P2"],
        "alcohol_history",
        "icgc_donor_id|project_code|submitted_donor_id|exposure_type|alcohol_history\n"
        "DO1|BRCA-UK|P1||a\nDO2|BRCA-UK|P2||b",
    ),
}


@pytest.mark.parametrize("program", CLINICAL)
def test_clinical_tables_of_other_programs(file, program):
    tumours, trait, text = CLINICAL[program]
    assert read_traits(file(text.replace("|", "\t")), tumours).columns[trait] == dict(zip(tumours, "ab", strict=True))


# Each is the element G, on chr1:101-200 and chr1:301-400.
INTERVALS = {
    "featureCounts' SAF": "GeneID|Chr|Start|End|Strand\nG|chr1|101|200|+\nG|chr1|301|400|+",
    "featureCounts' counts": "# Program:featureCounts v2.0.1\nGeneid|Chr|Start|End|Strand|Length|reads.bam\n"
    "G|chr1|101|200|+|100|7\nG|chr1|301|400|+|100|0",
    "BioMart": "Gene stable ID|Chromosome/scaffold name|Gene start (bp)|Gene end (bp)|Gene type|Gene description\n"
    "G|1|101|200|protein_coding|\nG|1|301|400|protein_coding|",
    "UCSC's gene table": "#bin|name|chrom|strand|txStart|txEnd|cdsStart|cdsEnd|"
    "exonCount|exonStarts|exonEnds|score|name2\n"
    "585|G|chr1|-|100|400|150|350|2|100,300,|200,400,|0|SYMBOL",
    "Agilent": 'browser position chr1:101-200\ntrack name="Covered" description="Agilent SureSelect DNA - V5"\n'
    "chr1|100|200|G\nchr1|300|400|G",
    "Illumina's manifest": "[Header]\nReferenceGenome|Homo_sapiens\\UCSC\\hg19\n\n[Regions]\n"
    "Name|Chromosome|Amplicon Start|Amplicon End|Upstream Probe Length|Downstream Probe Length\n"
    "G|chr1|101|200|29|30\nG|chr1|301|400|30|30",
}


@pytest.mark.parametrize("program", INTERVALS)
def test_intervals_of_other_programs(file, program):
    names, intervals = read_elements(file(INTERVALS[program].replace("|", "\t")), LAYOUT)
    assert (names, intervals[["start", "end"]].to_numpy().tolist()) == (["G"], [[100, 200], [300, 400]])


@pytest.mark.parametrize(
    "text",
    [
        "seqnames,start,end,width,strand,gene\n1,chr1,101,200,100,*,G\n2,chr1,301,400,100,*,G",
        "id,chr,start,end,length,gene\n1,chr1,100,200,100,G\n2,chr1,300,400,100,G",
        "name,chromEnd,chromStart,chrom\nG,200,100,chr1\nG,400,300,chr1",
        "@SQ\tSN:chr1\tLN:8000\nchr1\t101\t200\t+\tG\nchr1\t301\t400\t-\tG",
        "chr1 100.0 400.0 G 0.0 + 100.0 400.0 0.0 2.0 100,100 0,200",
        "#chr start end name score strand a b rgb exons exonSizes exonStarts\nchr1 100 400 G 0 + 0 0 0 2 100,100 0,200",
        "Targets by chromosome with start and end\n# chr start end\nchr1 100 200 G\nchr1 300 400 G",
        '@track name="Covered"\nchr1 100 200 G\nchr1 300 400 G',
        "##gff-version 3\n"
        + "".join(
            f"chr1\t.\t{kind}\t{start}\t{end}\t.\t+\t.\tID=x;gene=G\n"
            for kind, start, end in (("gene", 1, 900), ("exon", 1, 200), ("CDS", 101, 200), ("CDS", 301, 400))
        ),
    ],
)
def test_a_header_or_a_format_says_where_the_intervals_are(file, text):
    names, intervals = read_elements(file(text), LAYOUT)
    assert (names, intervals[["start", "end"]].to_numpy().tolist()) == (["G"], [[100, 200], [300, 400]])


def test_regions_count_from_one_and_a_doubtful_origin_is_noted(file):
    assert read_elements(file("chr1:1,001-2,000\nchr2:7"), LAYOUT)[0] == ["chr1:1001-2000", "chr2:7-7"]
    with pytest.warns(InputWarning, match="'start' are taken to count from 0"):
        read_elements(file("chr start end\n1 100 200"), LAYOUT)
    with pytest.raises(InputError, match="chr1 has 9,000 bases here"):
        read_elements(file("@SQ\tSN:chr1\tLN:9000\nchr1\t101\t200\t+\tG"), LAYOUT)


@pytest.mark.parametrize("turned", [False, True])
def test_totals_ages_and_row_numbers_are_no_tumours_and_no_names(file, turned):
    counts = matrix()
    extra = pd.DataFrame([[61, 47, 55, 70], counts.sum().tolist()], ["Age", "Total"], counts.columns)
    table = pd.concat([extra, counts]).assign(Total=lambda rows: rows.sum(axis=1))
    table = (table.T if turned else table).rename_axis("Specimen").reset_index()
    with pytest.warns(InputWarning, match="left out: 'Age', 'Total'"):
        assert read_counts(file(table.to_csv())).to_dict() == counts.to_dict()
    with pytest.raises(InputError, match="not clear what the tumours are called"):
        text = table.drop(columns="Specimen").to_csv() if turned else table.iloc[1:].to_csv(header=False, index=False)
        read_counts(file(text))


def test_a_matrix_that_is_cut_short_mixed_or_long_is_refused(file):
    strands = pd.concat([matrix().add_prefix(f"{strand}:", axis=0) for strand in "TUN"])
    long = pd.concat({"PDa": matrix()["T2"], "PDb": matrix()["T3"]})
    for table, cause in (
        (strands.iloc[:200], "some of its finer classes"),
        (pd.concat([matrix(), matrix("DBS78")]), "line 98: channel 'AC>CA' is unlike"),
        (long, "line 98.*listed twice"),
    ):
        with pytest.raises(InputError, match=cause):
            read_counts(file(table.to_csv()))


def test_repeated_rows_must_agree_on_the_trait_and_a_minus_beside_a_plus_is_a_value(file):
    traits = read_traits(file("id,er,stage,drug\nA,+,-,x,\nA,+,I,y,\nB,-,Not Reported,x,"), ["A", "B"])
    assert traits.columns == {"er": {"A": "+", "B": "-"}, "stage": {"A": "I", "B": ""}}
    with pytest.raises(InputError, match="A has the 'drug' 'x' on line 2 but 'y' on line 3"):
        grouping_of(traits, ["A", "B"], "drug", None)


def test_a_patient_takes_no_normals_row_and_row_numbers_name_no_tumour(file):
    text = "sample,kind\nTCGA.ZZ.0001.10A,blood\nTCGA.ZZ.0001.01A,tumour"
    assert read_traits(file(text), ["TCGA-ZZ-0001"]).columns == {"kind": {"TCGA-ZZ-0001": "tumour"}}
    assert read_traits(file(",id,arm\n1,2,b\n2,1,a"), ["1", "2"]).columns == {"arm": {"1": "a", "2": "b"}}


def test_python_reads_counts_as_files_are_read():
    counts = matrix().set_axis([5, 6, 7, 8], axis=1).assign(empty=0)
    labels = np.ravel(spelt("{l}{r}{x}>{l}{a}{x}"))
    for given in (counts, counts.T, counts.set_axis(labels).iloc[::-1], counts.reset_index()):
        assert count_table(given).to_dict() == counts.to_dict()
    assert list(compressive_nmf(counts.set_axis(labels)[::-1], max_signatures=2).signatures.index) == list(labels[::-1])
    for function in (partial(presence, signatures="cosmic"), discover, compressive_nmf, ard_nmf):
        with pytest.raises(InputError, match="a fraction"):
            function(matrix() / matrix().sum())
    with pytest.warns(InputWarning, match="2 rows are taken for the channels"):
        assert list(count_table(pd.DataFrame({"T": [1, 2]}, ["x", "y"])).index) == ["x", "y"]
    with pytest.raises(InputError, match="negative"):
        count_table(pd.DataFrame({"T": [1, -2]}, ["x", "y"]))


@pytest.mark.parametrize(
    ("candidates", "cause"),
    [
        (["SBS1", "SBS5", "SBS1"], "'SBS1' is listed twice"),
        (cosmic()[["SBS1", "SBS5"]].assign(again=cosmic()["SBS5"] * 3), "SBS5, again repeat a spectrum"),
        (cosmic()[["SBS1", "SBS5"]].rename(columns={"SBS5": "all"}), "'all' is reserved"),
    ],
)
def test_candidates_that_cannot_be_told_apart_are_refused(candidates, cause):
    with pytest.raises(InputError, match=cause):
        presence(matrix(), candidates)


def test_init_loses_no_matrix_and_advises_deleting_none(file, capsys):
    first, second = (str(file(matrix().to_csv(), name)) for name in ("a.csv", "b.csv"))
    study = first.replace("a.csv", "study.yaml")
    for words in ([first, second], [first, "--counts", second]):
        assert main(["init", study, "--counts", *words]) == 1
        assert re.search(r"b\.csv: this holds substitutions, as .*a\.csv does", capsys.readouterr().err)
    assert main(["init", second, "--counts", first]) == 1
    assert not re.search("(?i)remove|delete", capsys.readouterr().err.replace(second, ""))
    with pytest.raises(SystemExit):
        main(["init", study, "--traits", first, "--traits", second])
    assert main(["init", "--counts", first, study]) == 0
