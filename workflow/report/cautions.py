"""The reasons to doubt a fit. Each is more than chance, says what to do, and is given once for all analyses."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from scipy.special import bdtr

from ppfcore.cohort.signatures import ARTEFACT
from ppfcore.model.hyperparameters import RESAMPLES
from ppfcore.model.posterior import RUN_LONGER
from ppfcore.reading.text.names import listed
from ppfcore.summaries.tables import Tables
from workflow.report.findings import causes, is_sparse, new_and_everywhere, statuses

# Activities that sum to less than this share of the mutations get a caution.
LEAST_EXPLAINED = 0.9
# In a tumour with fewer mutations, the calls come more from the prior and the cohort than from the tumour.
FEW_MUTATIONS = 20
CHANCE = 0.05

# What was seen, what to do, and of which signatures or tumours it holds.
Doubt = tuple[str, str, str]


@dataclass
class Caution:
    finding: str
    remedy: str
    cases: dict[str, str] = field(default_factory=dict)  # by analysis

    def __str__(self) -> str:
        several = len(self.cases) > 1
        cases = "; ".join(f"in {name}, " * several + case for name, case in self.cases.items() if case)
        return f"{self.finding}{f': {cases}.' if cases else ''} {self.remedy}".strip()


def _of(names: Iterable[str], finding: str, remedy: str) -> list[Doubt]:
    return [(finding, remedy, case)] if (case := listed(names, 8)) else []


def _unstable(tables: Tables) -> pd.Index:
    overview, starts = tables.overview, len(tables.summary.get("starts", ()))
    shaky = pd.Series(False, overview.index)
    if "starts_found" in overview and starts > 1:
        shaky |= overview["starts_found"] <= starts / 2
    if "halves_held" in overview:
        # A half lacks a rare signature whenever it draws none of the tumours that have it.
        held = overview["halves_held"].astype(int)
        shaky |= (held < RESAMPLES / 2) & (bdtr(held, RESAMPLES, 1 - 0.5 ** overview["tumours"]) < CHANCE)
    return overview.index[shaky]


def _of_signatures(tables: Tables) -> Iterator[Doubt]:
    overview = tables.overview
    aetiologies = overview["aetiology"].fillna("").astype(str)
    # SBS2 with SBS13 is a mix of signatures, but of one known cause.
    status = statuses(tables)
    merged = (status == "loosely known") | ((status == "mix") & aetiologies.str.contains(r" \+ |^Unknown"))
    yield from _of(
        (f"{name} ({words})" for name, words in causes(tables)[merged].items()),
        "A discovered signature may be several processes that the tumours could not separate",
        "Do not report it as one process; take its parts from a refit.",
    )
    yield from _of(
        new_and_everywhere(tables),
        "A new signature is in nearly every tumour, so it may be only a part of their common background",
        "Report it as a process only if it comes back with another `seed`, and beside tumours that lack it.",
    )
    yield from _of(
        _unstable(tables),
        "A signature came back in at most half of the starts, or of the random halves of the tumours",
        "Treat it as tentative, and look at the tumours that have it.",
    )
    yield from _of(
        overview.index[aetiologies.str.startswith(ARTEFACT)],
        "A signature is wholly or mainly what COSMIC lists as a possible sequencing artefact",
        "Check the calls of the tumours that have it.",
    )


def _of_the_rank(summary: Mapping[str, Any]) -> Iterator[Doubt]:
    """Of the paper's model, when it looks for new signatures."""
    starts = summary.get("starts", [summary])
    if len(ranks := sorted({start["rank"] for start in starts})) > 1:
        remedy = "The best start tends to have the fewest. Compare them by `ranks`, or use `sparse: true`."
        yield "The starts ended with different numbers of signatures", remedy, f"{ranks[0]} to {ranks[-1]}"
    if not (summary["settings"]["rank"] or any(name.startswith("SigN") for name in summary["inactive"])):
        key = "new_signatures" if summary["given_signatures"] else "max_signatures"
        yield "Every new signature is active, so there may be more.", f"Raise `{key}`.", ""
    if len(starts) == 1:
        yield "There was one start, so nothing shows how stable the signatures are.", "Raise `starts`.", ""


def _of_tumours(tables: Tables, samples: pd.DataFrame) -> Iterator[Doubt]:
    if (usual := samples["mutations"].median()) < FEW_MUTATIONS:
        yield (
            "Most tumours have too few mutations to show which signatures they have",
            "Do not report who has which, and take the cohort's shares as rough.",
            f"a median of {usual:g}",
        )
    if (explained := tables.activities.to_numpy().sum() / samples["mutations"].sum()) < LEAST_EXPLAINED:
        yield (
            "The activities hold only part of the mutations",
            "The prior takes about two a tumour from each signature. With so few, use `sparse: true`.",
            f"{explained:.0%}",
        )
    yield from _of(
        samples.index[samples["poor_fit"]],
        "The signatures explain a tumour worse than its number of mutations allows",
        "Look at its spectrum under \u201cWho has them\u201d. Check its calls, or allow more signatures.",
    )


def _of_convergence(summary: Mapping[str, Any]) -> Iterator[Doubt]:
    """A high R-hat and a low effective sample size are two signs of chains that are too short."""
    problems = summary.get("problems", ())
    yield from ((text, "", "") for text in problems if not text.endswith(RUN_LONGER))
    if signs := "".join(text.removesuffix(RUN_LONGER) for text in problems if text.endswith(RUN_LONGER)):
        yield signs.strip(), RUN_LONGER, ""


def _doubts(tables: Tables, samples: pd.DataFrame) -> Iterator[Doubt]:
    summary, settings = tables.summary, tables.summary["settings"]
    yield from ((note, "", "") for note in summary.get("interval_notes", ()) if is_caution(note))
    yield from _of_signatures(tables)
    if not (is_sparse(tables) or settings["fixed_signatures"]):
        yield from _of_the_rank(summary)
    yield from _of_tumours(tables, samples)
    if settings["strands"] and not summary["sequence"]:
        yield (
            "With no sequence, the two strands are taken to hold equal sites, which shifts the strand effects at T.",
            "Add `genome.sequence`.",
            "",
        )


def is_caution(interval_note: str) -> bool:
    """The other notes only say why a number is missing, and stand beside the effects."""
    return "tentative" in interval_note


def cautions_of(analyses: Mapping[str, Mapping[str, Any]]) -> list[Caution]:
    """Failures to converge come first."""
    doubts = [(name, doubt) for name, own in analyses.items() for doubt in _of_convergence(own["summary"])]
    for name, own in analyses.items():
        tables, summary = own["tables"], own["summary"]
        doubts += [(name, doubt) for doubt in _doubts(tables, own["samples"])] if own["detailed"] else []
        if summary["method"] == "PPF" and tables.coefficients.size and not summary["settings"]["opportunity"]:
            finding = (
                "Without opportunity, a covariate that goes with base composition is confounded with it: SBS1 seems "
                "to favour GC-rich DNA only because that has more CpGs."
            )
            doubts.append((name, (finding, "Add `opportunity: true`, with `genome.sequence`.", "")))
    merged: dict[tuple[str, str], Caution] = {}
    for name, (finding, remedy, case) in doubts:
        merged.setdefault((finding, remedy), Caution(finding, remedy)).cases[name] = case
    return list(merged.values())
