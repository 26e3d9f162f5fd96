from workflow.paper.catalogue import catalogue, extracts

ITEMS, EXTRACTS = catalogue(PLAN), extracts(PLAN)
FIGURES = [name for name in ITEMS if name.startswith("figure")]
PAPER_TABLES = [name for name in ITEMS if name.startswith("table")]
PAPER = PLAN.paper.model_dump_json() if PLAN.paper else "{}"
DRAWING_CODE = CODE, source_digest(ROOT / "workflow" / "figures", ROOT / "workflow" / "report")
PAPER_CODE = DRAWING_CODE, ANALYSIS_CODE, source_digest(ROOT / "workflow" / "paper")
PLOTS = ["signatures", "activities", "coefficients"]
TARGETS += [f"{OUT}/report.html", *(PLAN.map_result(name, "signatures.png") for name in PLAN.exported)]
TARGETS += expand(f"{OUT}/tables/{{name}}.tsv", name=PAPER_TABLES + ["quoted_numbers"] * bool(PLAN.paper))


rule plot_result:
    """Plot a result's signatures, activities and coefficients."""
    input:
        summary=f"{OUT}/analyses/{{analysis}}/{{stage}}/summary.json",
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
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        label=STUDY.label,
        code=CODE,
    script:
        "../scripts/plot_result.py"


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
    threads: 1
    resources:
        mem_mb=growing(500, 10),
        runtime=growing(5),
    params:
        label=STUDY.label,
        code=DRAWING_CODE,
    script:
        "../scripts/plot_chains.py"


rule paper_extract:
    """Cut out a small table that only the paper needs."""
    input:
        unpack(lambda w: EXTRACTS[w.name]),
    output:
        table=f"{OUT}/paper/{{name}}.tsv",
    log:
        f"{OUT}/logs/paper_extract/{{name}}.log",
    wildcard_constraints:
        name=one_of(EXTRACTS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600, 3),
        runtime=growing(5),
    params:
        paper=PAPER,
        region_width=lambda w: STUDY.genome.region_width,
        code=PAPER_CODE,
    script:
        "../scripts/paper_extract.py"


rule paper_figure:
    """Draw one of the paper's figures."""
    input:
        unpack(lambda w: ITEMS[w.name]),
    output:
        report(f"{OUT}/figures/{{name}}.png", category="Figures", labels={"figure": "{name}"}),
        f"{OUT}/figures/{{name}}.pdf",
    log:
        f"{OUT}/logs/paper_figure/{{name}}.log",
    wildcard_constraints:
        name=one_of(FIGURES),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000, 10),
        runtime=growing(5),
    params:
        paper=PAPER,
        label=STUDY.label,
        code=PAPER_CODE,
    script:
        "../scripts/paper_figure.py"


rule paper_table:
    """Write one of the paper's tables, as TSV and LaTeX."""
    input:
        unpack(lambda w: ITEMS[w.name]),
    output:
        table=report(f"{OUT}/tables/{{name}}.tsv", category="Tables", labels={"table": "{name}"}),
        latex=f"{OUT}/tables/{{name}}.tex",
    log:
        f"{OUT}/logs/paper_table/{{name}}.log",
    wildcard_constraints:
        name=one_of(PAPER_TABLES),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(500),
        runtime=growing(5),
    params:
        covariates=[(name, keys.model_dump_json()) for name, keys in STUDY.covariates.items()],
        label=STUDY.label,
        code=PAPER_CODE,
    script:
        "../scripts/paper_table.py"


rule quoted_numbers:
    """Set our value of each number in the paper's text beside the published one."""
    input:
        figures=expand(f"{OUT}/figures/{{name}}.png", name=FIGURES),
        extracts=expand(f"{OUT}/paper/{{name}}.tsv", name=EXTRACTS),
        cohorts=expand(f"{OUT}/cohorts/{{cohort}}/counts.tsv", cohort=STUDY.cohorts),
    output:
        table=f"{OUT}/tables/quoted_numbers.tsv",
        latex=f"{OUT}/tables/quoted_numbers.tex",
    log:
        f"{OUT}/logs/quoted_numbers.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        catalogue=ITEMS,
        label=STUDY.label,
        code=PAPER_CODE,
    script:
        "../scripts/quoted_numbers.py"


rule write_report:
    """Write report.html."""
    input:
        cohorts=expand(f"{OUT}/cohorts/{{cohort}}/ledger.tsv", cohort=STUDY.cohorts),
        results=[PLAN.result(name) for name in STUDY.analyses],
        plots=[PLAN.result(name, "signatures.png") for name in PLAN.exported],
        chains=[PLAN.result(name, "chains.png") for name in PLAN.exported if name in PLAN.sampled],
        checks=[PLAN.check(name, "summary.json") for name in PLAN.exported],
        figures=expand(f"{OUT}/figures/{{name}}.png", name=FIGURES),
    output:
        page=f"{OUT}/report.html",
    log:
        f"{OUT}/logs/write_report.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000, 10),
        runtime=growing(5),
    params:
        name=STUDY.name,
        label=STUDY.label,
        notes=[(name, PLAN.notes_of(name)) for name in STUDY.cohorts],
        results=[(name, PLAN.result(name), name in PLAN.exported) for name in STUDY.analyses],
        code=DRAWING_CODE,
    script:
        "../scripts/write_report.py"
