"""Checks on real files, which are not part of the project. They run when PPF_REAL_DATA names their folder."""

import numpy as np
import pandas as pd
import pyBigWig
import pytest

import ppfcore
from ppfcore.channels.calls import KEPT
from ppfcore.cohort import binning
from ppfcore.reading.copy_number.segments import read_segments, tidy_segments
from ppfcore.reading.genome.reference import Layout, read_sizes
from ppfcore.reading.tracks.formats import read_track
from ppfcore.reading.variants.mutations import CallOptions, CallReader

pytestmark = pytest.mark.filterwarnings("ignore::ppfcore.InputWarning")

# Chromosomes 1 to 22 and X, from UCSC's hg38.chrom.sizes.
HG38 = Layout(
    tuple(f"chr{name}" for name in [*range(1, 23), "X"]),
    (
        *(
            248956422,
            242193529,
            198295559,
            190214555,
            181538259,
            170805979,
            159345973,
            145138636,
            138394717,
            133797422,
            135086622,
            133275309,
        ),
        *(
            114364328,
            107043718,
            101991189,
            90338345,
            83257441,
            80373285,
            58617616,
            64444167,
            46709983,
            50818468,
            156040895,
        ),
    ),
    "GRCh38",
)


@pytest.fixture(scope="module")
def hg19(real_data):
    path = real_data / "breast113" / "hg19.chrom.sizes"
    return Layout.select(read_sizes(path), None, None, path)


@pytest.fixture(scope="module")
def study(real_data):
    return ppfcore.load_study(real_data / "breast113" / "study.yaml")


@pytest.fixture(scope="module")
def cohort(study):
    return study.cohort()


def test_the_cohort_is_the_papers(cohort):
    assert (len(cohort.bins), cohort.bins.weight.sum(), len(cohort.mutations)) == (1_391_347, 2_780_912_019, 707_104)
    assert (cohort.counts.sum().median(), cohort.counts.sum().max()) == (4125, 64_464)


def test_the_refit_reaches_the_expected_mode(real_data, study, cohort):
    expected = pd.read_csv(real_data / "breast113/expected/refit.tsv", sep="\t", index_col=0).query("mu > 0.005")
    fit = ppfcore.fit(cohort, signatures=study.analyses["refit"].signatures)
    assert list(fit.signatures) == list(expected.index)
    assert fit.log_posterior == pytest.approx(-12_365_956, abs=5)
    np.testing.assert_allclose(fit.coefficients, expected[fit.coefficients.columns], atol=0.02)
    np.testing.assert_allclose(fit.relevance, expected["mu"], rtol=0.02)


def test_compnmf_reaches_the_published_rank(cohort):
    result = ppfcore.compressive_nmf(cohort.counts, starts=8)
    assert (result.signatures.shape[1], result.rmse) == (5, pytest.approx(14.63, abs=0.3))


@pytest.mark.parametrize(
    ("name", "chromosome", "count"),
    [
        ("Homo_sapiens_assembly19_chr1_1M.fasta", "chr1", 47),
        ("human_g1k_v37.chr17_1Mb.fasta", "chr17", 106),
        ("human_g1k_v37.chr17_1Mb.2bit", "chr17", 106),
    ],
)
def test_real_sequence_gives_the_given_channels(real_data, name, chromosome, count):
    calls = pd.read_csv(real_data / "breast113/mutations.tsv.gz", sep="\t").query(
        "chrom == @chromosome and pos <= 1_000_000"
    )
    totals = ppfcore.cohort_from_frames(calls, real_data / "samples/sequence" / name).ledger.sum()
    assert totals["kept"] == totals["read"] == count


# The assembly, the first sample, and the numbers of samples and of passing substitutions on 1 to 22 and X.
MUTATION_FILES = {
    "Mutect.GRCh37.s2.vcf": ("GRCh37", "MCF10A_Carb_Low_cl2", 1, 843),
    "Strelka.SBS.GRCh37.s2.vcf": ("GRCh37", "Strelka.SBS.GRCh37.s2", 1, 298),
    "PD3905_snv_indel.vcf.gz": ("GRCh37", "DO224557", 1, 4603),
    "COLO829v003T.purple.somatic.subsampled.vcf.gz": ("GRCh38", "COLO829v003T", 1, 2844),
    "pcawg.3sample.snvs_indel.maf": ("GRCh37", "DO1000", 3, 14377),
    "tcga_laml.maf.gz": ("GRCh37", "TCGA-AB-2802", 193, 2002),
    "simple_somatic_mutation.open.ESCA-CN.sample.tsv.gz": ("GRCh37", "DO48312", 3, 496),
}


@pytest.mark.parametrize("name", MUTATION_FILES)
def test_real_mutation_files(real_data, hg19, name):
    assembly, first_sample, samples, substitutions = MUTATION_FILES[name]
    right, wrong = (hg19, HG38) if assembly == "GRCh37" else (HG38, hg19)
    reader = CallReader(right, CallOptions())
    reader.add(real_data / "samples/mutations" / name)
    calls = reader.finish()
    assert (calls.samples[0], len(calls.samples), (calls.columns["reason"] == KEPT).sum()) == (
        first_sample,
        samples,
        substitutions,
    )
    with pytest.raises(ppfcore.InputError, match="one assembly"):
        CallReader(wrong, CallOptions()).add(real_data / "samples/mutations" / name)


SEGMENT_FILES = {
    "pcawg.3sample.copynumber.segment": ("GRCh37", ["DO1002", 0, 790502, 2]),
    "all.breast.ascat.summary.sample.tsv": ("GRCh37", ["PD9067a", 61734, 61059101, 2]),
    "Battenberg_test.tsv": ("GRCh38", ["IGC-03-1328-T07", 21087077, 22042871, 12]),
    "COLO829v003T.purple.cnv.somatic.tsv": ("GRCh38", ["COLO829v003T", 0, 86871328, 2.8129]),
    "HCC2218_cnvkit-call.cns": ("GRCh37", ["HCC2218_cnvkit-call", 30334, 622042, 3]),
    "HCC2218_facets_cncf.tsv": ("GRCh37", ["HCC2218_facets", 13482, 31905860, 1]),
}


@pytest.mark.parametrize("name", SEGMENT_FILES)
def test_real_copy_number_files(real_data, hg19, name):
    assembly, first_row = SEGMENT_FILES[name]
    right, wrong = (hg19, HG38) if assembly == "GRCh37" else (HG38, hg19)
    segments = read_segments(real_data / "samples/copy_number" / name, right)
    assert list(segments.iloc[0][["sample", "start", "end", "copies"]]) == first_row
    assert len(tidy_segments(segments, list(segments["sample"].unique()))) == len(segments)
    with pytest.raises(ppfcore.InputError, match="past the end"):
        read_segments(real_data / "samples/copy_number" / name, wrong)


def test_real_log_ratios_are_refused(real_data, hg19):
    with pytest.raises(ppfcore.InputError, match="log ratios"):
        read_segments(real_data / "samples/copy_number/LAML_CBS_segments.tsv.gz", hg19)


def test_real_tracks(real_data, hg19):
    folder = real_data / "samples/tracks"
    for name, layout in (("HSB136.bw", hg19), ("MCF10A_CTCF_FE_random100.bw", HG38)):
        bins = binning.tile(layout, 2000)
        means, track = (
            binning.bin_track(bins, read_track(folder / name, layout)).mean,
            pyBigWig.open(str(folder / name)),
        )
        for at in np.argsort(means)[-40:]:
            values = track.values(layout.chromosomes[bins.chromosome[at]], int(bins.start[at]), int(bins.end[at]))
            assert means[at] == pytest.approx(np.nan_to_num(values).mean(), rel=1e-6)
    with pytest.raises(ppfcore.InputError, match="GRCh38"):
        list(read_track(folder / "MCF10A_CTCF_FE_random100.bw", hg19))
    [peaks] = folder.glob("*.narrowPeak.gz")
    assert binning.bin_track(binning.tile(hg19, 2000), read_track(peaks, hg19)).mean[118] == pytest.approx(404 / 2000)


def test_real_overlapping_peaks_give_their_signal_under_encodes_name(real_data, hg19, tmp_path):
    [peaks] = (real_data / "samples/tracks").glob("*.narrowPeak.gz")
    (tmp_path / "ENCFF782GCQ.bed.gz").symlink_to(peaks)
    table, expected = pd.read_csv(peaks, sep="\t", header=None), np.zeros(48_128_000, np.float32)
    for start, end, signal in table.loc[table[0] == "chr21", [1, 2, 6]].itertuples(index=False):
        expected[start:end] = np.maximum(expected[start:end], signal)
    bins = binning.tile(hg19, 2000)
    means = binning.bin_track(bins, read_track(tmp_path / "ENCFF782GCQ.bed.gz", hg19, "signal")).mean
    found = means[bins.chromosome == hg19.chromosomes.index("chr21")][:-1]
    np.testing.assert_allclose(found, expected.reshape(-1, 2000).mean(axis=1), rtol=1e-5)
