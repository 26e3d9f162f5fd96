from workflow.paper.catalogue import catalogue, extracts
from workflow.paper.settings import read_paper

with plain_errors():
    PARTS = read_paper(PLAN.document, STUDY)
ITEMS, EXTRACTS = catalogue(PLAN, PARTS), extracts(PLAN, PARTS)
FIGURES = [name for name in ITEMS if name.startswith("figure")]
PAPER_TABLES = [name for name in ITEMS if name.startswith("table")]
PAPER = PARTS.model_dump_json() if PARTS else "{}"
REPORT_FIGURES += expand(f"{OUT}/figures/{{name}}.png", name=FIGURES)
TARGETS += expand(f"{OUT}/tables/{{name}}.tsv", name=[*PAPER_TABLES, "quoted_numbers"] if PARTS else PAPER_TABLES)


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
    resources:
        mem_mb=growing(600, 3),
        runtime=growing(5),
    params:
        paper=PAPER,
        region_width=lambda w: STUDY.genome.region_width,
        code=code_digest("paper_extract"),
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
    resources:
        mem_mb=growing(1000, 10),
        runtime=growing(5),
    params:
        paper=PAPER,
        label=STUDY.label,
        code=code_digest("paper_figure"),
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
    resources:
        mem_mb=growing(500),
        runtime=growing(5),
    params:
        covariates=[(name, keys.model_dump_json()) for name, keys in STUDY.covariates.items()],
        label=STUDY.label,
        code=code_digest("paper_table"),
    script:
        "../scripts/paper_table.py"


rule quoted_numbers:
    """Set our value of each number in the paper's text beside the published one."""
    input:
        figures=REPORT_FIGURES,
        extracts=expand(f"{OUT}/paper/{{name}}.tsv", name=EXTRACTS),
        cohorts=expand(f"{OUT}/cohorts/{{cohort}}/counts.tsv", cohort=STUDY.cohorts),
    output:
        table=f"{OUT}/tables/quoted_numbers.tsv",
        latex=f"{OUT}/tables/quoted_numbers.tex",
    log:
        f"{OUT}/logs/quoted_numbers.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        catalogue=ITEMS,
        label=STUDY.label,
        code=code_digest("quoted_numbers"),
    script:
        "../scripts/quoted_numbers.py"
