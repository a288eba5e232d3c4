# The exact methods assume compound symmetry. How much do they lose when the correlation falls
# with the distance between visits, and does ml, which assumes no pattern, do better?
title: What AR(1) correlation costs
study: intervals
seed: 1
replications: 2e5
grid:
  p: 6
  n: [30, 150]
  retention: 0.7
  covariance: ar1
  rho: [0, 0.2, 0.4, 0.6, 0.8, 0.9]
options:
  method: [within, complete, ml]
  adjust: tukey
  precision: single
