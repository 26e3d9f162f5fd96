"""Which samples are of one patient, since the patient is the unit of evidence."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.parts import along_genome
from ppfcore.errors import warn_of_input
from ppfcore.reading.text.names import listed
from ppfcore.reading.variants.sharing import count_shared_keys, related_pairs

# With fewer, two tumours may share only their drivers.
FEWEST_SHARED = 5
_TIMES_CHANCE = 2


@dataclass(frozen=True, eq=False)
class Patients:
    numbers: np.ndarray  # of each sample's patient, from 0
    note: str = ""  # which samples were taken for one patient, if none were given

    def __len__(self) -> int:
        return int(self.numbers.max()) + 1

    def announce(self) -> np.ndarray:
        """Return the numbers, and warn if any were inferred."""
        if self.note:
            warn_of_input(self.note)
        return self.numbers


def find_patients(cohort: Cohort) -> Patients:
    """Return the cohort's patients or, if none were given, those that shared calls show."""
    count = len(cohort.samples)
    if cohort.patients:
        return Patients(pd.factorize(np.array(cohort.patients), sort=True)[0])
    numbers = np.arange(count)
    for first, second in _find_related(cohort) if cohort.has_positions else ():
        numbers[numbers == numbers[second]] = numbers[first]
    names = pd.Series(cohort.samples).groupby(numbers)
    if names.ngroups == count:
        return Patients(numbers)
    related = listed(" + ".join(samples) for _, samples in names if len(samples) > 1)
    return Patients(
        pd.factorize(numbers)[0],
        f"Samples that share more calls than chance allows were taken for one patient: {related}. "
        "To say who the patients are, give the cohort's `patient`.",
    )


def count_copies(cohort: Cohort, patients: np.ndarray) -> np.ndarray:
    """Return for each mutation how many of its patient's samples have it, or 0 if it repeats an earlier one."""
    if patients.max() + 1 == len(patients):
        return np.ones(len(cohort.mutations), np.int32)
    keys = _key_calls(cohort) * len(patients) + patients[cohort.mutations.sample]
    _, firsts, copies = np.unique(keys, return_index=True, return_counts=True)
    return np.bincount(firsts, copies, len(keys)).astype(np.int32)


def _key_calls(cohort: Cohort) -> np.ndarray:
    """Return a number for each mutation's place and channel."""
    bins, mutations = cohort.bins, cohort.mutations
    places = along_genome(bins.lengths, bins.chromosome[mutations.bin], mutations.position)
    return places * len(cohort.channels) + mutations.channel


def _find_related(cohort: Cohort) -> list[tuple[int, int]]:
    """Return the pairs of samples that share calls. Unrelated unstable tumours share indels in the longest repeats."""
    keys, mutations = _key_calls(cohort), cohort.mutations
    telling = np.array([not channel.endswith(":5") for channel in cohort.channels])
    by_sample = (rows[telling[mutations.channel[rows]]] for rows in mutations.by_sample(len(cohort.samples)))
    calls = [pd.unique(keys[rows]) for rows in by_sample]
    shared = count_shared_keys(calls)
    if not (pairs := related_pairs(shared, calls, FEWEST_SHARED)):
        return []
    # Where mutations have few places to fall, many meet by chance.
    meeting = np.square(np.unique(keys // len(telling), return_counts=True)[1] / len(keys)).sum()
    counts = cohort.counts.to_numpy(float)[telling].T
    return [pair for pair in pairs if shared[pair] > _TIMES_CHANCE * meeting * (counts[pair[0]] @ counts[pair[1]])]
