"""The engines that ran a stored study, built again from what its file holds."""

from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.uncertainty import Uncertainty
from simulator.model.system import System, build_system
from simulator.policies import POLICIES
from simulator.results.layout import Point
from simulator.results.store import Store


def stored_engine(store: Store, point: int, policy: str, condition: int = 0) -> Engine:
    stored = store.header.points[point]
    scenario = stored.scenario
    system = (
        store.system(point)
        if stored.conditions is None
        else store.systems(point).at(condition).system
    )
    if store.header.version == 1:  # the stored dispatch may have the faults of that release
        grid = scenario["grid"]
        system = build_system(system.grid, grid["dispatch"], grid["capacity"])
    return engine_on(system, stored, policy)


def engine_on(system: System, point: Point, policy: str) -> Engine:
    scenario = point.scenario
    settings = CascadeSettings.parse(scenario["cascade"])
    plugin = POLICIES.build(scenario["policies"][point.policies.index(policy)])
    engine = Engine(build_solver(system, settings), settings, plugin)
    return engine.seeded(scenario["seed"], Uncertainty.parse(scenario["uncertainty"]))
