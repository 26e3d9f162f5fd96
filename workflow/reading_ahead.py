"""A second process parses the next VCFs while the job takes in the last.

It only ever saves time. Whatever it fails on or would warn of, it leaves to the job, which then says so in its turn.
"""

import os
import sys
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.text.tables import Rows, Table
from ppfcore.reading.variants.ownership import Evidence
from ppfcore.reading.variants.vcf import Vcf
from ppfcore.reading.variants.vcf_header import is_vcf
from ppfcore.study.schema.keys import CohortKeys
from ppfcore.workers import Workers

FEWEST_FILES, FILES_AHEAD = 10, 4
# A parsed file is held whole, so a larger one is left to the job, which reads it in blocks.
MOST_BYTES = 5_000_000


class _Parsed(Vcf):
    def __init__(self, path: Path, layout: Layout, normals: Sequence[str] | None, wanted: Sequence[str]) -> None:
        super().__init__(path, layout, normals, wanted)
        self._chunks = list(super().chunks([str(place) for place in range(len(self.tumours))]))

    def chunks(self, names: Sequence[str]) -> Iterator[tuple[str, Rows, Evidence]]:
        return ((names[int(place)], rows, evidence) for place, rows, evidence in self._chunks)


def _parse_vcf(path: Path, layout: Layout, keys: CohortKeys) -> Vcf | None:
    with suppress(Exception), warnings.catch_warnings(action="error"):
        if path.stat().st_size < MOST_BYTES and is_vcf(path):
            return _Parsed(path, layout, keys.normal_samples, keys.samples or ())
    return None


def has_spare_core(cores: int) -> bool:
    """The system libraries of macOS do not survive a fork, and a cluster may have given the job one core."""
    return sys.platform == "linux" and min(cores, len(os.sched_getaffinity(0))) > 1


def sources_of(keys: CohortKeys, layout: Layout, cores: int) -> Iterator[Path | Table | Vcf]:
    """The cohort's mutation files in order, each parsed already or still to be read."""
    files, done = keys.mutations, 0
    if len(files) >= FEWEST_FILES and has_spare_core(cores):
        with suppress(OSError, BrokenExecutor), Workers(lambda path: _parse_vcf(path, layout, keys)) as helper:
            requests = (helper.apply(file.path) for file in files)
            waiting = deque(islice(requests, FILES_AHEAD))
            for file in files:
                waiting.extend(islice(requests, 1))
                yield waiting.popleft().result() or file.source
                done += 1
    yield from (file.source for file in files[done:])
