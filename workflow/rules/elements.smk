ELEMENTS = {name: PLAN.check(name, "elements.png") for name, keys in STUDY.analyses.items() if keys.elements}


rule check_elements:
    """Test each element for more mutated patients than the fit expects."""
    input:
        cohort=lambda w: PLAN.cohort_file(w.analysis),
        fit=lambda w: PLAN.result(w.analysis, "fit.npz"),
        elements=lambda w: paths(STUDY.analyses[w.analysis].elements),
        sequence=lambda w: paths(STUDY.genome.sequence),
    output:
        table=f"{OUT}/analyses/{{analysis}}/checks/elements.tsv",
        details=f"{OUT}/analyses/{{analysis}}/checks/element_details.tsv",
        notes=f"{OUT}/analyses/{{analysis}}/checks/element_notes.json",
    log:
        f"{OUT}/logs/check_elements/{{analysis}}.log",
    wildcard_constraints:
        analysis=one_of(ELEMENTS),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1200, 3, most=16_000),
        runtime=growing(10, 0.02),
    params:
        seed=STUDY.seed,
        code=code_digest("check_elements"),
    script:
        "../scripts/check_elements.py"


rule plot_elements:
    """Plot the quantiles of the elements' p-values."""
    input:
        table=rules.check_elements.output.table,
        details=rules.check_elements.output.details,
        notes=rules.check_elements.output.notes,
    output:
        report(
            f"{OUT}/analyses/{{analysis}}/checks/elements.png",
            category="Analyses",
            subcategory="{analysis}",
            labels={"estimate": "checks", "plot": "elements"},
        ),
        f"{OUT}/analyses/{{analysis}}/checks/elements.pdf",
    log:
        f"{OUT}/logs/plot_elements/{{analysis}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(500, 10),
        runtime=growing(5),
    params:
        label=STUDY.label,
        code=code_digest("plot_elements"),
    script:
        "../scripts/plot_elements.py"
