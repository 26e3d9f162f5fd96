"""Which genome the files are on."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from ppfcore.errors import InputError
from ppfcore.reading.genome import chromosomes as naming
from ppfcore.reading.genome.reference import MAX_CHROMOSOME_LENGTH, WRONG_ASSEMBLY, Layout
from ppfcore.reading.text.tables import MISSING, Rows
from ppfcore.study.downloads import sources

OTHER_GENOME = (
    "To use your own genome, add --sequence with its FASTA or 2bit file and, if you have them, --exclude with its gaps "
    "and --genes. Leave out --assembly and --tissue."
)
_OTHER_SPECIES = re.compile(
    r"(rn|dm|ce)\d+|(rnor|mratbn|grcr|canfam|ros_cfam|uu_cfam|danrer|grcz|bdgp|wbcel|galgal|susscr|sscrofa|saccer).*",
    re.IGNORECASE,
)
_BY_LENGTHS, _BY_HEADER, _BY_POSITIONS = "its chromosome lengths", "its header", "its positions"


@cache
def _catalogue() -> dict[str, dict[str, int]]:
    return sources.lengths().to_dict()


@dataclass(frozen=True)
class Witness(Layout):
    """Stands in for the genome while a file is read, and notes what would have been checked against it."""

    declared: dict[str, int] = field(default_factory=dict)
    named: set[str] = field(default_factory=set)
    furthest: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, chromosomes: Iterable[str]) -> "Witness":
        return cls(names := tuple(chromosomes), (MAX_CHROMOSOME_LENGTH,) * len(names))

    def require_lengths(self, lengths: Mapping[str, int], path: Path, line_of: object = None) -> None:
        wanted = set(map(naming.key, self.chromosomes)) - {"Y"}  # which some references of one assembly swap
        self.declared.update({naming.key(name): size for name, size in lengths.items() if naming.key(name) in wanted})

    def require_named(self, text: str, path: Path | None = None, line: int | None = None) -> None:
        if text.upper() not in MISSING:
            self.named.add(text)

    def locate(self, rows: Rows, last_base: np.ndarray) -> np.ndarray:
        index = super().locate(rows, last_base)
        ends = np.zeros(len(self.chromosomes) + 1, np.int64)
        np.maximum.at(ends, index, last_base)
        for name, end in zip(map(naming.key, self.chromosomes), ends.tolist(), strict=False):
            self.furthest[name] = max(end, self.furthest.get(name, 0))
        return index

    def no_overlap(self, names: Iterable[str], path: Path) -> InputError:
        problem = f"none of its chromosomes ({', '.join(sorted(set(names))[:5])}) is one of the genome's."
        return InputError(problem, remedy=OTHER_GENOME, path=path)

    def verdicts(self) -> list[tuple[str, str]]:
        """Each genome that the best evidence shows, with that evidence."""
        if lengths := {name: size for name, size in self.declared.items() if name in _catalogue()["GRCh38"]}:
            if fitting := [name for name, known in _catalogue().items() if lengths.items() <= known.items()]:
                return [(fitting[0], _BY_LENGTHS)]
            known = naming.genome_of(lengths)
            name, size = next(
                entry for entry in lengths.items() if entry not in _catalogue().get(known or "", {}).items()
            )
            genome = known if known and known not in _catalogue() else "another genome"
            return [(genome, f"{_BY_LENGTHS}: chromosome {name} has {size:,} bases")]
        names = {naming.assembly_named(text) or (_OTHER_SPECIES.fullmatch(text) and text) for text in self.named}
        if named := sorted(filter(None, names)):
            return [(name, _BY_HEADER) for name in named]
        if any(not re.search(r"/|\.f", text) for text in self.named):  # some build that is not known
            return []
        fitting = [
            name
            for name, known in _catalogue().items()
            if all(end <= known.get(chromosome, end) for chromosome, end in self.furthest.items())
        ]
        if not fitting:
            return [("another genome", f"{_BY_POSITIONS}, which are past the ends of the human chromosomes")]
        return [(fitting[0], _BY_POSITIONS)] if len(fitting) == 1 else []


def chromosomes_of(sequence: Mapping[str, int] | None) -> dict[str, int]:
    """Those whose calls count, with their lengths; without a sequence, a human's, roughly."""
    if sequence is None:
        return _catalogue()["GRCh38"] | {"Y": 57_227_415}
    ordinary = {
        name: size for name, size in sequence.items() if naming.is_autosome_or_x(name) or naming.key(name) == "Y"
    }
    return ordinary or dict(sequence)


def assembly_shown(
    witnesses: Mapping[Path, Witness], given: str | None, sequence: tuple[Path, Mapping[str, int]] | None
) -> tuple[str | None, str]:
    """GRCh37, GRCh38 or, for a user's own genome, None; and how that is known."""
    shown = defaultdict[str, list[tuple[Path, str]]](list)
    for path, witness in witnesses.items():
        for name, evidence in witness.verdicts():
            shown[name].append((path, evidence))
    if sequence:
        (reference := Witness.of(chromosomes_of(None))).require_lengths(sequence[1], sequence[0])
        [(name, evidence)] = (
            reference.verdicts() if reference.declared else [("another genome", "its chromosomes' names")]
        )
        if name not in _catalogue():
            return _match_sequence(witnesses, shown, given, *sequence, name)
        shown[name].append((sequence[0], evidence))
    found = {
        name: f"{files[0][0]} ({files[0][1]})" + (f" and {len(files) - 1:,} more" if len(files) > 1 else "")
        for name, files in shown.items()
    }
    if len(found) > 1:
        problem = "The files are on different assemblies. " + " ".join(
            f"{name}: {files}." for name, files in sorted(found.items())
        )
        raise InputError(problem, remedy="Make a study of each, or call or lift them all onto one.")
    if not found:
        if given:
            return given, "as given; the files do not show it"
        remedy = f"Add --assembly GRCh37 or --assembly GRCh38. {OTHER_GENOME}"
        raise InputError("Nothing in the files shows their assembly.", remedy=remedy)
    [(name, evidence)] = found.items()
    if name not in _catalogue():
        raise InputError(f"The files are on {name}, which is not GRCh37 or GRCh38: {evidence}.", remedy=OTHER_GENOME)
    if given and given != name:
        raise InputError(
            f"--assembly is {given}, but {name} is shown by {evidence}.", remedy="Leave it out, or check the files."
        )
    return name, f"shown by {evidence}"


def _match_sequence(
    witnesses: Mapping[Path, Witness],
    shown: Mapping[str, list[tuple[Path, str]]],
    given: str | None,
    sequence: Path,
    lengths: Mapping[str, int],
    genome: str,
) -> tuple[str | None, str]:
    layout = Layout(tuple(lengths), tuple(lengths.values()), None, sequence.name)
    sizes = {naming.key(name): size for name, size in lengths.items()}
    for path, witness in witnesses.items():
        layout.require_lengths(witness.declared, path)
        for name, end in witness.furthest.items():
            if end > sizes.get(name, end):
                problem = f"position {end:,} is past the end of chromosome {name} in {sequence.name}."
                raise InputError(problem, remedy=WRONG_ASSEMBLY, path=path)
    named = {name: files[0][0] for name, files in shown.items() if files[0][1] == _BY_HEADER}
    human = given or next((name for name in named if name in _catalogue()), None)
    # Every chromosome of an excerpt is far shorter than the whole. Some chromosome of another mammal is not.
    if human and all(2 * sizes.get(name, 0) < size for name, size in _catalogue()[human].items()):
        return human, f"{'as given' if given else f'shown by {named[human]}'}; {sequence} is taken for an excerpt of it"
    if human:
        problem = (
            f"its chromosome lengths are those of {genome}, but {'--assembly' if given else named[human]} says {human}."
        )
        raise InputError(problem, remedy=OTHER_GENOME if given else WRONG_ASSEMBLY, path=sequence)
    if genome != "another genome" and (others := [name for name in named if name != genome]):
        problem = f"its chromosome lengths are those of {genome}, but {named[others[0]]} says {others[0]}."
        raise InputError(problem, remedy=WRONG_ASSEMBLY, path=sequence)
    return None, f"{'your own' if genome == 'another genome' else genome}, from {sequence}"
