"""The search for the reactive limits of one island, as in ``flow.ac.newton.Island``."""

import math

from simulator.arrays import Array, Ints
from simulator.flow.ac.newton import ROUGH_MARGIN_PU
from simulator.jit import kernel
from simulator.solvers.ac.newton_kernels import FAILED, PAST_QMAX, PAST_QMIN, SOLVED, newton
from simulator.solvers.ac.workspace_kernels import Workspace

_SAME_PU = 1e-7
"""Two solutions this close are the same one."""


@kernel
def magnitude(value: complex) -> float:
    """Several times quicker than ``abs``, which guards against overflow."""
    return math.sqrt(value.real * value.real + value.imag * value.imag)


@kernel
def solve_island(w: Workspace, columns: Ints, second: bool, settling: bool, polish: bool) -> int:
    """From ``v`` and ``side``, leave a solution in those and in ``flowing``. If ``settling``, no
    voltage may be under its floor.

    Needs the island loaded, with a bus that regulates, and its ``power`` and ``share``. A
    ``second`` attempt must follow a failed one at the same ``power``. It is the flat start, or
    under the local rule the search that frees no bus.
    """
    v, side, is_pq, target, power = w.v, w.side, w.is_pq, w.target, w.power
    regulates, set_point, new = w.regulates, w.set_point, w.next_side
    q_min, q_max, unlimited, tried, root = w.q_min, w.q_max, w.unlimited_v, w.tried, columns[-1]
    has_pv, flat, holding = False, second and not w.is_local, second and w.is_local
    for k in columns:
        side[k] = ((side[k] > 0) - (side[k] < 0)) * regulates[k]
        has_pv |= regulates[k] and not side[k]
    if not has_pv:  # only units that are all at Qmin may leave none regulating
        for k in columns:
            side[k] = min(side[k], 0)
    if not flat:
        unlimited[root] = math.nan
    hasty = rough = settling and w.is_local
    tried[0] = -1 if w.is_local else 0
    for turn in range(w.max_passes):
        for k in columns:
            is_pq[k], target[k] = 1.0, power[k]
            if side[k]:
                target[k] += complex(0, q_max[k] if side[k] > 0 else q_min[k])
            elif regulates[k]:
                is_pq[k] = 0.0
                v[k] *= set_point[k] / magnitude(v[k])
        outcome = newton(w, columns, hasty, rough)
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
        changed, outcome = _switch(
            w, columns, max(w.limit_tolerance, ROUGH_MARGIN_PU * rough), holding
        )
        if not changed or outcome != SOLVED:
            if rough and polish:
                rough = False
                for earlier in range(turn + 2):
                    tried[earlier] = -1
                continue
            floor, sags, net_side, any_low, wrongly_held = w.floor, False, 0, False, 0
            for k in columns:
                beyond = side[k] * (magnitude(v[k]) - set_point[k]) > w.limit_tolerance
                if holding and side[k] and beyond:
                    side[k] *= 2
                if settling and magnitude(v[k]) < floor[k]:
                    return FAILED
                sags |= side[k] == -2 and magnitude(v[k]) < w.shed_below[k]
                net_side += (side[k] > 0) - (side[k] < 0)
                any_low |= magnitude(v[k]) < w.shed_below[k]
                wrongly_held += side[k] * (abs(side[k]) == 2)
            if holding and any_low and wrongly_held < -2:
                return FAILED
            return PAST_QMIN if settling and sags and net_side < 0 else outcome
        code, cycles, has_pv = _hash(new, columns), False, False
        for earlier in range(turn + 1):
            cycles |= tried[earlier] == code
        for k in columns:
            side[k] = 2 * (side[k] + new[k]) if cycles and new[k] != side[k] else new[k]
            has_pv |= regulates[k] and not side[k]
        if cycles and not (w.is_local and has_pv):
            return FAILED
        tried[turn + 1] = _hash(side, columns) if cycles else code
    return FAILED


@kernel
def _hash(side: Array, columns: Ints) -> int:
    """0 if no bus is held."""
    code = 0
    for k in columns:
        if side[k]:
            code = (code ^ (code >> 29) ^ (5 * k + 3 + side[k])) * 0x2545F4914F6CDD1D
    return code


@kernel
def _switch(w: Workspace, columns: Ints, margin: float, holding: bool) -> tuple[bool, int]:
    """Hold and free buses in ``next_side``, by the solution in ``v`` and ``flowing``.

    Returns whether any asked for it, and SOLVED unless that would leave none regulating.
    """
    side, new, regulates = w.side, w.next_side, w.regulates
    flowing, power, q_min, q_max = w.flowing, w.power, w.q_min, w.q_max
    v, set_point = w.v, w.set_point
    changed, has_pv, others, over, under = False, False, False, 0.0, 0.0
    for k in columns:
        new[k] = side[k]
        if not regulates[k]:
            continue
        made = flowing[k].imag - power[k].imag
        if side[k]:
            if (
                not holding
                and abs(side[k]) == 1
                and side[k] * (magnitude(v[k]) - set_point[k]) > margin
            ):
                new[k] = 0
        elif made - q_max[k] > margin:
            new[k], over = 1, over + (made - q_max[k])
        elif q_min[k] - made > margin:
            new[k], under = -1, under + (q_min[k] - made)
        changed |= new[k] != side[k]
        has_pv |= new[k] == 0
        others |= new[k] != side[k] and not w.is_reference[k]
    if holding and others:  # a reference bus is held last
        for k in columns:
            if w.is_reference[k] and new[k] != side[k]:
                new[k], has_pv = 0, True
    if has_pv or not changed:
        return changed, SOLVED
    # Those that reach the other limit go on regulating; failing any, those that are held there.
    stays = 1 if over < under else -1
    for held in range(1 + (w.is_local and not holding)):
        for k in columns:
            if new[k] == stays and (side[k] != 0) == held:
                new[k], has_pv = 0, True
        if has_pv:
            return True, SOLVED
    return True, PAST_QMAX if stays < 0 else PAST_QMIN
