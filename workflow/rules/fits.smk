TABLES = ["signatures.tsv", "activities.tsv", "coefficients.tsv", "overview.tsv", "samples.tsv", "summary.json"]
FIT_FILES = [*TABLES, "effects.tsv", "presence.tsv", "attributions.tsv.gz", "fit.npz"]
TARGETS += [PLAN.result(name) for name in STUDY.analyses]
TARGETS += [
    place(name, table)
    for name in PLAN.ppf
    for table in PLAN.extra_tables(name)
    for place in (PLAN.map_result, PLAN.result)
]
TARGETS += expand(
    f"{OUT}/analyses/{{analysis}}/browser", analysis=[name for name in PLAN.exported if STUDY.analyses[name].covariates]
)


rule fit_start:
    """Climb from one seeded start to a mode."""
    input:
        cohort=lambda w: PLAN.cohort_file(w.analysis),
        signatures=lambda w: paths(STUDY.analyses[w.analysis].signatures),
    output:
        fit=f"{OUT}/analyses/{{analysis}}/starts/{{number}}.npz",
    log:
        f"{OUT}/logs/fit_start/{{analysis}}_{{number}}.log",
    priority: 3
    conda:
        ENVIRONMENT
    threads: PLAN.threads(CORES, PLAN.starts)
    resources:
        mem_mb=growing(700, 2),
        runtime=growing(10, 0.3),
    params:
        analysis=lambda w: PLAN.fit_settings(w.analysis),
        seed=STUDY.seed,
        code=code_digest("fit_start"),
    script:
        "../scripts/fit_start.py"


for NAME, ANALYSES, EXTRA in variants("best_start", {name: PLAN.extra_tables(name) for name in PLAN.ppf}):

    rule:
        """Choose the best start, and write its tables and attributions."""
        name:
            NAME
        input:
            cohort=lambda w: PLAN.cohort_file(w.analysis),
            starts=lambda w: PLAN.starts(w.analysis),
        output:
            [f"{OUT}/analyses/{{analysis}}/map/{name}" for name in [*FIT_FILES, *EXTRA, "starts.tsv"]],
        log:
            f"{OUT}/logs/best_start/{{analysis}}.log",
        wildcard_constraints:
            analysis=one_of(ANALYSES),
        priority: 2
        conda:
            ENVIRONMENT
        threads: lambda w: PLAN.threads_to_finish(w.analysis)
        resources:
            mem_mb=growing(1000, 3),
            runtime=growing(10, 0.2),
        params:
            code=code_digest("best_start"),
        script:
            "../scripts/best_start.py"


rule run_chain:
    """Run one chain. Its checkpoints are no outputs, so that they outlive a failed job."""
    input:
        cohort=lambda w: PLAN.cohort_file(w.analysis),
        fit=lambda w: PLAN.map_result(w.analysis, "fit.npz"),
    output:
        draws=f"{OUT}/analyses/{{analysis}}/chains/{{number}}.npz",
    log:
        f"{OUT}/logs/run_chain/{{analysis}}_{{number}}.log",
    conda:
        ENVIRONMENT
    threads: PLAN.threads(CORES, PLAN.chains)
    resources:
        mem_mb=growing(1000, 4),
        runtime=growing(15, 0.2),
    params:
        mcmc=lambda w: STUDY.analyses[w.analysis].mcmc.model_dump(include={"sampler", "iterations", "thin"}),
        seed=STUDY.seed,
        code=code_digest("run_chain"),
    script:
        "../scripts/run_chain.py"


for NAME, ANALYSES, EXTRA in variants("pool_chains", {name: PLAN.extra_tables(name) for name in PLAN.sampled}):

    rule:
        """Align and pool the chains, and write means, intervals, diagnostics and draws."""
        name:
            NAME
        input:
            cohort=lambda w: PLAN.cohort_file(w.analysis),
            fit=lambda w: PLAN.map_result(w.analysis, "fit.npz"),
            chains=lambda w: PLAN.chains(w.analysis),
        output:
            [
                f"{OUT}/analyses/{{analysis}}/posterior/{name}"
                for name in [*FIT_FILES, *EXTRA, "intervals.tsv", "trace.tsv", "draws.nc"]
            ],
        log:
            f"{OUT}/logs/pool_chains/{{analysis}}.log",
        wildcard_constraints:
            analysis=one_of(ANALYSES),
        conda:
            ENVIRONMENT
        resources:
            mem_mb=growing(800, 4),
            runtime=growing(10, 0.03),
        params:
            burn_in=lambda w: STUDY.analyses[w.analysis].mcmc.burn_in,
            code=code_digest("pool_chains"),
        script:
            "../scripts/pool_chains.py"


rule fit_rival:
    """Run a reimplemented rival method: CompNMF, ARD-NMF or TensorSignatures."""
    input:
        cohort=lambda w: PLAN.cohort_file(w.analysis),
        signatures=lambda w: paths(STUDY.analyses[w.analysis].signatures),
    output:
        [f"{OUT}/analyses/{{analysis}}/map/{name}" for name in [*TABLES, "starts.tsv"]],
    log:
        f"{OUT}/logs/fit_rival/{{analysis}}.log",
    wildcard_constraints:
        analysis=one_of(PLAN.rivals),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(700, 2),
        runtime=growing(20, 0.1),
    params:
        analysis=lambda w: PLAN.fit_settings(w.analysis),
        seed=STUDY.seed,
        code=code_digest("fit_rival"),
    script:
        "../scripts/fit_rival.py"


rule browser_tracks:
    """Write a bigWig of each signature's relative rate."""
    input:
        cohort=lambda w: PLAN.cohort_file(w.analysis),
        fit=lambda w: PLAN.result(w.analysis, "fit.npz"),
    output:
        folder=directory(f"{OUT}/analyses/{{analysis}}/browser"),
    log:
        f"{OUT}/logs/browser_tracks/{{analysis}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(600, 3),
        runtime=growing(5, 0.02),
    params:
        code=code_digest("browser_tracks"),
    script:
        "../scripts/browser_tracks.py"
