"""What a survey found, in words."""

import statistics
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path

from ppfcore.channels import TYPES
from ppfcore.cohort import exomes
from ppfcore.commands.init.findings import Survey
from ppfcore.reading.text.names import listed

# The compressive prior takes about two mutations a tumour from each signature, so fewer than this fit none.
FEWEST_TO_FIT = 5
_LIKE_AN_EXOME = 500
# Fewer tumours can neither separate new signatures nor give the effects of covariates an interval.
FEWEST_FOR_A_COHORT = 10


def printable(text: str) -> str:
    """A file's name may hold a line break, which would end a comment, or a terminal's control codes."""
    return (
        text
        if text.isprintable()
        else "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    )


def file_lines(found: Survey) -> list[str]:
    """Every file, those that are used first."""
    used, companions = found.mutations | found.copy_number, defaultdict[Path, list[str]](list)
    lines = [f"{path}: {found.fates[path]}" for path in sorted(found.fates, key=lambda path: path not in used)]
    for path in found.companions:
        companions[path.parent].append(path.name)
    lines += [
        f"{folder}/: left out, as indexes, reads, logs or figures: {', '.join(files)}."
        for folder, files in companions.items()
    ]
    return list(map(printable, lines))


def fitted_types(counts: Mapping[str, Collection[int]]) -> list[str]:
    """Substitutions if there are any, and the other types where there are enough. `counts` are by type and tumour."""
    present = {kind: burdens for kind, burdens in counts.items() if burdens}
    enough = [kind for kind, burdens in present.items() if kind == "SBS96" or statistics.mean(burdens) >= FEWEST_TO_FIT]
    return enough or list(present)


def account(found: Survey) -> tuple[list[str], list[str]]:
    """What was found, and what the user should know."""
    names, notes = found.names, list(found.notes)
    facts = [f"Tumours: {len(names):,}, in {len(found.mutations):,} files: {listed(names, 5)}."]
    facts.append(f"Normals: {listed(sorted(found.normals), 5) or 'no file has a column for one'}.")
    totals = [f"{counts.total():,} {TYPES[kind].noun}s" for kind, counts in found.counts.items() if counts]
    estimated = ", judged by the starts of large files" if found.estimated else ""
    facts.append(f"Calls that pass: about {', '.join(totals)}{estimated}.")
    paired = f"segments for {len(found.paired):,} of {len(names):,} tumours"
    facts.append(f"Copy number: {paired if found.copy_number else 'none given, so two copies everywhere'}.")
    for noun in (
        TYPES[kind].noun for kind, counts in found.counts.items() if counts and kind not in fitted_types(found.burdens)
    ):
        notes.append(f"Under {FEWEST_TO_FIT} {noun}s a tumour are too few to fit, so their analysis is commented out.")
    if found.exome_verdict:
        notes.append(f"{found.exome_verdict} {exomes.REMEDY}")
    elif found.counts["SBS96"] and statistics.median(found.counts["SBS96"].values()) < _LIKE_AN_EXOME:
        notes.append("Most tumours have few calls. For exomes or panels, list the targets under genome.include.")
    return facts, notes
