version: 1
title: "Lee and Yu: simulations"
paper: lee-yu
citation: >-
  Lee, L.-f. and Yu, J. (2010). Estimation of spatial autoregressive panel data models with fixed
  effects. Journal of Econometrics 154, 165-185.
summary: >-
  A static panel with a spatial lag and a spatial error. Estimating the fixed effects directly
  biases the variance, and with period effects the spatial parameters too. Transforming the effects
  away avoids both, and a correction removes most of the direct approach's bias.
errata:
  - >-
    Footnote 26 describes a rook lattice. The tables reproduce with a matrix that links unit i to
    i ± 1 and i ± r without cutting at the ends of the board's rows, which is used here.

exhibits:
  table-1:
    kind: montecarlo.lee-yu
    table: 1
    title: "Table 1. Unit effects only: both approaches"
  table-2:
    kind: montecarlo.lee-yu
    table: 2
    title: "Table 2. Unit and period effects: the direct approach"
  table-3:
    kind: montecarlo.lee-yu
    table: 3
    title: "Table 3. Unit and period effects: the direct approach, bias-corrected"
  table-4:
    kind: montecarlo.lee-yu
    table: 4
    title: "Table 4. Unit and period effects: the transformation approach"
  table-5:
    kind: montecarlo.lee-yu
    table: 5
    title: "Table 5. Exponential errors"
