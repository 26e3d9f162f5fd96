"""Which files are of one tumour: those of one name, and those that share most of their calls."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

from ppfcore.commands.init.calls.comparing import overlap
from ppfcore.commands.init.calls.inspecting import Part
from ppfcore.commands.init.calls.naming import Aliases
from ppfcore.commands.init.sheet import sheet_lines
from ppfcore.errors import InputError
from ppfcore.reading.text.names import listed
from ppfcore.reading.variants.sharing import FEWEST_SHARED, FEWEST_WITHIN_A_FILE, count_shared_keys

# Two samples of one patient differ by more than this leaves room for.
_SAME_SAMPLE = 0.9
# Files that were read to different lengths share far less of what was read than of what they have.
_WORTH_COMPARING = 0.1


def _told_apart(first: Sequence[Part], second: Sequence[Part]) -> bool:
    """Whether the sheet, one file or one caller gives them different names."""
    return any(
        (one.listed and other.listed)
        or one.file is other.file
        or (
            one.stated
            and other.stated
            and not (one.listed or other.listed)
            and (one.file.caller, one.file.is_table) == (other.file.caller, other.file.is_table)
        )
        for one, other in product(first, second)
    )


def group_by_tumour(parts: Sequence[Part], notes: list[str]) -> list[list[Part]]:
    by_name = defaultdict[str, list[Part]](list)
    any_loose = any(part.is_loose_table for part in parts)
    # A table that names no tumour, but lies among a tumour's other calls, is a report on them.
    aliases = Aliases(part for part in parts if not part.is_loose_table and any_loose)
    for part in parts:
        if part.is_loose_table:
            part.name = aliases.tumour_of(part.name, part.file.path.name, part.file.folders[:-1]) or part.name
        by_name[part.name].append(part)
    group_of = {part: by_name[part.name] for part in parts}
    links = []
    for (first, second), count in count_shared_keys([part.passing for part in parts]).items():
        one, other = parts[first], parts[second]
        if one.name != other.name and count >= _WORTH_COMPARING * min(len(one.passing), len(other.passing)):
            fewest = FEWEST_WITHIN_A_FILE if one.file is other.file else FEWEST_SHARED
            if (found := overlap(one, other)).share_most(fewest) or _is_excerpt(one, other, found.share_most(1)):
                links.append((found.likeness, one, other))
    related, twice = [], []
    # The closest first, so that each of a patient's samples finds its own other files.
    for likeness, one, other in sorted(links, key=lambda link: -link[0]):
        if (kept := group_of[one]) is (joining := group_of[other]):
            continue
        if not _told_apart(kept, joining):
            kept += joining
            group_of |= dict.fromkeys(joining, kept)
        elif likeness >= _SAME_SAMPLE and one.file is not other.file and not (one.listed or other.listed):
            twice.append((one, other))
        else:
            related.append(" and ".join(sorted(_stated_name(group) for group in (kept, joining))))
    if twice:
        one, other = twice[0]
        problem = f"{one} and {other} have the same calls, but name different tumours, {one.name} and {other.name}."
        lines = sheet_lines(("tumour", "calls"), ((first.name, first) for first, _ in twice))
        raise InputError(problem, remedy=f"To use both, list both in a sample sheet. To use the first alone, {lines}")
    if related:
        notes.append(
            f"These share most of their calls, as samples of one patient do, and each counts: {listed(related)}."
        )
    return list({id(group): group for group in group_of.values()}.values())


def _stated_name(group: Sequence[Part]) -> str:
    return min(group, key=lambda part: (not part.listed, not part.stated)).name


def _is_excerpt(one: Part, other: Part, share_most: bool) -> bool:
    """A tumour's one or two drivers, in a file named after it."""
    small, large = sorted((one, other), key=lambda part: len(part.passing))
    return (
        share_most
        and len(large.passing) >= FEWEST_SHARED
        and not small.stated
        and bool(Aliases([large]).tumour_in(small.file.path.name))
    )
