"""Indels and doublets on real sequence: their classes, what is recovered from drawn ones, and the speed of reading."""

import argparse
import resource
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ppfcore
from benchmarks.sequence import changed
from ppfcore.channels import DBS78, ID83
from ppfcore.channels.base import reverse_complement
from ppfcore.cohort.cohort import Cohort
from ppfcore.model.matching import pair_up
from ppfcore.reading.genome.reference import ReferenceSequence

# By signature, the effect of replication timing. None has an effect of GC.
PLANTED = {
    "ID83": {"ID1": -0.3, "ID2": 0.2, "ID3": -0.15, "ID6": 0.0},
    "DBS78": {"DBS1": -0.3, "DBS2": 0.2, "DBS4": 0.0},
}
CHR20 = 63_025_520


def study_of(data: Path, scratch: Path, calls: pd.DataFrame, *, chr20: bool = False, **genome: Any) -> Any:
    calls.to_csv(scratch / "calls.tsv", sep="\t", index=False)
    if chr20:
        masks = [f"{data}/breast113/{name}.bed" for name in ("hg19-blacklist.v2", "gaps_hg19")]
        genome |= {"chromosomes": ["chr20"], "exclude": masks}
    unused = dict.fromkeys(["CpGIsland", "H3K36me3", "Lamin"] if genome else [])
    cohorts = {"icgc": {"mutations": "calls.tsv"}}
    return changed(data / "sequenced/study.yaml", scratch, genome=genome, covariates=unused, cohorts=cohorts)


def real_calls(data: Path, kind: str) -> pd.DataFrame:
    """With SigProfiler's classes under a heading that is not read."""
    table = pd.read_csv(data / "sequenced" / {"ID83": "indels.tsv.gz", "DBS78": "doublets.tsv.gz"}[kind], sep="\t")
    theirs = table.pop(table.columns[-1])
    return table.assign(theirs=theirs if kind == "ID83" else theirs.str[4:9])


def classified(data: Path, scratch: Path, calls: pd.DataFrame, kind: str) -> pd.DataFrame:
    """The calls with `ours` and the position that they are given. Each is its own tumour, so that none is a repeat."""
    own = calls.assign(sample=np.arange(len(calls)) % 50_000)
    cohort = study_of(data, scratch, own, exclude=[]).cohort(mutation_type=kind)
    found = {"ours": np.array(cohort.channels)[cohort.mutations.channel], "placed": cohort.mutations.position}
    return calls.reset_index(drop=True).join(pd.DataFrame(found, cohort.mutations.line - 2))


def gc_effects(data: Path, scratch: Path) -> pd.DataFrame:
    cohort = study_of(data, scratch, real_calls(data, "ID83")).cohort(mutation_type="ID83")
    fits = {flag: ppfcore.fit(cohort, signatures="cosmic", opportunity=flag) for flag in (False, True)}
    effects = {flag: fit.effects.query("covariate == 'GC'").set_index("signature") for flag, fit in fits.items()}
    return pd.concat(effects, names=["opportunity"]).drop(columns="covariate")


def chr20_bases(data: Path) -> np.ndarray:
    return ReferenceSequence(data / "sequenced/hg19_chr20_chrX.fa.gz").bases("chr20", 0, CHR20)


def _letters(bases: np.ndarray) -> str:
    return bases.tobytes().translate(b"ACGT".ljust(256, b"N")).decode()


def random_indels(bases: np.ndarray, count: int, rng: np.random.Generator, longest: int = 12) -> pd.DataFrame:
    """Deletions, duplications and insertions of one base, at random places and as they fall: not aligned."""
    text, at = _letters(bases), rng.integers(1, len(bases) - 100, 2 * count)
    at = at[bases[at] < 4][:count].tolist()
    long = [text[p - 1 : p + size] for p, size in zip(at, rng.integers(1, longest + 1, len(at)).tolist(), strict=True)]
    ways = rng.integers(6, size=len(at)).tolist()
    pairs = [
        (own, own[0]) if way < 3 else (own[0], own if way < 5 else own[0] + "ACGT"[p % 4])
        for own, way, p in zip(long, ways, at, strict=True)
    ]
    return pd.DataFrame(pairs, columns=["ref", "alt"]).assign(chrom="chr20", pos=at)


def _candidates(data: Path, scratch: Path, kind: str, rng: np.random.Generator) -> pd.DataFrame:
    """Possible mutations with their channels, spread evenly over the sites of each channel."""
    bases = chr20_bases(data)
    if kind == "DBS78":
        at = rng.integers(len(bases) - 1, size=3_000_000)
        at = at[np.maximum(bases[at], bases[at + 1]) < 4]
        refs = np.column_stack([bases[at], bases[at + 1]])
        pairs, names = np.array([a + b for a in "ACGT" for b in "ACGT"]), {name: name for name in DBS78.channels}
        names = {f"{reverse_complement(name[:2])}>{reverse_complement(name[3:])}": name for name in names} | names
        ref, alt = (pairs[own @ [4, 1]] for own in (refs, (refs + rng.integers(1, 4, refs.shape)) % 4))
        found = pd.DataFrame({"chrom": "chr20", "pos": at + 1, "ref": ref, "alt": alt})
        return found.assign(ours=(found["ref"] + ">" + found["alt"]).map(names))
    starts = np.flatnonzero(np.diff(bases)) + 1
    starts, lengths = starts[:-1], np.diff(starts)
    usable, parts = (bases[starts] < 4) & (bases[starts - 1] < 4), []
    for channel in ID83.channels[:24]:
        _, event, base, count = channel.split(":")
        run, letters = int(count) + (event == "Del"), np.array(["ACGT".index(base), 3 - "ACGT".index(base)])
        if run:
            fits = (lengths >= run if count == "5" else lengths == run) & np.isin(bases[starts], letters) & usable
            unit = bases[at := rng.choice(starts[fits], 50_000)]
        else:
            at, unit = rng.integers(1, len(bases), 150_000), rng.choice(letters, 150_000)
            free = (bases[at - 1] != unit) & (bases[at] != unit) & (np.maximum(bases[at - 1], bases[at]) < 4)
            at, unit = at[free], unit[free]
        anchor = pd.Series(list(_letters(bases[at - 1])))
        ref, alt = (anchor + list(_letters(unit.astype(np.uint8))), anchor)[:: 1 if event == "Del" else -1]
        parts.append(pd.DataFrame({"chrom": "chr20", "pos": at, "ref": ref, "alt": alt, "ours": channel}))
    # Longer ones fall where the real repeats and microhomologies are, which the model does not know.
    longer = classified(data, scratch, random_indels(bases, 200_000, rng), kind).dropna()
    return pd.concat([*parts, longer[~longer["ours"].str.startswith("1:")].drop(columns="placed")], ignore_index=True)


def drawn(data: Path, scratch: Path, kind: str, each: int = 15_000, tumours: int = 60) -> Cohort:
    rng, one = (
        np.random.default_rng(1),
        pd.DataFrame([("a", "chr20", 81490, "G", "C")], columns=["sample", "chrom", "pos", "ref", "alt"]),
    )
    grid, timing = study_of(data, scratch, one, chr20=True).cohort(), np.zeros(CHR20 // 10_000 + 1)
    timing[grid.bins.start // 10_000] = grid.covariates.values[:, 1]
    candidates, parts = _candidates(data, scratch, kind, rng), []
    codes, labels = pd.factorize(candidates["ours"])
    for name, slope in PLANTED[kind].items():
        weights = (ppfcore.cosmic("GRCh37", kind).loc[labels, name].to_numpy() / np.bincount(codes))[codes]
        weights = weights * np.exp(slope * timing[(candidates["pos"].to_numpy() - 1) // 10_000])
        own = candidates.iloc[rng.choice(len(candidates), each, p=weights / weights.sum())]
        parts.append(own.assign(sample=rng.choice(tumours, each, p=rng.dirichlet(np.full(tumours, 0.5)))))
    return study_of(data, scratch, pd.concat(parts), chr20=True).cohort(mutation_type=kind)


def recovery(cohort: Cohort, opportunity: bool = True) -> pd.DataFrame:
    """For each planted signature: its cosine to a de novo one, and that one's errors."""
    planted = PLANTED[cohort.mutation_type]
    fit = ppfcore.fit(cohort, max_signatures=len(planted) + 3, starts=1, opportunity=opportunity)
    true = ppfcore.cosmic("GRCh37", cohort.mutation_type)[list(planted)]
    rows, columns, cosines = pair_up(true.to_numpy().T, fit.signatures.to_numpy().T)
    errors = fit.coefficients.iloc[columns].set_axis(true.columns[rows]).assign(cosine=cosines, rank=fit.active.sum())
    return errors.assign(RepliTime=errors["RepliTime"] - pd.Series(planted))


def reading_speed(data: Path, scratch: Path) -> None:
    if not (path := scratch / "calls.tsv").exists():
        calls = random_indels(chr20_bases(data), 1_000_000, np.random.default_rng(1))
        study_of(data, scratch, calls.assign(sample=np.arange(len(calls)) % 500), chr20=True)
        print(f"Wrote {path}. Run this again to time it in a fresh process.")
        return
    began, cohort = time.perf_counter(), ppfcore.load_study(scratch / "study.yaml").cohort(mutation_type="ID83")
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(f"{cohort}: {time.perf_counter() - began:.1f} s, {megabytes:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds sequenced/ and breast113/")
    parser.add_argument("--speed", type=Path, metavar="FOLDER", help="time a million indels, which are written here")
    options = parser.parse_args()
    data = options.data.resolve()
    warnings.simplefilter("ignore")
    if options.speed:
        options.speed.mkdir(parents=True, exist_ok=True)
        return reading_speed(data, options.speed)
    with tempfile.TemporaryDirectory() as folder:
        for kind in PLANTED:
            table = classified(data, Path(folder), real_calls(data, kind), kind)
            differ = table[table["ours"] != table["theirs"]]
            print(f"{kind}: {len(table) - len(differ):,} of {len(table):,} classes agree", differ.to_string(), sep="\n")
            cohort = drawn(data, Path(folder), kind)
            for flag in (True, False):
                print(f"Errors, opportunity {flag}:\n{recovery(cohort, flag).round(3)}")
        print(gc_effects(data, Path(folder)).round(3))


if __name__ == "__main__":
    main()
