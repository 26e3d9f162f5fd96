"""What to ask where the choice is the user's, with the flag or the lines that answer it."""

from collections.abc import Iterable, Sequence

from ppfcore.commands.init.calls.comparing import complement, overlap, unrelated
from ppfcore.commands.init.calls.inspecting import CallFile, Part
from ppfcore.commands.init.calls.naming import candidates
from ppfcore.commands.init.calls.ranking import caller_name, labels_of
from ppfcore.commands.init.sheet import sheet_lines
from ppfcore.errors import InputError
from ppfcore.reading.text.names import listed


def prefer_flags(rivals: Sequence[set[str]], favourites: Iterable[str] = ()) -> str:
    """The flags that would each pick some of these, and not all."""
    telling = [labels - set.intersection(*rivals) for labels in rivals]
    order = {word: at for at, word in enumerate(dict.fromkeys(favourites))}
    words = [
        min(
            labels,
            key=lambda word: (order.get(word, len(order)), sum(word in other for other in telling), -len(word), word),
        )
        for labels in telling
        if labels
    ]
    return " or ".join(f"--prefer {word}" for word in dict.fromkeys(words))


def choice_question(choices: list[list[Part]]) -> InputError:
    """Those that look like two patients come first, since no flag settles them."""
    pooled = [
        rivals
        for rivals in choices
        if any(caller_name(part) == caller_name(rivals[0]) and unrelated(rivals[0], part) for part in rivals[1:])
    ]
    rivals = (pooled or choices)[0]
    files = listed((f"{part} ({caller_name(part) or 'caller unknown'}, {_size(part)})" for part in rivals), 6)
    alike = f" Other names with such files: {more:,}." if (more := len(pooled or choices) - 1) else ""
    clashing = [part for part in rivals if not all(rival is part or complement(part, rival) for rival in rivals[:50])]
    flags = prefer_flags([labels_of(part) for part in clashing], (caller_name(part).lower() for part in clashing))
    if pooled:
        problem = f"These files are all named {rivals[0].name}, but have unrelated calls: {files}.{alike}"
        if any(len(part.file.parts) > 1 for part in rivals):
            return InputError(
                problem, remedy=f"Rename the tumours in one file, or use one alone with {flags or '--mutations'}."
            )
        lines = sheet_lines(("tumour", "calls"), (row for group in pooled for row in _as_tumours(group)))
        one = f"If they are of one tumour, choose with {flags}. " if flags and len(rivals) < 6 else ""
        return InputError(problem, remedy=f"{one}If they are different tumours, check the names, {lines}")
    other = next(part for part in rivals[1:] if not complement(rivals[0], part))
    found, callers = overlap(rivals[0], other), {caller_name(part) for part in rivals} - {""}
    subset = ", of which it is a subset" if found.unshared and not found.others else ""
    related = len(callers) <= 1 and other.name != rivals[0].name and found.unshared and found.others
    whose = f"{len(callers)} callers' files" if len(callers) > 1 else "These files"
    whose += " share most of their calls" if related else " are of one tumour"
    problem = (
        f"{whose}, so the choice is yours: {files}. {other.file.path.name} has {found.shared:,} "
        f"calls in common with the first{subset}.{alike}"
    )
    if related:
        lines = sheet_lines(("tumour", "calls"), ((part.name, part) for group in choices for part in group))
        one = f"If they are of one tumour, add {flags}. " if flags else ""
        return InputError(problem, remedy=f"{one}If they are different samples of one patient, {lines}")
    rows = [
        (group[0].name, part) for group in choices for part in group if part is group[0] or _goes_with(group[0], part)
    ]
    by_sheet = f"list each tumour's files in a sample sheet. For the first, {sheet_lines(('tumour', 'calls'), rows)}"
    return InputError(problem, remedy=f"Add {flags}. Or {by_sheet}" if flags else f"Please {by_sheet}")


def _goes_with(first: Part, other: Part) -> bool:
    return complement(first, other) and caller_name(first) == caller_name(other)


def _size(part: Part) -> str:
    return f"{'' if part.file.reach is None else 'over '}{len(part.passing):,} calls"


def _as_tumours(rivals: Sequence[Part]) -> list[tuple[str, Part]]:
    """Under the nearest names in their paths that differ."""
    paths = [candidates(part.file) for part in rivals]
    for level in range(min(map(len, paths))):
        if len({names[level] for names in paths}) > 1:
            return [(names[level], part) for names, part in zip(paths, rivals, strict=True)]
    return [(f"{part.name}-{number}", part) for number, part in enumerate(rivals, 1)]


def roles_question(files: Sequence[CallFile]) -> InputError:
    problem = f"nothing says which of {listed(files[0].columns)} is the normal."
    rows = [(tumour, file.path, file.columns[0]) for file in files for tumour in file.columns[1:]]
    remedy = (
        f"If it is the first, and otherwise with the names changed, {sheet_lines(('tumour', 'calls', 'normal'), rows)}"
    )
    return InputError(problem, remedy=remedy, path=files[0].path)
