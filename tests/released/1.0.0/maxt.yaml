study: maxt
seed: 14
replications: 101
cases:
  - {sizes: [2, 1, 1, 3], df: 10}
  - {structure: ar1, m: 6, rho: 0.6, df: inf, alternative: greater}
options: {t: [0.5, 2.5]}
