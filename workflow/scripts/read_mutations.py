"""The job of a cohort's first type reads the files for all types, and hands the others their screened mutations.

Those are no outputs, or adding a type to a study would redo the types that it had. A job that is handed none reads the
files itself. The types are screened in turn, since a large cohort's calls take gigabytes for each. Indels are
few but slow, so a second process screens them meanwhile.
"""

import logging
import warnings
from contextlib import ExitStack
from pathlib import Path

from ppfcore.reading.variants.mutation_types import TYPES
from ppfcore.reading.variants.mutation_types.base import MutationType
from ppfcore.reading.variants.mutations import warn_of_sharing
from ppfcore.study.schema.keys import CohortKeys, File
from ppfcore.workers import Workers
from workflow.job import NOTES, Job, run
from workflow.reading_ahead import has_spare_core, sources_of
from workflow.stages import open_genome


@run
def main(job: Job) -> None:
    kind, output = TYPES[job.params.mutation_type], Path(job.output.mutations)
    handed = {wanted: output.with_name(f".screened_{name}.npz") for name, wanted in TYPES.items()}
    if job.input.first and handed[kind].exists():
        handed[kind].replace(output)
        return
    for stale in () if job.input.first else handed.values():
        stale.unlink(missing_ok=True)
    genome, keys = open_genome(job), CohortKeys.model_validate_json(job.params.cohort)
    others = [TYPES[name] for name in job.resources.also_read.split()]
    names = ", ".join(wanted.name for wanted in (kind, *others))
    logging.getLogger("workflow").info("Reading %d files, for %s.", len(keys.mutations), names)
    Path(job.params.scratch).mkdir(parents=True, exist_ok=True)
    reader = genome.call_reader(keys, kind, others)
    for source, file in zip(sources_of(keys, genome.layout, job.resources.cores_in_all), keys.mutations, strict=True):
        reader.add(source, file.sample)
    reader.close()
    exons = genome.exons(File.model_validate_json(job.params.genes) if job.params.genes else None)
    of_files = len(NOTES)

    def store(wanted: MutationType) -> None:
        del NOTES[of_files:]
        # Afresh, so that each type gets every note, and no two processes read through one handle of the sequence.
        with warnings.catch_warnings():
            warn_of_sharing(calls := reader.calls_of(wanted))
            open_genome(job).screened(calls, keys, wanted, exons).save(
                output if wanted is kind else handed[wanted], NOTES
            )

    def store_apart(name: str) -> None:
        """In the second process. A fault is left for the type's own job to meet and report."""
        reader.forget(kind)  # or this copy would hold on to its memory
        store(TYPES[name])

    with ExitStack() as helpers:
        apart = [other for other in others if other.has_changes and has_spare_core(job.resources.cores_in_all)]
        for other in apart:
            helpers.enter_context(Workers(store_apart)).apply(other.name)
        for each in (kind, *others):
            if each not in apart:
                store(each)
