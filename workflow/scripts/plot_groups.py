from pathlib import Path

from ppfcore.model.fit import Fit
from ppfcore.plots.style import save, styled
from ppfcore.storage import read_table
from workflow.job import Job, run
from workflow.report.group_figure import differences_page
from workflow.report.groups import read_comparison


@run
def main(job: Job) -> None:
    facts, tests = read_comparison(Path(job.input.facts).parent)
    members = read_table(job.input.members, index=False, text=("trait", "patient", "value"))
    with styled():
        save(differences_page(facts, tests, Fit.load(job.input.fit).activities, members), job.output, job.params.label)
