"""Enter the chosen calls in the survey: how a study must list them, their number, and what the user should know."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from ppfcore.cohort.exomes import describe_exome_signs
from ppfcore.commands.init.calls.comparing import complement, overlap, unrelated
from ppfcore.commands.init.calls.inspecting import CallFile, Part, count_types, is_indel, types_in
from ppfcore.commands.init.calls.ranking import is_report
from ppfcore.commands.init.findings import Survey
from ppfcore.errors import InputError
from ppfcore.reading.text.lines import sample_from_file_name
from ppfcore.reading.text.names import listed
from ppfcore.reading.variants.mutations import NEVER_FILTERED, PARTLY_FLAGGED

NOT_CALLS = "left out: not a file of calls."
_MOST_TO_COMPARE = 20


def fate_of(file: CallFile) -> str:
    used = [part for part in file.parts if part.name and not part.left_out]
    left = [part for part in file.parts if part.left_out]
    if used:
        what = " and ".join(sorted(types_in(used), reverse=True)) + (f", by {file.caller.name}" if file.caller else "")
        others = f"; not for {listed((f'{part.read_as} ({part.left_out})' for part in left), 3)}" if left else ""
        return f"used for {listed(part.name for part in used)} ({what}){others}."
    if left or file.unfit:
        return f"left out, since {left[0].left_out if left else file.unfit}."
    if file.problem:
        return f"left out, since it cannot be read. {file.problem}" if file.damaged else NOT_CALLS
    return f"left out, since {no_call_kept(file)}."


def no_call_kept(file: CallFile) -> str:
    reasons = ", ".join(f"{reason} {count:,}" for reason, count in file.dropped.most_common(3))
    return f"none of its calls is kept ({reasons})" if reasons else "it has no calls"


def record(found: Survey, files: Sequence[CallFile], groups: Sequence[Sequence[Part]], lengths: Sequence[int]) -> None:
    tumours = {kept[0].name: kept for group in groups if (kept := [part for part in group if not part.left_out])}
    by_file = defaultdict[Path, list[Part]](list)
    for name, parts in tumours.items():
        for part in parts:
            by_file[part.file.path].append(part)
        for kind, count in _count(parts, np.array(lengths)).items():
            found.counts[kind][name] = count
    found.names, stems = sorted(tumours), Counter(map(sample_from_file_name, by_file))
    found.fates |= {file.path: fate_of(file) for file in files}
    for file in (used := [file for file in files if file.path in by_file]):
        first = by_file[file.path][0]
        # Two files cannot both be named after one stem unless the study says so.
        plain = first.name == first.read_as and (first.stated == first.read_as or stems[first.read_as] == 1)
        found.mutations[file.path] = None if plain or len(file.parts) > 1 else first.name
        found.witnesses[file.path] = file.witness
        found.normals |= file.normals
        found.estimated |= file.reach is not None
        found.needs_samples |= len(file.parts) > 1 and (
            first.listed or any(_excluded(part, tumours) for part in file.parts)
        )
    found.guessed_normals = list(dict.fromkeys(name for file in used for name in file.guessed_normals))
    found.exome_verdict = _exome_verdict(tumours)
    _note_tumours(found, tumours, groups)
    _note_files(found, used, [file for file in files if file.path not in by_file])


def _exome_verdict(tumours: Mapping[str, Sequence[Part]]) -> str:
    """From the files that were read to their ends."""
    keys, samples = [np.empty(0, np.int64)], [np.empty(0, int)]
    coding = np.zeros((len(tumours), 2))
    for sample, parts in enumerate(tumours.values()):
        coding[sample] = sum(part.coding for part in parts)
        for part in (part for part in parts if part.file.reach is None):
            keys.append(part.passing[~is_indel(part.passing)])
            samples.append(np.full(len(keys[-1]), sample))
    return describe_exome_signs(np.concatenate(keys), np.concatenate(samples), list(tumours), coding)


def _excluded(part: Part, tumours: Mapping[str, Sequence[Part]]) -> bool:
    """Whether a study must keep this part of a file out by its name."""
    if not (part.left_out and len(part.passing)):
        return False
    if part.read_as in tumours and not any(overlap(part, other).is_subset for other in tumours[part.read_as]):
        problem = (
            f"this is used for other tumours, so it cannot be left out for {part.read_as}, though {part.left_out}."
        )
        raise InputError(
            problem, remedy="Give a copy without that tumour, or leave out its other files.", path=part.file.path
        )
    return part.read_as not in tumours


def _count(parts: Sequence[Part], lengths: np.ndarray) -> Counter[str]:
    """Each call once. The start of a file stands for the share of the genome that it covers."""
    whole = [part.passing for part in parts if part.file.reach is None]
    counts = count_types(whole[0] if len(whole) == 1 else np.unique(np.concatenate([np.empty(0, np.int64), *whole])))
    for part in parts:
        if part.file.reach is not None:
            share = max(np.minimum(part.file.reach, lengths).sum(), 1) / lengths.sum()
            counts.update({kind: round(count / share) for kind, count in count_types(part.passing).items()})
    return +counts


def _callers(parts: Iterable[Part]) -> str:
    named = {part.file.caller.name for part in parts if part.file.caller and "substitutions" in part.types}
    return " and ".join(sorted(named))


def _is_pooled(parts: Sequence[Part]) -> bool:
    return any(not complement(*pair) and unrelated(*pair) for pair in combinations(parts[:_MOST_TO_COMPARE], 2))


def _note_tumours(found: Survey, tumours: Mapping[str, Sequence[Part]], groups: Sequence[Sequence[Part]]) -> None:
    guessed = (part for parts in tumours.values() for part in parts if not (part.stated or part.listed))
    found.note(
        "These files name no tumour, so their own names or folders do",
        (f"{part} is {part.name}" for part in guessed if found.mutations[part.file.path]),
    )
    found.note("Tumours in several files are merged", (name for name, parts in tumours.items() if len(parts) > 1))
    found.note(
        "These tumours' files have unrelated calls, but the sheet joins them",
        (name for name, parts in tumours.items() if parts[0].listed and _is_pooled(parts)),
    )
    found.note(
        "These tumours lose a type of call with a file that is left out",
        (
            group[0].name
            for group in groups
            if group[0].name in tumours and types_in(group) > types_in(tumours[group[0].name])
        ),
    )
    found.note(
        "These tumours are in no file that is used",
        (
            group[0].name
            for group in groups
            if group[0].name not in tumours and any(len(part.passing) for part in group)
        ),
    )
    loose = [
        (part, tumours[part.name]) for group in groups for part in group if part.is_loose_table and part.name in tumours
    ]
    found.note(
        "These tables are taken for reports on a tumour, though their calls are not its own",
        (
            part
            for part, kept in loose
            if part.left_out and any(is_report(part, other) and unrelated(part, other) for other in kept)
        ),
    )
    if not all(part.is_loose_table for parts in tumours.values() for part in parts):
        found.note(
            "These tables name no tumour, and are each taken for one", (part for part, _ in loose if not part.left_out)
        )
    if len(callers := Counter(filter(None, map(_callers, tumours.values())))) > 1:
        found.note(
            "The tumours' substitutions are from different callers, whose errors differ",
            (f"{name} for {count:,}" for name, count in callers.items()),
        )


def _is_empty(file: CallFile) -> bool:
    return not (file.unfit or file.problem or any(len(part.passing) for part in file.parts))


def _note_files(found: Survey, used: Sequence[CallFile], left: Sequence[CallFile]) -> None:
    found.note(
        "Nothing states that these are normals, so check them",
        (name for file in used if not file.listed for name in file.guessed_normals),
    )
    found.note(
        "These are used since the sheet lists them", (f"{file.path} ({file.unfit})" for file in used if file.unfit)
    )
    found.note(NEVER_FILTERED, (file.path for file in used if file.never_filtered))
    found.note(PARTLY_FLAGGED, (file.path for file in used if file.partly_flagged))
    found.note(
        "These VCFs have no normal, unlike others, so they may hold germline calls",
        (
            file.path
            for file in used
            if found.normals and not (file.is_table or file.normals or (file.has_filters and file.caller))
        ),
    )
    found.note(
        "These files have no calls that are kept, so their tumours may be missing",
        (file.path for file in left if _is_empty(file) and not set(file.columns) & set(found.names)),
    )
    found.note(
        "These cannot be read, but their tumours have other files",
        (file.path for file in left if file.damaged and not file.unfit),
    )
