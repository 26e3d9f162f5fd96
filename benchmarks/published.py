"""Set the simulation results beside the authors', as Markdown, and list every value that is worse than their spread."""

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


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.fillna("").itertuples(index=False)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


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
) -> tuple[pd.DataFrame, int, int]:
    """The table, with worse values in bold; how many values were compared; and how many are worse."""
    rows, compared, worse = [], 0, 0
    for (scenario, method), runs in ours.groupby(["scenario", "method"]):
        row = {"scenario": scenario, "method": method}
        for metric, (name, direction) in metrics.items():
            if runs[metric].notna().any():
                value, (middle, lower, upper, shown) = (
                    runs[metric].agg(centre),
                    _spread(theirs.loc[scenario, method], name),
                )
                # The authors' quartiles are rounded to four decimals.
                judged = round(value, 4) if centre == "median" else value
                better = (
                    direction * (judged - middle) >= 0
                    if direction
                    else abs(judged - TRUE_RANK) <= abs(middle - TRUE_RANK)
                )
                text = f"{value:.4g}"
                compared += 1
                if not (better or lower <= judged <= upper):
                    text, worse = f"**{text}**", worse + 1
                row[metric.replace("_", " ")] = f"{text} ({shown})"
        if len(row) > 2:
            rows.append(row)
    return pd.DataFrame(rows), compared, worse


def against_plain(runs: pd.DataFrame) -> pd.DataFrame:
    """Counts by scenario, with a number for each of `OPTIMISERS` in a cell."""
    found = {
        "true rank": runs["k"] == runs["true_k"],
        "all true signatures": runs["recovered"] == runs["true_k"],
        "true signatures found": runs["recovered"],
    }
    counts = runs.assign(**found).pivot_table(list(found), "scenario", "optimiser", "sum", margins=True)
    cells = {name: counts[name][OPTIMISERS].astype(str).agg(" / ".join, axis=1) for name in found}
    return pd.DataFrame(cells).reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ours", type=Path, help="a study's simulations/ folder")
    parser.add_argument("theirs", type=Path, help="a folder with the authors' simulation_*_summary.csv")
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

    for title, arguments in {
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
    }.items():
        table, compared, worse = side_by_side(*arguments)
        print(
            f"## {title}\n\n{compared - worse} of {compared} values are within the published spread, "
            f"or better.\n\n{markdown(table)}\n"
        )
    runs = pd.concat(
        read_table(options.ours / f"{name}_acceleration.tsv", index=False, text=("scenario",))
        for name in ("recovery", "misspecification")
    )
    if len(runs):
        print(
            f"## Accelerated / plain, same tolerance / plain, the paper's tolerance\n\n{markdown(against_plain(runs))}"
        )


if __name__ == "__main__":
    main()
