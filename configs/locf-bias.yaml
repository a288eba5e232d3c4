# Both arms decline alike, so the drug does nothing. But its arm loses more subjects, and carrying
# their last values forward halts their decline. How often does each method find an effect?
title: How far LOCF misleads when one arm loses more subjects
study: trial
seed: 1
replications: 1e5
cases:
  - counts: [[100, 95, 90, 85], [100, 95, 90, 85]]
  - counts: [[100, 95, 90, 85], [100, 90, 80, 70]]
  - counts: [[100, 95, 90, 85], [100, 85, 70, 55]]
  - counts: [[100, 95, 90, 85], [100, 80, 60, 40]]
grid:
  mu: [[0, -0.4, -0.8, -1.2], [0, -0.4, -0.8, -1.2]]
  covariance: ar1
  rho: 0.7
  dropout: random
options:
  method: [mmrm, ancova, locf]
  precision: single
