"""Each job depends on the code that it can run. Snakemake itself sees only a rule's script."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import ppfcore

_PACKAGES = {"ppfcore": Path(ppfcore.__file__).parent, "workflow": Path(__file__).parent}


def _running(node: ast.AST) -> Iterator[ast.AST]:
    """Every statement that can run, inside functions too."""
    yield node
    for_types = isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"
    for block in ("orelse",) if for_types else ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, block, ()):
            yield from _running(child)


@cache
def _needs(path: Path) -> set[Path]:
    """The modules that this one imports and, if it uses `__file__`, the data beside it and in folders of data."""
    source, found = path.read_bytes() if path.suffix == ".py" else b"", set[Path]()
    if b"__file__" in source:
        # A package's folders that hold no code are its data.
        inner = [folder for folder in path.parent.glob("[!._]*/") if not any(folder.rglob("*.py"))]
        folders = [path.parent, *inner] if path.name == "__init__.py" else [path.parent]
        beside = (file for folder in folders for file in folder.glob("[!.]*.*") if file.is_file())
        found |= {other for other in beside if other.suffix not in (".py", ".pyi", ".md")}
    for node in _running(ast.parse(source)):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            found |= _files_of(f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name)
    return found


@cache
def _files_of(name: str) -> set[Path]:
    """What importing this dotted name can run."""
    package, *parts = name.split(".")
    if not (folder := _PACKAGES.get(package)):
        return set()
    # The public names are loaded on demand, so whoever uses one may run anything.
    if package == "ppfcore" and (not parts or parts[0] in dir(ppfcore)):
        return set(folder.rglob("*.py"))
    places = [folder.joinpath(*parts[:depth]) for depth in range(len(parts) + 1)]
    return {file for place in places for file in (place / "__init__.py", place.with_suffix(".py")) if file.is_file()}


def code_of(script: Path) -> set[Path]:
    reached, waiting = set[Path](), {script}
    while waiting:
        reached |= waiting
        waiting = set().union(*map(_needs, waiting)) - reached
    return reached


def code_digest(script: str) -> str:
    """A parameter for the rule that runs this script. When it changes, Snakemake redoes the rule's jobs."""
    [path] = _PACKAGES["workflow"].glob(f"**/scripts/{script}.py")
    return hashlib.sha256(b"".join(sorted(map(_digest, code_of(path))))).hexdigest()[:16]


@cache
def _digest(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).digest()
