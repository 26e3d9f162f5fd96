"""Cohorts that are a matrix of counts: what can be asked of one, and reading it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ppfcore.cohort.composition import relative_composition
from ppfcore.errors import InputError
from ppfcore.reading.counts import read_counts
from ppfcore.reading.text.names import listed
from ppfcore.reading.variants.mutation_types import type_of
from ppfcore.reading.variants.mutation_types.base import MutationType
from ppfcore.study.samples import find_tissues
from ppfcore.study.schema.analyses import Analysis
from ppfcore.study.schema.keys import CohortKeys, File

# Any other key that an analysis changes is refused, so that a new one is never ignored in silence.
_FOR_ANY = {"method", "cohort", "mutation_type", "cosmic_version", "signatures", "max_signatures", "starts", "exports"}
_FOR_SEARCH, _FOR_NMF = {"sparse", "new_signatures"}, {"prior", "tolerance", "max_iterations"}


@dataclass(frozen=True, eq=False)
class Matrix:
    counts: pd.DataFrame
    assembly: str
    composition: np.ndarray | None  # by channel: how common its sites are here, against the whole genome
    tissues: tuple[str | None, ...]  # of each tumour; None is any cancer

    def __str__(self) -> str:
        burden, kind = self.counts.sum(), type_of(self.counts.index)
        return f"{burden.sum():,} {kind.noun}s in {len(burden):,} tumours, with a median of {burden.median():,.0f}"


def refusals(analysis: Analysis, cohort: CohortKeys) -> Iterator[tuple[str, str, str]]:
    """The key, the problem and the remedy, for all that counts cannot give."""
    if analysis.method == "ppf" and not analysis.sparse:
        problem = "the paper's model needs positions, and this cohort has only counts."
        yield "sparse", problem, "Add `sparse: true`, or `method: compnmf` for the paper's prior on counts."
    if analysis.method != "ppf" and cohort.sites != "genome":
        yield "method", f"{analysis.method} cannot allow for the cohort's `sites`.", "Use `sparse: true`."
    allowed, plain = _FOR_ANY | (_FOR_SEARCH if analysis.method == "ppf" else _FOR_NMF), Analysis(signatures=None)
    for key, value in analysis:
        if key in allowed or value == getattr(plain, key) or value in ([], ()):
            continue
        if key in _FOR_NMF | {"accelerate"}:
            yield key, "the search on counts has no such setting.", "Remove the key."
        else:
            other = "For exomes, give the cohort `sites: exome`." if key == "opportunity" else "Or give `mutations`."
            yield key, "this needs positions, and the cohort has only counts.", f"Remove the key. {other}"


def read_matrix(keys: CohortKeys, kind: MutationType | None = None) -> Matrix:
    """`kind` is the type that the matrix must have."""
    assert keys.counts
    path, assembly = keys.counts.path, keys.assembly or "GRCh37"
    counts = read_counts(path)
    own = type_of(counts.index)
    if kind not in (None, own):
        raise InputError(
            f"this holds {own.noun}s.", remedy=f"Give its analyses `mutation_type: {own.name}`.", path=path
        )
    if lacking := [name for name in keys.samples or () if name not in counts]:
        raise InputError(f"this has no mutation of {listed(lacking)}.", remedy="Mend `samples`.", path=path)
    counts = counts.loc[:, counts.columns.isin(keys.samples)] if keys.samples else counts
    tissues = find_tissues(keys, None, tuple(counts.columns))
    sites = keys.sites.path if isinstance(keys.sites, File) else keys.sites
    return Matrix(counts, assembly, relative_composition(sites, counts.index, assembly, path), tissues)
