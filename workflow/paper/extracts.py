"""Small tables that only the paper's figures and text need."""

import numpy as np
import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.parts import NORMAL_COPIES
from ppfcore.cohort.regions import Regions
from ppfcore.competitors.tensor import state_of_bins
from ppfcore.errors import InputError
from ppfcore.model.fit import Fit
from ppfcore.model.prediction import effective_bases, relative_rate
from ppfcore.storage import load_arrays
from ppfcore.summaries.tables import Tables
from workflow.job import Job
from workflow.paper.settings import Paper

SMOOTHING_BINS = 10


def _window(cohort: Cohort, region: str) -> tuple[np.ndarray, pd.DataFrame]:
    """The bins that start in a region."""
    (chromosome, start, end), bins = cohort.bins.locate(region), cohort.bins
    inside = np.flatnonzero((bins.chromosome == chromosome) & (bins.start >= start) & (bins.start < end))
    if not len(inside):
        raise InputError(f"The region {region} is masked.", remedy="Choose another under `paper`.")
    return inside, pd.DataFrame(
        {"chrom": bins.chromosomes[chromosome], "start": bins.start[inside], "end": bins.end[inside]}
    )


def zoom(cohort: Cohort, paper: Paper, job: Job) -> pd.DataFrame:
    assert paper.zoom
    inside, table = _window(cohort, paper.zoom.region)
    signal = np.mean(
        [next(iter(load_arrays(path, "binned track")[1].values()))[inside] for path in job.input.tracks], axis=0
    )
    return table.assign(mutations=np.bincount(cohort.mutations.bin, minlength=len(cohort.bins))[inside], signal=signal)


def _smoothed(by_bin: np.ndarray) -> pd.Series:
    return pd.Series(by_bin).rolling(SMOOTHING_BINS, center=True, min_periods=1).mean()


def locus(cohort: Cohort, paper: Paper, job: Job) -> pd.DataFrame:
    """Expected mutations of one channel in one tumour, bin by bin, under PPF and under NMF."""
    assert paper.locus
    keys, fit, baseline = paper.locus, Fit.load(job.input.fit), Tables.read(job.input.baseline)
    for name, known in (
        (keys.sample, fit.samples),
        (keys.channel, fit.channels),
        *((name, fit.names) for name in keys.signatures),
    ):
        if name not in known:
            raise InputError(
                f"paper.locus names {name!r}, which the refit does not have.", remedy=f"It has {', '.join(known[:15])}."
            )
    cohort, sample, channel = (fit.view_of(cohort), fit.samples.index(keys.sample), fit.channels.index(keys.channel))
    (inside, table), mutations = _window(cohort, keys.region), cohort.mutations
    exposure = cohort.copy_number.of_sample(sample, len(cohort.bins))[inside] / NORMAL_COPIES
    bases = effective_bases(cohort, fit.parameters, np.array(fit.channels) == keys.channel)[:, inside]
    mutated = mutations.bin[(mutations.sample == sample) & (mutations.channel == channel)]
    table["mutations"] = np.bincount(mutated, minlength=len(cohort.bins))[inside]
    for name in keys.signatures:
        row = fit.names.index(name)
        rate = relative_rate(cohort, fit.parameters.coefficients[row])[inside] * fit.baselines[row, sample]
        table[f"ppf:{name}"] = _smoothed(rate * exposure * bases[row])
        total = (
            baseline.signatures.at[keys.channel, name] * baseline.activities.at[keys.sample, name]
            if name in baseline.signatures
            else 0
        )
        table[f"nmf:{name}"] = _smoothed(total * cohort.bins.weight[inside] / cohort.bins.weight.sum())
    return table.assign(
        **{f"x:{name}": cohort.covariates.values[inside, column] for column, name in enumerate(fit.covariates)}
    )


def states(cohort: Cohort, paper: Paper, job: Job) -> pd.DataFrame:
    state, names = state_of_bins(cohort), ["baseline", *cohort.covariates.names]
    mutations = np.bincount(state[cohort.mutations.bin], minlength=len(names))
    return pd.DataFrame(
        {"state": names, "usable_bases": np.bincount(state, cohort.bins.weight, len(names)), "mutations": mutations}
    )


def cohort_facts(cohort: Cohort, paper: Paper, job: Job) -> pd.DataFrame:
    """The descriptive numbers of the paper's introduction."""
    burden, bins, steps = cohort.counts.sum(), cohort.bins, cohort.copy_number
    regions = Regions.of(bins, job.params.region_width)
    copies = NORMAL_COPIES + np.cumsum(np.bincount(steps.bin, steps.changes(), len(bins))) / len(cohort.samples)
    counts = regions.count(cohort).sum(axis=1)
    regional_copies = np.bincount(regions.of_bin, copies * bins.weight) / np.bincount(regions.of_bin, bins.weight)
    facts = {
        "samples": len(burden),
        "mutations": burden.sum(),
        "median_burden": burden.median(),
        "largest_burden": burden.max(),
    }
    facts |= {"bins": len(bins), "usable_bases": bins.weight.sum(), "regions": len(counts)}
    facts["copy_number_correlation"] = pd.Series(counts).corr(pd.Series(regional_copies))
    for name, region in paper.arms.items():
        inside = _window(cohort, region)[0]
        facts[f"copies_{name}"] = np.average(copies[inside], weights=bins.weight[inside])
        facts[f"rate_{name}"] = counts[np.unique(regions.of_bin[inside])].mean()
    return pd.DataFrame({"key": list(facts), "value": list(facts.values())})


EXTRACTS = {"zoom": zoom, "locus": locus, "states": states, "cohort": cohort_facts}
