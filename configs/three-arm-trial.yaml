# Two doses move 0.3 and 0.6 SD from placebo by the last of four visits, and 30% drop out.
# 'mcengine run' gives the power curve; 'mcengine sample-size' finds the smallest n.
title: How many subjects a three-arm trial needs
study: t2max
seed: 1
replications: 1e5
grid:
  p: 4
  n: [20, 40, 60, 80, 100, 140]
  retention: 0.7
  dropout: random
  rho: 0.5
  mu: [[0, 0, 0, 0], [0, 0.1, 0.2, 0.3], [0, 0.2, 0.4, 0.6]]
options:
  family: control
  method: [bonferroni, exact]
  precision: single
