"""Compiled loops over bins and mutations. They take arrays and know nothing of files.

Copy number is a step function, so a pass costs (bins + mutations + steps) x covariates, with no factor for the tumours.
It is held as a matrix only if it changes in a quarter of the bins. Each signature has one of sixteen SIMD lanes, so 1
to 16 signatures cost the same. Products and exponentials are float32 and long sums float64, which leaves the objective
right to about one part in 10^8. Sums run over fixed blocks, so the number of threads never changes a result.

Exponents are clipped near 40. Coefficients that could reach the clip put a signature in a handful of bins, and are
treated as impossible.
"""
