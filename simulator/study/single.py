"""One cascade, from Python."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.arrays import Floats
from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.events import Event, Outage, SheddingEvent, list_events, list_shedding
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.sizing import sized_system
from simulator.errors import InputError, under
from simulator.grid.model import Grid
from simulator.outages.listed import named_outage
from simulator.policies import POLICIES
from simulator.readers.load import load_grid


@dataclass(frozen=True, eq=False)
class CascadeResult:
    yield_: float
    lost_mw: float
    rounds: int
    failed_lines: int
    switched_lines: int
    islands: int
    events: tuple[Event, ...]
    flow_mw: Floats
    """Each line's flow at the end, in the file's order."""
    served_mw: Floats
    """Each bus's demand at the end, in the file's order."""
    duration_s: float = 0.0
    overloads_left: int = 0
    """The lines that were overloaded when ``horizon_s`` ended the cascade."""
    notes: tuple[str, ...] = ()
    """The policy's remarks."""
    lost_collapse_mw: float = 0.0
    lost_undervoltage_mw: float = 0.0
    shedding: tuple[SheddingEvent, ...] = ()
    """The events behind those two losses."""
    lowest_voltage_pu: float | None = None
    """Of a live bus, in any solution on the way. None under DC flow, as is the next."""
    voltage_pu: Floats | None = None
    """Each bus's voltage at the end, in the file's order; 0 if it is dead."""


def simulate(
    grid: Grid | Any,
    outage: Iterable[int | str] | dict[str, Any] | int | str = (),
    *,
    dispatch: Any = "file",
    capacity: Any = "rating",
    policy: Any = "none",
    seed: int = 0,
    **cascade: Any,
) -> CascadeResult:
    """Run one cascade on a grid, or on anything that ``load_grid`` takes.

    ``outage`` is one set of the outage kind ``list``, such as ``[8, "30-38"]``. The other
    arguments are the scenario's keys of the same names, with those of its ``cascade`` section.
    """
    grid = grid if isinstance(grid, Grid) else load_grid(grid)
    settings = CascadeSettings.parse(cascade)
    if not (isinstance(seed, int | np.integer) and 0 <= seed < 2**63):
        raise InputError(f"expected a whole number of 0 or more, got {seed!r}", ("seed",))
    with under("outage"):
        first: Outage = named_outage(grid, outage)
    system = sized_system(grid, dispatch, capacity, settings)
    system.require_secure(settings.relay.tolerance)
    solver = build_solver(system, settings)
    with under("policy"):
        plugin = POLICIES.build(policy)
        engine = Engine(solver, settings, plugin).seeded(int(seed))
    settings.warn_of_delay(plugin.name or POLICIES.kind_of(plugin), plugin.longest_delay_s)
    settings.warn_of_late(first)
    outcome = engine.run(first)
    events = tuple(list_events(engine.steps, *engine.history()))
    return CascadeResult(
        *outcome[:6],
        events,
        engine.view.flow_mw,
        engine.view.demand_mw,
        outcome.duration_s,
        outcome.overloads_left,
        tuple(engine.notes),
        outcome.lost_collapse_mw,
        outcome.lost_undervoltage_mw,
        tuple(list_shedding(engine.sheds, grid)),
        outcome.lowest_voltage_pu or None,
        engine.view.voltage_pu,
    )
