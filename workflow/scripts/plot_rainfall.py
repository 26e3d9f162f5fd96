import json

import numpy as np
import pandas as pd

from ppfcore.cohort.screening import Screened
from ppfcore.plots.rainfall import rainfall_page
from ppfcore.plots.style import save, styled
from ppfcore.storage import write_text
from workflow.job import Job, run
from workflow.report.tumours import rainfall_points
from workflow.stages import load_bins

SHOWN = 8


@run
def main(job: Job) -> None:
    screened, layout = Screened.load(job.input.mutations, mapped=True)[0], load_bins(job.input.bins)[1]
    write_text(json.dumps(rainfall_points(screened, layout)), job.output.points)
    clusters, columns, ledger = screened.kataegis(layout.chromosomes), screened.columns, screened.ledger
    ranked = ledger.assign(clustered=clusters.groupby("sample")["mutations"].sum()).query("kept > 0")
    shown = list(ranked.sort_values(["clustered", "kept"], ascending=False).index[:SHOWN])
    rows = ledger.index.isin(shown)[columns["sample"]]
    labels = {"sample": ledger.index, "chromosome": layout.chromosomes, "channel": screened.mutation_type.groups}
    mutations = pd.DataFrame({name: np.array(texts)[columns[name][rows]] for name, texts in labels.items()})
    mutations = mutations.set_axis(["sample", "chrom", "substitution"], axis=1).assign(pos=columns["position"][rows])
    with styled():
        figure = rainfall_page(mutations, clusters, pd.Series(layout.lengths, layout.chromosomes), shown)
        save(figure, [job.output.picture, job.output.vector], job.params.label)
