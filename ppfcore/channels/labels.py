"""The channels that a table's labels stand for, read by their parts."""

import re
from collections.abc import Iterable
from itertools import product

from ppfcore.channels import DBS78, ID83, SBS96, type_of
from ppfcore.channels.base import reverse_complement

# The orders in which a label's bases may stand: the left and right neighbours (l, x), the reference (r, and s in a
# doublet) and the alternative (a, b). A dot is a strand's letter or a further neighbour, over which classes are summed.
_ORDERS = [
    strand.format(order.replace("l", f"{further}l").replace("x", f"x{further}"))
    for strand, further, order in product(
        ("{}", ".{}", "{}."), ("", "."), ("rsab", "lrsabx", "lrax", "ralx", "lrxa", "ralrx", "lrxra", "lrxlax")
    )
]
_BY_BASES = {
    tuple(map(strand, (left + ref + right, left + alt + right))): f"{left}[{ref}>{alt}]{right}"
    for left, ref, alt, right in (tuple(channel[::2]) for channel in SBS96.channels)
    for strand in (reverse_complement, str)
} | {tuple(map(strand, pair.split(">"))): pair for pair in DBS78.channels for strand in (reverse_complement, str)}
_FILLER = re.compile(r" AT |[\W_]|(UN|NON)?TRANS[A-Z]*|LEFT|RIGHT|LEADING|LAGGING|IN|TO")
_EVENT = re.compile("(DEL|INS)(?:ETION|ERTION)?")


def _read_substitution(bases: str, order: str) -> str | None:
    """The channel of one or two substituted bases, if they can be in this order."""
    parts: dict[str, str] = {}
    if any(parts.setdefault(role, base) != base for role, base in zip(order, bases, strict=True) if role != "."):
        return None
    old, new = ("rs", "ab") if "s" in order else ("lrx", "lax")
    return _BY_BASES.get(("".join(map(parts.__getitem__, old)), "".join(map(parts.__getitem__, new))))


def _read_indel(label: str, deleted_units: int) -> str | None:
    """The channel of an indel. Some programs count the deleted unit among the repeats."""
    event, numbers = _EVENT.search(label), re.findall("[0-9]+", label)
    if not (event and 0 < len(numbers) < 3):
        return None
    size, count = ["1", *numbers][-2:]
    words, repeats = " ".join(re.findall("[A-Z]+", _EVENT.sub(" ", label))), int(count)
    if re.search(r"\bM", words):
        # An insertion with microhomology is one with no repeat.
        unit, repeats = ("M", repeats) if event[1] == "DEL" else ("R", 0)
    else:
        bases = re.findall(r"\b[ACGT]\b", words.replace("A", "T").replace("G", "C"))
        unit = bases[-1] if bases and size == "1" else "R"
        if event[1] == "DEL":
            repeats -= deleted_units
    return channel if (channel := f"{size}:{event[1].title()}:{unit}:{repeats}") in ID83.channels else None


def completeness(channels: dict[str, str]) -> tuple[float, int]:
    """The share of their type's channels that some labels cover, and how many they are."""
    return len(set(channels.values())) / len(type_of(channels.values()).channels), len(channels)


def read_labels(labels: Iterable[str]) -> dict[str, str]:
    """The channel of each label that is one.

    One label cannot show its order (CTAG), or how it counts repeats. Only the right reading makes sense of them all.
    """
    short = {label: label.upper() for label in labels if len(label) < 60}
    letters = ((label, _FILLER.sub("", text)) for label, text in short.items())
    bases = {label: text for label, text in letters if re.fullmatch("[ACGTUBNQ]+", text)}
    readings = [{label: _read_indel(text, units) for label, text in short.items()} for units in (0, 1)]
    for order in _ORDERS:
        readings.append(
            {label: _read_substitution(text, order) for label, text in bases.items() if len(text) == len(order)}
        )
    return max(({label: known for label, known in each.items() if known} for each in readings), key=completeness)
