from workflow.code import code_digest
from workflow.compiling import to_compile
from workflow.freshness import Freshness
from workflow.hosting import read_config, refuse_prefix
from workflow.plan import KINDS, Plan, growing, one_of, paths, plain_errors, variants
from workflow.progress import announce, quieten
from workflow.starting import start
from workflow.workarounds import speed_up

IS_HOSTED = Path(workflow.main_snakefile).resolve() not in (ROOT / "Snakefile", FOLDER / "Snakefile")
ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")

with plain_errors():
    PLAN = Plan(read_config(config, IS_HOSTED))
STUDY, OUT = PLAN.study, PLAN.out
CORES = workflow.resource_settings.cores
# A rule has a `priority` if a long chain of jobs waits for it. The others then fill the cores that would be idle.
# Each rule file adds what a full run should make, and any figures for the end of the report.
TARGETS, REPORT_FIGURES = [], []

quieten(workflow, PLAN)


wildcard_constraints:
    analysis=one_of(STUDY.analyses),
    cohort=one_of(STUDY.cohorts),
    grid=one_of(PLAN.grids),
    kind="|".join(KINDS),
    stage="map|posterior",
    number=r"\d+",
