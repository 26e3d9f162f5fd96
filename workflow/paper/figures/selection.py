"""Figure S9: forward selection."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ppfcore.plots import panels
from ppfcore.plots.genome import region_unit
from ppfcore.plots.style import BLUE, GREY, ORANGE, colours, letter, page
from workflow.paper.figures.shared import Inputs, grid, slanted, table
from workflow.paper.settings import Paper

_HALF_COLUMN = 0.15


def _alluvial(axes: Axes, flows: pd.DataFrame, palette: dict[str, Any]) -> None:
    eased = np.linspace(0, 1, 20)
    curve = eased**2 * (3 - 2 * eased)
    for step, rows in flows.groupby("step"):
        shares = rows.pivot(index="before", columns="after", values="mutations").reindex(
            index=list(palette), columns=list(palette)
        )
        shares = np.nan_to_num(shares.to_numpy(float)) / rows["mutations"].sum()
        leaving = np.cumsum(shares).reshape(shares.shape) - shares
        arriving = np.cumsum(shares.T).reshape(shares.shape).T - shares
        panels.bars(
            axes,
            np.array(step - _HALF_COLUMN),
            arriving[0],
            arriving[0] + shares.sum(axis=0),
            2 * _HALF_COLUMN,
            list(palette.values()),
        )
        x = step - 1 + _HALF_COLUMN + eased * (1 - 2 * _HALF_COLUMN)
        for before, after in zip(*np.nonzero(shares > 1e-4), strict=True) if step else ():
            low = leaving[before, after] + curve * (arriving[before, after] - leaving[before, after])
            axes.fill_between(
                x,
                low,
                low + shares[before, after],
                color=list(palette.values())[before],
                alpha=0.3 if before == after else 0.8,
                linewidth=0,
            )
    axes.set(ylim=(0, 1), xlim=(-0.3, flows["step"].max() + 0.3))


def figure_s9(inputs: Inputs, paper: Paper) -> Figure:
    path, coefficients, flows, residuals = (
        table(getattr(inputs, name)) for name in ("path", "coefficients", "flows", "residuals")
    )
    added = list(path.drop_duplicates("step")["added"])
    steps = ["None", *(f"+{name}" for name in added[1:])]
    palette = colours(list(dict.fromkeys([*coefficients["signature"], *flows["after"]])))
    figure = page(9.2)
    top, middle, bottom = figure.subfigures(3, height_ratios=[1.85, 1.1, 0.95])
    for axes, name in zip(grid(top, len(added) - 1, 4, sharex=True), added[1:], strict=True):
        for signature, rows in coefficients[coefficients["covariate"] == name].groupby("signature"):
            axes.plot(rows["step"], rows["coefficient"], "o-", color=palette[signature], markersize=1.5, linewidth=0.6)
        axes.axhline(0, color=GREY, linewidth=0.4, zorder=0)
        axes.set(title=name, xticks=range(1, len(steps)))
        axes.locator_params(axis="y", nbins=4)
        axes.tick_params(axis="x", labelsize=5)
    top.supylabel("Coefficient")
    top.supxlabel("Covariates in the model, added in the order of the panels")
    top.legend(
        handles=[Patch(color=colour, label=name) for name, colour in palette.items()], loc="outside right center"
    )
    splits, (errors, spread) = {"training": BLUE, "held out": ORANGE}, bottom.subplots(1, 2)
    for axes, shift, (split, colour) in zip(
        middle.subplots(1, 2, sharey=True), (-0.2, 0.2), splits.items(), strict=True
    ):
        rows = path[path["split"] == split]
        _alluvial(axes, flows[flows["split"] == split], palette)
        slanted(axes, steps)
        above = axes.secondary_xaxis("top")
        above.set_xticks(rows["step"][1:] - 0.5, [f"{100 * share:.1f}" for share in rows["changed"][1:]], fontsize=5)
        above.tick_params(length=0)
        above.set_xlabel(f"{split.capitalize()}: attributions changed (%)")
        errors.plot(rows["step"], rows["rmse"], "o-", color=colour, markersize=2.5, label=split.capitalize())
        groups = [step["residual"] for _, step in residuals[residuals["split"] == split].groupby("step")]
        panels.boxes(spread, groups, rows["step"] + shift, colour, 0.32)
    middle.supylabel("Share of mutations")
    unit = region_unit(residuals)
    errors.set_ylabel(f"RMSE per {unit}")
    errors.legend()
    spread.set(ylabel=f"Observed - expected\nper {unit}", xlim=(-0.6, len(steps) - 0.4))
    for axes in (errors, spread):
        slanted(axes, steps)
    for panel, text in zip((top, middle, bottom), "abc", strict=True):
        letter(panel, text)
    return figure
