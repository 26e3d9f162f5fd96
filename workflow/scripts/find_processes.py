from ppfcore.cohort.cohort import shared_cohort
from ppfcore.cohort.tissues import shared_tissue
from ppfcore.inference.search.cohorts import find_processes
from ppfcore.inference.search.processes import process_table
from ppfcore.storage import write_table
from ppfcore.study.counts import read_matrices
from ppfcore.study.schema.keys import CohortKeys
from workflow.job import Job, run


@run
def main(job: Job) -> None:
    if job.input.cohorts:
        # A type's cohort has only the tumours with that type, but its ledger has them all.
        cohorts = [shared_cohort(path) for path in job.input.cohorts]
        assert cohorts[0].ledger is not None
        tissues: dict[str, str | None] = dict.fromkeys(cohorts[0].ledger.index, shared_tissue(cohorts[0].tissues))
        for cohort in cohorts:
            tissues.update(zip(cohort.samples, cohort.tissues, strict=True))
        table = process_table([cohort.matrix for cohort in cohorts], tissues, job.threads)
    else:
        table = find_processes(read_matrices(CohortKeys.model_validate_json(job.params.counts)), job.threads)
    write_table(table, job.output.table, index=False)
