import pandas as pd

from ppfcore.reading.variants.mutation_types import TYPES
from ppfcore.storage import write_json, write_table
from ppfcore.study.matrices import read_matrix
from ppfcore.study.schema.keys import CohortKeys
from workflow.job import NOTES, Job, run


@run
def main(job: Job) -> None:
    matrix = read_matrix(CohortKeys.model_validate_json(job.params.cohort), TYPES[job.params.mutation_type])
    burden = matrix.counts.sum()
    write_table(matrix.counts, job.output.counts)
    write_table(pd.DataFrame({"read": burden, "kept": burden}).rename_axis("sample"), job.output.ledger)
    described = {"is_matrix": True, "assembly": matrix.assembly, "tissues": list(dict.fromkeys(matrix.tissues))}
    write_json(described | {"coverage": {}, "notes": NOTES}, job.output.notes)
