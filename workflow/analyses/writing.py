"""Write a result as its rule has declared it."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.model.fit import Fit
from ppfcore.storage import write_table
from ppfcore.summaries.writing import write_fit
from workflow.job import Job

if TYPE_CHECKING:
    from ppfcore.model.posterior import Posterior


def write_outputs(result: "Fit | Posterior", cohort: Cohort, job: Job) -> None:
    folder = Path(job.output[0]).parent
    write_fit(result, cohort, folder, job.threads)
    # Only the data can tell that a covariate has too few values to bend.
    if (curves := folder / "curves.tsv") in map(Path, job.output) and not curves.exists():
        logging.getLogger(__name__).warning("No covariate has enough values for a curve, so curves.tsv is empty.")
        columns = ["signature", "covariate", "value", "estimate", "lower", "upper"]
        write_table(pd.DataFrame(columns=columns), curves, index=False)
