"""From the folders that a user names to the tables of attributions, each with the files that it came from."""

import gzip
import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from ppfcore.channels import MutationType, type_of
from ppfcore.commands.launching import workflow_folder
from ppfcore.errors import InputError, warn_of_input
from ppfcore.reading.text.names import listed
from ppfcore.storage import read_labels, read_table
from ppfcore.study.inputs import INPUTS, Inputs
from ppfcore.study.schema.keys import CohortKeys, Genome, files_in
from ppfcore.study.study import open_study

_TABLE = "attributions.tsv.gz"
_TEXTS = ("sample", "chrom", "ref", "alt", "channel", "signature", "probability")


@dataclass(frozen=True)
class Result:
    folder: Path
    genome: Genome
    keys: CohortKeys
    scratch: Path | None  # where the run unzipped and indexed the sequence

    @cached_property
    def kind(self) -> MutationType:
        return type_of(read_table(self.folder / "signatures.tsv").index)

    def attributions(self) -> pd.DataFrame:
        try:
            return read_labels(self.folder / _TABLE, _TEXTS, pos=int)
        except (EOFError, ValueError, zlib.error, gzip.BadGzipFile):
            raise InputError(
                "this table is damaged.", remedy="Make the result again.", path=self.folder / _TABLE
            ) from None

    def competes_with(self, other: "Result") -> bool:
        files, others = ({file.path.resolve() for file in result.keys.mutations} for result in (self, other))
        return self.kind is other.kind and bool(files & others)


def choose_results(places: Sequence[Path], study: str | None) -> list[Result]:
    """The results in these places, no two of one file's calls of one type. A study's first analysis is preferred."""
    chosen: list[Result] = []
    passed_over = []
    for place in places:
        earlier = list(chosen)
        for result in _find_results(place, study):
            if clash := next(filter(result.competes_with, earlier), None):
                raise InputError(
                    f"{clash.folder} and {result.folder} both attribute the same {result.kind.noun}s.",
                    remedy="Give one result for each mutation type.",
                )
            if any(map(result.competes_with, chosen)):
                passed_over.append(result.folder.parent.name)
            else:
                chosen.append(result)
    if passed_over:
        message = f"The first analysis of each mutation type is used. For {listed(passed_over)}, name its folder."
        warn_of_input(message)
    for file in files_in([[result.genome, result.keys.mutations] for result in chosen]):
        if not file.path.is_file():
            remedy = "Put it back or, if the data have moved, name the study in its new place with --study."
            raise InputError("the result was made from this file, which is gone.", remedy=remedy, path=file.path)
    return chosen


def _find_results(place: Path, study: str | None) -> Iterator[Result]:
    folder = place.parent if place.is_file() else place
    whole = folder.resolve()
    if (folder / "analyses").is_dir():
        root, name = whole, None
    elif (folder / "map").is_dir() and whole.parent.name == "analyses":
        root, name = whole.parent.parent, whole.name
    elif (folder / _TABLE).is_file():
        in_a_study = whole.parent.parent.name == "analyses" and not (folder / INPUTS).exists()
        root, name = (whole.parents[2], whole.parent.name) if in_a_study else (whole, None)
    else:
        remedy = "Give a study's results, a PPF analysis of calls in them, or the output of `ppf apply`."
        raise InputError("there are no attributions here.", remedy=remedy, path=place)
    inputs, scratch = _load_inputs(root, study), root / ".reference"

    def result(stage: Path, cohort: str) -> Result:
        if not (stage / _TABLE).is_file():
            raise InputError("there is no such file.", remedy="Run the study to its end.", path=stage / _TABLE)
        assert inputs.genome
        return Result(stage, inputs.genome, inputs.cohorts[cohort], scratch if os.access(scratch, os.W_OK) else None)

    if root == whole and (folder / _TABLE).is_file():
        if len(inputs.cohorts) != 1:
            problem = f"the study has {len(inputs.cohorts)} cohorts of calls, and nothing says which this is of."
            raise InputError(problem, remedy="Give --study a study with only that cohort.", path=place)
        yield result(folder, next(iter(inputs.cohorts)))
    elif not inputs.analyses or (name and name not in inputs.analyses):
        remedy = f"Its PPF analyses of calls are: {listed(inputs.analyses) or 'none'}."
        raise InputError("the study attributes no calls here.", remedy=remedy, path=place)
    elif name:
        analysis = inputs.analyses[name]
        yield result(folder if (folder / _TABLE).is_file() else folder / analysis.stage, analysis.cohort)
    else:
        for key, analysis in inputs.analyses.items():
            yield result(folder / "analyses" / key / analysis.stage, analysis.cohort)


def _load_inputs(root: Path, study: str | None) -> Inputs:
    if study:
        return Inputs.of(open_study(study, workflow_folder() / "studies", root.parent)[1])
    if not (root / INPUTS).is_file():
        raise InputError("nothing here says where the calls are.", remedy="Name the study with --study.", path=root)
    return Inputs.load(root)
