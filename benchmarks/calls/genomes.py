"""PCAWG's genomes: by cancer type, pooled, alone and selected, against the marks in their other mutations."""

from itertools import permutations

import numpy as np
import pandas as pd

import ppfcore
from benchmarks.calls.common import REPAIR, ULTRAVIOLET, Pcawg, fraction, has, probabilities
from benchmarks.reference import read_pcawg
from ppfcore.inference.search.calling import call_presence
from ppfcore.inference.search.state import State
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.reference import reference_prior
from ppfcore.storage import read_table

LABELLED: dict[str, list[tuple[str, list[str]]]] = {
    "SBS96": [
        ("mismatch_repair", REPAIR),
        ("recombination", ["SBS3"]),
        ("ultraviolet", ULTRAVIOLET),
        ("tobacco", ["SBS4"]),
    ],
    "ID83": [("recombination", ["ID6"]), ("tobacco", ["ID3"])],
    "DBS78": [("recombination", ["DBS13"])],
}
MINOR = ["SBS2", "SBS13", "SBS17a", "SBS17b"]
FLAT_BACKGROUND = ["SBS5", "SBS40a", "SBS40b", "SBS40c", "ID5", "DBS2", "DBS4"]
WAYS = ("by type", "pooled", "alone")


def call(pcawg: Pcawg, kind: str, way: str, with_tissue: bool) -> pd.DataFrame:
    """Every tumour's probabilities, in cohorts that are made in one of the `WAYS` within each fold."""
    counts, parts = pcawg.counts(kind), []
    for tumours in pcawg.folds(kind):
        tumours = tumours[counts[tumours.index].sum() > 0]
        for _, cohort in tumours.groupby({"by type": "cancer", "pooled": "fold", "alone": "sample"}[way]):
            parts.append(probabilities(counts[cohort.index], tissue=cohort["tissue"] if with_tissue else None))
    return pd.concat(parts)


def score(pcawg: Pcawg, table: pd.DataFrame, kind: str) -> dict[str, float]:
    """The shares of the true and of the false that are called, for each label and for the minor signatures."""
    tumours, scores = pcawg.tumours.loc[table.index], dict[str, float]()
    for label, signatures in LABELLED[kind]:
        called = has(table, signatures).groupby(tumours[label]).mean().reindex(["yes", "no"])
        scores |= {f"{signatures[0]} found": called["yes"], f"{signatures[0]} false": called["no"]}
    if kind == "SBS96":
        published = read_pcawg(pcawg.data, "published_activities.tsv.gz").loc[table.index]
        minor = (published[MINOR] >= 200) & published[MINOR].lt(published.sum(axis=1) / 10, axis=0)
        scores["minor found"] = (table[MINOR] >= 0.5).to_numpy()[minor.to_numpy()].mean()
    return scores


def three_ways(pcawg: Pcawg, kind: str, with_tissue: bool) -> None:
    tables = {way: call(pcawg, kind, way, with_tissue) for way in WAYS}
    developed_on, rows = read_table(pcawg.data / "pcawg/tumours.tsv").index, {}
    for way, table in tables.items():
        seen = table.index.isin(developed_on)
        for name, part in (("pcawg", table[seen]), ("pcawg_more", table[~seen]), ("both", table)):
            rows[name, way] = {key: 100 * value for key, value in score(pcawg, part, kind).items()}
            rows[name, way]["calls"] = (part >= 0.5).sum(axis=1).mean()
    print(f"\n{kind}, {'with' if with_tissue else 'without'} the tissue, in per cent")
    print(pd.DataFrame(rows).T.sort_index().round(1).to_string())
    sharp = [table.drop(columns=FLAT_BACKGROUND, errors="ignore").sort_index().to_numpy() for table in tables.values()]
    reversals = [(other[one > 0.9] < 0.1).mean() for one, other in permutations(sharp, 2)]
    print(f"Sure calls that another way makes sure absences: at most {max(reversals):.2%}", flush=True)
    if kind == "SBS96":
        print(calibration(pcawg, tables["alone"]).round(4).to_string())


def calibration(pcawg: Pcawg, table: pd.DataFrame) -> pd.DataFrame:
    """How often a labelled process is there, by the highest probability among its signatures."""
    labels = pcawg.tumours.loc[table.index]
    pairs = pd.concat(
        pd.DataFrame({"claimed": table[names].max(axis=1), "true": labels[label] == "yes"})[labels[label].notna()]
        for label, names in LABELLED["SBS96"]
    )
    groups = pairs.groupby(pd.cut(pairs["claimed"], [-1, 0.001, 0.01, 0.1, 0.5, 0.9, 1]), observed=True)
    return groups.agg(cases=("true", "size"), claimed=("claimed", "mean"), true=("true", "mean"))


def selected(pcawg: Pcawg) -> dict[str, pd.Series]:
    """Whether each tumour keeps its process in a cohort of only those that have it, and with no tissue given."""
    counts, kept = pcawg.counts("SBS96"), {}
    for label, signatures in LABELLED["SBS96"]:
        samples = pcawg.tumours.index[pcawg.tumours[label] == "yes"]
        parts = [probabilities(counts[fold.index.intersection(samples)]) for fold in pcawg.folds()]
        kept[label] = has(pd.concat(parts), signatures)
    return kept


def lone_by_genotype(pcawg: Pcawg) -> None:
    counts, parts = pcawg.counts("SBS96"), []
    for fold in pcawg.folds():
        parts += [probabilities(counts[[name]], tissue="breast") for name in fold.query("tissue == 'breast'").index]
    called = has(pd.concat(parts), "SBS3")
    print(
        "SBS3 in lone breast tumours, by BRCA genotype:", called.groupby(pcawg.tumours["brca"]).agg(fraction).to_dict()
    )


def few_mutations(pcawg: Pcawg, mutations: int = 5) -> None:
    """Tumours are thinned to a handful of mutations, and pooled."""
    rng, counts = np.random.default_rng(1), pcawg.counts("SBS96")
    thinned = counts.apply(lambda column: rng.multivariate_hypergeometric(column.to_numpy(), mutations))
    table = pd.concat(probabilities(thinned[fold.index], tissue=fold["tissue"]) for fold in pcawg.folds())
    print(f"\nWith {mutations} mutations a tumour\n{calibration(pcawg, table).round(4).to_string()}")


def order_and_rounds(pcawg: Pcawg) -> None:
    counts, catalogue = pcawg.counts("SBS96"), ppfcore.cosmic(version="3.6")
    counts, changed, reversals, sure, rounds = counts.loc[catalogue.index], 0, 0, 0, []
    for fold in pcawg.folds():
        one, other = (
            ppfcore.presence(counts[fold.index[::step]], catalogue.iloc[:, ::step]).set_index(["sample", "signature"])
            for step in (1, -1)
        )
        changed += int((one["probability"] != other["probability"].loc[one.index]).sum())
        for _, cohort in fold.groupby("cancer"):
            tumours = Tumours.from_table(counts[cohort.index], list(cohort["tissue"]), threads=2)
            state = State.start(tumours, reference_prior(catalogue)).optimise()
            before = call_presence(tumours, state.hyper).probabilities
            rounds.append(state.rounds if state.converged else np.inf)
            for _ in range(200):
                state = state.update()
            after = call_presence(tumours, state.hyper).probabilities
            reversals += int((after[before > 0.9] < 0.5).sum() + (after[before < 0.1] >= 0.5).sum())
            sure += int((before > 0.9).sum())
    print(f"\nProbabilities that change when tumours and candidates are reversed: {changed}")
    print(f"Rounds to converge: a median of {np.median(rounds):.0f}, and at most {max(rounds)}")
    print(f"Sure calls or absences that 200 more rounds change: {reversals}, beside {sure} sure calls", flush=True)
