"""A matrix of counts is a cohort like any other."""

import tracemalloc
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ppfcore
from ppfcore import Cohort, Fit, InputError, InputWarning, cohort_from_counts, cosmic
from ppfcore.channels import TYPES
from ppfcore.cli import main
from ppfcore.cohort.composition import genome_counts, relative_composition
from ppfcore.inference.search.state import State
from ppfcore.storage import read_table
from tests.toy import ppf

SIGNATURES = {"SBS96": ["SBS1", "SBS5", "SBS13"], "ID83": ["ID1", "ID2", "ID6"], "DBS78": ["DBS2", "DBS4", "DBS11"]}
NAMES = [f"T{number:02}" for number in range(12)]
TRAITS = pd.DataFrame({"sample": NAMES, "arm": ["a", "b"] * 6, "donor": NAMES})


def draw(kind="SBS96", size=1000, seed=1):
    """The third signature is in every other tumour."""
    activities = size * np.array([[1, 3, 2 * (number % 2)] for number in range(len(NAMES))]).T
    spectra = cosmic(mutation_type=kind)[SIGNATURES[kind]]
    return pd.DataFrame(np.random.default_rng(seed).poisson(spectra @ activities), spectra.index, NAMES)


def with_positions(counts):
    calls = counts.rename_axis(index="channel", columns="sample").stack()
    calls = calls.index.repeat(calls).to_frame(index=False)
    return ppfcore.cohort_from_frames(
        calls.assign(chrom="chr1", pos=1 + 2000 * calls.index), {"chr1": 2000 * len(calls)}
    )


@pytest.mark.parametrize(
    "options",
    [{"signatures": SIGNATURES["SBS96"], "sparse": True}, {"signatures": SIGNATURES["SBS96"]}, {"max_signatures": 2}],
)
def test_counts_give_the_fit_of_their_mutations_without_covariates(options):
    """Proposition 1, between two likelihoods that share no code."""
    counts = draw(size=100)
    placed = with_positions(counts)
    one, other = (ppfcore.fit(cohort, **options) for cohort in (cohort_from_counts(counts), placed))
    np.testing.assert_allclose(one.activities, other.activities, rtol=0.02, atol=1)
    rows = one.attributions(cohort_from_counts(counts)).set_index(["sample", "channel"])
    each = other.attributions(placed).groupby(["sample", "channel"], observed=True)["probability"]
    np.testing.assert_allclose(rows["probability"], each.mean().loc[rows.index], atol=0.02)
    assert rows["mutations"].tolist() == each.size().loc[rows.index].tolist()


@pytest.mark.parametrize(("sparse", "sites"), [(True, "exome"), (False, "genome")])
def test_a_fit_of_counts_is_stored_applied_plotted_and_written(tmp_path, sparse, sites):
    cohort_from_counts(draw(), traits=TRAITS, patient="donor", sites=sites).save(tmp_path / "cohort.npz")
    cohort = Cohort.load(tmp_path / "cohort.npz")
    fit = ppfcore.fit(cohort, sparse=sparse, signatures=SIGNATURES["SBS96"], groups="arm")
    assert fit.group_activities.query("signature == 'SBS13'")["q"].min() < 0.05
    ppfcore.write_results(fit, cohort, tmp_path / "out")
    assert read_table(tmp_path / "out/overview.tsv")["assigned_mutations"].sum() == draw().to_numpy().sum()
    assert (tmp_path / "out/spectra.tsv").exists() == (sites == "exome")
    applied = ppfcore.apply(Fit.load(tmp_path / "out"), new := cohort.with_samples(["T03"]))
    np.testing.assert_allclose(applied.activities, fit.activities.loc[["T03"]], rtol=1e-3)
    assert applied.attributions(new)["mutations"].sum() == draw()["T03"].sum()
    assert len(ppfcore.plot(fit).axes) >= 3


def test_a_fit_applies_across_the_two_kinds_of_cohort():
    counts = draw(size=100)
    cohorts = cohort_from_counts(counts), with_positions(counts)
    for fitted, new in (cohorts, cohorts[::-1]):
        fit = ppfcore.fit(fitted, sparse=True, signatures=SIGNATURES["SBS96"])
        np.testing.assert_allclose(ppfcore.apply(fit, new).activities, fit.activities, rtol=1e-3)


def test_memory_does_not_grow_with_the_mutations(tmp_path):
    cohort = cohort_from_counts(draw(size=10**8))
    tracemalloc.start()
    fit = ppfcore.fit(cohort, signatures=SIGNATURES["SBS96"])
    ppfcore.write_results(fit, cohort, tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8 < cohort.mutation_count / 50
    assert fit.activities.loc["T01"].tolist() == pytest.approx([1e8, 3e8, 2e8], rel=0.01)


def test_a_tumour_may_lack_a_type():
    with pytest.warns(InputWarning, match="no (indel|substitution), and are in no fit"):
        cohort = cohort_from_counts([draw("ID83").iloc[:, :-2], draw().iloc[:, 1:]], sites="exome")
    assert (sorted(cohort.samples), cohort.mutation_type) == (NAMES, "SBS96")
    assert [matrix.composition is None for matrix in cohort.matrices] == [False, True]
    fit = ppfcore.fit(cohort, sparse=True, mutation_type="ID83", signatures=SIGNATURES["ID83"])
    assert sorted(fit.samples) == NAMES[:-2]
    with pytest.raises(InputError, match="counts of SBS96, ID83 only"):
        ppfcore.fit(cohort, mutation_type="DBS78")


def test_matrices_that_do_not_belong_together_are_refused():
    with pytest.raises(InputError, match="one matrix of each type"):
        cohort_from_counts([draw(), draw()])
    with pytest.raises(InputError, match="none of these tumours"):
        cohort_from_counts([draw(), draw("ID83").add_suffix(".indel")])


def test_a_panels_trinucleotides_give_its_dinucleotides(tmp_path):
    sites = pd.Series(genome_counts("GRCh37", part="exome"), TYPES["SBS96"].classes, int, "count")
    sites.rename_axis("context").to_csv(tmp_path / "sites.csv")
    derived, counted = (
        relative_composition(path, TYPES["DBS78"].channels, "GRCh37") for path in (tmp_path / "sites.csv", "exome")
    )
    np.testing.assert_allclose(derived, counted, rtol=0.02)


def test_what_needs_positions_is_refused_by_name():
    cohort = cohort_from_counts(draw())
    for key, value in {"opportunity": True, "strands": "replication", "held_out": "chr1", "curves": "all"}.items():
        with pytest.raises(InputError, match=f"`{key}` needs positions"):
            ppfcore.fit(cohort, **{key: value})
    fit = ppfcore.fit(cohort, signatures=SIGNATURES["SBS96"])
    for name, call in {
        "sample": lambda: ppfcore.sample(cohort, fit),
        "elements": lambda: ppfcore.elements(fit, cohort, "genes.bed"),
        "intensity": lambda: fit.intensity(cohort, "chr1"),
        "expected": lambda: fit.expected(cohort, "genes.bed"),
    }.items():
        with pytest.raises(InputError, match=f"`{name}` needs positions"):
            call()


@pytest.mark.parametrize(("tumours", "analyses"), [(1, ["refit", "indels"]), (12, ["refit", "denovo", "indels"])])
def test_init_makes_one_cohort_of_all_the_types(tmp_path, monkeypatch, tumours, analyses):
    monkeypatch.chdir(tmp_path)
    for kind in SIGNATURES:
        draw(kind, size=0 if kind == "DBS78" else 100).iloc[:, :tumours].to_csv(f"{kind}.csv")
    TRAITS.to_csv("traits.csv", index=False)
    flags = ["--counts", *(f"{kind}.csv" for kind in SIGNATURES), "--traits", "traits.csv", "--patient", "donor"]
    assert main(["init", *flags]) == main(["check", "study.yaml"]) == 0
    study = ppfcore.load_study("study.yaml")
    with warnings.catch_warnings(action="ignore"):
        cohort = study.cohort(mutation_type="ID83")
    assert (list(study.analyses), cohort.patients, len(cohort.matrices)) == (analyses, tuple(NAMES[:tumours]), 3)
    assert bool(study.analyses["refit"].groups) == (tumours > 1)


def test_the_calls_of_every_type_follow_the_verdict(tmp_path):
    """These substitutions cannot tell failed recombination by themselves, and the indels can."""
    substitutions = cosmic()[["SBS1", "SBS5", "SBS3"]] @ [30, 205, 65]
    indels = cosmic(mutation_type="ID83")[["ID1", "ID2", "ID6"]] @ np.array([[100, 300], [50, 300], [400, 0]])
    tables = [pd.DataFrame({"deficient": substitutions, "proficient": substitutions}).round()]
    tables.append(indels.set_axis(tables[0].columns, axis=1).round())
    cohort, options = cohort_from_counts(tables), {"sparse": True, "signatures": ["SBS1", "SBS3", "SBS5"]}
    assert "SBS3" not in ppfcore.fit(cohort_from_counts(tables[0]), **options).activities
    fit = ppfcore.fit(cohort, **options)
    ppfcore.write_results(fit, cohort, tmp_path)
    verdicts = read_table(tmp_path / "processes.tsv").query("process == 'HRD'")["status"]
    assert verdicts.to_dict() == {"deficient": "present", "proficient": "absent"}
    for result in (fit, ppfcore.apply(fit, cohort)):
        assert (result.activities["SBS3"] > 0).tolist() == [True, False]


def test_apply_scores_counts_by_the_studys_sites_and_writes_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    draw().to_csv("all.csv")
    draw()[["T01"]].to_csv("new.csv")
    draw("ID83")[["T01", "T02"]].to_csv("indels.csv")
    (tmp_path / "study.yaml").write_text("name: s\ncohorts: {m: {counts: all.csv, sites: exome, tissue: lung}}")
    cohort = ppfcore.load_study("study.yaml").cohort()
    (fit := ppfcore.fit(cohort, sparse=True, signatures=SIGNATURES["SBS96"])).save("fit.npz")
    assert main(["apply", "fit.npz", "study.yaml", "--counts", "indels.csv", "new.csv", "--output", "out"]) == 0
    np.testing.assert_allclose(read_table("out/activities.tsv"), fit.activities.loc[["T01"]], rtol=0.01)
    assert set(read_table("out/processes.tsv").index) == {"T01", "T02"}
    page = (tmp_path / "out/report.html").read_text()
    assert "APOBEC" in page and "are in no fit of SBS96: T02" in page and "taken to come from exomes" in page
    assert "substitutions</b> in 1 tumour." in page


def test_new_counts_take_the_fits_assembly_if_the_study_names_none(tmp_path):
    draw().to_csv(tmp_path / "all.csv")
    (tmp_path / "study.yaml").write_text("name: s\ncohorts: {m: {counts: all.csv}}")
    fit = ppfcore.fit(cohort_from_counts(draw(), assembly="GRCh38"), sparse=True, signatures=SIGNATURES["SBS96"])
    study = ppfcore.load_study(tmp_path / "study.yaml")
    assert (study.cohort(like=fit).assembly, study.cohort().assembly) == ("GRCh38", "GRCh37")


@pytest.mark.filterwarnings("ignore::ppfcore.InputWarning")
def test_a_tumour_outside_the_fit_keeps_its_verdicts_and_its_tissue(tmp_path):
    tables, tissues = [draw().iloc[:, 1:], draw("ID83")], dict.fromkeys(NAMES, "skin") | {"T00": "breast"}
    whole = cohort_from_counts(tables, tissue=tissues)
    assert str(whole.matrices[0]).startswith(f"{tables[0].sum().sum():,} substitutions in 11 tumours")
    whole.for_fit().save(tmp_path / "cohort.npz")
    stored = Cohort.load(tmp_path / "cohort.npz")
    ppfcore.write_results(ppfcore.fit(stored, sparse=True, signatures=SIGNATURES["SBS96"]), stored, tmp_path)
    expected = ppfcore.processes(tables, tissue=tissues).set_index("sample")
    pd.testing.assert_frame_equal(read_table(tmp_path / "processes.tsv"), expected, rtol=1e-4, atol=0)
    with pytest.raises(InputError, match="only the tumours that have SBS96"):
        ppfcore.fit(stored, mutation_type="ID83")


def calls_on_chr1(positions):
    return pd.DataFrame({"sample": "T", "chrom": "chr1", "pos": positions, "channel": "A[C>T]G"})


@pytest.mark.filterwarnings("ignore::ppfcore.InputWarning")
def test_a_tumour_whose_calls_are_all_dropped_is_undetermined(tmp_path):
    calls = pd.concat([calls_on_chr1([5000, 90_000]), calls_on_chr1([100]).assign(sample="masked")])
    mask = pd.DataFrame({"chrom": ["chr1"], "start": 0, "end": 1000})
    cohort = ppfcore.cohort_from_frames(calls, {"chr1": 100_000}, exclude=mask)
    ppfcore.write_results(ppfcore.fit(cohort, sparse=True, signatures=["SBS1", "SBS5"]), cohort, tmp_path)
    assert set(read_table(tmp_path / "processes.tsv").loc["masked", "status"]) == {"undetermined"}


@pytest.mark.parametrize(
    ("pieces", "width", "is_exome"), [(2000, 200, True), (1, 5_000_000, False), (100_000, 2000, False)]
)
def test_capture_regions_without_a_sequence_are_judged_as_an_exome(pieces, width, is_exome):
    starts = 2400 * np.arange(pieces)
    include = pd.DataFrame({"chrom": "chr1", "start": starts, "end": starts + width})
    with warnings.catch_warnings(record=True, action="always") as notes:
        cohort = ppfcore.cohort_from_frames(
            calls_on_chr1([50, 2450]), {"chr1": 249_250_621}, include=include, bin_width=1_000_000
        )
    assert any("look like an exome" in str(note.message) for note in notes) == is_exome
    expected = cohort_from_counts(cohort.counts, sites="exome" if is_exome else "genome")
    np.testing.assert_equal(cohort.matrix.composition, expected.matrix.composition)


def test_the_column_that_names_the_tumours_can_name_their_patients():
    assert cohort_from_counts(draw(), traits=TRAITS, patient="sample").patients == tuple(NAMES)
    counts = draw().iloc[:, :3].set_axis(["TCGA-02-0001-01A", "TCGA-02-0001-06A", "TCGA-02-0002-01A"], axis=1)
    traits = pd.DataFrame({"case": ["TCGA-02-0002", "TCGA-02-0001"], "arm": ["a", "b"]})
    with pytest.warns(InputWarning, match="barcodes"):
        cohort = cohort_from_counts(counts, traits=traits, patient="case")
    assert cohort.patients == ("TCGA-02-0001", "TCGA-02-0001", "TCGA-02-0002")


def test_numbered_tumours_are_named_by_the_first_column_of_the_traits():
    traits = pd.DataFrame({"id": [1, 2, 3, 77], "stage": [4, 3, 2, 1], "arm": list("aabb")})
    with pytest.warns(InputWarning) as notes:
        cohort = cohort_from_counts(draw().iloc[:, :4].set_axis([1, 2, 3, 4], axis=1), traits=traits)
    assert cohort.traits.columns["arm"] == {"1": "a", "2": "a", "3": "b"}
    assert any("named by 'id', and not by 'stage'" in str(note.message) for note in notes)


def test_numbered_row_names_beat_a_column_that_holds_only_some_of_them(tmp_path):
    (tmp_path / "from_r.tsv").write_text("stage\tarm\n1\t3\ta\n2\t2\ta\n3\t1\tb\n4\t1\tc\n")
    cohort = cohort_from_counts(draw().iloc[:, :4].set_axis([1, 2, 3, 4], axis=1), traits=tmp_path / "from_r.tsv")
    assert cohort.traits.columns["arm"] == {"1": "a", "2": "a", "3": "b", "4": "c"}


@pytest.mark.parametrize("stored", ["fit-1.npz", "b11aad1/stored/strands.npz", "4afebf5/refit.npz"])
def test_counts_are_scored_and_reported_with_any_stored_fit(tmp_path, monkeypatch, capsys, stored):
    monkeypatch.chdir(tmp_path)
    draw(size=2)[["T00"]].to_csv("new.csv")
    (tmp_path / "study.yaml").write_text("name: s\ncohorts: {m: {counts: new.csv}}")
    assert main(["apply", str(Path(__file__).parent / "released" / stored), "study.yaml", "--output", "out"]) == 0
    assert "too few to show which signatures" in capsys.readouterr().err
    assert "two strands" not in (tmp_path / "out/report.html").read_text()
    assert Fit.load("out").starts.empty


def test_presence_and_processes_are_those_of_a_cohort_on_either_assembly(tmp_path):
    counts, options = draw(size=20), {"sites": "exome", "assembly": "hg38"}
    cohort, names = cohort_from_counts(counts, **options), SIGNATURES["SBS96"]
    ppfcore.write_results(ppfcore.fit(cohort, sparse=True, signatures=names), cohort, tmp_path)
    tables = {"presence": ppfcore.presence(counts, names, **options), "processes": ppfcore.processes(counts, **options)}
    for name, table in tables.items():
        pd.testing.assert_frame_equal(read_table(tmp_path / f"{name}.tsv", index=False), table, rtol=1e-6)
    with pytest.raises(InputError, match="no COSMIC table for 'mm10'"):
        ppfcore.processes(counts, assembly="mm10")


def test_an_unsettled_search_warns_once(monkeypatch):
    optimise = State.optimise
    monkeypatch.setattr(State, "optimise", lambda *given: replace(optimise(*given), converged=False))
    counts, names = draw(), SIGNATURES["SBS96"]
    for call in (
        lambda: ppfcore.fit(cohort_from_counts(counts), sparse=True, signatures=names),
        lambda: ppfcore.fit(cohort_from_counts(counts), signatures=names),
        lambda: ppfcore.presence(counts, names),
    ):
        with pytest.warns(ppfcore.ConvergenceWarning) as caught:
            call()
        assert len(caught) == 1


def test_a_panels_calls_are_judged_by_its_own_sites(toy):
    """In a notebook as in the workflow, and though no analysis asks for `opportunity`."""
    study = toy.study({"include": toy.write("panel.bed", ["chr1\t1000\t6000"])}, {})
    done = ppf("run", study, "--", "results/toy/cohorts/tumours/processes.tsv", cwd=toy.folder)
    assert done.returncode == 0, done.stdout

    def sites(sequences, context="ACA"):
        bases = "N".join(sequences).upper()
        return sum(
            bases[at : at + 3] in (context, context[::-1].translate(str.maketrans("ACGT", "TGCA")))
            for at in range(len(bases))
        )

    panel, genome = [toy.sequence["chr1"][999:6001]], list(toy.sequence.values())
    expected = sites(panel) / sites(genome) / (sites(panel, "TTT") / sites(genome, "TTT"))
    with warnings.catch_warnings(action="ignore"):
        cohorts = (
            ppfcore.load_study(study).cohort(),
            Cohort.load(toy.folder / "results/toy/cohorts/tumours/500bp/cohort.npz"),
        )
    for cohort in cohorts:
        assert cohort.matrix.composition[0] / cohort.matrix.composition[-1] == pytest.approx(expected, rel=0.01)


def test_every_job_of_a_study_with_three_matrices_can_be_planned(tmp_path):
    for kind in SIGNATURES:
        draw(kind).to_csv(tmp_path / f"{kind}.csv")
    assert main(["init", str(tmp_path), "--counts", *map(str, tmp_path.glob("*.csv"))]) == 0
    planned = ppf("run", "study.yaml", "--", "--dry-run", cwd=tmp_path)
    assert planned.returncode == 0, planned.stdout
    assert "relate_types" in planned.stdout and "Exception" not in planned.stdout
