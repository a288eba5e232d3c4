# The 36 blocks of Takahashi, Tsubaki and Sibuya's Appendix 3. The paper makes five runs of 500.
title: The maximum of a multivariate t
study: maxt
seed: 1990
replications: 500
grid:
  sizes:
    - 1:1:1
    - 2:1:1
    - 1:2:3
    - 3:2:1
    - 1:1:1:1:1
    - 4:1:1:1:1
    - 1:2:3:4:5
    - 5:4:3:2:1
    - 1:1:1:1:1:1:1
    - 6:1:1:1:1:1:1
    - 1:2:3:4:5:6:7
    - 7:6:5:4:3:2:1
  df: [5, 10, 20]
options:
  t: [0.125, 0.25, 0.5, 1, 1.5, 2, 2.5, 3, 4, 6]
