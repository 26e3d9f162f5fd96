"""The tests of shares, prevalences and activities, which need only counts."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import ppfcore
from benchmarks.groups.common import Bench, count_findings, group_by, show
from benchmarks.reference import read_pcawg
from ppfcore.cohort.grouping import Grouping
from ppfcore.inference.groups.comparing import Comparer
from ppfcore.storage import read_table

LATE = 0.15


def _read_cause(bench: Bench, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    folder = bench.data / "causes" / name
    return read_table(folder / "counts_SBS96.tsv.gz"), read_table(folder / "samples.tsv")


def _label_donors(bench: Bench, comparer: Comparer, donors: pd.Series) -> Iterator[Grouping]:
    rng = np.random.default_rng(1)
    for _ in range(bench.labellings):
        chosen = rng.choice(donors.unique(), donors.nunique() // 2, replace=False)
        yield group_by(comparer.cohort, donors.isin(chosen))


def check_donors(bench: Bench) -> None:
    """Label half of the donors at random."""
    counts, samples = _read_cause(bench, "chemotherapy")
    comparer = bench.compare_counts("chemotherapy", counts, samples["donor"])
    for title, rows in (("chemotherapy", samples), ("its colons", samples[samples["tissue"] == "Colon"])):
        count_findings(title, comparer.compare_activities, _label_donors(bench, comparer, rows["donor"]))
    counts, samples = _read_cause(bench, "normal_colon")
    comparer = bench.compare_counts("normal_colon", counts, samples["patient"])
    count_findings("normal_colon", comparer.compare_activities, _label_donors(bench, comparer, samples["patient"]))


def check_platinum(bench: Bench) -> None:
    counts, samples = _read_cause(bench, "chemotherapy")
    colons = samples[samples["tissue"] == "Colon"]
    comparer = bench.compare_counts("colons", counts[colons.index], colons["donor"])
    untreated, platinum = colons["treatment"] == "none", colons["oxaliplatin"] == "Yes"
    for title, labels in (
        ("Oxaliplatin against no treatment", platinum[platinum | untreated]),
        ("Oxaliplatin against all other donors", platinum),
        ("Any treatment against none", ~untreated),
    ):
        show(title, comparer.compare_activities(group_by(comparer.cohort, labels, baseline="False")), 4)


def check_triplicates(bench: Bench) -> None:
    counts, samples = _read_cause(bench, "mutagens")
    comparer, rng = bench.compare_counts("mutagens", counts), np.random.default_rng(1)
    controls = samples.index[samples["treatment"].str.contains("Control", case=False)]
    treated = samples.index[samples["treatment"].str.startswith("Cisplatin")][:3]
    labels = pd.concat([pd.Series("control", controls), pd.Series("cisplatin", treated)])
    show(f"3 lines against {len(controls)} controls", comparer.compare_activities(group_by(comparer.cohort, labels)), 3)
    groupings = (
        group_by(comparer.cohort, pd.Series(rng.permutation(len(controls)) < 3, controls))
        for _ in range(bench.labellings)
    )
    count_findings("3 of the controls", comparer.compare_activities, groupings)


def check_thinning(bench: Bench) -> None:
    """Fit each tumour whole and thinned, and compare a random half of the thinned with the rest of the whole."""
    counts, rng = bench.load_breast()[0].counts, np.random.default_rng(1)
    for kept in (0.5, 0.25, 0.1):
        thin = pd.DataFrame(rng.binomial(counts, kept), counts.index, counts.columns + "_thin")
        comparer = bench.compare_counts(f"thinned_{kept}", counts.join(thin))
        halves = (rng.permutation(counts.shape[1]) % 2 == 0 for _ in range(bench.labellings))
        labels = (pd.Series(half, np.where(half, thin.columns, counts.columns)) for half in halves)
        groupings = (group_by(comparer.cohort, half) for half in labels)
        count_findings(f"One half thinned to {kept:.0%}", comparer.compare_activities, groupings)


def check_late(bench: Bench) -> None:
    """Split some tumours' mutations at random, and turn some of the late ones into APOBEC's."""
    counts = bench.load_breast()[0].counts
    apobec = ppfcore.cosmic().loc[counts.index, ["SBS2", "SBS13"]].mean(axis=1)
    for size, planted in ((20, 0), (20, 0.1), (counts.shape[1], 0)):
        for seed in range(1, 4):
            rng = np.random.default_rng(seed)
            chosen = counts[rng.choice(counts.columns, size, replace=False)]
            late = rng.binomial(chosen, LATE)
            early, lost = chosen - late, rng.binomial(late, planted)
            late += rng.multinomial(lost.sum(axis=0), apobec / apobec.sum()).T - lost
            both = early.join(pd.DataFrame(late, chosen.index, chosen.columns + "_late"))
            names = both.columns.to_series()
            comparer = bench.compare_counts(f"late_{size}_{planted}_{seed}", both, names.str.removesuffix("_late"))
            tests = comparer.compare_activities(
                group_by(comparer.cohort, names.str.endswith("_late"), baseline="False")
            )
            shares = tests[(tests["measure"] == "share") & (tests["q"] < 0.05)].sort_values("p")
            found = ", ".join(f"{row.signature} {row.difference:+.3f} (q = {row.q:.1g})" for row in shares.itertuples())
            print(f"{size} tumours, {planted:.0%} planted, seed {seed}, shares: {found or 'none'}", flush=True)


def _compare_pcawg(bench: Bench) -> tuple[Comparer, pd.DataFrame]:
    tumours = read_pcawg(bench.data, "tumours.tsv").join(read_pcawg(bench.data, "clinical.tsv"))
    counts = read_pcawg(bench.data, "counts_SBS96.tsv.gz", axis=1)
    return bench.compare_counts("pcawg", counts, tumours["donor"]), tumours


def check_adjusting(bench: Bench) -> None:
    """Test age, and then labels whose chance depends only on the cancer type."""
    (comparer, tumours), rng = _compare_pcawg(bench), np.random.default_rng(1)
    tests = comparer.compare_activities(group_by(comparer.cohort, tumours[["age", "cancer"]]))
    show("SBS1 by age, adjusted for cancer type", tests[tests["signature"] == "SBS1"])
    cancer, donor = pd.factorize(tumours["cancer"])[0], pd.factorize(tumours["donor"])[0]
    tables = []
    for _ in range(bench.labellings):
        chances = rng.choice([0.1, 0.5, 0.9], cancer.max() + 1)
        tables.append(tumours.assign(label=rng.random(donor.max() + 1)[donor] < chances[cancer]))
    for title, columns, some in (("unadjusted", ["label"], tables[:5]), ("adjusted", ["label", "cancer"], tables)):
        groupings = (group_by(comparer.cohort, table[columns]) for table in some)
        count_findings(f"A label that follows cancer type, {title}", comparer.compare_activities, groupings)


def check_age(bench: Bench) -> None:
    """Test labels whose chance depends only on age."""
    (comparer, tumours), rng = _compare_pcawg(bench), np.random.default_rng(1)
    ages = tumours.dropna(subset="age").groupby("cancer").head(10)
    labels = (ages["age"] + rng.normal(0, 20, len(ages)) > 70 for _ in range(bench.labellings))
    groupings = (group_by(comparer.cohort, ages.assign(label=label)[["label", "age"]]) for label in labels)
    count_findings(f"A label that follows age in {len(ages)} tumours, adjusted", comparer.compare_activities, groupings)


def check_cost(bench: Bench) -> None:
    """Time five traits on PCAWG's tumours, with some entered again as other patients to make 2,500."""
    tumours = read_pcawg(bench.data, "tumours.tsv").join(read_pcawg(bench.data, "clinical.tsv"))
    tumours = pd.concat([tumours, tumours.head(2500 - len(tumours)).rename(index="{}_again".format)])
    counts = read_pcawg(bench.data, "counts_SBS96.tsv.gz", axis=1)[tumours.index.str.removesuffix("_again")]
    stored = bench.compare_counts("pcawg_2500", counts.set_axis(tumours.index, axis=1))
    tumours["half"] = np.random.default_rng(1).random(len(tumours)) < 0.5
    designs = [["age", "cancer"], ["sex", "cancer", "age"], ["smoker", "age"], ["recombination"], ["half"]]
    began = time.process_time()
    groupings = [group_by(stored.cohort, tumours[columns]) for columns in designs]
    tests = Comparer(stored.fit, stored.cohort, 1).make_tables(groupings)["group_activities"]
    print(
        f"{tests['p'].count()} tests on {len(tumours):,} tumours: {time.process_time() - began:.1f} processor seconds"
    )
