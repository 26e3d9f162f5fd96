"""From binned tracks to the model's covariates, with the checks that must come before any fit."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ppfcore.cohort.binning import Binned, bin_track
from ppfcore.cohort.parts import Bins, Covariates, Scaling
from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.text.names import listed
from ppfcore.reading.tracks.formats import split_by_chromosome

MAX_COLUMNS = 500
_COPY, _NEAR_COPY, _RARE = 0.9999, 0.95, 0.005

# A name, its values in every bin, and how they were scaled.
Column = tuple[str, np.ndarray, Scaling | None]


class Like(NamedTuple):
    """How a stored fit scaled its covariates, over how many bins, and the tissue that all its tumours had."""

    scaling: Mapping[str, Scaling | None]
    bins: int | None
    tissue: str | None = None

    @classmethod
    def of(cls, fit: Any) -> "Like | None":
        return fit and cls(dict(zip(fit.covariates, fit.scaling, strict=True)), fit.record.bins, fit.record.tissue)


def average_tracks(groups: Sequence[Sequence[Binned]], gaps: str) -> np.ndarray:
    """The mean of the groups' means. With `gaps` "missing", only over bases with a value: NaN if none has."""

    def mean(rows: Iterable[np.ndarray]) -> np.ndarray:
        total, count = np.zeros(len(groups[0][0].mean)), np.zeros(len(groups[0][0].mean))
        for row in rows:
            total += np.nan_to_num(row)
            count += ~np.isnan(row)
        return total / count

    with np.errstate(invalid="ignore"):
        return mean(
            mean(track.mean / track.covered if gaps == "missing" else track.mean for track in group) for group in groups
        )


def standardise_covariate(name: str, raw: np.ndarray, clip: float, like: Like | None = None) -> Column:
    """The column clipped, centred and scaled, as in a stored fit if there is one. A missing bin gets the mean, 0."""
    known, stored = raw[~np.isnan(raw)], like and like.scaling.get(name)
    if like and stored and like.bins != len(raw):
        # Other chromosomes, or an exome, have a distribution of their own, and may have no variation at all.
        if not len(known) or np.mean((known < stored.lower) | (known > stored.upper)) > 0.5:
            message = f"The covariate {name} lies mostly outside its range in the stored fit. Is it the same track?"
            warn_of_input(message)
        return _apply_scaling(name, raw, stored)
    if len(known) < 2 or _is_constant(known):
        raise InputError(f"The covariate {name} is constant or empty.", remedy="Leave it out, or check its file.")
    lower, upper = np.quantile(known, [clip, 1 - clip])
    clipped = np.clip(known, lower, upper)
    if _is_constant(clipped):
        raise InputError(
            f"The covariate {name} becomes constant when clipped: it differs from {lower:g} in only "
            f"{np.count_nonzero(known != lower):,} of {len(known):,} bins.",
            remedy="Leave it out, or give it `clip: 0`.",
        )
    if (varying := np.mean(clipped != np.median(clipped))) < _RARE:
        message = (
            f"The covariate {name} is nearly constant: it varies in {varying:.2%} of bins, "
            f"so its effect rests on few mutations."
        )
        warn_of_input(message)
    if missing := len(raw) - len(known):
        warn_of_input(f"The covariate {name} has no value in {missing:,} of {len(raw):,} bins, which get its mean.")
    observed = Scaling(float(lower), float(upper), float(clipped.mean()), float(clipped.std(ddof=1)))
    scaling = stored or observed
    if max(abs(observed.centre - scaling.centre), abs(observed.scale - scaling.scale)) > 0.05 * scaling.scale:
        message = (
            f"The covariate {name} is distributed differently from the one in the stored fit. "
            f"Is it the same track, at the same bin width?"
        )
        warn_of_input(message)
    return _apply_scaling(name, raw, scaling)


def _apply_scaling(name: str, raw: np.ndarray, scaling: Scaling) -> Column:
    values = (np.clip(raw, scaling.lower, scaling.upper) - scaling.centre) / scaling.scale
    return name, np.nan_to_num(values).astype(np.float32), scaling


def _is_constant(values: np.ndarray) -> bool:
    """Whether the values are equal to within float32, in which tracks are stored."""
    return np.ptp(values) <= 5e-7 * np.abs(values).max()


def bin_states(bins: Bins, segments: pd.DataFrame, baseline: str, path: Path) -> dict[str, np.ndarray]:
    """Each state's share of each bin. On the states' observed segments these are indicators."""
    labels = sorted(
        set(segments["label"]), key=lambda label: (int(match[0]) if (match := re.match(r"\d+", label)) else 0, label)
    )
    if not 0 < len(labels) <= MAX_COLUMNS:
        raise _unsuitable_states(labels, baseline, path)
    # No two segments overlap, so there is nothing to merge.
    shares = {
        label: bin_track(bins, split_by_chromosome(segments[segments["label"] == label])).mean for label in labels
    }
    if (unlabelled := 1 - np.average(np.sum(list(shares.values()), axis=0), weights=bins.weight)) > 1e-4:
        warn_of_input(f"{path}: {unlabelled:.2%} of the genome has no state, and counts as {baseline}.")
    return shares


def _unsuitable_states(labels: Sequence[str], baseline: str, path: Path) -> InputError:
    problem = f"expected 2 to {MAX_COLUMNS} states, with {baseline!r} among them."
    return InputError(problem, remedy=f"The fourth column has {len(labels):,}: {', '.join(labels[:30])}", path=path)


def state_columns(
    name: str, shares: Mapping[str, np.ndarray], baseline: str, path: Path, like: Like | None = None
) -> Iterator[Column]:
    """A column for each state but the baseline; or for each of a stored fit's, whether or not it occurs here."""
    # Roadmap numbers its states, as in 15_Quies; the number may be left off.
    matches = [label for label in shares if baseline in (label, re.sub(r"^\d+_", "", label))]
    others = [label for label in shares if label not in matches]
    if like:
        yield from _match_fitted_states(name, shares, others, path, like)
        return
    if len(matches) != 1 or not others:
        raise _unsuitable_states(list(shares), baseline, path)
    for label in others:
        if shares[label].any():
            yield f"{name}:{label}", shares[label], None
        else:
            warn_of_input(f"The state {label} of {name} lies wholly in masked bins, and is left out.")


def _match_fitted_states(
    name: str, shares: Mapping[str, np.ndarray], others: Sequence[str], path: Path, like: Like
) -> Iterator[Column]:
    fitted = [
        column.removeprefix(f"{name}:")
        for column, scaling in like.scaling.items()
        if scaling is None and column.startswith(f"{name}:")
    ]
    if unknown := listed(label for label in others if label not in fitted and shares[label].any()):
        if shares.keys().isdisjoint(fitted):
            problem = f"the states here ({unknown}) are none of the fit's ({listed(fitted)})."
            raise InputError(problem, remedy=f"Give {name} the states that were fitted.", path=path)
        message = f"The fit has no effect for these states of {name}, so they count as its baseline: {unknown}."
        warn_of_input(message)
    absent = np.zeros_like(next(iter(shares.values())))
    for label in fitted:
        yield f"{name}:{label}", shares.get(label, absent), None


def columns_of(covariates: Covariates, names: Sequence[str]) -> list[str]:
    """The columns that stand for these covariates of a study; a categorical one has several."""
    return [
        column
        for name in names
        for column, scaling in zip(covariates.names, covariates.scaling, strict=True)
        if column == name or (scaling is None and column.startswith(f"{name}:"))
    ]


def correlations(values: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
    """Pearson correlations of the columns, over all rows or the listed ones, without a copy of them all."""
    count, origin = len(values if rows is None else rows), values.mean(axis=0, dtype=float)
    sums, products = np.zeros(len(origin)), np.zeros((len(origin), len(origin)))
    for first in range(0, count, 1 << 16):
        block = slice(first, first + (1 << 16))
        shifted = values[block if rows is None else rows[block]] - origin
        sums, products = sums + shifted.sum(axis=0), products + shifted.T @ shifted
    products -= np.outer(sums, sums) / count
    with np.errstate(invalid="ignore", divide="ignore"):
        return products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))


def join_covariates(columns: Iterable[Column], n_bins: int, like: Like | None = None) -> Covariates:
    """The columns side by side. None may copy another."""
    found = list(columns)
    if len(found) > MAX_COLUMNS:
        raise InputError(f"There are {len(found)} covariates and states.", remedy=f"The limit is {MAX_COLUMNS}.")
    names = tuple(column[0] for column in found)
    values = np.column_stack([column[1] for column in found]) if found else np.empty((n_bins, 0), np.float32)
    # A stored fit's effects are known, so they need not be told apart here. In an exome two states may be all there is.
    if not (like and like.scaling.keys() >= set(names)):
        _require_distinct(names, values)
    return Covariates(names, values, tuple(column[2] for column in found))


def _require_distinct(names: Sequence[str], values: np.ndarray) -> None:
    correlation, copies = correlations(values), []
    for first, second in zip(*np.nonzero(np.triu(np.abs(correlation), 1) > _NEAR_COPY), strict=True):
        pair = f"The covariates {names[first]} and {names[second]} have correlation {correlation[first, second]:.4f}"
        if abs(correlation[first, second]) > _COPY:
            copies.append(f"{pair}: one copies the other.")
        else:
            warn_of_input(f"{pair}, so their effects are hard to tell apart.")
    if copies:
        raise InputError(" ".join(copies), remedy="Leave one out.")
