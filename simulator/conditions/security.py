"""Whether a system is N-1 secure: no single line outage leaves an overload."""

from typing import Any, NamedTuple

import numpy as np

from simulator.cascade.engine import build_solver
from simulator.cascade.settings import CascadeSettings
from simulator.conditions.single_outages import each_outage
from simulator.conditions.sizing import flow_settings
from simulator.intervals import share_interval
from simulator.model.system import System

_WORK = 20_000_000
"""Outages times lines that a verdict may take: every outage of a grid of 4,472 lines."""
_AC_COST = 40
"""About how many DC solves one under AC flow costs."""
_SMALLEST_SAMPLE = 200


class Security(NamedTuple):
    outages: int
    """One for each closed line, bridges included."""
    tried: int
    insecure: int
    """Of those tried, the ones that leave an overload, or no solution."""
    has_limits: bool = True
    is_ac: bool = False
    """An outage that costs demand to voltage, or trips for over-voltage, is then insecure too."""

    @property
    def is_secure(self) -> bool | None:
        """None if a sample found no fault."""
        return False if self.insecure else True if self.tried == self.outages else None

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval on the share of outages that are insecure, if it is from a sample."""
        if self.tried == self.outages:
            return None
        return share_interval(self.insecure / self.tried, self.tried)

    def __str__(self) -> str:
        if not self.has_limits:
            return "N-1 secure only because no line has a limit"
        leave = "leaves an overload" if self.insecure <= 1 else "leave an overload"
        leave += " or a voltage problem" * self.is_ac
        found = f"{self.insecure:,}" if self.insecure else "none"
        if self.interval is None:
            verdict = "not N-1 secure" if self.insecure else "N-1 secure"
            return f"{verdict}: {found} of {self.outages:,} single line outages {leave}"
        low, high = self.interval
        return (
            f"{'not' if self.insecure else 'possibly'} N-1 secure: {found} of {self.tried:,} "
            f"sampled single line outages {leave} (95% interval {low:.1%} to {high:.1%} of all "
            f"{self.outages:,})"
        )


def assess(system: System, settings: CascadeSettings, among: int = 1) -> Security:
    """Try every single outage or, on a large grid, a sample that is the same each time.

    ``among`` is the number of systems that share the work of one verdict.
    """
    lines = np.flatnonzero(system.grid.network.closed)
    outages = len(lines)
    if np.isinf(system.capacity_mw[lines]).all() and not settings.is_ac:
        return Security(outages, outages, 0, has_limits=False)
    most = max(_WORK // (among * outages * (_AC_COST if settings.is_ac else 1)), _SMALLEST_SAMPLE)
    if most < outages:
        lines = np.random.default_rng(0).choice(lines, most, replace=False)
    model = flow_settings(settings).model_copy(update={"relay": settings.relay})
    solver = build_solver(system, model)
    secure = sum(
        not (len(solver.overloaded) or (settings.is_ac and _has_voltage_problem(solver)))
        for _ in each_outage(solver, lines)
    )
    return Security(outages, len(lines), len(lines) - secure, is_ac=settings.is_ac)


def _has_voltage_problem(solver: Any) -> bool:
    return bool(solver.losses or solver.trips)
