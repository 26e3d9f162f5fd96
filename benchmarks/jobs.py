"""Run a study from nothing, and give its time, and each rule's processor time and peak memory."""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd


def costs(results: Path) -> pd.DataFrame:
    """By rule, from the last line of each job's log."""
    rows = [
        (log.relative_to(folder).parts[0].removesuffix(".log"), float(found[1]), int(found[2]))
        for folder in results.glob("*/logs")
        for log in folder.rglob("*.log")
        if (found := re.search(r"Done: (\S+) processor seconds, at most (\d+) MB", log.read_text()))
    ]
    by_rule = pd.DataFrame(rows, columns=["rule", "seconds", "MB"]).groupby("rule")
    table = by_rule.agg(jobs=("seconds", "size"), seconds=("seconds", "sum"), MB=("MB", "max"))
    return table.sort_values("seconds", ascending=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study")
    parser.add_argument("--cores", default="2")
    parser.add_argument("--results", type=Path, help="a new folder to keep them in")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        results, began = options.results or Path(scratch), time.perf_counter()
        command = [str(Path(sys.executable).with_name("ppf")), "run", options.study, "--cores", options.cores]
        subprocess.run([*command, "--results", str(results)], check=True)
        seconds, table = time.perf_counter() - began, costs(results)
    print(table.to_string())
    print(f"{seconds:.0f} s; {table['jobs'].sum()} jobs, {table['seconds'].sum():.0f} processor seconds")


if __name__ == "__main__":
    main()
