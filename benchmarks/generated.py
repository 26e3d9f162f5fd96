"""Write a synthetic study on a genome of human size, as files."""

import struct
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy.signal import lfilter

from ppfcore.channels.catalogue import cosmic
from ppfcore.reading.genome.reference import ReferenceSequence
from ppfcore.summaries.writing import write_attributions
from workflow.paper.demo.layouts import write_bigwig

CHROMOSOMES = [f"chr{name}" for name in [*range(1, 23), "X"]]
LENGTH, STEP, COVARIATES, SEGMENTS = 121_000_000, 2000, 11, 9
SIGNATURES = ["SBS1", "SBS2", "SBS3", "SBS5", "SBS8", "SBS13", "SBS17b", "SBS18", "SBS26", "SBS30"]
_STEPS = LENGTH // STEP


def require_unused(*paths: Path) -> None:
    """A benchmark that writes its inputs must never write over real ones. An empty folder may be used."""
    for path in paths:
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise SystemExit(f"{path} is in use, and would be written over. Name a new place.")


def write_2bit(path: Path, lengths: Mapping[str, int], packed: Iterable[bytes]) -> None:
    offset, index = 16 + sum(len(name) + 5 for name in lengths), b""
    for name, length in lengths.items():
        index += bytes([len(name)]) + name.encode() + struct.pack("<I", offset)
        offset += 16 + (length + 3) // 4
    with path.open("wb") as out:
        out.write(struct.pack("<4I", 0x1A412743, 0, len(lengths), 0) + index)
        for length, bases in zip(lengths.values(), packed, strict=True):
            out.write(struct.pack("<4I", length, 0, 0, 0) + bases[: (length + 3) // 4])


def write_sequence(folder: Path) -> Path:
    """A random 2bit genome, with genes and forks of about human number and size, added to the study in the folder."""
    rng = np.random.default_rng(2)
    write_2bit(
        folder / "genome.2bit", dict.fromkeys(CHROMOSOMES, LENGTH), (rng.bytes(LENGTH // 4) for _ in CHROMOSOMES)
    )
    for name, count, length in (("genes", 20_000, 70_000), ("forks", 4000, 500_000)):
        start = rng.integers(LENGTH - 20 * length, size=count)
        columns = rng.choice(CHROMOSOMES, count), start, start + 1 + rng.exponential(length, count).astype(int)
        pd.DataFrame([*columns, rng.choice(["+", "-"], count)]).T.to_csv(
            folder / f"{name}.bed", sep="\t", header=False, index=False
        )
    # The calls must match the new sequence, so each takes the channel of its site.
    calls, sequence = pd.read_csv(folder / "mutations.tsv.gz", sep="\t"), ReferenceSequence(folder / "genome.2bit")
    for name, own in calls.groupby("chrom"):
        middle = sequence.contexts(name, own["pos"].to_numpy() - 1)[1]
        calls.loc[own.index, ["ref", "alt"]] = np.array(list("ACGT"))[
            np.column_stack([middle, (middle + rng.integers(1, 4, len(own))) % 4])
        ]
    calls.drop(columns="channel").to_csv(folder / "calls.tsv", sep="\t", index=False)
    study = yaml.safe_load((folder / "study.yaml").read_text())
    study["genome"]["sequence"], study["cohorts"]["tumours"]["mutations"] = "genome.2bit", "calls.tsv"
    study["strands"] = {"transcription": "genes.bed", "replication": "forks.bed"}
    terms = {"opportunity": True, "strands": list(study["strands"]), "checks": True}
    study["analyses"] = {"refit": study["analyses"]["refit"] | terms | {"mcmc": {"iterations": 100, "chains": 1}}}
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return folder / "study.yaml"


def write_study(folder: Path, samples: int = 113, mutations: int = 707_104, bin_width: int = 2000) -> Path:
    """About this many mutations, from ten COSMIC signatures, in one table. Returns the study file."""
    require_unused(folder)
    folder.mkdir(parents=True, exist_ok=True)
    rng, names = np.random.default_rng(1), [f"T{number:04}" for number in range(samples)]
    (folder / "genome.sizes").write_text("".join(f"{name}\t{LENGTH}\n" for name in CHROMOSOMES))
    tracks = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal((COVARIATES, len(CHROMOSOMES), _STEPS)))
    for number, track in enumerate(tracks):
        intervals = {
            name: (np.arange(_STEPS) * STEP, STEP, values) for name, values in zip(CHROMOSOMES, track, strict=True)
        }
        write_bigwig(intervals, dict.fromkeys(CHROMOSOMES, LENGTH), folder / f"x{number}.bw")

    ends = np.sort(
        rng.integers(1, LENGTH // SEGMENTS, (len(CHROMOSOMES), samples, SEGMENTS))
        + np.arange(SEGMENTS) * (LENGTH // SEGMENTS)
    )
    ends[..., -1] = LENGTH
    copies = rng.choice([1, 2, 3, 4], ends.shape, p=[0.1, 0.5, 0.25, 0.15])
    chromosome, sample, _ = np.indices(ends.shape).reshape(3, -1)
    segments = {"sample": np.array(names)[sample], "chrom": np.array(CHROMOSOMES)[chromosome]}
    segments |= {
        "start": (ends - np.diff(ends, prepend=0) + 1).ravel(),
        "end": ends.ravel(),
        "total_cn": copies.ravel(),
    }
    pd.DataFrame(segments).to_csv(folder / "segments.tsv", sep="\t", index=False)

    spectra, effects = cosmic()[SIGNATURES], rng.normal(0, 0.15, (len(SIGNATURES), COVARIATES))
    activities = rng.gamma(0.7, size=(len(SIGNATURES), samples))
    # Candidates are drawn at four copies, and thinned to each tumour's own.
    activities *= mutations * 4 / copies.mean() / activities.sum() / len(CHROMOSOMES)

    def calls(index: int, signature: int) -> pd.DataFrame:
        rate = np.exp(effects[signature] @ tracks[:, index] - effects[signature] @ effects[signature] / 2)
        steps = np.repeat(np.arange(_STEPS), rng.poisson(rate * activities[signature].sum() / _STEPS))
        position = steps * STEP + rng.integers(1, STEP + 1, len(steps))
        owner = rng.choice(samples, len(steps), p=activities[signature] / activities[signature].sum())
        keep = 4 * rng.random(len(steps)) < copies[index, owner, (ends[index, owner] < position[:, None]).sum(axis=1)]
        codes = {"sample": (owner[keep], names), "chrom": (np.full(keep.sum(), index), CHROMOSOMES)}
        codes["channel"] = rng.choice(len(spectra), keep.sum(), p=spectra.iloc[:, signature]), list(spectra.index)
        codes["signature"] = np.full(keep.sum(), signature), SIGNATURES
        return pd.DataFrame({name: pd.Categorical.from_codes(*coded) for name, coded in codes.items()}).assign(
            pos=position[keep]
        )

    parts = (calls(index, signature) for index in range(len(CHROMOSOMES)) for signature in range(len(SIGNATURES)))
    write_attributions(parts, folder / "mutations.tsv.gz")
    study = {
        "name": "generated",
        "label": "Synthetic data",
        "genome": {"sizes": "genome.sizes", "assembly": "GRCh37", "bin_width": bin_width},
        "covariates": {f"x{number}": f"x{number}.bw" for number in range(COVARIATES)},
        "cohorts": {"tumours": {"mutations": "mutations.tsv.gz", "copy_number": "segments.tsv"}},
        "analyses": {
            "refit": {"signatures": [*SIGNATURES, "SBS6", "SBS20"]},
            "denovo": {"max_signatures": 12, "starts": 1},
        },
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return folder / "study.yaml"
