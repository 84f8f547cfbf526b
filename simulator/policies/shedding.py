"""The linear program of least load shedding. A line joins it when a solution overloads it."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from simulator.arrays import Floats, Ints, sum_by
from simulator.sensitivity.present import PresentFactors

_SIGN = np.array([-1.0, 1.0, 1.0, 1.0])
_COST = np.array([0.0, 1.0, 1e-5, 1e-6])
"""By kind of move. Only demand counts; the small costs keep the others from moving needlessly."""

_BEYOND_MW = 1e-7
_ADDED_AT_ONCE = 16


class Moves(NamedTuple):
    """MW at each bus, none of them negative."""

    supply_cut: Floats
    demand_cut: Floats
    absorbed_cut: Floats
    supply_rise: Floats


def least_shedding(
    factors: PresentFactors, flow_mw: Floats, limit_mw: Floats, room: Moves
) -> Moves | None:
    """The balanced moves within ``room`` that bring all flows within their limits.

    None if there are none, as against a loop flow or an HVDC link. ``room`` must be 0 outside one
    island, and the limits infinite. The solver stays warm as lines are added. Each call has its
    own, so that no result depends on the calls before it.
    """
    most = np.array(room)
    kind, bus = np.nonzero(most > 0)
    sign, upper = _SIGN[kind], most[kind, bus]
    if not len(bus):
        return None
    lp: Any = highspy.Highs()
    lp.setOptionValue("output_flag", False)
    lp.setOptionValue("presolve", "off")
    lp.setOptionValue("small_matrix_value", 1e-12)
    none = np.zeros(0, np.int32)
    lp.addCols(len(bus), _COST[kind], np.zeros(len(bus)), upper, 0, none, none, np.zeros(0))
    _add_rows(lp, sign[None], np.zeros(1), np.zeros(1))

    moves, after, unwatched = np.zeros(len(bus)), flow_mw, limit_mw.copy()
    while len(lines := _worst(np.abs(after) - unwatched)):
        flow, limit = flow_mw[lines], limit_mw[lines]
        _add_rows(lp, factors.ptdf(lines)[:, bus] * sign, -limit - flow, limit - flow)
        unwatched[lines] = np.inf
        if not _solve(lp):
            return None
        moves = np.clip(lp.getSolution().col_value, 0, upper)
        after = flow_mw + factors.flow_change(sum_by(bus, sign * moves, most.shape[1]))
    most[kind, bus] = moves
    return Moves(*most)


def _worst(excess_mw: Floats) -> Ints:
    lines = np.flatnonzero(excess_mw > _BEYOND_MW)
    return lines[np.argsort(-excess_mw[lines], kind="stable")[:_ADDED_AT_ONCE]]


def _add_rows(lp: Any, rows: Floats, lower: Floats, upper: Floats) -> None:
    row, column = np.nonzero(np.abs(rows) > 1e-12)
    start = np.searchsorted(row, np.arange(len(rows))).astype(np.int32)
    lp.addRows(len(rows), lower, upper, len(row), start, column.astype(np.int32), rows[row, column])


def _solve(lp: highspy.Highs) -> bool:
    """Whether there is a solution. If the warm simplex method loses its way, it starts afresh."""
    for _ in range(2):
        lp.run()
        status = lp.getModelStatus()
        if status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible):
            return status == highspy.HighsModelStatus.kOptimal
        lp.clearSolver()
        lp.setOptionValue("presolve", "on")
    raise RuntimeError(f"the load-shedding LP was not solved: {lp.modelStatusToString(status)}")
