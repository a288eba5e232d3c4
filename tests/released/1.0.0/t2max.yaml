study: t2max
seed: 11
replications: 101
cases:
  - {counts: [[25, 24, 7], [9, 9, 8], [12, 10, 10]], mu: [[0, 0, 0], [0, 1, 2], [0, 0, 1]]}
  - {p: 4, n: 22, k: 3, retention: 0.6, covariance: ar1, errors: t, dropout: outcome}
options: {family: [pairwise, control], level: [0.6, 0.95]}
