"""Copy number, tracks and masks against base-by-base calculations."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ppfcore import Cohort, InputError
from ppfcore.cohort import binning
from ppfcore.cohort.steps import copy_number_steps
from ppfcore.reading import big_files
from ppfcore.reading.genome.reference import Layout
from ppfcore.study.building import OpenGenome, read_cohort
from ppfcore.study.study import load_study, strand_sources
from tests.toy import LENGTHS, SAMPLES, assert_same_model_input

quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)
cuts = st.lists(st.integers(0, 300), min_size=2, max_size=20, unique=True).map(sorted)


def per_bin(bins, per_base):
    return np.array(
        [
            per_base[bins.chromosomes[chrom]][start:end].mean()
            for chrom, start, end in zip(bins.chromosome, bins.start, bins.end, strict=True)
        ]
    )


def z_scores(raw):
    clipped = np.clip(raw, *np.quantile(raw, [0.001, 0.999]))
    return (clipped - clipped.mean()) / clipped.std(ddof=1)


@quick
@given(cuts, cuts, st.integers(1, 120), st.sampled_from([0.0, 2.0]))
def test_bins_tracks_and_copy_number_match_per_base_sums(edges, mask_edges, width, uncovered):
    layout, rng = Layout(("a", "b"), (50, 301)), np.random.default_rng(width)
    chosen = rng.random(len(edges) - 1) < 0.7
    chosen[0] = True
    start, end, values = np.array(edges[:-1])[chosen], np.array(edges[1:])[chosen], rng.uniform(0, 6, chosen.sum())
    mask = pd.DataFrame({"chromosome": 1, "start": mask_edges[:-1:2], "end": mask_edges[1::2]})
    bins = binning.masked(binning.tile(layout, width), [mask, mask.iloc[:1]])

    def painted(background, spans):
        per_base = {"a": np.full(50, background), "b": np.full(301, background)}
        for left, right, value in spans:
            per_base["b"][left:right] = value
        return per_base

    usable, spans = (
        painted(1.0, zip(mask["start"], mask["end"], [0] * len(mask), strict=True)),
        list(zip(start, end, values, strict=True)),
    )
    np.testing.assert_allclose(bins.weight, per_bin(bins, usable) * (bins.end - bins.start))
    assert bins.weight.sum() == 50 + usable["b"].sum()
    np.testing.assert_allclose(
        binning.bin_track(bins, [(1, start, end, values)]).mean, per_bin(bins, painted(0.0, spans)), rtol=1e-6
    )
    segments = pd.DataFrame({"sample": "s", "chromosome": 1, "start": start, "end": end, "copies": values})
    steps = copy_number_steps(bins, segments, ["none", "s"], uncovered)
    np.testing.assert_allclose(steps.of_sample(1, len(bins)), np.maximum(per_bin(bins, painted(uncovered, spans)), 0.1))
    assert (steps.of_sample(0, len(bins)) == 2).all()


def test_masks_can_count_separately_as_the_authors_do(toy):
    masks = [toy.write("a.bed", ["track name=a", "1\t0\t300"]), toy.write("gap.txt", ["585\tchr1\t100\t400\t1\tN"])]
    union, separate = (toy.cohort({"exclude": masks, "overlapping_masks": rule}).bins for rule in ("union", "separate"))
    assert (union.weight[0], separate.start[0]) == (100, 500)


@pytest.mark.parametrize("window", [700, 2_000_000])
@pytest.mark.parametrize("dense_bases", [0, 10**6])
def test_bigwigs_and_gc_are_binned_exactly(toy, monkeypatch, window, dense_bases):
    monkeypatch.setattr(binning, "WINDOW", window)
    monkeypatch.setattr(big_files, "_WINDOW", window)
    monkeypatch.setattr(big_files, "_WINDOW_BYTES", 0)
    monkeypatch.setattr(big_files, "_DENSE_BASES", dense_bases)
    cohort = toy.cohort({"bin_width": 333}, {"signal": "signal.bw", "GC": {"from_sequence": "gc"}})
    signal = {name: np.pad(np.repeat(values, 50), (0, LENGTHS[name] % 50)) for name, values in toy.signal.items()}
    gc = {name: np.isin(list(bases), ["G", "C"]) for name, bases in toy.sequence.items()}
    for column, per_base in enumerate((signal, gc)):
        np.testing.assert_allclose(
            cohort.covariates.values[:, column], z_scores(per_bin(cohort.bins, per_base)), atol=1e-5
        )


def test_a_bedgraph_equals_its_bigwig(toy):
    lines = [
        f"{name[3:]}\t{50 * at}\t{50 * at + 50}\t{value!r}"
        for name, values in toy.signal.items()
        for at, value in enumerate(values.tolist())
    ]
    for track in (
        toy.write("s.bedGraph", lines[::-1]),
        toy.write("s.txt", ["track type=bedGraph", *lines]),
        {"files": toy.write("s.bed", lines), "value": "signal"},
    ):
        assert_same_model_input(toy.cohort(), toy.cohort(covariates={"signal": track}))
    with pytest.raises(InputError, match="could be BED or bedGraph"):
        toy.cohort(covariates={"signal": "s.bed"})


def test_peaks_give_the_share_covered(toy):
    spans = [(100, 400), (300, 750), (5000, 5100), (9000, 9900)]
    covered = {name: np.zeros(length) for name, length in LENGTHS.items()}
    for start, end in spans:
        covered["chr2"][start:end] = 1
    for name, rest in (("p.bed", ""), ("p.narrowPeak", "\t.\t9\t.\t3.5\t-1\t2\t50")):
        cohort = toy.cohort(
            covariates={"peaks": toy.write(name, [f"chr2\t{start}\t{end}{rest}" for start, end in spans])}
        )
        np.testing.assert_allclose(cohort.covariates.values[:, 0], z_scores(per_bin(cohort.bins, covered)), atol=1e-5)
        assert "no values on chr1, chrX" in toy.notes


def test_groups_missing_codes_and_gaps(toy):
    def track(name, *values):
        return toy.write(
            f"{name}.bg", [f"chr1\t{500 * at}\t{500 * at + 100}\t{value}" for at, value in enumerate(values)]
        )

    groups = {"tissue": [track("a", 1, 2, -1), track("b", 3, -1, -1)], "cell": track("c", 6, 10, 1)}
    for gaps, raw in (("missing", [4, 6, 1, 11 / 3]), ("zero", [0.8, 1.1, 0.1, 0])):
        covariates = toy.cohort(
            covariates={"x": {"groups": groups, "missing_values": -1, "gaps": gaps, "clip": 0}}
        ).covariates
        np.testing.assert_allclose(
            covariates.values[:4, 0] * covariates.scaling[0].scale + covariates.scaling[0].centre, raw, atol=1e-5
        )


def test_states_on_tiles_and_on_their_own_segments(toy):
    toy.write("s.bed", ["chr1\t0\t600\t15_Quies", "chr1\t600\t9000\t2_Enh", "chr1\t9000\t30050\t10_Tx"])
    keys = {"State": {"states": "s.bed", "baseline": "Quies"}}
    tiled = toy.cohort(covariates=keys)
    assert tiled.covariates.names == ("State:2_Enh", "State:10_Tx")
    np.testing.assert_allclose(tiled.covariates.values[:3], [[0, 0], [0.8, 0], [1, 0]])
    study = load_study(toy.study(covariates=keys))
    grid = study.covariates["State"].states
    cohort = read_cohort(
        OpenGenome(study.genome), study.cohorts["tumours"], study.covariates, strand_sources(study), grid
    )
    assert list(cohort.bins.weight) == [600, 8400, 21050]
    assert cohort.ledger["outside_bins"].sum() == (toy.calls["chrom"] != "chr1").sum()


def cut_bigwig(toy):
    (toy.folder / "cut.bw").write_bytes((toy.folder / "signal.bw").read_bytes()[:-300])
    return "cut.bw"


TRACK_MISTAKES = {
    "covariate x is constant": lambda toy: toy.write(
        "c.bg", [f"{name}\t0\t{length}\t0.1" for name, length in LENGTHS.items()]
    ),
    "x becomes constant when clipped": lambda toy: {"files": toy.write("c.bed", ["chr1\t0\t9"]), "clip": 0.05},
    "signal and x .* one copies the other": lambda toy: toy.write_signal(
        "c.bw", {name: -3 * values for name, values in toy.signal.items()}
    ),
    "c.bw: chr1 has 249,250,621 bases here .GRCh37.": lambda toy: toy.write_signal(
        "c.bw", toy.signal, LENGTHS | {"chr1": 249_250_621}
    ),
    "c.bed, line 2: position 40,001 is past the end": lambda toy: toy.write(
        "c.bed", ["chr1\t1\t5", "chr1\t40000\t40010"]
    ),
    "c.bg, line 2: this interval overlaps the one on line 1": lambda toy: toy.write(
        "c.bg", ["chr1\t0\t9\t1", "chr1\t5\t20\t1"]
    ),
    "c.bg, line 1: '1,5' in the value column": lambda toy: toy.write("c.bg", ["chr1\t0\t9\t1,5"]),
    "none of its chromosomes": lambda toy: toy.write("c.bed", ["scaffold\t1\t5"]),
    "cut.bw: this file is cut short": cut_bigwig,
    "with 'Low' among them": lambda toy: {
        "states": toy.write("c.bed", ["chr1\t0\t9\ta", "chr1\t9\t20\tb"]),
        "baseline": "Low",
    },
}


@pytest.mark.parametrize("message", TRACK_MISTAKES)
def test_track_mistakes_are_named(toy, message):
    with pytest.raises(InputError, match=message):
        toy.cohort(covariates={"signal": "signal.bw", "x": TRACK_MISTAKES[message](toy)})


def test_absurd_bins_are_refused():
    with pytest.raises(InputError, match="3,000,000,000 bins"):
        binning.tile(Layout(("chr1",), (3_000_000_000,)), 1)


def by_caller(toy, suffix, layout, **options):
    for sample, own in toy.segments.groupby("sample"):
        table = pd.DataFrame(layout(own["chrom"].str[3:], own["start"], own["end"], own["total_cn"]))
        toy.table(f"cn/{sample}{suffix}", table, **options)
    return "cn/*"


CALLERS = {
    "PCAWG": (
        ".tsv",
        lambda chrom, start, end, total: {
            "chromosome": chrom,
            "start": start,
            "end": end,
            "total_cn": total,
            "major_cn": 9,
            "star": 3,
        },
    ),
    "ASCAT": (
        ".segments.txt",
        lambda chrom, start, end, total: {
            "chr": chrom,
            "startpos": start,
            "endpos": end,
            "nMajor": total - 1,
            "nMinor": 1,
        },
    ),
    "ASCAT summary": (
        ".txt",
        lambda chrom, start, end, total: {
            "Chromosome": chrom,
            "Start Position": start.replace(4322, 4321),
            "End Position": end,
            "Normal TCN": 2,
            "Tumour TCN": total,
        },
    ),
    "Battenberg": (
        "_subclones.txt",
        lambda chrom, start, end, total: (
            {"chr": chrom, "startpos": start, "endpos": end, "LogR": -0.1, "ntot": 9, "nMaj1_A": total, "nMin1_A": 1}
            | {"frac1_A": 0.5, "nMaj2_A": total - 1, "nMin2_A": 0}
        ),
    ),
    "PURPLE": (
        ".purple.cnv.somatic.tsv",
        lambda chrom, start, end, total: {
            "chromosome": "chr" + chrom,
            "start": start,
            "end": end,
            "copyNumber": total * 1.0,
            "bafCount": 5,
        },
    ),
    "CNVkit": (
        ".call.cns",
        lambda chrom, start, end, total: {
            "chromosome": chrom,
            "start": start - 1,
            "end": end,
            "log2": -0.3,
            "cn": total,
            "probes": 9,
        },
    ),
    "FACETS": (
        "_cncf.tsv",
        lambda chrom, start, end, total: {
            "chrom": chrom.replace("X", "23"),
            "cnlr.median": -1,
            "start": start,
            "end": end,
            "tcn.em": total,
            "lcn.em": "NA",
        },
    ),
}


@pytest.mark.parametrize("caller", CALLERS)
def test_every_caller_gives_the_same_copy_number(toy, caller):
    assert_same_model_input(toy.cohort(), toy.cohort(copy_number=by_caller(toy, *CALLERS[caller])))


def test_headerless_ascat_and_decimal_commas(toy):
    files = by_caller(
        toy,
        ".ascat.summary.csv",
        lambda chrom, start, end, total: dict(enumerate([1, chrom, start, end, 2, 1, total, 0])),
        sep=",",
        header=False,
    )
    commas = toy.table("excel.csv", toy.segments.assign(total_cn=toy.segments["total_cn"].astype(str) + ",0"), sep=";")
    for given_as in (files, commas):
        assert_same_model_input(toy.cohort(), toy.cohort(copy_number=given_as))


def test_missing_calls_mean_two_copies_and_are_named(toy):
    segments = toy.segments[toy.segments["sample"] != SAMPLES[0]]
    uncalled = segments.assign(total_cn=np.where(segments["start"] == 101, "NA", segments["total_cn"]))
    cohort = toy.cohort(copy_number=toy.table("some.tsv", uncalled))
    assert "No copy number for 007" in toy.notes
    assert (cohort.copy_number.of_sample(0, len(cohort.bins)) == 2).all()
    assert (cohort.copy_number.of_sample(1, len(cohort.bins))[:8] == 2).all()


SEGMENT_MISTAKES = {
    "Segment_Mean holds log ratios": lambda table: table.rename(columns={"total_cn": "Segment_Mean"}),
    "line 2: copies are negative here": lambda table: table.assign(total_cn=-0.2),
    "these look like log ratios": lambda table: table.assign(total_cn=0.13),
    "line 3: this segment of 007 overlaps the one at .*line 2": lambda table: table.replace({"start": {4322: 4000}}),
    "line 2: position 99,999 is past the end": lambda table: table.assign(end=99_999),
    "line 2: this segment ends before it starts": lambda table: table.assign(end=50),
    r"none of its samples \(x007": lambda table: table.assign(sample="x" + table["sample"]),
}


@pytest.mark.parametrize("message", SEGMENT_MISTAKES)
def test_copy_number_mistakes_are_named(toy, message):
    with pytest.raises(InputError, match=message):
        toy.cohort(copy_number=toy.table("bad.tsv", SEGMENT_MISTAKES[message](toy.segments)))


def test_a_stored_cohort_opens_whole_or_not_at_all(toy):
    cohort, path = toy.cohort(), toy.folder / "cohort.npz"
    cohort.save(path)
    again = Cohort.load(path)
    assert_same_model_input(cohort, again)
    pd.testing.assert_frame_equal(cohort.ledger, again.ledger)
    assert again.covariates.scaling == cohort.covariates.scaling
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="not a whole stored cohort"):
        Cohort.load(path)


def test_unmasked_gaps_are_named(toy):
    toy.write("n.fa", [line for name, bases in toy.sequence.items() for line in (f">{name}", bases + "N" * 2_000_000)])
    toy.cohort({"sequence": "n.fa", "bin_width": 5000}, {"GC": {"from_sequence": "gc"}})
    assert "99.0% of the unmasked bases are N" in toy.notes
    assert "Mb have no mutation in any tumour" in toy.notes
