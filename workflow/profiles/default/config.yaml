# A killed run goes on when it is started again. The workflow holds a lock of its own, which dies with it.
rerun-incomplete: true
nolock: true
# The results' own records cover parameters, code and inputs. Snakemake's hold paths, so a move would redo everything.
rerun-triggers: [mtime, software-env]
# A download that fails does not stop the others.
keep-going: true
# Downloads at one time.
resources: [connections=4]
# The default solves an integer program for every choice of job.
scheduler: greedy
