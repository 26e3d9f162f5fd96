"""What a survey is asked, and what it finds."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ppfcore.commands.init.assembly import Witness
from ppfcore.commands.init.sheet import Sheet
from ppfcore.reading.text.names import listed
from ppfcore.reading.variants.mutations import CallOptions


@dataclass(frozen=True)
class Request:
    mutations: Sequence[Path]
    copy_number: Sequence[Path]
    chromosomes: Mapping[str, int]  # with their lengths
    sheet: Sheet = field(default_factory=Sheet)
    prefer: Sequence[str] = ()
    # The rules of a cohort that the new tumours join.
    options: CallOptions = field(default_factory=CallOptions)
    segment_columns: Mapping[str, str] = field(default_factory=dict)
    zero_based: bool | None = None


@dataclass
class Survey:
    mutations: dict[Path, str | None] = field(default_factory=dict)  # each file, and any name that it needs
    copy_number: dict[Path, str | None] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    needs_samples: bool = False  # whether the study must list the tumours, to leave others out
    normals: set[str] = field(default_factory=set)
    guessed_normals: list[str] = field(default_factory=list)  # which the study must state
    counts: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))  # by type and tumour
    estimated: bool = False  # from the starts of large files
    exome_verdict: str = ""  # why the calls are not of whole genomes
    paired: set[str] = field(default_factory=set)
    witnesses: dict[Path, Witness] = field(default_factory=dict)  # of the files that are used
    fates: dict[Path, str] = field(default_factory=dict)  # what becomes of each file
    companions: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def burdens(self) -> dict[str, list[int]]:
        """By type, the calls of each tumour that has some."""
        return {kind: list(counts.values()) for kind, counts in self.counts.items()}

    def note(self, text: str, cases: Iterable[object]) -> None:
        if found := listed(map(str, cases)):
            self.notes.append(f"{text}: {found}.")
