"""Polar Newton on one island, whose ``columns`` ascend. Its last column is its root.

The unknowns are each bus's angle and magnitude, so the Jacobian has the admittance matrix's pattern
in 2x2 blocks. A PV bus's second equation is ``dV = 0``. The root's angle stays, and the slack takes
its place: the slack's shares are carried through the elimination as a second right side.

Rows in other islands are reached through entries of 0, so ``v`` and ``step`` must be finite there.
"""

import math

from simulator.arrays import Ints
from simulator.flow.ac.newton import NOISE, ROUGH_RISE, ROUGH_TURN
from simulator.jit import kernel
from simulator.solvers.ac.block_kernels import load, product, store, subtract
from simulator.solvers.ac.workspace_kernels import (
    FAILED_ITERATIONS,
    FAILED_RUNS,
    ITERATIONS,
    RUNS,
    Workspace,
)

SOLVED, FAILED, NEEDS_PIVOTING, PAST_QMAX, PAST_QMIN = range(5)
"""How a solve ends. The last two are solutions but for the limits of the last regulating buses."""

_DIVERGED = 1000.0
"""A run whose mismatch has risen twice, to this many times its least, does not come back.

``python -m benchmarks ac`` compares cascades with and without this rule.
"""


@kernel
def newton(w: Workspace, columns: Ints, hasty: bool, rough: bool) -> int:
    """Move ``v`` until ``flowing = target + slack * share``, but for Q where not ``is_pq``.

    Needs the island's ``own_y`` and ``entry_y``, and ``v`` at its set point at each PV bus.
    If ``hasty``, it has failed once any step but the first raises the mismatch. If ``rough``, a
    short step ends it.
    """
    gathered = w.gathered
    for k in columns:
        gathered[k] = 0
    slack, iteration, rises, least, previous = 0.0, 0, 0, math.inf, math.inf
    w.work[RUNS] += 1
    is_short = False
    while True:
        converged, mismatch = assemble(w, columns, slack)
        if converged or (rough and is_short):
            return SOLVED
        if hasty and iteration > 1 and mismatch > max(previous, NOISE):
            break
        rises, least, previous = rises + (mismatch > previous), min(least, mismatch), mismatch
        diverges = w.gives_up and rises >= 2 and mismatch > _DIVERGED**2 * least
        if diverges or iteration == w.max_iterations or not mismatch < math.inf:
            break
        iteration += 1
        w.work[ITERATIONS] += 1
        # An iteration that has gone astray meets small pivots by chance, and needs no accuracy.
        if not eliminate(w, columns) and rises == 0:
            return NEEDS_PIVOTING
        change, is_short = advance(w, columns)
        slack += change
    w.work[FAILED_RUNS] += 1
    w.work[FAILED_ITERATIONS] += iteration
    return FAILED


@kernel
def assemble(w: Workspace, columns: Ints, slack: float) -> tuple[bool, float]:
    """The Jacobian and the right sides at ``v``. ``gathered`` must be 0, and is left so.

    Returns whether every mismatch is within its tolerance, and the sum of their squares.
    """
    start, row, v, entry_y, own_y = w.start, w.row, w.v, w.entry_y, w.own_y
    gathered, flowing, target, share = w.gathered, w.flowing, w.target, w.share
    is_pq, tolerance, pivots, blocks = w.is_pq, w.tolerance, w.pivots, w.blocks
    converged, squares = True, 0.0
    for k in columns:
        here, pq = v[k], is_pq[k]
        own = own_y[k].conjugate() * (here.real * here.real + here.imag * here.imag)
        total = gathered[k] + own
        gathered[k] = 0
        for e in range(start[k], start[k + 1]):
            i = row[e]
            across = here * v[i].conjugate()
            out, back = entry_y[e, 0] * across, entry_y[e, 1] * across.conjugate()
            total += out
            gathered[i] += back
            far = is_pq[i]
            store(blocks, 2 * e, (out.imag, out.real, -pq * out.real, pq * out.imag))
            store(blocks, 2 * e + 1, (back.imag, back.real, -far * back.real, far * back.imag))
        flowing[k] = total
        less, more = total - own, total + own
        p, q = target[k].real + slack * share[k] - total.real, pq * (target[k].imag - total.imag)
        store(pivots, 2 * k, (-less.imag, more.real, pq * less.real, pq * more.imag + (1 - pq)))
        store(pivots, 2 * k + 1, (p, share[k], q, 0.0))
        converged &= (abs(p) < tolerance[k]) & (abs(q) < tolerance[k])
        squares += p * p + q * q
    return converged, squares


@kernel
def eliminate(w: Workspace, columns: Ints) -> bool:
    """Eliminate all but the root from what was assembled; false if a pivot was too small.

    Each column's row of blocks and its right sides are left divided by its pivot.
    """
    start, row, pair_start, pair = w.start, w.row, w.pair_start, w.pair
    pivots, blocks, least_pivot = w.pivots, w.blocks, w.least_pivot
    sound = True
    for k in columns[:-1]:
        a, b, c, d = load(pivots, 2 * k)
        determinant = a * d - b * c
        sound &= abs(determinant) > least_pivot[k] * (abs(c) + abs(d))
        scale = 1 / determinant
        inverse = (d * scale, -b * scale, -c * scale, a * scale)
        sides = product(inverse, load(pivots, 2 * k + 1))
        store(pivots, 2 * k + 1, sides)
        first, last, place = start[k], start[k + 1], pair_start[k]
        for e in range(first, last):
            store(blocks, 2 * e, product(inverse, load(blocks, 2 * e)))
        for e in range(first, last):
            upper, lower = load(blocks, 2 * e), load(blocks, 2 * e + 1)
            subtract(pivots, 2 * row[e], product(lower, upper))
            subtract(pivots, 2 * row[e] + 1, product(lower, sides))
            for later in range(e + 1, last):
                joining = 2 * pair[place]
                place += 1
                subtract(blocks, joining, product(lower, load(blocks, 2 * later)))
                subtract(blocks, joining + 1, product(load(blocks, 2 * later + 1), upper))
    return sound


@kernel
def advance(w: Workspace, columns: Ints) -> tuple[float, bool]:
    """After the elimination, solve for the step and take it.

    Returns the change of the slack, and whether the step was short.
    """
    start, row, pivots, blocks, step, v = w.start, w.row, w.pivots, w.blocks, w.step, w.v
    root = columns[-1]
    _, b, _, d = load(pivots, 2 * root)
    p, p_share, q, q_share = load(pivots, 2 * root + 1)
    determinant = b * q_share - d * p_share
    slack = (d * p - b * q) / determinant
    step[root, 0], step[root, 1] = 0.0, (p * q_share - q * p_share) / determinant
    for k in columns[-2::-1]:
        p, p_share, q, q_share = load(pivots, 2 * k + 1)
        turn, rise = p + slack * p_share, q + slack * q_share
        for e in range(start[k], start[k + 1]):
            a, b, c, d = load(blocks, 2 * e)
            far_turn, far_rise = step[row[e], 0], step[row[e], 1]
            turn -= a * far_turn + b * far_rise
            rise -= c * far_turn + d * far_rise
        step[k, 0], step[k, 1] = turn, rise
    is_short, least, most = True, 0.0, 0.0
    for k in columns:
        turn, factor = step[k, 0], 1 + step[k, 1]
        is_short &= abs(step[k, 1]) < ROUGH_RISE
        least, most = min(least, turn), max(most, turn)
        v[k] *= complex(factor * math.cos(turn), factor * math.sin(turn))
    return slack, is_short and most - least < ROUGH_TURN


@kernel
def linearize(w: Workspace, columns: Ints, transposed: bool) -> bool:
    """Fill ``flowing`` at ``v``. If ``transposed``, also do ``solve_transposed``.

    Returns false if a pivot was too small.
    """
    for k in columns:
        w.gathered[k] = 0
        w.is_pq[k] = w.side[k] != 0 or not w.regulates[k]
    assemble(w, columns, 0.0)
    if not transposed:
        return True
    if not eliminate(w, columns):
        return False
    solve_transposed(w, columns)
    return True


@kernel
def solve_transposed(w: Workspace, columns: Ints) -> None:
    """After the elimination, turn weights on the unknowns, in ``step``, into weights on the
    equations: the elimination and ``advance`` in reverse."""
    start, row, pivots, blocks, step = w.start, w.row, w.pivots, w.blocks, w.step
    root, on_slack = columns[-1], 0.0
    for k in columns[:-1]:
        _, p_share, _, q_share = load(pivots, 2 * k + 1)
        turn, rise = step[k, 0], step[k, 1]
        on_slack += p_share * turn + q_share * rise
        for e in range(start[k], start[k + 1]):
            a, b, c, d = load(blocks, 2 * e)
            step[row[e], 0] -= a * turn + c * rise
            step[row[e], 1] -= b * turn + d * rise
    _, b, _, d = load(pivots, 2 * root)
    _, p_share, _, q_share = load(pivots, 2 * root + 1)
    rise, scale = step[root, 1], 1 / (b * q_share - d * p_share)
    step[root, 0] = (rise * q_share + d * on_slack) * scale
    step[root, 1] = -(rise * p_share + b * on_slack) * scale
    for k in columns[-2::-1]:
        p, q = step[k, 0], step[k, 1]
        for e in range(start[k], start[k + 1]):
            a, b, c, d = load(blocks, 2 * e + 1)
            p -= a * step[row[e], 0] + c * step[row[e], 1]
            q -= b * step[row[e], 0] + d * step[row[e], 1]
        a, b, c, d = load(pivots, 2 * k)
        scale = 1 / (a * d - b * c)
        step[k, 0], step[k, 1] = (d * p - c * q) * scale, (a * q - b * p) * scale
