from ppfcore.study.schema.analyses import Clusters

TARGETS += [PLAN.check(name, "rescaling.tsv") for name, keys in STUDY.analyses.items() if keys.checks]
TARGETS += [PLAN.check(name, "clusters.tsv") for name, keys in STUDY.analyses.items() if keys.clusters]
TARGETS += expand(f"{OUT}/comparisons/{{name}}/summary.tsv", name=STUDY.comparisons)
TARGETS += expand(f"{OUT}/forward_selection/{{name}}/path.tsv", name=STUDY.forward_selection)


rule check_regions:
    """Test pooled counts in wide regions against the fit."""
    input:
        cohort=lambda w: PLAN.cohort_file(w.analysis),
        fit=lambda w: PLAN.result(w.analysis, "fit.npz"),
    output:
        regions=f"{OUT}/analyses/{{analysis}}/checks/regions.tsv",
        summary=f"{OUT}/analyses/{{analysis}}/checks/summary.json",
    log:
        f"{OUT}/logs/check_regions/{{analysis}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(700, 3),
        runtime=growing(5, 0.01),
    params:
        region_width=lambda w: STUDY.genome.region_width,
        code=code_digest("check_regions"),
    script:
        "../scripts/check_regions.py"


rule check_samples:
    """Test each tumour's regions, the spacing of mutations and the counts in single bins."""
    input:
        cohort=lambda w: PLAN.cohort_file(w.analysis),
        fit=lambda w: PLAN.result(w.analysis, "fit.npz"),
    output:
        cells=f"{OUT}/analyses/{{analysis}}/checks/cells.tsv",
        rescaling=f"{OUT}/analyses/{{analysis}}/checks/rescaling.tsv",
        rescaling_distances=f"{OUT}/analyses/{{analysis}}/checks/rescaling_distances.tsv",
        count_ratios=f"{OUT}/analyses/{{analysis}}/checks/count_ratios.tsv",
    log:
        f"{OUT}/logs/check_samples/{{analysis}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(800, 5),
        runtime=growing(10, 0.2),
    params:
        region_width=lambda w: STUDY.genome.region_width,
        seed=STUDY.seed,
        code=code_digest("check_samples"),
    script:
        "../scripts/check_samples.py"


rule score_held_out:
    """Fit again without some chromosomes, and score that fit on them."""
    input:
        cohort=lambda w: PLAN.cohort_file(w.analysis),
        signatures=lambda w: paths(STUDY.analyses[w.analysis].signatures),
    output:
        score=f"{OUT}/analyses/{{analysis}}/checks/held_out.json",
    log:
        f"{OUT}/logs/score_held_out/{{analysis}}.log",
    conda:
        ENVIRONMENT
    threads: PLAN.threads(CORES, PLAN.starts)
    resources:
        mem_mb=growing(800, 4),
        runtime=growing(20, 0.6),
    params:
        analysis=lambda w: PLAN.fit_settings(w.analysis, "starts", "held_out"),
        region_width=lambda w: STUDY.genome.region_width,
        seed=STUDY.seed,
        code=code_digest("score_held_out"),
    script:
        "../scripts/score_held_out.py"


rule score_ranks:
    """Fit each rank without some chromosomes, and score it on them."""
    input:
        cohort=lambda w: PLAN.cohort_file(w.analysis),
    output:
        table=f"{OUT}/analyses/{{analysis}}/checks/ranks.tsv",
    log:
        f"{OUT}/logs/score_ranks/{{analysis}}.log",
    conda:
        ENVIRONMENT
    threads: PLAN.threads(CORES, PLAN.starts)
    resources:
        mem_mb=growing(800, 4),
        runtime=growing(60, 3),
    params:
        analysis=lambda w: PLAN.fit_settings(w.analysis, "starts", "held_out", "ranks"),
        seed=STUDY.seed,
        code=code_digest("score_ranks"),
    script:
        "../scripts/score_ranks.py"


rule cluster_samples:
    """Cluster the tumours by their activities, and call LOH at the chosen loci."""
    input:
        cohort=lambda w: PLAN.cohort_file(w.analysis),
        fit=lambda w: PLAN.result(w.analysis, "fit.npz"),
        copy_number=lambda w: paths(PLAN.cohort_keys(w.analysis).copy_number),
    output:
        clusters=f"{OUT}/analyses/{{analysis}}/checks/clusters.tsv",
        silhouettes=f"{OUT}/analyses/{{analysis}}/checks/silhouettes.tsv",
    log:
        f"{OUT}/logs/cluster_samples/{{analysis}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(700, 2),
        runtime=growing(5, 0.005),
    params:
        clusters=lambda w: (STUDY.analyses[w.analysis].clusters or Clusters()).model_dump_json(),
        cohort=lambda w: PLAN.cohort_keys(w.analysis).model_dump_json(exclude={"traits", "patient"}),
        code=code_digest("cluster_samples"),
    script:
        "../scripts/cluster_samples.py"


rule compare:
    """Compare analyses with the first of them."""
    input:
        results=lambda w: PLAN.compared(w.name),
        scores=lambda w: list(PLAN.held_out(STUDY.comparisons[w.name].analyses).values()),
    output:
        [f"{OUT}/comparisons/{{name}}/{table}.tsv" for table in ["summary", "matches", "coefficients", "reassignments"]],
    log:
        f"{OUT}/logs/compare/{{name}}.log",
    wildcard_constraints:
        name=one_of(STUDY.comparisons),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1500),
        runtime=growing(5),
    params:
        held_out=lambda w: PLAN.held_out(STUDY.comparisons[w.name].analyses),
        cohorts=lambda w: [(name, PLAN.cohort_file(name)) for name in STUDY.comparisons[w.name].analyses],
        code=code_digest("compare"),
    script:
        "../scripts/compare.py"


rule select_forward:
    """Add covariates one at a time, and judge each model on held-out regions."""
    input:
        cohort=lambda w: PLAN.cohort_file(STUDY.forward_selection[w.name].analysis),
        signatures=lambda w: paths(STUDY.analyses[STUDY.forward_selection[w.name].analysis].signatures),
    output:
        [f"{OUT}/forward_selection/{{name}}/{table}.tsv" for table in ["path", "coefficients", "flows", "residuals"]],
    log:
        f"{OUT}/logs/select_forward/{{name}}.log",
    wildcard_constraints:
        name=one_of(STUDY.forward_selection),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(800, 5),
        runtime=growing(10, 0.3),
    params:
        selection=lambda w: STUDY.forward_selection[w.name].model_dump_json(),
        analysis=lambda w: PLAN.fit_settings(STUDY.forward_selection[w.name].analysis),
        region_width=lambda w: STUDY.genome.region_width,
        seed=STUDY.seed,
        code=code_digest("select_forward"),
    script:
        "../scripts/select_forward.py"
