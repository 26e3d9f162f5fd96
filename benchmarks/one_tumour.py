"""How long one tumour takes: from its matrices to its report, and in `presence`. Run it on an idle machine."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ppfcore

_PPF = sys.executable, "-c", "import sys; from ppfcore.cli import main; sys.exit(main())"


def write_report(matrices: dict[str, pd.DataFrame], tumour: str) -> None:
    """`ppf init` and `ppf run`, in a new folder."""
    environment = os.environ | {"PYTHONPATH": str(Path(ppfcore.__file__).parents[1])}
    with tempfile.TemporaryDirectory() as folder:
        for kind, counts in matrices.items():
            counts[[tumour]].to_csv(Path(folder, kind), sep="\t")
        for words in (["init", "--counts", *matrices], ["run", "study.yaml"]):
            subprocess.run([*_PPF, *words], cwd=folder, env=environment, check=True, capture_output=True)


def time_calls(what: str, calls: list[Callable[[], object]], target: float) -> None:
    """Print the wall times. A first call loads or compiles the code, and is not counted."""
    calls[0]()
    seconds = []
    for call in calls:
        start = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - start)
    spread = f"{min(seconds):.3f} to {max(seconds):.3f} in {len(calls)} tumours"
    print(f"{what}: median {np.median(seconds):.3f} s ({spread}); the target is {target:g} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds pcawg/counts_SBS96.tsv.gz and the other types")
    folder = parser.parse_args().data / "pcawg"
    matrices = {
        kind: pd.read_csv(folder / f"counts_{kind}.tsv.gz", sep="\t", index_col=0)
        for kind in ("SBS96", "ID83", "DBS78")
    }
    counts = matrices["SBS96"]
    tumours = counts.columns[np.linspace(0, counts.shape[1] - 1, 21).astype(int)]
    print(f"{os.cpu_count()} cores, at a load of {os.getloadavg()[0]:.1f}")
    calls = [partial(ppfcore.presence, counts[[name]], "cosmic", cosmic_version="3.6") for name in tumours]
    time_calls("presence, with all of COSMIC v3.6", [*calls], 0.05)
    for what, given in (("one matrix", {"SBS96": counts}), ("three matrices", matrices)):
        time_calls(f"init and run, from {what}", [partial(write_report, given, name) for name in tumours[::10]], 5)


if __name__ == "__main__":
    main()
