"""The test of elements on real tumours: known drivers, genes moved to where nothing is selected, power and cost."""

import argparse
import multiprocessing
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import gammainc
from scipy.stats import false_discovery_control
from threadpoolctl import threadpool_limits

import ppfcore
from benchmarks.generated import CHROMOSOMES, LENGTH, require_unused, write_sequence, write_study
from benchmarks.sequence import exomes
from ppfcore.checks import background
from ppfcore.checks.burden import Burden, burden
from ppfcore.cohort.binning import containing
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.cutting import Elements
from ppfcore.cohort.parts import Mutations, generated_mutations
from ppfcore.inference.mode import fit_starts
from ppfcore.model.fit import Fit
from ppfcore.model.settings import Running

MOVES = 20_000, 500_000  # the least and the most bases
LEVELS = 0.01, 0.001, 0.0001
PLANTED_TUMOURS, GENES_OF_EACH = (2, 3, 4, 5, 7, 10), 5


def moved(cohort: Cohort, genes: Elements, rng: np.random.Generator) -> Elements:
    """Each gene keeps the layout of its exons."""
    shifts = rng.integers(*MOVES, len(genes.names)) * rng.choice([-1, 1], len(genes.names))
    return replace(genes, spans=np.clip(genes.spans + shifts[genes.owner], 0, cohort.bins.spans[1, -1]))


def small_p_values(found: Burden) -> pd.DataFrame:
    table = found.table.dropna(subset="p")
    plain = np.where(table["mutations"] > 0, gammainc(np.maximum(table["mutations"], 1), table["expected"]), 1)
    rows = {"p": table["p"], "p_uniform": found.details["p_uniform"], "plain Poisson": plain}
    counts = {
        name: {f"p < {level}": (p < level).sum() for level in LEVELS}
        | {"q < 0.1": (false_discovery_control(p) < 0.1).sum()}
        for name, p in rows.items()
    }
    return pd.DataFrame({"chance": {f"p < {level}": level * len(table) for level in LEVELS}} | counts).T


def calibration(fit: Fit, cohort: Cohort, genes: Elements, rounds: int) -> pd.DataFrame:
    """A gene may be moved onto a real driver, so each finding is shown with its place."""
    tables, bins, starts = [], cohort.bins, cohort.bins.spans[0]
    for number in range(rounds):
        found = burden(fit, cohort, shifted := moved(cohort, genes, np.random.default_rng(number)))
        tables.append(small_p_values(found))
        for name, row in found.table.query("q < 0.1").iterrows():
            first, last = (
                np.searchsorted(
                    starts, np.sort(shifted.spans[:, shifted.owner == shifted.names.index(name)], None)[[0, -1]]
                )
                - 1
            )
            place = f"{bins.chromosomes[bins.chromosome[first]]}:{bins.start[first]}-{bins.end[last]}"
            print(f"Round {number}, {place}: {row['tumours']:.0f} tumours, q {row['q']:.2g}")
    return pd.concat(tables).groupby(level=0).sum()


def planted(cohort: Cohort, genes: Elements, tumours: dict[int, int], rng: np.random.Generator) -> Cohort:
    """Each of these genes gains a mutation in so many random tumours, at a random base in a bin."""
    starts, ends = cohort.bins.spans
    samples, places = [], []
    for gene, count in tumours.items():
        bases = np.concatenate([np.arange(*span) for span in genes.spans[:, genes.owner == gene].T])
        places += list(rng.choice(bases[containing(starts, ends, bases) >= 0], count))
        samples += list(rng.choice(len(cohort.samples), count, replace=False))
    bins = containing(starts, ends, np.array(places))
    positions = np.array(places) - starts[bins] + cohort.bins.start[bins] + 1
    new = generated_mutations(np.array(samples), rng.choice(cohort.mutations.channel, len(bins)), bins, positions)
    columns = {
        name: np.append(vars(cohort.mutations)[name], column)
        for name, column in vars(new).items()
        if column is not None
    }
    return replace(cohort, mutations=Mutations(**columns).take(np.lexsort((columns["position"], columns["bin"]))))


def power(fit: Fit, cohort: Cohort, genes: Elements, rounds: int) -> pd.DataFrame:
    """In moved genes, so that no real driver helps or hinders. The fit is not made again for so few mutations."""
    rows, (starts, ends) = [], cohort.bins.spans
    for rng in map(np.random.default_rng, range(100, 100 + rounds)):
        shifted = moved(cohort, genes, rng)
        usable = np.unique(shifted.owner[containing(starts, ends, shifted.spans[0]) >= 0])
        counts = np.repeat(PLANTED_TUMOURS, GENES_OF_EACH)
        tumours = dict(zip(rng.choice(usable, len(counts), replace=False), counts, strict=True))
        q = burden(fit, planted(cohort, shifted, tumours, rng), shifted).table["q"]
        truth = pd.Series({shifted.names[gene]: count for gene, count in tumours.items()}).reindex(
            q.index, fill_value=0
        )
        rows.append(pd.DataFrame({"planted in": truth, "found": q < 0.1}))
    return pd.concat(rows).groupby("planted in")["found"].agg(genes="size", found="sum")


def drivers(found: Burden, known: list[str]) -> None:
    table = found.table.loc[:, :"q"].join(found.details).assign(known=found.table.index.isin(known))
    print(table.head(15).to_string(float_format="%.3g"))
    print(small_p_values(found))
    print(f"Outside the list, with q < 0.1: {list(table.index[(table['q'] < 0.1) & ~table['known']])}")


def _cost(fit: Path, cohort: Path, regions: Path) -> str:
    """Runs in a process of its own, so that the peak memory is this step's."""
    warnings.simplefilter("ignore", ppfcore.InputWarning)
    with threadpool_limits(1):
        table = ppfcore.elements(Fit.load(fit), Cohort.load(cohort), regions)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return f"{len(table):,} elements: {time.process_time():.1f} processor seconds, {megabytes:.0f} MB, loading included"


def generate(study: Path, regions: Path) -> None:
    """A study at the paper's size with a sequence and both strands, and 20,000 genes of ten exons on it."""
    require_unused(regions)
    if not study.exists():
        write_study(study.parent)
        write_sequence(study.parent).rename(study)
    rng, gene = np.random.default_rng(1), np.repeat(np.arange(20_000), 10)
    start = rng.integers(LENGTH - 100_000, size=20_000)[gene] + rng.integers(60_000, size=len(gene))
    columns = np.array(CHROMOSOMES)[gene % len(CHROMOSOMES)], start, start + 170, gene
    pd.DataFrame(dict(enumerate(columns))).to_csv(regions, sep="\t", header=False, index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path, help="its analysis `refit` is fitted")
    parser.add_argument("elements", type=Path, help="a BED file")
    parser.add_argument("folder", type=Path, help="keeps the cohort and the fit for the next part")
    parser.add_argument("parts", nargs="+", choices=["drivers", "moved", "power", "cost", "reach"])
    parser.add_argument("--known", type=Path, help="a table whose first column names the known drivers")
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--generate", action="store_true", help="first write a synthetic study and BED file there")
    parser.add_argument("--bladder", action="store_true", help="`study` is the folder that holds exomes/")
    options = parser.parse_args()
    if options.bladder:
        options.folder.mkdir(parents=True, exist_ok=True)
        options.study = exomes(options.study.resolve(), options.folder)
    if options.generate:
        generate(options.study, options.elements)
    warnings.simplefilter("ignore", ppfcore.InputWarning)
    stored = options.folder / "fit.npz", options.folder / "cohort.npz"
    if not stored[0].exists():
        study = ppfcore.load_study(options.study)
        keys = study.analyses["refit"]
        (cohort := study.cohort(mutation_type=keys.kind.name)).save(stored[1])
        fit_starts(cohort, keys.settings, Running()).save(stored[0])
    if "cost" in options.parts:
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            print(pool.submit(_cost, *stored, options.elements).result())
    fit, cohort = Fit.load(stored[0]), Cohort.load(stored[1])
    genes = Elements.of(cohort.bins, options.elements)
    if "drivers" in options.parts:
        drivers(burden(fit, cohort, genes), list(pd.read_table(options.known).iloc[:, 0]) if options.known else [])
    if "moved" in options.parts:
        print(calibration(fit, cohort, genes, options.rounds), flush=True)
    if "power" in options.parts:
        print(power(fit, cohort, genes, options.rounds), flush=True)
    for reach in (0, 30_000, 100_000, 300_000, 1_000_000) if "reach" in options.parts else ():
        background.REACH = reach
        found = burden(fit, cohort, moved(cohort, genes, np.random.default_rng(0)))
        print(
            f"reach {reach:,}: median spread {found.details['spread'].median():.3f}\n{small_p_values(found)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
