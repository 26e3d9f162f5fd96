from ppfcore.checks.regions import regional_fit, regional_tests
from ppfcore.cohort.cohort import shared_cohort
from ppfcore.model.fit import Fit
from ppfcore.storage import write_json, write_table
from workflow.job import Job, run


@run
def main(job: Job) -> None:
    regions = regional_tests(Fit.load(job.input.fit), shared_cohort(job.input.cohort), job.params.region_width)
    write_table(regions, job.output.regions, index=False)
    pooled = regions[regions["substitution"] == "all"]
    summary = {"regions": len(pooled), "rejected": int(pooled["rejected"].sum())}
    write_json(summary | regional_fit(pooled["observed"].to_numpy(), pooled["expected"].to_numpy()), job.output.summary)
