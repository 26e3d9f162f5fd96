"""Expected mutations in any region, against a sum over the toy genome's bases."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pyranges import PyRanges

import ppfcore
from ppfcore.model.prediction import effective_bases
from ppfcore.storage import load_arrays, save_arrays
from tests.test_sequence import EXCLUDED, INCLUDED, MODELS, Annotated, ByBase
from tests.toy import LENGTHS
from workflow.analyses.selection import forward_selection
from workflow.paper.extracts import locus

pytestmark = pytest.mark.filterwarnings("error")
ALL_MODELS = {"paper": {}} | MODELS
# Across a mask's edge, a gene's edge, some Ns, one base, many bins, and masked bases only.
REGIONS = [("chr1", 200, 420), ("chr1", 1700, 1800), ("chr1", 7701, 7800), ("chr2", 4990, 5020), ("chr2", 777, 778)]
REGIONS += [("chr1", 1234, 28_100), ("chr1", 340, 480), ("chr1", 600, 1400), ("chr1", 29_000, 30_000)]


def text(name, start, end):
    return f"{name}:{start + 1}-{end}"


def fitted(cohort, **options):
    with warnings.catch_warnings(action="ignore"):
        return ppfcore.fit(cohort, signatures=ppfcore.cosmic()[["SBS3", "SBS5"]], starts=1, **options)


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    toy = Annotated(tmp_path_factory.mktemp("intensity"))
    toy.whole = toy.cohort(toy.genome, None, toy.strands)
    toy.table_of_sites = toy.sites(toy.whole)
    toy.fits = {name: fitted(toy.whole, **options) for name, options in ALL_MODELS.items()}
    return toy


def usable(name):
    painted = np.zeros(LENGTHS[name], bool)
    for rows, value in ((INCLUDED, True), (EXCLUDED, False)):
        for _, start, end in (row for row in rows if row[0] == name):
            painted[start:end] = value
    return painted


def by_base(cohort, fit, name, start, end):
    """The paper's model."""
    bins, total = cohort.bins, np.zeros(fit.activities.shape)
    copies = np.array([cohort.copy_number.of_sample(sample, len(bins)) for sample in range(4)]) / 2
    for at in np.flatnonzero(np.array(bins.chromosomes)[bins.chromosome] == name):
        bases = usable(name)[max(start, bins.start[at]) : min(end, bins.end[at])].sum()
        rates = np.exp(fit.coefficients.to_numpy() @ cohort.covariates.values[at])
        total += bases * np.outer(copies[:, at], rates) * fit.baselines[fit.active].T
    return total


def without(cohort, path, *arrays):
    """As a release stored it."""
    cohort.save(path)
    header, stored = load_arrays(path, "cohort")
    del header["sites"]["sequence"]
    save_arrays(path, "cohort", header, {name: stored[name] for name in stored.keys() - arrays})
    return ppfcore.Cohort.load(path)


def test_a_bin_is_shared_by_its_usable_bases(toy, tmp_path):
    toy.whole.save(tmp_path / "cohort.npz")
    fit, stored = toy.fits["paper"], ppfcore.Cohort.load(tmp_path / "cohort.npz")
    for region in REGIONS:
        np.testing.assert_allclose(fit.intensity(stored, text(*region)), by_base(stored, fit, *region), rtol=1e-5)


@pytest.mark.parametrize("model", ["opportunity", "both strands", "one strand"])
def test_a_bin_is_shared_by_the_sites_in_the_region(toy, model, tmp_path):
    toy.whole.save(tmp_path / "cohort.npz")
    fit, cohort = toy.fits[model], ppfcore.Cohort.load(tmp_path / "cohort.npz")
    literal = ByBase(toy, fit.terms)
    sites, rates = literal.sites, literal.rates(fit.parameters) * literal.scale
    names = np.array(cohort.bins.chromosomes)[cohort.bins.chromosome[sites["bin"]]]
    for name, start, end in REGIONS:
        for channel in (None, "T[C>G]A"):
            own = (names == name) & sites["position"].between(start + 1, end).to_numpy()
            own &= channel is None or (sites["label"] == channel).to_numpy()
            expected = (literal.copies[:, sites["bin"][own]] @ rates[:, own].T * fit.baselines.T)[:, fit.active]
            np.testing.assert_allclose(fit.intensity(cohort, text(name, start, end), channel), expected, rtol=1e-4)


def test_strands_without_a_sequence_are_shared_by_the_bases_of_each_direction(toy):
    """The + strand of chr1 codes up to 7,777. From there to 9,000, genes on both strands cancel."""
    calls = toy.calls[(toy.calls["chrom"] == "chr1") & (toy.calls["ref"].isin(["C", "T"]) | (toy.calls.index % 3 == 0))]
    with warnings.catch_warnings(action="ignore"):
        cohort = ppfcore.cohort_from_frames(
            calls, {"chr1": LENGTHS["chr1"]}, exclude=toy.folder / "out.bed", bin_width=10_000,
            strands={"transcription": toy.folder / "genes.bed"},
        )  # fmt: skip
    fit = fitted(cohort, strands="transcription")
    # A base is as likely a pyrimidine as a purine, and the two strands' factors average 1.
    for _, start, end in REGIONS[:3]:
        expected = fit.baselines[fit.active].T * (end - start - len(range(max(start, 333), min(end, 1777))))
        np.testing.assert_allclose(fit.intensity(cohort, text("chr1", start, end)), expected, rtol=1e-5)


@pytest.mark.parametrize("model", ALL_MODELS)
def test_expectations_add_up_over_any_split_of_the_genome(toy, model):
    fit, rng = toy.fits[model], np.random.default_rng(len(model))
    pieces = []
    for name, length in LENGTHS.items():
        edges = np.unique([0, length, *rng.integers(length, size=5), *rng.integers(2000, size=4)]).tolist()
        pieces += zip([name] * len(edges), edges, edges[1:], strict=False)
    np.testing.assert_allclose(sum(fit.intensity(toy.whole, text(*own)) for own in pieces), fit.activities, rtol=1e-5)
    frame = pd.DataFrame(pieces, columns=["Chromosome", "Start", "End"])
    parts = [fit.intensity(toy.whole, own, "A[T>C]G") for _, own in frame.groupby(rng.integers(3, size=len(frame)))]
    np.testing.assert_allclose(sum(parts), fit.intensity(toy.whole, frame, "A[T>C]G"), rtol=1e-5)


@pytest.mark.parametrize("model", ALL_MODELS)
def test_a_masked_region_expects_nothing(toy, model):
    for region in REGIONS[-3:]:
        assert (toy.fits[model].intensity(toy.whole, text(*region)) == 0).all(axis=None)


def test_a_part_of_a_cohort_keeps_the_strand_imbalance_of_the_whole(toy, tmp_path):
    fit, keep = toy.fits["strands alone"], np.arange(len(toy.whole.bins)) % 9 == 0
    channels = np.array(fit.channels) == "A[T>C]G"
    whole = effective_bases(fit.view_of(toy.whole), fit.parameters, channels)
    toy.whole.with_bins(keep).save(tmp_path / "part.npz")
    old = without(toy.whole, tmp_path / "old.npz", "bins.masked", "sites.totals")
    for part in (ppfcore.Cohort.load(tmp_path / "part.npz"), old.with_bins(keep)):
        np.testing.assert_allclose(effective_bases(fit.view_of(part), fit.parameters, channels), whole[:, keep], 1e-6)


def test_a_pyranges_counts_each_base_once(toy):
    fit = toy.fits["opportunity"]
    rows = [("1", 100, 2100, "+"), ("1", 2000, 2345, "-"), ("X", 5, 50, "+"), ("Y", 0, 9, "+")]
    ranges = PyRanges(pd.DataFrame(rows, columns=["Chromosome", "Start", "End", "Strand"]).iloc[:, ::-1])
    with pytest.warns(ppfcore.InputWarning, match="does not cover Y"):
        together = fit.intensity(toy.whole, ranges)
    apart = fit.intensity(toy.whole, "chr1:101-2345") + fit.intensity(toy.whole, "chrX:6-50")
    np.testing.assert_allclose(together, apart, rtol=1e-6)
    with pytest.raises(ppfcore.InputError, match="this is a tuple"):
        fit.intensity(toy.whole, ("chr1", 0, 5))


def test_a_cohort_stored_without_masks_says_what_it_cannot_give(toy, tmp_path):
    old, fit = without(toy.whole, tmp_path / "old.npz", "bins.masked", "sites.totals"), toy.fits["paper"]
    for region in (("chr1", 0, 500), ("chr1", 2001, 7777), ("chr1", 600, 1400)):
        np.testing.assert_allclose(fit.intensity(old, text(*region)), by_base(old, fit, *region), rtol=1e-5)
    with pytest.warns(ppfcore.InputWarning, match="without its masks.* the bin chr1:1-500, which"):
        fit.intensity(old, "chr1:1-333")
    fit = toy.fits["both strands"]
    np.testing.assert_allclose(fit.intensity(old, "chr1:1-8000"), fit.intensity(toy.whole, "chr1:1-8000"))
    with pytest.warns(ppfcore.InputWarning, match="names no sequence.* chr1:7,501-8,000"):
        halves = fit.intensity(old, "chr1:1-7700") + fit.intensity(old, "chr1:7701-8000")
    np.testing.assert_allclose(halves, fit.intensity(old, "chr1:1-8000"), rtol=1e-6)


@pytest.mark.parametrize("fate", ["gone", "changed"])
def test_another_sequence_is_never_counted(toy, fate, tmp_path):
    if fate == "changed":
        (tmp_path / "genome.fa").write_text((toy.folder / "genome.fa").read_text().replace("ACG", "ACT"))
    moved = replace(toy.whole, site_source=replace(toy.whole.sites, sequence=str(tmp_path / "genome.fa")))
    fit = toy.fits["opportunity"]
    with pytest.warns(ppfcore.InputWarning, match="is gone or has changed"):
        part = fit.intensity(moved, "chr1:1501-1888")
    np.testing.assert_allclose(part, fit.intensity(moved, "chr1:1501-2000") * 111 / 223, rtol=1e-5)


def test_a_baseline_of_zero_expects_nothing(toy):
    fit = toy.fits["both strands"]
    sparse = replace(fit, baselines=fit.baselines * [0, 1, 1, 1])
    expected = fit.intensity(toy.whole, "chr1:5-9999").mul([0, 1, 1, 1], axis=0)
    np.testing.assert_allclose(sparse.intensity(toy.whole, "chr1:5-9999"), expected)


def test_forward_selection_predicts_what_its_fits_do_even_with_baselines_of_zero(toy):
    """Its fits see a part of the genome, and its predictions the whole."""
    models = []

    def fit(cohort):
        found, present = fitted(cohort, **MODELS["strands alone"]), np.array([[0, 1, 1, 1], [1, 1, 1, 1]])
        parameters = replace(found.parameters, activities=found.parameters.activities * present)
        models.append(replace(found, parameters=parameters, baselines=found.baselines * present))
        return models[-1]

    tables = forward_selection(toy.whole, fit, region_width=2000, held_out=0.5, seed=1, first_on_counts=False)
    path = tables["path"].query("step == 1 and split == 'training'")
    residuals = tables["residuals"].query("step == 1 and split == 'training'")
    calls = (
        toy.whole.mutations.position - 1,
        np.array(list(LENGTHS))[toy.whole.bins.chromosome[toy.whole.mutations.bin]],
    )
    observed = sum(
        ((calls[0] // 2000 == row.start // 2000) & (calls[1] == row.chrom)).sum() for row in residuals.itertuples()
    )
    assert observed - residuals["residual"].sum() == pytest.approx(models[1].parameters.activities.sum(), rel=1e-5)
    assert np.isfinite(path["changed"]).all()


def test_the_papers_locus_spreads_an_nmfs_mutations_by_usable_bases(toy, tmp_path):
    fit = toy.fits["paper"]
    with warnings.catch_warnings(action="ignore"):
        ppfcore.write_results(fit, toy.whole, tmp_path)
    keys = SimpleNamespace(sample="007", channel="A[C>T]G", signatures=fit.active_names[:1], region="chr1:1-500")
    job = SimpleNamespace(input=SimpleNamespace(fit=tmp_path, baseline=tmp_path))
    [expected] = locus(toy.whole, SimpleNamespace(locus=keys), job).filter(like="nmf:").iloc[0]
    total = fit.activities.loc["007"].iloc[0] * fit.signatures.loc["A[C>T]G"].iloc[0]
    assert expected == pytest.approx(total * 333 / sum(usable(name).sum() for name in LENGTHS))
