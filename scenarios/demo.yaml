# The IEEE 118-bus grid survives any one outage. What saves most when five random lines fail?
seed: 1
grid:
  case: case118
  dispatch: balanced
  capacity: n_minus_1
outages: {kind: random, k: 5, trials: 300}
policies:
  - none
  - {kind: ici, name: islanding, lookahead: true}
  - {kind: refine, name: refinement, when: overload, lookahead: true}
  - {kind: switch, name: switching, lookahead: true}
  - {kind: shed, name: shedding}
