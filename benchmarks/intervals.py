"""Do the intervals of `effects.tsv` replicate between halves of a real cohort, and cover a known truth?"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ppfcore
from benchmarks.exactness import empty_cohort
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.parts import generated_mutations
from ppfcore.model.matching import SAME_SIGNATURE, pair_up

Z = 1.96
SIGNATURES = ["SBS1", "SBS2", "SBS3", "SBS13", "SBS18"]


def halves(cohort: Cohort, by: str, rng: np.random.Generator) -> list[Cohort]:
    """Both keep the whole cohort's covariate scale."""
    count = len(cohort.samples if by == "tumours" else cohort.bins.chromosomes)
    first = rng.permutation(count) % 2 == 0
    if by == "tumours":
        return [cohort.with_samples(list(np.array(cohort.samples)[half])) for half in (first, ~first)]
    return [cohort.with_bins(half[cohort.bins.chromosome]) for half in (first, ~first)]


def differences(left: ppfcore.Fit, right: ppfcore.Fit) -> pd.Series:
    """z for each effect of the signatures that both have, taking an interval for 1.96 standard errors. NaN if none."""
    ours, theirs = left.effects, right.effects
    if not left.summary["settings"]["fixed_signatures"]:
        rows, columns, cosines = pair_up(left.signatures.to_numpy().T, right.signatures.to_numpy().T)
        same = cosines >= SAME_SIGNATURE
        theirs["signature"] = theirs["signature"].map(
            dict(zip(right.active_names[columns[same]], left.active_names[rows[same]], strict=True))
        )
    both = ours.merge(theirs, on=["signature", "covariate"])
    return (
        Z
        * (both["estimate_x"] - both["estimate_y"])
        / np.hypot(both["upper_x"] - both["estimate_x"], both["upper_y"] - both["estimate_y"])
    )


def replication(cohort: Cohort, options: dict[str, Any], splits: int, seed: int) -> None:
    for by in ("chromosomes", "tumours"):
        rng = np.random.default_rng(seed)
        each = [differences(*(ppfcore.fit(half, **options) for half in halves(cohort, by, rng))) for _ in range(splits)]
        z, shares = pd.concat(each), [(scores.dropna().abs() < Z).mean() for scores in each]
        print(
            f"by {by}: {(z.dropna().abs() < Z).mean():.1%} of {z.count()} effects agree "
            f"({min(shares):.0%} to {max(shares):.0%} by split), "
            f"root mean square z {np.sqrt((z**2).mean()):.2f}, largest {z.abs().max():.1f}; "
            f"{z.isna().sum()} have no interval",
            flush=True,
        )


def drawn(seed: int, rough: bool, tumours: int = 60, bins: int = 6000) -> tuple[Cohort, np.ndarray]:
    """A cohort and its coefficients. A `rough` one has hotspots, regional noise, and effects that differ by tumour."""
    rng, spectra = np.random.default_rng([seed, rough]), ppfcore.cosmic()[SIGNATURES]

    def smooth(rows: int, length: int) -> np.ndarray:
        noise = np.cumsum(rng.standard_normal((rows, bins + length)), axis=1)
        return (noise[:, length:] - noise[:, :-length]) / np.sqrt(length)

    covariates, copies = smooth(4, 20).T, np.repeat(rng.integers(1, 5, (tumours, 12)), bins // 12, axis=1).astype(float)
    effects, parts = rng.normal(0, 0.1, (len(SIGNATURES), 4)), []
    for signature, name in enumerate(SIGNATURES):
        logs = (effects[signature] + rough * rng.normal(0, 0.08, (tumours, 4))) @ covariates.T + rough * 0.3 * smooth(
            1, 30
        )
        rates = copies * np.exp(logs)
        rates *= (rng.lognormal(np.log(250), 0.8, tumours) / rates.sum(axis=1))[:, None]
        if rough and name in ("SBS2", "SBS13"):
            rates[rng.integers(tumours, size=40), rng.integers(bins, size=40)] += 15
        counts = rng.poisson(rates)
        samples, at = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
        parts.append((samples, rng.choice(len(spectra), len(at), p=spectra[name]), at))
    samples, channels, at = (np.concatenate(column) for column in zip(*parts, strict=True))
    mutations = generated_mutations(samples, channels, at, 100 * at + 1).take(np.argsort(at, kind="stable"))
    genome = empty_cohort(copies, covariates, np.full(bins, 100.0), 1)
    return replace(genome, channels=tuple(spectra.index), mutations=mutations, assembly="GRCh37"), effects


def coverage(seeds: range, rough: bool, sweeps: int, de_novo: bool = False) -> Iterator[pd.DataFrame]:
    for seed in seeds:
        cohort, truth = drawn(seed, rough)
        fit = ppfcore.fit(
            cohort, signatures=None if de_novo else SIGNATURES, max_signatures=5, starts=1, progress=False
        )
        true, found, _ = pair_up(ppfcore.cosmic()[SIGNATURES].to_numpy().T, fit.signatures.to_numpy().T)
        order = (found[:, None] * truth.shape[1] + np.arange(truth.shape[1])).ravel()
        tables = {"ours": fit.effects}
        if sweeps:
            intervals = ppfcore.sample(cohort, fit, iterations=sweeps, burn_in=sweeps // 10, chains=1).intervals
            tables["credible"] = intervals[intervals["parameter"] == "coefficient"]
        columns: dict[str, np.ndarray] = {}
        for name, table in tables.items():
            lower, upper = table[["lower", "upper"]].to_numpy()[order].T
            columns |= {
                name: (lower < truth[true].ravel()) & (truth[true].ravel() < upper),
                f"{name} width": upper - lower,
            }
        yield pd.DataFrame(columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", type=Path, help="without one, coverage on synthetic cohorts")
    parser.add_argument("--analysis", default="refit")
    parser.add_argument("--sparse", action="store_true")
    parser.add_argument("--bin-width", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, help="default: 8 splits of each kind, or 50 cohorts")
    parser.add_argument("--seed", type=int, default=1000, help="the method was chosen on seeds below 100")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.study:
        study = ppfcore.load_study(options.study)
        keys = study.analyses[options.analysis]
        chosen = {"signatures": keys.settings.signatures, "max_signatures": keys.max_signatures, "starts": 1}
        chosen["sparse"] = options.sparse
        return replication(
            study.cohort(keys.cohort, bin_width=options.bin_width), chosen, options.repeats or 8, options.seed
        )
    for rough in (False, True):
        found = pd.concat(coverage(range(options.seed, options.seed + (options.repeats or 50)), rough, 800))
        print(
            f"{'rough' if rough else 'from the model'}: of {len(found)} coefficients, "
            f"ours cover {found['ours'].mean():.1%} and "
            f"credible intervals {found['credible'].mean():.1%}; "
            f"median width {(found['ours width'] / found['credible width']).median():.2f} of theirs"
        )


if __name__ == "__main__":
    main()
