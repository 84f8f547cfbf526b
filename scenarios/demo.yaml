# The IEEE 118-bus grid with little margin: most two-line outages cascade.
seed: 1
grid:
  case: case118
  capacity: {kind: safety_factor, alpha: 1.5}
outages: {kind: random, k: 2, trials: 1000}
