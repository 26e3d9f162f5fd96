from dataclasses import replace

from ppfcore.checks.burden import burden
from ppfcore.cohort.cohort import shared_cohort
from ppfcore.cohort.cutting import Elements
from ppfcore.model.fit import Fit
from ppfcore.storage import write_json, write_table
from workflow.job import NOTES, Job, run


@run
def main(job: Job) -> None:
    cohort = shared_cohort(job.input.cohort)
    if cohort.sites and cohort.sites.sequence:  # it may have moved since the cohort was built
        cohort = replace(cohort, site_source=replace(cohort.sites, sequence=job.input.sequence[0]))
    found = burden(Fit.load(job.input.fit), cohort, Elements.of(cohort.bins, job.input.elements[0]), job.params.seed)
    write_table(found.table, job.output.table)
    write_table(found.details, job.output.details)
    write_json(NOTES, job.output.notes)
