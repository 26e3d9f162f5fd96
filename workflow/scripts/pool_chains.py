import warnings

from ppfcore.cohort.cohort import shared_cohort
from ppfcore.errors import ConvergenceWarning
from ppfcore.inference.mcmc.sampling import pool
from ppfcore.model.fit import Fit
from ppfcore.storage import load_arrays
from workflow.analyses.writing import write_outputs
from workflow.job import Job, run


@run
def main(job: Job) -> None:
    cohort, chains = (shared_cohort(job.input.cohort), [load_arrays(path, "chain")[1] for path in job.input.chains])
    posterior = pool(cohort, Fit.load(job.input.fit), chains, job.params.burn_in, job.threads)
    del chains
    write_outputs(posterior, cohort, job)
    for problem in posterior.problems:
        warnings.warn(problem, ConvergenceWarning, stacklevel=1)
