"""Release 4afebf5 ran this once, to write the sparse fits beside it and their answers. The tumours are synthetic."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

import ppfcore

HERE = Path(__file__).parent
TRUE = ("SBS1", "SBS5", "SBS13", "SBS18")
OPTIONS = {"refit": {"signatures": [*TRUE, "SBS7a", "SBS17b"]}, "denovo": {"starts": 1}}


def simulate_cohort() -> ppfcore.Cohort:
    """Twelve tumours, of which about half lack each of the last two signatures."""
    scenario = ppfcore.Scenario(12, 200, covariates=2, cosmic_signatures=TRUE, random_signatures=0, burden=250)
    truth = ppfcore.simulate(scenario, 1)
    present = np.random.default_rng(1).random((12, len(TRUE))) < [1, 1, 0.5, 0.5]
    mutations = truth.cohort.mutations
    return replace(truth.cohort, mutations=mutations.take(present[mutations.sample, truth.origin]))


def main() -> None:
    cohort, answers = simulate_cohort(), {}
    cohort.save(HERE / "cohort.npz")
    for name, options in OPTIONS.items():
        fit = ppfcore.fit(cohort, sparse=True, **options)
        fit.save(HERE / f"{name}.npz")
        tables = {key: getattr(fit, key) for key in ("presence", "activities", "signatures", "coefficients")}
        tables["applied"] = ppfcore.apply(fit, cohort).activities
        answers[name] = {key: table.to_dict("split") for key, table in tables.items()}
    (HERE / "answers.json").write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    main()
