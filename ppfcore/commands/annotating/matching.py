"""Give each call its attribution, or the reason why it has none.

The files are read and screened again, and a call is matched by its tumour, place and change, never by its line. So a
file that was sorted or edited since cannot shift an attribution, and a call that stands in two files gets it in both.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ppfcore.channels import DBS78, TYPES, MutationType
from ppfcore.channels.calls import Calls
from ppfcore.cohort.screening import screen_calls
from ppfcore.commands.annotating.results import Result
from ppfcore.errors import InputWarning, warn_of_input
from ppfcore.model.prediction import LONGEST_CHANGE
from ppfcore.reading.text.lines import sample_from_file_name
from ppfcore.reading.text.names import warn_of_names
from ppfcore.reading.variants.vcf import Vcf
from ppfcore.reading.variants.vcf_fields import Block
from ppfcore.reading.variants.vcf_header import is_vcf
from ppfcore.study.building import OpenGenome

CALL = ["line", "allele", "column"]
_IDENTITY = ["sample", "chromosome", "position", "change"]
_CHANNELS = 1000  # more than any type has
# A call that reached the search for repeats ends with one of these.
_LATE_REASONS = ("not_in_result", "kataegis", "excluded", "doublet", "complex", "single_base")


class Verdict(NamedTuple):
    signature: str = ""
    probability: str = ""
    reason: str = ""


@dataclass
class Matches:
    """For each file, a row for each `CALL`. `column` is its tumour's if a VCF has several, and otherwise 0."""

    verdicts: list[Verdict] = field(default_factory=list)
    parts: dict[Path, list[pd.DataFrame]] = field(default_factory=dict)
    joint: set[Path] = field(default_factory=set)  # the VCFs with several tumours

    def of(self, path: Path) -> pd.DataFrame:
        """A file's calls in order of line, each with the best verdict that any mutation type gave it."""
        calls = pd.concat(self.parts[path]).sort_values([*CALL, "rank"])
        return calls.drop_duplicates(CALL)[[*CALL, "verdict"]]


class _VcfByAllele(Vcf):
    """Numbers a record's later alleles -1, -2, ... in place of their line, so that they can be told apart."""

    @cached_property
    def later(self) -> dict[tuple[int, int], int]:
        """The number of each line and allele."""
        return {}

    def _read_blocks(self, columns: Sequence[int | None]) -> Iterator[Block]:
        for block in super()._read_blocks(columns):
            for row in np.flatnonzero(block.allele > 1).tolist():
                call = int(block.lines[row]), int(block.allele[row]) - 1
                block.lines[row] = self.later.setdefault(call, -1 - len(self.later))
            yield block


def match_calls(results: Sequence[Result]) -> Matches:
    """Every call of the results' files, with its verdict."""
    matches, genomes = Matches(), dict[str, OpenGenome]()
    for result in results:
        genome = genomes.setdefault(result.genome.model_dump_json(), OpenGenome(result.genome, result.scratch))
        table = result.attributions()
        warn_of_names(table["signature"].cat.categories, "signature")
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # the run has given them
            calls, places = _read_calls(result, genome, matches)
            rows = _screen_again(calls, result, genome)
        rows["found"] = _find_attributions(rows, table, calls, genome.layout.chromosomes, result.kind)
        if lost := len(table) - np.count_nonzero(np.bincount(rows["found"] + 1)[1:]):
            message = (
                f"{lost:,} of the {len(table):,} mutations in {result.folder} are no longer among the calls. "
                "The files or the study have changed since: run it again."
            )
            warn_of_input(message)
        decided = _choose_verdicts(
            pd.concat([places, rows[["found", "reason"]]], axis=1), table, result.kind, matches.verdicts
        )
        by_file = decided.groupby("source").indices
        for source, path in enumerate(calls.sources):
            matches.parts.setdefault(_normalise_path(path), []).append(decided.iloc[by_file.get(source, [])])
    return matches


def _normalise_path(path: str | Path) -> Path:
    """The path in one spelling. A link keeps its own name, which is the one that the user knows."""
    return Path(path).parent.resolve() / Path(path).name


def _read_calls(result: Result, genome: OpenGenome, matches: Matches) -> tuple[Calls, pd.DataFrame]:
    """The calls, and where each stands."""
    keys, reader = result.keys, genome.call_reader(result.keys, result.kind)
    later: dict[int, np.ndarray] = {}
    tumours: dict[int, dict[str, int | None]] = {}
    for source, file in enumerate(keys.mutations):
        if not is_vcf(file.path):
            reader.add(file.path, file.sample)
            continue
        reader.add(vcf := _VcfByAllele(file.path, genome.layout, keys.normal_samples, keys.samples or ()), file.sample)
        later[source] = np.array(list(vcf.later), np.int32).reshape(-1, 2)
        if len(vcf.tumours) > 1:
            tumours[source] = dict(zip(vcf.names(sample_from_file_name(file.path)), vcf.tumours, strict=True))
            matches.joint.add(_normalise_path(file.path))
    calls = reader.finish()
    line, sample = calls.columns["line"].copy(), calls.columns["sample"]
    allele, column = np.zeros((2, len(line)), np.int32)
    for source, rows in pd.Series(line).groupby(calls.columns["source"]).indices.items():
        if len(renumbered := rows[line[rows] < 0]):
            line[renumbered], allele[renumbered] = later[source][-1 - line[renumbered]].T
        if source in tumours:
            column[rows] = np.array([tumours[source].get(name, 0) for name in calls.samples])[sample[rows]]
    calls.columns["line"] = line  # for messages
    return calls, pd.DataFrame({"source": calls.columns["source"], "line": line, "allele": allele, "column": column})


def _screen_again(calls: Calls, result: Result, genome: OpenGenome) -> pd.DataFrame:
    """Each row's `_IDENTITY` as the fit saw it, its `reason` should it have no attribution, and whether it may have."""
    kind, columns, bases = result.kind, dict(calls.columns), calls.columns["alleles"].astype(np.int64)
    calls.columns["row"] = np.arange(len(bases))
    # This moves indels, and sets channels and reasons, in the arrays that `columns` still holds.
    kept = screen_calls(calls, genome.layout, genome.sequence, genome.masks, result.keys.doublets, kind).columns
    change = columns["channel"].astype(np.int64)
    if kind is DBS78:
        change = np.where(bases >= 0, _CHANNELS + bases, change)
    elif kind.has_changes:
        is_listed = np.array([len(text) <= LONGEST_CHANGE for text in calls.changes] + [False])
        change += np.where(is_listed[columns["change"]], columns["change"] + 1, 0).astype(np.int64) * _CHANNELS
    rows = pd.DataFrame({name: columns[name] for name in _IDENTITY[:-1]} | {"change": change})
    names = ["filtered" if name.startswith("filter:") else name for name in calls.reasons]
    reason = pd.Categorical(names, dict.fromkeys([*names, *_LATE_REASONS, "several_mutations"]))[columns["reason"]]
    rows["counted"] = reason.isin(["kept", "duplicate", "second_base"])
    reason[reason == "kept"] = "not_in_result"
    if result.keys.kataegis == "drop":
        reason[kept["row"][kept["cluster"] >= 0]] = "kataegis"
    # A doublet's second base shares the fate of its first, and a repeat that of the call that it repeats.
    for name, back, identity in (("second_base", 1, _IDENTITY[:-1]), ("duplicate", 0, _IDENTITY)):
        if len(shared := np.flatnonzero(reason == name)):
            others = np.flatnonzero(reason.isin(_LATE_REASONS))
            wanted = rows.loc[shared, identity].assign(position=rows["position"][shared] - back)
            at = _look_up(wanted, rows.loc[others, identity])
            reason[shared[at >= 0]] = reason[others[at[at >= 0]]]
    return rows.assign(reason=reason)


def _look_up(wanted: pd.DataFrame, among: pd.DataFrame) -> np.ndarray:
    """The place of each row's first equal, or -1."""
    numbered = among.assign(at=np.arange(len(among))).drop_duplicates(list(among))
    return wanted.merge(numbered, how="left")["at"].fillna(-1).to_numpy(int)


def _find_attributions(
    rows: pd.DataFrame, table: pd.DataFrame, calls: Calls, chromosomes: Sequence[str], kind: MutationType
) -> np.ndarray:
    """Each row's place in the table of attributions, or -1."""

    def among(column: str, names: Sequence[str]) -> np.ndarray:
        return pd.Index(names).get_indexer(table[column].cat.categories)[table[column].cat.codes]

    places = among("sample", calls.samples), among("chrom", chromosomes), table["pos"], among("channel", kind.channels)
    known = pd.DataFrame(dict(zip(_IDENTITY, places, strict=True)))
    if kind is DBS78 or kind.has_changes:
        spelt = (table["ref"] != "").to_numpy()
        pairs = list(zip(table["ref"][spelt], table["alt"][spelt], strict=True))
        if kind is DBS78:
            halves = [known[spelt], known[spelt].assign(position=known["position"][spelt] + 1)]
            for at, half in enumerate(halves):
                codes = [4 * "ACGT".index(ref[at]) + "ACGT".index(alt[at]) for ref, alt in pairs]
                half["change"] = _CHANNELS + np.array(codes, int)
            known = pd.concat([known[~spelt], *halves])
        else:
            codes = [calls.change(ref.strip("-"), alt.strip("-")) for ref, alt in pairs]
            known.loc[spelt, "change"] += _CHANNELS * (np.array(codes, int) + 1)
    known = known[known["chromosome"] >= 0]
    found = np.append(known.index, -1)[_look_up(rows[_IDENTITY], known)]
    return np.where(rows["counted"], found, -1)


def _choose_verdicts(
    rows: pd.DataFrame, table: pd.DataFrame, kind: MutationType, verdicts: list[Verdict]
) -> pd.DataFrame:
    """A row for each call, with an index into `verdicts`, which grows, and a `rank`: the lower, the more it says."""
    # The bases of one call are neighbouring rows.
    place = rows[["source", *CALL]]
    first = np.flatnonzero((place != place.shift()).any(axis=1))
    found, reason = rows["found"].to_numpy(), rows["reason"].array[first]
    lowest, highest = (extreme.reduceat(found, first) for extreme in (np.minimum, np.maximum))
    reason[lowest != highest] = "several_mutations"
    attributed = (lowest == highest) & (lowest >= 0)
    pairs = pd.MultiIndex.from_frame(table[["signature", "probability"]].iloc[lowest[attributed]])
    codes, distinct = pairs.factorize()
    verdict = len(verdicts) + reason.codes.astype(int)
    verdicts += [Verdict(reason=name) for name in reason.categories]
    verdict[attributed] = len(verdicts) + codes
    verdicts += [Verdict(*pair) for pair in distinct]
    is_foreign = reason.isin([*kind.aside, *kind.foreign.values()])
    # Two neighbouring substitutions may be in a fit of each type, and are a doublet first.
    rank = np.select([attributed, is_foreign], [0 if kind is DBS78 else 1, 3], 2)
    return place.iloc[first].assign(verdict=verdict, rank=len(TYPES) * rank + list(TYPES).index(kind.name))
