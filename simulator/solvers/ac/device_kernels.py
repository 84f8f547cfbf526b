"""The linear step of an island with devices, as in ``flow.ac.device_island``."""

from simulator.arrays import Floats, Ints
from simulator.flow.ac.data import Phasors
from simulator.jit import kernel
from simulator.solvers.ac.newton_kernels import advance, assemble, eliminate, solve_transposed
from simulator.solvers.ac.workspace_kernels import Workspace


@kernel
def solve_linear(
    w: Workspace,
    columns: Ints,
    slope: Phasors,
    led: Ints,
    target: Ints,
    gain: Floats,
    transposed: bool,
) -> tuple[bool, float]:
    """Turn the right side in ``step`` into the solution. Returns whether every pivot was sound,
    and the slack's change.

    Needs the island loaded, with its ``v``, ``share`` and ``is_pq``. ``slope`` is by column, and
    the pattern must join each ``led`` column to its ``target``.
    """
    pivots, step = w.pivots, w.step
    for k in columns:
        w.gathered[k] = 0
    assemble(w, columns, 0.0)
    for k in columns:
        pivots[8 * k + 1] -= slope[k].real
        pivots[8 * k + 3] -= slope[k].imag * w.is_pq[k]
        pivots[8 * k + 4], pivots[8 * k + 6] = step[k, 0], step[k, 1]
    for plant in range(len(led)):
        k, held = led[plant], target[plant]
        if k == held:
            pivots[8 * k + 3] += gain[plant]
        for e in range(w.start[min(k, held)], w.start[min(k, held) + 1]):
            if w.row[e] == max(k, held):
                w.blocks[8 * e + 4 * (k > held) + 3] += gain[plant]
    if not eliminate(w, columns):
        return False, 0.0
    if transposed:
        solve_transposed(w, columns)
        return True, 0.0
    return True, advance(w, columns)[0]
