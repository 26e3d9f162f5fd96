"""One replicate of either study: draw a cohort, run every method, and score them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ppfcore.channels.catalogue import cosmic
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.parts import CopyNumber
from ppfcore.simulation.generator import SCENARIOS, Simulation, simulate
from workflow.paper.simulations import methods
from workflow.paper.simulations.scores import calibration_scores

DISTRACTORS = ["SBS6", "SBS20", "SBS26", "SBS30", "SBS40a"]
TRAINING_SHARE = 0.8
CURVE_POINTS = 50
PLAIN_ITERATIONS = 4000

Rows = list[dict[str, Any]]


def draw(scenario: str, replicate: int, seed: int, samples: int | None, bins: int | None) -> tuple[Simulation, int]:
    """The cohort, and the seed of the methods. Neither depends on what other replicates exist."""
    full = SCENARIOS[scenario]
    stream = (seed, list(SCENARIOS).index(scenario), replicate)
    truth = simulate(replace(full, samples=samples or full.samples, bins=bins or full.bins), stream)
    return truth, int(np.random.SeedSequence(stream).generate_state(1)[0])


def training_bins(cohort: Cohort) -> np.ndarray:
    return np.arange(len(cohort.bins)) < TRAINING_SHARE * len(cohort.bins)


def coarsened(cohort: Cohort, factor: int) -> Cohort:
    """Covariates and copy number averaged over groups of bins, and not standardised again."""
    count, bins = len(cohort.bins), cohort.bins
    copies = np.array([cohort.copy_number.of_sample(sample, count) for sample in range(len(cohort.samples))])
    values = cohort.covariates.values.reshape(count // factor, factor, -1).mean(axis=1)
    wide = replace(
        bins.take(np.arange(0, count, factor)),
        end=bins.end[factor - 1 :: factor],
        weight=bins.weight[::factor] * factor,
    )
    return replace(
        cohort,
        bins=wide,
        site_source=None,
        covariates=replace(cohort.covariates, values=values),
        copy_number=CopyNumber.from_dense(copies.reshape(len(copies), -1, factor).mean(axis=2)),
        mutations=replace(cohort.mutations, bin=cohort.mutations.bin // factor),
    )


def _against_plain(
    truth: Simulation, cohort: Cohort, accelerated: methods.Estimate, seed: int, tolerance: float
) -> Rows:
    activities = truth.activities_in(0, len(cohort.bins))
    loose = methods.ppf_map(cohort, seed, accelerate=False, tolerance=tolerance, max_iterations=PLAIN_ITERATIONS)
    # The paper's tolerance stops short of a mode, so it would confound the optimiser with the stopping rule.
    left = max(1, PLAIN_ITERATIONS - loose.cost["iterations"])
    strict = methods.ppf_map(cohort, seed, loose, accelerate=False, max_iterations=left)
    runs = {"accelerated": accelerated, "plain": loose, "plain, same tolerance": strict}
    return [
        {"optimiser": name, "true_k": truth.signatures.shape[1], "log_posterior": estimate.fit.log_posterior}
        | estimate.scores(truth, activities)
        | estimate.cost
        for name, estimate in runs.items()
        if estimate.fit
    ]


def recovery(truth: Simulation, seed: int, iterations: int, compare_plain: bool) -> dict[str, Rows]:
    """Simulation I."""
    cohort, activities, rows = truth.cohort, truth.activities, []
    uniform = cohort.without_copy_number()

    def record(method: str, estimate: methods.Estimate, seen: Cohort = cohort) -> None:
        factor = len(cohort.bins) // len(seen.bins)
        error = methods.intensity_rmse(truth, np.repeat(estimate.expected_by_bin(seen), factor) / factor)
        described = {"method": method, "mutations": len(cohort.mutations)}
        rows.append(described | estimate.scores(truth, activities) | {"rmse_intensity": error} | estimate.cost)

    record(
        "M0", methods.ppf_map(cohort.with_covariates(list(truth.coefficients.columns[truth.coefficients.any()])), seed)
    )
    record("M1", methods.compnmf(uniform, seed), uniform)
    record("M2", methods.ppf_map(cohort.with_covariates([]), seed))
    record("M3", full := methods.ppf_map(cohort, seed))
    record("M4", methods.ppf_mcmc(cohort, full, seed, iterations))
    for method, factor in (("M5", 2), ("M6", 5)):
        coarse = coarsened(cohort, factor)
        record(method, methods.ppf_mcmc(coarse, methods.ppf_map(coarse, seed), seed, iterations), coarse)
    record("M7", methods.signature_analyzer(uniform, seed), uniform)
    return {"scores": rows, "acceleration": _against_plain(truth, cohort, full, seed, 1e-7) if compare_plain else []}


def misspecification(truth: Simulation, seed: int, iterations: int, compare_plain: bool) -> dict[str, Rows]:
    """Simulation II."""
    cohort = truth.cohort
    inside = training_bins(cohort)
    training, activities = cohort.with_bins(inside), truth.activities_in(0, int(inside.sum()))
    rows: Rows = []
    de_novo = methods.ppf_map(training, seed)
    for method, estimate in {
        "CompNMF": methods.compnmf(training, seed),
        "SignatureAnalyzer": methods.signature_analyzer(training, seed),
        "PPF MAP": de_novo,
        "PPF MCMC": methods.ppf_mcmc(training, de_novo, seed, iterations),
    }.items():
        expected = estimate.expected_by_bin(cohort)
        errors = {
            "rmse_intensity": methods.intensity_rmse(truth, expected, inside),
            "rmse_intensity_held_out": methods.intensity_rmse(truth, expected, ~inside),
        }
        rows.append(
            {"method": method, "signatures": "de novo"} | estimate.scores(truth, activities) | errors | estimate.cost
        )

    names, curves = [*truth.signatures.columns, *DISTRACTORS], []
    refit, trained_on = methods.ppf_map(training, seed, signatures=names), inside[cohort.mutations.bin]
    for method, estimate in {
        "CompNMF": methods.compnmf(training, seed, cosmic()[names]),
        "PPF MAP": refit,
        "PPF MCMC": methods.ppf_mcmc(training, refit, seed, iterations),
    }.items():
        probabilities = estimate.probabilities(cohort, names)
        row: dict[str, Any] = {"method": method, "signatures": "fixed", "k": estimate.signatures.shape[1]}
        for suffix, part in (("", trained_on), ("_held_out", ~trained_on)):
            row |= {
                name + suffix: value
                for name, value in calibration_scores(probabilities[part], truth.origin[part]).items()
            }
        rows.append(row | estimate.cost)
        curves += [{"method": method} | point for point in _calibration_curves(truth, probabilities)]
    plain = _against_plain(truth, training, de_novo, seed, 1e-6) if compare_plain else []
    return {"scores": rows, "acceleration": plain, "calibration": curves}


def _calibration_curves(truth: Simulation, probabilities: np.ndarray) -> Rows:
    """By substitution, running sums of the top probability and of the true probability of that choice."""
    true = np.pad(truth.origin_probabilities, ((0, 0), (0, len(DISTRACTORS))))
    deserved = true[np.arange(len(true)), probabilities.argmax(axis=1)]
    claimed, rows = probabilities.max(axis=1), []
    kinds = pd.Categorical([channel[2:5] for channel in truth.cohort.channels])
    for code, kind in enumerate(kinds.categories):
        members = np.flatnonzero(kinds.codes[truth.cohort.mutations.channel] == code)
        members = members[np.argsort(claimed[members])]
        at = np.linspace(0, len(members), CURVE_POINTS).astype(int)
        x, y = (
            np.append(0, np.cumsum(values[members], dtype=float))[at] / len(members) for values in (claimed, deserved)
        )
        rows += [{"substitution": kind, "claimed": a, "true": b} for a, b in zip(x.tolist(), y.tolist(), strict=True)]
    return rows
