study: trial
seed: 44
replications: 101
grid: {n: 30, p: 3, retention: 80%, effect: 0.6, dropout: random}
options: {method: mmrm, estimator: improved, precision: single}
