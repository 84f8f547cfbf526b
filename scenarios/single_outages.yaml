# Lan and Zocca's cascades after every single-line outage, before and after preventive refinement.
grid:
  dispatch: opf
cascade:
  relay: {kind: instant, tolerance: 1.0e-3}
outages: {kind: all, k: 1}
policies: [none, refine]
sweep:
  grid.case:
    - pglib_opf_case39_epri
    - pglib_opf_case57_ieee
    - pglib_opf_case118_ieee
    - pglib_opf_case179_goc
    - pglib_opf_case300_ieee
    - pglib_opf_case1888_rte
