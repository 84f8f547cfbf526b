"""The engines that ran a stored study, built again from what its file holds."""

from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.uncertainty import Uncertainty
from simulator.model.system import build_system
from simulator.policies import POLICIES
from simulator.results.store import Store


def stored_engine(store: Store, point: int, policy: str) -> Engine:
    stored = store.header.points[point]
    scenario, system = stored.scenario, store.system(point)
    settings = CascadeSettings.parse(scenario["cascade"])
    plugin = POLICIES.build(scenario["policies"][stored.policies.index(policy)])
    if store.header.version == 1:  # the stored dispatch may have the faults of that release
        grid = scenario["grid"]
        system = build_system(system.grid, grid["dispatch"], grid["capacity"])
    engine = Engine(build_solver(system, settings), settings, plugin)
    return engine.seeded(scenario["seed"], Uncertainty.parse(scenario["uncertainty"]))
