"""Samples whose cause is known from a genotype, an experiment, an assay or a clinical record. None is in PCAWG."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ppfcore
from benchmarks.calls.common import REPAIR, ULTRAVIOLET, fraction, has, probabilities
from benchmarks.recommended import PREVALENCE, PROCESSES, SIZES
from ppfcore.storage import read_table

POLE, POLD1, PLATINUM = ["SBS10a", "SBS10b"], ["SBS10c", "SBS10d"], ["SBS31", "SBS35"]


def call(folder: Path, kind: str = "SBS96", **options: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The probabilities of a whole folder as one cohort, and its samples' labels."""
    table = probabilities(read_table(folder / f"counts_{kind}.tsv.gz"), **options)
    return table, read_table(folder / "samples.tsv").loc[table.index]


def show(title: str, table: pd.DataFrame, signatures: list[str] | str, by: pd.Series) -> None:
    print(f"  {title}:", has(table, signatures).groupby(by).agg(fraction).to_dict(), flush=True)


def unstable_exomes(folder: Path, sites: str) -> dict[str, pd.Series]:
    """Whether a repair signature is called: in each group of the whole cohort, and in the unstable tumours alone."""
    counts = read_table(folder / "counts_SBS96.tsv.gz")
    status = read_table(folder / "tumours.tsv").loc[counts.columns, "repair"]
    called = has(probabilities(counts, sites=sites), REPAIR)
    alone = has(probabilities(counts.loc[:, status == "MSI"], sites=sites), REPAIR)
    return {"unstable": called[status == "MSI"], "stable": called[status == "stable"], "unstable alone": alone}


def polymerase(folder: Path) -> None:
    together, samples = call(folder)
    counts = read_table(folder / "counts_SBS96.tsv.gz")
    apart = pd.concat(probabilities(counts[group.index]) for _, group in samples.groupby("gene"))
    for way, table in (("each gene's carriers by themselves", apart), ("all together", together)):
        for name, signatures in (("POLE", POLE), ("POLD1", POLD1), ("mismatch repair", REPAIR)):
            show(f"{name}, {way}", table, signatures, samples["gene"])


def knockouts(folder: Path) -> None:
    table, samples = call(folder)
    show("mismatch repair", table, REPAIR, samples["truth"] == "MMR")
    show("SBS26, in PMS2", table, "SBS26", samples["gene"] == "PMS2")
    show(
        "SBS30, in NTHL1 or UNG", table, "SBS30", samples["gene"].where(samples["gene"].isin(["NTHL1", "UNG"]), "other")
    )
    print("  SBS18:", fraction(has(table, "SBS18")))


def mutagens(folder: Path) -> None:
    expected = {
        "SBS96": [["SBS4"], PLATINUM, ["SBS7a", "SBS7b"], ["SBS22a"], ["SBS2"], ["SBS11"]],
        "DBS78": [["DBS1"], ["DBS2"], ["DBS5"]],
        "ID83": [["ID3"], ["ID13"]],
    }
    for kind, groups in expected.items():
        table, samples = call(folder, kind)
        for signatures in groups:
            show(" or ".join(signatures), table, signatures, samples["cosmic_match"])


def chemotherapy(folder: Path) -> None:
    for kind, signatures, drug in (
        ("SBS96", PLATINUM, "oxaliplatin"),
        ("DBS78", ["DBS5"], "oxaliplatin"),
        ("SBS96", ["SBS17b"], "fluorouracil"),
    ):
        table, samples = call(folder, kind, tissue=read_table(folder / "samples.tsv")["tissue"])
        show(f"{' or '.join(signatures)}, by {drug}", table, signatures, samples["tissue"] + ", " + samples[drug])


def normal_colon(folder: Path) -> None:
    table, indels = (call(folder, kind, tissue="colon")[0] for kind in ("SBS96", "ID83"))
    for name, signatures in (("mismatch repair", REPAIR), ("ultraviolet", ULTRAVIOLET), ("tobacco", ["SBS4"])):
        print(f"  {name}:", fraction(has(table, signatures)))
    show("ID18, by whether SBS88 is called", indels, "ID18", has(table, "SBS88"))


def exomes(folder: Path) -> None:
    tissue = read_table(folder / "samples.tsv")["cancer"].str.split("-").str[0]
    table, samples = call(folder, tissue=tissue, sites="exome")
    show("SBS4", table, "SBS4", samples["cancer"] + ", " + samples["smoker"].fillna("not known"))
    show("SBS3 in breast", table, "SBS3", samples["brca"].where(tissue == "Breast"))
    counts = read_table(folder / "counts_SBS96.tsv.gz")
    smokers = samples.index[samples["smoker"] == "ever"]
    print("  SBS4 in the smokers alone:", fraction(has(probabilities(counts[smokers], sites="exome"), "SBS4")))


def panels(folder: Path) -> None:
    """The exome's sites stand in for the panel's. No tissue is given, since it would give the answers away."""
    table, samples = call(folder, sites="exome")
    show("ultraviolet, in melanoma", table, ULTRAVIOLET, samples["cancer"] == "Melanoma")
    lung = samples["cancer"] == "Non-Small Cell Lung Cancer"
    show("SBS4", table, "SBS4", samples["smoking"].where(lung, "not lung"))
    few = table[read_table(folder / "counts_SBS96.tsv.gz")[table.index].sum() <= 4]
    print(
        "  With up to 4 mutations, the median probabilities:",
        few[["SBS2", "SBS3", "SBS4", "SBS7a"]].median().round(3).to_dict(),
    )


def generated_doublets(size: str, seed: int) -> list[str]:
    """The signatures called in **synthetic** counts that are drawn as `benchmarks.recommended` draws its doublets."""
    (tumours, substitutions), (share, names), rng = SIZES[size], PROCESSES["DBS78"], np.random.default_rng(seed)
    present = (rng.random((len(names), tumours)) < PREVALENCE) | (np.arange(len(names)) < 2)[:, None]
    activities = present * rng.lognormal(0, 0.9, tumours) * rng.lognormal(0, 0.7, present.shape)
    spectra = ppfcore.cosmic(mutation_type="DBS78", version="3.6")[names]
    counts = rng.poisson(spectra.to_numpy() @ activities * share * substitutions / activities.sum())
    table = probabilities(pd.DataFrame(counts, spectra.index), tissue="breast")
    return list(table.columns[(table >= 0.5).any()])


def report(data: Path) -> None:
    for folder in (data / "repair", data / "repair/stomach"):
        for sites in ("exome", "genome"):
            groups = unstable_exomes(folder, sites)
            print(f"{folder.name}, as {sites}s:", {name: fraction(called) for name, called in groups.items()})
    for part in (polymerase, knockouts, mutagens, chemotherapy, normal_colon, exomes, panels):
        print(part.__name__)
        part(data / "causes" / part.__name__)
    for size in SIZES:
        print(f"Doublet signatures at the {size} size:", [len(generated_doublets(size, seed)) for seed in range(1, 6)])
