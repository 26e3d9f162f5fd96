"""De novo discovery: on a published benchmark, on real tumours, with positions, and at scale."""

import argparse
import resource
import tempfile
import time
import warnings
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import ppfcore
from benchmarks.calls.common import Pcawg
from ppfcore.channels import channel_groups
from ppfcore.cohort.parts import generated_mutations
from ppfcore.inference.search import moves, noise, searching
from ppfcore.model.matching import SAME_SIGNATURE, cosines, same_pairs
from ppfcore.storage import read_table
from ppfcore.summaries.tables import tables_of


def paired(found: pd.DataFrame, other: pd.DataFrame) -> np.ndarray:
    """The cosines of the signatures that pair up one to one."""
    return same_pairs(found.to_numpy().T, other.loc[found.index].to_numpy().T)[2]


def score(found: pd.DataFrame, true: pd.DataFrame) -> float:
    """Liu and others': precision, plus recall, plus the pairs' mean cosine."""
    pairs = paired(found, true)
    return len(pairs) / found.shape[1] + len(pairs) / true.shape[1] + (pairs.mean() if len(pairs) else 0)


def published(data: Path, seeds: int, kinds: tuple[str, ...] = ("SBS96", "ID83")) -> None:
    for kind in kinds:
        counts, true = (read_table(data / "discovery" / kind / f"{name}.tsv") for name in ("counts", "true_signatures"))
        scores = []
        for seed in range(1, seeds + 1):
            began = np.array([time.perf_counter(), time.process_time()])
            found = ppfcore.discover(counts, seed=seed).signatures
            wall, processor = np.array([time.perf_counter(), time.process_time()]) - began
            scores.append(score(found, true))
            missed = true.columns[
                cosines(true.loc[found.index].to_numpy().T, found.to_numpy().T).max(axis=1) < SAME_SIGNATURE
            ]
            print(
                f"{kind}, seed {seed}: {scores[-1]:.3f} with {found.shape[1]} signatures, missing {list(missed)};",
                end=" ",
            )
            print(f"{wall:.0f} s, {processor:.0f} processor seconds", flush=True)
        print(f"{kind}: mean {np.mean(scores):.3f}")


def halves(data: Path, seeds: int) -> None:
    counts = read_table(data / "pcawg/counts_SBS96.tsv.gz")
    for seed in range(1, seeds + 1):
        order, began = np.random.default_rng(seed).permutation(counts.columns), time.process_time()
        one, other = (ppfcore.discover(counts[order[side::2]], seed=seed).signatures for side in (0, 1))
        both, sizes = len(paired(one, other)), (one.shape[1], other.shape[1])
        print(f"Seed {seed}: {both} in both halves, of {sizes}: {both / min(sizes):.0%};", end=" ")
        print(f"{time.process_time() - began:.0f} processor seconds", flush=True)


def by_type(data: Path, seeds: int) -> None:
    """The consortium's signatures of each cancer type that are recovered, beside the paper's prior on the counts."""
    counts, tumours, activities = (
        read_table(data / "pcawg" / name)
        for name in ("counts_SBS96.tsv.gz", "tumours.tsv", "published_activities.tsv.gz")
    )
    # The consortium's SBS22 and SBS40 have since been divided.
    catalogue, rows = ppfcore.cosmic().rename(columns={"SBS22a": "SBS22", "SBS40a": "SBS40"}), {}
    for cancer, own in tumours.groupby("cancer"):
        theirs = catalogue.filter(activities.columns[activities.loc[own.index].any()])
        found = [ppfcore.discover(counts[own.index], seed=seed).signatures for seed in range(1, seeds + 1)]
        paper = [ppfcore.compressive_nmf(counts[own.index], seed=seed).signatures for seed in range(1, seeds + 1)]
        rows[cancer] = {"theirs": theirs.shape[1]}
        for name, fits in (("discover", found), ("compressive_nmf", paper)):
            rows[cancer] |= {f"{name} finds": np.mean([fit.shape[1] for fit in fits])}
            rows[cancer] |= {f"{name} recovers": np.mean([len(paired(fit, theirs)) for fit in fits])}
        print(cancer, rows[cancer], flush=True)
    print(pd.DataFrame(rows).T.sum().round(1))


def breast_and_uterus(data: Path, seed: int) -> dict[str, str]:
    """The best cosine to SBS3 in the breast tumours and to SBS10a in the uterine, and how many have that signature."""
    counts, tumours = (read_table(data / "pcawg" / name) for name in ("counts_SBS96.tsv.gz", "tumours.tsv"))
    found = {}
    for tissue, name in (("breast", "SBS3"), ("uterus", "SBS10a")):
        result = ppfcore.discover(counts[tumours.index[tumours["tissue"] == tissue]], seed=seed)
        known = ppfcore.cosmic().loc[result.signatures.index, [name]]
        likeness = cosines(result.signatures.to_numpy().T, known.to_numpy().T)[:, 0]
        found[name] = f"{likeness.max():.2f} in {result.overview['tumours'].iloc[likeness.argmax()]}"
    return found


def real_cases(data: Path, seeds: int) -> None:
    for seed in range(1, seeds + 1):
        print(f"Seed {seed}:", breast_and_uterus(data, seed), flush=True)


def steps(data: Path, seeds: int) -> None:
    """What is lost without each step of the search. The synthetic benchmark and the twins get one start."""
    counts, true = (read_table(data / "discovery/SBS96" / f"{name}.tsv") for name in ("counts", "true_signatures"))
    removed: dict[str, Any] = {
        "nothing": nullcontext(),
        "deaths": patch.object(moves, "try_deaths", lambda state: state),
        "splits": patch.object(moves, "SPLITS", 0),
        "transfers": patch.object(moves, "try_transfers", lambda state: state),
        "the flat penalty": patch.object(noise, "FLAT_PENALTY", 0),
        "the outlier penalty": patch.object(moves, "OUTLIER_PENALTY", 0),
        "the split of correlated processes": patch.object(searching, "split_correlated", lambda state, _: state),
    }
    for (step, without), seed in product(removed.items(), range(1, seeds + 1)):
        with without:
            cohort, truth = twins(seed)
            placed = ppfcore.fit(cohort, sparse=True, seed=seed, starts=1).activities
            separated = min(placed.corrwith(truth[twin]).max() for twin in (2, 3))
            apobec = paired(ppfcore.discover(companions(seed, 40, 0.3)).signatures, ppfcore.cosmic()[PAIRS[companions]])
            with patch("ppfcore.summaries.discovery.DE_NOVO_STARTS", 1):
                synthetic = score(ppfcore.discover(counts, seed=seed).signatures, true)
            print(f"Without {step}, seed {seed}: {synthetic:.2f}; twins {separated:.2f};", end=" ")
            print(f"APOBEC in {len(apobec)} parts; {breast_and_uterus(data, seed)}", flush=True)


def sequenced(data: Path, seeds: int) -> None:
    cohort = ppfcore.load_study(data / "sequenced/study.yaml").cohort()
    for seed in range(1, seeds + 1):
        fit = ppfcore.fit(cohort, sparse=True, opportunity=True, seed=seed)
        print(
            tables_of(fit).overview.filter(regex="tumours|status|starts|halves|cosmic_mix|mix_cos").round(2).to_string()
        )


def twins(seed: int, tumours: int = 150, bins: int = 2000) -> tuple[ppfcore.Cohort, pd.DataFrame]:
    """Two processes whose spectra have a cosine of about 0.99 and whose effects are opposite, beside two others.

    Returns the cohort and each process's mutations in each tumour.
    """
    rng = np.random.default_rng(seed)
    cohort = ppfcore.simulate(
        ppfcore.Scenario(tumours, bins, covariates=2, burden=10), seed
    ).cohort.without_copy_number()
    spectra = ppfcore.cosmic().loc[list(cohort.channels), ["SBS1", "SBS13", "SBS18", "SBS18"]].to_numpy().T.copy()
    spectra[3] *= rng.lognormal(0, 0.15, spectra.shape[1])
    rates = np.exp(np.outer([0, 0, 0.6, -0.6], cohort.covariates.values[:, 0]))
    truth = rng.poisson((rng.random((tumours, 4)) < [1, 0.5, 0.5, 0.5]) * rng.lognormal(np.log(500), 0.5, (tumours, 4)))
    parts = [
        (np.repeat(np.arange(tumours), own), *(rng.choice(len(odds), own.sum(), p=odds / odds.sum()) for odds in pair))
        for own, *pair in zip(truth.T, spectra, rates, strict=True)
    ]
    sample, channel, bin_ = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(bin_, kind="stable")
    mutations = generated_mutations(sample[order], channel[order], bin_[order], cohort.bins.start[bin_[order]] + 1)
    return replace(cohort, mutations=mutations), pd.DataFrame(truth, list(cohort.samples))


def positions(_: Path, seeds: int) -> None:
    for seed in range(1, seeds + 1):
        cohort, truth = twins(seed)
        for name, found in (
            ("counts", ppfcore.discover(cohort.counts, seed=seed)),
            ("positions", ppfcore.fit(cohort, sparse=True, seed=seed)),
        ):
            best = [found.activities.corrwith(truth[twin]).max() for twin in (2, 3)]
            print(
                f"Seed {seed}, {name}: {found.signatures.shape[1]} of 4 signatures; the twins' activities correlate at",
                np.round(best, 2),
            )


def companions(seed: int, tumours: int, ratio_sd: float) -> pd.DataFrame:
    """SBS2 and SBS13 are in the same half of the tumours, with this spread of their log ratio, beside SBS1 and SBS5."""
    rng, spectra = np.random.default_rng(seed), ppfcore.cosmic()[["SBS1", "SBS5", "SBS2", "SBS13"]]
    both = rng.lognormal(np.log(1500), 1, tumours) * (np.arange(tumours) % 2)
    ratio = rng.lognormal(0, ratio_sd / 2, tumours)
    truth = np.vstack([rng.lognormal(np.log([[400], [2000]]), 0.6, (2, tumours)), both * ratio, both / ratio])
    return _with_noise(spectra, truth, rng)


def clocks(seed: int, tumours: int, ratio_sd: float) -> pd.DataFrame:
    """Every tumour has SBS1 and SBS5, with this spread of their log ratio, and half have SBS17b."""
    rng, spectra = np.random.default_rng(seed), ppfcore.cosmic()[["SBS1", "SBS5", "SBS17b"]]
    age, ratio = rng.lognormal(0, [[0.8], [ratio_sd]], (2, tumours))
    third = rng.lognormal(np.log(800), 1, tumours) * (np.arange(tumours) % 2)
    return _with_noise(spectra, np.vstack([500 * age * ratio, 2500 * age, third]), rng)


def _with_noise(spectra: pd.DataFrame, truth: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Each channel has noise, and each class of substitution more, as real tumours have."""
    classes, tumours = pd.factorize(channel_groups(list(spectra.index)))[0], truth.shape[1]
    noise = rng.normal(0, 0.07, (len(spectra), tumours)) + rng.normal(0, 0.07, (classes.max() + 1, tumours))[classes]
    return pd.DataFrame(rng.poisson(spectra.to_numpy() @ truth * np.exp(noise)), spectra.index)


PAIRS = {companions: ["SBS2", "SBS13"], clocks: ["SBS1", "SBS5"]}


def parting(_: Path, seeds: int) -> None:
    for (cohort, pair), ratio_sd in product(PAIRS.items(), (0, 0.15, 0.3)):
        found = [ppfcore.discover(cohort(seed, 40, ratio_sd)).signatures for seed in range(1, seeds + 1)]
        apart = sum(len(paired(own, ppfcore.cosmic()[pair])) == 2 for own in found)
        print(f"{' and '.join(pair)}, with a spread of {ratio_sd}: parted in {apart} of {seeds}", flush=True)


def scale(data: Path, tumours: int) -> None:
    """The benchmark's activities are drawn again, with fresh noise. Run each size in a process of its own."""
    true, activities = (
        read_table(data / "discovery/SBS96" / f"true_{name}.tsv") for name in ("signatures", "activities")
    )
    rng, activities = np.random.default_rng(1), activities if len(activities) > activities.shape[1] else activities.T
    drawn = activities[true.columns].to_numpy()[np.arange(tumours) % len(activities)]
    means = true.to_numpy() @ (drawn * rng.lognormal(0, 0.3, drawn.shape)).T
    counts, began = (
        pd.DataFrame(rng.poisson(means * rng.gamma(40, 1 / 40, means.shape)), true.index),
        time.perf_counter(),
    )
    found = ppfcore.discover(counts).signatures
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{tumours} tumours: {score(found, true):.3f} in {time.perf_counter() - began:.0f} s,", end=" ")
    print(f"{time.process_time():.0f} processor seconds and {megabytes:.0f} MB")


def main() -> None:
    parts = {
        own.__name__: own
        for own in (published, halves, by_type, real_cases, sequenced, positions, parting, steps, scale)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("data", type=Path, help="the folder that holds discovery/, pcawg/, pcawg_more/ and sequenced/")
    parser.add_argument("number", type=int, nargs="?", default=5, help="of seeds, or for `scale` of tumours")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ppfcore.InputWarning)
    if options.part in ("halves", "by_type", "real_cases", "parting", "steps"):
        searching.RESAMPLES = 0  # They change no signature, and take a third of the time.
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        if options.part in ("halves", "by_type", "real_cases", "sequenced", "steps"):
            judged = read_table(options.data / "pcawg/tumours.tsv").index
            stack.enter_context(Pcawg(options.data, Path(folder)).reference_without(judged, "SBS96", "without-pcawg"))
        parts[options.part](options.data, options.number)


if __name__ == "__main__":
    main()
