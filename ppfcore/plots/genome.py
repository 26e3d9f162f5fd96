"""Drawing along the genome."""

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ppfcore.plots.style import GREY, RED, page
from ppfcore.storage import PathLike, read_table


def _natural_key(name: str) -> tuple[int, int, str]:
    bare = re.sub("(?i)^chr", "", str(name))
    if number := re.match(r"[0-9]+", bare):
        return 0, int(number[0]), bare
    return 2 if bare.upper() in ("M", "MT") else 1, 0, ""


def in_natural_order(regions: pd.DataFrame) -> pd.DataFrame:
    """Numbered chromosomes by number, then the others as they came. UCSC's genomes list them by size."""
    ranks = {name: rank for rank, name in enumerate(sorted(regions["chrom"].unique(), key=_natural_key))}
    return regions.sort_values("chrom", key=lambda names: names.map(ranks), kind="stable", ignore_index=True)


def genome_axis(axes: Axes, regions: pd.DataFrame, *, labels: bool = True) -> np.ndarray:
    """Lay the chromosomes end to end in alternating bands. Returns each region's place."""
    lengths = regions.groupby("chrom", sort=False)["end"].max()
    offsets = lengths.cumsum() - lengths
    for name in lengths.index[1::2]:
        axes.axvspan(offsets[name], offsets[name] + lengths[name], color="#e9f0f7", linewidth=0, zorder=0)
    # Short neighbours take turns on a second line.
    crowded = (lengths < 0.03 * lengths.sum()) & (np.arange(len(lengths)) % 2 == 1)
    names = [("\n" if low else "") + str(name).removeprefix("chr") for name, low in crowded.items()]
    axes.set_xticks(offsets + lengths / 2, names if labels else [""] * len(names))
    axes.tick_params(axis="x", length=0)
    axes.set(xlim=(0, lengths.sum()), xlabel="Chromosome" if labels else "")
    return (offsets[regions["chrom"]].to_numpy() + (regions["start"] + regions["end"]) / 2).to_numpy()


def genome_line(axes: Axes, at: np.ndarray, regions: pd.DataFrame, values: pd.Series, **style: Any) -> None:
    """A line that breaks between chromosomes and over masked regions."""
    breaks = np.flatnonzero((regions["start"] != regions["end"].shift()).to_numpy())
    axes.plot(np.insert(at, breaks, np.nan), np.insert(values.to_numpy(float), breaks, np.nan), **style)


def length_text(bases: float) -> str:
    return f"{bases / 1e6:g} Mb" if bases >= 1e6 else f"{bases / 1e3:g} kb" if bases >= 1e3 else f"{bases:g} bases"


def region_unit(regions: pd.DataFrame) -> str:
    return length_text((regions["end"] - regions["start"]).max()).removeprefix("1 ")


def pooled_regions(path: PathLike) -> pd.DataFrame:
    """The rows of a `regions.tsv` that count all substitutions together."""
    regions = read_table(path, index=False, text=("chrom", "top_sample"))
    return in_natural_order(regions[regions["substitution"] == "all"])


def regions_page(regions: pd.DataFrame) -> Figure:
    figure, regions = page(2.2), in_natural_order(regions)
    axes = figure.subplots()
    at = genome_axis(axes, regions)
    axes.scatter(at, regions["observed"], 2, GREY, linewidths=0, label="Observed")
    genome_line(axes, at, regions, regions["expected"], color=RED, linewidth=0.5, label="Expected")
    axes.set(ylabel=f"Mutations per {region_unit(regions)}", ylim=(0, None))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, markerscale=2, borderaxespad=0)
    return figure
