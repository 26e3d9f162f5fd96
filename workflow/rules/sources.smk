from ppfcore.study.downloads.cache import is_there

# Only a missing file gets a job, so one that is there is never fetched again or deleted.
MISSING = [name for name, file in PLAN.downloads.items() if not is_there(file)]
TARGETS += [f"{OUT}/downloads.tsv"] if PLAN.downloads else []


rule download:
    """Fetch one file, where the workflow runs: on a cluster, the login node."""
    input:
        lambda w: paths(PLAN.reference_for(w.name)),
    output:
        f"{STUDY.downloads.folder}/{{name}}",
    log:
        f"{OUT}/logs/download/{{name}}.log",
    wildcard_constraints:
        name=one_of(MISSING),
    priority: 10
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        connections=1,
        mem_mb=growing(500),
        runtime=growing(600),
    params:
        file=lambda w: PLAN.downloads[w.name].model_dump_json(),
        settings=STUDY.downloads.model_dump_json(),
        genome=lambda w: PLAN.reference_for(w.name) and PLAN.genome_settings(),
        code=code_digest("download"),
    script:
        "../scripts/download.py"


rule record_downloads:
    """List each download's URL, size and hashes."""
    input:
        paths(PLAN.downloads),
    output:
        table=f"{OUT}/downloads.tsv",
    log:
        f"{OUT}/logs/record_downloads.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(500),
        runtime=growing(5, 0.001),
    params:
        files=[file.model_dump_json() for file in PLAN.downloads.values()],
        code=code_digest("record_downloads"),
    script:
        "../scripts/record_downloads.py"
