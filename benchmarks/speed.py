"""ppfcore beside the literal Algorithm 1, on a generated cohort of the paper's size or on any study."""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks.generated import write_study
from benchmarks.limits import only_arithmetic, only_memory
from benchmarks.literal import Literal
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.covariates import columns_of
from ppfcore.errors import InputWarning
from ppfcore.inference.intervals.margins import with_intervals
from ppfcore.inference.mcmc import gibbs
from ppfcore.inference.mode import fit_start
from ppfcore.inference.objective import Objective
from ppfcore.model.blocks import COEFFICIENTS
from ppfcore.model.fit import Fit
from ppfcore.model.likelihood import Likelihood
from ppfcore.model.settings import Running, Settings
from ppfcore.study.study import load_study

PAPER_TOLERANCE = 1e-7
ROUNDS = 3


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def unit_costs(cohort: Cohort, fit: Fit, threads: int) -> dict[str, float]:
    """Median seconds of each unit of work at the mode. They take turns, so that a busy host slows all alike."""
    objective, single = (
        Objective(Likelihood(cohort, count), fit.prior, fit.fixed_signatures) for count in (threads, 1)
    )
    literal, parameters = Literal(cohort, fit.prior, fit.fixed_signatures), fit.parameters
    state, rng, point = (
        gibbs.State.start_at(objective, parameters),
        np.random.default_rng(1),
        objective.evaluate(parameters),
    )
    units: dict[str, Callable[[], object]] = {
        "pass": lambda: objective.evaluate_at_best_scales(fit.parameters),
        "pass, one thread": lambda: single.evaluate_at_best_scales(fit.parameters),
        "its bins": lambda: objective.likelihood.integral(fit.parameters.coefficients),
        "its mutations": lambda: objective.likelihood.expect(fit.parameters, point.integral.total),
        "its arithmetic alone": lambda: only_arithmetic(cohort, len(fit.names), threads),
        "its memory traffic alone": lambda: only_memory(cohort, threads),
        "Hessian": lambda: COEFFICIENTS.information(point),
        "sweep": lambda: gibbs.sweep(objective, state, rng),
    }
    times: dict[str, list[float]] = {name: [] for name in [*units, "literal iteration"]}
    literal.integrals(parameters.coefficients)
    for _ in range(ROUNDS):
        with threadpool_limits(threads):
            began = time.perf_counter()
            parameters = literal.iterate(parameters)
            times["literal iteration"].append(time.perf_counter() - began)
        time.sleep(0.5)  # BLAS threads spin for a while after their last task.
        with threadpool_limits(1):
            for _ in range(30):
                for name, work in units.items():
                    times[name].append(seconds(work))
    return {name: float(np.median(values)) for name, values in times.items()}


def compare(name: str, cohort: Cohort, settings: Settings, running: Running, starts: list[int]) -> None:
    print(f"\n{name}: {cohort}", flush=True)
    threads = running.threads or 1
    for start in starts:
        plain, fast = (
            fit_start(cohort, settings.model_copy(update=changes), running, start)
            for changes in ({"accelerate": False, "tolerance": PAPER_TOLERANCE}, {"accelerate": True})
        )
        costs = unit_costs(cohort, fast, threads)
        literal = costs["literal iteration"] * plain.summary["iterations"]
        print(f"start {start}: " + "; ".join(f"{unit} {1000 * cost:,.1f} ms" for unit, cost in costs.items()))
        print(
            f"  a pass is {costs['literal iteration'] / costs['pass']:.0f} times "
            f"faster than a literal iteration; {threads} threads "
            f"give {costs['pass, one thread'] / costs['pass']:.2f} times one; "
            f"a sweep costs {costs['sweep'] / costs['pass']:.2f} passes"
        )
        print(
            f"  the intervals cost {seconds(partial(with_intervals, fast, cohort, threads)) / costs['pass']:.0f} passes"
        )
        for label, fit in (("plain", plain), ("accelerated", fast)):
            summary = fit.summary
            print(
                f"  {label}: {fit.log_posterior:,.1f} with {fit.active.sum()} "
                f"signatures after {summary['iterations']} iterations, "
                f"{summary['passes']} passes, {fit.trace[-1, 2]:.1f} s"
            )
        reached = fast.trace[fast.trace[:, 0] >= plain.log_posterior]
        outcome = (
            f"after {reached[0, 1]:.0f} passes, {reached[0, 2]:.2f} s: {literal / reached[0, 2]:.0f} times sooner"
            if len(reached)
            else "never"
        )
        print(
            f"  the literal version would take {literal:,.0f} s (extrapolated); "
            f"acceleration reaches its value {outcome}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "study",
        nargs="?",
        type=Path,
        help="default: a generated one. The literal version needs 8 bytes for each bin of each tumour.",
    )
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--analyses", nargs="+", help="default: every PPF analysis")
    parser.add_argument("--starts", nargs="+", type=int, default=[1], help="which seeded starts to time (default: 1)")
    options = parser.parse_args()
    print("BLAS:", ", ".join(f"{pool['internal_api']} {pool.get('architecture', '')}" for pool in threadpool_info()))
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore", category=InputWarning):
        study = load_study(options.study or write_study(Path(scratch)))
        for name in options.analyses or [name for name, keys in study.analyses.items() if keys.method == "ppf"]:
            keys = study.analyses[name]
            cohort = study.cohort(keys.cohort, bin_width=keys.bin_width)
            cohort = cohort.with_covariates(columns_of(cohort.covariates, keys.covariates or ()))
            compare(name, cohort, keys.settings, Running(seed=study.seed, threads=options.threads), options.starts)


if __name__ == "__main__":
    main()
