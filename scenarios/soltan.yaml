# Soltan, Mazauric and Zussman, section VII (Figures 12 to 14): yield against the size of an attack.
seed: 1
grid:
  unit_reactance: true
  net_injections: true
record: runs
sweep:
  grid.case: [case118, case300]
  grid.capacity:
    - {kind: safety_factor, alpha: 1.1}
    - {kind: safety_factor, alpha: 1.2}
    - {kind: uniform, alpha: 1.2}
  outages: [{kind: random, trials: 200}, max_flow, mves_rb, greedy, stepwise_greedy, search]
  outages.k: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]
