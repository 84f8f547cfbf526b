# The comparison of policies_118.yaml on the French transmission grid, 1,888 buses.
seed: 1
grid:
  case: pglib_opf_case1888_rte
  dispatch: opf
  capacity: rating
outages: {kind: random, k: 2, trials: 1000}
policies:
  - none
  - shed
  - {kind: ici, lookahead: true}
  - {kind: refine, name: adaptive, when: overload, lookahead: true}
  - {kind: ici, name: ici_blind}
  - {kind: refine, name: adaptive_blind, when: overload}
  - {kind: refine, name: preventive}
  - redispatch
  - {kind: refine, name: preventive_redispatch, redispatch: true, reclose: true}
