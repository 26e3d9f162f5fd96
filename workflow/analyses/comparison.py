"""Compare results with a reference: other methods, other settings, or another cohort."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.model.matching import SAME_SIGNATURE, cosines, pair_up
from ppfcore.summaries.tables import Tables


def _matches(reference: Tables, other: Tables) -> pd.DataFrame:
    """Each of the other's signatures with its partner: by name if both are fixed, else by the Hungarian method."""
    ours, theirs = reference.signatures, other.signatures.loc[reference.signatures.index]
    if all(tables.summary["settings"]["fixed_signatures"] for tables in (reference, other)):
        shared = ours.columns.intersection(theirs.columns)
        rows, columns = ours.columns.get_indexer(shared), theirs.columns.get_indexer(shared)
    else:
        rows, columns, _ = pair_up(ours.to_numpy().T, theirs.to_numpy().T)
    similarity = cosines(ours.to_numpy().T, theirs.to_numpy().T)[rows, columns]
    partners = pd.DataFrame({"reference": ours.columns[rows], "reference_cosine": similarity}, theirs.columns[columns])
    return (
        other.overview.drop(columns=["cosmic_mix", "mix_cosine", "aetiology"], errors="ignore")
        .join(partners)
        .rename_axis("signature")
        .reset_index()
    )


def _coefficient_pairs(reference: Tables, other: Tables, matches: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (
            match.signature,
            match.reference,
            name,
            reference.coefficients.at[match.reference, name],
            other.coefficients.at[match.signature, name],
        )
        for match in matches.dropna(subset="reference").itertuples()
        for name in reference.coefficients.columns.intersection(other.coefficients.columns)
    ]
    return pd.DataFrame(rows, columns=["signature", "reference", "covariate", "reference_value", "value"])


def compare(results: Mapping[str, Tables]) -> dict[str, pd.DataFrame]:
    """The tables `matches`, `coefficients` and `summary`. The first result is the reference."""
    reference = next(iter(results.values()))
    matches, pairs, summary = {}, {}, []
    for name, other in results.items():
        matches[name] = _matches(reference, other)
        pairs[name] = _coefficient_pairs(reference, other, matches[name])
        cosine, values = (matches[name]["reference_cosine"], pairs[name][["reference_value", "value"]].astype(float))
        summary.append(
            {
                "analysis": name,
                "method": other.summary["method"],
                "rank": len(other.overview),
                "recovered": int((cosine >= SAME_SIGNATURE).sum()),
                "mean_cosine": cosine.mean(),
                "min_relevance": other.overview["relevance"].min() if "relevance" in other.overview else np.nan,
                "count_rmse": other.summary["count_rmse"],
                "coefficients": len(values),
                **{method: values.corr(method).iloc[0, 1] for method in ("pearson", "spearman")},
                "sign_agreement": (np.sign(values["value"]) == np.sign(values["reference_value"])).mean(),
            }
        )

    def stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(tables, names=["analysis", None]).reset_index(level=0)

    return {"matches": stacked(matches), "coefficients": stacked(pairs), "summary": pd.DataFrame(summary)}


def reassignments(attributions: pd.DataFrame, factorization: Tables) -> pd.DataFrame:
    """PPF's choice of signature against that of an NMF, for which only sample and channel matter."""
    spectra, activities = factorization.signatures, factorization.activities
    choice = (spectra.to_numpy()[:, None, :] * activities.to_numpy()).argmax(axis=2)
    chosen = choice[
        spectra.index.get_indexer(attributions["channel"]), activities.index.get_indexer(attributions["sample"])
    ]
    pairs = pd.DataFrame({"reference": attributions["signature"], "signature": spectra.columns[chosen]})
    weights = attributions.get("mutations", 1)  # a row of a fit of counts stands for several
    weighted = pairs.assign(mutations=weights, mean_probability=weights * attributions["probability"])
    sums = weighted.groupby(["reference", "signature"], observed=True).sum()
    return sums.assign(mean_probability=sums["mean_probability"] / sums["mutations"]).reset_index()


def held_out_scores(paths: Mapping[str, str]) -> pd.DataFrame:
    """A row for each analysis's `held_out.json`."""
    return pd.DataFrame.from_dict(
        {name: json.loads(Path(path).read_text()) for name, path in paths.items()}, "index"
    ).rename_axis("analysis")
