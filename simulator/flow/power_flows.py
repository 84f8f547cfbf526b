"""The values of ``cascade.power_flow``."""

from abc import abstractmethod
from typing import Any

from simulator.arrays import Floats
from simulator.flow.ac.options import AcOptions
from simulator.flow.dispatch import OperatingPoint, operating_point
from simulator.flow.ties import flows_with_ties
from simulator.grid.model import Grid
from simulator.plugins import Family, Options


class PowerFlow(Options):
    def require_data(self, grid: Grid) -> None:
        """Refuse a grid that this power flow cannot model."""

    @abstractmethod
    def point(self, grid: Grid, dispatch: Any) -> OperatingPoint:
        """The base case under a dispatch, given as in a scenario."""

    @abstractmethod
    def line_table(self, grid: Grid, dispatch: Any) -> dict[str, Floats]:
        """The base case's flows on every line, ties too: the columns of ``gridcascade flows``."""


class Dc(PowerFlow):
    """Active power alone, without losses or voltages."""

    def point(self, grid: Grid, dispatch: Any) -> OperatingPoint:
        return operating_point(grid, dispatch)

    def line_table(self, grid: Grid, dispatch: Any) -> dict[str, Floats]:
        return {"flow_mw": flows_with_ties(grid, self.point(grid, dispatch))}


class Ac(PowerFlow, AcOptions):
    """[AC power flow](ac.md), with reactive limits, voltage collapse and under-voltage shedding."""

    def require_data(self, grid: Grid) -> None:
        from simulator.flow.ac.data import require_ac_data

        require_ac_data(grid)

    def point(self, grid: Grid, dispatch: Any) -> OperatingPoint:
        from simulator.flow.ac.point import ac_point

        return ac_point(grid, dispatch, self)

    def line_table(self, grid: Grid, dispatch: Any) -> dict[str, Floats]:
        from simulator.flow.ac.point import ac_point
        from simulator.flow.ac.ties import line_table

        return line_table(ac_point(grid, dispatch, self).setup.base)


POWER_FLOWS: Family[PowerFlow] = Family(
    "power flow",
    "power_flows",
    PowerFlow,  # type: ignore[type-abstract]
    {"dc": f"{__name__}:Dc", "ac": f"{__name__}:Ac"},
)
