import ppfcore
from ppfcore.storage import source_digest
from workflow.plan import announce, growing, one_of, open_plan, paths
from workflow.workarounds import prepare_jobs, stop_replanning

ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")
# Snakemake does not see imported modules change, so rules carry this in their params.
CODE = source_digest(Path(ppfcore.__file__).parent)
ANALYSIS_CODE = CODE, source_digest(ROOT / "workflow" / "analyses")
PLAN = open_plan(config)
STUDY, OUT = PLAN.study, PLAN.out
CORES = workflow.resource_settings.cores
# Each rule file adds what a full run should make.
TARGETS = []

prepare_jobs(ROOT)


wildcard_constraints:
    analysis=one_of(STUDY.analyses),
    cohort=one_of(STUDY.cohorts),
    grid=one_of(PLAN.grids),
    stage="map|posterior",
    number=r"\d+",
