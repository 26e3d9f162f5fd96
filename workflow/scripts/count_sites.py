from pathlib import Path

from ppfcore.channels import TYPES
from ppfcore.cohort.cohort import sites_header
from ppfcore.storage import arrays_of, save_arrays
from ppfcore.study.downloads.cache import make_once
from ppfcore.study.schema.keys import Genome, StrandSources, files_in
from workflow.job import NOTES, Job, run
from workflow.stages import load_bins, open_genome


def _settings(job: Job) -> str:
    """Without the files' folders, which differ from study to study."""
    keys = Genome.model_validate_json(job.params.genome), StrandSources.model_validate_json(job.params.strands)
    for file in files_in(keys):
        file.path = Path(str(list(job.input.files).index(str(file.path))))
    return "".join([job.params.code, job.params.mutation_type, *(part.model_dump_json() for part in keys)])


@run
def main(job: Job) -> None:
    def make(path: Path) -> None:
        genome, strands = open_genome(job), StrandSources.model_validate_json(job.params.strands)
        bins, genome.layout = load_bins(job.input.bins)
        sites = genome.sites(bins, strands, TYPES[job.params.mutation_type])
        save_arrays(path, "set of sites", sites_header(sites) | {"notes": NOTES}, arrays_of(sites))

    if job.params.cache:
        make_once(Path(job.output.sites), make, Path(job.params.cache), list(map(Path, job.input)), _settings(job))
    else:
        make(Path(job.output.sites))
