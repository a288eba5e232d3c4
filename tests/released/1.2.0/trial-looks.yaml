study: trial
seed: 41
replications: 101
grid: {n: 45, times: [0, 4, 8, 12], retention: 70%, effect: 0.7, accrual: 3}
cases:
  - {looks: [0.05, 1/2, 3/4], allocation: 1:2}
  - {looks: [0.3, 0.6, 0.9], dropout: random}
  - {looks: none}
options: {method: [mmrm, ancova], spending: pocock, futility: [none, 0, 0.5], alpha: [0.05, 0.1]}
