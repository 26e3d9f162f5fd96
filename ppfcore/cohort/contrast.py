"""One comparison, laid out so that each patient counts once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import orth

FEWEST_PATIENTS = 3
# Fewer paired patients could not by themselves give a p under 0.05.
ENOUGH_PAIRED = 6


@dataclass(frozen=True, eq=False)
class Design:
    """What is known of each sample, besides the trait."""

    patients: np.ndarray
    adjusters: np.ndarray  # sample x column: a numeric trait, or an indicator of a group
    strata: np.ndarray  # the same number for samples that are alike in every grouped adjuster


class Contrast:
    """A unit is the samples of one patient that have one value of the trait. Units are compared within strata.

    A patient with several units is `paired`, and is a stratum. A stratum in which the trait is constant is left out.
    """

    def __init__(self, values: np.ndarray, design: Design) -> None:
        self.values, self.design = values, design
        table = pd.DataFrame({"patient": design.patients, "trait": values, "stratum": design.strata}).dropna()
        units = table.groupby(["patient", "trait"], as_index=False)["stratum"].min()
        units["paired"] = units.duplicated("patient", keep=False)
        units["stratum"] = units["stratum"].mask(units["paired"], -1 - units["patient"])
        by_stratum = units.groupby("stratum")["trait"]
        information, kept = (units["trait"] - by_stratum.transform("mean")) ** 2, by_stratum.transform("nunique") > 1
        # Patients differ far more than one patient's samples do, so a few unpaired ones would only add noise.
        paired = units["paired"]
        is_enough = units["patient"][paired].nunique() >= ENOUGH_PAIRED
        if is_enough and information[~paired].sum() <= 2 * information[paired].sum():
            kept &= paired
        units = units[kept].reset_index(drop=True)
        members = table.reset_index(names="sample").merge(units.reset_index(names="unit"), on=["patient", "trait"])
        self.samples, self.unit = members["sample"].to_numpy(), members["unit"].to_numpy()
        self.trait, self.paired = units["trait"].to_numpy(), units["paired"].to_numpy()
        self.patient, self.stratum = pd.factorize(units["patient"])[0], pd.factorize(units["stratum"])[0]

    def average(self, by_sample: np.ndarray) -> np.ndarray:
        """Return each unit's mean of an array whose rows are the cohort's samples."""
        return average_by(self.unit, by_sample[self.samples])

    def centre(self, by_unit: np.ndarray) -> np.ndarray:
        """Return these rows less their stratum's mean."""
        return by_unit - average_by(self.stratum, by_unit)[self.stratum]

    def adjust(self, by_unit: np.ndarray) -> np.ndarray:
        """Return the residuals of these rows, after the strata and the adjusters."""
        centred = self.centre(by_unit)
        return centred - self.basis @ (self.basis.T @ centred)

    def sum_by_patient(self, by_unit: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_unit, np.flatnonzero(np.diff(self.patient, prepend=-1)))

    @cached_property
    def basis(self) -> np.ndarray:
        """Unit x column, orthonormal: what the adjusters vary by within strata."""
        centred = self.centre(self.average(self.design.adjusters))
        varying = centred[:, abs(centred).max(axis=0) > 1e-9]
        return orth(varying, 1e-9) if varying.size else varying

    @cached_property
    def adjusted_trait(self) -> np.ndarray:
        return self.adjust(self.trait)

    @property
    def freedom(self) -> int:
        """The residual degrees of freedom."""
        return len(self.trait) - len(set(self.stratum)) - self.basis.shape[1] - 1

    @property
    def is_estimable(self) -> bool:
        if not self.varies(np.ones(len(self.trait), bool), FEWEST_PATIENTS) or self.freedom < 2:
            return False
        return bool(self.adjusted_trait.var() > 1e-6 * self.trait.var())

    def varies(self, units: np.ndarray, fewest: int) -> bool:
        """Return whether, among these units, so many patients lie off the commonest value: of two groups, in each."""
        trait, patient = self.trait[units], self.patient[units]
        if len(trait) < 2 * fewest:
            return False
        values, counts = np.unique(trait, return_counts=True)
        return len(set(patient[trait != values[counts.argmax()]])) >= fewest


def average_by(labels: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the mean of the rows with each label. The labels are 0, 1, and so on."""
    sizes = np.bincount(labels)
    sums = np.add.reduceat(rows[np.argsort(labels, kind="stable")], np.cumsum(sizes) - sizes)
    return (sums.T / sizes).T
