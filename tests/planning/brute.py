"""Every plan within a budget, on seeded small grids."""

from itertools import combinations

import numpy as np

from simulator import reinforce, run_study
from simulator.analysis.engines import stored_engine
from simulator.cascade.bulk import sets_of_lines, shortcuts_for
from simulator.cascade.events import OUTAGE
from simulator.model.capacity import trip_level_mw
from simulator.results.store import Store
from tests.grids import random_grid


def small_study(seed, buses=8):
    grid = random_grid(seed, buses=buses, negative=False, shifters=False)
    secure = {"kind": "n_minus_1", "at_least": "none", "min_mw": 5}
    tight = {"kind": "safety_factor", "alpha": 1.4, "min_mw": 15}
    return {
        "grid": {"case": grid, "capacity": secure if seed % 3 else tight},
        "outages": {"kind": "all", "k": 2},
        "record": "runs",
    }


def optimum(path, options, budget, objective):
    """``options`` are (position, factor, cost), none cheaper than a third of the budget."""
    engine = stored_engine(Store(path), 0, "none")
    solver, state = engine.solver, engine.start.state
    capacity, lanes = solver.model.system.capacity_mw, shortcuts_for(solver)
    sets = sets_of_lines(list(combinations(range(len(capacity)), 2)))
    onset, trials, best = lanes.onset(state), np.arange(len(sets)), np.inf
    for plan in (plan for size in range(4) for plan in combinations(options, size)):
        if sum(cost for *_, cost in plan) > budget or len({o[0] for o in plan}) < len(plan):
            continue
        own = capacity.copy()
        for line, factor, _ in plan:
            own[line] *= factor
        limited = onset._replace(limits_mw=(own, trip_level_mw(own, 1e-6)))
        found = lanes.endings(engine.rules, state, limited, sets, trials, OUTAGE)
        assert found.done.all()
        is_large = 1 - found.column("yield_") > 0.1 + 1e-9
        best = min(best, np.mean(found.column("lost_mw") if objective == "lost_mw" else is_large))
    return best


def against_optimum(seed, folder, buses=8):
    """Today's risk, the plan's and the least possible. Odd seeds have sizes at unequal costs."""
    rng = np.random.default_rng([seed, 3])
    results = run_study(small_study(seed, buses), folder / f"{seed}.h5", workers=1)
    lines = range(results.grid().n_lines)
    options = [(line, 1.5, 1.0) for line in lines]
    if seed % 2:
        options = [(line, 1.5, rng.choice([1.0, 1.0, 1.5, 2.0])) for line in lines]
        options += [(line, 2.5, cost + rng.choice([0.5, 1])) for line, _, cost in options[::2]]
    rows = "".join(f"{line + 1},{factor},{cost}\n" for line, factor, cost in options)
    (table := folder / f"{seed}.csv").write_text(f"line,factor,cost\n{rows}")
    budget, objective = (3, 2, 3, 1, 3)[seed % 5], ("lost_mw", "large_loss")[seed // 2 % 2]
    plan = reinforce(results, budget, options=table, objective=objective)
    assert sum(row["cost"] for row in plan.steps) <= budget
    return plan.before, plan.after, optimum(results.path, options, budget, objective)
