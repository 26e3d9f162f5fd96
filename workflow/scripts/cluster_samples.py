import warnings

from ppfcore.cohort.cohort import shared_cohort
from ppfcore.errors import InputWarning
from ppfcore.model.fit import Fit
from ppfcore.reading.genome.reference import Layout
from ppfcore.storage import write_table
from ppfcore.study.building import read_copy_number
from ppfcore.study.schema.analyses import Clusters
from ppfcore.study.schema.keys import CohortKeys
from ppfcore.summaries.clusters import cluster_samples
from workflow.analyses.clusters import loss_of_heterozygosity
from workflow.job import Job, run


@run
def main(job: Job) -> None:
    keys, bins = Clusters.model_validate_json(job.params.clusters), shared_cohort(job.input.cohort).bins
    clusters, silhouettes = cluster_samples(Fit.load(job.input.fit).activities, keys.max_clusters)
    table = clusters.to_frame()
    segments = read_copy_number(
        CohortKeys.model_validate_json(job.params.cohort), Layout(bins.chromosomes, bins.lengths)
    )
    for name, region in keys.loh.items():
        table[f"loh:{name}"] = None if segments is None else loss_of_heterozygosity(segments, *bins.locate(region))
        if table[f"loh:{name}"].isna().all():
            warnings.warn(
                f"The copy number has no minor-allele call at {name}, so its LOH is left blank.",
                InputWarning,
                stacklevel=1,
            )
    write_table(table, job.output.clusters)
    write_table(silhouettes.to_frame(), job.output.silhouettes)
