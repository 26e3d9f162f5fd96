"""The files are read once for all types, which are then screened in turn, since each can take gigabytes.

Indels are few but slow, so a second process screens them meanwhile.
"""

import logging
import warnings
from contextlib import ExitStack
from pathlib import Path

from ppfcore.channels import TYPES, MutationType
from ppfcore.reading.variants.mutations import warn_of_sharing
from ppfcore.study.schema.keys import CohortKeys, File
from ppfcore.workers import Workers
from workflow.job import NOTES, Job, run
from workflow.reading_ahead import has_spare_core, sources_of
from workflow.stages import open_genome


@run
def main(job: Job) -> None:
    outputs = {TYPES[name]: path for name, path in zip(job.params.mutation_types, job.output, strict=True)}
    first, *others = outputs
    genome, keys = open_genome(job), CohortKeys.model_validate_json(job.params.cohort)
    names = ", ".join(job.params.mutation_types)
    logging.getLogger("workflow").info("Reading %d files, for %s.", len(keys.mutations), names)
    Path(job.params.scratch).mkdir(parents=True, exist_ok=True)
    reader = genome.call_reader(keys, first, others)
    for source, file in zip(sources_of(keys, genome.layout, job.resources.cores_in_all), keys.mutations, strict=True):
        reader.add(source, file.sample)
    reader.close()
    exons = genome.exons(File.model_validate_json(job.params.genes) if job.params.genes else None)
    notes_of_files = len(NOTES)

    def store(kind: MutationType) -> None:
        del NOTES[notes_of_files:]
        # Afresh, so that each type gets every note, and no two processes read through one handle of the sequence.
        with warnings.catch_warnings():
            warn_of_sharing(calls := reader.calls_of(kind))
            open_genome(job).screened(calls, keys, kind, exons).save(outputs[kind], NOTES)

    def store_apart(name: str) -> None:
        reader.forget(first)  # or this copy would hold on to its memory
        store(TYPES[name])

    apart = [kind for kind in others if kind.has_changes and has_spare_core(job.resources.cores_in_all)]
    with ExitStack() as helpers:
        started = [helpers.enter_context(Workers(store_apart)).apply(kind.name) for kind in apart]
        for kind in outputs:
            if kind not in apart:
                store(kind)
        for task in started:
            task.result()
