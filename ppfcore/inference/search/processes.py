"""One verdict on each process in each tumour, from all its mutation types.

A process is one more level of the sparse model: it changes the prior of its signatures and of their shares. So its
Bayes factor is the posterior mean of the ratio of those priors, and the factors of the types multiply.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from threadpoolctl import threadpool_limits

from ppfcore.channels.catalogue import catalogue_for
from ppfcore.cohort.matrix import Matrix
from ppfcore.inference.search.calling import search_batches
from ppfcore.inference.search.subsets import Subsets
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.hyperparameters import tissue_columns
from ppfcore.model.processes import known_processes, prevalences_with_process, process_prevalences, process_profiles
from ppfcore.model.reference import COSMIC_VERSION, reference_prior
from ppfcore.model.threads import thread_count

# A verdict needs this probability.
SURE = 0.9
# A rare process is improbable before any mutation is seen, so `absent` also needs this Bayes factor against it, and
# enough mutations that a tenth of them would show.
FACTOR_AGAINST, FEWEST_MUTATIONS = 3, 30
# It rules out the process's signatures, so none of them may have a higher Bayes factor than this.
MOST_OVERRULED = 1e4
# Others can dwarf a process, so in this part of its tumours a share keeps the reference's wider prior.
ATYPICAL = 0.1


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the counts say of the processes' signatures, for a batch of tumours and one mutation type.

    The arrays are subset x signature.
    """

    samples: pd.Index
    names: pd.Index
    subsets: Subsets
    present: np.ndarray  # the posterior probability over the prior one
    absent: np.ndarray
    mean: np.ndarray  # of the log share if present, standardised by its prior
    variance: np.ndarray


def process_table(matrices: Sequence[Matrix], tissues: Mapping[str, str | None], threads: int | None) -> pd.DataFrame:
    """For every tumour of `tissues` and every process, the probability that it is at work, and the verdict.

    The prior is the shipped reference's, so that no verdict depends on the other tumours.
    """
    prevalences, profiles = process_prevalences(), process_profiles()
    log_factors = pd.DataFrame(0.0, pd.Index(tissues, name="sample"), prevalences.index)
    burden, disputed = pd.Series(0, log_factors.index), log_factors.astype(bool)
    for matrix in matrices:
        burden += matrix.counts.sum().reindex(burden.index, fill_value=0)
        for evidence in gather_evidence(matrix, tissues, threads):
            log_factors.loc[evidence.samples] += _log_factors(evidence, profiles, prevalences.index)
            disputed.loc[evidence.samples] |= _shows_signature(evidence)
    probability = expit(log_factors + logit(prevalences.to_numpy().T[tissue_columns(list(tissues.values()))]))
    could_tell = (log_factors <= -np.log(FACTOR_AGAINST)).mul(burden >= FEWEST_MUTATIONS, axis=0) & ~disputed
    status = np.select(
        [probability >= SURE, (probability <= 1 - SURE) & could_tell], ["present", "absent"], "undetermined"
    )
    return probability.stack().rename("probability").reset_index().assign(status=status.ravel())


def gather_evidence(matrix: Matrix, tissues: Mapping[str, str | None], threads: int | None) -> Iterator[Evidence]:
    """Search all of COSMIC in each batch of tumours, and yield the evidence on the processes' signatures.

    Nothing is yielded if the channels are of no known type, or if there is no mutation.
    """
    counts, catalogue = matrix.counts, catalogue_for(list(matrix.counts.index), COSMIC_VERSION)[1]
    if catalogue.empty or not counts.any(axis=None):
        return
    known, prior = known_processes(), reference_prior(catalogue)
    wanted = catalogue.columns.isin((known["signatures"] + known["shared"]).sum())
    tumours = Tumours.from_table(counts, [tissues[name] for name in counts], matrix.composition, thread_count(threads))
    with threadpool_limits(1):
        for rows, state in search_batches(tumours, prior):
            assert state.scan
            subsets, owner = state.scan.subsets, state.scan.subsets.weights.nonzero()[0]
            by_tumour = prior.prevalence.T[state.tumours.tissue], *state.tumours.activity_prior(prior)
            prevalence, centre, sd = (array[np.ix_(owner, wanted)] for array in by_tumour)
            yield Evidence(
                samples=counts.columns[rows],
                names=catalogue.columns[wanted],
                subsets=subsets,
                present=subsets.present[:, wanted] / prevalence,
                absent=subsets.absent[:, wanted] / (1 - prevalence),
                mean=(np.log(subsets.activities[:, wanted]) - centre) / sd,
                variance=np.minimum(subsets.variances[:, wanted] / sd**2, 1),
            )


def change_prior(
    mean: np.ndarray, variance: np.ndarray, shift: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Bayes factor of the prior N(shift, spread^2) against N(0, 1), and the mean and variance that it leads to.

    `mean` and `variance` are those of the normal posterior under N(0, 1).
    """
    new_variance = 1 / (1 / variance - 1 + spread**-2)
    new_mean = (mean / variance + shift / spread**2) * new_variance
    exponent = (new_mean**2 / new_variance - mean**2 / variance - (shift / spread) ** 2) / 2
    return np.exp(np.clip(exponent, -50, 50)) * np.sqrt(new_variance / variance) / spread, new_mean, new_variance


def _shows_signature(evidence: Evidence) -> np.ndarray:
    """Return a tumour x process mask: whether a signature of the process has a Bayes factor over `MOST_OVERRULED`."""
    average = evidence.subsets.average
    is_evident = average(evidence.present) > MOST_OVERRULED * average(evidence.absent)
    return is_evident @ (prevalences_with_process(tuple(evidence.names)).T > 0)


def _log_factors(evidence: Evidence, profiles: pd.DataFrame, processes: pd.Index) -> np.ndarray:
    """Return tumour x process: the log Bayes factor of the process's presence against its absence, from one type."""
    profiles = profiles[profiles["signature"].isin(evidence.names)]
    columns = evidence.names.get_indexer(profiles["signature"])
    membership = profiles.index.to_numpy()[:, None] == processes.to_numpy()
    logs = []
    for state, atypical in (("with", ATYPICAL), ("without", 0)):
        prevalence, shift, spread = (
            profiles[f"{name}_{state}"].to_numpy() for name in ("prevalence", "shift", "spread")
        )
        of_share = change_prior(evidence.mean[:, columns], evidence.variance[:, columns], shift, spread)[0]
        of_share = atypical + (1 - atypical) * of_share
        ratios = prevalence * evidence.present[:, columns] * of_share + (1 - prevalence) * evidence.absent[:, columns]
        logs.append(np.log(evidence.subsets.average(np.exp(np.log(ratios) @ membership))))
    return logs[0] - logs[1]
