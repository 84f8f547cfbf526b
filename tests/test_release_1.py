"""Programs written against release 0.1.0, which imported from where things were then."""

import numpy as np
import pytest

from simulator import Outage, Outages, Policy, load_grid, run_study, simulate
from simulator.cascade.balancing import Balancing
from simulator.cascade.capacity import Capacity
from tests.engines import parallel


@pytest.mark.parametrize(
    ("key", "kind", "path"),
    [
        ("capacity", "safety_factor", "simulator.cascade.capacity:SafetyFactor"),
        ("balancing", "participation", "simulator.cascade.balancing:Participation"),
        ("relay", "inverse_time", "simulator.cascade.relays:InverseTime"),
        ("policy", "shed", "simulator.policies.shed:Shed"),
    ],
)
def test_a_kind_written_as_its_module_and_class_still_loads(key, kind, path):
    assert (
        simulate("case39", [35], **{key: path}).events
        == simulate("case39", [35], **{key: kind}).events
    )


def test_a_generated_grid_written_as_its_module_and_class_still_loads():
    old, new = (
        {"kind": kind, "buses": 20}
        for kind in ("simulator.grid.generated:WattsStrogatz", "watts_strogatz")
    )
    assert load_grid(old).lines.to_bus.tolist() == load_grid(new).lines.to_bus.tolist()


def test_a_users_capacity_and_balancing_still_run():
    class Flat(Capacity):
        def capacity_mw(self, grid, base_flow_mw):
            return np.full(grid.n_lines, 70.0)

    class Even(Balancing):
        def shares(self, system):
            return np.ones(len(system.point.generator_mw))

    assert simulate(parallel(0, 0), [1], capacity=Flat(), balancing=Even()).rounds == 1


def test_plug_ins_find_every_member_that_the_manual_described(tmp_path):
    class Looks(Policy):
        def respond(self, view):
            grid, network = view.grid, view.network
            by_line = (view.flow_mw, view.capacity_mw, view.loading, view.switched, network.tail)
            by_line += (network.head, network.susceptance_mw, network.shift_rad, network.closed)
            by_bus = (view.supply_mw, view.demand_mw, view.injection_mw, view.island)
            assert {len(a) for a in by_line} == {grid.n_lines} and {len(a) for a in by_bus} == {2}
            assert (view.time_s, view.memory, view.generator_mw.tolist()) == (0, {}, [120])
            assert (view.lost_mw, len(view.overloaded)) == ((120, 0) if view.round else (0, 1))
            assert 0 <= view.rng.random() < 1 and view.simulate([]).yield_ == 0
            return []

    class Worst(Outages):
        def plan(self, target):
            assert target.system.grid.lines.tap.tolist() == [1, 1]
            sets = [Outage([line]) for line in target.pool("lines")]
            return [min(sets, key=lambda outage: target.engine("none").run(outage).yield_)]

    source = {"grid": {"case": parallel(200, 80)}, "outages": Worst(), "policies": [Looks()]}
    runs = run_study(source, tmp_path / "out.h5").arrays()
    assert (runs["outage"].tolist(), runs["error"].tolist()) == (["1"], [""])


def test_an_outage_kind_keeps_its_own_names_for_options_and_methods(tmp_path):
    class Mine(Outages):
        probabilities: tuple[float, ...] = (0.5, 0.25)
        distinct: bool = True

        def check(self):
            return [Outage([line]) for line in range(len(self.probabilities))]

        def plan(self, target):
            return self.check()

    results = run_study({"grid": {"case": "case9"}, "outages": Mine()}, tmp_path / "a.h5")
    assert results.arrays()["outage"].tolist() == ["1", "2"]
