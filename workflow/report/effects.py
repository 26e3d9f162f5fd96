"""The effects of covariates and strands as rate ratios, and in words."""

import numpy as np
import pandas as pd

from ppfcore.study.downloads.sources import entry_of
from ppfcore.study.schema.keys import FromTiming, files_in
from ppfcore.study.study import Study
from ppfcore.summaries.tables import Tables

# The strand that a ratio above 1 favours, and the other.
STRANDS = {"transcription": ("untranscribed", "transcribed"), "replication": ("lagging", "leading")}


def known_directions(study: Study) -> dict[str, str]:
    """Where a covariate is high, for those of which the study shows it. A track's name alone shows nothing."""
    directions, forks = {}, study.strands.replication
    for name, keys in study.covariates.items():
        entries = [entry_of(file.url) for file in files_in([keys.files, keys.groups])]
        public_timing = entries and all(entry is not None and entry["source"] == "timing" for entry in entries)
        if public_timing or (isinstance(forks, FromTiming) and forks.from_timing == name):
            directions[name] = "in early-replicating DNA"
        elif keys.from_sequence == "gc":
            directions[name] = "in GC-rich DNA"
    return directions


def describe_places(study: Study, covariates: pd.Index) -> dict[str, str]:
    """For each column of a fit, the words that follow "more" when its rate ratio is above 1."""
    places = {column: f"where {column} is high" for column in covariates}
    for name, keys in study.covariates.items():
        for column in covariates:
            if keys.states and column.startswith(f"{name}:"):
                places[column] = f"in {column.removeprefix(f'{name}:')} than in {keys.baseline}"
    return places | known_directions(study)


def all_effects(tables: Tables) -> pd.DataFrame:
    """Covariates and strands together. `sure` is how far the interval lies from no effect: 0 if it covers that."""
    table = pd.DataFrame(columns=["signature", "covariate", "estimate", "lower", "upper"])
    table = (table if tables.effects is None else tables.effects).assign(is_strand=False)
    if tables.strands is not None:
        overall = tables.strands[tables.strands["substitution"] == "all"]
        strands = overall.rename(columns={"strand": "covariate"}).assign(is_strand=True)[table.columns]
        table = pd.concat([table, strands], ignore_index=True) if len(table) else strands
    table = table.astype(dict.fromkeys(["estimate", "lower", "upper"], float))
    return table.assign(sure=np.maximum(np.maximum(table["lower"], -table["upper"]), 0))


def effect_table(study: Study, tables: Tables, *, strands: bool) -> pd.DataFrame:
    """Every effect of a covariate, or of a strand, as a rate ratio with its reading. The surest come first."""
    effects = all_effects(tables)
    effects = effects[effects["is_strand"] == strands].sort_values("sure", ascending=False, kind="stable")
    effects = effects.set_index(["signature", "covariate"])
    table = np.exp(effects[["estimate", "lower", "upper"]]).rename(columns={"estimate": "rate ratio"})
    if strands:
        places = {name: f"on the {sides[0]} strand" for name, sides in STRANDS.items()}
    else:
        places = describe_places(study, tables.coefficients.columns)
        for end, bound in zip(("credible lower", "credible upper"), tables.bounds("coefficient") or (), strict=False):
            table[end] = np.exp(bound.stack().rename_axis(table.index.names))
    readings = [
        f"{'more' if estimate > 0 else 'less'} {places[covariate]}"
        for (_, covariate), estimate in effects["estimate"].items()
    ]
    unclear = np.where(effects["sure"].isna(), "no interval, so it may be noise", "no clear effect")
    table = table.dropna(axis=1, how="all").assign(reading=np.where(effects["sure"] > 0, readings, unclear))
    return table.reset_index(level=1).rename(columns={"covariate": "strand"} if strands else {})
