GROUPS = {name: PLAN.map_result(name, "groups.png") for name, keys in STUDY.analyses.items() if keys.groups}


rule compare_groups:
    """Test whether groups of tumours differ in their signatures, and in where those fall."""
    input:
        cohort=lambda w: PLAN.cohort_file(w.analysis),
        fit=lambda w: PLAN.map_result(w.analysis, "fit.npz"),
        traits=lambda w: paths(PLAN.cohort_keys(w.analysis).traits),
    output:
        group_effects=f"{OUT}/analyses/{{analysis}}/map/group_effects.tsv",
        group_activities=f"{OUT}/analyses/{{analysis}}/map/group_activities.tsv",
        facts=f"{OUT}/analyses/{{analysis}}/map/groups.json",
        members=f"{OUT}/analyses/{{analysis}}/map/group_samples.tsv",
    log:
        f"{OUT}/logs/compare_groups/{{analysis}}.log",
    wildcard_constraints:
        analysis=one_of(GROUPS),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, 3),
        runtime=growing(10, 0.1),
    params:
        groups=lambda w: [keys.model_dump() for keys in STUDY.analyses[w.analysis].groups],
        code=code_digest("compare_groups"),
    script:
        "../scripts/compare_groups.py"


rule plot_groups:
    """Plot each group's shares, and the differences with their intervals."""
    input:
        rules.compare_groups.output.group_effects,
        rules.compare_groups.output.group_activities,
        facts=rules.compare_groups.output.facts,
        members=rules.compare_groups.output.members,
        fit=lambda w: PLAN.map_result(w.analysis, "fit.npz"),
    output:
        report(
            f"{OUT}/analyses/{{analysis}}/map/groups.png",
            category="Analyses",
            subcategory="{analysis}",
            labels={"estimate": "map", "plot": "groups"},
        ),
        f"{OUT}/analyses/{{analysis}}/map/groups.pdf",
    log:
        f"{OUT}/logs/plot_groups/{{analysis}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(700),
        runtime=growing(5),
    params:
        label=STUDY.label,
        code=code_digest("plot_groups"),
    script:
        "../scripts/plot_groups.py"
