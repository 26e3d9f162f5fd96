"""The sentences with which a report opens. Each comes with the anchor of its section."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ppfcore.study.study import Study
from workflow.report.effects import STRANDS, all_effects, describe_places
from workflow.report.findings import new_and_everywhere, shares, statuses
from workflow.report.processes import Verdicts, signatures_by_process
from workflow.report.results import FIT_VERDICTS, Result
from workflow.report.wording import counted, joined, percent

Sentence = tuple[str, str]


def _describe_largest(result: Result) -> str:
    """The three largest shares. The signatures of one process count together."""
    share = shares(result.tables)
    ranked, taken = {}, set[str]()
    for process, members in signatures_by_process(result.tables).items():
        if len(members) > 1:
            ranked[f"the signatures of {process}"] = share[members].sum()
            taken.update(members)
    ranked |= share[share > 0].drop(list(taken)).to_dict()
    named = [f"{name} ({percent(ranked[name])})" for name in sorted(ranked, key=lambda name: -ranked[name])[:3]]
    return f"The largest shares of the {result.kind.noun}s in \u201c{result.name}\u201d go to {joined(named)}."


def _describe_effects(study: Study, result: Result) -> str:
    if not result.placed:
        return ""
    if (effects := all_effects(result.tables).query("not is_strand")).empty:
        return "No covariate was fitted, so each signature is taken to fall evenly along the genome."
    if not (tested := effects["sure"].count()):
        return "The data are too few for intervals, so the effects of the covariates may be noise."
    if not (found := (effects["sure"] > 0).sum()):
        return "No covariate clearly changes the rate of any signature: every 95% interval includes no effect."
    best = effects.loc[effects["sure"].idxmax()]
    ratio, lower, upper = np.exp(best[["estimate", "lower", "upper"]].to_numpy(float))
    place = describe_places(study, result.tables.coefficients.columns)[best["covariate"]]
    unit = f" for one standard deviation of {best['covariate']}" if best["covariate"] in study.covariates else ""
    return (
        f"Of {counted(tested, 'effect')} of covariates, {found:,} {'is' if found == 1 else 'are'} clear, where chance "
        f"would give {0.05 * tested:.{1 if tested < 20 else 0}f}. Above all, {best['signature']} makes "
        f"{'more' if ratio > 1 else 'fewer'} mutations {place}: a rate ratio of {ratio:.2f}{unit} "
        f"(95% interval {lower:.2f} to {upper:.2f})"
        + ("." if result.settings["opportunity"] else ", with no allowance for base composition.")
    )


def _describe_strands(result: Result) -> str:
    if not (effects := all_effects(result.tables).query("is_strand"))["sure"].count():
        return ""
    if not effects["sure"].max():
        return "No signature clearly favours a strand."
    best = effects.loc[effects["sure"].idxmax()]
    more, less = STRANDS[best["covariate"]][:: 1 if best["estimate"] > 0 else -1]
    return (
        f"The clearest bias of strand is that of {best['signature']}, which strikes a pyrimidine on the {more} strand "
        f"{np.exp(abs(best['estimate'])):.2f} times as often as on the {less} one."
    )


def describe_discoveries(result: Result) -> str:
    status = statuses(result.tables)
    if not len(found := status[status != "given"]):
        return f"The search of \u201c{result.name}\u201d found no signature beyond the given ones."
    doubtful, parts = new_and_everywhere(result.tables), []
    if known := (found == "known").sum():
        parts.append(f"{known} {'matches' if known == 1 else 'match'} one of COSMIC's")
    if mixed := found.isin(["mix", "loosely known"]).sum():
        parts.append(f"{mixed} may {'each ' if mixed > 1 else ''}be several of COSMIC's merged")
    if len(doubtful):
        parts.append(f"{len(doubtful)} may be only background")
    new = list(found.index[found == "new"].drop(doubtful))
    if new or doubtful.empty:
        parts.append(f"{joined(new) or 'none'} {'are' if len(new) > 1 else 'is'} new")
    return f"Of the {counted(len(found), 'signature')} that \u201c{result.name}\u201d discovered, {joined(parts)}."


def _describe_tests(groups: Mapping[str, Any], elements: Mapping[str, Any]) -> str:
    """The first comparison of groups and the first test of elements."""
    text = "; ".join(next(iter(sections.values()))["headline"] for sections in (groups, elements) if sections)
    return text and f"{text[0].upper()}{text[1:]}."


def _describe_usual_tumour(result: Result) -> str:
    burden = counted(round(result.samples["mutations"].median()), result.kind.noun)
    if not result.sparse:
        return f"The median tumour has {burden}, and in the paper's model at least a little of every signature."
    assert result.tables.presence is not None
    present = result.tables.presence.query("activity > 0")["probability"]
    usual = round((result.tables.activities > 0).sum(axis=1).median())
    return (
        f"The median tumour has {burden} and {counted(usual, 'signature')}. Of the {len(present):,} times that a "
        f"tumour is given a signature, {(present > 0.9).sum():,} have a probability over 0.9."
    )


def describe_fit(result: Result) -> str:
    if len(result.samples) == 1:
        cosine, verdict = result.samples["cosine"].iloc[0], result.fit_verdicts.iloc[0]
        return f"The fitted spectrum has a cosine of {cosine:.2f} to the observed one. {FIT_VERDICTS[verdict]}"
    poor, undetermined = ((result.fit_verdicts == verdict).sum() for verdict in ("poor", "undetermined"))
    text = f"The fitted spectra have a median cosine of {result.samples['cosine'].median():.2f} to the observed ones."
    if undetermined == len(result.samples):
        return f"{text} The mutations are too few to tell whether a signature is missing."
    text += f" Poorly explained: {poor:,} of {counted(len(result.samples), 'tumour')}"
    return text + (f"; in another {undetermined:,} the mutations are too few to tell." if undetermined else ".")


def describe_cautions(cautions: int, notes: int) -> Sentence:
    on_input = f"the {counted(notes, 'note').removeprefix('1 ')} on the input"
    if cautions:
        also = f" and {on_input}" if notes else ""
        return (
            f"Before you use these results, read the {counted(cautions, 'caution').removeprefix('1 ')} below{also}.",
            "cautions",
        )
    if notes:
        return f"No check of the fits raised a caution, but read {on_input}.", "read"
    return "No check of the fits raised a caution.", "trust"


def describe_cohort(
    study: Study,
    lead: Result,
    results: Sequence[Result],
    verdicts: Verdicts | None,
    groups: Mapping[str, Any],
    elements: Mapping[str, Any],
) -> list[Sentence]:
    """Four sentences: one on the processes, and the first three of the others that apply."""
    searches = [result for result in results if result.detailed and result.cohort == lead.cohort and result.discovers]
    first = f"{verdicts.describe_cohort()} {_describe_largest(lead)}" if verdicts else _describe_largest(lead)
    others = [
        (describe_discoveries(searches[0]) if searches else "", "signatures"),
        ("" if lead.applied else _describe_effects(study, lead), "covariates"),
        (_describe_tests(groups, elements), "groups" if groups else "elements"),
        ("" if lead.applied else _describe_strands(lead), "strands"),
        (_describe_usual_tumour(lead), "tumours"),
        (describe_fit(lead), "trust"),
        ("" if lead.placed else "Counts have no positions, so nothing is known of where these mutations fall.", "read"),
    ]
    return [(first, "tumours"), *[sentence for sentence in others if sentence[0]][:3]]
