import pandas as pd

from ppfcore.cohort.cohort import shared_cohort
from ppfcore.cohort.covariates import correlations
from ppfcore.cohort.regions import Regions
from ppfcore.storage import write_table
from workflow.job import Job, run


@run
def main(job: Job) -> None:
    cohort = shared_cohort(job.input.cohort)
    assert cohort.ledger is not None
    write_table(cohort.counts, job.output.counts)
    write_table(cohort.ledger, job.output.ledger)
    if len(job.output) == 2:  # doublets and indels have no more
        return
    write_table(cohort.kataegis, job.output.kataegis, index=False)
    regions = Regions.of(cohort.bins, job.params.region_width)
    write_table(regions.table.assign(mutations=regions.count(cohort).sum(axis=1)), job.output.regions, index=False)
    names, values = list(cohort.covariates.names), cohort.covariates.values
    tables = {
        over: pd.DataFrame(correlations(values, rows), names, names)
        for over, rows in (("bins", None), ("mutations", cohort.mutations.bin))
    }
    write_table(pd.concat(tables, names=["over", "covariate"]), job.output.correlations)
