"""The report's first screen: five sentences, a picture of who has which signature, and one of the effects."""

import io
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.image import imsave

from ppfcore.reading.variants.mutation_types import TYPES
from ppfcore.study.study import Study
from ppfcore.summaries.tables import Tables
from workflow.report.findings import causes, is_sparse, new_and_everywhere, shares, statuses
from workflow.report.wording import counted, joined, percent

# What fits a laptop's screen: rows of signatures in all and for a further type, covariates, and strips' pixels.
ROWS, FURTHER_ROWS, COVARIATES, PIXELS = 20, 4, 9, 300
# The strongest colour is for a rate that is doubled or halved.
_FULL_COLOUR = np.log(2)
STRANDS = {"transcription": "untranscribed", "replication": "lagging"}
Analyses = Mapping[str, Mapping[str, Any]]


def leading(study: Study, analyses: Analyses) -> dict[str, Tables]:
    """The first analysis of each type in the first cohort: sparse or with opportunity, if one is."""
    detailed, keys = [name for name, own in analyses.items() if own["detailed"]], study.analyses
    own = [name for name in detailed if keys[name].cohort == keys[detailed[0]].cohort]
    own.sort(key=lambda name: (not keys[name].sparse, not keys[name].opportunity))
    firsts = [next((name for name in own if keys[name].kind is kind), None) for kind in TYPES.values()]
    return {name: analyses[name]["tables"] for name in firsts if name}


def tumour_order(activities: pd.DataFrame) -> pd.Index:
    """By the signature that leads each, the cohort's largest first, and then by how far it leads."""
    parts = activities[activities.sum().sort_values(ascending=False).index].div(activities.sum(axis=1), axis=0)
    parts = parts.fillna(0).to_numpy()
    return activities.index[np.lexsort((-parts.max(axis=1), parts.argmax(axis=1)))]


def _shade(share: Any) -> Any:
    return colormaps["Greens"](0.12 + 0.88 * np.sqrt(share))


def strip(parts: np.ndarray) -> bytes:
    """A PNG with a pixel for each tumour's share, or for the mean of a few. NaN is a tumour outside the analysis."""
    means = pd.Series(parts).groupby(np.arange(len(parts)) * min(len(parts), PIXELS) // len(parts)).mean().to_numpy()
    colours = _shade(np.nan_to_num(means))
    colours[means == 0], colours[np.isnan(means)] = 1, (0.85, 0.85, 0.85, 1)
    imsave(picture := io.BytesIO(), colours[None], format="png")
    return picture.getvalue()


def effects_of(tables: Tables) -> pd.DataFrame:
    """Covariates and strands together. `sure` is how far the interval lies from no effect: 0 if it covers that."""
    assert tables.effects is not None
    table = tables.effects.assign(is_strand=False)
    if tables.strands is not None:
        overall = tables.strands[tables.strands["substitution"] == "all"]
        strands = overall.rename(columns={"strand": "covariate"}).assign(is_strand=True)[table.columns]
        table = pd.concat([table, strands], ignore_index=True) if len(table) else strands
    lower, upper = table["lower"].astype(float), table["upper"].astype(float)
    return table.assign(sure=np.maximum(np.maximum(lower, -upper), 0))


def _cell(effect: Any) -> dict[str, str]:
    ratio, lower, upper = np.exp([effect.estimate, effect.lower, effect.upper])
    text = f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}"
    if np.isnan(effect.sure):
        return {"text": text, "title": "It has no interval.", "kind": "untested"}
    cell = {"text": text, "title": f"{ratio:.2f} (95% interval {lower:.2f} to {upper:.2f})"}
    if not effect.sure:
        return cell | {"text": "\u00b7", "kind": "unsure"}
    depth = np.clip(effect.estimate / _FULL_COLOUR, -1, 1)
    colour = to_hex(colormaps["RdBu_r"](0.5 + 0.08 * np.sign(depth) + 0.3 * depth))
    return cell | {"colour": colour, "kind": "deep" if abs(depth) > 0.8 else "sure"}


def _who(tables: Tables, names: list[str]) -> str:
    """How many tumours have any of these. Of a single tumour, the probability says more."""
    assert tables.presence is not None
    if len(tables.activities) > 1:
        return f"{(tables.activities[names] > 0).any(axis=1).sum():,}"
    return f"{tables.presence.set_index('signature').at[names[0], 'probability']:.2f}" if len(names) == 1 else ""


def _rooms(sizes: list[int]) -> list[int]:
    """The rows of each type. Each further type has a heading and a few, and any that the first leaves over."""
    rooms = [0, *(min(FURTHER_ROWS, size) for size in sizes[1:])]
    for at, size in enumerate(sizes):
        rooms[at] = min(size, rooms[at] + ROWS - len(sizes[1:]) - sum(rooms))
    return rooms


def pictures(study: Study, fits: Mapping[str, Tables], embedded: Callable[[bytes], str]) -> dict[str, Any]:
    """Both have a row for each of the largest signatures. Types of the same tumours have them in the same order."""
    first = tumour_order(next(iter(fits.values())).activities)
    effects = {name: effects_of(tables) for name, tables in fits.items() if tables.effects is not None}
    blocks, strengths = list[dict[str, Any]](), dict[tuple[bool, str], float]()
    for (name, tables), room in zip(fits.items(), _rooms([len(own.overview) for own in fits.values()]), strict=True):
        aligned = tables.activities.index.isin(first).all()
        order = first if aligned else tumour_order(tables.activities)
        activities, share, cause = tables.activities, shares(tables), causes(tables)
        members = {own: [own] for own in share.index[: room - (len(share) > room)]}
        if rest := list(share.index[len(members) :]):
            members[f"{len(rest)} others"] = rest
        cells: dict[str, dict[tuple[bool, str], dict[str, str]]] = {label: {} for label in members}
        for effect in effects[name].itertuples() if name in effects else ():
            column = (effect.is_strand, effect.covariate)
            strengths[column] = strengths.get(column, 0) + np.nan_to_num(effect.sure) * share[effect.signature]
            cells.get(effect.signature, {})[column] = _cell(effect)
        rows = []
        for label, own in members.items():
            parts = (activities[own].sum(axis=1) / activities.sum(axis=1)).fillna(0)
            row = {"name": label, "cause": cause[label] if len(own) == 1 else ", ".join(own), "effects": cells[label]}
            row |= {"strip": embedded(strip(parts.reindex(order).to_numpy())), "share": share[own].sum()}
            rows.append(row | {"who": _who(tables, own) if is_sparse(tables) else ""})
        blocks.append(
            {"name": name, "noun": study.analyses[name].kind.noun, "rows": rows, "sparse": is_sparse(tables)}
            | {"tumours": len(activities), "columns": len(order), "aligned": aligned}
        )
    covariates = [column for column in strengths if not column[0]]
    strongest = sorted(covariates, key=lambda column: -strengths[column])[:COVARIATES]
    columns = {column: column[1] for column in covariates if column in strongest}
    columns |= {column: STRANDS[column[1]] for column in strengths if column[0]}
    return {
        "blocks": blocks,
        "alone": all(block["columns"] == 1 for block in blocks),
        "pooled": any(block["columns"] > PIXELS for block in blocks),
        "gaps": any(block["tumours"] < block["columns"] for block in blocks),
        "key": [(share, to_hex(_shade(share))) for share in (0.01, 0.1, 0.5, 1.0)],
        "columns": columns,
        "left_out": len(covariates) - len(strongest),
        "has_intervals": any(own["sure"].notna().any() for own in effects.values()),
        "untested": any(own["sure"].isna().any() for own in effects.values()),
    }


def _signatures(name: str, tables: Tables, noun: str) -> str:
    share, cause, tumours = shares(tables), causes(tables), len(tables.activities)
    named: list[str] = []
    for own in share.index[:3]:
        about = [percent(share[own]) + " of the mutations" * (not named)]
        about += [cause[own]] * (not cause[own].startswith("Unknown") and bool(cause[own]))
        named.append(f"{own} ({'; '.join(about)})")
    return (
        f"{'The tumour' if tumours == 1 else f'The {tumours:,} tumours'} {'has' if tumours == 1 else 'have'} "
        f"{counted(len(share), f'{noun} signature')} in \u201c{name}\u201d{', led by' if len(share) > 3 else ':'} "
        f"{joined(named)}."
    )


def _effects(study: Study, tables: Tables) -> str:
    if tables.effects is None:
        return "Counts have no positions, so nothing is known of where these mutations fall."
    if (effects := effects_of(tables).query("not is_strand")).empty:
        return "No covariate was fitted, so each signature is taken to fall evenly along the genome."
    if not (tested := effects["sure"].count()):
        return "The data are too few for intervals, so the effects of the covariates may be noise."
    if not (found := (effects["sure"] > 0).sum()):
        return "No covariate clearly changes the rate of any signature: every 95% interval includes no effect."
    best = effects.loc[effects["sure"].idxmax()]
    ratio, lower, upper = np.exp(best[["estimate", "lower", "upper"]].to_numpy(float))
    where = "for each standard deviation more of" if best["covariate"] in study.covariates else "in"
    return (
        f"Of {counted(tested, 'effect')} of covariates, {found:,} {'is' if found == 1 else 'are'} clear, where chance "
        f"would give {0.05 * tested:.{int(tested < 20)}f}; most of all, the rate of {best['signature']} is "
        f"{ratio:.2f} times as high {where} {best['covariate']} (95% interval {lower:.2f} to {upper:.2f})"
        + ("." if tables.summary["settings"]["opportunity"] else ", with no allowance for base composition.")
    )


def _strands(tables: Tables) -> str:
    if tables.strands is None or not (effects := effects_of(tables).query("is_strand"))["sure"].count():
        return ""
    if not effects["sure"].max():
        return "No signature clearly favours a strand."
    best = effects.loc[effects["sure"].idxmax()]
    sides = ["untranscribed", "transcribed"] if best["covariate"] == "transcription" else ["lagging", "leading"]
    more, less = sides if best["estimate"] > 0 else sides[::-1]
    return (
        f"The clearest bias of strand is that of {best['signature']}, which strikes a pyrimidine on the {more} strand "
        f"{np.exp(abs(best['estimate'])):.2f} times as often as on the {less} one."
    )


def _discovered(name: str, tables: Tables) -> str:
    status = statuses(tables)
    if not len(found := status[status != "given"]):
        return f"The search of \u201c{name}\u201d found no signature beyond the given ones."
    known, mixed = (found == "known").sum(), found.isin(["mix", "loosely known"]).sum()
    parts = [f"{known} {'matches' if known == 1 else 'match'} one of COSMIC's"] * bool(known)
    parts += [f"{mixed} may {'each ' * int(mixed > 1)}be several of COSMIC's merged"] * bool(mixed)
    doubtful = new_and_everywhere(tables)
    parts += [f"{len(doubtful)} may be only background"] * bool(len(doubtful))
    new = list(found.index[found == "new"].drop(doubtful))
    if new or doubtful.empty:
        parts += [f"{joined(new) or 'none'} {'are' if len(new) > 1 else 'is'} new"]
    return f"Of the {counted(len(found), 'signature')} that \u201c{name}\u201d discovered, {joined(parts)}."


def _asked(groups: Analyses, elements: Analyses) -> str:
    """The first comparison of groups and the first test of elements."""
    parts = [next(iter(own.values()))["headline"] for own in (groups, elements) if own]
    return f"{(text := '; '.join(parts))[0].upper()}{text[1:]}." if parts else ""


def _usual_tumour(tables: Tables, samples: pd.DataFrame, noun: str) -> str:
    burden = counted(round(samples["mutations"].median()), noun)
    subject = "The tumour" if len(samples) == 1 else "The median tumour"
    if not is_sparse(tables):
        return f"{subject} has {burden}, and in the paper's model at least a little of every signature."
    assert tables.presence is not None
    calls = tables.presence[tables.presence["activity"] > 0]
    return (
        f"{subject} has {burden} and {counted(round((tables.activities > 0).sum(axis=1).median()), 'signature')}, "
        f"and {(calls['probability'] > 0.9).sum():,} of the {counted(len(calls), 'call')} have a probability over 0.9."
    )


def _explained(samples: pd.DataFrame) -> str:
    poor = samples["poor_fit"].sum()
    if len(samples) == 1:
        verdict = "is worse than chance allows" if poor else "shows no sign of a missing signature"
        return (
            f"The fitted spectrum has a cosine of {samples['cosine'].iloc[0]:.2f} to the observed one, which {verdict}."
        )
    return (
        f"The fitted spectra have a median cosine of {samples['cosine'].median():.2f} to the observed ones, and "
        f"{counted(poor, 'tumour') if poor else 'no tumour'} {'are' if poor > 1 else 'is'} poorly explained."
    )


def sentences(
    study: Study, analyses: Analyses, groups: Analyses, elements: Analyses, cautions: int, notes: int
) -> list[tuple[str, str]]:
    """Five, each with the anchor of its section. The middle three are the first that apply."""
    name, tables = next(iter(leading(study, analyses).items()))
    keys, samples = study.analyses[name], analyses[name]["samples"]
    searches = [
        _discovered(other, own["tables"])
        for other, own in analyses.items()
        if own["detailed"]
        and study.analyses[other].cohort == keys.cohort
        and not own["summary"]["settings"]["fixed_signatures"]
    ]
    middle = [
        (searches[0] if searches else "", "signatures"),
        (_effects(study, tables), "read" if tables.effects is None else "covariates"),
        (_asked(groups, elements), "groups" if groups else "elements"),
        (_strands(tables), "strands"),
        (_usual_tumour(tables, samples, keys.kind.noun), "tumours"),
        (_explained(samples), "tumours"),
    ]
    on_input = f"the {counted(notes, 'note').removeprefix('1 ')} on the input"
    last = f"No check of the fits raised a caution{f', but read {on_input}' * bool(notes)}."
    if cautions:
        asked = [f"the {counted(cautions, 'caution').removeprefix('1 ')} below", *[on_input] * bool(notes)]
        last = f"Before you use these results, read {joined(asked)}."
    return [
        (_signatures(name, tables, keys.kind.noun), "signatures"),
        *[own for own in middle if own[0]][:3],
        (last, "cautions" if cautions else "read" if notes else "trust"),
    ]
