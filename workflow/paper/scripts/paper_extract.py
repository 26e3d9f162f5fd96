from ppfcore.cohort.cohort import shared_cohort
from ppfcore.storage import write_table
from workflow.job import Job, run
from workflow.paper.extracts import EXTRACTS
from workflow.paper.settings import Paper


@run
def main(job: Job) -> None:
    extract, paper = EXTRACTS[job.wildcards.name], Paper.model_validate_json(job.params.paper)
    write_table(extract(shared_cohort(job.input.cohort), paper, job), job.output.table, index=False)
