"""The built-in policies under AC flow."""

from functools import cache

import numpy as np
import pytest

from simulator import load_grid, simulate
from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.events import Outage
from simulator.cascade.settings import CascadeSettings
from simulator.conditions.sizing import sized_system
from simulator.policies import POLICIES
from tests.ac_checker import check_ac_state
from tests.ac_grids import ac_grid

SETTINGS = CascadeSettings.parse({"power_flow": "ac"})
CASCADING = [Outage([line - 1]) for line in (9, 13, 14, 23, 35, 38)]


@cache
def solver():
    return build_solver(sized_system(load_grid("case39"), "balanced", "rating", SETTINGS), SETTINGS)


def outcomes(policy):
    engine, found = Engine(solver(), SETTINGS, POLICIES.build(policy)), []
    for outage in CASCADING:
        found.append(engine.run(outage))
        check_ac_state(engine.solver.settler.base, engine.solver.settler.state)
    return found


@pytest.mark.parametrize("rises", [False, True])
def test_shed_clears_every_overload_of_apparent_power(rises):
    assert all(outcome.rounds for outcome in outcomes("none"))
    assert not any(o.rounds for o in outcomes({"kind": "shed", "raise_generation": rises}))


@pytest.mark.parametrize(
    "policy",
    [
        {"kind": "ici", "lookahead": True},
        {"kind": "refine", "when": "overload", "lookahead": True},
        {"kind": "refine", "when": "overload", "lookahead": True, "reclose": True},
        {"kind": "switch", "lookahead": True},
        {"kind": "sequence", "steps": [{"kind": k, "lookahead": True} for k in ("switch", "shed")]},
    ],
)
def test_a_policy_that_looks_ahead_helps_and_never_harms(policy):
    gain = [a.yield_ - b.yield_ for a, b in zip(outcomes(policy), outcomes("none"), strict=True)]
    assert min(gain) > -1e-9
    assert max(gain) > 0.01


@pytest.mark.parametrize("policy", ["ici", {"kind": "refine", "when": "overload"}])
def test_an_overload_that_only_reactive_power_makes_is_answered(policy):
    ring = [(1, 2), (1, 2), (2, 3), (3, 4), (4, 1)]
    loads = [(0, 0), (30, 90), (10, 0), (10, 0)]
    grid = ac_grid([(*ends, 0, 0.05, 0) for ends in ring], loads, [(1, 0, -999, 999, 1)])
    keys = {"capacity": {"kind": "uniform", "alpha": 1.2}, "power_flow": "ac"}
    assert simulate(grid, [1], **keys).rounds
    assert simulate(grid, [1], policy=policy, **keys).events[1].cause == "policy"


def test_redispatch_saves_cost_and_overloads_nothing():
    engine = Engine(solver(), SETTINGS, POLICIES.build("redispatch"))
    outcome, before = engine.run(Outage()), solver().start.unit_mw
    assert (outcome.failed_lines, outcome.lost_mw) == (0, pytest.approx(0, abs=1e-6))
    squared, linear = engine.view.grid.generators.cost[:, 4:6].T
    costs = [squared @ mw**2 + linear @ mw for mw in (engine.view.output_mw, before)]
    assert costs[0] < costs[1]
    assert np.abs(engine.view.output_mw - before).max() > 10
