# The power of a trial with dropout, by MMRM and three simpler analyses.
# 'mcengine sample-size' scales these counts until a given power is reached.
study: trial
seed: 1
replications: 1e5
grid:                         # every combination is run; a single value needs no list
  counts: [100, 90, 80, 70]   # each arm's subjects at each visit; or give p, n and retention
  mu: [[0, 0, 0, 0], [0, 0.1, 0.25, 0.4]]   # the control's means first; the first visit is the baseline
  covariance: ar1             # cs, ar1 or a matrix
  rho: [0.4, 0.6, 0.8]
  sd: [1, 1.1, 1.2, 1.4]      # at each visit; or such a list for each arm
  dropout: outcome            # fixed, random, outcome or unseen
options:                      # all worked out from the same samples
  method: [mmrm, ancova, locf, within]
  inference: kenward-roger    # and observed, satterthwaite
  adjust: none                # across arms: dunnett, bonferroni, holm
  alternative: two-sided
  precision: single           # double is slower, and allows any covariance
