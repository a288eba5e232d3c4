# Subjects with high values leave more often; at a slope of 0 they leave at random.
# Which methods stay unbiased, and which keep their coverage?
title: What outcome-dependent dropout does to each method
study: intervals
seed: 1
replications: 2e5
grid:
  p: 4
  n: 100
  retention: 0.6
  rho: 0.5
  dropout: outcome
  dropout_slope: [0, 0.25, 0.5, 1, 2]
options:
  method: [within, skk, complete, ml, mmrm]
  adjust: tukey
  precision: single
