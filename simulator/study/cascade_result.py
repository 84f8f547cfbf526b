"""The result of ``simulate``."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from simulator import display
from simulator.arrays import Floats
from simulator.cascade.engine import Engine
from simulator.cascade.events import Event, Outage, SheddingEvent, list_events, list_shedding
from simulator.errors import plural
from simulator.grid.tables import grid_table
from simulator.model.system import System

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CascadeResult:
    """How one cascade went."""

    yield_: float
    """The demand served at the end over the demand at the start."""
    lost_mw: float
    """The demand lost."""
    rounds: int
    """The rounds in which relays tripped lines."""
    failed_lines: int
    """The lines that failed, the outage's included."""
    switched_lines: int
    """The lines that the policy opened."""
    islands: int
    """The islands at the end, dead ones included."""
    events: tuple[Event, ...]
    """Every line that opened or closed, in order."""
    flow_mw: Floats
    """Each line's flow at the end, in the file's order."""
    served_mw: Floats
    """Each bus's demand at the end, in the file's order."""
    duration_s: float = 0.0
    """The time of the last change."""
    overloads_left: int = 0
    """The lines that were overloaded when ``horizon_s`` ended the cascade."""
    notes: tuple[str, ...] = ()
    """The policy's remarks."""
    lost_collapse_mw: float = 0.0
    """Under AC flow, the demand lost to voltage collapse."""
    lost_undervoltage_mw: float = 0.0
    """Under AC flow, the demand shed for low voltage."""
    shedding: tuple[SheddingEvent, ...] = ()
    """Each loss to collapse or to low voltage, and each trip for over-voltage."""
    lowest_voltage_pu: float | None = None
    """Of a live bus, in any solution on the way; None under DC flow."""
    voltage_pu: Floats | None = None
    """Each bus's voltage at the end, in the file's order: 0 if it is dead, None under DC flow."""
    lost_overvoltage_mw: float = 0.0
    """Under AC flow, the demand that trips for over-voltage cost."""
    scaled_islands: int = 0
    """Under AC flow, the times that no local cut was found and a whole island was scaled."""
    _system: System = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<CascadeResult {self._in_brief()}>"

    def _in_brief(self) -> str:
        return (
            f"yield {self.yield_:.4f}: {self.lost_mw:z,.1f} MW lost, "
            f"{plural(self.failed_lines, 'line')} failed, {plural(self.rounds, 'round')}"
        )

    def _repr_html_(self) -> str:
        grid = self._system.grid
        rows = [
            {"round": event.round}
            | ({"time, s": f"{event.time_s:.2f}"} if self.duration_s else {})
            | {"cause": event.cause, "line": grid.line_label(event.line - 1)}
            | {"loading before": f"{min(event.loading, 99.99):.0%}"}
            for event in self.events
        ]
        return display.html(f"Cascade on {grid.name}, {self._in_brief()}", rows, self.notes, 12)

    def frame(self, table: str = "events", columns: display.Names = None) -> "pandas.DataFrame":
        """``events``, ``shedding``, or the ``lines`` or ``buses`` at the end, as a DataFrame."""
        display.require_table(table, ("events", "shedding", "lines", "buses"))
        system, grid = self._system, self._system.grid
        if table == "lines":
            found = display.chosen(grid_table(grid, table), ("line", "from_bus", "to_bus"), table)
            found |= {"flow_mw": self.flow_mw, "capacity_mw": system.capacity_mw}
        elif table == "buses":
            found = {"bus": grid_table(grid, table)["bus"], "demand_mw": system.point.demand_mw}
            found |= {"served_mw": self.served_mw}
            found |= {} if self.voltage_pu is None else {"voltage_pu": self.voltage_pu}
        else:
            kind, rows = (
                (Event, self.events) if table == "events" else (SheddingEvent, self.shedding)
            )
            found = {name: np.array([getattr(row, name) for row in rows]) for name in kind._fields}
        return display.data_frame(found, columns, table)

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the grid at the end: what opened and why, and where demand was lost."""
        lost = self.served_mw < self._system.point.demand_mw - 1e-6
        title = f"Y{self._in_brief()[1:]}"
        return display.drawers["cascade"](self._system.grid, self.events, lost, title, ax)


def run_one(engine: Engine, outage: Outage, trial: int = 0) -> CascadeResult:
    system = engine.solver.model.system
    outcome = engine.run(outage, trial)
    events = tuple(list_events(engine.steps, *engine.history()))
    return CascadeResult(
        yield_=outcome.yield_,
        lost_mw=outcome.lost_mw,
        rounds=outcome.rounds,
        failed_lines=outcome.failed_lines,
        switched_lines=outcome.switched_lines,
        islands=outcome.islands,
        events=events,
        flow_mw=engine.view.flow_mw,
        served_mw=engine.view.demand_mw,
        duration_s=outcome.duration_s,
        overloads_left=outcome.overloads_left,
        notes=tuple(engine.notes),
        lost_collapse_mw=outcome.lost_collapse_mw,
        lost_undervoltage_mw=outcome.lost_undervoltage_mw,
        shedding=tuple(list_shedding(engine.sheds, system.grid)),
        lowest_voltage_pu=outcome.lowest_voltage_pu or None,
        voltage_pu=engine.view.voltage_pu,
        lost_overvoltage_mw=outcome.lost_overvoltage_mw,
        scaled_islands=outcome.scaled_islands,
        _system=system,
    )
