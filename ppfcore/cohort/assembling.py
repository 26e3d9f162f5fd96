"""Join screened mutations, bins, covariates and copy number into a cohort."""

from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.cohort.binning import along_genome, containing
from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.matrix import Matrix, count_mutations
from ppfcore.cohort.parts import Bins, CopyNumber, Covariates, Mutations, Sites
from ppfcore.cohort.screening import Screened, places_of
from ppfcore.cohort.steps import copy_number_steps
from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.copy_number.segments import tidy_segments
from ppfcore.reading.text.names import listed, warn_of_names
from ppfcore.reading.variants.ownership import VERDICTS

_DESERT_BASES, _DESERT_EXPECTATION = 1_000_000, 30
_WAYS_TO_KEEP = {verdict: f"`keep: [{verdict}]` keeps them" for verdict in VERDICTS} | {
    "other_chromosome": "`genome.chromosomes` decides which are kept",
    "excluded": "`genome.exclude` and `genome.include` decide which are kept",
    "doublet": "an analysis with `mutation_type: DBS78` fits them",
    "indel": "an analysis with `mutation_type: ID83` fits them",
    "kataegis": "`kataegis: keep` keeps them",
    "outside_bins": "an analysis without `segments` keeps them",
}


def assemble(
    screened: Screened,
    bins: Bins,
    covariates: Covariates,
    segments: pd.DataFrame | None,
    uncovered: float,
    assembly: str | None,
    kataegis: str = "keep",
) -> Cohort:
    """A sample with no kept mutation stays in the ledger, but not in the model. The screened calls are used up."""
    columns, ledger, kind = screened.columns, screened.ledger.copy(), screened.mutation_type
    starts, ends = bins.spans
    bin_ = containing(starts, ends, places_of(bins.lengths, columns))
    ledger["outside_bins"] = np.bincount(columns["sample"][bin_ < 0], minlength=len(ledger))
    ledger["kept"] -= ledger["outside_bins"]
    if kataegis == "drop" and kind.has_kataegis:
        clustered = (columns["cluster"] >= 0) & (bin_ >= 0)
        ledger["kataegis"], bin_[clustered] = np.bincount(columns["sample"][clustered], minlength=len(ledger)), -1
        ledger["kept"] -= ledger["kataegis"]
    warn_of_names(ledger.index, "tumour")
    losses = _heavy_losses(ledger, kind.aside)
    noun = kind.noun if kind.aside else "mutation"
    has_mutations = (ledger["kept"] > 0).to_numpy()
    if not has_mutations.any():
        reasons = ", ".join(f"{reason} {count:,}" for reason, count in ledger.sum().items() if count) or "none was read"
        raise InputError(
            f"no {noun} is left ({reasons}).",
            remedy=losses[0] if losses else "Check the files, `filters` and the chromosomes.",
            path=screened.sources[0],
        )
    for loss in losses:
        warn_of_input(loss)
    if left_out := dict.fromkeys(ledger.index[~has_mutations]):
        warn_of_input(
            f"No {noun} is kept for {listed(left_out)}: they are in the ledger, but in no fit of {kind.name}."
        )
    samples = list(ledger.index[has_mutations])
    clusters, kept = screened.kataegis(bins.chromosomes), bin_ >= 0
    del columns["chromosome"], columns["cluster"]
    columns["sample"], columns["bin"] = (np.cumsum(has_mutations) - 1).astype(np.int32)[columns["sample"]], bin_
    # A column at a time: a large cohort's take gigabytes.
    mutations = Mutations(**{name: columns.pop(name)[kept] for name in list(columns)})
    steps = (
        CopyNumber.diploid()
        if segments is None
        else copy_number_steps(
            bins, tidy_segments(segments, list(ledger.index) if kind.aside else samples), samples, uncovered
        )
    )
    _warn_of_deserts(bins, mutations)
    short = tuple(Path(source).name for source in screened.sources)
    sources = short if len(set(short)) == len(short) else screened.sources
    parts = bins, covariates, steps, mutations, sources, assembly, ledger, clusters
    return Cohort(tuple(samples), kind.channels, *parts, changes=screened.changes, left_out=left_out)


def count_screened(screened: Screened, kataegis: str, sites: Sites | None) -> Matrix:
    """The counts of every tumour that was read. `sites` are those of an exome or a panel."""
    columns, kind = screened.columns, screened.mutation_type
    kept = columns["cluster"] < 0 if kataegis == "drop" else slice(None)
    counts = count_mutations(columns["channel"][kept], columns["sample"][kept], kind.channels, screened.ledger.index)
    return Matrix(counts, sites.composition() if sites else None)


def _heavy_losses(ledger: pd.DataFrame, aside: tuple[str, ...]) -> list[str]:
    """A note for each reason that is the main one for a tumour that loses most of its calls."""
    # A repeat is no loss: ICGC has a row for each transcript.
    harmless = ["duplicate", *aside]
    calls, lost = ledger["read"] - ledger[harmless].sum(axis=1), ledger.drop(columns=["read", "kept", *harmless])
    lost = lost[2 * ledger["kept"] < calls]
    filters = [column for column in lost if column.startswith("filter:")]
    main = lost.drop(columns=filters).assign(FILTER=lost[filters].sum(axis=1)).idxmax(axis=1)
    notes = []
    for reason, losses in lost.groupby(main):
        way = _WAYS_TO_KEEP.get(reason, "no key keeps them")
        if reason == "FILTER":
            totals = losses[filters].sum().sort_values(ascending=False, kind="stable")
            values = ", ".join(name.removeprefix("filter:") for name in totals.index[totals > 0][:10])
            way = f"`filters: [{values}]` accepts these values, and `filters: all` any"
        tumours = listed(f"{name} (keeps {ledger.at[name, 'kept']:,} of {calls[name]:,})" for name in losses.index)
        notes.append(f"Most calls are dropped, mainly for {reason}, in {tumours}: {way}.")
    return notes


def _warn_of_deserts(bins: Bins, mutations: Mutations) -> None:
    """Name stretches where nothing was called, which the model would read as effects of the covariates."""
    window = along_genome(bins.lengths, bins.chromosome, bins.start) // _DESERT_BASES
    usable = np.bincount(window, bins.weight)
    observed = np.bincount(window, np.bincount(mutations.bin, minlength=len(bins)))
    empty = (observed == 0) & (usable * len(mutations) / usable.sum() > _DESERT_EXPECTATION)
    if empty.any():
        first = np.argmax(empty[window])
        warn_of_input(
            f"{usable[empty].sum() / 1e6:,.1f} Mb have no mutation in any tumour where many are expected, first near "
            f"{bins.chromosomes[bins.chromosome[first]]}:{bins.start[first] + 1:,}. If nothing could be called there, "
            "add them to genome.exclude, or the coefficients will be biased."
        )
