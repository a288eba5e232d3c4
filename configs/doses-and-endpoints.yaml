# Two doses against placebo, on a primary and a key secondary endpoint.
# Which way of sharing alpha gives the best chance that some dose shows both?
study: trial
title: Two doses and two endpoints
grid:
  arms: [placebo, low, high]
  times: [0, 4, 8, 12]
  n: 100
  retention: 76%
  covariance: ar1
  rho: 0.7
  endpoints:                 # each dose less placebo at week 12
    score: {effect: [-4, -5.5], sd: [8, 9, 10, 11]}
    pain: {effect: [-0.6, -0.9], sd: 2}
  endpoint_correlation: 0.4
options:
  method: mmrm
  alternative: less
  alpha: 0.025
  hypotheses:                # the weights and what is passed on serve the graph
    high: {arm: high, weight: 1/2, passes: {low: 1/2, high_pain: 1/2}}
    low: {arm: low, weight: 1/2, passes: {high: 1/2, low_pain: 1/2}}
    high_pain: {arm: high, endpoint: pain, passes: {low: 1}}
    low_pain: {arm: low, endpoint: pain, passes: {high: 1}}
  adjust: [graph, holm, hochberg, sequence]
  success: (high and high_pain) or (low and low_pain)
