# The comparison of policies_118.yaml on a grid in which no single outage cascades.
seed: 1
grid:
  case: case118
  dispatch: balanced
  capacity: n_minus_1
outages: {kind: random, k: 2, trials: 2000}
policies:
  - none
  - shed
  - {kind: shed, name: shed_lookahead, lookahead: true}
  - {kind: shed, name: shed_and_raise, lookahead: true, raise_generation: true, ramp: 0.1}
  - {kind: switch, lookahead: true}
  - kind: sequence
    name: switch_then_shed
    steps: [{kind: switch, lookahead: true}, {kind: shed, lookahead: true}]
  - {kind: ici, lookahead: true}
  - {kind: refine, name: adaptive, when: overload, lookahead: true}
  - {kind: switch, name: switch_blind}
  - {kind: ici, name: ici_blind}
  - {kind: refine, name: adaptive_blind, when: overload}
  - {kind: refine, name: preventive}
  - redispatch
  - {kind: refine, name: preventive_redispatch, redispatch: true, reclose: true}
