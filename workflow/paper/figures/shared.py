"""What several of the paper's figures share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ppfcore.plots.style import GREY
from ppfcore.storage import read_table

# A rule's named inputs.
Inputs = Any
_TEXT = "analysis", "scenario", "chrom", "name", "count", "reference", "signature", "covariate", "added", "top_sample"


def table(path: str) -> pd.DataFrame:
    return read_table(path, index=False, text=_TEXT)


def grid(panel: Any, count: int, columns: int, **sharing: Any) -> list[Axes]:
    """This many axes in rows of `columns`. The cells left over are removed."""
    columns = min(columns, count)
    cells = panel.subplots(-(-count // columns), columns, squeeze=False, **sharing).ravel()
    for spare in cells[count:]:
        spare.remove()
    for axes in cells[count - columns : count]:
        axes.tick_params(labelbottom=True)
    return list(cells[:count])


def diagonal(axes: Axes) -> None:
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.5, linestyle="--", zorder=0)


def slanted(axes: Axes, labels: Sequence[str], size: float = 6, offset: float = 0) -> None:
    axes.set_xticks(
        np.arange(len(labels)) + offset, labels, rotation=45, ha="right", rotation_mode="anchor", fontsize=size
    )


def aligned_rows(matches: pd.DataFrame) -> tuple[list[str], dict[str, list[str | None]]]:
    """Row titles, and each analysis's signature in each row. An unmatched signature gets a row of its own."""
    first = matches["analysis"].iloc[0]
    titles = list(matches.loc[matches["analysis"] == first, "signature"])
    placed = {}
    for analysis, rows in matches.groupby("analysis", sort=False):
        partner = rows.dropna(subset="reference").set_index("reference")["signature"]
        placed[analysis] = [partner.get(title) for title in titles] + list(
            rows.loc[rows["reference"].isna(), "signature"]
        )
    count = max(map(len, placed.values()))
    titles += [f"Extra {number + 1}" for number in range(count - len(titles))]
    return titles, {analysis: names + [None] * (count - len(names)) for analysis, names in placed.items()}


def relevance_dots(axes: Axes, overviews: Mapping[str, pd.DataFrame], names: Sequence[str]) -> None:
    """A column for each overview: area and number give relevance, colour the mutations assigned."""
    table = pd.concat({title: overview.reindex(names) for title, overview in overviews.items()})
    x, y = np.divmod(np.arange(len(table)), len(names))
    active = table["relevance"].notna().to_numpy()
    live = table[active]
    sizes = 6 + 90 * live["relevance"] / live["relevance"].max()
    dots = axes.scatter(
        x[active] - 0.2,
        y[active],
        sizes,
        live["assigned_mutations"],
        cmap="viridis",
        vmin=0,
        edgecolors=GREY,
        linewidths=0.3,
    )
    axes.scatter(x[~active] - 0.2, y[~active], 10, GREY, marker="x", linewidths=0.6)
    for column, row, value in zip(x[active], y[active], live["relevance"], strict=True):
        axes.text(
            column + 0.06,
            row,
            f"{value:,.0f}" if value >= 10 else f"{value:.2g}",
            va="center",
            fontsize=5,
            in_layout=False,
        )
    axes.set_xticks(range(len(overviews)), list(overviews), rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(-0.5, len(overviews) - 0.3), ylim=(len(names) - 0.5, -0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.figure.colorbar(dots, ax=axes, label="Mutations assigned", fraction=0.12 / len(overviews), pad=0.04, aspect=30)
