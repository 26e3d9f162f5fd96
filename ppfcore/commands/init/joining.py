"""New tumours for a stored fit, found as `ppf init` finds them and read by the rules of a study's cohort."""

from collections.abc import Sequence
from pathlib import Path

from ppfcore.commands.init.assembly import chromosomes_of
from ppfcore.commands.init.findings import Request, Survey
from ppfcore.commands.init.sheet import Sheet
from ppfcore.commands.init.survey import survey
from ppfcore.reading.variants.mutations import CallOptions
from ppfcore.study.building import OpenGenome
from ppfcore.study.schema.keys import File
from ppfcore.study.study import Study, with_new_tumours


def _chromosomes(study: Study) -> dict[str, int]:
    """Opening a large FASTA is slow, and only a genome of the user's own needs it."""
    genome = study.genome
    source = genome and (genome.sizes or genome.sequence)
    if not (genome and source and source.path.exists()) or (genome.assembly and not genome.chromosomes):
        return chromosomes_of(None)
    layout = OpenGenome(genome).layout
    return dict(zip(layout.chromosomes, layout.lengths, strict=True))


def with_surveyed_tumours(
    study: Study, like: str | None, mutations: list[Path], copy_number: list[Path], sheet: Sheet, prefer: Sequence[str]
) -> tuple[Study, Survey]:
    study = with_new_tumours(study, like, mutations=[*mutations, *sheet.as_written.values()])
    [keys] = study.cohorts.values()
    columns = keys.copy_number_columns.model_dump(exclude_none=True)
    zero_based = columns.pop("zero_based", None)
    options = CallOptions(None, keys.sample_column, keys.normal_samples, keys.filters, keys.keep)
    found = survey(Request(mutations, copy_number, _chromosomes(study), sheet, prefer, options, columns, zero_based))
    keys.mutations, keys.copy_number = (
        [File(path=path, sample=name) for path, name in files.items()] for files in (found.mutations, found.copy_number)
    )
    keys.samples = found.names if found.needs_samples else None
    # The cohort's normals need not be among the new files.
    if normals := [*(keys.normal_samples or ()), *found.guessed_normals]:
        keys.normal_samples = [name for name in dict.fromkeys(normals) if name in found.normals] or None
    return study, found
