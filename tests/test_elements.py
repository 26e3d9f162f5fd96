"""Elements: their expectations against a sum over bases, and their test against enumeration and simulations."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pyranges import PyRanges
from scipy import integrate, stats

import ppfcore
from benchmarks.passengers import GENOME, TUMOURS, burden_in
from ppfcore.checks import background
from ppfcore.checks.burden import tumours_above
from ppfcore.cli import main
from ppfcore.cohort.cutting import Elements
from tests.test_intensity import by_base, fitted, usable, without
from tests.test_sequence import MODELS, Annotated, ByBase, lines
from tests.toy import LENGTHS, ppf
from workflow.report.elements import read_tests

pytestmark = pytest.mark.filterwarnings("error")
ODD_NAME = "<b>$A$</b> & co"
# Exons that overlap, elements that share bases and bins, the edges of masks and genes, some Ns, and masked bases only.
ROWS = [("chr1", 200, 420, "007"), ("chr1", 1700, 2600, "NA"), ("chr1", 2400, 2710, "NA"), ("chr2", 4990, 5020, "NA")]
ROWS += [("chr1", 2333, 9100, ODD_NAME), ("chr1", 7701, 7800, "007"), ("chr1", 600, 1400, "masked")]
NAMES = ["007", "NA", ODD_NAME, "masked"]


def bed(rows):
    return pd.DataFrame(rows, columns=["chrom", "start", "end", "name"])


def holds(name, chromosomes, positions):
    own = [(chromosomes == row[0]) & (positions > row[1]) & (positions <= row[2]) for row in ROWS if row[3] == name]
    return np.any(own, axis=0)


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    toy = Annotated(tmp_path_factory.mktemp("elements"))
    toy.whole = toy.cohort(toy.genome, None, toy.strands)
    toy.fit, toy.bed = fitted(toy.whole, **MODELS["both strands"]), toy.folder / toy.write("own.bed", lines(ROWS))
    return toy


def test_an_element_expects_the_sum_over_its_own_sites(toy):
    toy.table_of_sites = sites = toy.sites(toy.whole)
    fit, literal = toy.fit, ByBase(toy, toy.fit.terms)
    rates, expected = literal.rates(fit.parameters) * literal.scale, fit.expected(toy.whole, toy.bed)
    chromosomes = np.array(list(LENGTHS))[toy.whole.bins.chromosome[sites["bin"]]]
    assert list(expected.index) == list(product(NAMES, fit.samples))
    for name in NAMES:
        own = holds(name, chromosomes, sites["position"].to_numpy())
        summed = (literal.copies[:, sites["bin"][own]] @ rates[:, own].T * fit.baselines.T)[:, fit.active]
        np.testing.assert_allclose(expected.loc[name], summed, rtol=1e-4)


def test_in_the_papers_model_it_expects_the_sum_over_its_bases(toy):
    fit = fitted(toy.whole)
    summed = by_base(toy.whole, fit, "chr1", 1700, 2710) + by_base(toy.whole, fit, "chr2", 4990, 5020)
    np.testing.assert_allclose(fit.expected(toy.whole, bed(ROWS)).loc["NA"], summed, rtol=1e-5)


def test_under_the_sparse_model_elements_share_out_each_tumours_own_signatures(toy):
    fit = ppfcore.fit(
        toy.whole, signatures=ppfcore.cosmic()[["SBS3", "SBS5", "SBS7a"]], sparse=True, **MODELS["both strands"]
    )
    parts = bed([(name, *ends, f"{name}{ends}") for name, end in LENGTHS.items() for ends in ((0, 5003), (5003, end))])
    np.testing.assert_allclose(fit.expected(toy.whole, parts).groupby(level=1).sum(), fit.activities, rtol=1e-4)
    table = ppfcore.elements(fit, toy.whole, parts)
    assert table["expected"].sum() == pytest.approx(table["mutations"].sum(), rel=1e-4)
    assert list(table.loc[:, "q":])[1:] == list(fit.activities) and table["p"].min() > 0.05


def test_what_a_spreadsheet_did_to_the_elements_is_named(toy):
    with pytest.raises(ppfcore.InputError, match=r"line 1: '2.*350' is not a plain whole number"):
        toy.fit.expected(toy.whole, toy.folder / toy.write("spaced.bed", ["chr1\t2\xa0350\t2\xa0408\tA"]))
    with pytest.warns(ppfcore.InputWarning, match="dates of these names: 1-Mar"):
        toy.fit.expected(toy.whole, bed([("chr1", 200, 300, "1-Mar"), ("chr2", 300, 400, "1-Mar")]))


def test_a_direction_that_only_masked_bases_have_takes_no_sites_from_another(toy, tmp_path):
    toy.write("hidden.bed", lines([("chr1", 400, 450, "gene", 0, "-"), ("chr1", 1800, 9000, "gene", 0, "+")]))
    cohort = toy.cohort(toy.genome, None, {"strands": {"transcription": "hidden.bed"}})
    fit = fitted(cohort, opportunity=True, strands="transcription")
    old = without(cohort, tmp_path / "old.npz", "bins.masked")
    with pytest.warns(ppfcore.InputWarning):
        halves = fit.expected(old, bed([("chr1", 0, 420, "first"), ("chr1", 420, 500, "second")]))
    np.testing.assert_allclose(halves.loc["first"], fit.intensity(cohort, "chr1:1-500") * 400 / 450, rtol=1e-5)


def test_the_table_counts_bases_mutations_and_tumours(toy):
    table, calls = ppfcore.elements(toy.fit, toy.whole, toy.bed), toy.fit.attributions(toy.whole)
    assert list(table) == ["bases", "mutations", "tumours", "expected", "p", "q", *toy.fit.active_names]
    for name in NAMES:
        own = calls[holds(name, calls["chrom"], calls["pos"])]
        bases = sum((usable(at) & holds(name, at, np.arange(size) + 1)).sum() for at, size in LENGTHS.items())
        assert list(table.loc[name, :"tumours"]) == [bases, len(own), own["sample"].nunique()]
    expected = toy.fit.expected(toy.whole, toy.bed).groupby("element").sum().loc[table.index]
    np.testing.assert_allclose(table.iloc[:, 6:], expected)
    np.testing.assert_allclose(table["expected"], expected.sum(axis=1))
    assert table.index[-1] == "masked"
    assert table["q"].isna().tolist() == [False, False, False, True]


def test_a_mutation_belongs_to_the_interval_that_ends_on_it(toy):
    at = int(toy.whole.mutations.position[0])
    table = ppfcore.elements(toy.fit, toy.whole, bed([("chr1", at - 1, at, "on"), ("chr1", at, at + 1, "after")]))
    assert table.loc["on", "mutations"] > table.loc["after", "mutations"] == 0


@pytest.mark.parametrize("place", [(600, 1400), (400, 450), (0, 1)])
def test_elements_with_no_site_are_listed_and_not_burden_in(toy, place):
    table = ppfcore.elements(toy.fit, toy.whole, bed([("chr1", *place, "none")]))
    assert table.loc["none", "expected"] == 0
    assert table["p"].isna().all()


def test_a_baseline_of_zero_expects_nothing(toy):
    present = np.array([[0, 1, 1, 1], [1, 1, 1, 1]])[: len(toy.fit.names)]
    sparse = replace(toy.fit, baselines=toy.fit.baselines * present)
    expected = toy.fit.expected(toy.whole, toy.bed) * np.tile(present[toy.fit.active].T, (len(NAMES), 1))
    np.testing.assert_allclose(sparse.expected(toy.whole, toy.bed), expected)


def test_the_test_undoes_a_priors_shrinking_and_leaves_out_a_tumour_with_no_signature(toy):
    def scaled(factors):
        parameters = replace(toy.fit.parameters, activities=toy.fit.parameters.activities * factors)
        fit = replace(toy.fit, parameters=parameters, baselines=toy.fit.baselines * factors)
        return ppfcore.elements(fit, toy.whole, toy.bed).loc[NAMES[:3], "p"]

    np.testing.assert_allclose(scaled([0.1, 0.5, 1, 0.02]), scaled(1), rtol=1e-4)
    assert scaled([0, 0, 1, 1]).min() > 0.1


def test_files_frames_and_pyranges_name_their_elements_alike(toy):
    expected, frame = toy.fit.expected(toy.whole, str(toy.bed)), bed(ROWS).assign(Strand="+", Score=1)
    ranges = PyRanges(frame.set_axis(["Chromosome", "Start", "End", "Name", "Strand", "Score"], axis=1).iloc[:, ::-1])
    for regions in (frame, ranges):
        pd.testing.assert_frame_equal(toy.fit.expected(toy.whole, regions).sort_index(), expected.sort_index())
    for rows in ([("1", 0, 9), ("2", 300, 400)], [("1", 0, 9, "."), ("2", 300, 400, ".")]):
        assert Elements.of(toy.whole.bins, toy.folder / toy.write("bare.bed", lines(rows))).names == [
            "1:1-9",
            "2:301-400",
        ]
    with pytest.warns(ppfcore.InputWarning, match="does not cover chrY"):
        table = ppfcore.elements(toy.fit, toy.whole, bed([*ROWS, ("chrY", 0, 9, "SRY")]))
    assert table.loc["SRY", "bases"] == 0


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        (("chr1", 0, 90, "A", 0, "+", 0, 90, 0, 2, "10,30,", "0,70,"), "line 1.*blocks do not fit"),
        (("chr1", 90, 0, "A"), "line 1.*ends before it starts"),
        (("chr1", 40_000, 40_001, "A"), "line 1.*past the end"),
    ],
)
def test_a_bad_file_is_refused_by_ppf_check(toy, row, problem, capsys):
    study = toy.study(rest={"analyses": {"main": {"elements": toy.write("bad.bed", lines([row]))}}})
    assert main(["check", str(study)]) != 0
    assert pd.Series(capsys.readouterr()).str.contains(f"bad.bed.*{problem}").any()


@pytest.mark.parametrize("variance", [0, 0.3])
@pytest.mark.parametrize("counts", [[0, 0, 0, 0], [9, 1, 2, 0], [1, 1, 3, 40]])
def test_the_tail_matches_enumeration_and_quadrature(counts, variance):
    means = np.array([1e-4, 0.02, 1.9, 30.0])
    medians, deviation = stats.poisson.median(means), np.sqrt(np.log1p(variance))
    outcomes = np.array(list(product([False, True], repeat=4)))

    def at_least(normal, count):
        chances = stats.poisson.sf(medians, means * np.exp(deviation * normal - deviation**2 / 2))
        return np.where(outcomes, chances, 1 - chances).prod(axis=1) @ (outcomes.sum(axis=1) >= count)

    [above], *tails = tumours_above(np.array([counts]), means[None], np.array([variance]))
    assert above == (counts > medians).sum()
    for [tail], count in zip(tails, (above, above + 1), strict=True):
        grid = np.linspace(-8, 12, 201)
        summed = integrate.simpson([at_least(normal, count) for normal in grid] * stats.norm.pdf(grid), x=grid)
        assert tail == pytest.approx(summed, rel=1e-3, abs=1e-300)


@pytest.mark.parametrize("many", [background.MANY, np.inf])
def test_unseen_regional_variation_makes_no_findings(many, monkeypatch):
    monkeypatch.setattr(background, "MANY", many)
    starts = np.arange(0, GENOME, 20_000)
    table = burden_in([("chr1", start, start + 8000, f"e{start}") for start in starts])
    assert (stats.poisson.sf(table["mutations"] - 1, table["expected"]) < 0.01).mean() > 0.04
    assert 0.03 < (table["p_uniform"] < 0.05).mean() < 0.07
    assert (table["p_uniform"] < 0.002).mean() < 0.006
    assert table["q"].min() > 0.1


@pytest.mark.parametrize("kind", ["SBS96", "DBS78", "ID83"])
def test_many_tumours_make_a_finding_and_one_tumours_cluster_does_not(kind):
    rows = [("chr1", 1_000_000, 1_000_500, "driver"), ("chr1", 9_000_000, 9_000_500, "cluster")]
    rows += [("chr1", 9_000_000, 9_000_001, "one base")]
    signatures = ppfcore.cosmic(mutation_type=kind).iloc[:, :2]
    telling = (signatures.iloc[:, 1] - 10 * signatures.iloc[:, 0]).argmax()
    table = burden_in(rows, [(np.arange(12), 1_000_100, telling), (7, 9_000_000 + 10 * np.arange(40), telling)], kind)
    assert list(table.index[table["q"] < 0.1]) == ["driver"]
    assert table.loc["cluster", "mutations"] >= 40
    assert list(table.loc["driver", ["signature", "most_at_one_base"]]) == [signatures.columns[1], 12]
    assert table.loc["driver", "signature_share"] > 0.9


def test_what_all_elements_share_is_no_finding_and_drivers_do_not_hide_each_other():
    starts, rng = np.arange(0, GENOME, 200_000), np.random.default_rng(2)
    shared = rng.integers(TUMOURS, size=400), rng.choice(starts, 400) + rng.integers(1000, size=400), 0
    drivers = np.tile(np.arange(25), 10), np.repeat(starts[:10], 25), 0
    table = burden_in([("chr1", start, start + 1000, f"e{start}") for start in starts], [shared, drivers])
    assert set(table.index[table["q"] < 0.01]) == {f"e{start}" for start in starts[:10]}
    assert table["local_rate"].median() == pytest.approx(1 + 400 / table["expected"].sum(), rel=0.2)


def test_an_elements_own_mutations_hardly_raise_its_expectation():
    rows = [("chr1", 1_000_000 + 5000 * exon, 1_000_200 + 5000 * exon, "gene") for exon in range(5)]
    added = np.repeat(np.arange(TUMOURS), 2), 1_000_000 + 5000 * (np.arange(2 * TUMOURS) % 5) + np.arange(80), 0
    before, after = (burden_in(rows, own).eval("expected * local_rate").item() for own in ([], [added]))
    assert after == pytest.approx(before, rel=0.02)


def test_an_element_that_every_tumour_hits_can_still_be_a_finding():
    starts, rng = np.arange(0, GENOME, 30_000), np.random.default_rng(3)
    rows = [
        ("chr1", start + at, start + at + 1000, name) for start in starts for at, name in ((0, "up"), (9000, "level"))
    ]
    table = burden_in(rows, [(np.arange(600) % TUMOURS, rng.choice(starts, 600) + rng.integers(1000, size=600), 0)])
    assert (table["tumours"] == TUMOURS).all()
    assert table.loc["up", "p"] < 1e-4 < 0.05 < table.loc["level", "p"]


def test_a_study_reports_its_elements_by_their_verbatim(toy, tmp_path):
    hotspot = toy.calls[(toy.calls["chrom"] == "chr2") & (toy.calls["pos"] > 300)].iloc[[0] * 4]
    toy.table("hot.tsv", pd.concat([toy.calls, hotspot.assign(sample=toy.whole.samples)]).drop(columns="channel"))
    at = hotspot["pos"].iloc[0]
    rows = [*ROWS, ("chr2", at - 1, at, "$\\hot$"), ("chrY", 0, 9, "SRY")]
    analysis = {"signatures": ["SBS3", "SBS5"], "opportunity": True, "elements": toy.write("all.bed", lines(rows))}
    study = toy.study(toy.genome, {}, {"analyses": {"main": analysis | {"exports": False}}}, mutations="hot.tsv")
    run = ppf("run", study, "--cores", 1, "--results", tmp_path / "out", cwd=tmp_path)
    assert run.returncode == 0, run.stdout
    tests, page = read_tests(tmp_path / "out/toy/analyses/main/checks"), (tmp_path / "out/toy/report.html").read_text()
    assert tests.index[0] == "$\\hot$"
    assert set(tests.index) == {row[3] for row in rows}
    for text in ("<b>1 of 4 elements</b>", "&lt;b&gt;$A$&lt;/b&gt; &amp; co", ">007<", "does not cover chrY"):
        assert text in page.partition('id="elements"')[2]
    assert ODD_NAME not in page
