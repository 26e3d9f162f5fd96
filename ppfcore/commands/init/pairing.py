"""Whose segments are whose, and which of a tumour's to use."""

import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.commands.init.assembly import Witness
from ppfcore.commands.init.calls.inspecting import words_of
from ppfcore.commands.init.calls.naming import Aliases
from ppfcore.commands.init.calls.questions import prefer_flags
from ppfcore.commands.init.calls.ranking import BY_THE_SHEET, path_words, preference
from ppfcore.commands.init.calls.recording import NOT_CALLS
from ppfcore.commands.init.findings import Request, Survey
from ppfcore.commands.init.sheet import require_listed, sheet_lines
from ppfcore.errors import InputError, InputWarning
from ppfcore.progress import Progress
from ppfcore.reading.copy_number.layouts import NEED_COPIES
from ppfcore.reading.copy_number.segments import read_segments
from ppfcore.reading.text.names import listed
from ppfcore.reading.text.tables import BadRow
from ppfcore.reading.variants.callers import STRUCTURAL
from ppfcore.reading.variants.kinds import unfit_by_name
from ppfcore.reading.variants.vcf_header import Header, is_vcf

_LIKE_SEGMENTS = re.compile(r"seg|cn[vas]|copy", re.IGNORECASE)
_SMALL_OR_BREAKEND = re.compile(r"[ACGTN,]+|.*[][].*", re.IGNORECASE)


@dataclass(eq=False)
class Solution:
    """One sample's segments in one file."""

    path: Path
    folders: tuple[str, ...]
    witness: Witness
    read_as: str
    alone: bool  # in its file
    spans: np.ndarray  # rows of chromosome, start, end and copies, in order
    draft: str
    unnamed: bool
    name: str = ""
    listed: bool = False
    left_out: str = ""

    @property
    def labels(self) -> set[str]:
        return path_words(self.path, self.folders)


def survey_segments(
    request: Request, places: Mapping[Path, tuple[str, ...]], aliases: Aliases, found: Survey
) -> set[str]:
    """Enter the segments in the survey. Return the words that --prefer could have meant."""
    by_file, problems, tumours = dict[Path, list[Solution]](), list[str](), dict.fromkeys(found.names)
    normals = [*(request.options.normal_samples or ()), *found.guessed_normals] or None
    with warnings.catch_warnings(action="ignore", category=InputWarning), Progress("file", len(places)) as bar:
        for done, (path, folders) in enumerate(places.items()):
            names = request.sheet.segments.get(path.resolve(), []) if request.sheet.segments else []
            try:
                if path not in found.mutations:
                    by_file[path] = _solutions_in(path, folders, request, normals, bool(names))
            except (InputError, OSError) as error:
                if names or (path in request.copy_number and isinstance(error, BadRow)):
                    raise
                problems.append(str(error))
                if isinstance(error, BadRow):
                    found.notes.append(f"These segments cannot be read: {error}")
                if found.fates.get(path, NOT_CALLS) == NOT_CALLS:
                    found.fates[path] = _fate_of_other(path, error, path in request.copy_number, path in found.fates)
            if names:
                _obey_sheet(by_file.get(path, []), names, tumours, path)
            bar.update(done)
    place, solutions = (
        next(iter([*request.copy_number, *places])),
        [one for in_file in by_file.values() for one in in_file],
    )
    if not solutions:
        problem = f"no file here holds copy-number segments. {next(iter(problems), '')}"
        raise InputError(problem.strip(), remedy="docs/inputs.md lists the formats.", path=place)
    _pair(solutions, tumours, aliases, request.prefer)
    _require_usable(solutions, tumours, aliases, place)
    for path, in_file in by_file.items():
        found.fates[path] = f"left out, since {in_file[0].left_out}."
        if used := [one for one in in_file if not one.left_out]:
            found.copy_number[path] = None if used[0].name == used[0].read_as else used[0].name
            found.fates[path] = f"used for {listed(one.name for one in used)} (segments)."
            found.witnesses[path] = used[0].witness
            found.paired |= {one.name for one in used}
    found.note(
        "These segments are paired by the likeness of names, so check them",
        (
            f"{solution.path.name} with {solution.name}"
            for solution in solutions
            if solution.name != solution.read_as and not (solution.listed or solution.left_out)
        ),
    )
    found.note(
        "These segments pair with no tumour of the calls, and are not used",
        (
            f"{solution.read_as} ({solution.path.name})"
            for solution in solutions
            if not (solution.name or aliases.is_normal(solution.read_as))
        ),
    )
    found.note("These tumours have no segments, and get two copies everywhere", sorted(tumours.keys() - found.paired))
    return {word for solution in solutions for word in solution.labels}


def _fate_of_other(path: Path, error: Exception, named: bool, nor_calls: bool) -> str:
    """The reader's whole complaint is given only for a file that was probably meant to be read."""
    if named or isinstance(error, BadRow) or NEED_COPIES in str(error) or _LIKE_SEGMENTS.search(path.name):
        return f"left out: {str(error).removeprefix(str(path)).lstrip(':, ')}"
    return f"left out: not a file of {'calls or ' if nor_calls else ''}segments."


def _obey_sheet(solutions: Sequence[Solution], names: Sequence[str], tumours: Collection[str], path: Path) -> None:
    if len(solutions) != 1 or len(names) > 1:
        require_listed(names, [solution.read_as for solution in solutions], path)
    if strangers := [name for name in names if name not in tumours]:
        problem = f"the sample sheet lists this for {strangers[0]}, which has no calls."
        raise InputError(problem, remedy=f"The tumours are {listed(tumours)}.", path=path)
    for solution in solutions:
        if (name := names[0] if solution.alone else solution.read_as) in names:
            solution.name, solution.listed = name, True


def _solutions_in(
    path: Path, folders: tuple[str, ...], request: Request, normals: Sequence[str] | None, vouched: bool
) -> list[Solution]:
    if not vouched and is_vcf(path):
        header = Header.read(path)
        if header.caller and header.caller.writes == STRUCTURAL:
            raise InputError(f"it holds structural variants: it is from {header.caller.name}.", path=path)
        if all(_SMALL_OR_BREAKEND.fullmatch(fields[4]) for fields in header.records):
            raise InputError("it holds no segments.", path=path)
    witness = Witness.of(request.chromosomes)
    table = read_segments(
        path, witness, named=request.segment_columns, zero_based=request.zero_based, normal_samples=normals
    )
    codes, samples = pd.factorize(table["sample"])
    spans = np.column_stack([table[name].to_numpy(float) for name in ("chromosome", "start", "end", "copies")])
    order = np.lexsort((spans[:, 1], spans[:, 0], codes))
    each = np.split(spans[order], np.cumsum(np.bincount(codes))[:-1])
    about = table["draft"].iloc[0], bool(table["unnamed"].iloc[0])
    return [
        Solution(path, folders, witness, name, len(samples) == 1, rows, *about)
        for name, rows in zip(samples, each, strict=True)
    ]


def _overlaps(rows: np.ndarray) -> bool:
    """By more than the end base that neighbours may share."""
    return bool(((rows[1:, 0] == rows[:-1, 0]) & (rows[:-1, 2] - rows[1:, 1] > 1)).any())


def _is_copy(first: np.ndarray, second: np.ndarray) -> bool:
    """A caller's table and its VCF can differ by a base."""
    return first.shape == second.shape and np.allclose(first, second, 0, [0, 1, 1, 0.01], equal_nan=True)


def _pair(solutions: Sequence[Solution], tumours: Collection[str], aliases: Aliases, prefer: Sequence[str]) -> None:
    """Give each solution its tumour's name and, unless it is used, its reason."""
    by_tumour = defaultdict[str, list[Solution]](list)
    for solution in solutions:
        if not (solution.listed or solution.left_out):
            solution.name = solution.read_as if solution.read_as in tumours else _partner(solution, aliases)
            if solution.unnamed and len(solutions) == len(tumours) == 1:
                [solution.name] = tumours
            if not solution.name:
                whose = "are a normal's" if aliases.is_normal(solution.read_as) else "pair with no tumour of the calls"
                solution.left_out = f"its segments, of {solution.read_as}, {whose}"
            elif unfit_by_name(solution.path.name):
                solution.left_out = "its name says that it is germline"
        if not solution.left_out:
            by_tumour[solution.name].append(solution)
    if choices := [rivals for group in by_tumour.values() if (rivals := _choose_among(group, prefer))]:
        files = listed((str(solution.path) for solution in choices[0]), 6)
        alike = f" Other tumours with several: {len(choices) - 1:,}." if len(choices) > 1 else ""
        folders = (word for solution in choices[0] for name in reversed(solution.folders) for word in words_of(name))
        flags = prefer_flags([solution.labels for solution in choices[0]], folders)
        lines = sheet_lines(("tumour", "segments"), ((rivals[0].name, rivals[0].path) for rivals in choices))
        remedy = f"{f'Add {flags}. Or for' if flags else 'For'} the first, {lines}"
        raise InputError(
            f"{choices[0][0].name} has several sets of segments, so the choice is yours: {files}.{alike}", remedy=remedy
        )


def _partner(solution: Solution, aliases: Aliases) -> str:
    if not solution.alone or aliases.is_normal(solution.read_as):
        return ""
    return aliases.tumour_of(solution.read_as, solution.path.name, solution.folders) or ""


def _choose_among(solutions: Sequence[Solution], prefer: Sequence[str]) -> list[Solution]:
    """Return those that are still rivals, if any."""

    def rank(solution: Solution) -> tuple[bool, int, bool, bool]:
        return not solution.listed, preference(solution.labels, prefer), bool(solution.draft), _overlaps(solution.spans)

    kept: list[Solution] = []
    undecided = []
    for solution in sorted(
        solutions, key=lambda solution: (rank(solution), solution.alone, len(solution.path.name), str(solution.path))
    ):
        rival = next(
            (other for other in kept if other.listed or np.isin(solution.spans[:, 0], other.spans[:, 0]).any()), None
        )
        if solution.listed or rival is None:
            kept.append(solution)
        elif rank(rival) != rank(solution):
            reasons = (
                BY_THE_SHEET,
                f"--prefer chooses {rival.path}",
                f"it holds {solution.draft}",
                "its own rows overlap",
            )
            solution.left_out = next(
                why for why, *ranks in zip(reasons, rank(solution), rank(rival), strict=True) if ranks[0] != ranks[1]
            )
        elif _is_copy(solution.spans, rival.spans):
            solution.left_out = f"it is a copy of {rival.path}"
        else:
            undecided.append(solution)
    return [*kept, *undecided] if undecided else []


def _require_usable(
    solutions: Sequence[Solution], tumours: Mapping[str, object], aliases: Aliases, place: Path
) -> None:
    used = {solution.path for solution in solutions if not solution.left_out}
    for solution in solutions:
        if solution.path in used and solution.read_as in tumours and solution.left_out:
            problem = f"this is used for other tumours, but not for {solution.name}: {solution.left_out}."
            remedy = "Give a copy without that tumour's rows, or leave out its other file."
            raise InputError(problem, remedy=remedy, path=solution.path)
        if not solution.left_out and _overlaps(solution.spans):
            problem = f"the segments of {solution.read_as} overlap, so these may be genes, or several solutions."
            raise InputError(problem, remedy="Give one solution for each tumour.", path=solution.path)
    if not used:
        strays = listed((f"{solution.read_as} ({solution.path.name})" for solution in solutions), 3)
        problem = f"none of these segments ({strays}) pairs with a tumour of the calls ({listed(tumours, 3)})."
        if known := next(
            (solution for solution in solutions if not solution.alone and aliases.tumour_in(solution.read_as)), None
        ):
            remedy = (
                f"{known.read_as} is {aliases.tumour_in(known.read_as)}, by another identifier such as "
                "Tumor_Sample_UUID. Give each tumour's segments a file of their own, or the names that the calls use."
            )
        else:
            rows = zip(tumours, (solution.path for solution in solutions), strict=False)
            remedy = f"Leave out --copy-number. Or put the pairs right, {sheet_lines(('tumour', 'segments'), rows)}"
        raise InputError(problem, remedy=remedy, path=place)
