"""What the workflow needs when another, its host, imports it with `module`."""

import difflib
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

import ppfcore
from ppfcore.errors import InputError, suggestion

CONFIG_KEYS = ("study", "results", "model", "mirror")
# By difflib's ratio: `reslts` and `Model` are this close to a key of ours, and `resources` and `study_id` are not.
_MISTYPED = 0.8
_COMPARED = (".py", ".smk", ".html", ".css", ".js", ".yaml", ".tsv", ".txt")


def read_config(config: Mapping[str, Any], is_hosted: bool) -> dict[str, Any]:
    """Our keys. A host may mix its own with them, or keep ours apart under `ppf`, where every key is checked."""
    if is_hosted and isinstance(config.get("ppf"), Mapping):
        return read_config(config["ppf"], is_hosted=False)
    for key in (str(key) for key in config if key not in CONFIG_KEYS):
        if not is_hosted:
            remedy = suggestion(key, CONFIG_KEYS) or "Put it in the study."
            raise InputError(f"The config has no key `{key}`.", remedy=remedy)
        for meant in difflib.get_close_matches(key.lower(), set(CONFIG_KEYS) - config.keys(), 1, _MISTYPED):
            print(f"warning: PPF does not read the config's `{key}`. Did you mean `{meant}`?", file=sys.stderr)
    if config.get("study") is None:
        raise InputError("The config names no study.", remedy="Add `study: FILE`.")
    # Snakemake does not read config.yaml for a module that is given a config.
    settings = {"results": "results"} | {key: config[key] for key in CONFIG_KEYS if config.get(key) is not None}
    for key, value in settings.items():
        if isinstance(value, Mapping) != (key == "model") or isinstance(value, list):
            kind = "`key: value` lines" if key == "model" else "a single value"
            remedy = "If that key is another workflow's, put PPF's keys under `ppf:`." if is_hosted else ""
            raise InputError(f"The config's `{key}` should be {kind}.", remedy=remedy)
    return settings


def require_same_code(fetch: Callable[[str], str]) -> None:
    """A URL names a version, but the installed code is what runs. `fetch` gives a copy of a file of that version."""
    for folder in (Path(ppfcore.__file__).parent, Path(__file__).parent):
        for installed in sorted(folder.rglob("*")):
            name = installed.relative_to(folder.parent)
            if (installed.suffix in _COMPARED or name.name == "Snakefile") and "_bundle" not in name.parts:
                try:
                    # Snakemake drops the last line's end from what it reads through git.
                    same = Path(fetch(name.as_posix())).read_bytes().rstrip() == installed.read_bytes().rstrip()
                except WorkflowError:
                    same = False
                if not same:
                    raise InputError(
                        f"The installed ppfcore is not the version that the Snakefile's URL names: {name} differs, "
                        "or could not be read there.",
                        remedy="Install that version, with `pip install --force-reinstall git+REPOSITORY@TAG`.",
                    )


def refuse_prefix(output: str, out: str) -> None:
    """Snakemake would move the rules' files, but not the paths that jobs are told of."""
    if not output.startswith(f"{out}/tracks/"):
        raise InputError("PPF cannot be imported with a `prefix`.", remedy="Set `results` in the module's config.")
