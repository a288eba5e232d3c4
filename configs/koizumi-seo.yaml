# Koizumi and Seo's Tables 1-4, simulated as the paper did.
title: T²max among k groups
study: t2max
seed: 2009
replications: 1e6
grid:
  counts: [[40, 40, 30, 20], [40, 40, 40, 30, 30, 20]]
  k: [3, 5, 7, 9]
  sigma2: [1, 4, 9]
  rho: 0.5
options:
  level: [0.90, 0.95, 0.99]
  family: [pairwise, control]
  sampler: full
  precision: single
