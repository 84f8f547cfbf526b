# Blackout risk on the Polish grid, made N-1 secure: all 4.2 million pairs, and a sample beyond.
seed: 1
grid:
  case: case2383wp
  dispatch: balanced
  capacity: n_minus_1
outages: {kind: independent, probability: 1.0e-4, exact: 2, trials: 100000}
sweep:
  # The grid as it is, and with the three lines that carry most risk made half as strong again.
  grid.capacity.upgrade: [{}, {1: 1.5}]
