# Seo, Kikuchi and Koizumi's Tables 4-39. Each block of six cases is their Table 3: the complete
# data, the first group alone, and four patterns of dropout.
title: Intervals between visits under dropout
study: intervals
seed: 2006
replications: 1e6
cases:
  # Tables 4-9
  - {mu: [1, 1, 5, 5], counts: [20, 20, 20, 20]}
  - {mu: [1, 1, 5, 5], counts: [10, 10, 10, 10]}
  - {mu: [1, 1, 5, 5], counts: [20, 20, 10, 10]}
  - {mu: [1, 1, 5, 5], counts: [20, 20, 10, 5]}
  - {mu: [1, 1, 5, 5], counts: [20, 20, 15, 10]}
  - {mu: [1, 1, 5, 5], counts: [20, 15, 10, 5]}
  # Tables 10-15
  - {mu: [1, 5, 10, 15], counts: [20, 20, 20, 20]}
  - {mu: [1, 5, 10, 15], counts: [10, 10, 10, 10]}
  - {mu: [1, 5, 10, 15], counts: [20, 20, 10, 10]}
  - {mu: [1, 5, 10, 15], counts: [20, 20, 10, 5]}
  - {mu: [1, 5, 10, 15], counts: [20, 20, 15, 10]}
  - {mu: [1, 5, 10, 15], counts: [20, 15, 10, 5]}
  # Tables 16-21
  - {mu: [1, 1, 5, 5], counts: [40, 40, 40, 40]}
  - {mu: [1, 1, 5, 5], counts: [20, 20, 20, 20]}
  - {mu: [1, 1, 5, 5], counts: [40, 40, 20, 20]}
  - {mu: [1, 1, 5, 5], counts: [40, 40, 20, 10]}
  - {mu: [1, 1, 5, 5], counts: [40, 40, 30, 20]}
  - {mu: [1, 1, 5, 5], counts: [40, 30, 20, 10]}
  # Tables 22-27
  - {mu: [1, 5, 10, 15], counts: [40, 40, 40, 40]}
  - {mu: [1, 5, 10, 15], counts: [20, 20, 20, 20]}
  - {mu: [1, 5, 10, 15], counts: [40, 40, 20, 20]}
  - {mu: [1, 5, 10, 15], counts: [40, 40, 20, 10]}
  - {mu: [1, 5, 10, 15], counts: [40, 40, 30, 20]}
  - {mu: [1, 5, 10, 15], counts: [40, 30, 20, 10]}
  # Tables 28-33
  - {mu: [1, 1, 5, 5, 10, 10], counts: [20, 20, 20, 20, 20, 20]}
  - {mu: [1, 1, 5, 5, 10, 10], counts: [10, 10, 10, 10, 10, 10]}
  - {mu: [1, 1, 5, 5, 10, 10], counts: [20, 20, 20, 10, 10, 10]}
  - {mu: [1, 1, 5, 5, 10, 10], counts: [20, 20, 20, 20, 10, 5]}
  - {mu: [1, 1, 5, 5, 10, 10], counts: [20, 20, 20, 20, 15, 10]}
  - {mu: [1, 1, 5, 5, 10, 10], counts: [20, 20, 20, 15, 10, 5]}
  # Tables 34-39
  - {mu: [1, 1, 5, 5, 10, 10], counts: [40, 40, 40, 40, 40, 40]}
  - {mu: [1, 1, 5, 5, 10, 10], counts: [20, 20, 20, 20, 20, 20]}
  - {mu: [1, 1, 5, 5, 10, 10], counts: [40, 40, 40, 20, 20, 20]}
  - {mu: [1, 1, 5, 5, 10, 10], counts: [40, 40, 40, 40, 20, 10]}
  - {mu: [1, 1, 5, 5, 10, 10], counts: [40, 40, 40, 40, 30, 20]}
  - {mu: [1, 1, 5, 5, 10, 10], counts: [40, 40, 40, 30, 20, 10]}
grid:
  sigma2: [1, 9]
  rho: [0.1, 0.5, 0.9]
options:
  method: [skk, within]
  adjust: [scheffe, tukey]
  precision: single
