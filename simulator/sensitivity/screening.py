"""Which sets of lines surely overload nothing, told by distribution factors without a solve.

Opening the lines K is the same as leaving them in and sending ``y`` MW between the ends of each,
where ``(I - D[K, K]) y = flow[K]`` and D holds the flows of such transfers (Zocca's GLODF). A zero
pivot marks a cut. Few lines need looking at: each transfer has a list of those that it brings
nearest to their limit, and the lists are followed only until their sum proves the rest safe
(after Turitsyn and Kaplunovich's bounds).
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.flow.direct import Angles, transfers
from simulator.grid.network import Network
from simulator.grid.topology import find_blocks
from simulator.jit import kernel
from simulator.sensitivity.distribution import chunks

QUIET, OVERLOADS, UNKNOWN = range(3)
"""Verdicts: surely no overload; one or nearly one; and a set that the screen cannot judge."""

MAX_MESHED = 6000
"""With more lines than this, the factors would take about 300 MB, and this screen is not used."""

_MAX_LINES = 8
_LISTED = 32
_SMALL_PIVOT = 1e-4
ROUNDING_MW = 2e-7


class Screen(NamedTuple):
    """A *base* is a state to open meshed lines in: first the onset, then that after each bridge."""

    meshed: Ints
    """By line: its place among the closed lines that are no bridges, or -1."""
    base_of: Ints
    """By line: its base if it is a bridge, or else 0."""
    susceptance: Floats
    limit: Floats
    """These two are by meshed line. The limit is the trip level less an allowance for rounding."""
    factor: Floats
    """By meshed line, twice: the second's flow for 1 MW sent between the first's ends."""
    nearest: Ints
    """By meshed line: the others of whose headroom that 1 MW takes most, in that order."""
    taken: Floats
    """The same shape: those shares. The last bounds every line that is not listed."""
    tightest: Floats
    """By meshed line: 1 over the least headroom in its block."""
    flow: Floats
    """By base and meshed line."""
    room: Floats
    """By base: the least share of its headroom at the onset that any meshed line has left."""
    is_safe: Bools
    """By base: whether every line is within its limit, bridges too."""
    error: float
    """A bound on the error of a factor."""


def fits(network: Network) -> bool:
    """Whether the factors and the bases take little enough memory."""
    closed = int(network.closed.sum())
    if closed <= MAX_MESHED:
        return True
    return (closed - int(find_blocks(network).bridges.sum())) * closed <= MAX_MESHED**2


def build_screen(network: Network, level_mw: Floats, flow_mw: Floats) -> Screen | None:
    """For the onset alone. :func:`set_base` must follow for every bridge that is to be judged."""
    if not fits(network):
        return None
    blocks = find_blocks(network)
    lines, bridges = (
        np.flatnonzero(network.closed & ~blocks.bridges),
        np.flatnonzero(blocks.bridges),
    )
    m = len(lines)
    meshed, base_of = np.full(network.n_lines, -1), np.zeros(network.n_lines, np.int64)
    meshed[lines], base_of[bridges] = np.arange(m), 1 + np.arange(len(bridges))
    limit, block = level_mw[lines] - ROUNDING_MW, blocks.of_line[lines]
    inverse_room = 1 / np.maximum(limit - np.abs(flow_mw[lines]), 1e-30)

    depth = min(_LISTED, m)
    factor, nearest, taken = np.zeros((m, m)), np.zeros((m, depth), np.int64), np.zeros((m, depth))
    angles, largest = Angles(network.without(bridges)), 1.0
    for part in chunks(m):
        own = lines[part]
        rows = angles.flow_change(
            transfers(network.n_buses, network.tail[own], network.head[own]), lines
        )
        factor[part] = rows * (block[part, None] == block)
        share = np.abs(factor[part])
        largest = max(largest, share.max())
        share *= inverse_room
        share[np.arange(len(own)), meshed[own]] = 0.0
        top = np.argpartition(-share, depth - 1, axis=1)[:, :depth]
        order = np.argsort(-np.take_along_axis(share, top, 1), axis=1, kind="stable")
        nearest[part] = np.take_along_axis(top, order, 1)
        taken[part] = np.take_along_axis(share, nearest[part], 1)
    tightest = np.zeros(blocks.count)
    np.maximum.at(tightest, block, inverse_room)
    b = network.susceptance_mw[lines]
    spread = np.abs(b).max() / np.abs(b).min() if m else 1.0
    n_bases = 1 + len(bridges)
    screen = Screen(
        meshed,
        base_of,
        b,
        limit,
        factor,
        nearest,
        taken,
        tightest[block],
        np.zeros((n_bases, m)),
        np.zeros(n_bases),
        np.zeros(n_bases, np.bool_),
        max(1e-11, 1e-14 * spread) * largest**2,
    )
    set_base(screen, 0, level_mw, flow_mw)
    return screen


def set_base(screen: Screen, base: int, level_mw: Floats, flow_mw: Floats) -> None:
    screen.flow[base] = flow_mw[screen.meshed >= 0]
    screen.is_safe[base] = (np.abs(flow_mw) < level_mw - ROUNDING_MW).all()
    limited = np.isfinite(screen.limit)
    now, at_onset = (screen.limit[limited] - np.abs(screen.flow[i, limited]) for i in (base, 0))
    screen.room[base] = (now / np.maximum(at_onset, 1e-30)).min(initial=1.0)


@kernel
def judge(s: Screen, start: Ints, lines: Ints) -> tuple[Ints, Ints]:
    """Each set's verdict, and the base that a quiet one ends in.

    Needs: the lines of a set are distinct, and -1 stands for anything that is no line.
    """
    verdict, bases = np.full(len(start) - 1, UNKNOWN, np.uint8), np.zeros(len(start) - 1, np.int64)
    out, y = np.empty(_MAX_LINES, np.int64), np.empty(_MAX_LINES)
    matrix = np.empty((_MAX_LINES, _MAX_LINES))
    factor, flow, nearest, taken, limit = s.factor, s.flow, s.nearest, s.taken, s.limit

    def is_within(line: int, base: int, k: int, error_mw: float) -> bool:
        mw, touched = flow[base, line], False
        for i in range(k):
            if out[i] == line:
                return True
            mw += factor[out[i], line] * y[i]
            touched |= factor[out[i], line] != 0.0
        return abs(mw) + error_mw * touched < limit[line]

    for index in range(len(verdict)):
        k, base, can_judge = 0, 0, start[index + 1] - start[index] <= _MAX_LINES
        for row in range(start[index], start[index + 1] if can_judge else 0):
            line = lines[row]
            if line >= 0 and s.meshed[line] >= 0:
                out[k] = s.meshed[line]
                k += 1
            elif line >= 0 and s.base_of[line] and not base:
                base = s.base_of[line]
            else:
                can_judge = False
        if not can_judge:
            continue

        for i in range(k):
            y[i] = flow[base, out[i]]
            matrix[i, i] = 1.0 - factor[out[i], out[i]]
            for j in range(i):  # the two entries come from one row, by reciprocity
                matrix[i, j] = -factor[out[j], out[i]]
                matrix[j, i] = matrix[i, j] * s.susceptance[out[j]] / s.susceptance[out[i]]
        determinant = 1.0
        for i in range(k):
            can_judge &= abs(matrix[i, i]) > _SMALL_PIVOT
            determinant *= min(abs(matrix[i, i]), 1.0)
            for j in range(i + 1, k):
                multiple = matrix[j, i] / matrix[i, i]
                y[j] -= multiple * y[i]
                for column in range(i + 1, k):
                    matrix[j, column] -= multiple * matrix[i, column]
        if not can_judge:
            continue
        total = tightest = 0.0
        for i in range(k - 1, -1, -1):
            for j in range(i + 1, k):
                y[i] -= matrix[i, j] * y[j]
            y[i] /= matrix[i, i]
            total, tightest = total + abs(y[i]), max(tightest, s.tightest[out[i]])
        error_mw = 2 * k * s.error * total / determinant

        quiet, proved = s.is_safe[base] and s.is_safe[0], k == 0
        for depth in range(nearest.shape[1]):
            bound = error_mw * tightest
            for i in range(k):
                bound += taken[out[i], depth] * abs(y[i])
            proved |= bound < s.room[base]
            if proved or not quiet:
                break
            for i in range(k):
                quiet &= is_within(nearest[out[i], depth], base, k, error_mw)
        for line in range(0 if proved else len(limit)):
            if not quiet:
                break
            quiet = is_within(line, base, k, error_mw)
        verdict[index], bases[index] = QUIET if quiet else OVERLOADS, base
    return verdict, bases
