"""The least that a pass could take on this machine: its multiplications alone, or its memory traffic alone."""

import argparse
import math
import time
import warnings
from pathlib import Path

import numba
import numpy as np

from ppfcore.cohort.cohort import Cohort
from ppfcore.errors import InputWarning
from ppfcore.inference.map.optimising import draw_start
from ppfcore.inference.objective import Objective
from ppfcore.kernels.lanes import LANES, load, multiply_add, total
from ppfcore.model.likelihood import Likelihood
from ppfcore.model.prior import Prior
from ppfcore.model.threads import run_blocks
from ppfcore.study.study import load_study

# For a bin or a mutation: one a covariate for the exponent and one for the gradient, and these for exp and weights.
_OTHER_MULTIPLICATIONS = 8


@numba.njit(nogil=True)
def _multiply(count: int, values: np.ndarray) -> float:
    """Eight chains, so that none waits for another."""
    half = load(values, 0)
    a, b, c, d = load(values, 1), load(values, 2), load(values, 3), load(values, 4)
    e, f, g, h = load(values, 5), load(values, 6), load(values, 7), load(values, 8)
    for _ in range(count // 8):
        a, b = multiply_add(a, half, half), multiply_add(b, half, half)
        c, d = multiply_add(c, half, half), multiply_add(d, half, half)
        e, f = multiply_add(e, half, half), multiply_add(f, half, half)
        g, h = multiply_add(g, half, half), multiply_add(h, half, half)
    return total(a + b + c + d + e + f + g + h)


def only_arithmetic(cohort: Cohort, signatures: int, threads: int) -> None:
    rows, width = len(cohort.bins) + len(cohort.mutations), len(cohort.covariates.names)
    count = rows * (2 * width + _OTHER_MULTIPLICATIONS) * math.ceil(signatures / LANES)
    values = np.full(2 * LANES, 0.5, np.float32)
    run_blocks(lambda _: _multiply(count // threads, values), threads, threads)


def only_memory(cohort: Cohort, threads: int) -> None:
    """Read the covariates twice: once for the bins, and once for the mutations."""
    parts = np.array_split(cohort.covariates.values, threads)
    for _ in range(2):
        run_blocks(lambda part: parts[part].max(initial=0), threads, threads)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        cohort, threads = load_study(options.study).cohort(), options.threads
    objective = Objective(likelihood := Likelihood(cohort, threads), Prior(), False)
    point = draw_start(objective, 12, np.random.default_rng(1))
    units = {
        "An exact pass": lambda: objective.evaluate(point.parameters),
        "Its bins": lambda: likelihood.integral_of(point.parameters),
        "Its mutations": lambda: likelihood.expect(point.parameters, point.integral.total),
        "Its multiplications alone": lambda: only_arithmetic(cohort, 12, threads),
        "Its memory traffic alone": lambda: only_memory(cohort, threads),
    }
    # They take turns, so that a busy host slows all alike.
    times = np.empty((40, len(units)))
    for row in times:
        for at, work in enumerate(units.values()):
            began = time.perf_counter()
            work()
            row[at] = time.perf_counter() - began
    costs = np.median(times, axis=0)
    print(cohort, *(f"{name}: {1000 * cost:.1f} ms" for name, cost in zip(units, costs, strict=True)), sep="\n")
    multiplications, traffic = costs[0] / costs[3:]
    print(f"A pass takes {multiplications:.1f} times its multiplications, and {traffic:.1f} times its memory traffic.")


if __name__ == "__main__":
    main()
