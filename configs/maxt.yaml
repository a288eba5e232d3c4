# The tail of the largest of several t statistics: exact, bounded and simulated.
study: maxt
seed: 1
replications: 1e5
grid:                         # every combination is run; a single value needs no list
  sizes: 2:1:1:1:1            # Dunnett's design, the control first
  # structure: ar1            # or cs or ar1, with m and rho
  # m: 10
  # rho: 0.7
  # corr: [[1, 0.5], [0.5, 1]]    # or any correlation matrix
  df: [10, inf]
options:                      # all worked out from the same draws
  t: [1, 1.5, 2, 2.5, 3, 4]
  method: [exact, naive, improved, union, bonferroni1, hunter, kwerel3_lower]
