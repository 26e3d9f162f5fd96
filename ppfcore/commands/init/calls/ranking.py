"""Of two files of one tumour, whether one is to be used in place of the other, and why."""

from collections.abc import Sequence
from pathlib import Path

from ppfcore.commands.init.calls.comparing import complement, overlap
from ppfcore.commands.init.calls.inspecting import LIKE_RNA, Part, words_of
from ppfcore.commands.init.calls.naming import FILTERED, NEUTRAL, UNFILTERED

BY_THE_SHEET = "the sample sheet gives this tumour other files"
# Coding calls are about one in a hundred, and so are fewer than one in this many.
_TINY = 20


def path_words(path: Path, folders: Sequence[str]) -> set[str]:
    return {word for name in (path.name, *folders) for word in words_of(name)}


def preference(words: set[str], prefer: Sequence[str]) -> int:
    """The place of the first preferred name that is among these words."""
    return next((at for at, name in enumerate(prefer) if set(words_of(name)) <= words), len(prefer))


def labels_of(part: Part) -> set[str]:
    """What --prefer can pick it by."""
    return path_words(part.file.path, part.file.folders) | set(words_of(caller_name(part)))


def caller_name(part: Part) -> str:
    return part.file.caller.name if part.file.caller else ""


def plainest(part: Part) -> tuple[object, ...]:
    """Among copies. PURPLE's is the last of its pipeline's, and an annotated one has a longer name than its source."""
    file, name = part.file, part.file.path.name
    return (
        -len(part.types),
        -sum(not LIKE_RNA.search(other.read_as) for other in file.parts[:2]),
        file.is_table,
        "purple" not in name,
        len(name),
        len(file.folders),
        str(part),
    )


def reason_to_leave(loser: Part, winner: Part, prefer: Sequence[str]) -> str:
    """Why to use the winner and not the loser, or nothing."""
    if winner.listed or loser.listed:
        return "" if loser.listed else BY_THE_SHEET
    if complement(winner, loser):
        return ""
    if (rank := preference(labels_of(winner), prefer)) != (other := preference(labels_of(loser), prefer)):
        return f"--prefer {prefer[rank]} chooses {winner}" if rank < other else ""
    if loser.file.never_filtered != winner.file.never_filtered:
        return f"it is unfiltered, and {winner} is filtered" if loser.file.never_filtered else ""
    if is_report(loser, winner) or is_report(winner, loser):
        return f"it is a table that names no tumour, beside {winner}" if is_report(loser, winner) else ""
    if len({caller_name(winner), caller_name(loser)} - {""}) > 1:
        same = loser.types == winner.types and loser.file.reach is None and overlap(loser, winner).likeness == 1
        return f"its calls are exactly those of {winner}" if same and plainest(winner) < plainest(loser) else ""
    if _is_filtered_from(winner, loser):
        return f"it is unfiltered: {winner} has its calls after filtering"
    if _is_filtered_from(loser, winner):
        return ""
    if (found := overlap(loser, winner)).is_copy and found.shared:
        return f"it is a copy of {winner}" if plainest(winner) < plainest(loser) else ""
    # A large subset, or one named as filtered, could be the better calls. Others are coding calls, or drivers.
    in_doubt = _added_words(loser, winner) & FILTERED or not (winner.file.has_filters and winner.file.shows_somatic)
    if (
        found.is_subset
        and found.others > found.shared * (_TINY if in_doubt else 1) > 0
        and not _is_unsure(winner, loser)
    ):
        return f"it is a small subset of {winner}"
    return ""


def _added_words(part: Part, other: Part) -> set[str]:
    return path_words(part.file.path, part.file.folders) - path_words(other.file.path, other.file.folders)


def _is_unsure(whole: Part, subset: Part) -> bool:
    """Whether the subset may be all that is somatic in it."""
    return not whole.file.shows_somatic and bool(_added_words(subset, whole) & FILTERED)


def is_report(part: Part, other: Part) -> bool:
    return part.is_loose_table and not other.is_loose_table


def _is_filtered_from(later: Part, earlier: Part) -> bool:
    found = overlap(later, earlier)
    if 2 * found.failed_here > found.others and (found.is_subset or not overlap(earlier, later).failed_here):
        return True
    if not (found.is_subset and found.others):
        return False
    if later.file.has_filters and not (earlier.file.has_filters or earlier.file.is_table):
        return True
    added = _added_words(later, earlier)
    named_so = added & FILTERED and (added <= FILTERED | NEUTRAL or found.shared >= found.others)
    return bool(found.shared and (named_so or _added_words(earlier, later) & UNFILTERED))
