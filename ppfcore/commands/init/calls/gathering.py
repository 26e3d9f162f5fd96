"""From the files in some folders to each tumour's calls."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, islice, starmap
from pathlib import Path
from typing import Any

import numpy as np

from ppfcore.commands.init.calls.choosing import choose
from ppfcore.commands.init.calls.comparing import overlap
from ppfcore.commands.init.calls.grouping import group_by_tumour
from ppfcore.commands.init.calls.inspecting import LIKE_RNA, CallFile, Part, inspect, types_in
from ppfcore.commands.init.calls.naming import FILTERED, Aliases, NormalNames, candidates, give_names
from ppfcore.commands.init.calls.questions import roles_question
from ppfcore.commands.init.calls.ranking import path_words
from ppfcore.commands.init.calls.recording import fate_of, no_call_kept, record
from ppfcore.commands.init.findings import Request, Survey
from ppfcore.commands.init.sheet import NOT_IN_THE_SHEET, require_listed
from ppfcore.errors import InputError
from ppfcore.progress import Progress
from ppfcore.reading.text.names import is_placeholder, listed
from ppfcore.workers import Workers

# Characters of VCF records to read at first: in all, and at least and at most of each file.
_BUDGET, _LEAST, _MOST = 300_000_000, 150_000, 20_000_000
_FILES_FOR_A_PROCESS, _MOST_PROCESSES = 200, 8
_CALLS_TO_JUDGE, _MOST_PAIRS = 10, 5000


def _inspect_all(jobs: Sequence[tuple[Any, ...]]) -> Iterator[CallFile]:
    if (processes := min(len(jobs) // _FILES_FOR_A_PROCESS, os.cpu_count() or 1, _MOST_PROCESSES)) < 2:
        yield from starmap(inspect, jobs)
        return
    with Workers(inspect, processes) as pool:
        yield from (future.result() for future in list(starmap(pool.apply, jobs)))


class Gathering:
    def __init__(self, request: Request, places: Mapping[Path, tuple[str, ...]]) -> None:
        self.request, self.places, sheet = request, places, request.sheet
        self.listed = {
            path: sheet.calls[path.resolve()] for path in places if sheet.calls and path.resolve() in sheet.calls
        }
        self.files: dict[Path, CallFile] = {}
        self.normals: list[str] = []  # that any file of somatic calls has

    def _read(self, paths: Sequence[Path], most: float) -> None:
        jobs, rules, chromosomes = [], self.request.options, tuple(self.request.chromosomes)
        for path in paths:
            stated = self.request.sheet.normals.get(path.resolve(), []) if path in self.listed else []
            known = [name for name in self.files[path].columns if name in self.normals] if path in self.files else []
            options = replace(rules, samples=self.listed.get(path))
            jobs.append((path, self.places[path], chromosomes, options, stated, known, most))
        with Progress("file", len(jobs)) as bar:
            for done, file in enumerate(_inspect_all(jobs)):
                self.files[file.path] = file
                bar.update(done)

    def fill(self, found: Survey) -> list[Part]:
        """Return every part that was weighed, used or not."""
        self._read(list(self.places), most := min(max(_BUDGET / max(len(self.places), 1), _LEAST), _MOST))
        self.normals = sorted({name for file in self.files.values() if not file.unfit for name in file.normals})
        self._read([path for path, file in self.files.items() if file.unclear_roles and self.normals], most)
        groups = group_by_tumour(self._candidates(), notes := list[str]())
        # The starts of two files cannot show whether they are parts of a whole, or one is a part of the other.
        if doubtful := {part.file.path for group in groups for part in _doubtful(group)}:
            self._read(sorted(doubtful), np.inf)
            groups = group_by_tumour(self._candidates(), notes := [])
        choose(groups, self.request.prefer)
        parts = [part for group in groups for part in group]
        for part in (part for part in parts if not (part.left_out or len(part.passing))):
            part.left_out = no_call_kept(part.file)
        self._require_needed(parts)
        if all(part.left_out for part in parts):
            raise self._nothing_to_use()
        found.notes += notes
        record(found, list(self.files.values()), groups, list(self.request.chromosomes.values()))
        named = (self.files[path] for path in self.request.mutations if path in self.files)
        found.note(
            "These were named, but are not calls", (file.problem for file in named if file.problem and not file.damaged)
        )
        return parts

    def _candidates(self) -> list[Part]:
        parts, normals = list[Part](), set(self.normals)
        named = NormalNames(
            normals, (part.stated for file in self.files.values() if file.normals for part in file.parts)
        )
        for file in self.files.values():
            if file.listed and file.problem:
                raise roles_question([file]) if file.unclear_roles else InputError(file.problem)
            names = file.columns or [part.stated or "" for part in file.parts]
            if names and not (file.unfit or file.normals) and set(names) <= normals:
                file.unfit = f"it holds germline calls: {listed(names, 3)} is the normal of another file"
            if not (file.unfit or file.shows_somatic or any(names) or file.problem) and (
                normal := named.alone_in(file.path.name)
            ):
                file.unfit = f"it holds germline calls: it names no sample, and is named after the normal {normal}"
            for part in file.parts if len(file.parts) > 1 and not (file.listed or file.is_table) else ():
                part.left_out = "it is named like a sample of RNA" if LIKE_RNA.search(part.read_as) else ""
            if file.listed or not (file.unfit or file.problem):
                parts += [part for part in file.parts if len(part.passing) + len(part.failed) or len(file.parts) > 1]
        give_names(parts)
        self._obey_sheet(parts)
        return [part for part in parts if not part.left_out]

    def _obey_sheet(self, parts: Sequence[Part]) -> None:
        """A file that the sheet does not list follows the listed one that would have had its name."""
        renamed = defaultdict[str, set[str]](set)
        for path, names in self.listed.items():
            in_file = self.files[path].parts
            if len(in_file) > 1 or len(names) > 1:
                require_listed(names, [part.read_as for part in in_file], path)
            for part in in_file:
                if (name := names[0] if len(in_file) == 1 else part.read_as) in names:
                    renamed[part.name].add(name)
                    part.name, part.listed = name, True
                else:
                    part.left_out = NOT_IN_THE_SHEET
        for part in (part for part in parts if not part.listed and len(renamed.get(part.name, ())) == 1):
            [part.name] = renamed[part.name]

    def _require_needed(self, parts: Sequence[Part]) -> None:
        """A file that cannot be read stops the survey, unless others have all that it could hold."""
        if not (broken := [file for file in self.files.values() if file.damaged and not file.unfit]):
            return
        aliases, used, needed = Aliases(parts), defaultdict[str | None, list[Part]](list), []
        for part in (part for part in parts if not part.left_out):
            used[part.name].append(part)
        for file in broken:
            named = [name for name in file.columns if not (is_placeholder(name) or name.upper() == "NORMAL")]
            tumours = {aliases.tumour_in(name) for name in named if name not in self.normals}
            by_path = aliases.tumour_of(candidates(file)[0], file.path.name, file.folders[:-1])
            if not all(_has_all(used[name], file) for name in tumours or {by_path}):
                needed.append(file)
        if needed:
            unclear = [file for file in needed if file.unclear_roles]
            raise roles_question(unclear) if unclear else InputError(needed[0].problem)

    def _nothing_to_use(self) -> InputError:
        files, remedy = self.files.values(), "docs/inputs.md lists the formats."
        fates = [f"{file.path} is {fate_of(file)}" for file in files if file.parts or file.unfit]
        dropped = sum((file.dropped for file in files), Counter[str]())
        if 2 * (dropped["no_variant_read"] + dropped["not_in_genotype"]) > dropped.total():
            remedy = "The tumour's column has no variant read, so the tumour and the normal may be swapped."
        elif any(file.unfit for file in files):
            remedy = "To use a file all the same, list it under `calls` in a --sample-sheet, with its `tumour`."
        elif fates:
            remedy = "Check the files. To keep calls that fail FILTER, write the study with bare `ppf init`."
        problem = f"no file here holds calls to use. {' '.join((fates or [file.problem for file in files])[:3])}"
        return InputError(
            problem.strip(), remedy=remedy, path=next(iter([*self.request.mutations, *self.places]), None)
        )


def _doubtful(group: Sequence[Part]) -> list[Part]:
    """Those that were read in part, and have another of their caller that is neither like them nor plainly unlike."""
    doubtful = []
    for pair in islice(combinations(group, 2), _MOST_PAIRS):
        if (cut := [part for part in pair if part.file.reach is not None]) and pair[0].types & pair[1].types:
            found = overlap(*pair)
            if found.shared + min(found.unshared, found.others) < _CALLS_TO_JUDGE:
                doubtful += cut
    return doubtful


def _has_all(parts: Sequence[Part], unread: CallFile) -> bool:
    """Whether a tumour has one whole, filtered set of calls of every type that this file could hold."""
    words = path_words(unread.path, ())
    bases = [part for part in parts if "substitutions" in part.types]
    filtered = len(bases) == 1 and (
        bases[0].file.has_filters or not (unread.has_filters or words & FILTERED - {"somatic"})
    )
    return (
        filtered
        and not bases[0].file.never_filtered
        and ("indels" in types_in(parts) or not words & {"indel", "indels"})
    )
