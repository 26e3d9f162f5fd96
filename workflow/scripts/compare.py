from pathlib import Path

import pandas as pd

from ppfcore.storage import read_labels, write_table
from ppfcore.summaries.tables import Tables
from workflow.analyses.comparison import compare, held_out_scores, reassignments
from workflow.job import Job, run


@run
def main(job: Job) -> None:
    cohorts = dict(job.params.cohorts)
    folders = {name: Path(path).parent for name, path in zip(cohorts, job.input.results, strict=True)}
    results, reference = {name: Tables.read(folder) for name, folder in folders.items()}, next(iter(cohorts))
    tables = compare(results)
    tables["summary"] = tables["summary"].join(
        held_out_scores(job.params.held_out).add_prefix("held_out_"), on="analysis"
    )
    # Attributions can be set side by side where an NMF saw the same mutations as a PPF reference.
    rivals = [
        name for name in results if cohorts[name] == cohorts[reference] and "NMF" in results[name].summary["method"]
    ]
    tables["reassignments"] = pd.DataFrame(
        columns=["analysis", "reference", "signature", "mutations", "mean_probability"]
    )
    if rivals and results[reference].summary["method"] == "PPF":
        path = folders[reference] / "attributions.tsv.gz"
        weights = {} if results[reference].summary.get("positions", True) else {"mutations": int}
        attributions = read_labels(path, ("sample", "channel", "signature"), probability=float, **weights)
        crossed = pd.concat([reassignments(attributions, results[name]).assign(analysis=name) for name in rivals])
        tables["reassignments"] = crossed[tables["reassignments"].columns]
    for path in map(Path, job.output):
        write_table(tables[path.stem], path, index=False)
