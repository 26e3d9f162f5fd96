"""Opportunity, strands and `include`, against a literal version that visits every base."""

import pickle
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest

import ppfcore
from ppfcore.channels.sbs96 import CHANNELS, SUBSTITUTIONS, TRINUCLEOTIDES
from ppfcore.checks.regions import regional_tests
from ppfcore.checks.spacing import count_ratios
from ppfcore.cli import main
from ppfcore.cohort import sites as counting
from ppfcore.inference.map.em import em_iterations
from ppfcore.inference.map.extending import terms_for
from ppfcore.inference.map.lbfgs import _Coordinates
from ppfcore.inference.map.optimising import draw_start
from ppfcore.inference.mcmc.chains import run_chain
from ppfcore.inference.objective import Objective
from ppfcore.model import threads as work_blocks
from ppfcore.model.blocks import COEFFICIENTS, log_posterior
from ppfcore.model.likelihood import Likelihood
from ppfcore.model.point import Model
from ppfcore.model.settings import Settings
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.tracks.strands import read_directions
from ppfcore.storage import read_table
from tests.test_sparse import assert_one_answer
from tests.toy import COMPLEMENT, LENGTHS, Toy, channel_of, ppf

GENES = [("chr1", 100, 9000, "+"), ("chr1", 7777, 15_003, "-"), ("chr1", 8000, 8500, "+"), ("chr2", 0, 20_000, "-")]
FORKS = [("chr1", 0, 4250, "right"), ("chr1", 4250, 22_000, "left"), ("chr2", 3001, 9999, "right")]
EXCLUDED, INCLUDED = (
    [("chr1", 333, 1777), ("chrX", 10_000, 10_010)],
    [("chr1", 0, 28_111), ("chr2", 250, 20_000), ("chrX", 7, 10_010)],
)
BOTH = ["transcription", "replication"]
MODELS = {
    "opportunity": {"opportunity": True},
    "both strands": {"opportunity": True, "strands": BOTH},
    "one strand": {"opportunity": True, "strands": "replication"},
    "strands alone": {"strands": BOTH},
}


def lines(rows):
    return ["\t".join(map(str, row)) for row in rows]


class Annotated(Toy):
    def __init__(self, folder):
        super().__init__(folder)
        self.sequence["chr2"] = self.sequence["chr2"][:5000] + "NNN" + self.sequence["chr2"][5003:]
        self.write("genome.fa", [line for name, bases in self.sequence.items() for line in (f">{name}", bases)])
        self.write("genes.bed", lines((*row[:3], "gene", 0, row[3]) for row in GENES))
        self.write("forks.bed", lines(FORKS))
        self.genome = {
            "exclude": self.write("out.bed", lines(EXCLUDED)),
            "include": self.write("in.bed", lines(INCLUDED)),
        }
        self.strands = {"strands": {"transcription": "genes.bed", "replication": "forks.bed"}}

    def sites(self, cohort):
        """A row for each substitution that could occur."""

        def over(rows, name, at):
            return {row[-1] for row in rows if row[0] == name and row[1] <= at < row[2]}

        bins = {
            (cohort.bins.chromosomes[c], s): n
            for n, (c, s) in enumerate(zip(cohort.bins.chromosome, cohort.bins.start, strict=True))
        }
        rows = []
        for name, bases in self.sequence.items():
            for at in range(1, len(bases) - 1):
                if (
                    "N" not in (context := bases[at - 1 : at + 2])
                    and over(INCLUDED, name, at)
                    and not over(EXCLUDED, name, at)
                ):
                    side, gene, fork = 1 if context[1] in "CT" else -1, over(GENES, name, at), over(FORKS, name, at)
                    signs = side * (("+" in gene) - ("-" in gene)), side * (("right" in fork) - ("left" in fork))
                    place = bins[name, at // 500 * 500], at + 1
                    rows += [(*place, channel_of(context, alt), *signs) for alt in "ACGT" if alt != context[1]]
        table = pd.DataFrame(rows, columns=["bin", "position", "label", *BOTH])
        return table.assign(channel=pd.Index(CHANNELS).get_indexer(table["label"]))


@pytest.fixture(scope="module")
def annotated(tmp_path_factory):
    toy = Annotated(tmp_path_factory.mktemp("annotated"))
    toy.whole = toy.cohort(toy.genome, {"signal": "signal.bw", "GC": {"from_sequence": "gc"}}, toy.strands)
    toy.table_of_sites = toy.sites(toy.whole)
    return toy


class ByBase:
    def __init__(self, toy, terms):
        self.cohort, self.sites, self.terms = toy.whole, toy.table_of_sites, terms
        mutations, contexts = (
            self.cohort.mutations,
            self.sites["label"].str[0:7:2].str.replace(r"(..).(.)", r"\1\2", regex=True),
        )
        index = pd.MultiIndex.from_frame(self.sites[["bin", "position", "channel"]])
        self.mutated = index.get_indexer(list(zip(mutations.bin, mutations.position, mutations.channel, strict=True)))
        assert (self.mutated >= 0).all()
        self.copies = np.array([self.cohort.copy_number.of_sample(j, len(self.cohort.bins)) for j in range(4)]) / 2
        self.substitution = pd.Index(SUBSTITUTIONS).get_indexer(self.sites["label"].str[2:5])
        if terms.opportunity:
            self.scale = 1 / np.array(terms.opportunity)[pd.Index(TRINUCLEOTIDES).get_indexer(contexts)]

    def rates(self, p):
        """Signature x possible substitution, at two copies and a baseline of 1."""
        logs = p.coefficients @ self.cohort.covariates.values[self.sites["bin"]].T
        for number, strand in enumerate(self.terms.strands):
            odds = np.exp(p.strands[:, 6 * number + self.substitution] * self.sites[strand].to_numpy())
            logs += np.log(2 * odds / (1 + odds))
        return p.signatures[:, self.sites["channel"]] * np.exp(logs)

    def integral(self, p):
        return (self.rates(p) * self.scale) @ self.copies[:, self.sites["bin"]].T

    def intensities(self, p):
        return self.rates(p)[:, self.mutated] * (p.activities / self.integral(p))[:, self.cohort.mutations.sample]

    def value(self, p):
        effects, prior = p.strands.reshape(-1, 6), 0
        for own in effects:
            prior -= own @ np.linalg.solve(1 + 0.04 * np.eye(6), own) / 2
        model, logs = Model(None, ppfcore.Prior(), False), np.log(self.intensities(p).sum(axis=0)).sum()
        return log_posterior(model, replace(p, strands=np.empty(0)), logs) + prior


def somewhere(toy, options, count=3):
    view = toy.whole.with_terms(terms_for(toy.whole, Settings(**options)))
    objective, rng = Objective(Likelihood(view, 2), ppfcore.Prior(), False), np.random.default_rng(1)
    start = draw_start(objective, count, rng).parameters
    moved = {name: rng.normal(0, 0.4, getattr(start, name).shape) for name in ("coefficients", "strands")}
    return view, objective, replace(start, **moved)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("count", [3, 17])
@pytest.mark.parametrize("model", list(MODELS)[:3])
def test_a_pass_matches_the_literal_version(annotated, model, count, dense, monkeypatch):
    monkeypatch.setattr(work_blocks, "BLOCK_ROWS", 50 if count == 3 else 1000)
    if dense:
        build = Likelihood._dense_blocks
        steps = ppfcore.cohort.parts.CopyNumber.from_dense(
            np.random.default_rng(1).uniform(1, 4, (4, len(annotated.whole.bins)))
        )
        monkeypatch.setattr(annotated, "whole", replace(annotated.whole, copy_number=steps))
        assert build(Likelihood(annotated.whole), annotated.whole)
    view, objective, parameters = somewhere(annotated, MODELS[model], count)
    literal, point = ByBase(annotated, view.terms), objective.evaluate(parameters)
    np.testing.assert_allclose(point.integral.total, literal.integral(parameters), rtol=3e-6)
    assert point.value == pytest.approx(literal.value(parameters), rel=2e-7)


@pytest.mark.parametrize("model", ["opportunity", "both strands"])
def test_gradients_match_finite_differences_of_the_literal_version(annotated, model):
    view, objective, parameters = somewhere(annotated, MODELS[model], 2)
    literal, coordinates = ByBase(annotated, view.terms), _Coordinates(objective, parameters)
    gradient = coordinates.gradient(objective.evaluate(parameters))
    for index in [*range(0, 192, 23), *range(192, len(gradient), 2)]:
        step = 1e-5 * np.eye(len(gradient))[index]
        ahead, behind = (literal.value(coordinates.apply_step(parameters, sign * step)) for sign in (1, -1))
        assert gradient[index] == pytest.approx((ahead - behind) / 2e-5, rel=1e-4, abs=2e-3)


def test_the_hessian_of_the_coefficients_sees_the_sites(annotated):
    _, objective, parameters = somewhere(annotated, MODELS["both strands"])
    point, step = objective.evaluate(parameters), np.array([0.01, 0])
    ahead, behind = (
        objective.likelihood.integral_of(replace(parameters, coefficients=parameters.coefficients + sign * step))
        for sign in (1, -1)
    )
    change = (point.attributed.by_sample[..., None] * (ahead.mean - behind.mean)).sum(axis=1) / 0.02
    np.testing.assert_allclose(COEFFICIENTS.information(point)[:, 0], change, rtol=2e-3, atol=0.02)


@pytest.mark.parametrize("model", MODELS)
def test_plain_updates_climb_to_the_accelerated_mode(annotated, model):
    _, objective, parameters = somewhere(annotated, MODELS[model])
    assert len(list(islice(em_iterations(objective, objective.evaluate(parameters)), 20))) == 20
    fast, plain = (
        ppfcore.fit(annotated.whole, max_signatures=1, starts=1, accelerate=flag, **MODELS[model])
        for flag in (True, False)
    )
    assert plain.log_posterior == pytest.approx(fast.log_posterior, abs=0.02)
    np.testing.assert_allclose(plain.parameters.strands, fast.parameters.strands, atol=0.01)


@pytest.fixture(scope="module")
def fitted(annotated):
    return ppfcore.fit(
        annotated.whole, signatures=ppfcore.cosmic()[["SBS3", "SBS5", "SBS13"]], **MODELS["both strands"]
    )


def test_attributions_intensities_and_checks_match_the_literal_version(annotated, fitted):
    cohort, literal, p = annotated.whole, ByBase(annotated, fitted.terms), fitted.parameters
    shares = literal.intensities(p) / literal.intensities(p).sum(axis=0)
    np.testing.assert_allclose(fitted.attributions(cohort)[fitted.active_names].T, shares[fitted.active], atol=1e-5)
    sites = literal.sites
    expected = np.einsum(
        "km,jm,kj->mjk", literal.rates(p) * literal.scale, literal.copies[:, sites["bin"]], fitted.baselines
    )[..., fitted.active]
    chosen = (cohort.bins.chromosome[sites["bin"]] == 1) & (sites["position"] > 1000) & (sites["label"] == "T[C>G]A")
    np.testing.assert_allclose(
        fitted.intensity(cohort, "chr2:1001-20000", "T[C>G]A"), expected[chosen].sum(axis=0), rtol=1e-4
    )
    regions = regional_tests(fitted, cohort, 100_000).query("substitution == 'T>C'")
    own = (literal.substitution == 4) * expected.sum(axis=(1, 2))
    np.testing.assert_allclose(regions["expected"], np.bincount(cohort.bins.chromosome[sites["bin"]], own), rtol=1e-4)
    cells = np.array(
        [np.bincount(sites["bin"], (literal.substitution == 4) * column) for column in expected.sum(axis=2).T]
    )
    empty = count_ratios(fitted, cohort).query("substitution == 'T>C' and count == '0'")["expected"]
    assert empty.item() == pytest.approx(np.exp(-cells).sum(), rel=1e-4)


def test_without_opportunity_strands_still_allow_for_the_skew_of_the_sequence(annotated):
    """A rate that is the same at every site has no strand effect, whatever each strand holds."""
    _, objective, parameters = somewhere(annotated, MODELS["strands alone"])
    sites = annotated.table_of_sites
    cells = (3 * sites["transcription"] + sites["replication"] + 4) * 96 + sites["channel"]
    counts = np.bincount(cells, minlength=9 * 96).reshape(9, 96) + 1.0
    offered = objective.likelihood.cell_exposures(0 * parameters.coefficients, np.ones((3, 4)))[0].reshape(9, 96)
    used = offered > 0
    np.testing.assert_allclose(
        offered[used] / (offered + offered[::-1])[used], (counts / (counts + counts[::-1]))[used]
    )


@pytest.mark.parametrize("signatures", [None, ["SBS1", "SBS2", "SBS13", "SBS3"]])
def test_with_one_composition_it_is_the_papers_model(signatures):
    cohort = ppfcore.simulate(ppfcore.Scenario(samples=10, bins=500, covariates=2, random_signatures=0), 3).cohort
    options = {"signatures": signatures, "max_signatures": 4, "starts": 1, "accelerate": False, "tolerance": 1e-5}
    papers, ours = (ppfcore.fit(cohort, opportunity=flag, **options) for flag in (False, True))
    assert ours.log_posterior == pytest.approx(papers.log_posterior, abs=0.02)
    np.testing.assert_allclose(ours.coefficients, papers.coefficients, atol=1e-3)
    np.testing.assert_allclose(ours.signatures, papers.signatures, atol=1e-3)


def test_opportunity_removes_a_simulated_artefact():
    truth = ppfcore.simulate(
        ppfcore.Scenario(bins=4000, covariates=2, random_signatures=0, effect_sd=0.2), 1, opportunity=True
    )
    blind, seeing = (ppfcore.fit(truth.cohort, signatures=truth.signatures, opportunity=flag) for flag in (False, True))
    assert (blind.coefficients - truth.coefficients).at["SBS1", "x1"] > 0.2
    np.testing.assert_allclose(seeing.coefficients, truth.coefficients, atol=0.05)
    assert seeing.activities.sum(axis=None) == pytest.approx(truth.activities.sum(axis=None), rel=0.03)


def test_a_fit_from_genomes_scores_a_part_of_other_composition():
    scenario = ppfcore.Scenario(bins=2000, covariates=2, random_signatures=0, effect_sd=0.2, burden=500)
    truth = ppfcore.simulate(scenario, 2, opportunity=True)
    fit, rich = (
        ppfcore.fit(truth.cohort, signatures=truth.signatures, opportunity=True),
        truth.cohort.covariates.values[:, 0] > 1,
    )
    applied = ppfcore.apply(fit, truth.cohort.with_bins(rich))
    np.testing.assert_allclose(
        applied.activities.sum(), np.bincount(truth.origin[rich[truth.cohort.mutations.bin]]), rtol=0.03
    )
    np.testing.assert_allclose(applied.baselines.sum(axis=1), truth.baselines.sum(axis=1), rtol=0.06)


def test_wide_bins_and_windows_count_the_same(annotated, monkeypatch):
    monkeypatch.setattr(counting, "ROW_BASES", 700)
    monkeypatch.setattr(counting, "_WINDOW", 2100)
    wide = annotated.cohort(annotated.genome | {"bin_width": 20_000}, {}, annotated.strands).sites
    for direction in range(9):
        ours, theirs = (
            sites.counts[sites.direction == direction].sum(axis=0) for sites in (wide, annotated.whole.sites)
        )
        np.testing.assert_array_equal(ours, theirs)
    assert wide.counts.sum(axis=(1, 2)).max() <= 700
    np.testing.assert_array_equal(wide.shares, annotated.whole.sites.shares)


def test_sites_are_stored_pickled_and_resumed(annotated, fitted, tmp_path):
    cohort = annotated.cohort(
        annotated.genome, {"signal": "signal.bw", "GC": {"from_sequence": "gc"}}, annotated.strands
    )
    pickle.loads(pickle.dumps(cohort)).save(tmp_path / "cohort.npz")
    fitted.save(tmp_path / "fit.npz")
    stored = ppfcore.Cohort.load(tmp_path / "cohort.npz"), ppfcore.Fit.load(tmp_path / "fit.npz")
    pd.testing.assert_frame_equal(stored[1].strands, fitted.strands)
    run_chain(*stored, chain=1, seed=1, iterations=7, checkpoints=tmp_path / "parts")
    resumed = run_chain(*stored, chain=1, seed=1, iterations=15, checkpoints=tmp_path / "parts")
    for name, draws in run_chain(cohort, fitted, chain=1, seed=1, iterations=15).items():
        np.testing.assert_array_equal(resumed[name], draws)


def test_channels_and_a_sequence_give_the_strands_that_alleles_do(annotated):
    calls = annotated.table("channels.tsv", annotated.calls.drop(columns=["ref", "alt"]))
    cohort = annotated.cohort(annotated.genome, {}, annotated.strands, mutations=calls)
    np.testing.assert_array_equal(cohort.mutations.side, annotated.whole.mutations.side)


def test_every_gene_format_gives_the_same_directions(annotated):
    def gff(kind, attributes, rows):
        return [
            f"{name[3:]}\tsrc\t{kind}\t{start + 1}\t{end}\t.\t{sign}\t.\t{attributes.format(n)}"
            for n, (name, start, end, sign) in rows
        ]

    numbered = list(enumerate(GENES))
    exons = [(n, (name, at, at + 10, sign)) for n, (name, start, end, sign) in numbered for at in (start, end - 10)]
    files = {
        "a.gtf": [
            "#!genome-build x",
            *gff("exon", 'transcript_id "t{}";', exons),
            *gff("gene", 'gene_id "g{}";', numbered),
        ],
        "exons.gtf": gff("exon", 'gene_id "g"; transcript_id "t{}";', exons),
        "b.gff3": [
            "##gff-version 3",
            *gff("region", "ID=r", [(0, ("chrX", 0, 999, "+"))]),
            *gff("mRNA", "ID=m{}", numbered),
            "##FASTA",
            ">1",
        ],
        "four.bed": lines(GENES),
    }
    layout = Layout(tuple(LENGTHS), tuple(LENGTHS.values()))
    expected = sorted(read_directions(annotated.folder / "genes.bed", layout).to_numpy().tolist())
    for name, content in files.items():
        assert (
            sorted(read_directions(annotated.folder / annotated.write(name, content), layout).to_numpy().tolist())
            == expected
        ), name
    for content, message in (
        (["chr1\t1\t9\t+", "chr1\t20\t30\tup"], "line 2: 'up' is no direction"),
        (["chr1\t1\t9"], "no column of directions"),
        (["chr1\t1\t9\tg\t0\t."], "no interval has a direction"),
        ([*files["a.gtf"], "1\tsrc\tgene\t5"], "line 14: this row has 4 fields"),
    ):
        with pytest.raises(ppfcore.InputError, match=message):
            read_directions(annotated.folder / annotated.write("bad.bed", content), layout)


def test_a_lack_of_mutations_where_there_is_no_direction_is_no_strand_effect(toy):
    forks = {"strands": {"replication": toy.write("forks.bed", ["chr1\t0\t30050\t+"])}}
    cohort = toy.cohort(None, {}, forks, mutations=toy.table("one.tsv", toy.calls[toy.calls["chrom"] == "chr1"]))
    fit = ppfcore.fit(cohort, max_signatures=1, starts=1, opportunity=True, strands="replication")
    lagging = cohort.mutations.side > 0
    assert fit.strands["estimate"][0] == pytest.approx(np.log(lagging.mean() / (~lagging).mean()), abs=0.03)


def test_forks_run_from_early_to_late(toy):
    peak = {name: -np.abs(np.arange(length // 50) - 90, dtype=np.float32) for name, length in LENGTHS.items()}
    covariates, strands = {"T": toy.write_signal("timing.bw", peak)}, {"strands": {"replication": {"from_timing": "T"}}}
    cohort = toy.cohort(None, covariates, strands)
    sites = cohort.sites
    start, inner = cohort.bins.start[sites.bin], cohort.bins.chromosome[sites.bin] == 0
    assert set(sites.direction[inner & (start > 500) & (start < 3500)]) == {3}
    assert set(sites.direction[inner & (start > 5000) & (start < 29_000)]) == {5}


def test_what_a_term_lacks_is_said_before_any_work(toy, capsys):
    sizes = {"sequence": None, "sizes": toy.write("sizes", lines(LENGTHS.items()))}
    channels = toy.table("channels.tsv", toy.calls.drop(columns=["ref", "alt"]))
    forks = {"strands": {"replication": toy.write("forks.bed", lines(FORKS))}}
    for analysis, rest, message in (
        ({"opportunity": True}, {}, "no sequence to count"),
        ({"strands": "replication"}, {}, "Add strands.replication"),
        ({"strands": "replication"}, forks, "channels.tsv, line 1: strands need alleles"),
    ):
        study = toy.study(sizes, {}, rest | {"analyses": {"a": analysis}}, mutations=channels)
        assert main(["check", str(study)]) == 1
        assert message in "".join(capsys.readouterr())
    run = ppf("run", study, cwd=toy.folder)
    assert (run.returncode, message in run.stdout, (toy.folder / "results").exists()) == (1, True, False)
    cohort = toy.cohort(sizes, {}, forks, mutations=channels)
    for options, message in (
        ({"opportunity": True}, "needs the reference"),
        ({"strands": "replication"}, "no alleles"),
    ):
        with pytest.raises(ppfcore.InputError, match=message):
            ppfcore.fit(cohort, **options)
    turned = toy.table("turned.tsv", toy.calls.assign(ref=toy.calls["channel"].str[2], alt=toy.calls["channel"].str[4]))
    with pytest.raises(ppfcore.InputError, match="every REF here is C or T"):
        ppfcore.fit(toy.cohort(sizes, {}, forks, mutations=turned), strands="replication")
    with pytest.warns(ppfcore.InputWarning, match="equal sites"):
        ppfcore.fit(
            toy.cohort(sizes, {}, forks, mutations=toy.table("both.tsv", toy.calls)),
            strands="replication",
            max_signatures=1,
        )


def test_the_sparse_model_finds_a_planted_bias_of_strand(annotated):
    sites, rng, whole = annotated.table_of_sites, np.random.default_rng(1), annotated.whole
    rates = ppfcore.cosmic().loc[sites["label"], "SBS5"].to_numpy() * 2.0 ** (sites["replication"] / 2)
    drawn = sites.iloc[rng.choice(len(sites), 6000, p=rates / rates.sum())]
    chromosomes = np.array(list(LENGTHS))[whole.bins.chromosome[drawn["bin"]]]
    refs = [annotated.sequence[name][at - 1] for name, at in zip(chromosomes, drawn["position"], strict=True)]
    alts = [
        own[4] if ref in "CT" else own[4].translate(COMPLEMENT) for ref, own in zip(refs, drawn["label"], strict=True)
    ]
    calls = {"sample": rng.choice(list("abcdef"), 6000), "chrom": chromosomes, "pos": drawn["position"]}
    files = {"mutations": annotated.table("biased.tsv", pd.DataFrame(calls | {"ref": refs, "alt": alts}))}
    cohort = annotated.cohort(annotated.genome, {}, annotated.strands | {"cohorts": {"tumours": files}})
    fit = ppfcore.fit(cohort, signatures=ppfcore.cosmic()[["SBS5", "SBS7a"]], sparse=True, **MODELS["both strands"])
    overall = fit.strands.query("substitution == 'all'")
    assert list(overall["signature"] + " " + overall["strand"]) == ["SBS5 transcription", "SBS5 replication"]
    np.testing.assert_allclose(overall["estimate"], [0, np.log(2)], atol=0.12)
    assert_one_answer(fit, cohort)


def test_the_workflow_fits_samples_reports_and_applies_every_term(annotated, tmp_path):
    options = {"signatures": ["SBS3", "SBS5"], **MODELS["both strands"]}
    analyses = {"analyses": {"full": options | {"mcmc": {"iterations": 40, "chains": 1}, "checks": True}}}
    analyses["analyses"]["full"]["cohort"] = "tumours"
    analyses["analyses"]["counted"] = {"cohort": "matrix", "sparse": True, "signatures": ["SBS3", "SBS5"]}
    annotated.whole.counts.to_csv(annotated.folder / "matrix.csv")
    cohorts = {"tumours": {"mutations": "calls.tsv", "copy_number": "segments.tsv"}, "matrix": {"counts": "matrix.csv"}}
    rest = annotated.strands | analyses | {"cohorts": cohorts}
    study = annotated.study(annotated.genome | {"assembly": "GRCh37"}, None, rest)
    run, results = ppf("run", study, "--cores", "2", cwd=tmp_path), tmp_path / "results/toy"
    assert run.returncode == 0, run.stdout
    fit = ppfcore.fit(ppfcore.load_study(study).cohort("tumours"), **options)
    strands = read_table(results / "analyses/full/map/strands.tsv", index=False)
    assert list(strands) == ["signature", "strand", "substitution", "estimate", "lower", "upper"]
    np.testing.assert_allclose(strands["estimate"], fit.strands["estimate"], rtol=1e-8)
    assert "replication:T>G" in set(read_table(results / "analyses/full/posterior/intervals.tsv", index=False)["key"])
    stored, cut = ppfcore.Cohort.load(results / "cohorts/tumours/500bp/cohort.npz"), "chr1:301-1800"
    np.testing.assert_allclose(
        fit.intensity(stored, cut), fit.intensity(ppfcore.load_study(study).cohort("tumours"), cut)
    )
    page = (results / "report.html").read_text()
    assert 'id="strands"' in page
    assert "Without opportunity" not in page
    # A matrix beside a cohort with positions has its signatures and its tumours, but no effects and no rainfall.
    sections = {part.partition('"')[0]: part for part in page.split('<h2 id="')}
    assert [name for name, part in sections.items() if "<h3>counted</h3>" in part] == ["signatures", "tumours", "trust"]
    assert "The counts hold" in sections["read"] and '"rainfall":null' in page
    new = ["--cohort", "tumours", "--output", str(tmp_path / "new")]
    assert main(["apply", str(results / "analyses/full/map"), str(study), *new]) == 0
    np.testing.assert_allclose(read_table(tmp_path / "new/activities.tsv"), fit.activities, rtol=0.02, atol=0.5)
