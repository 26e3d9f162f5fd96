"""VCFs that a second process has parsed give what the job itself would read."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ppfcore.errors import InputError
from ppfcore.reading.genome.reference import Layout
from ppfcore.reading.variants.mutations import CallOptions, CallReader
from ppfcore.study.schema.keys import CohortKeys
from tests.toy import ROOT
from workflow.reading_ahead import FEWEST_FILES, sources_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
LAYOUT = Layout(("chr1",), (1000,))
HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tNORMAL\t"


@pytest.fixture
def keys(tmp_path, monkeypatch):
    """Files with a placeholder for a name, with two tumours, and with a call that neither has."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    paths = [tmp_path / f"t{number}.vcf" for number in range(FEWEST_FILES)]
    for number, path in enumerate(paths):
        names, cells = (
            ("TUMOR", ["0/1"] * 3) if number % 2 else (f"a{number}\tb{number}", ["0/1\t0/0", "0/0\t0/1", "0/0\t0/0"])
        )
        rows = [f"chr1\t{10 * number + at + 1}\t.\tC\tT\t.\tPASS\t.\tGT\t0/0\t{own}\n" for at, own in enumerate(cells)]
        path.write_text(f"{HEADER}{names}\n{''.join(rows)}")
    return CohortKeys(mutations=list(map(str, paths)))


def read(sources):
    reader = CallReader(LAYOUT, CallOptions())
    for source in sources:
        reader.add(source)
    with pytest.warns(UserWarning, match="no tumour's genotype") as notes:
        return vars(reader.finish()), [str(note.message) for note in notes]


def test_the_calls_and_the_notes_are_the_same(keys):
    ahead = list(sources_of(keys, LAYOUT, cores=2))
    assert not any(isinstance(source, Path) for source in ahead)
    np.testing.assert_equal(read(ahead), read(sources_of(keys, LAYOUT, cores=1)))


def test_a_bad_file_is_left_to_the_job(keys):
    bad = keys.mutations[3].path
    bad.write_text(bad.read_text() + "chr1\t5\n")
    sources = list(sources_of(keys, LAYOUT, cores=2))
    assert [source for source in sources if isinstance(source, Path)] == [bad]
    with pytest.raises(InputError, match=r"t3\.vcf, line 6"):
        read(sources)


def test_the_helper_does_not_outlive_a_killed_job(keys):
    program = f"""
import os
from ppfcore.reading.genome.reference import Layout
from ppfcore.study.schema.keys import CohortKeys
from workflow.reading_ahead import sources_of
os.sched_getaffinity = lambda _: {{0, 1}}
sources = sources_of(CohortKeys.model_validate_json({keys.model_dump_json()!r}), {LAYOUT!r}, 2)
print(type(next(sources)).__name__, flush=True)
os.kill(os.getpid(), 9)
"""
    # The output ends only when the helper, which shares it, has gone.
    assert (
        subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, timeout=60).stdout
        == b"_Parsed\n"
    )
