# An ANCOVA of the completers throws away those who leave, while MMRM learns from their earlier
# visits. 'mcengine sample-size' gives the n that each needs, and 'mcengine run' their power.
title: How many subjects MMRM saves over a completers' ANCOVA
study: trial
seed: 1
replications: 1e5
grid:
  p: 6
  n: 100
  retention: [0.8, 0.6]
  mu: [[0, 0, 0, 0, 0, 0], [0, 0.08, 0.16, 0.24, 0.32, 0.4]]
  covariance: ar1
  rho: [0.6, 0.9]
  dropout: random
options:
  method: [mmrm, ancova]
  precision: single
