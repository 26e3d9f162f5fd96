"""Copy-number segments, from any caller's table or VCF."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.copy_number.layouts import NAME_THEM, NEED_COPIES, Caller, open_segments
from ppfcore.reading.copy_number.segment_vcf import open_segment_vcf
from ppfcore.reading.genome import chromosomes as naming
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.cells import Cells
from ppfcore.reading.text.lines import sample_from_file_name
from ppfcore.reading.text.names import is_placeholder, listed, several_listed_as_one
from ppfcore.reading.text.tables import Rows, Table, normalise_heading
from ppfcore.reading.variants.vcf import Vcf
from ppfcore.reading.variants.vcf_header import Header, is_vcf

MAX_COPIES = 100_000


def read_segments(
    source: Path | Table,
    layout: Layout,
    sample: str | None = None,
    *,
    named: Mapping[str, str] | None = None,
    zero_based: bool | None = None,
    normal_samples: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Columns sample, chromosome (index), start and end (0-based, half-open), copies, minor and line.

    Of the file: file, unnamed, draft, and in `unused` its chromosomes that the study lacks, for one note on them all.
    Copies are NaN where the caller made no call. `named` and `zero_based` are a study's `copy_number_columns`.
    """
    from_file = isinstance(source, Path)
    if isinstance(source, Path) and is_vcf(source):
        if sample in (written := Header.read(source).samples):
            normal_samples = [name for name in written if name != sample]
        source, named, zero_based = open_segment_vcf(Vcf(source, layout, normal_samples)), None, False
    table, columns, caller = open_segments(source, named or {})
    path = table.path
    rows = table.read(columns)
    start, end = rows.integers("start"), rows.integers("end")
    chromosome, unused = _locate_segments(rows, end, layout, caller)
    # BED counts from 0; most callers count from 1 and include their end.
    is_bed = "chromstart" in map(normalise_heading, table.header) or bool({".bed", ".cns"} & set(path.suffixes))
    zero_based = next(choice for choice in (zero_based, caller.zero_based, is_bed) if choice is not None)
    if not zero_based and (start == 0).any():
        warn_of_input(f"{path}: a segment starts at 0, so all are read as 0-based.")
    elif not zero_based:
        start = start - 1
    rows.refuse(start >= end, "this segment ends before it starts.", "Mend that line.")
    copies, minor = _read_copies(rows)
    if caller.may_be_negative and (copies < 0).any():
        warn_of_input(f"{path}: {(copies < 0).sum()} of PURPLE's estimates are below 0, and count as 0.")
        copies = np.maximum(copies, 0)
    _require_copies(rows, copies, end - start)
    codes, samples = (
        rows.names("sample") if "sample" in rows else (np.zeros(len(rows), int), [sample_from_file_name(path)])
    )
    if sample and len(samples) > 1:
        raise several_listed_as_one(sample, path)
    unnamed = from_file and not sample and len(samples) == 1 and is_placeholder(samples[0])
    samples = [sample] if sample else [sample_from_file_name(path)] if unnamed else samples
    segments = {"sample": np.array(samples, object)[codes], "chromosome": chromosome}
    segments |= {"start": start, "end": end, "copies": copies, "minor": minor, "line": rows.lines}
    about_file = {"file": str(path), "unnamed": unnamed, "draft": caller.draft, "unused": "\t".join(unused)}
    return pd.DataFrame({name: values[chromosome >= 0] for name, values in segments.items()} | about_file)


def _locate_segments(rows: Rows, end: np.ndarray, layout: Layout, caller: Caller) -> tuple[np.ndarray, list[str]]:
    """Each segment's chromosome index, and the names of the chromosomes that the study lacks."""
    codes, written = rows.names("chromosome")
    if caller.numbers_x and (x := naming.number_for_x(written, layout.chromosomes)) and not layout.assembly:
        warn_of_input(f"FACETS numbers X after the last autosome, so {x} is read as X.")
        written = ["X" if name == x else name for name in written]
        rows = replace(rows, cells={"chromosome": Cells.of(written).take(codes)})
    chromosome = layout.locate(rows, end)
    if (chromosome < 0).all():
        raise layout.no_overlap(written, rows.path)
    return chromosome, [written[code] for code in np.unique(codes[chromosome < 0])]


def _read_copies(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's total and minor copies, averaged over any clone and subclone."""

    def column(name: str) -> np.ndarray:
        return rows.numbers(name, may_be_missing=True)  # NaN if there is no such column

    if "copies" in rows:
        return column("copies"), column("minor")
    share, subclonal = column("share"), np.isfinite(column("share") + column("second_major"))
    major, minor = (
        np.where(subclonal, share * column(name) + (1 - share) * column(f"second_{name}"), column(name))
        for name in ("major", "minor")
    )
    return major + minor, minor


def _require_copies(rows: Rows, copies: np.ndarray, lengths: np.ndarray) -> None:
    """Refuse values that cannot be copies, such as log ratios."""
    rows.refuse(copies < 0, "copies are negative here, so these look like log ratios.", NEED_COPIES)
    rows.refuse(copies > MAX_COPIES, f"there are over {MAX_COPIES:,} copies here.", "Check the column.")
    called = np.isfinite(copies)
    fractional = (copies[called] % 1 != 0).any()
    if fractional and lengths[copies < 0.75].sum() > lengths[called].sum() / 2:
        raise InputError(
            "most of the genome has under 0.75 copies, so these look like log ratios.",
            remedy=NEED_COPIES,
            path=rows.path,
        )


def tidy_segments(segments: pd.DataFrame, samples: list[str]) -> pd.DataFrame:
    """The segments of these samples, sorted and disjoint. Names whatever does not match."""
    if len(samples) == 1 and segments["unnamed"].all() and segments["file"].nunique() == 1:
        segments = segments.assign(sample=samples[0])
    present = set(segments["sample"])
    if not present & set(samples):
        raise InputError(
            f"none of its samples ({', '.join(sorted(present)[:5])}) has mutations ({', '.join(samples[:5])}).",
            remedy="Use the same names, or list the files by sample, as `copy_number: {name: path, ...}`. "
            f"If the tumours' column was not recognised, {NAME_THEM}.",
            path=segments["file"].iloc[0],
        )
    if unused := sorted({name for joined in segments["unused"].unique() for name in joined.split("\t") if name}):
        warn_of_input(f"Copy-number segments on {listed(unused, 30)} are not used: the study has no such chromosome.")
    for draft, files in segments[segments["draft"] != ""].groupby("draft")["file"]:
        warn_of_input(f"These files hold {draft}, and not its final copy number: {listed(files)}.")
    called = set(segments.loc[segments["copies"].notna(), "sample"])
    if without := [name for name in samples if name not in called]:
        warn_of_input(f"No copy number for {listed(without)}: two copies are used everywhere.")
    if extra := sorted(present - set(samples)):
        warn_of_input(f"Copy number of {len(extra):,} tumours outside the cohort is not used: {listed(extra)}")
    segments = segments[segments["sample"].isin(samples)].sort_values(
        ["sample", "chromosome", "start", "end"], ignore_index=True
    )
    before = segments.shift()
    overlap = (before["end"] - segments["start"]).where(
        (before["sample"] == segments["sample"]) & (before["chromosome"] == segments["chromosome"]), 0
    )
    if (overlap > 1).any():
        row = (overlap > 1).idxmax()
        here, there = segments.loc[row], segments.loc[row - 1]
        raise InputError(
            f"this segment of {here['sample']} overlaps the one at {there['file']}, line {there['line']}. "
            f"Samples with overlaps: {', '.join(segments.loc[overlap > 1, 'sample'].unique()[:20])}.",
            remedy="Give one solution for each sample.",
            path=here["file"],
            line=int(here["line"]),
        )
    # ASCAT's and Battenberg's neighbours can share an end base.
    segments["start"] += (overlap == 1).astype(int)
    return segments[segments["end"] > segments["start"]]
