"""What each job is made from, in terms that do not depend on where the study, its files or its results lie."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ppfcore.study.schema.keys import slug
from workflow.plan import Plan, paths
from workflow.records import RECORDS

# Parameters that say where to work, and change no result.
_PLACES = ("scratch", "cache")


@dataclass(frozen=True, eq=False)
class Recipe:
    record: Path
    settings: str  # a hash of the parameters, the code among them, and of the names of the inputs and outputs
    files: list[Path]  # the inputs that no job makes, and downloads
    earlier: list["Recipe"]  # those that make the other inputs
    outputs: list[str]  # from the results folder

    @property
    def sources(self) -> list[Path]:
        """The files to hash. An earlier job's record stands for all that it wrote, of which a rule may name a part."""
        return [*self.files, *(recipe.record for recipe in self.earlier)]


class Recipes:
    """Read from the rules themselves, so that there is no second list of what a job depends on."""

    def __init__(self, plan: Plan, rules: list[Any], targets: list[str]) -> None:
        self.plan, self.rules, self.targets = plan, rules, targets
        self.study_files = set(paths(plan.study))
        self.is_reading = False  # a rule's own functions are being called from here
        self._known: dict[str, Recipe] = {}

    def of_job(self, rule: Any, wildcards: Mapping[str, str]) -> Recipe:
        output = rule.expand_output(wildcards)[0]
        if (first := str(output[0])) not in self._known:
            self.is_reading = True
            try:
                inputs = rule.expand_input(wildcards)[0]
                params = rule.expand_params(wildcards, inputs, output, None)[0]
            finally:
                self.is_reading = False
            makers = {path: self.of_file(path) for path in map(str, inputs)}
            outputs = [os.path.relpath(path, self.plan.out) for path in output]
            settings = {name: value for name, value in params.items() if name not in _PLACES}
            # By number too, since files in different folders may share a name.
            numbers = {path: number for number, path in enumerate(makers)}
            described = self._without_places([settings, list(map(str, inputs)), outputs], numbers)
            self._known[first] = Recipe(
                record=Path(self.plan.out, RECORDS, f"{slug(outputs[0])}.record"),
                settings=hashlib.sha256(repr(described).encode()).hexdigest(),
                files=[Path(path) for path, maker in makers.items() if maker is None],
                earlier=list(dict.fromkeys(filter(None, makers.values()))),
                outputs=outputs,
            )
        return self._known[first]

    def of_file(self, path: str) -> Recipe | None:
        """That of the job which makes this file, if any does."""
        if path in self.study_files and not self.plan.is_demo:
            return None
        rule = next((rule for rule in self.rules if rule.is_producer(path)), None)
        return self.of_job(rule, rule.get_wildcards(path)) if rule else None

    @cached_property
    def in_study(self) -> dict[Recipe, None]:
        """Those of a full run. Other files are made only when they are asked for by name."""
        return with_earlier(filter(None, map(self.of_file, self.targets)))

    def for_job(self, recipe: Recipe) -> dict[str, Any]:
        """What `recording` takes."""
        return {
            "out": self.plan.out,
            "record": str(recipe.record),
            "settings": recipe.settings,
            "in_study": recipe in self.in_study,
            "sources": list(map(str, recipe.sources)),
            "outputs": recipe.outputs,
        }

    def _without_places(self, value: Any, numbers: Mapping[str, int]) -> Any:
        if isinstance(value, Mapping):
            return {key: self._without_places(item, numbers) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._without_places(item, numbers) for item in value]
        if not isinstance(value, str):
            return value
        if value in self.study_files:
            return Path(value).name, numbers.get(value)
        if value.startswith("{"):
            with suppress(ValueError):
                return self._without_places(json.loads(value), numbers)
        return value.removeprefix(f"{self.plan.out}/")


def with_earlier(recipes: Iterable[Recipe]) -> dict[Recipe, None]:
    """These and all that they need, each after those that it needs."""
    ordered: dict[Recipe, None] = {}

    def add(recipe: Recipe) -> None:
        if recipe not in ordered:
            for earlier in recipe.earlier:
                add(earlier)
            ordered[recipe] = None

    for recipe in recipes:
        add(recipe)
    return ordered
