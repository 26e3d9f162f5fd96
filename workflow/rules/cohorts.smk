TARGETS += [*PLAN.of_cohorts("counts{}.tsv"), *map(PLAN.processes_file, STUDY.cohorts)]


rule make_bins:
    """Tile the genome, or cut it at the segments of a categorical covariate, and apply the masks."""
    input:
        lambda w: paths(STUDY.genome, PLAN.segments_file(w.grid)),
    output:
        bins=f"{OUT}/tracks/{{grid}}/bins.npz",
    log:
        f"{OUT}/logs/make_bins/{{grid}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(2500),
        runtime=growing(10, 0.002),
    params:
        genome=lambda w: PLAN.genome_settings("include", "exclude", "overlapping_masks"),
        width=lambda w: PLAN.grids[w.grid].width,
        segments=lambda w: PLAN.segments_file(w.grid) and PLAN.segments_file(w.grid).model_dump_json(),
        scratch=f"{OUT}/.reference",
        code=code_digest("make_bins"),
    script:
        "../scripts/make_bins.py"


rule bin_track:
    """Average one track over the bins."""
    input:
        bins=rules.make_bins.output.bins,
        track=lambda w: paths(PLAN.tracks[w.track].file or STUDY.genome.sequence),
    output:
        binned=f"{OUT}/tracks/{{grid}}/{{track}}.npz",
    log:
        f"{OUT}/logs/bin_track/{{grid}}_{{track}}.log",
    wildcard_constraints:
        track=one_of(PLAN.tracks),
    priority: 4
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, 2, most=2500),
        runtime=growing(10, 0.02),
    params:
        track=lambda w: PLAN.tracks[w.track].model_dump_json(),
        cache=str(STUDY.downloads.cache or ""),
        genome=lambda w: PLAN.genome_settings(),
        scratch=f"{OUT}/.reference",
        code=code_digest("bin_track"),
    script:
        "../scripts/bin_track.py"


rule count_sites:
    """Count each bin's usable sites by class and strand."""
    input:
        bins=rules.make_bins.output.bins,
        files=lambda w: paths(STUDY.genome, PLAN.strands_on(w.grid, w.kind)),
    output:
        sites=f"{OUT}/tracks/{{grid}}/sites{{kind}}.npz",
    log:
        f"{OUT}/logs/count_sites/{{grid}}{{kind}}.log",
    priority: 4
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1500, 2, most=4000),
        runtime=growing(10, 0.005),
    params:
        genome=lambda w: PLAN.genome_settings("include", "exclude"),
        mutation_type=lambda w: KINDS[w.kind],
        strands=lambda w: PLAN.strands_on(w.grid, w.kind).model_dump_json(),
        cache=str(STUDY.downloads.cache or ""),
        scratch=f"{OUT}/.reference",
        code=code_digest("count_sites"),
    script:
        "../scripts/count_sites.py"


for NAME, COHORTS, ENDINGS in variants("read_mutations", {name: PLAN.kinds[name] for name in PLAN.with_positions}):

    rule:
        """Read a cohort's mutations of every type, give them channels, and count what is dropped."""
        name:
            NAME
        input:
            files=lambda w: paths(STUDY.genome, STUDY.cohorts[w.cohort].mutations, PLAN.exon_file),
        output:
            [f"{OUT}/cohorts/{{cohort}}/mutations{kind}.npz" for kind in ENDINGS or [""]],
        log:
            f"{OUT}/logs/read_mutations/{{cohort}}.log",
        wildcard_constraints:
            cohort=one_of(COHORTS),
        priority: 5
        conda:
            ENVIRONMENT
        resources:
            mem_mb=growing(1000, 15, most=8000),
            runtime=growing(10, 0.03),
            # Not among the parameters, since it changes no result.
            cores_in_all=CORES or 1,
        params:
            cohort=lambda w: STUDY.cohorts[w.cohort].model_dump_json(
                exclude={
                    "copy_number",
                    "copy_number_columns",
                    "uncovered_copies",
                    "kataegis",
                    "traits",
                    "tissue",
                    "patient",
                }
            ),
            mutation_types=lambda w: [KINDS[kind] for kind in PLAN.kinds[w.cohort]],
            genes=lambda w: PLAN.exon_file and PLAN.exon_file.model_dump_json(),
            genome=lambda w: PLAN.genome_settings("include", "exclude"),
            scratch=f"{OUT}/.reference",
            code=code_digest("read_mutations"),
        script:
            "../scripts/read_mutations.py"


rule build_cohort:
    """Standardise the covariates, and join them with the mutations and copy number."""
    input:
        bins=rules.make_bins.output.bins,
        mutations=f"{OUT}/cohorts/{{cohort}}/mutations{{kind}}.npz",
        tracks=lambda w: [
            PLAN.track_file(w.grid, track) for track in PLAN.tracks_of(PLAN.covariates_on(w.cohort, w.grid, w.kind))
        ],
        sites=lambda w: PLAN.sites_file(w.cohort, w.grid, w.kind),
        every_type=lambda w: [f"{OUT}/cohorts/{w.cohort}/mutations{kind}.npz" for kind in PLAN.kinds[w.cohort]],
        sequenced=lambda w: PLAN.sequenced_sites(w.cohort),
        copy_number=lambda w: paths(STUDY.cohorts[w.cohort].copy_number),
        traits=lambda w: paths(STUDY.cohorts[w.cohort].needed_traits),
    output:
        cohort=f"{OUT}/cohorts/{{cohort}}/{{grid}}/cohort{{kind}}.npz",
        notes=f"{OUT}/cohorts/{{cohort}}/{{grid}}/notes{{kind}}.json",
    log:
        f"{OUT}/logs/build_cohort/{{cohort}}_{{grid}}{{kind}}.log",
    wildcard_constraints:
        cohort=one_of(PLAN.with_positions),
    priority: 4
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(600, 3),
        runtime=growing(5, 0.005),
    params:
        cohort=lambda w: PLAN.cohort_settings(w.cohort),
        covariates=lambda w: [
            (name, STUDY.covariates[name].model_dump_json()) for name in PLAN.covariates_on(w.cohort, w.grid, w.kind)
        ],
        sequence=lambda w: "".join(paths(STUDY.genome.sequence)[:1]),
        code=code_digest("build_cohort"),
    script:
        "../scripts/build_cohort.py"


rule read_counts:
    """Make a cohort of matrices, and write one type's counts in SigProfiler's layout."""
    input:
        lambda w: PLAN.count_files(w.cohort),
    output:
        cohort=f"{OUT}/cohorts/{{cohort}}/matrix/cohort{{kind}}.npz",
        notes=f"{OUT}/cohorts/{{cohort}}/matrix/notes{{kind}}.json",
        counts=f"{OUT}/cohorts/{{cohort}}/counts{{kind}}.tsv",
        ledger=f"{OUT}/cohorts/{{cohort}}/ledger{{kind}}.tsv",
    log:
        f"{OUT}/logs/read_counts/{{cohort}}{{kind}}.log",
    wildcard_constraints:
        cohort=one_of(PLAN.matrices),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000, 100, most=8000),
        runtime=growing(5),
    params:
        cohort=lambda w: PLAN.cohort_settings(w.cohort),
        mutation_type=lambda w: KINDS[w.kind],
        code=code_digest("read_counts"),
    script:
        "../scripts/read_counts.py"


rule find_processes:
    """Give each tumour a verdict on each process, from all its mutation types."""
    input:
        cohort=lambda w: f"{OUT}/cohorts/{w.cohort}/{PLAN.main_grid(w.cohort).name}/cohort{PLAN.kinds[w.cohort][0]}.npz",
    output:
        table=f"{OUT}/cohorts/{{cohort}}/processes.tsv",
    log:
        f"{OUT}/logs/find_processes/{{cohort}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1500, 1, most=8000),
        runtime=growing(20),
    params:
        code=code_digest("find_processes"),
    script:
        "../scripts/find_processes.py"


rule describe_cohort:
    """Write a cohort's counts, ledger and descriptive tables."""
    input:
        cohort=f"{OUT}/cohorts/{{cohort}}/{PLAN.default_grid.name}/cohort.npz",
    output:
        counts=f"{OUT}/cohorts/{{cohort}}/counts.tsv",
        ledger=report(
            f"{OUT}/cohorts/{{cohort}}/ledger.tsv",
            category="Cohorts",
            labels={"cohort": "{cohort}", "table": "ledger"},
        ),
        regions=f"{OUT}/cohorts/{{cohort}}/regions.tsv",
        kataegis=f"{OUT}/cohorts/{{cohort}}/kataegis.tsv",
        correlations=f"{OUT}/cohorts/{{cohort}}/correlations.tsv",
    log:
        f"{OUT}/logs/describe_cohort/{{cohort}}.log",
    wildcard_constraints:
        cohort=one_of(PLAN.with_positions),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(500, 3),
        runtime=growing(5, 0.002),
    params:
        region_width=lambda w: STUDY.genome.region_width,
        code=code_digest("describe_cohort"),
    script:
        "../scripts/describe_cohort.py"


use rule describe_cohort as describe_type with:
    input:
        cohort=f"{OUT}/cohorts/{{cohort}}/{PLAN.default_grid.name}/cohort{{kind}}.npz",
    output:
        counts=f"{OUT}/cohorts/{{cohort}}/counts{{kind}}.tsv",
        ledger=f"{OUT}/cohorts/{{cohort}}/ledger{{kind}}.tsv",
    log:
        f"{OUT}/logs/describe_type/{{cohort}}{{kind}}.log",
    wildcard_constraints:
        cohort=one_of(PLAN.with_positions),
        kind=one_of(filter(None, KINDS)),
