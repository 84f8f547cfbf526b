"""A study's conditions in a results file, with what it takes to dispatch each again."""

from typing import TYPE_CHECKING, Any

from simulator.results.datasets import get_arrays, get_json, put_arrays, put_json
from simulator.results.hours import put_hours, read_hours
from simulator.solvers.bulk import OutageSets

if TYPE_CHECKING:
    from simulator.conditions.plan import Conditions
    from simulator.conditions.systems import Systems
    from simulator.grid.model import Grid

_SIZED = ("base_mw", "largest_mw", "watched")


def put_conditions(group: Any, systems: "Systems") -> None:
    conditions = systems.conditions
    put_json(own := group.create_group("plan"), "about", {"left": conditions.left})
    put_arrays(own, vars(conditions))
    put_arrays(group.create_group("prior"), vars(conditions.prior))
    put_arrays(group.create_group("sized"), {name: getattr(systems, name) for name in _SIZED})
    if systems.hours is not None:
        put_hours(group.create_group("hours"), systems.hours)


def read_conditions(group: Any) -> "Conditions":
    from simulator.conditions.plan import Conditions

    prior = OutageSets(**get_arrays(group["prior"]))
    return Conditions(prior=prior, **get_arrays(group["plan"]), **get_json(group["plan"], "about"))


def read_systems(group: Any, grid: "Grid", scenario: dict[str, Any]) -> "Systems":
    from simulator.conditions.systems import Systems
    from simulator.flow.dispatch_rules import DISPATCHES
    from simulator.flow.power_flows import POWER_FLOWS
    from simulator.model.capacity import CAPACITIES

    return Systems(
        grid=grid,
        hours=read_hours(group["hours"]) if "hours" in group else None,
        conditions=read_conditions(group),
        dispatch=DISPATCHES.build(scenario["grid"]["dispatch"]),
        capacity=CAPACITIES.build(scenario["grid"]["capacity"]),
        power_flow=POWER_FLOWS.build(scenario["cascade"]["power_flow"]),
        reserve_mw=(scenario["hours"] or {}).get("reserve_mw"),
        **get_arrays(group["sized"]),
    )
