from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.cohort.cohort import Cohort, shared_cohort
from ppfcore.cohort.grouping import Grouping
from ppfcore.inference.groups.comparing import Comparer
from ppfcore.inference.groups.planning import describe_groupings, plan_groupings
from ppfcore.model.fit import Fit
from ppfcore.model.settings import Groups
from ppfcore.reading.text.traits import read_traits
from ppfcore.storage import write_json, write_table
from workflow.job import NOTES, Job, run


def list_members(cohort: Cohort, grouping: Grouping) -> pd.DataFrame:
    """Return the samples that were compared. An inferred patient is named after its first sample."""
    contrasts, samples = grouping.contrasts.values(), pd.Series(cohort.samples)
    numbers = next(iter(contrasts)).design.patients
    table = pd.DataFrame({"trait": grouping.facts["trait"], "sample": samples})
    table["patient"] = cohort.patients or samples.groupby(numbers).transform("first")
    table["value"] = grouping.values
    return table.iloc[np.unique(np.concatenate([contrast.samples for contrast in contrasts]))]


@run
def main(job: Job) -> None:
    cohort = shared_cohort(job.input.cohort)
    cohort = replace(cohort, traits=read_traits(Path(job.input.traits[0]), cohort.samples))
    groupings = plan_groupings(cohort, [Groups(**keys) for keys in job.params.groups])
    for name, table in Comparer(Fit.load(job.input.fit), cohort, job.threads).make_tables(groupings).items():
        write_table(table, job.output[name], index=False)
    write_table(pd.concat(list_members(cohort, grouping) for grouping in groupings), job.output.members, index=False)
    write_json(describe_groupings(groupings) | {"notes": NOTES}, job.output.facts)
