study: t2max
seed: 23
replications: 101
grid: {counts: [20, 20, 11], k: 4, errors: [normal, t, skewed]}
options: {precision: single, method: naive}
