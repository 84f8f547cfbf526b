"""Settling the changed islands, as in ``flow.ac.settle.AcSolver``."""

import math

from simulator.arrays import Ints
from simulator.flow.links import NEGLIGIBLE_MW
from simulator.jit import kernel
from simulator.solvers.ac.limit_kernels import magnitude, solve_island
from simulator.solvers.ac.newton_kernels import FAILED, NEEDS_PIVOTING, SOLVED
from simulator.solvers.ac.workspace_kernels import Workspace

# Bits of what ``solve_changed`` returns.
AGAIN, UNSOLVED, DEFERRED = 1, 2, 4


@kernel
def solve_changed(w: Workspace, settling: bool) -> int:
    """Settle each changed island, which must be balanced, or if not ``settling`` reflow it.

    An island that needs pivoting, or the local rule, is left as it was and marked in ``deferred``.
    """
    members, place, root, v, step = w.members, w.place, w.root, w.v, w.step
    first, count, flags = 0, _find_changed(w), 0
    while first < count:
        columns = members[first : place[root[members[first]]]]
        first += len(columns)
        outcome, level, supplied = _highest_level(w, columns, settling)
        if outcome != SOLVED:
            for k in columns:
                v[k] = step[k, 0] = step[k, 1] = 0
        if outcome == NEEDS_PIVOTING or (outcome == FAILED and level):
            w.deferred[columns[-1]] = outcome
            flags |= DEFERRED
        elif outcome == FAILED and not settling:
            flags |= UNSOLVED
        elif record(w, columns, settling, outcome == SOLVED, level, supplied):
            flags |= AGAIN
    return flags


@kernel
def _find_changed(w: Workspace) -> int:
    """Fill ``root``, ``place`` and ``members``, and return how many members there are."""
    root, place, members, tail, head, column = w.root, w.place, w.members, w.tail, w.head, w.column
    closed, solved_closed, line = w.closed, w.solved_closed, w.line
    n = len(root)
    for k in range(n):
        root[k], place[k] = k, 0
    for j in line:
        if closed[j]:
            a, b = tail[j], head[j]
            while root[a] != a:
                root[a] = root[root[a]]
                a = root[a]
            while root[b] != b:
                root[b] = root[root[b]]
                b = root[b]
            root[min(a, b)] = max(a, b)
    for k in range(n - 1, -1, -1):
        root[k] = root[root[k]]

    for j in line:
        if closed[j] != solved_closed[j]:
            solved_closed[j] = closed[j]
            place[root[tail[j]]] = place[root[head[j]]] = 1
    on, solved_on = w.generator_on, w.solved_generator_on
    for unit in range(len(on)):
        if on[unit] != solved_on[unit]:
            solved_on[unit] = on[unit]
            place[root[w.unit_column[unit]]] = 1
    supply, demand, link, solved = w.supply_mw, w.demand_mw, w.link_mw, w.solved_mw
    for i in range(n):
        if supply[i] != solved[i, 0] or demand[i] != solved[i, 1] or link[i] != solved[i, 2]:
            place[root[column[i]]] = 1

    # A counting sort. A root comes last of its island, so until then its place may count from 1.
    for k in range(n):
        if place[root[k]]:
            place[root[k]] += 1
    count = 0
    for k in range(n):
        if place[k]:
            place[k], count = count + 1, count + place[k] - 1
    for k in range(n):
        if place[root[k]]:
            members[place[root[k]] - 1] = k
            place[root[k]] += root[k] != k
    return count


@kernel
def load_island(w: Workspace, columns: Ints) -> bool:
    """Fill in the island's admittances and regulation. Returns whether any bus regulates."""
    own_y, entry_y, shunt_y, start, line_y = w.own_y, w.entry_y, w.shunt_y, w.start, w.line_y
    line_start, line, closed, entry = w.line_start, w.line, w.closed, w.entry
    tail, head, bus, capacitor_on = w.tail, w.head, w.bus, w.capacitor_on
    for k in columns:
        own_y[k] = shunt_y[k] if capacitor_on[bus[k]] else shunt_y[k] - w.capacitor_y[k]
        for e in range(start[k], start[k + 1]):
            entry_y[e, 0] = entry_y[e, 1] = 0
    for k in columns:
        for slot in range(line_start[k], line_start[k + 1]):
            j = line[slot]
            if closed[j]:
                backward = int(tail[j] != k)
                own_y[tail[j]] += line_y[j, 0]
                entry_y[entry[j], backward] += line_y[j, 1].conjugate()
                entry_y[entry[j], 1 - backward] += line_y[j, 2].conjugate()
                own_y[head[j]] += line_y[j, 3]

    unit_start, regulates, q_held, any_regulates = w.unit_start, w.regulates, w.q_held, False
    for k in columns:
        low = high = fixed = yielding = set_point = 0.0
        for slot in range(unit_start[k], unit_start[k + 1]):
            unit = w.unit[slot]
            if w.generator_on[unit] and w.unit_controls[unit]:
                low, high = low + w.unit_q_min[unit], high + w.unit_q_max[unit]
                yielding += w.unit_q[unit]
                set_point = set_point or w.unit_set_point[unit]
            elif w.generator_on[unit]:
                fixed += w.unit_q[unit]
        regulates[k], q_held[k] = high > low, fixed if high > low else fixed + yielding
        if high > low:
            w.q_min[k], w.q_max[k], w.set_point[k], any_regulates = low, high, set_point, True
    return any_regulates


@kernel
def _highest_level(w: Workspace, columns: Ints, settling: bool) -> tuple[int, float, float]:
    """The outcome, and the factors on demand and on supply at which there first is a solution.

    The local rule scales nothing here, so a failure at the level 1 is left to it.
    """
    bus, demand, link, share, power = w.bus, w.demand_mw, w.link_mw, w.share, w.power
    supply = w.supply_mw if settling else w.generation_mw
    q_held, q_per_p, lone, slack_share = w.q_held, w.q_per_p, w.lone_mvar, w.slack_share
    solved, shares, total, before, imported = w.solved_mw, 0.0, 0.0, 0.0, 0.0
    for k in columns:
        share[k] = supply[bus[k]] if settling else slack_share[k]
        shares, total, imported = shares + share[k], total + demand[bus[k]], imported + link[bus[k]]
        before += solved[bus[k], 1]
    if before > 0 and total != before:
        for k in columns:
            lone[bus[k]] *= total / before
            solved[bus[k], 1] = demand[bus[k]]
    if shares < NEGLIGIBLE_MW or not load_island(w, columns):
        return FAILED, 0.0, 0.0
    for k in columns:
        share[k] /= shares
    per_unit, ceiling = 1 / w.base_mva, w.max_voltage
    v, side, last, at_limit = w.v, w.side, w.voltage_pu, w.at_limit
    for level in w.levels:
        if settling and level * total - imported < NEGLIGIBLE_MW:
            break
        supplied = (level * total - imported) / (total - imported) if settling else 1.0
        for k in columns:
            i = bus[k]
            drawn = level * demand[i] * per_unit
            p = (supplied * supply[i] + link[i]) * per_unit - drawn
            power[k] = complex(p, q_held[k] - q_per_p[k] * drawn - level * lone[i] * per_unit)
        # The second start is flat, or under the local rule begins with no bus at a limit.
        is_local = settling and w.is_local
        for attempt in range(2):
            flat = attempt == 1 and not is_local
            for k in columns:
                v[k] = 1 if flat or last[bus[k]] == 0 else last[bus[k]]
                side[k] = at_limit[bus[k]] if is_local and attempt == 0 else 0
            outcome = solve_island(w, columns, attempt == 1, settling, True)
            if outcome == NEEDS_PIVOTING:
                return outcome, level, supplied
            for k in columns:
                outcome = FAILED if magnitude(v[k]) > ceiling else outcome
            if outcome == SOLVED:
                return outcome, level, supplied
            if not settling:
                return FAILED, 0.0, 0.0
        if is_local:
            return FAILED, 1.0, 1.0
    return FAILED, 0.0, 0.0


@kernel
def record(
    w: Workspace, columns: Ints, settling: bool, alive: bool, level: float, supplied: float
) -> bool:
    """Shed for under-voltage, or else take the solution. Returns whether to balance again.

    If the island is not ``alive``, then ``v`` and both factors must be 0.
    """
    bus, v, voltage, flowing, power, mva = w.bus, w.v, w.voltage_pu, w.flowing, w.power, w.base_mva
    supply, demand, link, solved = w.supply_mw, w.demand_mw, w.link_mw, w.solved_mw
    first, slack = columns[0], 0.0
    for k in columns:
        first = k if bus[k] < bus[first] else first
        slack += flowing[k].real - power[k].real
    rotation = v[first].conjugate() * (1 / magnitude(v[first])) if alive else 0j
    has_shed, shed_below, side, at_limit = False, w.shed_below, w.side, w.at_limit
    for k in columns:
        i = bus[k]
        voltage[i], at_limit[i] = v[k] * rotation, side[k] * alive
        if settling and alive and magnitude(v[k]) < shed_below[k]:
            shed = max(w.shed_step, 1 - level) * w.initial_demand_mw[i]
            shed = demand[i] if demand[i] - shed < NEGLIGIBLE_MW else shed
            if shed > 0:
                demand[i] -= shed
                w.shed_mw[i] += shed
                solved[i, 0], solved[i, 1], has_shed = math.nan, demand[i], True
    if has_shed:
        return True

    made_mw, made_mvar, lone = w.generation_mw, w.generation_mvar, w.lone_mvar
    share, regulates, q_held, lost = w.share, w.regulates, w.q_held, w.collapse_mw
    has_link = False
    for k in columns:
        i = bus[k]
        has_link |= link[i] != 0
        lost[i] += demand[i] - level * demand[i]
        supply[i], demand[i], lone[i] = supplied * supply[i], level * demand[i], level * lone[i]
        solved[i, 0], solved[i, 1], solved[i, 2] = supply[i], demand[i], link[i]
        if alive:
            made_mw[i] = (supply[i] if settling else made_mw[i]) + mva * slack * share[k]
            made_mvar[i] = mva * (q_held[k] + regulates[k] * (flowing[k].imag - power[k].imag))
        else:
            made_mw[i] = made_mvar[i] = 0
    _record_flows(w, columns)
    return not alive and has_link


@kernel
def _record_flows(w: Workspace, columns: Ints) -> None:
    """The flows of the island's lines, open ones too, at ``v``."""
    line_start, line, closed, tail, head = w.line_start, w.line, w.closed, w.tail, w.head
    v, y, mva = w.v, w.line_y, w.base_mva
    from_mva, to_mva, apparent = w.from_mva, w.to_mva, w.apparent_mva
    for k in columns:
        for slot in range(line_start[k], line_start[k + 1]):
            j = line[slot]
            sent = received = 0j
            if closed[j]:
                a, b = v[tail[j]], v[head[j]]
                sent = mva * a * (y[j, 0] * a + y[j, 1] * b).conjugate()
                received = mva * b * (y[j, 2] * a + y[j, 3] * b).conjugate()
            from_mva[j], to_mva[j] = sent, received
            apparent[j] = max(magnitude(sent), magnitude(received))
