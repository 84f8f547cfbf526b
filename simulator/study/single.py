"""One cascade, from Python."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.events import Outage
from simulator.cascade.settings import CascadeSettings
from simulator.conditions.sizing import sized_system
from simulator.errors import InputError, under
from simulator.grid.model import Grid
from simulator.outages.listed import named_outage
from simulator.policies import POLICIES
from simulator.readers.load import load_grid
from simulator.study.cascade_result import CascadeResult, run_one
from simulator.study.controls import warn_of_idle, warn_of_unused_reserve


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
    warn_of_idle(plugin)
    warn_of_unused_reserve(settings, system, [first])
    return run_one(engine, first)
