"""What an installation costs, dependency by dependency, and which platforms would need a compiler.

    python -m benchmarks.install size FOLDER     installs this checkout into a new environment there
    python -m benchmarks.install wheels          asks pip for each platform's ready builds

Both need the package index.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
import tomllib
import zipfile
from importlib.metadata import distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
_GLIBC = ("2014", *(f"_2_{minor}" for minor in range(17, 29)))
# Each of these lacks a ready build somewhere. Any other shows as a failure.
_COMPILED = ("immutables", "pyBigWig>=0.3.24", "py2bit>=1.0.1", "ncls", "sorted_nearest")
PLATFORMS = {
    "Linux on x86-64": [f"manylinux{version}_x86_64" for version in _GLIBC],
    "Linux on ARM": [f"manylinux{version}_aarch64" for version in _GLIBC],
    "macOS on Apple silicon": ["macosx_14_0_arm64"],
    "macOS on Intel": ["macosx_14_0_x86_64"],
}


def dependencies() -> list[str]:
    return tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


def _names(requirements: list[str]) -> set[str]:
    wanted = map(Requirement, requirements)
    return {canonicalize_name(own.name) for own in wanted if not own.marker or own.marker.evaluate({"extra": ""})}


def size(folder: Path, *words: str) -> None:
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    began, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([folder / "bin/pip", "install", "--quiet", *words], check=True)
    seconds, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    found = list(distributions(path=list(map(str, folder.glob("lib/*/site-packages")))))
    needs = {str(canonicalize_name(own.name)): _names(own.requires or []) for own in found}
    megabytes = {
        name: sum(Path(file.locate()).stat().st_size for file in own.files or ()) / 1e6
        for name, own in zip(needs, found, strict=True)
    }

    def closure(names: set[str]) -> set[str]:
        reached = names.union(*(needs[name] for name in names))
        return names if reached == names else closure(reached)

    direct = needs["ppfcore"]
    used = sum(after[:2]) - sum(before[:2])
    print(f"{sum(megabytes.values()):.0f} MB in {len(found)} packages; {seconds:.0f} s, {used:.0f} processor seconds")
    print("MB of each dependency with the packages that only it brings:")
    brought = {name: closure({name}) - closure(direct - {name}) | {name} for name in direct}
    for total, name in sorted(((sum(map(megabytes.__getitem__, own)), name) for name, own in brought.items()))[::-1]:
        print(f"  {name:16}{total:6.1f}")


def wheels() -> None:
    """pip resolves the whole installation, with an empty package standing in for each that has no ready build."""
    with tempfile.TemporaryDirectory() as folder:
        pip = [sys.executable, "-m", "pip", "--quiet"]
        # This one comes only as source, but is plain Python.
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, "connection_pool"], check=True)
        for platform, tags in PLATFORMS.items():
            for python in PYTHONS:
                download = [*pip, "download", "--only-binary=:all:", "--dest", folder, f"--python-version={python}"]
                download += [f"--platform={tag}" for tag in tags]
                lacking = [own for own in _COMPILED if _fails([*download, "--no-deps", own])]
                with tempfile.TemporaryDirectory() as stand_ins:
                    for own in lacking:
                        _write_empty_wheel(Requirement(own).name, Path(stand_ins))
                    links = [f"--find-links={place}" for place in (folder, stand_ins)]
                    rest = "FAILS" if _fails([*download, *links, *dependencies()]) else "resolves"
                    for empty in Path(stand_ins).iterdir():
                        Path(folder, empty.name).unlink(missing_ok=True)
                print(
                    f"{platform}, Python {python}: compiles {', '.join(lacking) or 'nothing'}; the rest {rest}",
                    flush=True,
                )


def _fails(command: list[str]) -> bool:
    return bool(subprocess.run(command, capture_output=True).returncode)


def _write_empty_wheel(name: str, folder: Path) -> None:
    with zipfile.ZipFile(folder / f"{name}-99-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{name}-99.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 99\n")
        wheel.writestr(f"{name}-99.dist-info/WHEEL", "Wheel-Version: 1.0\nTag: py3-none-any\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("size", "wheels"))
    parser.add_argument("folder", nargs="?", type=Path, default=Path("ppf-env"))
    parser.add_argument("--no-compile", action="store_true", help="passed to pip")
    parser.add_argument("--source", default=str(ROOT), help="a wheel or a git URL, in place of this checkout")
    options = parser.parse_args()
    if options.what == "wheels":
        wheels()
    else:
        size(options.folder, options.source, *["--no-compile"] * options.no_compile)


if __name__ == "__main__":
    main()
