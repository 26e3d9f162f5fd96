"""The sparse model on a matrix of counts."""

from dataclasses import replace

import pandas as pd

from ppfcore.cohort.signatures import signatures_for_counts
from ppfcore.inference.map.starts import UNSETTLED_SEARCH
from ppfcore.inference.search.searching import search
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.settings import Running
from ppfcore.model.threads import thread_count
from ppfcore.study.matrices import Matrix
from ppfcore.study.schema.analyses import Analysis
from ppfcore.summaries.discovery import Discovery
from ppfcore.summaries.tables import Tables


def search_matrix(matrix: Matrix, keys: Analysis, running: Running) -> tuple[Tables, pd.DataFrame]:
    """The result, and how each start ended."""
    counts, given = matrix.counts, pd.DataFrame(index=matrix.counts.index)
    if (named := keys.settings.signatures) is not None:
        given = signatures_for_counts(counts, named, matrix.assembly, keys.cosmic_version)
    tumours = Tumours.from_table(counts, matrix.tissues, matrix.composition, thread_count(running.threads))
    found = search(tumours, given, most_new=keys.most_new, starts=keys.start_count, seed=running.seed)
    result, hyper = Discovery.of(found, counts, matrix.assembly, keys.cosmic_version), found.hyper
    settings = keys.model_dump(include={"mutation_type", "sparse", "cosmic_version", "new_signatures", "strands"})
    settings |= {"fixed_signatures": not keys.most_new, "max_signatures": len(hyper.names), "seed": running.seed}
    summary = {
        "method": "PPF",
        "positions": False,
        "settings": settings,
        "assembly": matrix.assembly,
        "samples": counts.shape[1],
        "mutations": int(counts.to_numpy().sum()),
        "given_signatures": int(result.signatures.columns.isin(given.columns).sum()),
        "starts": found.starts,
        "converged": found.converged,
        "problems": [] if found.converged else [f"The search DID NOT CONVERGE: {UNSETTLED_SEARCH}"],
    }
    tables = Tables.of_factors(result.signatures, result.activities, None, summary, matrix.assembly, hyper)
    tables.overview.insert(3, "starts_found", result.overview["starts_found"])
    tables = replace(tables.with_hyperparameters(hyper, found.resampled), presence=result.presence)
    if matrix.composition is not None:
        spectra = result.signatures.mul(matrix.composition, axis=0)
        tables = replace(tables, spectra=(spectra / spectra.sum()).reset_index())
    return tables, pd.DataFrame(found.starts).set_index("start")
