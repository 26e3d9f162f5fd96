from pathlib import Path

import pandas as pd

from ppfcore.storage import write_table
from ppfcore.study.downloads.fetching import provenance
from ppfcore.study.schema.keys import File
from workflow.job import Job, run
from workflow.records import digest_of


@run
def main(job: Job) -> None:
    files, out = map(File.model_validate_json, job.params.files), Path(job.output.table).parent
    rows = [provenance(file, digest_of(file.path, out)) for file in files]
    write_table(pd.DataFrame(rows), job.output.table, index=False)
