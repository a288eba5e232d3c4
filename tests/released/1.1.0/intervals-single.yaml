study: intervals
seed: 24
replications: 101
grid: {counts: [20, 16, 12], dropout: [fixed, outcome]}
options: {precision: single, method: [within, skk, mmrm], adjust: scheffe}
