from ppfcore.storage import write_table, write_text
from ppfcore.study.study import Study
from workflow.job import Job, run
from workflow.report.page import render
from workflow.report.sources import Sources


@run
def main(job: Job) -> None:
    page, cautions = render(Study.model_validate_json(job.params.study), Sources(**job.params.sources))
    write_text(page, job.output.page)
    write_table(cautions, job.output.cautions, index=False)
