study: trial
seed: 22
replications: 101
grid: {counts: [20, 16, 12], covariance: ar1, dropout: [random, outcome]}
options: {precision: single}
