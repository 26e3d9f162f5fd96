"""Insertions and deletions, by length and by the repeat around them, in SigProfiler's classes and order.

An indel is moved as far left as it goes, and lies at the base before it, as in a normalised VCF. So does its site.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np
import pandas as pd

from ppfcore.channels.base import AHEAD, UNREADABLE, Edit, Genome, MutationType, reverse_complement
from ppfcore.channels.calls import KEPT, ON_MINUS, ON_PLUS, REASON, UNKNOWN_ALLELES, UNKNOWN_CONTEXT, Calls
from ppfcore.errors import warn_of_input

_SIZES = {f"1:{event}:{base}": range(6) for event in ("Del", "Ins") for base in "CT"}
_SIZES |= {f"{size}:{event}:R": range(6) for event in ("Del", "Ins") for size in range(2, 6)}
_SIZES |= {f"{size}:Del:M": range(1, 6 if size == 5 else size) for size in range(2, 6)}
CHANNELS = tuple(f"{group}:{count}" for group, counts in _SIZES.items() for count in counts)
_INDEX = {channel: index for index, channel in enumerate(CHANNELS)}
_BY_LABEL = {channel.upper(): index for channel, index in _INDEX.items()}
# Runs of a base by length, where 0 is a gap with that base on neither side; and any base, for the longer indels.
_CLASSES = (*(base + length for base in "CT" for length in [*"012345", "5+", "6+"]), "any")
_TITLES = {"1:Del": "1 bp deletion", "1:Ins": "1 bp insertion", "Del:R": "Deletion at repeats (bp)"}
_TITLES |= {"Ins:R": "Insertion at repeats (bp)", "Del:M": "Microhomology (bp)"}
_COLOURS = (
    "#fdbe6f #ff8002 #b0dd8b #36a12e #fdcab5 #fc8a6a #f14432 #bc191a "
    "#d0e1f2 #94c4df #4a98c9 #1764ab #e2e2ef #b6b6d8 #8683bd #62409b"
)
# A repeat is followed this far. One that goes on counts as of unknown context.
_REACH = 5000


def _class_of(channel: str) -> str:
    """The class of site at which a channel can occur."""
    size, event, base, count = channel.split(":")
    if size != "1":
        return "any"
    return base + ([*"12345", "6+"] if event == "Del" else [*"01234", "5+"])[int(count)]


def _format_tick(channel: str) -> str:
    """A channel's count on an axis. By custom a deletion counts its own copy too."""
    count = int(channel[-1])
    shown = count + 1 if "Del" in channel and ":M" not in channel else count
    return f"{shown}+" if count == 5 else str(shown)


@lru_cache(1 << 16)
def _trim_alleles(ref: str, alt: str) -> tuple[int, str, str]:
    """How many bases the alleles share at their start, and each without what they share at either end."""
    shorter, start, end = min(len(ref), len(alt)), 0, 0
    while start < shorter and ref[start] == alt[start]:
        start += 1
    while start + end < shorter and ref[-1 - end] == alt[-1 - end]:
        end += 1
    return start, ref[start : len(ref) - end], alt[start : len(alt) - end]


def _find_side(unit: str) -> int:
    return ON_MINUS if unit in ("A", "G") else ON_PLUS


def _placed(text: str, at: int, unit: str, deleted: bool) -> tuple[int, int, str]:
    """For an indel before `text[at]`: its channel, the index of its anchor when left-aligned, and its bases there."""
    size, left, right = len(unit), 0, 0
    after = at + size if deleted else at
    while text[at - left - 1] == unit[-1 - left % size]:
        left += 1
    while text[after + right] == unit[right % size]:
        right += 1
    if text[at - left - 1] == "N" or text[after + right] == "N":
        return UNKNOWN_CONTEXT, at - 1, unit
    copies, matching = divmod(left + right, size)
    if size == 1:
        kind = "C" if unit in "CG" else "T"
    else:
        kind, copies = ("M", matching) if deleted and matching and not copies else ("R", copies)
    turn = -left % size
    label = f"{min(size, 5)}:{'Del' if deleted else 'Ins'}:{kind}:{min(copies, 5)}"
    return _INDEX[label], at - left - 1, unit[turn:] + unit[:turn]


class _Indels(MutationType):
    name, noun, example = "ID83", "indel", "1:Del:T:5"
    label_columns = ("id83", "channel")
    channels, groups, stranded = CHANNELS, tuple(channel[:-2] for channel in CHANNELS), tuple(_SIZES)[:4]
    # COSMIC has one table of indels for every assembly.
    cosmic_tables = dict.fromkeys(("GRCh37", "GRCh38"), "ID_GRCh37.txt")
    reasons, foreign = ("substitution", "complex"), {"SBS96": "substitution", "DBS78": "substitution"}
    aside, has_changes = ("substitution",), True
    site_name, classes, whole = "homopolymers", _CLASSES, np.array([_CLASSES.index("any")])
    class_of = np.array([_CLASSES.index(_class_of(channel)) for channel in CHANNELS])
    colours = dict(zip(_SIZES, _COLOURS.split(), strict=True))
    headings = {
        group: (_TITLES[group[:5]], group[-1]) if group[0] == "1" else (_TITLES[group[2:]], group[0].replace("5", "5+"))
        for group in _SIZES
    }
    ticks, axis = tuple(map(_format_tick, CHANNELS)), "Homopolymer length, repeat units, or bases of microhomology"

    def channel_of_label(self, label: str) -> int | None:
        # SigProfiler may put a strand first, as in T:1:Del:C:0.
        return _BY_LABEL.get(label[2:] if label[:1].isalpha() else label)

    def edits(self, ref: str, alt: str, calls: Calls) -> list[Edit]:
        if len(ref) == len(alt) and "-" not in (ref, alt):
            changed = super().edits(ref, alt, calls)
            return [(at, UNKNOWN_ALLELES, REASON["substitution"] if why == KEPT else why) for at, _, why in changed]
        ref, alt = ref.strip("-"), alt.strip("-")
        if "NA" in (ref, alt) or ref == alt:
            return [UNREADABLE]
        if all(_trim_alleles(ref, alt)[1:]):
            return [(0, UNKNOWN_ALLELES, REASON["complex"])]
        # An insertion without an anchor follows its position.
        return [(0 if ref else 1, calls.change(ref, alt), KEPT)]

    def classify(
        self, calls: Calls, rows: np.ndarray, sequence: Genome, chromosome: str
    ) -> tuple[np.ndarray, np.ndarray]:
        columns, written = calls.columns, list(calls.changes)
        checked, wrong = np.zeros((2, len(rows)), bool)
        spelt = np.flatnonzero(columns["change"][rows] >= 0)
        spelt = spelt[np.argsort(columns["position"][rows[spelt]], kind="stable")]
        spelt_rows, found = rows[spelt], []
        changes, starts = (
            [written[code] for code in columns["change"][spelt_rows].tolist()],
            columns["position"][spelt_rows] - 1,
        )
        reach = _REACH + 7 * np.array([len(change) for change in changes], int)
        for change, (text, first), start in zip(
            changes, sequence.around(chromosome, starts, reach), starts.tolist(), strict=True
        ):
            ref, alt = change.split(">")
            shared, deleted, inserted = _trim_alleles(ref, alt)
            at, unit, channel = start - first, deleted or inserted, UNKNOWN_CONTEXT
            known = bool(ref) and "N" not in ref + text[at : at + len(ref)]
            if (matches := text.startswith(ref, at)) and "N" not in unit:
                channel, at, unit = _placed(text, at + shared, unit, bool(deleted))
            pair = (text[at] + unit, text[at]) if deleted else (text[at], text[at] + unit)
            code = calls.change(*pair) if channel >= 0 else -1
            found.append((known, known and not matches, channel, first + at + 1, code, _find_side(unit)))
        given = columns["channel"][spelt_rows]
        checked[spelt], wrong[spelt], *values = np.array(found, int).reshape(-1, 6).T
        for name, value in zip(("channel", "position", "change", "alleles"), values, strict=True):
            columns[name][spelt_rows] = value
        if (differ := (given >= 0) & (values[0] >= 0) & (given != values[0])).any():
            path = calls.place_of(spelt_rows[differ.argmax()])["path"]
            warn_of_input(f"{path}: some indels' labels differ from their classes in the sequence, which are used.")
        return checked, wrong

    def classify_unseen(self, calls: Calls) -> None:
        super().classify_unseen(calls)
        columns = calls.columns
        spelt = columns["change"] >= 0
        trimmed = [_trim_alleles(*change.split(">")) for change in calls.changes]
        sides = np.array([_find_side(deleted or inserted) for _, deleted, inserted in trimmed], int)
        columns["alleles"][spelt] = sides[columns["change"][spelt]]
        # Nothing can be aligned, so each stays as it was written.
        unanchored = np.array([change.startswith(">") for change in calls.changes], bool)[columns["change"][spelt]]
        columns["position"][spelt] = np.maximum(columns["position"][spelt] - unanchored, 1)

    def identities(self, calls: Calls, rows: np.ndarray, site: np.ndarray) -> np.ndarray:
        # One number for the change and the channel, ranked within its site.
        spelling = calls.columns["change"][rows].astype(np.int64) * 256 + calls.columns["channel"][rows]
        return pd.Series(spelling).groupby(site).rank("dense").to_numpy(int) - 1

    def site_codes(self, bases: np.ndarray) -> np.ndarray:
        """The anchor, the next base, and how often that is repeated, up to five times."""
        count, same = len(bases) - 1 - AHEAD, bases[2:-1] == bases[3:]
        codes, running = 30 * bases[1 : 1 + count] + 6 * bases[2 : 2 + count], np.ones(count, bool)
        for step in range(5):
            running &= same[step : step + count]
            codes += running.view(np.uint8)
        return codes

    def sites_by_code(self) -> Iterator[tuple[int, str, bool]]:
        for anchor, following, repeats in product("ACGT", "ACGT", range(6)):
            code = 30 * "ACGT".index(anchor) + 6 * "ACGT".index(following) + repeats
            runs = [(base, "0") for base in "ACGT" if base not in (anchor, following)]
            if anchor != following:
                runs += [(following, [*"12345", "6+"][repeats])]
                if repeats >= 4:
                    runs += [(following, "5+")]
            yield code, "any", True
            for base, length in runs:
                yield code, (base if base in "CT" else reverse_complement(base)) + length, base in "CT"


ID83 = _Indels()
