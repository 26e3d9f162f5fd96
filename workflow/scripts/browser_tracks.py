import re
from pathlib import Path

from ppfcore.cohort.cohort import shared_cohort
from ppfcore.model.fit import Fit
from ppfcore.study.schema.keys import slug
from workflow.analyses.browser import write_relative_rate
from workflow.job import Job, run


@run
def main(job: Job) -> None:
    fit = Fit.load(job.input.fit)
    cohort = fit.view_of(shared_cohort(job.input.cohort))
    for name, coefficients, bases in zip(
        fit.active_names, fit.parameters.coefficients[fit.active], fit.effective_bases(cohort), strict=True
    ):
        stem = name if re.fullmatch(r"\w[\w.-]*", name) else slug(name)
        write_relative_rate(cohort, coefficients, bases, Path(job.output.folder, f"{stem}.bw"))
