from workflow.code import declare_software
from workflow.forking import fork_local_jobs
from workflow.plan import KINDS, Plan, growing, one_of, paths, plain_errors
from workflow.progress import announce, announce_downloads, quieten
from workflow.workarounds import prepare_jobs, stop_replanning

with plain_errors():
    PLAN = Plan(config)
STUDY, OUT = PLAN.study, PLAN.out
CORES = workflow.resource_settings.cores
# Each rule file adds what a full run should make, and any figures for the end of the report.
TARGETS, REPORT_FIGURES = [], []

prepare_jobs(ROOT)
quieten(workflow, PLAN)


wildcard_constraints:
    analysis=one_of(STUDY.analyses),
    cohort=one_of(STUDY.cohorts),
    grid=one_of(PLAN.grids),
    kind="|".join(KINDS),
    stage="map|posterior",
    number=r"\d+",
