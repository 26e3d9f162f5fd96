rule describe_matrix:
    """Read a matrix of counts, and write it in SigProfiler's layout."""
    input:
        lambda w: paths(STUDY.cohorts[w.matrix]),
    output:
        counts=f"{OUT}/cohorts/{{matrix}}/counts{{kind}}.tsv",
        ledger=f"{OUT}/cohorts/{{matrix}}/ledger{{kind}}.tsv",
        notes=f"{OUT}/cohorts/{{matrix}}/matrix/notes{{kind}}.json",
    log:
        f"{OUT}/logs/describe_matrix/{{matrix}}{{kind}}.log",
    wildcard_constraints:
        matrix=one_of(PLAN.matrices),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, 100, most=8000),
        runtime=growing(5),
    params:
        cohort=lambda w: STUDY.cohorts[w.matrix].model_dump_json(),
        mutation_type=lambda w: KINDS[w.kind],
        code=code_digest("describe_matrix"),
    script:
        "../scripts/describe_matrix.py"


for NAME, ANALYSES, EXTRA in PLAN.variants("fit_matrix", PLAN.counted):

    rule:
        """Search a matrix of counts for its signatures, or factorize it by a rival."""
        name:
            NAME
        input:
            counts=lambda w: PLAN.cohort_file(w.analysis),
            files=lambda w: paths(STUDY.analyses[w.analysis].signatures, PLAN.cohort_keys(w.analysis).sites),
            tissues=lambda w: paths(PLAN.cohort_keys(w.analysis).needed_traits),
        output:
            [f"{OUT}/analyses/{{analysis}}/map/{name}" for name in [*TABLES, *EXTRA, "starts.tsv"]],
        log:
            f"{OUT}/logs/fit_matrix/{{analysis}}.log",
        wildcard_constraints:
            analysis=one_of(ANALYSES),
        conda:
            ENVIRONMENT
        threads: PLAN.threads(CORES, PLAN.starts)
        resources:
            mem_mb=growing(1500, 300),
            runtime=growing(60, 30),
        params:
            analysis=lambda w: PLAN.fit_settings(w.analysis),
            cohort=lambda w: PLAN.cohort_keys(w.analysis).model_dump_json(),
            seed=STUDY.seed,
            code=code_digest("fit_matrix"),
        script:
            "../scripts/fit_matrix.py"
