version: 1
title: "Kripfganz: simulations"
paper: kripfganz
citation: >-
  Kripfganz, S. (2020). Unconditional transformed likelihood estimation of time-space dynamic panel
  data models.
summary: >-
  A short panel with a time lag, a spatial lag and a space-time lag, on groups of equal size. Three
  versions of the likelihood that models the first period are set against the bias-corrected
  likelihood that takes it as given.

exhibits:
  table-1:
    kind: montecarlo.kripfganz
    table: 1
    title: "Table 1. The spatial lag and the space-time lag"
  table-2:
    kind: montecarlo.kripfganz
    table: 2
    title: "Table 2. The time lag and the regressor's coefficient"
  table-3:
    kind: montecarlo.kripfganz
    table: 3
    title: "Table 3. The regressor's effects"
