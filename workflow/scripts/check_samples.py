from ppfcore.checks.regions import sample_tests
from ppfcore.checks.spacing import count_ratios, time_rescaling
from ppfcore.cohort.cohort import shared_cohort
from ppfcore.model.fit import Fit
from ppfcore.storage import write_table
from workflow.job import Job, run


@run
def main(job: Job) -> None:
    fit, cohort = Fit.load(job.input.fit), shared_cohort(job.input.cohort)
    write_table(sample_tests(fit, cohort, job.params.region_width), job.output.cells, index=False)
    curves, distances = time_rescaling(fit, cohort, job.params.seed)
    write_table(curves, job.output.rescaling, index=False)
    write_table(distances, job.output.rescaling_distances, index=False)
    write_table(count_ratios(fit, cohort), job.output.count_ratios, index=False)
