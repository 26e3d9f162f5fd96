from ppfcore.cohort.cohort import shared_cohort
from ppfcore.inference.search.cohorts import find_processes
from ppfcore.storage import write_table
from workflow.job import Job, run


@run
def main(job: Job) -> None:
    write_table(find_processes(shared_cohort(job.input.cohort), job.threads), job.output.table, index=False)
