"""gridcascade: cascading line failures in power grids.

The names here are the public Python surface. Each is imported on first use, so that
``gridcascade --help`` starts without numba.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "InputError": "errors",
    "StudyStopped": "errors",
    "load_grid": "readers.load",
    "simulate": "study.single",
    "run_study": "study.run",
    "open_results": "results.reader",
    "partition_grid": "partition.whole",
    "Factors": "sensitivity.factors",
    "write_report": "report.page",
    "Policy": "cascade.policy",
    "Open": "cascade.policy",
    "Redispatch": "cascade.policy",
    "SetOutputs": "cascade.policy",
    "Outage": "cascade.events",
    "Outages": "outages.base",
}

__all__ = [*_HOMES, "figures"]


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("simulator.report.figures")
    if name not in _HOMES:
        raise AttributeError(f"module 'simulator' has no attribute {name!r}")
    return getattr(import_module(f"simulator.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
