"""Write the paper's study for breast113, which has its real mutations but stand-ins for everything else."""

import argparse
from pathlib import Path
from typing import Any

import yaml

import ppfcore
import workflow
from benchmarks.generated import require_unused

SWEEPS = {"iterations": 1500, "burn_in": 500}


def _absolute(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        return {key: _absolute(own, folder) for key, own in value.items()}
    if isinstance(value, list):
        return [_absolute(own, folder) for own in value]
    return str(folder / value) if isinstance(value, str) and (folder / value).is_file() else value


def study_for(source: Path) -> dict[str, Any]:
    paper = yaml.safe_load((Path(workflow.__file__).parent / "studies/paper/study.yaml").read_text())
    study = _absolute(yaml.safe_load(source.read_text()), source.resolve().parent)
    study |= {key: paper[key] for key in ("analyses", "comparisons", "forward_selection", "paper")}
    analyses, continuous = study["analyses"], list(study["covariates"])
    states = next(source.resolve().parent.glob("tracks/E065_25_*"))
    study["covariates"]["State"] = {"states": str(states), "baseline": "25_Quies"}
    # There is no sequence, and no second cohort.
    del analyses["refit_opportunity"], study["comparisons"]["opportunity"], analyses["breast80_10kb"]
    del study["paper"]["zoom"]["group"], analyses["denovo"]["clusters"]["loh"]
    for keys in analyses.values():
        if "GC" in keys.get("covariates", ()):
            keys["covariates"] = continuous
        if keys.pop("accelerate", None) is False:
            del keys["tolerance"]
        keys.get("mcmc", {}).update(SWEEPS)
    donors = list(ppfcore.load_study(source).cohort().samples)
    for first, half in enumerate(("odd", "even")):
        study["cohorts"][half] = study["cohorts"]["icgc"] | {"samples": donors[first::2]}
        analyses[half] = analyses["icgc_10kb"] | {"cohort": half}
    study["comparisons"]["replication"]["analyses"] = ["odd", "even"]
    return study | {"name": "stand-in", "label": "Stand-in tracks"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="breast113's study.yaml")
    parser.add_argument("study", type=Path, help="where to write")
    options = parser.parse_args()
    require_unused(options.study)
    options.study.write_text(yaml.safe_dump(study_for(options.source), sort_keys=False))


if __name__ == "__main__":
    main()
