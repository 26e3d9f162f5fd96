from ppfcore.storage import write_json, write_table
from ppfcore.study.counts import read_matrices
from ppfcore.study.schema.keys import CohortKeys
from workflow.job import NOTES, Job, run


@run
def main(job: Job) -> None:
    cohort = read_matrices(CohortKeys.model_validate_json(job.params.cohort)).for_fit(job.params.mutation_type)
    cohort.save(job.output.cohort)
    write_table(cohort.counts, job.output.counts)
    write_table(cohort.ledger, job.output.ledger)
    described = {"is_matrix": True, "assembly": cohort.assembly, "tissues": list(dict.fromkeys(cohort.tissues))}
    write_json(described | {"coverage": {}, "notes": NOTES}, job.output.notes)
