"""The operating point under AC flow, for each dispatch."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from simulator.arrays import Floats, Frozen, sum_by
from simulator.errors import notice, some
from simulator.flow.ac.base import AcBase, solve_base, without_unregulated
from simulator.flow.ac.data import AcData, Phasors
from simulator.flow.ac.options import AcOptions
from simulator.flow.dispatch import OperatingPoint, operating_point
from simulator.flow.dispatch_rules import DISPATCHES, File, LeastCost, supply_limits
from simulator.flow.links import NEGLIGIBLE_MW
from simulator.flow.reference import tell_of_slack
from simulator.flow.sharing import move_units
from simulator.grid.model import Grid

_MAX_SHARINGS = 10


@dataclass(frozen=True, eq=False)
class AcSetup(Frozen):
    """All that fixes a base case. Results files store it. The arrays are as in AcData."""

    grid: Grid
    options: AcOptions
    share_losses: bool
    voltage_pu: Phasors
    generator_mw: Floats
    generator_mvar: Floats
    set_point_pu: Floats

    @classmethod
    def of(cls, data: AcData, options: AcOptions, share_losses: bool) -> "AcSetup":
        arrays = data.voltage_pu, data.generator_mw, data.generator_mvar, data.set_point_pu
        setup = cls(data.grid, options, share_losses, *arrays)
        vars(setup)["data"] = data
        return setup

    @property
    def arrays(self) -> dict[str, Any]:
        names = "voltage_pu", "generator_mw", "generator_mvar", "set_point_pu"
        return {name: getattr(self, name) for name in names}

    @cached_property
    def data(self) -> AcData:
        return replace(AcData.of(self.grid), **self.arrays)

    @cached_property
    def base(self) -> AcBase:
        return solve_base(self.data, self.options, share_losses=self.share_losses)


@dataclass(frozen=True, eq=False, kw_only=True)
class AcPoint(OperatingPoint):
    """``generator_mw`` includes the losses. Supply is net of them, so it sums to the demand."""

    apparent_mva: Floats
    """By line, at the more loaded end."""
    setup: AcSetup
    unit: ClassVar[str] = "MVA"

    @property
    def carried_mva(self) -> Floats:
        return self.apparent_mva


def ac_point(grid: Grid, dispatch: Any, options: AcOptions) -> AcPoint:
    """``opf`` is the AC optimum. Any other rule but ``file`` dispatches by DC flow, and its
    generators then share the losses."""
    rule, cost = DISPATCHES.build(dispatch), None
    data = without_unregulated(AcData.of(grid), options)
    if isinstance(rule, File):
        setup = AcSetup.of(data, options, False)
    elif type(rule) is LeastCost:
        from simulator.flow.ac.optimum import ac_optimum

        data, cost = ac_optimum(data)
        setup = AcSetup.of(data, options, False)
    else:
        output_mw = operating_point(grid, rule).generator_mw * data.running
        setup = _sharing_losses(data, options, output_mw)
    base = setup.base
    state, output = base.state, base.generator_mw
    if isinstance(rule, File):
        low, high = supply_limits(grid, data.generator_mw, data.running)
        outside = (output < low - NEGLIGIBLE_MW) | (output > high + NEGLIGIBLE_MW)
        moved = np.abs(output - data.generator_mw) > NEGLIGIBLE_MW
        tell_of_slack(grid, output, np.flatnonzero(outside & moved), base.absorbed_mw)
    absorbed = np.minimum(base.absorbed_mw, state.demand_mw)
    return AcPoint(
        output,
        state.supply_mw,
        state.demand_mw - absorbed,
        absorbed,
        base.link_on,
        state.supply_mw - state.demand_mw + state.link_mw,
        state.from_mva.real.copy(),
        cost,
        apparent_mva=state.apparent_mva,
        setup=setup,
    )


def _sharing_losses(data: AcData, options: AcOptions, output_mw: Floats) -> AcSetup:
    """Generators share the losses by their outputs. What that puts past a limit goes to others."""
    grid = data.grid
    island = grid.network.islands()[1][data.generator_node] + 1
    low, high = supply_limits(grid, output_mw, data.running)
    for _ in range(_MAX_SHARINGS):
        setup = AcSetup.of(replace(data, generator_mw=output_mw), options, True)
        made = setup.base.generator_mw
        within = np.clip(made, low, high)
        if not len(outside := np.flatnonzero(np.abs(made - within) > NEGLIGIBLE_MW)):
            return setup
        output_mw, left = move_units(sum_by(island, made - within), island, within, low, high)
        if np.abs(left).max() > NEGLIGIBLE_MW:
            break
    notice(
        f"{grid.name}: the generators cannot cover the losses within their limits, so generator "
        f"{some((outside + 1).tolist())} passes them by {np.abs(made - within).sum():.6g} MW in all"
    )
    return setup
