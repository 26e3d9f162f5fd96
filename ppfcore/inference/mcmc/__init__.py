"""The samplers, and their chains.

A sweep is the paper's Algorithm 2. With opportunity, one auxiliary gamma variable for each signature and tumour keeps
the signatures' conditionals exact. Coefficients move by generalized elliptical slice sampling (Marco and Tokdar 2026),
with six degrees of freedom, and with four differences from theirs:

- The ellipse is a normal fit to each sweep's conditional, by one or two Newton steps, so it follows the attributions.
  The steps start from the chain's running mean, which is renewed at sweeps 64, 128, 256 and so on.
- The first candidate lies at least 60 degrees round the ellipse, so successive draws tend to opposite sides.
- One pass over the bins scores a candidate for every signature. If a share s of them are rejected, another pass follows
  with probability s^2, up to three in all. Otherwise those signatures stay put, which leaves the move reversible.
- There are no coordinate-wise sweeps, which would cost a pass for each covariate.

An iteration of the joint sampler is a sweep and a Hamiltonian move. Its first eight iterations are ten sweeps each. Its
metric is rebuilt from recent draws at iterations 8, 16, 32 and so on, and its step size adapts toward 75% acceptance
with a gain that dies away.

Each sweep has its own random stream. A chain writes a checkpoint every 20 seconds, in a folder named by a hash of its
data, start and settings. Chains start from the unpruned mode, and are matched to its labels before they are pooled.
"""
