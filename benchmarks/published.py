"""Set the simulation results beside the authors', and mark every value that is worse than their spread."""

import argparse
from pathlib import Path

import pandas as pd

from ppfcore.storage import read_table

# Ours, the authors' name, and the better direction: up, down, or nearer the true rank.
RECOVERY = {
    "k": ("Kest", 0),
    "f1": ("F1", 1),
    "rmse_signatures": ("rmse_sig", -1),
    "rmse_activities": ("rmse_theta", -1),
    "rmse_coefficients": ("rmse_Betas", -1),
    "rmse_intensity": ("rmse_lambda", -1),
}
MIXING = {
    "ess_signatures": ("effectiveSigs", 1),
    "ess_activities": ("effectiveTheta", 1),
    "ess_coefficients": ("effectiveBetas", 1),
    "ess_relevance": ("effectiveMu", 1),
    "ess_variance": ("effectiveSigma2", 1),
    "ess_log_posterior": ("effectiveLogPost", 1),
}
DE_NOVO = RECOVERY | {"rmse_intensity": ("rmse_lambda_in", -1), "rmse_intensity_held_out": ("rmse_lambda_out", -1)}
FIXED = {
    "accuracy": ("Accuracy_in", 1),
    "accuracy_held_out": ("Accuracy_out", 1),
    "ece": ("ECE_in", -1),
    "ece_held_out": ("ECE_out", -1),
}
TRUE_RANK = 8
OPTIMISERS = ["accelerated", "plain, same tolerance", "plain"]
_METHODS = {"CompressiveNMF": "CompNMF", "PPF (MAP)": "PPF MAP", "PPF (MCMC)": "PPF MCMC"}


def _spread(theirs: pd.Series, name: str) -> tuple[float, float, float, str]:
    """Their centre, its lower and upper bounds, and how to print them."""
    if f"{name}_mean" in theirs:
        mean, deviation = theirs[f"{name}_mean"], theirs[f"{name}_sd"]
        return mean, mean - deviation, mean + deviation, f"{mean:.4g} ± {deviation:.2g}"
    if name in theirs:
        return theirs[name], theirs[name], theirs[name], f"{theirs[name]:g}"
    median, lower, upper = (theirs[f"{name}_{part}"] for part in ("median", "q25", "q75"))
    return median, lower, upper, f"{lower:.3g}–{upper:.3g}"  # noqa: RUF001


def side_by_side(
    ours: pd.DataFrame, theirs: pd.DataFrame, metrics: dict[str, tuple[str, int]], centre: str
) -> pd.DataFrame:
    """A row for each scenario, method and measure: our value, their spread, and whether ours is worse than that."""
    rows = []
    for (scenario, method), runs in ours.groupby(["scenario", "method"]):
        for metric, (name, direction) in metrics.items():
            if runs[metric].isna().all():
                continue
            value = runs[metric].agg(centre)
            middle, lower, upper, shown = _spread(theirs.loc[scenario, method], name)
            # The authors' quartiles are rounded to four decimals.
            judged = round(value, 4) if centre == "median" else value
            if direction:
                is_better = direction * (judged - middle) >= 0
            else:
                is_better = abs(judged - TRUE_RANK) <= abs(middle - TRUE_RANK)
            rows.append((scenario, method, metric, f"{value:.4g}", shown, not (is_better or lower <= judged <= upper)))
    return pd.DataFrame(rows, columns=["scenario", "method", "measure", "ours", "published", "is_worse"])


def against_plain(runs: pd.DataFrame) -> pd.DataFrame:
    """How many data sets and signatures each of `OPTIMISERS` gets right, by scenario and in all."""
    found = {
        "true_rank": runs["k"] == runs["true_k"],
        "all_true_signatures": runs["recovered"] == runs["true_k"],
        "true_signatures_found": runs["recovered"],
    }
    scored = pd.concat([runs.assign(**found), runs.assign(**found, scenario="All")])
    return scored.groupby(["scenario", "optimiser"])[list(found)].sum().reindex(OPTIMISERS, level="optimiser")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ours", type=Path, help="a study's simulations/ folder")
    parser.add_argument("theirs", type=Path, help="a folder with the authors' simulation_*_summary.csv")
    parser.add_argument("output", type=Path, help="the folder for simulations.tsv and optimisers.tsv")
    options = parser.parse_args()
    first, second = (
        read_table(options.ours / f"{name}.tsv", index=False, text=("scenario",))
        for name in ("recovery", "misspecification")
    )
    main_study = pd.read_csv(options.theirs / "simulation_main_summary.csv")
    main_study.index = pd.MultiIndex.from_arrays([main_study["Scenario2"].str[0], main_study["Model"].str[:2]])

    def misspecified(name: str) -> pd.DataFrame:
        table = pd.read_csv(options.theirs / f"simulation_misspec_{name}_summary.csv")
        return table.set_index([table["Scenario"].str[2:], table["Model"].replace(_METHODS)])

    studies = {
        "Simulation I: recovery": (first, main_study, RECOVERY, "mean"),
        "Simulation I: effective sample sizes": (first, main_study, MIXING, "mean"),
        "Simulation II: de novo": (
            second[second["signatures"] == "de novo"],
            misspecified("denovo"),
            DE_NOVO,
            "median",
        ),
        "Simulation II: fixed signatures": (
            second[second["signatures"] == "fixed"],
            misspecified("calibration"),
            FIXED,
            "median",
        ),
    }
    table = pd.concat({title: side_by_side(*arguments) for title, arguments in studies.items()}, names=["study"])
    table.droplevel(1).to_csv(options.output / "simulations.tsv", sep="\t")
    print(f"{(~table['is_worse']).sum()} of {len(table)} values are within the published spread, or better.")
    runs = pd.concat(
        read_table(options.ours / f"{name}_acceleration.tsv", index=False, text=("scenario",))
        for name in ("recovery", "misspecification")
    )
    if len(runs):
        against_plain(runs).to_csv(options.output / "optimisers.tsv", sep="\t")


if __name__ == "__main__":
    main()
