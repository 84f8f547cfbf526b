"""Every feature of the model at once, on random grids, against a dense statement of the manual."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from simulator import Open, Outage, Policy, Redispatch
from simulator.cascade.events import list_events
from simulator.cascade.uncertainty import Uncertainty
from simulator.model.system import build_system
from tests.engines import engine_for
from tests.grids import stressed_grid
from tests.oracle import Oracle

BUSES = 16


def decide(acted, loading, overloaded, ends):
    """Up to four orders: by turns, turn down the buses of overloaded lines, or open the first."""
    if not len(overloaded) or acted >= 4:
        return None
    factor = np.ones(BUSES)
    if acted % 2:
        return [overloaded[0]], factor
    factor[ends[:, overloaded].ravel()] = 0.8 if loading[overloaded].max() < 2.345 else 0.4
    return [], factor


class Scripted(Policy):
    opens: tuple[int, ...] = ()
    keeps: float = 1.0
    answers: bool = False

    def prepare(self, view):
        return [Open(self.opens, True), Redispatch(view.supply_mw, view.demand_mw * self.keeps)]

    def respond(self, view):
        acted = view.memory["acted"] = view.memory.get("acted", 0)
        ends = np.array([view.network.tail, view.network.head])
        if not self.answers or not (order := decide(acted, view.loading, view.overloaded, ends)):
            return []
        view.memory["acted"] += 1
        return [Open(order[0]), Redispatch(view.supply_mw, view.demand_mw * order[1])]


def expected(system, model, policy, uncertainty, outages, trial):
    oracle = Oracle(system.grid, system.point, system.capacity_mw, model, 5, trial)
    whole, orders = oracle.demand, []
    supply, demand = oracle.by_bus(oracle.supply), oracle.by_bus(oracle.demand)
    oracle.act(policy.opens, supply, demand * policy.keeps, reclose=True)
    if uncertainty.changes_demand:
        oracle.vary(uncertainty.level, uncertainty.level_sd, uncertainty.bus_sd, whole)

    def respond(state):
        ends, over = np.array([state.tail, state.head]), np.flatnonzero(state.over)
        if policy.answers and (order := decide(len(orders), state.loading, over, ends)):
            orders.append(order)
            return order[0], state.by_bus(state.supply), state.by_bus(state.demand) * order[1]
        return None

    return oracle, oracle.run(outages, respond, policy.delay_s, policy.drop_stale), len(orders)


def draw_setting(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    grid = stressed_grid(seed, BUSES)
    system = build_system(grid, "file", {"kind": "safety_factor", "alpha": 1.3, "min_mw": 15})
    # Distinct capacities, since ties between lines are no part of what is tested here.
    system = replace(system, capacity_mw=system.capacity_mw * rng.uniform(1, 1.6, grid.n_lines))
    model = {
        "relay": pick("instant", "inverse_time", "inverse_time", "probabilistic"),
        "lower": pick(1.0, 0.8),
        "tolerance": pick(1e-6, 0.1),
        "balancing": pick("scale", "participation"),
        "hidden_failure": pick(0, 0.15),
        "horizon_s": pick(1e30, 12.0),
    }
    policy = Scripted(
        opens=pick((), tuple(rng.choice(grid.n_lines, 3, replace=False).tolist())),
        keeps=pick(1.0, 0.9),
        answers=pick(False, True, True),
        delay_s=pick(0.0, 1.5, 11.0),
        drop_stale=pick(False, True),
    )
    uncertainty = pick(Uncertainty(), Uncertainty(level=1.2, level_sd=0.2, bus_sd=0.1))
    sizes = grid.n_lines, BUSES, len(grid.generators.bus)
    outages = [
        (
            time_s,
            *(
                rng.choice(size, pick(*n), replace=False)
                for size, n in zip(sizes, counts, strict=True)
            ),
        )
        for time_s, counts in (
            (0.0, [(1, 2), (0, 0, 1), (0, 1)]),
            (7.0, [(0, 1)] * 3),
            (50.0, [(1,), (0,), (0,)]),
        )
    ]
    return system, model, policy, uncertainty, outages


@pytest.mark.parametrize(("solver", "seeds"), [("fast", range(350)), ("direct", range(350, 450))])
def test_the_engine_follows_the_manual_with_all_features_mixed(solver, seeds):
    seen = Counter()
    for seed in seeds:
        system, model, policy, uncertainty, outages = draw_setting(seed)
        relay = {"kind": model["relay"], "tolerance": model["tolerance"]}
        relay |= {"lower": model["lower"]} if model["relay"] == "probabilistic" else {}
        keys = {key: model[key] for key in ("balancing", "hidden_failure", "horizon_s")}
        engine = engine_for(system, policy, solver=solver, relay=relay, **keys).seeded(
            5, uncertainty
        )
        later = [(time_s, Outage(*rest)) for time_s, *rest in outages[1:]]
        outcome = engine.run(Outage(*outages[0][1:], later), seed)
        events = [
            (e.time_s, e.cause, e.line - 1) for e in list_events(engine.steps, *engine.history())
        ]
        oracle, left, orders = expected(system, model, policy, uncertainty, outages, seed)

        assert [event[1:] for event in events] == [event[1:] for event in oracle.log], seed
        assert [e[0] for e in events] == pytest.approx([e[0] for e in oracle.log], rel=1e-6), seed
        assert outcome.yield_ == pytest.approx(oracle.demand.sum() / oracle.total, abs=1e-9), seed
        assert (outcome.rounds, outcome.overloads_left) == (oracle.rounds, left), seed
        assert engine.view.flow_mw == pytest.approx(oracle.flow, abs=1e-6), seed
        causes = {cause: getattr(outcome, f"lost_{cause}_mw") for cause in oracle.lost}
        assert causes == pytest.approx(oracle.lost, abs=1e-6), seed
        assert sum(causes.values()) == pytest.approx(outcome.lost_mw, abs=1e-8), seed
        assert sum(step.lost_mw for step in engine.steps) == pytest.approx(
            outcome.lost_mw, abs=1e-8
        )

        seen.update({cause for _, cause, _ in events})
        happened = {
            "cut short": left,
            "delayed twice": policy.delay_s and orders > 1,
            "absorbs": system.point.absorbed_mw.any(),
            "link stops": (system.point.link_on & ~oracle.link_on).any(),
            "link runs on": oracle.link_on.any(),
        }
        seen.update(name for name, value in happened.items() if value)
    assert len(seen) == 10 and min(seen.values()) >= 3, seen
