# Do the one-group procedures keep their level under dropout?
study: intervals
seed: 1
replications: 1e5
grid:                         # every combination is run; a single value needs no list
  counts: [20, 20, 10, 10]    # subjects at each visit; or give p, n and retention
  sigma2: 1
  rho: [0, 0.3, 0.5, 0.7, 0.9]
  # mu: [0, 0.2, 0.4, 0.6]    # the mean at each visit: rejection is then power
  # covariance: ar1           # cs, ar1 or a matrix
  # errors: t                 # normal, t or skewed
  # dropout: outcome          # fixed, random or outcome
options:                      # all worked out from the same samples
  level: 0.95
  method: [within, skk, complete]   # and ml
  adjust: maxt                # maxt, scheffe, bonferroni, tukey
  precision: single           # double is slower, and allows any covariance
