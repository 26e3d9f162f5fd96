"""Print the measurements of docs/validation.md#groups."""

import argparse
import warnings
from pathlib import Path

from threadpoolctl import threadpool_limits

import ppfcore
from benchmarks.groups import counts, genomes
from benchmarks.groups.common import Bench

PARTS = {
    "donors": counts.check_donors,
    "platinum": counts.check_platinum,
    "triplicates": counts.check_triplicates,
    "thinning": counts.check_thinning,
    "late": counts.check_late,
    "adjusting": counts.check_adjusting,
    "age": counts.check_age,
    "cost": counts.check_cost,
    "small": genomes.check_small,
    "chord": genomes.check_chord,
    "slope": genomes.check_slope,
    "twice": genomes.check_twice,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds breast113, causes, pcawg, pcawg_more and annotation")
    parser.add_argument("folder", type=Path, help="keeps each fit for the next run")
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--labellings", type=int, default=200)
    parser.add_argument("--paper", action="store_true", help="fit breast113 by the paper's model")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ppfcore.InputWarning)
    bench = Bench(options.data, options.folder, options.labellings, not options.paper)
    for name in options.parts:
        print(f"\n== {name}", flush=True)
        PARTS[name](bench)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
