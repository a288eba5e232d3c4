study: intervals
seed: 13
replications: 101
cases:
  - {counts: [20, 20, 10, 10], rho: -0.2, mu: [0, 0.2, 0.4, 0.6]}
  - {counts: [25, 18, 12], errors: skewed, errors_df: 1.5, dropout: random}
  - {counts: [9, 7, 5], covariance: [[1, 0.5, 0], [0.5, 4, 1], [0, 1, 2]], dropout: outcome}
  - {p: 6, n: 14, retention: 0.7}
options: {level: [0.6, 0.95]}
