"""Every figure and table of the paper that a study can feed, with the files that each is made from."""

from workflow.paper.settings import Paper
from workflow.plan import Plan

Inputs = dict[str, str | list[str]]


def _simulation_items(plan: Plan) -> dict[str, Inputs]:
    items: dict[str, Inputs] = {}
    for name, made in (
        ("recovery", ("figure_S1", "table_S1", "table_S2")),
        ("misspecification", ("figure_S2", "figure_S3", "table_S3", "table_S4")),
    ):
        if name in plan.simulations:
            files = f"{plan.out}/simulations/{name}"
            items |= {item: {"scores": f"{files}.tsv", "calibration": f"{files}_calibration.tsv"} for item in made}
    return items


def catalogue(plan: Plan, paper: Paper | None) -> dict[str, Inputs]:
    items, study, out = _simulation_items(plan), plan.study, plan.out
    if paper is None:
        return items

    def of_cohort(analysis: str, name: str) -> str:
        return f"{out}/cohorts/{study.analyses[analysis].cohort}/{name}.tsv"

    def compared(comparison: str) -> Inputs:
        tables: Inputs = {
            name: f"{out}/comparisons/{comparison}/{name}.tsv"
            for name in ("summary", "matches", "coefficients", "reassignments")
        }
        return tables | {"results": plan.compared(comparison)}

    items |= {"table_1": {}, "table_S7": {}}
    if denovo := paper.denovo:
        items["figure_3"] = {"result": plan.result(denovo), "clusters": plan.check(denovo, "clusters.tsv")}
        items["figure_S7"] = {name: plan.check(denovo, f"{name}.tsv") for name in ("regions", "count_ratios")}
        items["figure_S12"] = {"correlations": of_cohort(denovo, "correlations")}
        if paper.zoom:
            items["figure_1"] = {"regions": of_cohort(denovo, "regions"), "zoom": f"{out}/paper/zoom.tsv"}
        if paper.copy_number_only:
            items["figure_2"] = {
                name: plan.check(denovo, f"{name}.tsv") for name in ("regions", "rescaling", "rescaling_distances")
            }
            items["figure_2"] |= {
                "cells": plan.check(denovo, "cells.tsv"),
                "baseline": plan.check(paper.copy_number_only, "regions.tsv"),
            }
            items["figure_2"]["fits"] = [plan.check(name, "summary.json") for name in (denovo, paper.copy_number_only)]
    for figure, analysis in (("figure_S5", paper.denovo), ("figure_S6", paper.refit)):
        if analysis and analysis in plan.sampled:
            items[figure] = {name: plan.result(analysis, f"{name}.tsv") for name in ("intervals", "trace")}
    if paper.refit and paper.attribution and paper.locus:
        items["figure_4"] = compared(paper.attribution) | {
            "result": plan.result(paper.refit),
            "locus": f"{out}/paper/locus.tsv",
        }
    if paper.methods:
        items["figure_S4"] = compared(paper.methods)
    if paper.sensitivity:
        items["figure_S8"] = compared(paper.sensitivity)
        items["table_S5"] = compared(paper.sensitivity) | {
            "fits": [plan.map_result(name, "fit.npz") for name in study.comparisons[paper.sensitivity].analyses]
        }
    if paper.selection:
        items["figure_S9"] = {
            name: f"{out}/forward_selection/{paper.selection}/{name}.tsv"
            for name in ("path", "coefficients", "flows", "residuals")
        }
    if paper.replication:
        pair = study.comparisons[paper.replication].analyses[:2]
        items["figure_S10"] = compared(paper.replication) | {
            name: [of_cohort(analysis, name) for analysis in pair] for name in ("regions", "counts")
        }
    if paper.chromatin:
        items["figure_S11"] = compared(paper.chromatin)
        items["table_S6"] = {"states": f"{out}/paper/states.tsv"}
    return items


def extracts(plan: Plan, paper: Paper | None) -> dict[str, Inputs]:
    """The small tables that only the paper needs, and what they are cut from."""
    found: dict[str, Inputs] = {}
    if paper and paper.denovo:
        cohort = plan.cohort_file(paper.denovo)
        found["cohort"] = {"cohort": cohort}
        if paper.zoom:
            keys, grid = plan.study.covariates[paper.zoom.covariate], cohort.split("/")[-2]
            wanted = keys.groups.get(paper.zoom.group or "")
            tracks = [track for track in plan.tracks_of([paper.zoom.covariate]) if not wanted or track.file in wanted]
            found["zoom"] = {"cohort": cohort, "tracks": [plan.track_file(grid, track) for track in tracks]}
    if paper and paper.refit and paper.attribution and paper.locus:
        baseline = plan.compared(paper.attribution)[1]
        found["locus"] = {
            "cohort": plan.cohort_file(paper.refit),
            "fit": plan.result(paper.refit, "fit.npz"),
            "baseline": baseline,
        }
    if paper and paper.chromatin:
        found["states"] = {"cohort": plan.cohort_file(plan.study.comparisons[paper.chromatin].analyses[0])}
    return found
