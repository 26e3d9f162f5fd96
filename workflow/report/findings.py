"""What an analysis found, as the small tables of the report."""

import numpy as np
import pandas as pd

from ppfcore.model.hyperparameters import RESAMPLES
from ppfcore.summaries.catalogue import status_of
from ppfcore.summaries.tables import Tables
from workflow.report.wording import joined, percent

STRONGEST_EFFECTS = 10
# The paper's model gives every tumour some of every signature, so those with more than this share are counted.
MINOR_SHARE = 0.05
NEARLY_ALL = 0.9


def called(tables: Tables) -> pd.DataFrame:
    """Tumour x signature: the mutations of those that it is called to have."""
    assert tables.presence is not None
    activities = tables.presence.pivot(index="sample", columns="signature", values="activity")
    return activities.loc[tables.activities.index, tables.presence["signature"].unique()].rename_axis("tumour")


def carriers(tables: Tables) -> pd.DataFrame:
    assert tables.presence is not None
    own, unsure = called(tables), tables.presence["probability"].between(0.1, 0.9)
    columns = {"called present in": (own > 0).sum(), "uncertain in": unsure.groupby(tables.presence["signature"]).sum()}
    columns |= {"median activity where present": own[own > 0].median()}
    columns |= {"most active in": own.idxmax().where(own.any(), ""), "activity there": own.max()}
    return pd.DataFrame(columns).loc[own.columns].rename_axis("signature")


def is_sparse(tables: Tables) -> bool:
    return bool(tables.summary["settings"].get("sparse"))


def shares(tables: Tables) -> pd.Series:
    """Each signature's share of the fit's mutations, the largest first."""
    totals = tables.activities.sum()
    return (totals / totals.sum()).sort_values(ascending=False)


def statuses(tables: Tables) -> pd.Series:
    if "status" in (overview := tables.overview):
        return overview["status"].fillna("")
    return status_of(
        overview, tables.summary["settings"]["fixed_signatures"] | ~overview.index.str.fullmatch(r"SigN\d+")
    )


def new_and_everywhere(tables: Tables) -> pd.Index:
    """Signatures that nearly all tumours have can trade parts of their spectra, so such a shape need be no process."""
    carrying, status = tables.activities > 0 if is_sparse(tables) else _over_a_minor_share(tables), statuses(tables)
    return status.index[(status == "new") & (carrying[status.index].mean() >= NEARLY_ALL)]


def _over_a_minor_share(tables: Tables) -> pd.DataFrame:
    return tables.activities.gt(MINOR_SHARE * tables.activities.sum(axis=1), axis=0)


def causes(tables: Tables) -> pd.Series:
    """A few words on each signature. A mix or a loose match is named by COSMIC's signatures, and never by one cause."""

    def words(name: str, status: str, mix: str, cause: str) -> str:
        if mix == "new":
            return "not in COSMIC"
        if " + " in mix:
            return f"a mix of {joined([part.split()[0] for part in mix.split(' + ')])}"
        if status == "loosely known":
            return f"loosely like {mix}"
        return cause if mix in (name, "") else f"like {mix}: {cause}"

    overview = tables.overview.astype(object).fillna("")
    columns = overview.index, statuses(tables), overview["cosmic_mix"], overview["aetiology"]
    return pd.Series(list(map(words, *columns)), overview.index)


def overview(tables: Tables) -> pd.DataFrame:
    """The largest first. What decides whether to believe a discovered signature stands before the rest."""
    own, starts, share = tables.overview, len(tables.summary["starts"]), shares(tables)
    columns = {"tumours": own.get("tumours")}
    if not tables.summary["settings"]["fixed_signatures"]:
        large = _over_a_minor_share(tables).sum()
        columns = {"status": statuses(tables), "starts found": own["starts_found"].map(f"{{}} of {starts}".format)}
        columns["halves held"] = own["halves_held"].map(f"{{}} of {RESAMPLES}".format) if "halves_held" in own else None
        columns |= {"tumours": own["tumours"]} if is_sparse(tables) else {f"tumours over {MINOR_SHARE:.0%}": large}
    if (own["cosmic_mix"] != own.index).any():
        columns |= {"COSMIC mix": own["cosmic_mix"], "its cosine": own["mix_cosine"]}
    columns |= {"share": share.map(percent), "mutations": own["expected_mutations"].round()}
    columns |= {"bend cosine": own.get("bend_cosine"), "relevance": None if is_sparse(tables) else own["relevance"]}
    columns["proposed cause"] = own["aetiology"].astype(object).mask(statuses(tables) == "loosely known")
    table = pd.DataFrame({name: column for name, column in columns.items() if column is not None})
    return table.loc[share.index].rename_axis("signature")


def effects(tables: Tables) -> pd.DataFrame:
    """The largest coefficients, as the change in the mutation rate."""
    assert tables.effects is not None
    table = tables.effects.set_index(["signature", "covariate"]).rename(columns={"estimate": "coefficient"})
    for end, bound in zip(("credible lower", "credible upper"), tables.bounds("coefficient") or (), strict=False):
        table[end] = bound.stack().rename_axis(table.index.names)
    if len((table := table.dropna(axis=1, how="all")).columns) > 1:
        table = table[table.iloc[:, 1] * table.iloc[:, 2] > 0]
    table = table.loc[table["coefficient"].abs().nlargest(STRONGEST_EFFECTS).index]
    return table.assign(**{"change in rate (%)": 100 * np.expm1(table["coefficient"])}).reset_index(level=1)


def strands(table: pd.DataFrame) -> pd.DataFrame:
    overall = table[table["substitution"] == "all"].set_index("signature")
    ratios = np.exp(overall[["estimate", "lower", "upper"]]).rename(columns={"estimate": "rate ratio"})
    return pd.concat([overall["strand"], ratios], axis=1)
