# Blackout risk on the Polish grid, made N-1 secure: all 4.2 million pairs, and a sample beyond.
seed: 1
grid:
  case: case2383wp
  dispatch: balanced
  capacity: n_minus_1
outages: {kind: independent, probability: 1.0e-4, exact: 2, trials: 100000}
sweep:
  # The grid as it is, and with 50% more capacity on the first ten of 'summary --table carriers'.
  grid.capacity.upgrade:
    - {}
    - {2255: 1.5, 2372: 1.5, 2407: 1.5, 2528: 1.5, 2110: 1.5,
       2307: 1.5, 15: 1.5, 2109: 1.5, 263: 1.5, 771: 1.5}
