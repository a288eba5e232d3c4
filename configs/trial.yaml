# The power of a trial with dropout, by MMRM and three simpler analyses.
# 'mcengine sample-size' finds the n for a given power, or with --solve effect the effect.
study: trial
seed: 1
replications: 1e5
grid:                         # every combination is run; a single value needs no list
  times: [0, 4, 8, 12]        # of the visits, in any unit
  n: 100                      # who start in the control arm
  allocation: 1:1             # the arms' sizes in proportion, the control first
  retention: 70%              # at the last visit; or at each, as [[100%, 90%, 80%, 70%]]
  effect: 0.4                 # the difference at the last visit; or give all the means, as mu
  # effect_at: target         # or last; needed where the target is not the last visit
  sd: [1, 1.1, 1.2, 1.4]      # at each visit; or such a list for each arm
  covariance: ar1             # cs, ar1, spatial or a correlation matrix
  rho: [0.4, 0.6, 0.8]
  dropout: outcome            # why subjects leave: fixed, random, outcome or unseen
  # accrual: 4                # with looks: [0.5, 0.75], as in 'mcengine init interim-looks'
options:                      # all worked out from the same samples
  method: [mmrm, ancova, locf, within]  # and, to impute, mar, jump, copy, increments
  # inference: observed       # for mmrm; also kenward-roger, the default, and satterthwaite
  baseline: first             # or none, if every visit is an outcome
  target: last                # or mean, a visit's number, or a weight for each visit
  # alternative: greater      # or less, equivalence, or two-sided, the default
  # margin: -0.2              # the difference under the null hypothesis
  alpha: 0.05
  # adjust: holm              # across several arms; also dunnett, the default, bonferroni, none
  # estimator: improved       # far less error in the power; sample-size takes it by itself
  precision: single           # double is slower, and allows any covariance
