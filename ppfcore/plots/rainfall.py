"""Rainfall plots: each mutation's distance from the one before, along the genome."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ppfcore.plots.genome import genome_axis, in_natural_order
from ppfcore.plots.style import SUBSTITUTION_COLOURS, page

_DOTS_A_LAYER = 4000


def _dots(axes: Axes, across: np.ndarray, up: np.ndarray, shades: np.ndarray) -> None:
    """Dots of one colour are drawn far sooner together. The colours take turns, so that none buries the others."""
    layers = 1 + len(across) // _DOTS_A_LAYER
    for layer in range(layers):
        for shade in np.argsort(-np.bincount(shades), kind="stable"):
            rows, colour = np.flatnonzero(shades == shade)[layer::layers], list(SUBSTITUTION_COLOURS.values())[shade]
            style = {"color": colour, "markersize": 0.8, "markeredgewidth": 0, "zorder": 1, "in_layout": False}
            # Squares fill whole pixels. Round dots would blend the colours, and take several times the bytes.
            axes.add_artist(Line2D(across[rows], up[rows], linestyle="", marker="s", rasterized=True, **style))


def rainfall_page(
    mutations: pd.DataFrame, clusters: pd.DataFrame, lengths: pd.Series, samples: Sequence[str]
) -> Figure:
    """`mutations` has sample, chrom, pos and substitution, in genome order. `lengths` is by chromosome."""
    lengths = lengths[in_natural_order(lengths.rename_axis("chrom").reset_index())["chrom"]]
    figure = page(0.7 + 1.0 * len(samples))
    column, offsets = figure.subplots(len(samples), squeeze=False)[:, 0], lengths.cumsum() - lengths
    for axes, sample in zip(column, samples, strict=True):
        calls, marked = mutations[mutations["sample"] == sample], clusters[clusters["sample"] == sample]
        genome_axis(
            axes,
            pd.DataFrame({"chrom": lengths.index, "start": 0, "end": lengths.to_numpy()}),
            labels=axes is column[-1],
        )
        gaps = calls.groupby("chrom")["pos"].diff().clip(lower=1)
        shades = pd.Index(SUBSTITUTION_COLOURS.keys()).get_indexer(calls["substitution"])
        _dots(axes, offsets[calls["chrom"]].to_numpy() + calls["pos"].to_numpy(), gaps.to_numpy(), shades)
        axes.plot(
            offsets[marked["chrom"]].to_numpy() + marked["start"], np.full(len(marked), 0.4), "k^", markersize=2.5
        )
        axes.set(yscale="log", ylim=(0.2, lengths.max()))
        axes.minorticks_off()
        axes.set_title(f"{sample} (mutations: {len(calls):,}; clusters: {len(marked):,})", loc="left", pad=2)
    marks = [
        Line2D([], [], color=colour, marker="o", markersize=3, ls="", label=kind)
        for kind, colour in SUBSTITUTION_COLOURS.items()
    ]
    marks.append(Line2D([], [], color="black", marker="^", markersize=3, ls="", label="Kataegis"))
    figure.legend(handles=marks, loc="outside upper right", ncols=len(marks))
    figure.supylabel("Bases from the previous mutation")
    return figure
