"""The three costs of the paper study beside a release's: plain iterations, Gibbs sweeps and simulation replicates.

Each version runs in a process of its own, on one thread. They take turns, so that a busy host slows both alike.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ppfcore
from ppfcore.inference.mcmc.chains import run_chain
from ppfcore.inference.mode import fit_start
from ppfcore.model.settings import Running, Settings
from workflow.paper.simulations import replicates
from workflow.paper.simulations.scores import autoregressive_ess

TURN_ITERATIONS = 100
RUNNING = Running(seed=1, threads=1, progress=False)
SCORES = ["k", "f1", "rmse_signatures", "rmse_activities", "rmse_coefficients", "rmse_intensity", "accuracy"]


def take_turns(options: argparse.Namespace) -> Iterator[tuple[str, int, Any]]:
    """Yield, after each turn, what it timed, how many of those it did, and what it found."""
    study = ppfcore.load_study(options.study)
    cohort = study.cohort()
    refit = fit_start(cohort, Settings(signatures=study.analyses["refit"].signatures), RUNNING)
    replicates.recovery(*replicates.draw("A", 1, 1, 10, 2000), 40, False)  # loads the kernels
    yield "", 0, None
    settings, fit = Settings(max_signatures=12, accelerate=False, tolerance=1e-7, max_iterations=TURN_ITERATIONS), None
    for turn in range(options.iterations // TURN_ITERATIONS):
        if fit and fit.converged:
            yield "", 0, None
            continue
        fit = fit_start(cohort, settings, RUNNING, after=fit)
        found = {"log posterior": fit.log_posterior, "coefficients": fit.parameters.coefficients.tolist()}
        yield "plain iteration" if turn else "plain iteration, first 100", len(fit.trace) - 1, found
    for chain in range(1, options.chains + 1):
        draws = run_chain(cohort, refit, chain=chain, seed=1, iterations=options.sweeps, threads=1, progress=False)
        kept = {name: draws[name][options.sweeps // 5 :, refit.active] for name in ("activities", "coefficients")}
        quantiles = {name: np.quantile(autoregressive_ess(kept[name]), [0.1, 0.5]).round().tolist() for name in kept}
        yield "Gibbs sweep", options.sweeps, quantiles
    for scenario in options.scenarios:
        simulation = replicates.recovery if scenario in "AB" else replicates.misspecification
        rows = simulation(*replicates.draw(scenario, 1, 1, None, None), 3000, False)["scores"]
        yield f"replicate of scenario {scenario}", 1, rows


def work(options: argparse.Namespace) -> None:
    """Take a turn for each line of input, and answer with a line of JSON."""
    warnings.simplefilter("ignore")
    began = time.process_time()
    for unit, count, found in take_turns(options):
        turn = {"unit": unit, "count": count, "seconds": time.process_time() - began, "found": found}
        print(json.dumps(turn, default=float), flush=True)
        input()
        began = time.process_time()


def compare_findings(unit: str, ours: Any, released: Any) -> str:
    if unit.startswith("plain"):
        gap = np.abs(np.subtract(ours["coefficients"], released["coefficients"])).max()
        values = f"{ours['log posterior']:,.1f} and {released['log posterior']:,.1f}"
        return f"Log posteriors {values}; the coefficients differ by at most {gap:.1e}"
    if unit.startswith("Gibbs"):
        return f"Effective draws (lowest tenth, median): {ours}, and in the release {released}"
    tables = {"ours": pd.DataFrame(ours), "release": pd.DataFrame(released)}
    both = pd.concat({name: table.set_index("method", append=True).filter(SCORES) for name, table in tables.items()})
    return f"{unit}\n{both.sort_index(level=1).droplevel(1).to_string(float_format='{:.4g}'.format)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path, help="with one cohort, and an analysis named refit")
    parser.add_argument("release", type=Path, help="a checkout")
    parser.add_argument("--iterations", type=int, default=4000, help="the most, unless the fit converges")
    parser.add_argument("--sweeps", type=int, default=500)
    parser.add_argument("--chains", type=int, default=2)
    parser.add_argument("--scenarios", nargs="*", default=["A", "B", "0", "6"])
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.worker:
        return work(options)
    workers, rows = {}, []
    for name, checkout in {"ours": Path(__file__).parents[1], "release": options.release}.items():
        environment = os.environ | {"PYTHONPATH": str(checkout.absolute()), "OPENBLAS_NUM_THREADS": "1"}
        command, pipe = [sys.executable, "-BP", __file__, *sys.argv[1:], "--worker"], subprocess.PIPE
        workers[name] = subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True)
    turns = {name: read_turn(worker) for name, worker in workers.items()}
    while all(turns.values()):
        rows += [turn | {"version": name} for name, turn in turns.items() if turn["count"]]
        if all(turn["count"] for turn in turns.values()):
            print(compare_findings(turns["ours"]["unit"], *(turn["found"] for turn in turns.values())), flush=True)
        for name, worker in workers.items():
            print(file=worker.stdin, flush=True)
            turns[name] = read_turn(worker)
    if any(worker.wait() for worker in workers.values()):
        sys.exit("A version failed.")
    table = pd.DataFrame(rows)
    table = pd.concat([table, table[table["unit"].str.contains("first")].assign(unit="plain iteration")])
    sums = table.groupby(["unit", "version"], sort=False)[["seconds", "count"]].sum()
    costs = (sums["seconds"] / sums["count"]).unstack()
    print("Processor seconds for each", costs.assign(ratio=costs["ours"] / costs["release"]).round(4), sep="\n")
    print("Plain iterations:", sums.loc["plain iteration", "count"].to_dict() if options.iterations else 0)


def read_turn(worker: subprocess.Popen[str]) -> dict[str, Any]:
    """The worker's next turn, which is empty once it has ended."""
    assert worker.stdout
    return json.loads(worker.stdout.readline() or "{}")


if __name__ == "__main__":
    main()
