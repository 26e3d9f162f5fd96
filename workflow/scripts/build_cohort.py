from itertools import zip_longest
from pathlib import Path

import numpy as np

from ppfcore.cohort.assembling import count_screened
from ppfcore.cohort.cohort import stored_sites
from ppfcore.cohort.screening import Screened
from ppfcore.storage import load_arrays, write_json
from ppfcore.study.building import TrackArrays, build_cohort
from ppfcore.study.schema.keys import CohortKeys, Covariate, Track, tracks_of
from workflow.job import NOTES, Job, run
from workflow.stages import load_bins


@run
def main(job: Job) -> None:
    keys, (bins, layout) = CohortKeys.model_validate_json(job.params.cohort), load_bins(job.input.bins)
    covariates = {name: Covariate.model_validate_json(text) for name, text in job.params.covariates}
    names = [track.name for covariate in covariates.values() for group in tracks_of(covariate) for track in group]
    binned = dict(zip(names, job.input.tracks, strict=True))
    coverage: dict[str, float] = {}

    def arrays_of(track: Track) -> TrackArrays:
        header, numbered = load_arrays(binned[track.name], "binned track")
        NOTES.extend(header["notes"])
        arrays = dict(zip(header["names"], numbered.values(), strict=True))
        if track.file and not track.baseline:
            coverage[track.file.path.name] = float(np.average(arrays["covered"], weights=bins.end - bins.start))
        return arrays

    screened, earlier = Screened.load(job.input.mutations)
    sites = None
    for header, arrays in (load_arrays(path, "set of sites") for path in job.input.sites):
        # The counts may come from the cache, where another study put them with its own path to the same sequence.
        header["sequence"] = header["sequence"] and str(Path(job.params.sequence).absolute())
        sites, earlier = stored_sites(header, arrays), earlier + header["notes"]
    sequenced = [stored_sites(*load_arrays(path, "set of sites", mapped=True)) for path in job.input.sequenced]
    matrices = [
        count_screened(Screened.load(path, mapped=True)[0], keys.kataegis, found)
        for path, found in zip_longest(job.input.every_type, sequenced)
    ]
    cohort = build_cohort(keys, covariates, layout, bins, screened, arrays_of, sites, matrices)
    cohort.save(job.output.cohort)
    described = {"assembly": layout.assembly, "bins": len(bins), "usable_bases": round(bins.weight.sum())}
    described |= {
        "copy_number": bool(keys.copy_number),
        "sequence": bool(sites and sites.shares.size),
        "tissues": list(dict.fromkeys(cohort.tissues)),
        "coverage": coverage,
        "notes": list(dict.fromkeys(earlier + NOTES)),
    }
    write_json(described, job.output.notes)
