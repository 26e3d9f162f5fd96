"""Decide which calls are kept: channels from the reference, duplicates, doublets and masks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ppfcore.channels import SBS96, TYPES, MutationType
from ppfcore.channels.calls import KEPT, Calls
from ppfcore.cohort.binning import along_genome, containing, spans
from ppfcore.cohort.kataegis import find_clusters
from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.genome.reference import WRONG_ASSEMBLY, Layout, ReferenceSequence
from ppfcore.storage import PathLike, load_arrays, save_arrays

# On a wrong assembly three bases in four differ; on the right one, almost none.
MAX_MISMATCH_RATE = 0.2


@dataclass(frozen=True, eq=False)
class Screened:
    """The kept calls in genome order, and the ledger of all. They do not depend on the bins."""

    columns: dict[str, np.ndarray]
    ledger: pd.DataFrame
    sources: tuple[str, ...]
    mutation_type: MutationType = SBS96
    changes: tuple[str, ...] = ()

    def kataegis(self, chromosomes: Sequence[str]) -> pd.DataFrame:
        """A row for each cluster, 0-based and half-open."""
        clustered = self.columns["cluster"] >= 0
        groups = pd.DataFrame({name: values[clustered] for name, values in self.columns.items()}).groupby("cluster")
        first, last = groups.first(), groups.last()
        named = {"sample": self.ledger.index[first["sample"]], "chrom": np.array(chromosomes)[first["chromosome"]]}
        spanned = {"start": first["position"] - 1, "end": last["position"], "mutations": groups.size()}
        return pd.DataFrame(named | spanned).reset_index(drop=True)

    def save(self, path: PathLike, notes: Sequence[str]) -> None:
        header = {
            "samples": list(self.ledger.index),
            "ledger": list(self.ledger),
            "sources": self.sources,
            "notes": notes,
            "mutation_type": self.mutation_type.name,
            "changes": self.changes,
        }
        save_arrays(path, "list of mutations", header, self.columns | {"ledger": self.ledger.to_numpy()})

    @classmethod
    def load(cls, path: PathLike, *, mapped: bool = False) -> tuple["Screened", list[str]]:
        header, arrays = load_arrays(path, "list of mutations", mapped=mapped)
        ledger = pd.DataFrame(arrays.pop("ledger"), pd.Index(header["samples"], name="sample"), header["ledger"])
        return cls(
            arrays, ledger, tuple(header["sources"]), TYPES[header["mutation_type"]], tuple(header["changes"])
        ), header["notes"]


def screen_calls(
    calls: Calls,
    layout: Layout,
    sequence: ReferenceSequence | None,
    masks: Sequence[pd.DataFrame],
    doublets: str,
    kind: MutationType = SBS96,
) -> Screened:
    """The kept calls and the ledger. The calls given are used up."""
    columns = calls.columns
    if sequence is None:
        kind.classify_unseen(calls)
    else:
        _read_channels(calls, layout, sequence, kind)
    calls.drop(columns["channel"] < 0, "unknown_context")
    if doublets == "drop_records" and "doublet" in kind.reasons:
        calls.drop(columns["joined"], "doublet")
    kind.settle(calls, *_drop_repeats(calls, layout, kind), doublets)
    place, usable = places_of(layout.lengths, columns), sum(layout.lengths)
    if masks:
        starts, ends = spans(layout, pd.concat(masks))
        calls.drop(containing(starts, ends, place) >= 0, "excluded")
        usable -= (ends - starts).sum()
    shape = len(calls.samples), len(calls.reasons)
    counts = np.bincount(
        columns["sample"].astype(np.int64) * shape[1] + columns["reason"], minlength=shape[0] * shape[1]
    ).reshape(shape)
    if calls.aside is not None:
        counts[:, : calls.aside.shape[1]] += calls.aside
    ledger = pd.DataFrame(counts, pd.Index(calls.samples, name="sample"), calls.reasons)
    ledger = ledger.drop(columns=list({name for other in TYPES.values() for name in other.reasons} - set(kind.reasons)))
    ledger.insert(0, "read", counts.sum(axis=1))
    # In place, and a column at a time: a large cohort's columns take gigabytes.
    key, kept = place, columns.pop("reason") == KEPT
    for count, name in ((shape[0], "sample"), (len(kind.channels), "channel")):
        key *= count
        key += columns[name]
    key[~kept] = np.iinfo(key.dtype).max
    order = np.argsort(key)[: kept.sum()]
    del place, key, columns["joined"]
    found = {name: columns.pop(name)[order] for name in list(columns)}
    found["cluster"] = (
        find_clusters(found["sample"], found["chromosome"], found["position"], max(usable, 1))
        if kind.has_kataegis
        else np.full(len(order), -1, np.int32)
    )
    changes: tuple[str, ...] = ()
    if "change" in found:
        # In order of text, so that the order of files and rows changes nothing.
        used, spelt = np.unique(found["change"][found["change"] >= 0]), list(calls.changes)
        changes, renumbered = tuple(sorted(spelt[code] for code in used)), np.full(len(spelt) + 1, -1, np.int32)
        renumbered[[calls.changes[change] for change in changes]] = np.arange(len(changes))
        found["change"] = renumbered[found["change"]]
    return Screened(found, ledger, tuple(calls.sources), kind, changes)


def _read_channels(calls: Calls, layout: Layout, sequence: ReferenceSequence, kind: MutationType) -> None:
    """Set each channel from the reference, and check it against the alleles and any channel given."""
    columns = calls.columns
    checked, wrong = np.zeros(len(columns["reason"]), bool), np.zeros(len(columns["reason"]), bool)
    kept_on = columns["chromosome"].astype(np.min_scalar_type(-len(layout.chromosomes)))
    kept_on[columns["reason"] != KEPT] = -1
    for chromosome, name in enumerate(layout.chromosomes):
        rows = np.flatnonzero(kept_on == chromosome)
        checked[rows], wrong[rows] = kind.classify(calls, rows, sequence, name)
    for owner in ("sample", "source"):
        size = max(len(calls.samples), len(calls.sources))
        mismatches, tested = (np.bincount(columns[owner][rows], minlength=size) for rows in (wrong, checked))
        if (failing := np.flatnonzero((mismatches >= 3) & (mismatches > MAX_MISMATCH_RATE * tested))).size:
            names = calls.samples if owner == "sample" else calls.sources
            rates = ", ".join(f"{names[at]} {mismatches[at] / tested[at]:.0%}" for at in failing[:10])
            row = (wrong & (columns[owner] == failing[0])).argmax()
            problem = (
                f"the reference base differs from {sequence.path.name} here and "
                f"in many more calls ({rates}). {layout.likely_cause()}"
            )
            raise InputError(problem, remedy=WRONG_ASSEMBLY, **calls.place_of(row))
    if wrong.any():
        where = "{path}, line {line}".format(**calls.place_of(wrong.argmax()))
        warn_of_input(f"{wrong.sum():,} calls differ from the reference sequence and are dropped, first at {where}.")
    calls.drop(wrong, "reference_mismatch")


def places_of(lengths: Sequence[int], columns: dict[str, np.ndarray]) -> np.ndarray:
    """The calls' places, `along_genome` and from 0."""
    places = along_genome(lengths, columns["chromosome"], columns["position"])
    places -= 1
    return places


def _drop_repeats(calls: Calls, layout: Layout, kind: MutationType) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that are left and their sites, each a place in a tumour, in order of site."""
    columns, kept = calls.columns, calls.columns["reason"] == KEPT
    key = places_of(layout.lengths, columns)
    key += columns["sample"] * np.int64(sum(layout.lengths) + len(layout.lengths))
    key = key[kept]
    rows = np.flatnonzero(kept).astype(np.int32 if len(kept) < 2**31 else np.int64)
    identities = kind.identities(calls, rows, key)
    count = int(identities.max(initial=0)) + 1
    key *= count
    key += identities
    rows = rows[np.argsort(key, kind="stable")]
    key.sort(kind="stable")
    first = np.append(True, key[1:] != key[:-1])[: len(key)]
    calls.drop(rows[~first], "duplicate")
    key //= count
    return rows[first], key if first.all() else key[first]
