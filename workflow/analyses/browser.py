"""bigWig tracks for genome browsers."""

from pathlib import Path

import numpy as np

from ppfcore.cohort.cohort import Cohort
from ppfcore.model.prediction import relative_rate
from ppfcore.reading.big_files import write_bigwig


def write_relative_rate(cohort: Cohort, coefficients: np.ndarray, bases: np.ndarray, path: Path) -> None:
    """One signature's rate at two copies, over its mean on the usable genome. Dropped bins have no value."""
    bins, rate = cohort.bins, relative_rate(cohort, coefficients) * (bases / cohort.bins.weight)
    rate /= np.average(rate, weights=bins.weight)
    lengths = dict(zip(bins.chromosomes, bins.lengths, strict=True))
    write_bigwig(np.stack([bins.chromosome, bins.start, bins.end]), rate, lengths, path)
