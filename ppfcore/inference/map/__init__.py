"""Finding a mode of the posterior.

The objective is that of the paper's Lemma 1, in terms of activities. Intensities are per base, dead signatures count,
fixed signatures add no Dirichlet term, and normalising constants and log(copies/2) are left out. A start draws its
signatures from the prior, and gives each the tumour's whole burden. The objective never falls.

The plain updates are Algorithm 1 with the supplement's two capped Newton steps, halved if they would lower the
objective. On 192,000 bins or more, without opportunity or strands, 4,000 sampled bins follow the Hessian's change for
as long as that should move no coefficient by more than 1e-6 a step.

The accelerated updates are limited-memory BFGS on log signatures, log activities and coefficients. A de novo fit begins
with 100 plain iterations, because long steps taken before its signatures have a shape starve the weak ones.

A de novo fit with 500,000 bins and mutations together, and 4,000 mutations a tumour, leans on the counts, which cost
next to nothing. Its 100 plain iterations see only those, and five more follow along the genome. Its starting metric is
the Fisher information of the counts, with 5% of Algorithm 1's, and its steps are straight in the activities. With fewer
mutations a tumour, that loses weak signatures.

On 192,000 bins or more, an accelerated fit without opportunity or strands takes up to ten steps on the integrals' exact
value and slope, with the curvature of 12,000 sampled bins. If the exact gain then falls a quarter short of the promised
one, the steps are repeated without that. Only exact values enter the trace and the stopping rule.

With the whole catalogue, the first start searches the counts by adding, dropping and swapping signatures. Under 1,000
mutations a tumour it does not, because the highest mode there merges real signatures into a flat one.
"""
