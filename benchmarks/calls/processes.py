"""The verdicts on processes, and the intervals of activities."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ppfcore
from benchmarks.calls.common import Pcawg, fraction, has
from benchmarks.calls.genomes import score
from benchmarks.reference import KINDS
from ppfcore.storage import read_table

# An exome has about this many megabases.
EXOME_MEGABASES = 35


def verdicts(
    matrices: list[pd.DataFrame], tissue: pd.Series | str | None = None, sites: str = "genome"
) -> pd.DataFrame:
    """Sample x process."""
    table = ppfcore.processes(matrices, tissue=tissue, sites=sites)
    return table.pivot(index="sample", columns="process", values="status")


def thin(counts: pd.DataFrame, share: float) -> pd.DataFrame:
    """Each mutation is kept with this probability."""
    return pd.DataFrame(np.random.default_rng(1).binomial(counts, share), counts.index, counts.columns)


def show(title: str, status: pd.Series, by: pd.Series) -> None:
    table = pd.crosstab(by, status).reindex(columns=["present", "undetermined", "absent"], fill_value=0)
    print(f"\n{title}\n{table.rename_axis(index=None, columns=None).to_string()}", flush=True)


def genomes(pcawg: Pcawg, kinds: tuple[str, ...], share: float) -> pd.DataFrame:
    counts = [thin(pcawg.counts(kind), share) for kind in kinds]
    folds = pcawg.folds("processes")
    return pd.concat(verdicts([table[fold.index] for table in counts], fold["tissue"]) for fold in folds)


def read_folder(folder: Path) -> tuple[list[pd.DataFrame], pd.DataFrame]:
    return [read_table(path) for path in sorted(folder.glob("counts_*.tsv.gz"))], read_table(folder / "samples.tsv")


def report(pcawg: Pcawg) -> None:
    labels = pcawg.tumours
    for kinds, share in ((KINDS, 1), (KINDS, 0.02), (KINDS[:1], 1)):
        table, title = genomes(pcawg, kinds, share), f"{', '.join(kinds)}, {share:.0%} of the mutations"
        show(f"HRD by genotype: {title}", table["HRD"], labels["brca"])
        show("HRD by CHORD", table["HRD"], labels["chord"])
        for process, label in (("MMRd", "mismatch_repair"), ("UV", "ultraviolet"), ("tobacco", "tobacco")):
            show(process, table[process], labels[label])
    for folder in (pcawg.data / "repair", pcawg.data / "repair/stomach"):
        counts, assay = read_table(folder / "counts_SBS96.tsv.gz"), read_table(folder / "tumours.tsv")["repair"]
        show(f"MMRd in exomes: {folder.name}", verdicts([counts], sites="exome")["MMRd"], assay)
        table = verdicts([thin(counts, 1 / EXOME_MEGABASES)], sites="exome")
        show("The same, thinned to a megabase", table["MMRd"], assay)
        print("Present there:", (table == "present").sum().loc[lambda tumours: tumours > 0].to_dict())
    known_causes(pcawg.data / "causes")
    indels_beside_other_types(pcawg)


def indels_beside_other_types(pcawg: Pcawg) -> None:
    """Calls of indels that follow the verdicts, with the cancer types pooled."""
    counts = [pcawg.counts(kind) for kind in KINDS]
    table = pd.concat(
        fit_calls([table[fold.index] for table in counts], "ID83", fold["tissue"]) for fold in pcawg.folds("processes")
    )
    print(
        "\nIndels beside the other types:",
        {name: f"{share:.1%}" for name, share in score(pcawg, table, "ID83").items()},
    )
    counts, _ = read_folder(pcawg.data / "causes/normal_colon")
    substitutions, indels = (fit_calls(counts, kind, "colon") for kind in ("SBS96", "ID83"))
    by_sbs88 = has(indels, "ID18").groupby(has(substitutions, "SBS88"))
    print("ID18 in normal colon, by whether SBS88 is called:", by_sbs88.agg(fraction).to_dict())


def fit_calls(counts: list[pd.DataFrame], kind: Any, tissue: pd.Series | str) -> pd.DataFrame:
    """Sample x signature probabilities of one type, in a cohort of several."""
    cohort = ppfcore.cohort_from_counts(counts, tissue=tissue)
    fit = ppfcore.fit(
        cohort, sparse=True, signatures="cosmic", cosmic_version="3.6", mutation_type=kind, progress=False
    )
    return fit.presence.pivot(index="sample", columns="signature", values="probability")


def known_causes(folder: Path) -> None:
    counts, samples = read_folder(folder / "exomes")
    tissue = samples["cancer"].str.split("-").str[0]
    table = verdicts(counts, tissue, "exome")
    show("HRD in breast exomes", table["HRD"], samples["brca"].where(tissue == "Breast"))
    show("Tobacco in exomes", table["tobacco"], samples["cancer"] + ", " + samples["smoker"].fillna("not known"))
    counts, samples = read_folder(folder / "panels")
    table = verdicts(counts, sites="exome")
    show("UV in panels, by melanoma", table["UV"], samples["cancer"] == "Melanoma")
    show("Tobacco in lung panels", table["tobacco"], samples["smoking"].where(samples["cancer"].str.contains("Lung")))
    counts, samples = read_folder(folder / "polymerase")
    table = verdicts(counts)
    for process in ("POLE", "POLD1", "MMRd"):
        show(f"{process} in germline carriers", table[process], samples["gene"])
    counts, samples = read_folder(folder / "chemotherapy")
    by = samples["tissue"] + ", " + samples["oxaliplatin"]
    show("Platinum, by oxaliplatin", verdicts(counts, samples["tissue"])["platinum"], by)


def intervals(pcawg: Pcawg) -> None:
    parts = []
    for folder in sorted(path.parent for path in pcawg.data.glob("attribution/*/truth.tsv")):
        counts, signatures, truth = (read_table(folder / f"{name}.tsv") for name in ("counts", "signatures", "truth"))
        parts.append(
            ppfcore.presence(counts, signatures).join(truth.stack().rename("true"), on=["sample", "signature"])
        )
    table = pd.concat(parts, ignore_index=True)
    covered = table["true"].between(table["lower"], table["upper"])
    print("\nIntervals that cover the synthetic truth:", fraction(covered))
    print("Where the signature is truly present:", fraction(covered[table["true"] > 0]))
    for kind in KINDS:
        counts, agree = pcawg.counts(kind), []
        for fold in pcawg.folds(kind):
            half = thin(counts[fold.index], 0.5)
            halves = half, counts[fold.index] - half
            one, other = (
                ppfcore.presence(part, "cosmic", tissue=fold["tissue"], cosmic_version="3.6") for part in halves
            )
            agree.append(_agree(one, other)[(one["activity"] > 0) | (other["activity"] > 0)])
        print(f"{kind}: halves that agree, where either calls the signature:", fraction(pd.concat(agree)), flush=True)


def _agree(one: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    """Whether the 95% interval of the difference holds 0, by Zou and Donner's recovery of the variances."""
    difference = one["activity"] - other["activity"]
    below = np.hypot(one["activity"] - one["lower"], other["upper"] - other["activity"])
    above = np.hypot(one["upper"] - one["activity"], other["activity"] - other["lower"])
    return (difference <= below) & (-difference <= above)
