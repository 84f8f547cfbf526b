# Blackouts per year on the synthetic Texas grid: 15,061 contingencies in each of 8,784 hours.
seed: 1
grid:
  case: case_ACTIVSg2000
  dispatch: opf
  capacity: {kind: rating, factor: 1.25}
hours: case               # {source: case, sample: 500} takes a twentieth of the time
outages:
  kind: contingencies
  families: {lines: 1.0, neighbours: 0.02, generators: 5}   # assumed, per year for each
record: runs
