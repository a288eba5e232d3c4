study: trial
seed: 43
replications: 101
grid: {n: 30, p: 4, retention: 75%, effect: 0.6, dropout: random}
options: {method: [mmrm, jump, copy], variance: [frequentist, anchored], delta: [0, 0.5], precision: single}
