from pathlib import Path

from ppfcore.cohort.cohort import shared_cohort
from ppfcore.inference.mcmc.chains import run_chain
from ppfcore.model.fit import Fit
from ppfcore.storage import save_arrays
from workflow.job import Job, run


@run
def main(job: Job) -> None:
    number = job.wildcards.number
    draws = run_chain(
        shared_cohort(job.input.cohort),
        Fit.load(job.input.fit),
        chain=int(number),
        seed=job.params.seed,
        checkpoints=Path(job.output.draws).parents[1] / "checkpoints" / number,
        threads=job.threads,
        **job.params.mcmc,
    )
    save_arrays(job.output.draws, "chain", {}, draws)
