"""Which figures a study gets, and which files its report reads."""

from typing import Any

from ppfcore.study.schema.keys import TissueColumn
from workflow.plan import KINDS, Plan, paths
from workflow.report.sources import CohortFiles, ResultFiles

# Every result with `exports` has these.
PLOTS = ["signatures", "activities", "coefficients"]


def grouping_traits(plan: Plan, analysis: str) -> list[str]:
    """The traits that the analysis compares, and then the one that names the tissues."""
    groups, tissue = plan.study.analyses[analysis].groups, plan.cohort_keys(analysis).tissue
    names = [keys.trait for keys in groups]
    return [*names, tissue.trait] if isinstance(tissue, TissueColumn) else names


def traits_file(plan: Plan, analysis: str) -> list[str]:
    """The clinical table, if the analysis's figures show it."""
    shown = grouping_traits(plan, analysis) or plan.study.analyses[analysis].clusters
    return paths(plan.cohort_keys(analysis).traits) if shown else []


def further_plots(plan: Plan, analysis: str) -> list[str]:
    """The plots that only some analyses have, at the mode and after sampling alike."""
    keys = plan.study.analyses[analysis]
    wanted = {
        "strands": keys.strands,
        "curves": keys.curves,
        "catalogue": keys.new_signatures or not keys.signatures,
        "prevalence": grouping_traits(plan, analysis),
    }
    return [name for name, is_wanted in wanted.items() if is_wanted]


def cohort_files(plan: Plan, cohort: str) -> CohortFiles:
    folder = f"{plan.out}/cohorts/{cohort}"
    types = {
        KINDS[kind]: {
            "counts": f"{folder}/counts{kind}.tsv",
            "ledger": f"{folder}/ledger{kind}.tsv",
            "notes": plan.notes_of(cohort, kind),
        }
        for kind in plan.kinds[cohort]
    }
    files: dict[str, Any] = {"types": types, "processes": plan.processes_file(cohort), "figures": {}}
    if "SBS96" in types and cohort not in plan.matrices:
        files |= {"kataegis": f"{folder}/kataegis.tsv", "points": f"{folder}/rainfall.json"}
        files["figures"]["rainfall"] = f"{folder}/rainfall.png"
    # Counts without `exports` get no figure at all, so that one tumour's report is quick.
    if any(name in plan.exported or cohort not in plan.matrices for name in plan.related(cohort)):
        files["figures"]["across_types"] = f"{folder}/across_types.png"
    return CohortFiles(**files)


def result_files(plan: Plan, analysis: str) -> ResultFiles:
    """Those with `exports` are shown in detail. If a cohort has none, all its PPF analyses are, without figures."""
    keys, exported = plan.study.analyses[analysis], analysis in plan.exported
    has_exported = any(plan.study.analyses[name].cohort == keys.cohort for name in plan.exported)
    plots = [*PLOTS, *further_plots(plan, analysis)] if exported else []
    files: dict[str, Any] = {"summary": plan.result(analysis), "held_out": plan.held_out([analysis]).get(analysis)}
    files["detailed"] = exported or (analysis in plan.ppf and not has_exported)
    if exported and analysis in plan.sampled:
        plots.append("chains")
    if exported and keys.cohort not in plan.matrices:
        files["regions"] = plan.check(analysis, "regions.tsv")
        files["region_summary"] = plan.check(analysis, "summary.json")
    if keys.clusters:
        plots.append("clusters")
        files |= {name: plan.check(analysis, f"{name}.tsv") for name in ("clusters", "silhouettes")}
    files["figures"] = {name: plan.result(analysis, f"{name}.png") for name in plots}
    if keys.ranks:
        files["figures"]["ranks"] = plan.check(analysis, "ranks.png")
    return ResultFiles(cohort=str(keys.cohort), **files)
