"""The search for the reactive limits of one island, as in ``flow.ac.newton.Island.solve``."""

import math

from simulator.arrays import Ints
from simulator.jit import kernel
from simulator.solvers.ac.newton_kernels import FAILED, SOLVED, newton
from simulator.solvers.ac.workspace_kernels import Workspace

_SAME_PU = 1e-7
"""Two solutions this close are the same one."""


@kernel
def magnitude(value: complex) -> float:
    """Several times quicker than ``abs``, which guards against overflow."""
    return math.sqrt(value.real * value.real + value.imag * value.imag)


@kernel
def solve_island(w: Workspace, columns: Ints, flat: bool, floored: bool) -> int:
    """From the last voltages or a ``flat`` start, leave a solution in ``v``, ``flowing``, ``side``.

    Needs the island loaded, with a bus that regulates, and its ``power`` and ``share``. A flat
    start must follow a failed one from the last voltages, at the same ``power``.
    """
    v, side, is_pq, target, power = w.v, w.side, w.is_pq, w.target, w.power
    bus, last, regulates, set_point = w.bus, w.voltage_pu, w.regulates, w.set_point
    q_min, q_max, unlimited, tried, root = w.q_min, w.q_max, w.unlimited_v, w.tried, columns[-1]
    for k in columns:
        v[k] = 1 if flat or last[bus[k]] == 0 else last[bus[k]]
        side[k] = 0
    if not flat:
        unlimited[root] = math.nan
    tried[0] = 0
    for turn in range(w.max_passes):
        for k in columns:
            is_pq[k], target[k] = 1.0, power[k]
            if side[k]:
                target[k] += complex(0, q_max[k] if side[k] > 0 else q_min[k])
            elif regulates[k]:
                is_pq[k] = 0.0
                v[k] *= set_point[k] / magnitude(v[k])
        outcome = newton(w, columns)
        if outcome != SOLVED:
            return outcome
        if turn == 0 and not flat:
            for k in columns:
                unlimited[k] = v[k]
        elif turn == 0 and w.gives_up:
            same, rotation = True, unlimited[root] * v[root].conjugate()
            rotation *= 1 / magnitude(rotation)
            for k in columns:
                same &= magnitude(v[k] * rotation - unlimited[k]) < _SAME_PU
            if same:  # the search would go on as the one that has just failed
                return FAILED
        changed, has_pv, code = _switch(w, columns)
        if not changed:
            floor, ceiling = w.floor, w.max_voltage
            for k in columns:
                size = magnitude(v[k])
                if size > ceiling or (floored and size < floor[k]):
                    return FAILED
            return SOLVED
        for earlier in range(turn + 1):
            if tried[earlier] == code:
                return FAILED
        if not has_pv:
            return FAILED
        tried[turn + 1] = code
    return FAILED


@kernel
def _switch(w: Workspace, columns: Ints) -> tuple[bool, bool, int]:
    """Hold and free buses by the solution in ``v`` and ``flowing``.

    Returns whether any asked for it, whether a PV bus is left, and a hash of the new ``side``,
    which is 0 if no bus is held.
    """
    side, new, regulates, margin = w.side, w.next_side, w.regulates, w.limit_tolerance
    flowing, power, q_min, q_max = w.flowing, w.power, w.q_min, w.q_max
    v, set_point = w.v, w.set_point
    changed, has_pv, over, under = False, False, 0.0, 0.0
    for k in columns:
        new[k] = side[k]
        if not regulates[k]:
            continue
        made = flowing[k].imag - power[k].imag
        if side[k]:
            if side[k] * (magnitude(v[k]) - set_point[k]) > margin:
                new[k] = 0
        elif made - q_max[k] > margin:
            new[k], over = 1, over + (made - q_max[k])
        elif q_min[k] - made > margin:
            new[k], under = -1, under + (q_min[k] - made)
        changed |= new[k] != side[k]
        has_pv |= new[k] == 0
    stays = 0 if has_pv else 1 if over < under else -1
    code = 0
    for k in columns:
        if new[k] and not side[k] and new[k] == stays:
            has_pv = True
        else:
            side[k] = new[k]
        if side[k]:
            code = (code ^ (code >> 29) ^ (3 * k + 2 + side[k])) * 0x2545F4914F6CDD1D
    return changed, has_pv, code
