"""The tests that need positions, on breast113."""

from dataclasses import replace

import numpy as np
import pandas as pd

import ppfcore
from benchmarks.groups.common import Bench, count_findings, group_by, show
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.parts import CopyNumber
from ppfcore.cohort.patients import find_patients
from ppfcore.inference.groups.comparing import Comparer
from ppfcore.inference.intervals.margins import with_intervals
from ppfcore.model.fit import Fit
from ppfcore.model.kinds import Sparse
from ppfcore.storage import read_table

COVARIATE, SLOPE = "RepliTime", 0.2


def plant_slope(cohort: Cohort, tumours: np.ndarray, covariate: str, slope: float, rng: np.random.Generator) -> Cohort:
    """Return the cohort with the rate in these tumours multiplied by exp(slope x covariate), up to a constant."""
    logs = slope * cohort.covariates.values[:, cohort.covariates.names.index(covariate)]
    mutations = cohort.mutations
    kept = rng.random(len(mutations)) < np.exp(logs - logs.max())[mutations.bin]
    return replace(cohort, mutations=mutations.take(kept | ~tumours[mutations.sample]))


def enter_twice(cohort: Cohort) -> Cohort:
    """Return the cohort followed by a copy of each tumour, and with no `patients`."""
    count, mutations, steps = len(cohort.samples), cohort.mutations, cohort.copy_number
    both = mutations.take(np.tile(np.arange(len(mutations)), 2))
    both = replace(both, sample=np.append(mutations.sample, mutations.sample + count))
    return replace(
        cohort,
        samples=(*cohort.samples, *(f"{name}_again" for name in cohort.samples)),
        tissues=cohort.tissues * 2,
        mutations=both.take(np.lexsort((both.sample, both.position, both.bin))),
        copy_number=CopyNumber(
            np.append(steps.sample, steps.sample + count), np.tile(steps.bin, 2), np.tile(steps.copies, 2)
        ),
        ledger=None,
        left_out={},
        matrices=(),
    )


def _compare_breast(bench: Bench) -> Comparer:
    cohort, signatures = bench.load_breast()
    return Comparer(bench.fit("breast113", cohort, signatures), replace(cohort, patients=cohort.samples), 1)


def check_small(bench: Bench) -> None:
    """Label a few tumours, or half of them, at random."""
    comparer, rng = _compare_breast(bench), np.random.default_rng(1)
    samples = comparer.cohort.samples
    for size in (3, 5, 10, 20, 56):
        labels = (pd.Series(rng.permutation(len(samples)) < size, samples) for _ in range(bench.labellings))
        groupings = [group_by(comparer.cohort, chosen) for chosen in labels]
        found = count_findings(f"{size} of breast113, activities", comparer.compare_activities, groupings)
        if size > 3:
            effects = count_findings(f"{size} of breast113, effects", comparer.compare_effects, groupings)
            print(f"In either table: {len({*found, *effects})}")


def check_chord(bench: Bench) -> None:
    comparer = _compare_breast(bench)
    grouping = group_by(comparer.cohort, read_table(bench.data / "breast113/donors.tsv")["chord_hrd"])
    for name, tests in comparer.make_tables([grouping]).items():
        show(name, tests)


def check_slope(bench: Bench) -> None:
    (cohort, signatures), rng = bench.load_breast(), np.random.default_rng(1)
    half = rng.permutation(len(cohort.samples)) < len(cohort.samples) / 2
    cohort = plant_slope(cohort, half, COVARIATE, SLOPE, rng)
    grouping = group_by(cohort, pd.Series(half, cohort.samples), baseline="False")
    effects = Comparer(bench.fit("slope", cohort, signatures), cohort, 1).compare_effects(grouping).dropna()
    planted = effects["covariate"] == COVARIATE
    covered = (effects["lower"] <= SLOPE * planted) & (SLOPE * planted <= effects["upper"])
    show(f"A slope of {SLOPE} on {COVARIATE}", effects[planted], 12)
    print(f"Intervals with the truth: {covered[planted].sum()} of {planted.sum()} on {COVARIATE}", end="; ")
    print(f"{covered[~planted].sum()} of {(~planted).sum()} on the others")


def repeat_fit(fit: Fit, twice: Cohort) -> Fit:
    """Return the fit with each tumour's estimates given to its copy too, and with new intervals."""
    copies = fit.presence.assign(sample=fit.presence["sample"] + "_again")
    repeated = replace(
        fit,
        samples=twice.samples,
        parameters=replace(fit.parameters, activities=np.tile(fit.parameters.activities, 2)),
        baselines=np.tile(fit.baselines, 2),
        calls=pd.concat([fit.presence, copies]),
        model=Sparse(np.tile(fit.model.attributed, 2)) if isinstance(fit.model, Sparse) else fit.model,
    )
    return with_intervals(repeated, twice, 1)


def check_twice(bench: Bench) -> None:
    """Enter each tumour twice, with its estimates held or fitted anew. The patients must be inferred."""
    once, signatures = bench.load_breast()
    twice, fit = enter_twice(once), bench.fit("breast113", once, signatures)
    chord, first = read_table(bench.data / "breast113/donors.tsv")["chord_hrd"], {}
    chord = pd.concat([chord, chord.rename("{}_again".format)])
    for title, cohort, result in (
        ("Once", once, fit),
        ("Twice, held", twice, repeat_fit(fit, twice)),
        ("Twice, fitted anew", twice, bench.fit("twice", twice, signatures)),
    ):
        genes = ppfcore.elements(result, cohort, bench.data / "annotation/coding.bed.gz").query("q < 0.1")
        print(f"{title}: {len(find_patients(cohort))} patients; genes: {', '.join(genes.index)}")
        tables = Comparer(result, cohort, 1).make_tables([group_by(cohort, chord)]) | {"effects": result.effects}
        for name, table in tables.items():
            table = table.set_index(list(table.columns.intersection(["signature", "covariate", "measure"])))
            if name not in first:
                first[name] = table["upper"] - table["lower"]
                continue
            ratios = ((table["upper"] - table["lower"]) / first[name]).dropna()
            print(f"  {name}: {len(ratios)} widths over those of one entry: least, median and most", end=" ")
            print(f"{ratios.quantile([0, 0.5, 1]).round(3).tolist()}; {(ratios < 0.99).sum()} are under 0.99")
