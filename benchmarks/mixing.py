"""Effective draws a minute of each sampler, from two chains side by side on one core each."""

import argparse
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.inference.mcmc.chains import Draws, run_chain
from ppfcore.inference.mcmc.sampling import pool
from ppfcore.model.fit import Fit


def _chain(chain: int, cohort: Path, fit: Path, sampler: str, iterations: int) -> Draws:
    loaded = Cohort.load(cohort), Fit.load(fit)
    return run_chain(*loaded, chain=chain, seed=1, iterations=iterations, sampler=sampler, threads=1, progress=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohort", type=Path, help="a finished study's cohort.npz")
    parser.add_argument("fit", type=Path, help="the map/ folder of one of its analyses")
    parser.add_argument("runs", nargs="+", metavar="SAMPLER=ITERATIONS", help="the first half of each is burn-in")
    options, tables = parser.parse_args(), []
    warnings.simplefilter("ignore")
    for sampler, _, length in (run.partition("=") for run in options.runs):
        began, run = (
            time.perf_counter(),
            partial(_chain, cohort=options.cohort, fit=options.fit, sampler=sampler, iterations=int(length)),
        )
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as workers:
            chains = list(workers.map(run, (1, 2)))
        minutes = (time.perf_counter() - began) / 60
        posterior = pool(Cohort.load(options.cohort), Fit.load(options.fit), chains, int(length) // 2)
        tables.append(table := posterior.intervals.set_index(["parameter", "signature", "key"]))
        rates = table.assign(per_minute=table["ess"] / minutes).groupby("parameter")
        summary = rates.agg({"per_minute": ["median", "min"], "rhat": ["median", "max"]})
        print(f"{sampler}: {minutes:.1f} minutes", summary.round(3), *posterior.disagreements, sep="\n", flush=True)
        print(f"{(table['ess'] < 100).sum()} of {len(table)} parameters have an ESS below 100")
        print(table.loc["relevance", ["mean", "lower", "upper"]].round(1), flush=True)
    if len(tables) == 2:
        errors = [(table["upper"] - table["lower"]) / 3.92 / table["ess"] ** 0.5 for table in tables]
        z = (tables[0]["mean"] - tables[1]["mean"]) / (errors[0] ** 2 + errors[1] ** 2) ** 0.5
        print("Differences of the means, in Monte Carlo errors:", pd.Series(z).describe().round(2).to_dict())


if __name__ == "__main__":
    main()
