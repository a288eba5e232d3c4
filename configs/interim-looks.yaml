# A trial that may stop early, for efficacy or for futility, with its real analysis at each look.
# 'mcengine run' gives the chances of stopping, and 'mcengine sample-size' the size that it needs.
title: What two interim looks cost and save
study: trial
seed: 0
replications: 1e5
grid:
  times: [0, 4, 8, 12]
  n: 150                      # the most who enter each arm
  retention: 75%
  effect: -4.5
  sd: [8, 9, 10, 11]
  covariance: ar1
  rho: 0.7
  dropout: outcome
  accrual: [4, 16]            # subjects who enter in one unit of time, both arms together
  looks: [0.5, 0.75]          # one value: the interim analyses, as shares of the final information
options:
  method: [mmrm, ancova]
  alternative: less
  alpha: 0.025
  spending: obrien-fleming    # or pocock, or none
  futility: 0.5               # stop where z, in the treatment's favour, is below this
  precision: single
