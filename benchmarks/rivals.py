"""Our versions of the paper's rival NMFs on the real counts of breast113, beside the signatures that it published."""

import argparse
import warnings
from pathlib import Path

import numpy as np

import ppfcore
from ppfcore.model.matching import pair_up
from ppfcore.storage import read_table

STARTS = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds breast113/ and paper/published/")
    data = parser.parse_args().data
    warnings.simplefilter("ignore", ppfcore.InputWarning)
    counts = ppfcore.load_study(data / "breast113/study.yaml").cohort().counts
    for name, found in (
        ("compnmf", ppfcore.compressive_nmf(counts, starts=STARTS)),
        ("signatureanalyzer", ppfcore.ard_nmf(counts, starts=STARTS)),
    ):
        theirs = read_table(data / f"paper/published/{name}_signatures.tsv").loc[counts.index]
        alike = pair_up(found.signatures.to_numpy().T, theirs.to_numpy().T)[2]
        print(f"{found.method}: {found.signatures.shape[1]} signatures, RMSE {found.rmse:.2f}")
        print(f"Cosines to the published: {np.sort(alike)[::-1].round(4)}\n{found.starts}", flush=True)


if __name__ == "__main__":
    main()
