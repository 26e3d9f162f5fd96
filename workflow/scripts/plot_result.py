from pathlib import Path

import pandas as pd

from ppfcore.plots.pages import draw_page
from ppfcore.plots.style import save, styled
from ppfcore.plots.tumours import trait_levels
from ppfcore.reading.text.traits import read_traits, trait_named
from ppfcore.storage import read_table
from ppfcore.summaries.tables import Tables
from workflow.job import Job, run


@run
def main(job: Job) -> None:
    tables = Tables.read(job.input.summary)
    levels, grouping = pd.DataFrame(index=tables.activities.index), []
    for path in job.input.traits:
        traits = read_traits(Path(path), list(levels.index))
        grouping = [trait_named(traits, name) for name in job.params.grouping]
        # There is room for only a few strips, so the traits that the study names come first.
        levels = trait_levels(traits, levels.index)[list(dict.fromkeys([*grouping, *traits.columns]))]
    if job.input.get("clusters"):
        levels["cluster"] = read_table(job.input.clusters)["cluster"].astype("category")
    with styled():
        for picture, vector in zip(job.output.pictures, job.output.vectors, strict=True):
            kind = Path(picture).stem
            # The dot plot is by tissue, if that is a trait.
            by = grouping[-1 if kind == "prevalence" else 0] if grouping else None
            save(draw_page(tables, kind, levels, by), [picture, vector], job.params.label)
