"""A posterior: aligned draws, means, intervals and diagnostics."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ppfcore.cohort.cohort import Cohort
from ppfcore.model.blocks import BLOCKS, SCALED
from ppfcore.model.fit import Fit
from ppfcore.model.likelihood import Likelihood
from ppfcore.model.prediction import attribution_parts
from ppfcore.storage import PathLike, atomic

MIN_ESS = 100
MAX_RHAT = 1.05
ATTRIBUTION_DRAWS = 200

# The name of each array in the intervals table, and what its last axis runs over.
GROUPS = {block.name: (block.label, block.axis) for block in BLOCKS} | {
    block.scale: (block.scale, "") for block in SCALED
}


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """What `sample` returns."""

    mean: Fit  # posterior means, with the tables of any fit
    draws: dict[str, np.ndarray]  # chain x draw x signature x ..., after burn-in, dead signatures too
    disagreements: tuple[str, ...]

    def __repr__(self) -> str:
        chains, draws = self.draws["sweep"].shape
        return f"Posterior({chains} chains of {draws} draws; active: {', '.join(self.mean.active_names)})"

    def _labels(self, axis: str | None) -> tuple[str, ...]:
        fit = self.mean
        labels = {"channel": fit.channels, "sample": fit.samples, "covariate": fit.covariates + fit.terms.spline_labels}
        return (labels | {"strand": fit.terms.strand_labels})[axis] if axis else ("",)

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """Mean, equal-tailed 95% interval, bulk ESS and rank-normalised split R-hat, for active signatures."""
        from arviz_stats.base import array_stats

        tables = []
        for name, (parameter, axis) in GROUPS.items():
            if name not in self.draws or not (keys := self._labels(axis)):
                continue
            for row in np.flatnonzero(self.mean.active):
                if name == "signatures" and row < self.mean.given:
                    continue
                values = self.draws[name][:, :, row].astype(float).reshape(*self.draws["sweep"].shape, -1)
                # Axes last, in C order, is much the fastest layout for ArviZ.
                values = np.ascontiguousarray(values.transpose(2, 0, 1))
                # R-hat needs two chains, so a single one is split in two.
                halves = (
                    values[..., : values.shape[2] // 2 * 2].reshape(len(keys), 2, -1)
                    if values.shape[1] == 1
                    else values
                )
                lower, upper = np.quantile(values, [0.025, 0.975], axis=(1, 2))
                columns = {"parameter": parameter, "signature": self.mean.names[row], "key": keys}
                summary = {"mean": values.mean(axis=(1, 2)), "lower": lower, "upper": upper}
                if name == "activities" and self.mean.is_sparse and "upper" in (calls := self.mean.presence):
                    # The draws hold the calls, and these intervals allow for a call being wrong.
                    summary |= calls.loc[calls["signature"] == self.mean.names[row], ["lower", "upper"]].to_dict("list")
                # A signature that a tumour is called not to have is 0 in every draw.
                moves, ess, rhat = values.any(axis=(1, 2)), *np.full((2, len(keys)), np.nan)
                if moves.any():
                    ess[moves], rhat[moves] = array_stats.ess(values[moves]), array_stats.rhat(halves[moves])
                tables.append(pd.DataFrame({**columns, **summary, "ess": ess, "rhat": rhat}))
        return pd.concat(tables, ignore_index=True)

    @property
    def trace(self) -> pd.DataFrame:
        """The log posterior of every kept draw."""
        chains, count = self.draws["sweep"].shape
        columns = {name: self.draws[name].ravel() for name in ("sweep", "log_posterior")}
        return pd.DataFrame({"chain": np.repeat(np.arange(1, chains + 1), count), **columns})

    @property
    def problems(self) -> list[str]:
        """In plain words, every reason not to trust these intervals."""
        problems, table = [*(self.mean.record.problems or ()), *self.disagreements], self.intervals
        table, symptoms = table[table["mean"] != 0], []
        differ = "The chains disagree" if len(self.draws["sweep"]) > 1 else "The chain has not settled"
        for failing, worst, symptom in (
            (~(table["rhat"] <= MAX_RHAT), table["rhat"].idxmax(), f"{differ}: R-hat exceeds {MAX_RHAT}"),
            (~(table["ess"] >= MIN_ESS), table["ess"].idxmin(), f"The effective sample size is below {MIN_ESS}"),
        ):
            if failing.any():
                row = table.loc[worst]
                symptoms.append(
                    f"{symptom} for {failing.sum():,} of {len(table):,} parameters, of "
                    f"{', '.join(table.loc[failing, 'signature'].unique())}. The worst is the {row['parameter']} "
                    f"{row['signature']} {row['key']}".rstrip()
                    + f" (ESS {row['ess']:.0f}, R-hat {row['rhat']:.2f})."
                )
        if symptoms:
            problems.append(f"{' '.join(symptoms)} Their intervals may be too narrow; run more iterations.")
        return problems

    def attributions(self, cohort: Cohort, threads: int | None = None) -> pd.DataFrame:
        """As `Fit.attributions`, for the fitted `cohort`, averaged over evenly spaced draws on these `threads`."""
        return pd.concat(self._attribution_parts(cohort, threads), ignore_index=True)

    def _attribution_parts(self, cohort: Cohort, threads: int | None) -> Iterator[pd.DataFrame]:
        cohort, points = self.mean.view_of(cohort), []
        likelihood, shape = Likelihood(cohort, threads), self.draws["sweep"].shape
        picks = np.unique(np.linspace(0, shape[0] * shape[1] - 1, ATTRIBUTION_DRAWS).astype(int))
        for at in zip(*np.unravel_index(picks, shape), strict=True):
            drawn = {
                name: self.draws[name][at].astype(float)
                for name in GROUPS
                if name in self.draws and name not in self.mean.held
            }
            parameters = replace(self.mean.parameters, **drawn)
            points.append((parameters, likelihood.integral_of(parameters, with_mean=False).total))
        return attribution_parts(cohort, points, self.mean.active, self.mean.active_names, threads)

    def to_netcdf(self, path: PathLike) -> None:
        """Write the active signatures' draws to `path`, for `arviz.from_netcdf`."""
        import h5netcdf
        import h5py

        chains, count = self.draws["sweep"].shape
        present = {name: axis for name, (_, axis) in GROUPS.items() if name in self.draws and self._labels(axis)}
        # ArviZ keeps the word `sample` for a stack of chains and draws.
        dimension = {axis: "tumour" if axis == "sample" else axis for axis in present.values() if axis}
        labels = {"signature": tuple(self.mean.active_names)} | {
            dimension[axis]: self._labels(axis) for axis in dimension
        }
        with atomic(path) as partial, h5netcdf.File(partial, "w") as file:
            posterior, statistics = file.create_group("posterior"), file.create_group("sample_stats")
            for group in (posterior, statistics):
                for name, size in (("chain", chains), ("draw", count)):
                    group.dimensions[name] = size
                    group.create_variable(name, (name,), data=np.arange(size))
            for name, values in labels.items():
                posterior.dimensions[name] = len(values)
                posterior.create_variable(name, (name,), h5py.string_dtype())[:] = np.array(values, object)
            for name, axis in present.items():
                axes = ("chain", "draw", "signature", *([dimension[axis]] if axis else []))
                posterior.create_variable(name, axes, data=self.draws[name][:, :, self.mean.active])
            statistics.create_variable("lp", ("chain", "draw"), data=self.draws["log_posterior"])
