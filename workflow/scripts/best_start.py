from ppfcore.cohort.cohort import shared_cohort
from ppfcore.inference.map.starts import best_of
from ppfcore.model.fit import Fit
from workflow.analyses.writing import write_outputs
from workflow.job import Job, run


@run
def main(job: Job) -> None:
    best = best_of([Fit.load(path) for path in job.input.starts])
    write_outputs(best, shared_cohort(job.input.cohort), job)
