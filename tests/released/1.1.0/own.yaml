study: own
seed: 15
replications: 101
grid: {n: [2, 7], scale: 3.5}
