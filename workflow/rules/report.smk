from workflow.report.planning import PLOTS, cohort_files, further_plots, grouping_traits, result_files, traits_file
from workflow.report.sources import Sources

SOURCES = Sources(
    cohorts={name: cohort_files(PLAN, name) for name in STUDY.cohorts},
    results={name: result_files(PLAN, name) for name in STUDY.analyses},
    groups=GROUPS,
    elements=ELEMENTS,
    paper_figures=REPORT_FIGURES,
)
TARGETS += [f"{OUT}/report.html"]
TARGETS += [
    PLAN.map_result(name, f"{plot}.png") for name in PLAN.exported for plot in [*PLOTS, *further_plots(PLAN, name)]
]


rule plot_result:
    """Plot a result's signatures, activities and coefficients."""
    input:
        summary=f"{OUT}/analyses/{{analysis}}/{{stage}}/summary.json",
        traits=lambda w: traits_file(PLAN, w.analysis),
    output:
        pictures=[
            report(
                f"{OUT}/analyses/{{analysis}}/{{stage}}/{name}.png",
                category="Analyses",
                subcategory="{analysis}",
                labels={"estimate": "{stage}", "plot": name},
            )
            for name in PLOTS
        ],
        vectors=[f"{OUT}/analyses/{{analysis}}/{{stage}}/{name}.pdf" for name in PLOTS],
    log:
        f"{OUT}/logs/plot_result/{{analysis}}_{{stage}}.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        label=STUDY.label,
        grouping=lambda w: grouping_traits(PLAN, w.analysis),
        code=code_digest("plot_result"),
    script:
        "../scripts/plot_result.py"


use rule plot_result as plot_term with:
    input:
        summary=f"{OUT}/analyses/{{analysis}}/{{stage}}/summary.json",
        traits=lambda w: traits_file(PLAN, w.analysis),
        clusters=lambda w: PLAN.check(w.analysis, "clusters.tsv") if w.term == "clusters" else [],
    output:
        pictures=[
            report(
                f"{OUT}/analyses/{{analysis}}/{{stage}}/{{term}}.png",
                category="Analyses",
                subcategory="{analysis}",
                labels={"estimate": "{stage}", "plot": "{term}"},
            )
        ],
        vectors=[f"{OUT}/analyses/{{analysis}}/{{stage}}/{{term}}.pdf"],
    log:
        f"{OUT}/logs/plot_term/{{analysis}}_{{stage}}_{{term}}.log",
    wildcard_constraints:
        term="strands|curves|catalogue|prevalence|clusters",


rule plot_rainfall:
    """Draw the tumours that have the most kataegis, and thin every tumour's points for the report."""
    input:
        mutations=f"{OUT}/cohorts/{{cohort}}/mutations.npz",
        bins=f"{OUT}/tracks/{PLAN.default_grid.name}/bins.npz",
    output:
        picture=report(
            f"{OUT}/cohorts/{{cohort}}/rainfall.png",
            category="Cohorts",
            labels={"cohort": "{cohort}", "table": "rainfall"},
        ),
        vector=f"{OUT}/cohorts/{{cohort}}/rainfall.pdf",
        points=f"{OUT}/cohorts/{{cohort}}/rainfall.json",
    log:
        f"{OUT}/logs/plot_rainfall/{{cohort}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(700, 2),
        runtime=growing(5),
    params:
        label=STUDY.label,
        code=code_digest("plot_rainfall"),
    script:
        "../scripts/plot_rainfall.py"


rule relate_types:
    """Correlate the activities of substitutions, doublets and indels across tumours."""
    input:
        results=lambda w: [PLAN.result(name) for name in PLAN.related(w.cohort)],
    output:
        table=f"{OUT}/cohorts/{{cohort}}/across_types.tsv",
        figure=[
            report(
                f"{OUT}/cohorts/{{cohort}}/across_types.png",
                category="Cohorts",
                labels={"cohort": "{cohort}", "table": "across types"},
            ),
            f"{OUT}/cohorts/{{cohort}}/across_types.pdf",
        ],
    log:
        f"{OUT}/logs/relate_types/{{cohort}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(700),
        runtime=growing(5),
    params:
        analyses=lambda w: PLAN.related(w.cohort),
        label=STUDY.label,
        code=code_digest("relate_types"),
    script:
        "../scripts/relate_types.py"


rule plot_ranks:
    """Plot the held-out gain against the rank."""
    input:
        table=rules.score_ranks.output.table,
    output:
        report(
            f"{OUT}/analyses/{{analysis}}/checks/ranks.png",
            category="Analyses",
            subcategory="{analysis}",
            labels={"estimate": "map", "plot": "ranks"},
        ),
        f"{OUT}/analyses/{{analysis}}/checks/ranks.pdf",
    log:
        f"{OUT}/logs/plot_ranks/{{analysis}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(500),
        runtime=growing(5),
    params:
        label=STUDY.label,
        code=code_digest("plot_ranks"),
    script:
        "../scripts/plot_ranks.py"


rule plot_chains:
    """Plot effective sample sizes and traces."""
    input:
        intervals=f"{OUT}/analyses/{{analysis}}/posterior/intervals.tsv",
        trace=f"{OUT}/analyses/{{analysis}}/posterior/trace.tsv",
    output:
        report(
            f"{OUT}/analyses/{{analysis}}/posterior/chains.png",
            category="Analyses",
            subcategory="{analysis}",
            labels={"estimate": "posterior", "plot": "chains"},
        ),
        f"{OUT}/analyses/{{analysis}}/posterior/chains.pdf",
    log:
        f"{OUT}/logs/plot_chains/{{analysis}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(500, 10),
        runtime=growing(5),
    params:
        label=STUDY.label,
        code=code_digest("plot_chains"),
    script:
        "../scripts/plot_chains.py"


rule write_report:
    """Write report.html."""
    input:
        SOURCES.paths(),
    output:
        page=f"{OUT}/report.html",
        cautions=PLAN.cautions,
    log:
        f"{OUT}/logs/write_report.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, 10),
        runtime=growing(5),
    params:
        study=PLAN.described(),
        sources=SOURCES.model_dump(mode="json"),
        code=code_digest("write_report"),
    script:
        "../scripts/write_report.py"
