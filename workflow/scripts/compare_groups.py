from pathlib import Path

from ppfcore.cohort.cohort import shared_cohort
from ppfcore.cohort.grouping import grouping_of
from ppfcore.inference.groups.comparing import Comparer
from ppfcore.model.fit import Fit
from ppfcore.reading.text.traits import read_traits
from ppfcore.storage import write_json, write_table
from workflow.job import NOTES, Job, run


@run
def main(job: Job) -> None:
    cohort = shared_cohort(job.input.cohort)
    grouping = grouping_of(read_traits(Path(job.input.traits[0]), cohort.samples), cohort.samples, **job.params.groups)
    for name, table in Comparer(Fit.load(job.input.fit), cohort, job.threads).tables(grouping).items():
        write_table(table, job.output[name], index=False)
    write_json(grouping.facts | {"notes": NOTES}, job.output.facts)
