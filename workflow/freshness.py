"""A job is redone when its record in the results differs from its recipe.

Snakemake's own memory is of the working folder and of time stamps, so it is told through an input that every job
has: a file that is written anew for stale jobs, and is `ancient` for the others.
"""

import os
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.exceptions import InputFunctionException
from snakemake.io import ancient

from ppfcore.storage import write_text
from ppfcore.study.downloads.cache import set_aside_replaced
from ppfcore.study.schema.keys import slug
from workflow.outdated import set_aside, unrecorded_results
from workflow.plan import Plan, plain_errors
from workflow.recipes import Recipe, Recipes, with_earlier
from workflow.records import RECORDS, digest_of, read_record
from workflow.starting import is_real_run, lock_results, start

_MILLISECOND = 10**6


class Freshness:
    def __init__(self, workflow: Any, plan: Plan, rules: Any, targets: list[str]) -> None:
        """Call this when all rules are defined. It gives each an input, `trigger`, and a parameter, `recipe`."""
        self.workflow, self.plan, self.out = workflow, plan, Path(plan.out)
        # `workflow.rules` would have only those of ours that a host uses. A host that includes us has its own here too.
        defined = [proxy.rule for proxy in rules._rules.values() if proxy is not rules.download]
        ours = [rule for rule in defined if rule.params.get("code") and str(rule.output[-1]).startswith(f"{plan.out}/")]
        self.recipes = Recipes(plan, ours, targets)
        self._stale: dict[Recipe, bool] = {}
        self._asked: list[Recipe] = []
        self._trigger = Path(".snakemake", slug("ppf-trigger", plan.out))
        for rule in self.recipes.rules:
            self._watch(rule)

    def _watch(self, rule: Any) -> None:
        @plain_errors()
        def trigger(wildcards: Any) -> Any:
            if self.recipes.is_reading:
                return []
            if self.workflow.is_main_process:
                self._prepare()
                self._asked.append(recipe := self.recipes.of_job(rule, dict(wildcards.items())))
                if self.is_stale(recipe):
                    return self._renewed_trigger
            return ancient(str(self._trigger))

        # Snakemake does not compare a parameter that takes `input` with the last run's.
        def recipe(wildcards: Any, input: Any) -> dict[str, Any] | None:
            if self.recipes.is_reading:
                return None
            return self.recipes.for_job(self.recipes.of_job(rule, dict(wildcards.items())))

        rule.set_input(trigger=trigger)
        rule.set_params(recipe=recipe)

    def targets(self, is_hosted: bool) -> Callable[[Any], list[str]]:
        """An input function for `all`. Snakemake calls no `onstart` of a module, so there this starts the run."""

        @plain_errors()
        def started(wildcards: Any) -> list[str]:
            self._prepare()
            if is_hosted and is_real_run(self.workflow):
                start(self.plan, self.lacking(self.recipes.in_study))
            return self.recipes.targets

        return started

    def is_stale(self, recipe: Recipe) -> bool:
        if recipe not in self._stale:
            self._stale[recipe] = any(map(self.is_stale, recipe.earlier)) or not self._matches_record(recipe)
        return self._stale[recipe]

    def lacking(self, recipes: Iterable[Recipe] = ()) -> set[Path]:
        """The files that are not there and that stale jobs need, of these jobs or of those that Snakemake plans."""
        stale = [recipe for recipe in recipes or self._asked if self.is_stale(recipe)]
        return {path for recipe in stale for path in recipe.files if not path.exists()}

    def _matches_record(self, recipe: Recipe) -> bool:
        record = read_record(recipe.record)
        if record.get("settings") != recipe.settings or (record["in_study"] and recipe not in self.recipes.in_study):
            return False
        # A download may have been deleted to free the space.
        inputs = zip(recipe.sources, record["inputs"], strict=False)
        same_inputs = all(digest_of(path, self.out) in (digest, None) for path, (_, digest) in inputs)
        return same_inputs and not self._foreign_outputs(recipe)

    def _foreign_outputs(self, recipe: Recipe) -> list[str]:
        """Those that are there, but not as the job left them."""
        made = read_record(recipe.record).get("outputs", {})
        there = [name for name in recipe.outputs if (self.out / name).exists()]
        return [name for name in there if name not in made or digest_of(self.out / name, self.out) != made[name]]

    @cached_property
    def _renewed_trigger(self) -> str:
        # Snakemake passes over a newer input whose checksum it knows.
        write_text(uuid.uuid4().hex, self._trigger)
        return str(self._trigger)

    def _prepare(self) -> None:
        """Bring the results folder in line with the study, once, before Snakemake looks at it."""
        if not self._trigger.exists():
            write_text("", self._trigger)
        is_read_only = self.out.exists() and not os.access(self.out, os.W_OK)
        if is_real_run(self.workflow) and not is_read_only and lock_results(self.plan):
            set_aside_replaced(self.plan.downloads.values())
            live = with_earlier([*self.recipes.in_study, *self._current_extras()])
            self._clear_all_but(live)
            self._order_times(live)
            self.workflow.iocache.clear()

    def _records(self) -> dict[Path, list[str]]:
        """Each record, with its outputs."""
        return {path: list(read_record(path).get("outputs", ())) for path in (self.out / RECORDS).glob("*.record")}

    def _current_extras(self) -> list[Recipe]:
        """The recorded jobs that are still right, whether or not a full run has them."""
        found = []
        for outputs in filter(None, self._records().values()):
            try:
                recipe = self.recipes.of_file(f"{self.plan.out}/{outputs[0]}")
            except InputFunctionException:  # the study has lost the keys that the rule reads
                continue
            if recipe and not self.is_stale(recipe):
                found.append(recipe)
        return found

    def _clear_all_but(self, live: Iterable[Recipe]) -> None:
        """Set aside what no live job makes, and what one would overwrite without having written it."""
        records, foreign = self._records(), {recipe: self._foreign_outputs(recipe) for recipe in live}
        found = {name for outputs in records.values() for name in outputs}
        if not (self.out / RECORDS).exists():
            found = unrecorded_results(self.plan, self.recipes.rules)
        unwanted = found - {name for recipe in live for name in recipe.outputs}
        set_aside(self.plan, unwanted.union(*foreign.values()))
        for record in records.keys() - {recipe.record for recipe, names in foreign.items() if not names}:
            record.unlink()
        (self.out / RECORDS).mkdir(exist_ok=True)

    def _order_times(self, live: Iterable[Recipe]) -> None:
        """Make the time stamps say what the records say. A copy or a wrong clock leaves them in any order."""
        newest: dict[Recipe, int] = {}
        latest = _modified(Path(self._renewed_trigger)) - _MILLISECOND
        for recipe in live:
            times = [_modified(path) for path in recipe.files if path.exists()]
            newest[recipe] = max([*times, *(newest[earlier] for earlier in recipe.earlier)], default=0)
            earliest = 0 if self.is_stale(recipe) else newest[recipe]
            for path in filter(Path.exists, (_stamped(self.out / name) for name in recipe.outputs)):
                stamp = min(max(_modified(path), earliest), latest)
                newest[recipe] = max(newest[recipe], stamp)
                if stamp != _modified(path):
                    with suppress(PermissionError):  # another user's file
                        os.utime(path, ns=(stamp, stamp))


def _stamped(path: Path) -> Path:
    """The file whose time Snakemake takes for this output's."""
    stamp = path / ".snakemake_timestamp"
    return stamp if stamp.exists() else path


def _modified(path: Path) -> int:
    return max(path.stat().st_mtime_ns, path.lstat().st_mtime_ns)
