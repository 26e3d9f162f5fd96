"""The tables that every method's result comes down to, in memory and on disk."""

import json
import platform
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ppfcore import __version__
from ppfcore.model.fit import Fit
from ppfcore.model.hyperparameters import Hyperparameters
from ppfcore.storage import PathLike, read_table, write_json, write_table
from ppfcore.summaries.misfit import poorly_explained
from ppfcore.summaries.sparse import described, sparse_columns, unbent_signatures

if TYPE_CHECKING:
    from ppfcore.model.posterior import Posterior

_FILES = ("signatures", "activities", "coefficients", "overview")
_OPTIONAL = ("intervals", "effects", "strands", "curves", "presence", "spectra", "given")


@dataclass(frozen=True, eq=False)
class Tables:
    signatures: pd.DataFrame
    activities: pd.DataFrame
    coefficients: pd.DataFrame
    overview: pd.DataFrame  # by signature: relevance, mutations, COSMIC matches, recurrence
    summary: dict[str, Any]
    intervals: pd.DataFrame | None = None
    effects: pd.DataFrame | None = None
    strands: pd.DataFrame | None = None
    curves: pd.DataFrame | None = None
    presence: pd.DataFrame | None = None
    spectra: pd.DataFrame | None = None  # the signatures as the cohort's sites show them, if that differs
    given: pd.DataFrame | None = None  # the given signatures before they bent

    @classmethod
    def of_factors(
        cls,
        signatures: pd.DataFrame,
        activities: pd.DataFrame,
        coefficients: pd.DataFrame | None,
        summary: dict[str, Any],
        assembly: str | None,
        hyper: Hyperparameters | None = None,
    ) -> "Tables":
        names = signatures.columns.rename("signature")
        overview = described(signatures, hyper, assembly, summary["settings"].get("cosmic_version", "3.4"))
        overview.insert(0, "expected_mutations", activities.sum().to_numpy())
        versions = {"ppfcore": __version__, "python": platform.python_version()}
        versions |= {name: version(name) for name in ("numpy", "numba", "pandas", "scipy")}
        effects = pd.DataFrame(index=names) if coefficients is None else coefficients
        return cls(signatures, activities, effects, overview, summary | {"assembly": assembly, "versions": versions})

    @classmethod
    def of_fit(cls, fit: Fit) -> "Tables":
        summary = {"method": "PPF", **fit.summary, "relevance": fit.relevance.to_dict()}
        summary["inactive"] = [name for name, active in zip(fit.names, fit.active, strict=True) if not active]
        tables = cls.of_factors(
            fit.signatures,
            fit.activities,
            fit.coefficients,
            summary,
            fit.assembly,
            fit.hyper if fit.is_sparse else None,
        )
        tables.overview.insert(0, "relevance", fit.relevance)
        if fit.record.recurrence:
            tables.overview.insert(4, "starts_found", fit.recurrence.reindex(fit.active_names, fill_value=0))
        if fit.is_sparse and fit.hyper:
            hyper = fit.hyper
            unused = [name for name in hyper.names[: hyper.given] if name not in tables.signatures]
            tables = replace(
                tables,
                overview=sparse_columns(tables.overview, tables.activities, hyper, fit.record.resampled),
                summary=tables.summary | {"inactive": unused, "given_candidates": hyper.given},
                given=unbent_signatures(hyper, tables.signatures).reset_index() if hyper.given else None,
            )
        return replace(
            tables,
            effects=fit.effects,
            presence=fit.calls,
            **{name: getattr(fit, name) for name in ("strands", "curves") if getattr(fit.terms, name)},
        )

    def write(self, folder: PathLike) -> None:
        for name in _FILES:
            write_table(getattr(self, name), Path(folder, f"{name}.tsv"))
        for name in _OPTIONAL:
            if (table := getattr(self, name)) is None:
                for stale in (Path(folder, f"{name}.{ending}") for ending in ("tsv", "png", "pdf")):
                    stale.unlink(missing_ok=True)  # of an earlier model
            else:
                write_table(table, Path(folder, f"{name}.tsv"), index=False)
        write_json(self.summary, Path(folder, "summary.json"))

    @classmethod
    def read(cls, place: PathLike) -> "Tables":
        """From a results folder, or from the folder of one of its files."""
        folder = Path(place).parent if Path(place).is_file() else place
        signatures, activities, coefficients, overview = (read_table(Path(folder, f"{name}.tsv")) for name in _FILES)
        paths = {name: path for name in _OPTIONAL if (path := Path(folder, f"{name}.tsv")).exists()}
        text = "signature", "key", "covariate"
        optional = {name: read_table(path, index=False, text=text) for name, path in paths.items()}
        summary = json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))
        return cls(signatures, activities, coefficients, overview, summary, **optional)

    @property
    def observed_spectra(self) -> pd.DataFrame:
        return self.signatures if self.spectra is None else self.spectra.set_index(self.spectra.columns[0])

    @property
    def effect_bounds(self) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """As `bounds`, from `effects`."""
        if self.effects is None or self.effects["lower"].isna().all():
            return None
        return _pivot_bounds(self.effects, "covariate")

    def bounds(self, parameter: str) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """The lower and upper ends of the 95% intervals, signature x key, if there are any."""
        if self.intervals is None or (rows := self.intervals[self.intervals["parameter"] == parameter]).empty:
            return None
        return _pivot_bounds(rows, "key")


def _pivot_bounds(rows: pd.DataFrame, key: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    wide = rows.pivot(index="signature", columns=key, values=["lower", "upper"])
    return wide["lower"], wide["upper"]


def reconstruction(counts: pd.DataFrame, spectra: np.ndarray, activities: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """By sample, the cosine between its spectrum and the fitted one; and the RMSE over all counts."""
    observed, fitted = counts.to_numpy(float), spectra @ activities.to_numpy().T
    with np.errstate(invalid="ignore"):
        cosine = (observed * fitted).sum(axis=0) / np.linalg.norm(observed, axis=0) / np.linalg.norm(fitted, axis=0)
    samples = pd.DataFrame({"mutations": counts.sum(), "cosine": np.nan_to_num(cosine)}).rename_axis("sample")
    return samples, float(np.sqrt(np.mean((observed - fitted) ** 2)))


def tables_of(result: "Fit | Posterior") -> Tables:
    if isinstance(result, Fit):
        return Tables.of_fit(result)
    tables = Tables.of_fit(result.mean)
    return replace(tables, intervals=result.intervals, summary=tables.summary | {"problems": result.problems})


def write_tables(tables: Tables, counts: pd.DataFrame, folder: PathLike) -> None:
    samples, rmse = reconstruction(counts, spectra := tables.observed_spectra.to_numpy(), tables.activities)
    samples["poor_fit"] = poorly_explained(counts.to_numpy().T, tables.activities.to_numpy() @ spectra.T)
    write_table(samples, Path(folder, "samples.tsv"))
    replace(tables, summary=tables.summary | {"count_rmse": rmse}).write(folder)
