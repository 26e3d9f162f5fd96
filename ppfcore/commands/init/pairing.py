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
                found.notes += [f"These segments cannot be read: {error}"] * isinstance(error, BadRow)
                if found.fates.get(path, NOT_CALLS) == NOT_CALLS:
                    found.fates[path] = _fate_of_other(path, error, path in request.copy_number, path in found.fates)
            if names:
                _obey_sheet(by_file.get(path, []), names, tumours, path)
            bar.update(done)
    place, solutions = next(iter([*request.copy_number, *places])), [one for own in by_file.values() for one in own]
    if not solutions:
        problem = f"no file here holds copy-number segments. {next(iter(problems), '')}"
        raise InputError(problem.strip(), remedy="docs/inputs.md lists the formats.", path=place)
    _pair(solutions, tumours, aliases, request.prefer)
    _require_usable(solutions, tumours, aliases, place)
    for path, own in by_file.items():
        found.fates[path] = f"left out, since {own[0].left_out}."
        if used := [one for one in own if not one.left_out]:
            found.copy_number[path] = None if used[0].name == used[0].read_as else used[0].name
            found.fates[path] = f"used for {listed(one.name for one in used)} (segments)."
            found.witnesses[path] = used[0].witness
            found.paired |= {one.name for one in used}
    found.note(
        "These segments are paired by the likeness of names, so check them",
        (
            f"{own.path.name} with {own.name}"
            for own in solutions
            if own.name != own.read_as and not (own.listed or own.left_out)
        ),
    )
    found.note(
        "These segments pair with no tumour of the calls, and are not used",
        (f"{own.read_as} ({own.path.name})" for own in solutions if not (own.name or aliases.is_normal(own.read_as))),
    )
    found.note("These tumours have no segments, and get two copies everywhere", sorted(tumours.keys() - found.paired))
    return {word for own in solutions for word in own.labels}


def _fate_of_other(path: Path, error: Exception, named: bool, nor_calls: bool) -> str:
    """The reader's whole complaint is given only for a file that was probably meant to be read."""
    if named or isinstance(error, BadRow) or NEED_COPIES in str(error) or _LIKE_SEGMENTS.search(path.name):
        return f"left out: {str(error).removeprefix(str(path)).lstrip(':, ')}"
    return f"left out: not a file of {'calls or ' * nor_calls}segments."


def _obey_sheet(solutions: Sequence[Solution], names: Sequence[str], tumours: Collection[str], path: Path) -> None:
    if len(solutions) != 1 or len(names) > 1:
        require_listed(names, [own.read_as for own in solutions], path)
    if strangers := [name for name in names if name not in tumours]:
        problem = f"the sample sheet lists this for {strangers[0]}, which has no calls."
        raise InputError(problem, remedy=f"The tumours are {listed(tumours)}.", path=path)
    for own in solutions:
        if (name := names[0] if own.alone else own.read_as) in names:
            own.name, own.listed = name, True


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
        Solution(path, folders, witness, name, len(samples) == 1, own, *about)
        for name, own in zip(samples, each, strict=True)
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
    for own in solutions:
        if not (own.listed or own.left_out):
            own.name = own.read_as if own.read_as in tumours else _partner(own, aliases)
            if own.unnamed and len(solutions) == len(tumours) == 1:
                [own.name] = tumours
            if not own.name:
                whose = "are a normal's" if aliases.is_normal(own.read_as) else "pair with no tumour of the calls"
                own.left_out = f"its segments, of {own.read_as}, {whose}"
            elif unfit_by_name(own.path.name):
                own.left_out = "its name says that it is germline"
        if not own.left_out:
            by_tumour[own.name].append(own)
    if choices := [rivals for own in by_tumour.values() if (rivals := _choose_among(own, prefer))]:
        files = listed((str(own.path) for own in choices[0]), 6)
        alike = f" Other tumours with several: {len(choices) - 1:,}." * (len(choices) > 1)
        folders = (word for own in choices[0] for name in reversed(own.folders) for word in words_of(name))
        flags = prefer_flags([own.labels for own in choices[0]], folders)
        lines = sheet_lines(("tumour", "segments"), ((own[0].name, own[0].path) for own in choices))
        remedy = f"{f'Add {flags}. Or for' if flags else 'For'} the first, {lines}"
        raise InputError(
            f"{choices[0][0].name} has several sets of segments, so the choice is yours: {files}.{alike}", remedy=remedy
        )


def _partner(own: Solution, aliases: Aliases) -> str:
    if not own.alone or aliases.is_normal(own.read_as):
        return ""
    return aliases.tumour_of(own.read_as, own.path.name, own.folders) or ""


def _choose_among(solutions: Sequence[Solution], prefer: Sequence[str]) -> list[Solution]:
    """Return those that are still rivals, if any."""

    def rank(own: Solution) -> tuple[bool, int, bool, bool]:
        return not own.listed, preference(own.labels, prefer), bool(own.draft), _overlaps(own.spans)

    kept: list[Solution] = []
    undecided = []
    for own in sorted(solutions, key=lambda own: (rank(own), own.alone, len(own.path.name), str(own.path))):
        rival = next(
            (other for other in kept if other.listed or np.isin(own.spans[:, 0], other.spans[:, 0]).any()), None
        )
        if own.listed or rival is None:
            kept.append(own)
        elif rank(rival) != rank(own):
            reasons = BY_THE_SHEET, f"--prefer chooses {rival.path}", f"it holds {own.draft}", "its own rows overlap"
            own.left_out = next(
                why for why, *ranks in zip(reasons, rank(own), rank(rival), strict=True) if ranks[0] != ranks[1]
            )
        elif _is_copy(own.spans, rival.spans):
            own.left_out = f"it is a copy of {rival.path}"
        else:
            undecided.append(own)
    return [*kept, *undecided] if undecided else []


def _require_usable(
    solutions: Sequence[Solution], tumours: Mapping[str, object], aliases: Aliases, place: Path
) -> None:
    used = {own.path for own in solutions if not own.left_out}
    for own in solutions:
        if own.path in used and own.read_as in tumours and own.left_out:
            problem = f"this is used for other tumours, but not for {own.name}: {own.left_out}."
            remedy = "Give a copy without that tumour's rows, or leave out its other file."
            raise InputError(problem, remedy=remedy, path=own.path)
        if not own.left_out and _overlaps(own.spans):
            problem = f"the segments of {own.read_as} overlap, so these may be genes, or several solutions."
            raise InputError(problem, remedy="Give one solution for each tumour.", path=own.path)
    if not used:
        strays = listed((f"{own.read_as} ({own.path.name})" for own in solutions), 3)
        problem = f"none of these segments ({strays}) pairs with a tumour of the calls ({listed(tumours, 3)})."
        if known := next((own for own in solutions if not own.alone and aliases.tumour_in(own.read_as)), None):
            remedy = (
                f"{known.read_as} is {aliases.tumour_in(known.read_as)}, by another identifier such as "
                "Tumor_Sample_UUID. Give each tumour's segments a file of their own, or the names that the calls use."
            )
        else:
            rows = zip(tumours, (own.path for own in solutions), strict=False)
            remedy = f"Leave out --copy-number. Or put the pairs right, {sheet_lines(('tumour', 'segments'), rows)}"
        raise InputError(problem, remedy=remedy, path=place)
