"""The comparison of groups on real tumours: random splits, a planted difference, a known one, and the cost."""

import argparse
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import ppfcore
from benchmarks.generated import require_unused
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.grouping import Grouping, grouping_of
from ppfcore.inference.groups import effects as solving
from ppfcore.inference.groups.comparing import Comparer
from ppfcore.model.fit import Fit
from ppfcore.reading.text.traits import read_traits
from ppfcore.storage import write_text

REPAIR = """name: repair
genome:
  sequence: DATA/sequenced/hg19_chr20_chrX.fa.gz
  assembly: GRCh37
  chromosomes: [chr20, chrX]
  exclude: [DATA/sequenced/unknown.bed]
  include: [DATA/annotation/exome_capture.bed.gz]
  bin_width: 10000
strands: {transcription: DATA/annotation/genes.bed.gz}
covariates:
  GC: {from_sequence: gc}
  RepliTime: {files: DATA/breast113/tracks/RepliTime_MCF7_1kb.bw, gaps: missing}
cohorts:
  tcga: {mutations: DATA/repair/snvs_chr20_chrX.tsv.gz}
analyses:
  refit:
    signatures: [SBS1, SBS5, SBS6, SBS10a, SBS10b, SBS15, SBS21, SBS28, SBS44]
    opportunity: true
    strands: [transcription]
"""


def halves(tumours: int, rng: np.random.Generator, share: float = 0.5) -> Grouping:
    return Grouping({"half": (rng.permutation(tumours) < share * tumours).astype(float)}, {})


def calibration(fit: Fit, cohort: Cohort, splits: int, share: float) -> pd.DataFrame:
    comparer, rng, tables = Comparer(fit, cohort, 1), np.random.default_rng(1), []
    for split in range(splits):
        effects, activities = comparer.tables(halves(len(fit.samples), rng, share)).values()
        effects["measure"] = np.where(effects["signature"] == "all", "effect, all", "effect, by signature")
        tables += [own.dropna(subset="p").assign(split=split) for own in (effects, activities)]
    tests = pd.concat(tables, ignore_index=True)
    by = tests["measure"]
    rates = {f"p < {level}": (tests["p"] < level).groupby(by).mean() for level in (0.05, 0.01, 0.001)}
    found = tests[tests["q"] < 0.05].groupby("measure")["split"].nunique()
    widths = {"median width": (tests["upper"] - tests["lower"]).groupby(by).median()}
    return pd.DataFrame({"tests": by.value_counts(), **rates, "splits with q < 0.05": found, **widths}).fillna(0)


def thinned(cohort: Cohort, tumours: np.ndarray, covariate: str, slope: float, rng: np.random.Generator) -> Cohort:
    """The rate in these tumours is multiplied by exp(slope x covariate), up to a constant."""
    logs = slope * cohort.covariates.values[:, cohort.covariates.names.index(covariate)]
    mutations = cohort.mutations
    kept = rng.random(len(mutations)) < np.exp(logs - logs.max())[mutations.bin]
    return replace(cohort, mutations=mutations.take(kept | ~tumours[mutations.sample]))


def timed_fit(cohort: Cohort, keys: dict) -> Fit:
    began = time.process_time()
    fit = ppfcore.fit(cohort, threads=1, **keys)
    print(f"The fit: {time.process_time() - began:.1f} processor seconds")
    return fit


def timed_tables(fit: Fit, cohort: Cohort, grouping: Grouping) -> dict[str, pd.DataFrame]:
    began = time.process_time()
    tables = Comparer(fit, cohort, 1).tables(grouping)
    print(f"The groups: {time.process_time() - began:.1f} processor seconds")
    return tables


def power(cohort: Cohort, keys: dict, covariate: str, slope: float, seed: int) -> None:
    grouping = halves(len(cohort.samples), rng := np.random.default_rng(seed))
    cohort = thinned(cohort, grouping.contrasts["half"] == 1, covariate, slope, rng)
    effects = timed_tables(timed_fit(cohort, keys), cohort, grouping)["group_effects"].dropna()
    planted = effects["covariate"] == covariate
    covered = (effects["lower"] <= slope * planted) & (slope * planted <= effects["upper"])
    print(effects[planted].to_string())
    print(f"Intervals with the truth: {covered[planted].sum()} of {planted.sum()} on {covariate}", end="; ")
    print(f"{covered[~planted].sum()} of {(~planted).sum()} on the others")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path, help="its analysis `refit` is fitted")
    parser.add_argument("folder", type=Path, help="keeps the cohort and the fit for the next part")
    parser.add_argument("parts", nargs="+", choices=["splits", "thinning", "trait"])
    parser.add_argument("--sparse", action="store_true")
    parser.add_argument("--splits", type=int, default=200)
    parser.add_argument("--share", type=float, default=0.5, help="of the tumours in one group of a split")
    parser.add_argument("--thin", nargs=2, default=["RepliTime", "0.2"], metavar=("COVARIATE", "SLOPE"))
    parser.add_argument("--seed", type=int, default=1, help="of the thinning")
    parser.add_argument("--trait", nargs=2, metavar=("TABLE", "COLUMN"))
    parser.add_argument("--repair", type=Path, metavar="DATA", help="first write the study of the repair exomes")
    parser.add_argument("--uncapped", action="store_true", help="no tumour departs from its group")
    options = parser.parse_args()
    if options.uncapped:
        solving.DEPARTURE_SD = 0
    if options.repair:
        text = REPAIR.replace("DATA", str(options.repair.absolute()))
        if not options.study.is_file() or options.study.read_text() != text:
            require_unused(options.study)
            write_text(text, options.study)
    warnings.simplefilter("ignore", ppfcore.InputWarning)
    study = ppfcore.load_study(options.study)
    keys = study.analyses["refit"].settings.model_dump(include={"signatures", "opportunity", "strands", "curves"})
    keys["sparse"] = options.sparse
    if not (stored := options.folder / "cohort.npz").exists():
        study.cohort().save(stored)
    cohort = Cohort.load(stored)
    if not (stored := options.folder / f"{'sparse' if options.sparse else 'paper'}.npz").exists():
        timed_fit(cohort, keys).save(stored)
    fit = Fit.load(stored)
    if "trait" in options.parts:
        traits = read_traits(Path(options.trait[0]), cohort.samples)
        print((grouping := grouping_of(traits, cohort.samples, options.trait[1], None)).facts)
        for table in timed_tables(fit, cohort, grouping).values():
            print(
                f"{(table['q'] < 0.05).sum()} of {table['q'].count()} with q < 0.05",
                table.head(12).to_string(),
                sep="\n",
            )
    if "thinning" in options.parts:
        power(cohort, keys, options.thin[0], float(options.thin[1]), options.seed)
    if "splits" in options.parts:
        print(calibration(fit, cohort, options.splits, options.share).to_string())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
