"""Which of a tumour's files to use. A choice that the files do not settle is the user's."""

from collections.abc import Sequence
from functools import cache

from ppfcore.commands.init.calls.comparing import complement
from ppfcore.commands.init.calls.inspecting import Part, words_of
from ppfcore.commands.init.calls.questions import choice_question
from ppfcore.commands.init.calls.ranking import labels_of, plainest, preference, reason_to_leave

# Each file is ranked against no more of its tumour's than this.
_MOST_RIVALS = 50


def choose(groups: Sequence[list[Part]], prefer: Sequence[str]) -> None:
    """Give each part its tumour's name and, unless it is used, its reason."""
    if open_choices := [rivals for group in groups if (rivals := _choose_among(group, prefer))]:
        raise choice_question(open_choices)
    # A file of several tumours is read whole or not at all, so one that loses to a preferred file loses for them all.
    beaten = {
        part.file
        for group in groups
        for part in (group if prefer and len(group) > 1 else ())
        if part.left_out
        and preference(labels_of(part), prefer) > min(preference(labels_of(rival), prefer) for rival in group)
    }
    for part in (part for file in beaten if not file.listed for part in file.parts):
        part.left_out = part.left_out or "--prefer chooses another file for its other tumours"
    for group in groups:
        name = _name_of(group)
        for part in group:
            part.name = name


def _choose_among(group: list[Part], prefer: Sequence[str]) -> list[Part]:
    """Return the parts that are still rivals, if any. The first is in conflict with another."""
    reason = cache(lambda loser, winner: "" if loser is winner else reason_to_leave(loser, winner, prefer))

    def beaten_by(part: Part, others: Sequence[Part]) -> str:
        return next(filter(None, (reason(part, other) for other in others[:_MOST_RIVALS])), "")

    group.sort(key=plainest)
    kept, undecided, dropped = list[Part](), list[Part](), list[Part]()
    for part in sorted(group, key=lambda part: sum(bool(reason(part, other)) for other in group[:_MOST_RIVALS])):
        part.left_out = beaten_by(part, kept) or beaten_by(part, undecided)
        if part.left_out:
            dropped.append(part)
        else:
            (kept if part.listed or all(complement(part, other) for other in kept) else undecided).append(part)
    for part in undecided:
        part.left_out = beaten_by(part, dropped)
    undecided = [part for part in undecided if not part.left_out]
    return [*sorted(kept, key=lambda part: complement(part, undecided[0])), *undecided] if undecided else []


def _name_of(group: Sequence[Part]) -> str:
    def rank(part: Part) -> tuple[bool, ...]:
        fixed = len(part.file.parts) > 1 and not part.left_out  # a study cannot rename one of a file's several tumours
        return not part.listed, not fixed, not part.stated, bool(part.left_out)

    first = min(group, key=rank)
    if first.stated or first.listed:
        return first.name
    # Of P1.clinical and P1, the second is the name.
    return min(
        (part.name for part in group if set(words_of(part.name)) < set(words_of(first.name))),
        key=len,
        default=first.name,
    )
