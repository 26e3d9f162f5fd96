"""Write the pinned lists from the environment that runs this: `python envs/pin.py`."""

import tomllib
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

FOLDER = Path(__file__).parent


def pins(requirements: list[str]) -> list[str]:
    """These requirements and all that they need, at their installed versions."""
    found, waiting = {}, [Requirement(text) for text in requirements]
    while waiting:
        wanted = waiting.pop()
        if (key := (canonicalize_name(wanted.name), *wanted.extras)) not in found:
            installed = distribution(wanted.name)
            found[key] = f"{key[0]}=={installed.version}"
            for needed in map(Requirement, installed.requires or ()):
                if not needed.marker or any(needed.marker.evaluate({"extra": extra}) for extra in ("", *wanted.extras)):
                    waiting.append(needed)
    return sorted(set(found.values()))


def main() -> None:
    project = tomllib.loads((FOLDER.parent / "pyproject.toml").read_text())["project"]
    extras = [requirement for extra in project["optional-dependencies"].values() for requirement in extra]
    header = "# Written by envs/pin.py.\n"
    (FOLDER / "requirements.txt").write_text(
        header + "".join(f"{pin}\n" for pin in pins(project["dependencies"] + extras))
    )
    # No `nodefaults`: conda 26.7 asks for a channel of that name, which fails behind a mirror.
    conda = "name: ppf\nchannels: [conda-forge]\ndependencies:\n  - python=3.11\n  - pip\n  - pip:\n"
    (FOLDER / "environment.yaml").write_text(
        header + conda + "".join(f"      - {pin}\n" for pin in pins(project["dependencies"]))
    )


if __name__ == "__main__":
    main()
