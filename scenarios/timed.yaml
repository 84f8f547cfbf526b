# How fast must load shedding be? It races inverse-time relays, under uncertain demand.
seed: 1
grid:
  case: case118
  capacity: {kind: safety_factor, alpha: 2}
cascade:
  relay: inverse_time
  hidden_failure: 0.01
uncertainty: {level_sd: 0.03}
outages: {kind: random, k: 2, trials: 20000}
precision: {width: 0.02}
policies: [none, shed]
sweep:
  policies.shed.delay_s: [0, 5, 15, 60, 300]
