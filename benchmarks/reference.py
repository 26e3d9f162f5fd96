"""Learn the reference of the sparse model from PCAWG's tumours, with the updates that fit a cohort.

Left to itself, the likelihood gives every tumour a little of many flat signatures, since real backgrounds vary
continuously. So each tumour's prior odds here come from the consortium's own attribution, and what no signature then
explains is learnt as noise. A signature that the consortium lacked comes in where its evidence is strong.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

import ppfcore
from benchmarks.process_reference import learn_profile, summarise_evidence
from ppfcore.cohort.matrix import Matrix
from ppfcore.cohort.tissues import tissue_names
from ppfcore.inference.search.noise import noise_statistics, update_dispersion, update_noise
from ppfcore.inference.search.prevalence import MOST_PREVALENCE, prior_log_odds, update_shares
from ppfcore.inference.search.spectra import bound_deviations, flatness, update_spectra
from ppfcore.inference.search.state import State
from ppfcore.inference.search.tumours import Scan, Tumours
from ppfcore.model import reference
from ppfcore.model.hyperparameters import BY_DIRECTION, Hyperparameters, tissue_columns
from ppfcore.model.processes import known_processes
from ppfcore.model.threads import thread_count
from ppfcore.storage import read_table

KINDS = ("SBS96", "ID83", "DBS78")
FOLDERS = ("pcawg", "pcawg_more")
# The prior log odds of a signature that the consortium gave a tumour, and of one that it did not. A flat signature
# can mend a little misfit in each of many channels, so it must bring up to this much more.
ATTRIBUTED, NOT_ATTRIBUTED, FLAT_PENALTY = 4, -8, 10
# The rounds in which each tumour keeps the consortium's signatures, and the rounds in all.
HELD_ROUNDS, ROUNDS = 10, 40
DIRECTIONS, DIRECTION_PRECISION = 14, 0.3
DEVIATION_SD, MOST_DEVIATION = 0.15, 0.5
# Neither noise nor a deviation runs along a sharp and common signature, which would hide a little of it.
SHARP, COMMON = 0.3, 0.2
# A tissue's prevalences are drawn toward those of all cancers, as if by this many tumours.
TISSUE_WEIGHT = 10
# Other studies have therapies, artefacts and inherited defects that these tumours lack.
LEAST_PREVALENCE = 0.002
# A signature that the consortium gave to this share of all tumours is background, and pays no penalty.
BACKGROUND = 0.4
# The columns that say whether a tumour has a process. SBS3 is too flat to tell that itself.
LABELS, LABEL_VALUES = {"HRD": "chord"}, {"HR_deficient": 1, "HR_proficient": 0}


def read_pcawg(data: Path, name: str, axis: int = 0) -> pd.DataFrame:
    """One table of both folders, joined."""
    return pd.concat([read_table(data / folder / name) for folder in FOLDERS], axis=axis)


def learn(data: Path, kind: str, samples: pd.Index) -> Hyperparameters:
    """The reference of one mutation type, from these tumours."""
    catalogue = ppfcore.cosmic(mutation_type=kind, version=reference.COSMIC_VERSION)
    counts = read_pcawg(data, f"counts_{kind}.tsv.gz", axis=1).loc[catalogue.index, samples]
    published = read_pcawg(data, "published_activities.tsv.gz" if kind == "SBS96" else "published_other_types.tsv.gz")
    # The consortium's SBS22 and SBS40 have since been divided.
    published = published.rename(columns={"SBS22": "SBS22a", "SBS40": "SBS40a"})
    published = published.reindex(index=samples, columns=catalogue.columns).fillna(0)
    samples = samples[(counts.sum() > 0) & published.any(axis=1)]
    tissues = list(read_pcawg(data, "tumours.tsv").loc[samples, "tissue"])
    tumours = Tumours.from_table(counts[samples], tissues, threads=thread_count(None))
    with threadpool_limits(1):
        return _fit(tumours, reference.default_prior(catalogue), published.loc[samples].to_numpy(float).copy())


def _fit(tumours: Tumours, prior: Hyperparameters, published: np.ndarray) -> Hyperparameters:
    attributed, flat = published > 0, flatness(prior.catalogue)
    log_odds = np.where(attributed, ATTRIBUTED, NOT_ATTRIBUTED) - FLAT_PENALTY * flat
    background = attributed.mean(axis=0) > BACKGROUND
    log_odds[:, background] = np.maximum(log_odds[:, background], 0)
    common = (flat < SHARP) & (attributed.mean(axis=0) > COMMON)
    first = np.random.default_rng(1).normal(0, 0.03, (DIRECTIONS, prior.channels))
    state = replace(State.start(tumours, replace(prior, directions=first)), activities=published)
    hyper, activities, dispersion, velocity = state.hyper, state.activities, state.dispersion, state.velocity
    for number in range(ROUNDS):
        scan = tumours.scan(hyper, log_odds, activities, dispersion, int(number >= HELD_ROUNDS), state.window)
        step = update_spectra(scan, tumours, hyper, prior, velocity, DEVIATION_SD)
        statistics = noise_statistics(tumours, hyper, scan, step.unexplained)
        noise = update_noise(statistics, dispersion, hyper.noise, prior.noise)
        noise[BY_DIRECTION] = 1
        hyper = replace(
            # The shares are learnt freely, as a new signature's are.
            update_shares(scan, tumours, hyper, replace(prior, given=0))[0],
            deviations=bound_deviations(step.deviations, prior, common, common, MOST_DEVIATION),
            noise=noise,
            directions=_remove_spectra(
                update_directions(scan, tumours, hyper, dispersion), prior.catalogue[common], tumours
            ),
        )
        activities, dispersion, velocity = scan.activities, update_dispersion(statistics, dispersion), step.velocity
    return replace(hyper, prevalence=_prevalences(expit(scan.log_odds), tumours.tissue))


def update_directions(scan: Scan, tumours: Tumours, hyper: Hyperparameters, dispersion: np.ndarray) -> np.ndarray:
    """A step of factor analysis: toward the directions along which the scores vary as much as the model expects."""
    spectra, channels = hyper.spectra(), hyper.channels
    directions, kinds = tumours.noise_directions(hyper)
    shared, seen, expected = directions * np.sqrt(hyper.noise[kinds, None]), *np.zeros((2, channels, channels))
    for activities, information, residual, factor in zip(
        scan.activities, scan.information, scan.residual, dispersion, strict=True
    ):
        members = np.flatnonzero(activities)
        mean = activities @ spectra + 1e-5 * activities.sum()
        precision = information * mean**2
        # The activities, and the total, vary too.
        varying = (activities * hyper.share_sd)[members, None] * spectra[members] / mean
        loadings = np.vstack([np.sqrt(factor) * shared, varying, np.full(channels, 3.0)])
        weighted = loadings * precision
        taken = weighted.T @ np.linalg.solve(weighted @ loadings.T + np.eye(len(loadings)), weighted)
        score = residual * np.sqrt(precision)
        score -= precision * score.sum() / precision.sum()
        seen += factor * np.outer(score, score)
        expected += factor * (np.diag(precision) - taken)
    expected += DIRECTION_PRECISION * len(tumours) * np.eye(channels)
    moved = hyper.directions + np.linalg.solve(seen + expected, (seen - expected) @ hyper.directions.T).T
    _, sizes, axes = np.linalg.svd(moved - moved.mean(axis=1, keepdims=True), full_matrices=False)
    return sizes[:, None] * axes


def _remove_spectra(directions: np.ndarray, spectra: np.ndarray, tumours: Tumours) -> np.ndarray:
    """The directions, less what a little of these spectra in an average tumour explains of them."""
    average = (tumours.counts / tumours.burden[:, None]).mean(axis=0) + 1e-6
    changes, scale = spectra / average - 1, np.sqrt(average)
    return directions - np.linalg.lstsq((changes * scale).T, (directions * scale).T)[0].T @ changes


def _prevalences(probabilities: np.ndarray, tissue: np.ndarray) -> np.ndarray:
    """Signature x (all cancers, then each tissue). Over all cancers, a large tissue counts little more than a small."""
    membership = np.eye(1 + len(tissue_names()))[tissue].T
    carriers, sizes = membership @ probabilities, membership.sum(axis=1)
    weights = 1 / (sizes + TISSUE_WEIGHT)
    overall = weights @ carriers / (weights @ sizes)
    by_tissue = (carriers + TISSUE_WEIGHT * overall) / (sizes + TISSUE_WEIGHT)[:, None]
    # A tissue alone makes no call, unless most cancers have the signature.
    return np.clip(by_tissue, LEAST_PREVALENCE, np.clip(overall, MOST_PREVALENCE, 1 - LEAST_PREVALENCE)).T


def write(hyper: Hyperparameters, kind: str, folder: Path) -> None:
    channels = list(ppfcore.cosmic(mutation_type=kind, version=reference.COSMIC_VERSION).index)
    signatures = pd.DataFrame(
        np.column_stack(
            [
                np.exp(hyper.log_share),
                hyper.share_slope,
                hyper.share_sd,
                hyper.prevalence,
                hyper.deviations.round(3) + 0.0,
            ]
        ),
        pd.Index(hyper.names, name="signature"),
        ["share", "share_slope", "share_sd", "all", *tissue_names(), *channels],
    )
    directions = [f"direction{number + 1}" for number in range(len(hyper.directions))]
    noise = pd.DataFrame(hyper.directions.round(4) + 0.0, directions, channels)
    noise = noise.reindex(["signature", "channel", "class", *directions]).rename_axis("noise")
    noise.insert(0, "variance", [*hyper.noise[:3], *np.ones(len(directions))])
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in (("signatures", signatures), ("noise", noise)):
        _write(table, folder / f"{kind}_{name}.tsv")


def write_processes(data: Path, samples: pd.Index, folder: Path) -> None:
    """Learn the processes from these tumours, while the signatures' reference in use is the one in `folder`."""
    tumours = read_pcawg(data, "tumours.tsv").join(read_pcawg(data, "clinical.tsv")).loc[samples]
    matrices = [Matrix(read_pcawg(data, f"counts_{kind}.tsv.gz", axis=1)[samples]) for kind in KINDS]
    evidence, tissue = summarise_evidence(matrices, tumours["tissue"]), tissue_columns(list(tumours["tissue"]))
    prior = reference.reference_prior(ppfcore.cosmic(version=reference.COSMIC_VERSION))
    log_odds = pd.DataFrame(prior_log_odds(prior, tissue), samples, list(prior.names))
    prevalences, profiles = {}, {}
    for process, signatures in known_processes()["signatures"].items():
        labels = tumours.get(LABELS.get(str(process)), pd.Series(index=samples)).map(LABEL_VALUES).to_numpy(float)
        names = log_odds.columns.intersection(signatures)
        has = np.where(np.isnan(labels), expit(log_odds[names] + np.log(evidence[0][names])).max(axis=1), labels)
        prevalences[process] = _prevalences(has[:, None], tissue)[0]
        profiles[process] = learn_profile(str(process), evidence, prevalences[process][tissue], labels)
    by_tissue = pd.DataFrame(prevalences, ["all", *tissue_names()]).T.rename_axis("process")
    _write(by_tissue, folder / "process_prevalences.tsv")
    _write(pd.concat(profiles, names=["process"]), folder / "process_profiles.tsv")


def _write(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path, sep="\t", float_format="%.4g", lineterminator="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds pcawg/ and pcawg_more/")
    data = parser.parse_args().data
    samples = read_pcawg(data, "tumours.tsv").index
    for kind in KINDS:
        write(learn(data, kind, samples), kind, reference.FOLDER)
    write_processes(data, samples, reference.FOLDER)


if __name__ == "__main__":
    main()
