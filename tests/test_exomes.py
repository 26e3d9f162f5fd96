"""Exomes and panels are refused without `include`, and genomes never are."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from ppfcore import InputError, cohort_from_frames
from ppfcore.cli import main
from tests.toy import ppf

pytestmark = pytest.mark.filterwarnings("ignore::ppfcore.InputWarning")
GENOME = {"1": 10**8, "2": 10**7}
# A twentieth of chromosome 1 is in or beside exons, and most of chromosome 2.
EXONS = {"1": np.arange(1000, 10**8 - 50_000, 40_000), "2": np.arange(1000, 10**7 - 5000, 2500)}
WIDTH = 1800


def calls_of(sample, count, chrom="1", in_exons=False):
    rng = np.random.default_rng(list(sample.encode()))
    places = rng.integers(2, GENOME[chrom], count)
    if in_exons:
        places = rng.choice(EXONS[chrom], count) + rng.integers(-50, WIDTH + 50, count)
    return pd.DataFrame({"sample": sample, "chrom": chrom, "pos": places, "channel": "A[C>T]G"})


def build(*tumours, genes=None):
    return cohort_from_frames(pd.concat(tumours), GENOME, bin_width=10**6, strands=genes and {"transcription": genes})


@pytest.fixture(params=["genes.gtf", "genes.bed"])
def genes(request, tmp_path):
    row = "{0}\tx\texon\t{1}\t{2}\t.\t+\t.\ttranscript_id t{1};\n"
    if request.param == "genes.bed":
        row = f"{{0}}\t{{1}}\t{{2}}\tt\t0\t+\t{{1}}\t{{2}}\t0\t1\t{WIDTH},\t0,\n"
    rows = (row.format(chrom, start, start + WIDTH) for chrom, starts in EXONS.items() for start in starts)
    (tmp_path / request.param).write_text("".join(rows))
    return tmp_path / request.param


def test_exons_show_one_exome_alone_or_among_genomes_and_a_panel(genes):
    genomes, exome = [calls_of(f"G{number}", 2000) for number in range(5)], calls_of("E", 30, in_exons=True)
    for tumours in ([exome], [*genomes, exome]):
        with pytest.raises(InputError, match="most calls of E lie in or beside exons"):
            build(*tumours, genes=genes)
    with pytest.raises(InputError, match="most calls of the cohort lie"):
        build(*(calls_of(f"P{number}", 3, in_exons=True) for number in range(20)), genes=genes)


def test_genomes_pass_with_few_calls_dense_genes_or_kataegis_in_an_exon(genes):
    shower = calls_of("K", 40).assign(pos=EXONS["1"][7] + 40 * np.arange(40))
    dense = calls_of("D", 500, chrom="2").assign(Consequence="missense_variant")
    tumours = [calls_of("F", 3, in_exons=True), dense, shower, calls_of("K", 20)]
    assert build(*tumours, genes=genes).samples == ("D", "F", "K")


def test_a_patients_samples_that_differ_by_half_a_doublet_are_genomes():
    first = calls_of("A", 3000)
    halves = first[:100].assign(pos=first["pos"][:100] + 1)
    assert len(build(first, pd.concat([first, halves]).assign(sample="B")).samples) == 2


def test_a_file_of_coding_calls_beside_the_same_tumours_others_is_no_exome(toy):
    coding = toy.table("drivers.tsv", toy.calls[::20].assign(Variant_Classification="Missense_Mutation"))
    assert len(toy.cohort(mutations=["calls.tsv", coding]).samples) == 4
    with pytest.raises(InputError, match=r"many calls of .* are coding"):
        toy.cohort(mutations=[coding])


def test_check_and_run_name_an_exome_among_genomes(toy, capsys):
    starts = range(1000, 30_000, 1000)
    toy.write("genes.gtf", [f"chr1\tx\texon\t{at}\t{at + 9}\t.\t+\t.\ttranscript_id t;" for at in starts])
    near = toy.calls.query("sample == '007' and chrom == 'chr1' and pos > 500")
    exome = near[(near["pos"] + 90) % 1000 < 190].assign(sample="E")
    toy.table("calls.tsv", pd.concat([toy.calls, exome]))
    study = toy.study(rest={"strands": {"transcription": "genes.gtf"}}, copy_number=[])
    assert main(["check", str(study)]) == 1
    run = ppf("run", study, "--", "--until", "read_mutations", cwd=toy.folder)
    assert run.returncode
    for said in (capsys.readouterr().out, run.stdout):
        assert "most calls of E lie in or beside exons" in said


@pytest.mark.parametrize(("sequenced", "calls"), [(0.015, 3000), (0.0005, 30_000), (1, 3000), (1, 100_000)])
def test_exomes_and_panels_are_told_from_genomes_with_clusters(sequenced, calls):
    rng = np.random.default_rng(1)
    targets = rng.choice(3_000_000, int(3_000_000 * sequenced), replace=False)
    if sequenced < 0.01:  # a panel's targets are the exons of a few genes
        targets = np.add.outer(targets[:150], np.arange(10)).ravel()
    places = rng.choice(targets, calls) * 1000 + rng.integers(1000, size=calls)
    places[: calls // 20] = 10**6 + rng.integers(5000, size=calls // 20)  # as at an immunoglobulin locus
    frame = pd.DataFrame({"sample": rng.integers(20, size=calls), "chrom": places // 10**8, "pos": 2 + places % 10**8})
    with pytest.raises(InputError, match="exomes or panels") if sequenced < 1 else nullcontext():
        genome = dict.fromkeys(map(str, range(30)), 10**8 + 2)
        cohort = cohort_from_frames(frame.assign(channel="A[C>T]G"), genome, bin_width=10**7)
        assert len(cohort.samples) == 20
