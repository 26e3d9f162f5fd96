"""Learn each process's prevalence and profile, by EM over whether each tumour has it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ppfcore.cohort.matrix import Matrix
from ppfcore.inference.search.processes import change_prior, gather_evidence
from ppfcore.model.processes import known_processes

ROUNDS = 50
# The priors, with and without the process. A process leaves none of its substitution signatures in one tumour of 20,
# and each of its others in half. Without it a signature is very rare, and a standard deviation weaker.
MISSED, OTHER_TYPES, WITHOUT, SHIFTS = 0.05, 0.5, 1e-4, np.array([[0.0], [-1.0]])
# With no labels, a process is defined by its substitution signatures, which few other tumours may therefore have.
MOST_WITHOUT = 0.003
# How many tumours those priors count for.
PREVALENCE_WEIGHTS, SHARE_WEIGHT = np.array([[10], [100]]), 5


def summarise_evidence(matrices: Sequence[Matrix], tissues: pd.Series) -> list[pd.DataFrame]:
    """Tumour x signature: the Bayes factor, and the mean and variance of the standardised log share if present."""
    by_type = []
    for matrix in matrices:
        batches = []
        for evidence in gather_evidence(matrix, tissues.to_dict(), None):
            average = evidence.subsets.average
            present = average(evidence.present)
            parts = {
                "factor": np.clip(present / average(evidence.absent), np.exp(-30), np.exp(30)),
                "mean": average(evidence.present * evidence.mean) / present,
                "variance": average(evidence.present * evidence.variance) / present,
            }
            frames = {name: pd.DataFrame(part, evidence.samples, evidence.names) for name, part in parts.items()}
            batches.append(pd.concat(frames, axis=1))
        by_type.append(pd.concat(batches))
    table = pd.concat(by_type, axis=1).reindex(tissues.index)
    return [table[name].fillna(unseen) for name, unseen in (("factor", 1), ("mean", 0), ("variance", 1))]


def learn_profile(process: str, evidence: list[pd.DataFrame], prior: np.ndarray, labels: np.ndarray) -> pd.DataFrame:
    """A row for each of its signatures. `prior` is each tumour's probability of it, and `labels` 1, 0 or NaN."""
    known = known_processes().loc[process]
    names = pd.Index(known["signatures"] + known["shared"], name="signature")
    factor, mean, variance = (table[names].to_numpy() for table in evidence)
    is_substitution = names.str.startswith("SBS")
    is_defining = is_substitution & ~names.isin(known["shared"])
    usual = np.array(
        [np.where(is_substitution, 1 - MISSED ** (1 / is_substitution.sum()), OTHER_TYPES), [WITHOUT] * len(names)]
    )
    # EM would keep a rate of nearly 0, so that without the process starts higher.
    prevalence = np.array([usual[0], np.where(is_defining, MOST_WITHOUT, 0.1)])
    ceiling = np.where(is_defining & np.isnan(labels).all(), MOST_WITHOUT, 1)
    shift, spread = SHIFTS + 0 * usual, np.ones_like(usual)
    for _ in range(ROUNDS):
        of_share, new_mean, new_variance = change_prior(mean, variance, shift[:, None], spread[:, None])
        present = prevalence[:, None] * factor * of_share
        likelihood = present + 1 - prevalence[:, None]
        # Only substitutions decide who has it, or it would come to stand for some common doublet or indel signature.
        log_factor = np.log(likelihood[0] / likelihood[1])[:, is_substitution].sum(axis=1)
        has = np.where(np.isnan(labels), expit(logit(prior) + log_factor), labels)
        states = np.array([has, 1 - has])[..., None]
        shown = states * present / likelihood
        carriers = shown.sum(axis=1)
        prevalence = (carriers + PREVALENCE_WEIGHTS * usual) / (states.sum(axis=1) + PREVALENCE_WEIGHTS)
        prevalence[1] = np.minimum(prevalence[1], ceiling)
        shift = ((shown * new_mean).sum(axis=1) + SHARE_WEIGHT * SHIFTS) / (carriers + SHARE_WEIGHT)
        squares = (shown * ((new_mean - shift[:, None]) ** 2 + new_variance)).sum(axis=1)
        spread = np.sqrt((squares + SHARE_WEIGHT) / (carriers + SHARE_WEIGHT))
    arrays = {"prevalence": prevalence, "shift": shift, "spread": spread}
    columns = {
        f"{name}_{state}": array[row] for row, state in enumerate(("with", "without")) for name, array in arrays.items()
    }
    return pd.DataFrame(columns, names)
