study: trial
seed: 42
replications: 101
grid: {n: 90, p: 3, retention: 80%, effect: -0.4, dropout: [fixed, outcome], accrual: 20, looks: 0.5}
options: {precision: single, method: mmrm, alternative: less, target: mean, margin: 0.1}
