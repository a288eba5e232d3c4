study: t2max
seed: 12
replications: 101
grid: {counts: [9, 8, 7], k: [2, 5, 3], sigma2: 4}
options: {sampler: reduced}
