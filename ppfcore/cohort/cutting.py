"""The part of a cohort in regions whose edges may fall inside bins."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ppfcore.channels import type_of
from ppfcore.cohort.binning import along_genome, fragments, spans
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.parts import Bins, Sites
from ppfcore.errors import warn_of_input
from ppfcore.reading.genome.chromosomes import positions
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.cells import expand_ranges
from ppfcore.reading.text.names import listed
from ppfcore.reading.tracks.elements import read_elements
from ppfcore.reading.tracks.formats import read_intervals
from ppfcore.reading.tracks.ranges import Ranges as Ranges
from ppfcore.reading.tracks.ranges import as_frame, as_table
from ppfcore.storage import PathLike

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_REBUILD = "For the exact answer, build the cohort again"


def spans_of(bins: Bins, region: str | Ranges) -> np.ndarray:
    """The starts and the ends, `along_genome`, of a region like `chr1:1-5000` or of the union of some intervals."""
    if isinstance(region, str):
        chromosome, *edges = bins.locate(region)
        return along_genome(bins.lengths, np.array(chromosome), np.array(edges)[:, None])
    layout, frame = Layout(bins.chromosomes, bins.lengths, owner="the cohort"), as_frame(region, "region")
    intervals, names = read_intervals(as_table(frame, "region"), layout), frame.iloc[:, 0].astype(str).unique()
    if len(unknown := names[positions(names, bins.chromosomes) < 0]):
        message = f"The cohort does not cover {listed(unknown)}, so the regions there count for nothing."
        warn_of_input(message)
    return spans(layout, intervals)


@dataclass(frozen=True, eq=False)
class Elements:
    """Named sets of intervals. They may overlap, and within one a base counts once."""

    names: list[str]
    owner: np.ndarray  # for each interval, an index into `names`
    spans: np.ndarray  # their starts and ends `along_genome`

    @classmethod
    def of(cls, bins: Bins, regions: PathLike | Ranges) -> "Elements":
        names, intervals = read_elements(regions, Layout(bins.chromosomes, bins.lengths, owner="the cohort"))
        edges = along_genome(bins.lengths, intervals["chromosome"].to_numpy(), intervals[["start", "end"]].to_numpy().T)
        return cls(names, intervals["element"].to_numpy(), edges)

    def members(self, pieces: Bins) -> "csr_array":
        """Element x bin of a cohort `within` these spans: 1 where the bin is a part of the element."""
        from scipy.sparse import csr_array

        first, last = np.searchsorted(pieces.spans[0], self.spans)
        interval, piece = expand_ranges(first, last - first)
        return csr_array((np.ones(len(piece)), (self.owner[interval], piece)), (len(self.names), len(pieces))).sign()


def _are_reached(regions: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Whether any region reaches into each of these spans."""
    return np.searchsorted(np.sort(regions[0]), ends) > np.searchsorted(np.sort(regions[1]), starts, "right")


def within(view: Cohort, regions: np.ndarray) -> Cohort:
    """For predictions only: the bins, cut at the edges of these spans, that lie in any. It has no mutations."""
    part = replace(view, mutations=view.mutations.take(np.empty(0, int))).with_bins(
        _are_reached(regions, *view.bins.spans)
    )
    if not len(part.bins):
        return part
    pieces, parent = _cut_bins(part.bins, regions.ravel())
    if not (cut := np.bincount(parent) > 1).any():
        return part
    sites, steps = _sites_of_pieces(part, cut, pieces, parent) if part.terms.uses_sites else None, part.copy_number
    return replace(
        part,
        bins=pieces,
        covariates=replace(part.covariates, values=part.covariates.values[parent]),
        copy_number=replace(steps, bin=np.searchsorted(parent, steps.bin).astype(np.int32)),
        site_source=sites,
    ).with_bins(_are_reached(regions, *pieces.spans) & (pieces.weight > 0))


def _cut_bins(bins: Bins, places: np.ndarray) -> tuple[Bins, np.ndarray]:
    """The bins cut at these places, and the bin that each piece is of. A piece that is all masked has no weight."""
    left, right, parent = fragments(replace(bins, masked=None), places)
    if bins.masked is None and (unsure := (np.bincount(parent) > 1) & (bins.weight < bins.end - bins.start)).any():
        warn_of_input(
            f"This cohort was stored without its masks, so it cannot say which bases are usable in "
            f"{_name_bins(bins.take(unsure))}, which the region cuts. They are taken to be evenly spread. "
            f"{_REBUILD}, or give whole bins."
        )
    offset = (bins.spans[0] - bins.start)[parent]
    pieces = replace(bins.take(parent), start=left - offset, end=right - offset)
    left, right, piece = fragments(pieces)
    usable = np.bincount(piece, right - left, len(pieces))
    # As a share, because the paper's masks take a base off the weight once for each mask that holds it.
    return replace(pieces, weight=pieces.weight * usable / np.bincount(parent, usable)[parent]), parent


def _sites_of_pieces(part: Cohort, cut: np.ndarray, pieces: Bins, parent: np.ndarray) -> Sites:
    """The sites of the pieces. Whole bins keep their rows, and need no sequence."""
    from ppfcore.cohort.sites import divide_sites  # loads the compiler

    sites, in_cut = part.sites, np.flatnonzero(cut[parent])
    assert sites
    renumbered = (np.cumsum(cut) - 1)[parent[in_cut]]
    recounted, exact = divide_sites(sites.in_bins(cut), pieces.take(in_cut), renumbered, type_of(part.channels))
    if sites.shares.size and not exact:
        lacking = f"{sites.sequence} is gone or has changed" if sites.sequence else "This cohort names no sequence"
        warn_of_input(
            f"{lacking}, so the sites cannot be counted in the region's part of {_name_bins(part.bins.take(cut))}. "
            f"Each kind of site is taken to be evenly spread over the usable bases. {_REBUILD}, or give whole bins."
        )
    whole = ~cut[sites.bin]
    bin_ = np.append(np.searchsorted(parent, sites.bin[whole]), in_cut[recounted.bin]).astype(np.int32)
    order = np.argsort(bin_, kind="stable")
    direction = np.append(sites.direction[whole], recounted.direction)
    counts = np.vstack([sites.counts[whole], recounted.counts])
    del recounted  # a hundred megabytes, for all genes
    return replace(sites, bin=bin_[order], direction=direction[order], counts=counts[order])


def _name_bins(bins: Bins) -> str:
    first = f"{bins.chromosomes[bins.chromosome[0]]}:{bins.start[0] + 1:,}-{bins.end[0]:,}"
    return f"the bin {first} and {len(bins) - 1:,} more" if len(bins) > 1 else f"the bin {first}"
