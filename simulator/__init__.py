"""gridcascade: cascading line failures in power grids.

The names here are the public Python surface, which ``import gridcascade`` gives too. Editors and
type checkers see the imports below. At run time each name is imported on first use, so that
``gridcascade --help`` starts without numba.
"""

from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from simulator import display
from simulator.version import __version__ as __version__

__all__ = [
    "Action",
    "CascadeResult",
    "Event",
    "Factors",
    "Grid",
    "InputError",
    "Open",
    "Outage",
    "Outages",
    "Outcome",
    "Partition",
    "PartitionStep",
    "Policy",
    "ReactanceChange",
    "Redispatch",
    "Reinforcement",
    "Results",
    "SetOutputs",
    "SheddingEvent",
    "StudyStopped",
    "Target",
    "View",
    "figures",
    "load_grid",
    "open_results",
    "partition_grid",
    "reinforce",
    "run_study",
    "simulate",
    "write_report",
]

_HOMES = {
    "errors": ("InputError", "StudyStopped"),
    "grid.model": ("Grid",),
    "readers.load": ("load_grid",),
    "study.single": ("simulate",),
    "study.cascade_result": ("CascadeResult",),
    "study.run": ("run_study",),
    "study.results": ("Results", "open_results"),
    "planning.choose": ("reinforce",),
    "planning.result": ("Reinforcement",),
    "partition.whole": ("Partition", "PartitionStep", "partition_grid"),
    "sensitivity.factors": ("Factors", "ReactanceChange"),
    "report.page": ("write_report",),
    "cascade.policy": ("Action", "Open", "Policy", "Redispatch", "SetOutputs", "View"),
    "cascade.events": ("Event", "Outage", "Outcome", "SheddingEvent"),
    "outages.base": ("Outages", "Target"),
}


def _draw(kind: str, *arguments: Any) -> Any:
    from simulator.report import drawings  # matplotlib is slow to import

    return getattr(drawings, f"draw_{kind}")(*arguments)


def _write_plan(*arguments: Any) -> None:
    from simulator.report.reinforcement import write_page

    write_page(*arguments)


display.drawers["reinforcement"] = _write_plan
display.drawers.update({kind: partial(_draw, kind) for kind in ("grid", "cascade")})

if TYPE_CHECKING:
    from simulator.cascade.events import Event, Outage, Outcome, SheddingEvent
    from simulator.cascade.policy import Action, Open, Policy, Redispatch, SetOutputs, View
    from simulator.errors import InputError, StudyStopped
    from simulator.grid.model import Grid
    from simulator.outages.base import Outages, Target
    from simulator.partition.whole import Partition, PartitionStep, partition_grid
    from simulator.planning.choose import reinforce
    from simulator.planning.result import Reinforcement
    from simulator.readers.load import load_grid
    from simulator.report import figures
    from simulator.report.page import write_report
    from simulator.sensitivity.factors import Factors, ReactanceChange
    from simulator.study.cascade_result import CascadeResult
    from simulator.study.results import Results, open_results
    from simulator.study.run import run_study
    from simulator.study.single import simulate
else:

    def __getattr__(name: str) -> Any:
        if name == "figures":
            return import_module("simulator.report.figures")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"simulator.{home}"), name)
        raise AttributeError(f"module 'simulator' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
