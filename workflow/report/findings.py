"""What an analysis found, as the small tables of the report."""

import pandas as pd

from ppfcore.model.hyperparameters import RESAMPLES
from ppfcore.summaries.catalogue import status_of
from ppfcore.summaries.tables import Tables
from workflow.report.results import Result
from workflow.report.wording import joined, percent

# The paper's model gives every tumour some of every signature, so those with more than this share are counted.
MINOR_SHARE = 0.05
NEARLY_ALL = 0.9


def carriers(tables: Tables) -> pd.DataFrame:
    """For each signature, how many tumours have it and how much of it they have."""
    assert tables.presence is not None
    presence = tables.presence
    activities = presence.pivot(index="sample", columns="signature", values="activity")
    unsure = presence["probability"].between(0.1, 0.9).groupby(presence["signature"]).sum()
    columns = {"present in": (activities > 0).sum(), "uncertain in": unsure}
    columns |= {"median activity where present": activities[activities > 0].median()}
    columns |= {"most active in": activities.idxmax().where(activities.any(), ""), "activity there": activities.max()}
    return pd.DataFrame(columns).loc[presence["signature"].unique()].rename_axis("signature")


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


def overview(result: Result) -> pd.DataFrame:
    """The signatures, the largest first. What decides whether to believe a discovered one stands before the rest."""
    tables, found, share = result.tables, result.tables.overview, shares(result.tables)
    columns = {}
    if result.discovers:
        starts = len(result.summary["starts"])
        columns = {"status": statuses(tables), "starts found": found["starts_found"].map(f"{{}} of {starts}".format)}
        if "halves_held" in found:
            columns["halves held"] = found["halves_held"].map(f"{{}} of {RESAMPLES}".format)
    if result.sparse:
        columns["tumours"] = found["tumours"]
    elif result.discovers:
        columns[f"tumours over {MINOR_SHARE:.0%}"] = _over_a_minor_share(tables).sum()
    if (found["cosmic_mix"] != found.index).any():
        columns |= {"COSMIC mix": found["cosmic_mix"], "its cosine": found["mix_cosine"]}
    columns |= {"share (%)": 100 * share, "mutations": found["expected_mutations"].round()}
    if "bend_cosine" in found:
        columns["cosine to given"] = found["bend_cosine"]
    if not result.sparse:
        columns["relevance"] = found["relevance"]
    columns["proposed cause"] = found["aetiology"].astype(object).mask(statuses(tables) == "loosely known")
    return pd.DataFrame(columns).loc[share.index].rename_axis("signature")


def cluster_overview(tables: Tables, clusters: pd.Series) -> pd.DataFrame:
    """For each cluster, its size, its median burden, and the three largest of its tumours' mean shares."""
    burden = tables.activities.sum(axis=1)
    means = tables.activities.div(burden, axis=0).groupby(clusters).mean()
    largest = [
        ", ".join(f"{name} {percent(share)}" for name, share in row[row > 0].nlargest(3).items())
        for _, row in means.iterrows()
    ]
    columns = {"tumours": burden.groupby(clusters).size(), "median mutations": burden.groupby(clusters).median()}
    return pd.DataFrame(columns).assign(**{"largest mean shares": largest})
