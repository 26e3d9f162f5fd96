"""Which sets of calls are largely the same, in time that grows with the calls and not with the pairs of sets."""

from collections.abc import Mapping, Sequence

import numpy as np

from ppfcore.reading.variants.calls import KEPT, Calls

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


def shared_counts(sets: Sequence[np.ndarray]) -> dict[tuple[int, int], int]:
    """For each pair of these sets of distinct keys that has any in common: how many."""
    keys = np.concatenate([np.empty(0, np.int64), *sets])
    order = np.argsort(keys, kind="stable")
    keys, owners = keys[order], np.repeat(np.arange(len(sets)), [len(own) for own in sets])[order]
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
    return shared >= fewest and 2 * shared > min(first, second)


def are_doublets(keys: np.ndarray) -> bool:
    """Whether nearly all of these sorted keys lie beside another, as in a caller's file of multi-base changes."""
    beside = np.diff(keys // KINDS, prepend=-9, append=-9) == 1
    return bool((beside[1:] | beside[:-1]).sum() > 0.9 * len(keys))


def interleaved(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether these sorted keys cover any of the same stretch. The parts of a file that was split up do not."""
    for chromosome in np.intersect1d(chromosome_of(first), chromosome_of(second)).tolist():
        left, right = (own[chromosome_of(own) == chromosome] for own in (first, second))
        if left[0] <= right[-1] and right[0] <= left[-1]:
            return True
    return False


def _are_related(shared: int, pair: tuple[int, int], sets: Sequence[np.ndarray], partners: list[list[int]]) -> bool:
    """Whether two sets share far more than either does with most others. `partners` has what each shares."""
    if shared < max(FEWEST_WITHIN_A_FILE, _RELATED_SHARE * min(len(sets[at]) for at in pair)):
        return False
    return all(2 * sum(_RELATED_EXCESS * count > shared for count in partners[at]) <= len(sets) for at in pair)


def doubts_about(calls: Calls, names: Sequence[str]) -> dict[str, list[str]]:
    """Signs that a tumour is there twice, that two were pooled, or that failed calls came back; each with its cases.

    names: Of the files.
    """
    columns, step = calls.columns, 1 + len(calls.columns["reason"]) // _MOST_KEYS
    rows = np.flatnonzero((columns["position"] % step == 0) & (columns["chromosome"] >= 0))
    parts = columns["sample"][rows].astype(np.int64) * len(names) + columns["source"][rows]
    order = np.argsort(parts, kind="stable")
    found, starts = np.unique(parts[order], return_index=True)
    owners = [divmod(part, len(names)) for part in found.tolist()]
    is_filter = np.array([reason.startswith("filter:") for reason in calls.reasons])
    groups = np.split(rows[order], starts[1:]) if len(rows) else []
    kept = [np.unique(keys_of(columns, own[columns["reason"][own] == KEPT])) for own in groups]
    shared, twice, pooled, returned = shared_counts(kept), [], [], []
    related, partners = [], [list[int]() for _ in kept]
    for (first, second), count in shared.items():
        partners[first].append(count)
        partners[second].append(count)
    for (first, second), count in shared.items():
        (one, file), (other, other_file) = owners[first], owners[second]
        fewest = FEWEST_WITHIN_A_FILE if file == other_file else FEWEST_SHARED
        if one != other and share_most(count, len(kept[first]), len(kept[second]), fewest):
            twice.append(f"{calls.samples[one]} ({names[file]}) and {calls.samples[other]} ({names[other_file]})")
        elif one != other and _are_related(count, (first, second), kept, partners):
            related.append(f"{calls.samples[one]} and {calls.samples[other]}")
    for first, (sample, file) in enumerate(owners):
        for second in range(first + 1, min(first + _MOST_HOLDERS, len(owners))):
            if owners[second][0] != sample:
                break
            case = f"{calls.samples[sample]} ({names[file]} and {names[owners[second][1]]})"
            sizes = len(kept[first]), len(kept[second])
            for own, other in ((first, second), (second, first)):
                failed = keys_of(columns, groups[own][is_filter[columns["reason"][groups[own]]]])
                returned += [case] * bool(np.isin(np.setdiff1d(failed, kept[own]), kept[other]).any())
            unrelated = min(sizes) >= FEWEST_SHARED and not share_most(shared.get((first, second), 0), *sizes, 1)
            unrelated = unrelated and are_doublets(kept[first]) == are_doublets(kept[second])
            pooled += [case] * (unrelated and interleaved(kept[first], kept[second]))
    return {
        "Tumours that share most of their calls, and so are one tumour counted twice, or samples of one patient": twice,
        "Tumours that share far more calls than others do, as one patient's samples would. Tests of elements and "
        "groups take them for independent, so keep one of each with `samples`": related,
        "Tumours whose files have unrelated calls, so that two patients, or germline calls, may be pooled": pooled,
        "Tumours whose calls fail FILTER in one file, but are kept through another that is unfiltered or another "
        "caller's": returned,
    }
