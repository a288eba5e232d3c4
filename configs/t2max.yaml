# Critical values of the largest T² between k groups, and the coverage of Bonferroni's.
study: t2max
seed: 1
replications: 1e5
grid:                         # every combination is run; a single value needs no list
  counts: [40, 40, 30, 20]    # subjects at each visit; or give p, n and retention
  k: [3, 5, 7]                # groups; the first is the control
  sigma2: 1
  rho: 0.5
  # mu: [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0.2, 0.4, 0.6]]   # one list for each group: adds power
  # covariance: ar1           # cs, ar1 or a matrix
  # errors: t                 # normal, t or skewed
  # dropout: outcome          # fixed, random or outcome
options:                      # all worked out from the same draws
  level: 0.95
  family: [pairwise, control]
  sampler: full               # reduced is far faster, but holds only under the model
  precision: single           # double is slower, and allows any covariance
