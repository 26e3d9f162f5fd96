"""A job's analysis, as the library takes it."""

from ppfcore.cohort.cohort import Cohort, shared_cohort
from ppfcore.cohort.covariates import columns_of
from ppfcore.model.settings import Running
from ppfcore.study.schema.analyses import Analysis
from workflow.job import Job


def load_analysis(job: Job) -> tuple[Cohort, Analysis, Running]:
    keys, cohort = Analysis.model_validate_json(job.params.analysis), shared_cohort(job.input.cohort)
    cohort = cohort.with_covariates(columns_of(cohort.covariates, keys.covariates or ()))
    return cohort, keys, Running(seed=job.params.seed, threads=job.threads)
