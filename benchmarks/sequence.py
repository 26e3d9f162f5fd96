"""Opportunity, strands and exomes on real sequence and real mutations."""

import argparse
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

import ppfcore
from ppfcore.channels.sbs96 import CHANNEL_BY_BASES, SBS96
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.composition import genome_counts
from ppfcore.cohort.parts import STRANDS
from ppfcore.model.held_out import held_out_score
from ppfcore.reading.genome.reference import ReferenceSequence
from workflow.paper.simulations import methods, replicates

FIVE = ["SBS1", "SBS2", "SBS3", "SBS13", "SBS40a"]
# By signature: the effect of replication timing, and the log ratios of transcription and of replication.
PLANTED = {"SBS1": (-0.3, 0.0, 0.0), "SBS2": (0.1, 0.0, 0.45), "SBS4": (-0.2, -0.4, 0.0), "SBS5": (0.0, 0.2, -0.1)}


def changed(path: Path, scratch: Path, **changes: dict[str, Any]) -> Any:
    """The study in the file, with these keys added to its sections."""
    content = ppfcore.load_study(path).model_dump(
        mode="json", include={"name", "genome", "covariates", "cohorts"}, exclude_unset=True
    )
    for section, keys in changes.items():
        content[section] = {
            name: value for name, value in (content.get(section, {}) | keys).items() if value is not None
        }
    (scratch / "study.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return ppfcore.load_study(scratch / "study.yaml")


def annotation(data: Path, genes: str = "genes") -> dict[str, Any]:
    return {"transcription": f"{data}/annotation/{genes}.bed.gz", "replication": f"{data}/annotation/forks.bed"}


def held_out_gain(cohort: Cohort) -> float:
    """Of opportunity over the paper's model, with every third 2 Mb held out."""
    held = cohort.bins.start // 2_000_000 % 3 == 0
    fits = [ppfcore.fit(cohort.with_bins(~held), signatures=FIVE, opportunity=flag) for flag in (False, True)]
    papers, ours = (held_out_score(cohort, held, fit.parameters, fit.terms)["gain"] for fit in fits)
    return ours - papers


def stranded_breast(data: Path, scratch: Path, forks: Any = None) -> ppfcore.Fit:
    own = {
        "mutations": f"{data}/breast113/stranded_mutations.tsv.gz",
        "copy_number": f"{data}/breast113/copy_number.tsv.gz",
    }
    strands = annotation(data) | ({"replication": forks} if forks else {})
    others = dict.fromkeys(ppfcore.load_study(data / "breast113/study.yaml").covariates.keys() - {"RepliTime"})
    study = changed(data / "breast113/study.yaml", scratch, cohorts={"icgc": own}, strands=strands, covariates=others)
    return ppfcore.fit(study.cohort(bin_width=10_000), signatures=[*FIVE, "SBS5", "SBS8", "SBS18"], strands=STRANDS)


def draw_on_chr20(data: Path, scratch: Path, genome: dict[str, Any], tumours: int = 100) -> Any:
    """A study of mutations drawn base by base on the real sequence, with the `PLANTED` effects and none of GC."""
    rng, path = np.random.default_rng(1), data / "sequenced/study.yaml"
    masks = [f"{data}/breast113/{name}.bed" for name in ("hg19-blacklist.v2", "gaps_hg19")]
    sections: dict[str, Any] = {
        "genome": {"chromosomes": ["chr20"], "exclude": masks},
        "covariates": dict.fromkeys(["CpGIsland", "H3K36me3", "Lamin"]),
    }
    study = changed(path, scratch, **sections)
    whole, bases = study.cohort(), ReferenceSequence(study.genome.sequence.path).bases("chr20", -1, 63_025_521)
    timing = np.zeros(len(bases) // 10_000 + 1)
    timing[whole.bins.start // 10_000] = whole.covariates.values[:, 1]

    def marked(file: str, column: int | None = None, value: str = "") -> np.ndarray:
        table, inside = pd.read_csv(file, sep="\t", header=None), np.zeros(len(bases), np.int8)
        for start, end in table[(table[0] == "chr20") & (column is None or table[column] == value)][[1, 2]].to_numpy():
            inside[start:end] = 1
        return inside

    genes, forks = annotation(data).values()
    directions = marked(genes, 5, "+") - marked(genes, 5, "-"), marked(forks, 3, "right") - marked(forks, 3, "left")
    allowed = np.flatnonzero(marked(genome["include"])) if genome else None
    shares, parts = genome_counts("GRCh37")[SBS96.class_of], []
    for name, (slope, *ratios) in PLANTED.items():
        spectrum, weights, wanted = ppfcore.cosmic()[name].to_numpy() / shares, rng.dirichlet(np.ones(tumours)), 30_000
        highest = spectrum.max() * np.exp((slope * timing).max() + np.abs(ratios).sum() / 2)
        while wanted:
            # Candidates at random sites, of which each is kept in proportion to its rate.
            at = rng.integers(len(bases) - 2, size=2_000_000) if allowed is None else rng.choice(allowed, 2_000_000)
            ref = bases[at + 1]
            alt, side = (ref + rng.integers(1, 4, len(at))) % 4, np.where(ref % 2 == 1, 1, -1)
            channel = np.where(ref < 4, CHANNEL_BY_BASES[bases[at], ref % 4, alt, bases[at + 2]], -1)
            logs = (
                slope * timing[at // 10_000]
                + side * (ratios[0] * directions[0][at] + ratios[1] * directions[1][at]) / 2
            )
            kept = np.flatnonzero((channel >= 0) & (highest * rng.random(len(at)) < spectrum[channel] * np.exp(logs)))[
                :wanted
            ]
            letters = {key: np.array(list("ACGT"))[own[kept]] for key, own in (("ref", ref), ("alt", alt))}
            places = {"sample": rng.choice(tumours, len(kept), p=weights), "chrom": "chr20", "pos": at[kept] + 1}
            parts.append(pd.DataFrame(places | letters))
            wanted -= len(kept)
    pd.concat(parts).to_csv(scratch / "drawn.tsv", sep="\t", index=False)
    sections["genome"] |= genome
    return changed(
        path, scratch, **sections, strands=annotation(data), cohorts={"icgc": {"mutations": "drawn.tsv"}}
    ), whole


def recovery(data: Path, scratch: Path, exome: bool, opportunity: bool = True) -> pd.DataFrame:
    """Estimate less truth for each planted effect."""
    study, whole = draw_on_chr20(data, scratch, {"include": f"{data}/annotation/exome_capture.bed.gz"} if exome else {})
    # On the scale of the whole chromosome, as the truth is.
    cohort = study.cohort(like=ppfcore.fit(whole, signatures=["SBS5"]))
    fit = ppfcore.fit(cohort, signatures=list(PLANTED), opportunity=opportunity, strands=STRANDS)
    strands = fit.strands.query("substitution == 'all'").pivot(index="signature", columns="strand", values="estimate")
    truth = pd.DataFrame(PLANTED, ["RepliTime", *STRANDS]).T.assign(GC=0)
    return (fit.coefficients.join(strands) - truth).assign(
        share=fit.activities.sum() / fit.activities.sum(axis=None) - 0.25
    )


def exomes(data: Path, scratch: Path) -> Path:
    genome = {"sizes": f"{data}/breast113/hg19.chrom.sizes", "include": f"{data}/annotation/exome_capture.bed.gz"}
    content = {
        "name": "exomes",
        "genome": genome,
        "cohorts": {"bladder": {"mutations": f"{data}/exomes/bladder.tsv.gz"}},
    }
    content["analyses"] = {"refit": {"signatures": ["SBS1", "SBS2", "SBS5", "SBS10b", "SBS13"]}}
    (scratch / "exomes.yaml").write_text(yaml.safe_dump(content))
    return scratch / "exomes.yaml"


def scenario_6(count: int) -> pd.DataFrame:
    rows = []
    for replicate in range(1, count + 1):
        truth, seed = replicates.draw("6", replicate, 1, None, None)
        training, activities = truth.cohort.with_bins(np.arange(20_000) < 16_000), truth.activities_in(0, 16_000)
        rows += [
            {"opportunity": flag} | methods.ppf_map(training, seed, opportunity=flag).scores(truth, activities)
            for flag in (False, True)
        ]
    return pd.DataFrame(rows).groupby("opportunity").mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds sequenced/, annotation/ and breast113/")
    data = parser.parse_args().data.resolve()
    warnings.simplefilter("ignore")
    cohort = ppfcore.load_study(data / "sequenced/study.yaml").cohort()
    cohort = cohort.with_bins(cohort.bins.weight == 10_000)
    for flag in (False, True):
        print(f"Opportunity {flag}:\n{ppfcore.fit(cohort, signatures=FIVE, opportunity=flag).coefficients.round(3)}")
    print(f"Held-out gain: {held_out_gain(cohort):.4f}")
    with tempfile.TemporaryDirectory() as folder:
        for forks in (None, {"from_timing": "RepliTime"}):
            overall = stranded_breast(data, Path(folder), forks).strands.query("substitution == 'all'")
            print(
                f"Forks: {forks}",
                np.exp(overall.set_index(["strand", "signature"]).iloc[:, 1:]).sort_index().round(2),
                sep="\n",
            )
        for exome, opportunity in ((False, True), (False, False), (True, True), (True, False)):
            print(f"Errors, {exome=}, {opportunity=}:\n{recovery(data, Path(folder), exome, opportunity).round(3)}")
    print(scenario_6(20).round(4).to_string())


if __name__ == "__main__":
    main()
