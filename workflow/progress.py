"""What `ppf run` shows in place of Snakemake's account: stages, failures, cautions and the report's path."""

import csv
import logging
import os
import re
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

from tqdm import tqdm

from workflow.plan import Plan

MAX_CAUTIONS = 12


def _say(text: str) -> None:
    tqdm.write(text, sys.stderr)


def announce(plan: Plan) -> None:
    """Repeat at the very end what would have scrolled away."""
    if (report := Path(plan.out, "report.html")).exists() and Path(plan.cautions).exists():
        with Path(plan.cautions).open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file, delimiter="\t"))
        for row in rows[:MAX_CAUTIONS]:
            _say(f"{'note' if row['kind'] == 'input' else 'WARNING'} [{row['concerns']}] {row['text']}")
        if len(rows) > MAX_CAUTIONS:
            _say(f"There are {len(rows) - MAX_CAUTIONS} more in the report.")
        _say(f"The report is {report}")


def quieten(workflow: Any, plan: Plan) -> None:
    """Take the place of Snakemake's terminal handler if `ppf run` asks. Its log file stays whole."""
    logger = logging.getLogger("snakemake.logging")
    asked = os.environ.get("PPF_RUN") and os.environ.get("PPF_QUIET")
    for handler in logger.handlers.copy() if asked and getattr(workflow, "is_main_process", False) else ():
        if handler.name == "DefaultStreamHandler":
            logger.removeHandler(handler)
            logger.addHandler(_Stages(workflow, plan, handler))


class _Stages(logging.Handler):
    """A stage is a file of rules. What is held back is shown after all if no run starts, or one fails unexplained."""

    def __init__(self, workflow: Any, plan: Plan, snakemakes: logging.Handler) -> None:
        super().__init__()
        self.workflow, self.plan, self.snakemakes, self.began = workflow, plan, snakemakes, time.monotonic()
        self.held: list[logging.LogRecord] = []
        self.stages: dict[int, str] = {}  # of the jobs that have started
        self.left: Counter[str] = Counter()
        self.failures: dict[str, bool] = {}  # and whether the log gave a cause
        self.bar: Any = None
        self.understood = True

    def _stage(self, rule: str) -> str:
        path = Path(self.workflow.get_rule(rule).snakefile)
        return path.stem.capitalize() if path.suffix == ".smk" else ""

    def _step(self, stage: str, text: str) -> None:
        if stage:
            _say(f"[{tqdm.format_interval(time.monotonic() - self.began)}] {stage}: {text}")

    def emit(self, record: Any) -> None:
        if self.understood:
            try:
                return self._show(record)
            except (AttributeError, LookupError, TypeError):  # a later Snakemake, which then speaks for itself
                self.understood, self.failures = False, {}
                self.close()
        self.snakemakes.handle(record)

    def _show(self, record: Any) -> None:
        event = getattr(getattr(record, "event", None), "name", None)
        if self.workflow.output_settings.dryrun:
            self.snakemakes.handle(record)
        elif event == "RUN_INFO":
            self.left.update(self._stage(job.rule.name) for job in self.workflow.dag.needrun_jobs())
            self.held, self.bar = [], tqdm(total=self.left.total(), unit=" jobs", leave=False, disable=None)
        elif event == "JOB_INFO":
            if (stage := self._stage(record.rule_name)) not in self.stages.values():
                self._step(stage, f"{self.left[stage]} to do")
            self.stages[record.jobid] = stage
            self.bar.set_description(record.rule_name.replace("_", " "))
        elif event == "JOB_FINISHED":
            self.bar.update()
            self.left[stage := self.stages[record.job_id]] -= 1
            self._step("" if self.left[stage] else stage, "done")
        elif event == "JOB_ERROR":
            self._explain(record)
        elif str(record.msg).startswith("Nothing to be done"):
            self.held = []
            _say("Nothing to be done: the results are up to date.")
            announce(self.plan)
        elif record.levelno == logging.WARNING:
            self.snakemakes.handle(record)
        elif self.bar is None or record.levelno > logging.WARNING:
            self.held.append(record)

    def _explain(self, record: Any) -> None:
        log = Path(record.log[0])
        text = log.read_text(encoding="utf-8", errors="replace") if log.exists() else ""
        found = re.search(r"^\S+ \S+ ERROR (.*)", text, re.MULTILINE | re.DOTALL)
        cause = found[1].strip() if found else record.rule_msg or "It was killed, or could not start."
        if (message := f"error in {record.rule_name}: {cause}\nIts log is {log}") not in self.failures:
            self.failures[message] = bool(found)
            _say(message)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
        while self.held and not (self.failures and all(self.failures.values())):
            self.snakemakes.handle(self.held.pop(0))
