"""What opportunity and strands cost at the paper's size, on a generated genome."""

import argparse
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import ppfcore
from benchmarks.generated import write_sequence, write_study
from benchmarks.speed import seconds
from ppfcore.cohort.parts import STRANDS
from ppfcore.inference.map.extending import terms_for
from ppfcore.inference.map.lbfgs import _Coordinates
from ppfcore.inference.map.optimising import draw_start
from ppfcore.inference.objective import Objective
from ppfcore.model.likelihood import Likelihood
from ppfcore.model.parameters import Parameters
from ppfcore.model.settings import Settings

MODELS = {
    "the paper's": Settings(),
    "opportunity": Settings(opportunity=True),
    "and both strands": Settings(opportunity=True, strands=["transcription", "replication"]),
}


def one_pass(objective: Objective, parameters: Parameters) -> None:
    """The objective and its whole gradient."""
    _Coordinates(objective, parameters).gradient(objective.evaluate_at_best_scales(parameters))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for 1 GB of generated files, which are kept")
    parser.add_argument("--workflow", action="store_true", help="run the study too, and show each job's memory")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ppfcore.InputWarning)
    if not (study := options.folder / "study.yaml").exists():
        write_study(options.folder)
        write_sequence(options.folder)
    cohort, began = ppfcore.load_study(study).cohort(), time.process_time()
    assert cohort.sites and cohort.sites.strands == STRANDS
    print(
        f"{cohort}: counting {cohort.bins.weight.sum() / 1e9:.2f} Gb "
        f"took {time.process_time() - began:.1f} s on one core"
    )
    for fixed in (True, False):
        passes = {}
        for name, settings in MODELS.items():
            objective = Objective(Likelihood(cohort.with_terms(terms_for(cohort, settings)), 2), settings.prior, fixed)
            passes[name] = partial(one_pass, objective, draw_start(objective, 12, np.random.default_rng(1)).parameters)
        with threadpool_limits(1):
            costs = np.median([[seconds(work) for work in passes.values()] for _ in range(60)], axis=0)
        listed = (
            f"{name} {1000 * cost:.1f} ms ({cost / costs[0]:.2f})" for name, cost in zip(passes, costs, strict=True)
        )
        print("A pass, fixed signatures:" if fixed else "A pass, de novo:", "; ".join(listed), flush=True)
    if options.workflow:
        subprocess.run([Path(sys.executable).with_name("ppf"), "run", "study.yaml"], cwd=options.folder, check=True)
        for log in sorted(options.folder.glob("results/*/logs/*/*.log")):
            print(log.parent.name, log.read_text().rpartition("Done: ")[2].strip())


if __name__ == "__main__":
    main()
