"""The reasons to doubt a fit. Each is more than chance, says what to do, and is given once for all analyses."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import NamedTuple

import pandas as pd
from scipy.special import bdtr

from ppfcore.channels.catalogue import ARTEFACT
from ppfcore.model.hyperparameters import RESAMPLES
from ppfcore.reading.text.names import listed
from ppfcore.summaries.tables import Tables
from workflow.report.findings import causes, new_and_everywhere, statuses
from workflow.report.results import Result

# Activities that sum to less than this share of the mutations get a caution.
LEAST_EXPLAINED = 0.9
# In a tumour with fewer mutations, presence comes more from the prior and the cohort than from the tumour.
FEW_MUTATIONS = 20
CHANCE = 0.05


class Kind(StrEnum):
    """What a caution is about, the gravest first."""

    CONVERGENCE = auto()
    FEW_MUTATIONS = auto()
    MISFIT = auto()
    ARTEFACT = auto()
    MERGED = auto()
    BACKGROUND = auto()
    UNSTABLE = auto()
    RANK = auto()
    CONFOUNDING = auto()


class Doubt(NamedTuple):
    """A caution about one analysis."""

    kind: Kind
    finding: str
    remedy: str = ""
    case: str = ""  # the signatures or tumours of which it holds


@dataclass
class Caution:
    kind: Kind
    finding: str
    remedy: str
    cases: dict[str, str] = field(default_factory=dict)  # by analysis

    def __str__(self) -> str:
        several = len(self.cases) > 1
        cases = "; ".join(f"in {name}, {case}" if several else case for name, case in self.cases.items() if case)
        return f"{self.finding}{f': {cases}.' if cases else ''} {self.remedy}".strip()


def _doubt_about(names: Iterable[str], kind: Kind, finding: str, remedy: str) -> list[Doubt]:
    return [Doubt(kind, finding, remedy, case)] if (case := listed(names, 8)) else []


def _find_unstable(tables: Tables) -> pd.Index:
    overview, starts = tables.overview, len(tables.summary.get("starts", ()))
    shaky = pd.Series(False, overview.index)
    if "starts_found" in overview and starts > 1:
        shaky |= overview["starts_found"] <= starts / 2
    if "halves_held" in overview:
        # A half lacks a rare signature whenever it draws none of the tumours that have it.
        held = overview["halves_held"].astype(int)
        shaky |= (held < RESAMPLES / 2) & (bdtr(held, RESAMPLES, 1 - 0.5 ** overview["tumours"]) < CHANCE)
    return overview.index[shaky]


def _check_signatures(result: Result) -> Iterator[Doubt]:
    tables, status = result.tables, statuses(result.tables)
    aetiologies = tables.overview["aetiology"].fillna("").astype(str)
    yield from _doubt_about(
        aetiologies.index[aetiologies.str.startswith(ARTEFACT) & tables.activities.any()],
        Kind.ARTEFACT,
        "A signature is wholly or mainly what COSMIC lists as a possible sequencing artefact",
        "Check the variant calls of the tumours that have it.",
    )
    # SBS2 with SBS13 is a mix of signatures, but of one known cause.
    merged = (status == "loosely known") | ((status == "mix") & aetiologies.str.contains(r" \+ |^Unknown"))
    yield from _doubt_about(
        (f"{name} ({words})" for name, words in causes(tables)[merged].items()),
        Kind.MERGED,
        "A discovered signature may be several processes that the tumours could not separate",
        "Do not report it as one process; take its parts from a refit.",
    )
    if result.applied:
        return
    yield from _doubt_about(
        new_and_everywhere(tables),
        Kind.BACKGROUND,
        "A new signature is in nearly every tumour, so it may be only a part of their common background",
        "Report it as a process only if it comes back with another `seed`, and beside tumours that lack it.",
    )
    yield from _doubt_about(
        _find_unstable(tables),
        Kind.UNSTABLE,
        "A signature came back in at most half of the starts, or of the random halves of the tumours",
        "Treat it as tentative, and look at the tumours that have it.",
    )
    yield from _doubt_about(
        result.summary.get("doubtful", ()),
        Kind.UNSTABLE,
        "The posterior is higher still without a weak signature",
        "Treat it as tentative.",
    )


def _check_rank(result: Result) -> Iterator[Doubt]:
    """Of the paper's model, when it looks for new signatures."""
    summary = result.summary
    starts = summary.get("starts", [summary])
    if len(ranks := sorted({start["rank"] for start in starts})) > 1:
        finding = "The starts ended with different numbers of signatures"
        remedy = "The best start tends to have the fewest. Compare them by `ranks`, or use `sparse: true`."
        yield Doubt(Kind.RANK, finding, remedy, f"{ranks[0]} to {ranks[-1]}")
    if not (result.settings["rank"] or any(name.startswith("SigN") for name in summary["inactive"])):
        key = "new_signatures" if summary["given_signatures"] else "max_signatures"
        yield Doubt(Kind.RANK, "Every new signature is active, so there may be more.", f"Raise `{key}`.")
    if len(starts) == 1:
        yield Doubt(
            Kind.RANK, "There was one start, so nothing shows how stable the signatures are.", "Raise `starts`."
        )


def _check_tumours(result: Result) -> Iterator[Doubt]:
    samples = result.samples
    if (usual := samples["mutations"].median()) < FEW_MUTATIONS:
        alone = len(samples) == 1
        yield Doubt(
            Kind.FEW_MUTATIONS,
            "The mutations are too few to show which signatures a tumour has",
            "Do not report who has which signature, and take the shares as rough.",
            f"{usual:g}" if alone else f"a median of {usual:g}",
        )
    if (explained := result.tables.activities.to_numpy().sum() / samples["mutations"].sum()) < LEAST_EXPLAINED:
        yield Doubt(
            Kind.FEW_MUTATIONS,
            "The activities hold only part of the mutations",
            "The prior takes about two a tumour from each signature. With so few, use `sparse: true`.",
            f"{explained:.0%}",
        )
    yield from _doubt_about(
        samples.index[samples["poor_fit"]],
        Kind.MISFIT,
        "The signatures explain a tumour worse than its number of mutations allows",
        "Look at its spectrum. Check its variant calls, or allow more signatures.",
    )


def _check_result(result: Result) -> Iterator[Doubt]:
    summary, settings = result.summary, result.settings
    yield from (Doubt(Kind.CONVERGENCE, problem) for problem in summary.get("problems", ()))
    if summary["method"] == "PPF" and result.tables.coefficients.size and not settings["opportunity"]:
        yield Doubt(
            Kind.CONFOUNDING,
            "Without opportunity, a covariate that goes with base composition is confounded with it: SBS1 seems "
            "to favour GC-rich DNA only because that has more CpGs.",
            "Add `opportunity: true`, with `genome.sequence`.",
        )
    if not result.detailed:
        return
    yield from _check_signatures(result)
    if result.discovers and not result.sparse:
        yield from _check_rank(result)
    yield from _check_tumours(result)
    if settings["strands"] and result.placed and not summary.get("sequence"):
        yield Doubt(
            Kind.CONFOUNDING,
            "With no sequence, the two strands are taken to hold equal sites, which shifts the strand effects at T.",
            "Add `genome.sequence`.",
        )


def cautions_of(results: Iterable[Result]) -> list[Caution]:
    """Each caution once, with the analyses of which it holds, in the order of `Kind`."""
    merged: dict[tuple[Kind, str, str], Caution] = {}
    for result in results:
        for kind, finding, remedy, case in _check_result(result):
            merged.setdefault((kind, finding, remedy), Caution(kind, finding, remedy)).cases[result.name] = case
    return sorted(merged.values(), key=lambda caution: list(Kind).index(caution.kind))


def caution_table(cautions: Sequence[Caution], notes: Sequence[tuple[str, str]]) -> pd.DataFrame:
    """cautions.tsv: the cautions, and then the notes on each cohort's input."""
    rows = [(str(caution.kind), ", ".join(caution.cases), str(caution)) for caution in cautions]
    return pd.DataFrame(rows + [("input", *note) for note in notes], columns=["kind", "concerns", "text"])
