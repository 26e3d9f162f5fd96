# A PPF study. Paths start at this file, and any file can be a URL.
# Fill it in, then run `ppf check` and `ppf run` on it.
name: my-study                     # results go to results/<name>/
seed: 1

genome:
  sequence: genome.fa              # FASTA or 2bit of the assembly that your calls are on
  # chromosomes: [chr1, chr2]      # default: the autosomes and X
  # exclude: [blacklist.bed, gaps.bed]   # where mutations cannot be called; do list the assembly's gaps
  # include: [capture.bed]         # for exomes and panels: only these bases count
  bin_width: 2000

# strands:
#   transcription: genes.gtf       # BED6, GTF or GFF3
#   replication: {from_timing: RepliTime}        # or a BED file of fork directions

covariates:                        # bigWig, bedGraph, BED or narrowPeak
  GC: {from_sequence: gc}
  # RepliTime: repliseq.bigWig
  # H3K9me3: [donor1.bigWig, donor2.bigWig]      # averaged
  # CpGIsland: islands.bed                       # share of each bin covered
  # Methyl: {files: methylation.bw, missing_values: [-1], gaps: missing}
  # State: {states: chromhmm.bed, baseline: Quies}

cohorts:
  tumours:
    mutations: calls/*.vcf.gz      # VCF, MAF, ICGC or a table: a path, a list, a glob or {sample: path}
    # tissue: breast               # sets the signatures' prior odds; see `ppf init --tissue list`
    # traits: clinical.tsv         # a clinical table, with a column of the tumours' names
    # kataegis: drop               # recommended: leaves clustered mutations out
    # copy_number: segments/*.tsv  # default: two copies everywhere

analyses:
  denovo:
    sparse: true                   # without it, the paper's model
  refit:
    sparse: true
    cosmic_version: "3.6"
    signatures: cosmic             # or a list of COSMIC's names, or a file
    # opportunity: true            # recommended: allows for the trinucleotides that each bin holds
    # strands: [transcription, replication]
    # curves: [RepliTime]          # a smooth effect in place of a straight line
    # groups: subtype              # compares tumours by this column of `traits`
    # held_out: [chr2, chr11]      # scores the model, to compare it with others
    # mcmc: {sampler: joint}       # for intervals of activities
  # indels: {mutation_type: ID83, sparse: true, signatures: cosmic, opportunity: true}
