"""Results that are not those of the study are moved out of its folder. Nothing is deleted."""

import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake.io import regex_from_filepattern

from workflow.plan import EXTRA_TABLES, Plan, paths

# The wildcards that hold a study's own names, with their constraints.
_NAMES = re.compile(r"\{(analysis|cohort|matrix|grid|track|name),[^}]*\}")


def unrecorded_results(plan: Plan, rules: Iterable[Any]) -> set[str]:
    """The files that the rules could have made for any study, in a folder from before results had records."""
    outputs = [_NAMES.sub(r"{\1,[^/]+}", str(output)) for rule in rules for output in rule.output]
    outputs += [f"{plan.out}/analyses/{{analysis,[^/]+}}/{{stage,map|posterior}}/{name}" for name in EXTRA_TABLES]
    patterns = [re.compile(regex_from_filepattern(output)) for output in outputs]
    names = (str(path.relative_to(plan.out)) for path in Path(plan.out).rglob("*"))
    return {name for name in names if any(pattern.match(f"{plan.out}/{name}") for pattern in patterns)}


def set_aside(plan: Plan, names: Iterable[str]) -> None:
    """Move these results to a new folder beside the study's, unless the study reads them."""
    out, read = Path(plan.out), {Path(path).resolve() for path in paths(plan.study) if not plan.is_demo}
    moving = [name for name in sorted(names) if (out / name).exists() and (out / name).resolve() not in read]
    if not moving:
        return
    (outdated := Path(f"{out}.outdated")).mkdir(exist_ok=True)
    folder = outdated / Path(tempfile.mkdtemp(prefix=time.strftime("%Y-%m-%d_%H%M%S_"), dir=outdated)).name
    shutil.copymode(outdated, folder)
    for name in moving:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(out / name, folder / name)
        with suppress(OSError):  # at the first folder that is not empty
            for parent in Path(name).parents[:-1]:
                (out / parent).rmdir()
    print(
        f"Moved to {folder}: {len(moving)} of the results, such as {moving[0]}. "
        "The study no longer makes them, or they are not as a job recorded them.",
        file=sys.stderr,
    )
