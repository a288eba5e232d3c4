# Under jump to reference, those who leave lose the treatment's effect. What that costs depends on
# the variance. 'mcengine sample-size' gives the n that each needs, and 'mcengine run' their power.
title: How many more subjects jump to reference needs
study: trial
seed: 0
replications: 1e5
grid:
  times: [0, 4, 8, 12]
  n: 150
  retention: [90%, 75%, 60%]
  effect: -4.5
  sd: [8, 9, 10, 11]
  covariance: ar1
  rho: 0.7
  dropout: outcome
options:
  method: [mmrm, jump]
  variance: [frequentist, anchored]
  precision: single
