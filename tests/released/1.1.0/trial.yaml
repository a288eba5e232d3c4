study: trial
seed: 21
replications: 101
grid:
  counts: [20, 16, 12]
  mu: [[0, 0, 0], [0, 0.5, 1], [0, 0, 0]]
  sd: [1, 1.5, 2]
  dropout: [fixed, unseen]
options: {inference: [kenward-roger, observed], adjust: [none, holm]}
