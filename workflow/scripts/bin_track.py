from pathlib import Path

from ppfcore.storage import save_arrays
from ppfcore.study.downloads.cache import make_once
from ppfcore.study.schema.keys import Track
from workflow.job import NOTES, Job, run
from workflow.stages import load_bins, open_genome


@run
def main(job: Job) -> None:
    track = Track.model_validate_json(job.params.track)

    def make(path: Path) -> None:
        genome = open_genome(job)
        bins, genome.layout = load_bins(job.input.bins)
        arrays = genome.bin_track(track, bins)
        numbered = {str(number): array for number, array in enumerate(arrays.values())}
        save_arrays(path, "binned track", {"names": list(arrays), "notes": NOTES}, numbered)

    if job.params.cache:
        settings = job.params.code + track.model_dump_json(exclude={"file"})
        make_once(Path(job.output.binned), make, Path(job.params.cache), list(map(Path, job.input)), settings)
    else:
        make(Path(job.output.binned))
