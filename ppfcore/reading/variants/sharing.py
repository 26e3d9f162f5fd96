"""Which sets of calls are largely the same, in time that grows with the calls and not with the pairs of sets."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ppfcore.channels.calls import KEPT, Calls

# Two tumours can share a hotspot or two by chance.
FEWEST_SHARED = 3
# A call in more sets than this is a hotspot or an artefact, and says nothing of whose they are.
_MOST_HOLDERS = 30
# More calls than this are thinned, alike in every set.
_MOST_KEYS = 3_000_000
_CHROMOSOME_BIT, KINDS = 36, 4
# Among the thousands of tumours of a panel's table, some share their few hotspots.
FEWEST_WITHIN_A_FILE = 20
# Related samples share at least this much of the smaller one, and this many times what either shares with others.
_RELATED_SHARE, _RELATED_EXCESS = 0.05, 5


def keys_of(columns: Mapping[str, np.ndarray], rows: np.ndarray) -> np.ndarray:
    """A number for each call, in the order of the genome, with `KINDS` values free below it for its kind.

    A call is known by its place alone, since formats spell indels differently and some tables have no alleles.
    """
    chromosome, position = (columns[name][rows].astype(np.int64) for name in ("chromosome", "position"))
    return chromosome << _CHROMOSOME_BIT | position * KINDS


def chromosome_of(keys: np.ndarray) -> np.ndarray:
    return keys >> _CHROMOSOME_BIT


def position_of(keys: np.ndarray) -> np.ndarray:
    return (keys & (1 << _CHROMOSOME_BIT) - 1) // KINDS


def count_shared_keys(sets: Sequence[np.ndarray]) -> dict[tuple[int, int], int]:
    """For each pair of these sets of distinct keys that has any in common: how many."""
    keys = np.concatenate([np.empty(0, np.int64), *sets])
    order = np.argsort(keys, kind="stable")
    keys, owners = keys[order], np.repeat(np.arange(len(sets)), list(map(len, sets)))[order]
    holders = np.diff(np.flatnonzero(np.diff(keys, prepend=-1, append=-2)))
    telling = np.repeat((holders > 1) & (holders <= _MOST_HOLDERS), holders)
    keys, owners, pairs = keys[telling], owners[telling], [np.empty(0, np.int64)]
    for apart in range(1, _MOST_HOLDERS):
        same = keys[apart:] == keys[:-apart]
        if not same.any():
            break
        pairs.append(owners[:-apart][same] * len(sets) + owners[apart:][same])
    found, counts = np.unique(np.concatenate(pairs), return_counts=True)
    return {divmod(pair, len(sets)): count for pair, count in zip(found.tolist(), counts.tolist(), strict=True)}


def share_most(shared: int, first: int, second: int, fewest: int = FEWEST_SHARED) -> bool:
    """Whether two sets of these sizes have most of the smaller one in common."""
    return shared >= fewest and 2 * shared > min(first, second)


def are_doublets(keys: np.ndarray) -> bool:
    """Whether nearly all of these sorted keys lie beside another, as in a caller's file of multi-base changes."""
    beside = np.diff(keys // KINDS, prepend=-9, append=-9) == 1
    return bool((beside[1:] | beside[:-1]).sum() > 0.9 * len(keys))


def interleaved(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether these sorted keys cover any of the same stretch. The parts of a file that was split up do not."""
    for chromosome in np.intersect1d(chromosome_of(first), chromosome_of(second)).tolist():
        left, right = (keys[chromosome_of(keys) == chromosome] for keys in (first, second))
        if left[0] <= right[-1] and right[0] <= left[-1]:
            return True
    return False


def related_pairs(
    shared: Mapping[tuple[int, int], int], sets: Sequence[np.ndarray], fewest: int
) -> set[tuple[int, int]]:
    """Return the pairs of sets that share most of their keys, or far more than either does with most others."""
    partners, related = defaultdict(list), set()
    for (first, second), count in shared.items():
        partners[first].append(count)
        partners[second].append(count)
    for pair, count in shared.items():
        smaller = min(len(sets[at]) for at in pair)
        if count >= max(fewest, _RELATED_SHARE * smaller):
            as_close = max(sum(_RELATED_EXCESS * other > count for other in partners[at]) for at in pair)
            if 2 * count > smaller or 2 * as_close <= len(sets):
                related.add(pair)
    return related


def find_shared_calls(calls: Calls, names: Sequence[str]) -> dict[str, list[str]]:
    """Signs that a tumour is there twice, that two were pooled, or that failed calls came back; each with its cases.

    names: Of the files.
    """
    columns, step = calls.columns, 1 + len(calls.columns["reason"]) // _MOST_KEYS
    rows = np.flatnonzero((columns["position"] % step == 0) & (columns["chromosome"] >= 0))
    keys, reasons = keys_of(columns, rows), columns["reason"][rows]
    is_failed = np.char.startswith(calls.reasons, "filter:")[reasons]
    # A part is one tumour's calls in one file.
    parts = sorted(pd.Series(rows).groupby([columns["sample"][rows], columns["source"][rows]]).indices.items())
    tumours, files = [calls.samples[part[0]] for part, _ in parts], [names[part[1]] for part, _ in parts]
    kept = [np.unique(keys[at[reasons[at] == KEPT]]) for _, at in parts]
    shared = count_shared_keys(kept)
    close = related_pairs(shared, kept, FEWEST_WITHIN_A_FILE)
    twice, related, pooled, returned = [], [], [], []
    for (first, second), count in shared.items():
        if tumours[first] == tumours[second]:
            continue
        sizes = len(kept[first]), len(kept[second])
        if share_most(count, *sizes, FEWEST_WITHIN_A_FILE if files[first] == files[second] else FEWEST_SHARED):
            twice.append(f"{tumours[first]} ({files[first]}) and {tumours[second]} ({files[second]})")
        elif (first, second) in close:
            related.append(f"{tumours[first]} and {tumours[second]}")
    for first, tumour in enumerate(tumours):
        for second in range(first + 1, first + tumours[first : first + _MOST_HOLDERS].count(tumour)):
            one, other, case = kept[first], kept[second], f"{tumour} ({files[first]} and {files[second]})"
            for here, there in ((first, other), (second, one)):
                at = parts[here][1]
                if np.isin(np.setdiff1d(keys[at[is_failed[at]]], kept[here]), there).any():
                    returned.append(case)
            fewest = min(len(one), len(other))
            is_unrelated = fewest >= FEWEST_SHARED and 2 * shared.get((first, second), 0) <= fewest
            if is_unrelated and are_doublets(one) == are_doublets(other) and interleaved(one, other):
                pooled.append(case)
    return {
        "Tumours that share most of their calls, and so are one tumour counted twice, or samples of one patient": twice,
        "Tumours that share far more calls than others do, as one patient's samples would. Unless the cohort has "
        "`patient`, tests and intervals take such tumours for one patient": related,
        "Tumours whose files have unrelated calls, so that two patients, or germline calls, may be pooled": pooled,
        "Tumours whose calls fail FILTER in one file, but are kept through another that is unfiltered or another "
        "caller's": returned,
    }
