"""Why some simulation results miss the authors' spread: other data sets, other starts, and their stopping rule."""

import warnings
from collections.abc import Callable

import pandas as pd

from ppfcore.channels.catalogue import cosmic
from ppfcore.cohort.cohort import Cohort
from ppfcore.simulation.generator import Simulation
from workflow.paper.simulations import methods
from workflow.paper.simulations.replicates import DISTRACTORS, PLAIN_ITERATIONS, draw, training_bins
from workflow.paper.simulations.scores import calibration_scores

STUDY_SEED = 1
OF_THE_STUDY, FURTHER = range(1, 21), range(21, 51)

Score = Callable[[Simulation, int], dict[str, float]]


def de_novo(method: Callable[[Cohort, int], methods.Estimate]) -> Score:
    def score(truth: Simulation, seed: int) -> dict[str, float]:
        inside = training_bins(truth.cohort)
        estimate = method(truth.cohort.with_bins(inside), seed)
        held_out = methods.intensity_rmse(truth, estimate.expected_by_bin(truth.cohort), ~inside)
        return estimate.scores(truth, truth.activities_in(0, int(inside.sum()))) | {"rmse_intensity_held_out": held_out}

    return score


def fixed(method: Callable[[Cohort, int, list[str]], methods.Estimate]) -> Score:
    def score(truth: Simulation, seed: int) -> dict[str, float]:
        inside, names = training_bins(truth.cohort), [*truth.signatures.columns, *DISTRACTORS]
        probabilities = method(truth.cohort.with_bins(inside), seed, names).probabilities(truth.cohort, names)
        seen = inside[truth.cohort.mutations.bin]
        held_out = calibration_scores(probabilities[~seen], truth.origin[~seen])["ece"]
        return calibration_scores(probabilities[seen], truth.origin[seen]) | {"ece_held_out": held_out}

    return score


def true_parameters(truth: Simulation, _: int) -> dict[str, float]:
    seen = training_bins(truth.cohort)[truth.cohort.mutations.bin]
    estimate = methods.Estimate(truth.signatures, truth.activities, truth.coefficients, truth.baselines, {})
    return calibration_scores(
        estimate.probabilities(truth.cohort, list(truth.signatures.columns))[seen], truth.origin[seen]
    )


def main() -> None:
    warnings.simplefilter("ignore")
    compnmf = fixed(lambda cohort, seed, names: methods.compnmf(cohort, seed, cosmic()[names]))
    ppf = fixed(lambda cohort, seed, names: methods.ppf_map(cohort, seed, signatures=names))
    stopped_early = fixed(
        lambda cohort, seed, names: methods.ppf_map(
            cohort, seed, signatures=names, accelerate=False, tolerance=1e-6, max_iterations=PLAIN_ITERATIONS
        )
    )
    questions: list[tuple[str, range, dict[str, Score]]] = [
        ("0", FURTHER, {"CompNMF, fixed": compnmf}),
        ("1", FURTHER, {"CompNMF, fixed": compnmf, "PPF MAP, fixed": ppf}),
        ("1", OF_THE_STUDY, {"True parameters": true_parameters, "The paper's rule, fixed": stopped_early}),
        ("2", FURTHER, {"SignatureAnalyzer": de_novo(methods.signature_analyzer)}),
        ("3", FURTHER, {"CompNMF, fixed": compnmf}),
        ("3", OF_THE_STUDY, {"The paper's rule, fixed": stopped_early}),
        ("6", FURTHER, {"CompNMF": de_novo(methods.compnmf), "SignatureAnalyzer": de_novo(methods.signature_analyzer)}),
    ]
    for scenario, replicates, scores in questions:
        drawn = (draw(scenario, replicate, STUDY_SEED, None, None) for replicate in replicates)
        rows = [{"method": name} | score(truth, seed) for truth, seed in drawn for name, score in scores.items()]
        print(f"\nScenario {scenario}, medians of replicates {replicates[0]} to {replicates[-1]}")
        print(pd.DataFrame(rows).groupby("method").median().round(5).to_string(), flush=True)
    truth, seed = draw("B", 20, STUDY_SEED, None, None)
    starts = (methods.compnmf(truth.cohort.without_copy_number(), start) for start in range(seed, seed + 5))
    ranks = [estimate.scores(truth, truth.activities)["k"] for estimate in starts]
    print("\nScenario B, replicate 20: CompNMF's rank from the study's start and from four others:", *ranks)


if __name__ == "__main__":
    main()
