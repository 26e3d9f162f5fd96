from functools import partial
from pathlib import Path

from ppfcore.inference.map import fit
from ppfcore.storage import write_table
from ppfcore.study.keys import Selection
from workflow.analyses.selection import forward_selection
from workflow.job import Job, run
from workflow.stages import fit_arguments, fixed_signatures, load_analysis


def main(job: Job) -> None:
    (keys, cohort), selection = load_analysis(job), Selection.model_validate_json(job.params.selection)
    tables = forward_selection(
        cohort,
        partial(fit, signatures=fixed_signatures(keys), **fit_arguments(keys, job)),
        region_width=job.params.region_width,
        held_out=selection.held_out,
        seed=job.params.seed,
        first_on_counts=selection.first_step == "counts",
    )
    for path in map(Path, job.output):
        write_table(tables[path.stem], path, index=False)


run(main)
