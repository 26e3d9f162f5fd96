"""Every check of the calls: `python -m benchmarks.calls DATA`."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ppfcore
from benchmarks import attribution
from benchmarks.calls import causes, genomes, processes
from benchmarks.calls.common import Pcawg, fraction
from ppfcore.storage import read_table


def three_ways(pcawg: Pcawg, _: Path | None) -> None:
    for kind, with_tissue in (("SBS96", True), ("SBS96", False), ("ID83", True), ("DBS78", True)):
        genomes.three_ways(pcawg, kind, with_tissue)


def selected(pcawg: Pcawg, _: Path | None) -> None:
    print("Selected cohorts:", {label: fraction(kept) for label, kept in genomes.selected(pcawg).items()})
    genomes.lone_by_genotype(pcawg)
    genomes.few_mutations(pcawg)


def stability(pcawg: Pcawg, _: Path | None) -> None:
    genomes.order_and_rounds(pcawg)


def known_causes(pcawg: Pcawg, _: Path | None) -> None:
    causes.report(pcawg.data)


def verdicts(pcawg: Pcawg, _: Path | None) -> None:
    processes.report(pcawg)


def intervals(pcawg: Pcawg, _: Path | None) -> None:
    processes.intervals(pcawg)


def synthetic(pcawg: Pcawg, _: Path | None) -> None:
    print(
        "The synthetic benchmark of attribution:", round(attribution.published(pcawg.data / "attribution")[0].mean(), 3)
    )


def breast113(pcawg: Pcawg, _: Path | None) -> None:
    """Its tumours are in PCAWG, so the reference is learnt without their donors."""
    study, donors = (
        ppfcore.load_study(pcawg.data / "breast113/study.yaml"),
        read_table(pcawg.data / "breast113/donors.tsv"),
    )
    cohort = study.cohort()
    with pcawg.reference_without(pcawg.tumours.index[pcawg.tumours["donor"].isin(donors.index)], "SBS96", "breast113"):
        for tissue in ("breast", None):
            calls = ppfcore.presence(cohort.counts, "cosmic", tissue=tissue, cosmic_version="3.6").set_index("sample")
            called = calls.query("signature == 'SBS3'")["activity"] > 0
            print(
                f"breast113, tissue {tissue}: SBS3 by CHORD:",
                called.groupby(donors["chord_hrd"]).agg(fraction).to_dict(),
            )
        options: dict[str, Any] = {"signatures": study.analyses["refit"].signatures, "held_out": ["chr2", "chr11"]}
        for sparse in (True, False):
            gain = ppfcore.fit(cohort, sparse=sparse, progress=False, **options).summary["held_out"]["gain"]
            print(f"The held-out gain, with sparse={sparse}: {gain:.4f}")


def speed(pcawg: Pcawg, rival: Path | None) -> None:
    """Both times are of a whole process, imports included."""
    tumours = read_table(pcawg.data / "pcawg/tumours.tsv")
    counts = pcawg.counts("SBS96")[tumours.index[tumours["tissue"] == "breast"]]
    ours = "import pandas, ppfcore, warnings; warnings.simplefilter('error', ppfcore.ConvergenceWarning); "
    ours += "ppfcore.presence(pandas.read_table('counts.tsv', index_col=0), 'cosmic', tissue='breast')"
    theirs = (
        "from SigProfilerAssignment import Analyzer; Analyzer.cosmic_fit('counts.tsv', 'out', input_type='matrix', "
    )
    theirs += "cosmic_version=3.4, make_plots=False, export_probabilities=False, cpu=1)"
    with tempfile.TemporaryDirectory() as folder:
        counts.rename_axis("MutationType").to_csv(Path(folder, "counts.tsv"), sep="\t")
        for name, python, code in (("ppfcore", sys.executable, ours), ("SigProfilerAssignment", rival, theirs)):
            if python:
                before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
                subprocess.run([str(python), "-c", code], cwd=folder, check=True, capture_output=True)
                print(f"{name}: {sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before:.1f} processor seconds")


def scale(pcawg: Pcawg, _: Path | None, tumours: int = 20_000) -> None:
    """Real spectra, drawn again with Poisson noise. The memory is the process's, so run this part by itself."""
    rng, real = np.random.default_rng(1), pcawg.counts("SBS96")
    counts = pd.DataFrame(rng.poisson(real.to_numpy()[:, rng.integers(real.shape[1], size=tumours)]), real.index)
    began = time.perf_counter()
    ppfcore.presence(counts, "cosmic", cosmic_version="3.6")
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{tumours:,} tumours: {time.perf_counter() - began:.0f} s and {megabytes:.0f} MB")


def main() -> None:
    every = (scale, speed, three_ways, selected, stability, known_causes, verdicts, intervals, synthetic, breast113)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data", type=Path, help="holds pcawg/, pcawg_more/, causes/, repair/, attribution/ and breast113/"
    )
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--references", type=Path, help="keeps the folds' references here, to use again")
    parser.add_argument("--rival", type=Path, metavar="PYTHON", help="also time SigProfilerAssignment, which this has")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ppfcore.InputWarning)
    with tempfile.TemporaryDirectory() as folder:
        pcawg = Pcawg(options.data, options.references or Path(folder))
        for name in options.only:
            parts[name](pcawg, options.rival)


if __name__ == "__main__":
    main()
