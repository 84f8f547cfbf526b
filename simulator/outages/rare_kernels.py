"""Drawing sets of independent failures, given that they are large or contain a dangerous set.

Lines are their places in the pool. ``reach[j, i]`` is the logarithm of the chance that no line
before i fails and at least j from i on do, which falls with i.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.jit import kernel
from simulator.model.stream_kernels import stream_key, uniform


class Tail(NamedTuple):
    """The sets of more than ``exact`` lines."""

    exact: int
    reach: Floats
    dangerous: Ints
    """Sets of one or two lines, ascending, each as ``first * lines + second``; a single line is
    both."""
    cumulative: Floats
    """The running sum, over those, of the chance that a set of the tail contains it."""


@kernel
def at_least(chance: Floats, most: int) -> Floats:
    """``[j, i]``: the chance that at least j of the lines from i on fail, for j up to ``most``."""
    table = np.zeros((most + 1, len(chance) + 1))
    table[0] = 1.0
    for j in range(1, most + 1):
        for i in range(len(chance) - 1, -1, -1):
            table[j, i] = chance[i] * table[j - 1, i + 1] + (1 - chance[i]) * table[j, i + 1]
    return table


@kernel
def _draw(reach: Floats, least: int, key: np.uint64, used: int, out: Ints) -> tuple[int, int]:
    """Write a set of at least ``least`` lines. Returns its size, and the draws used so far."""
    size, first, n_lines = 0, 0, reach.shape[1] - 1
    while True:
        row = reach[max(least - size, 0)]
        target = row[first] + math.log(1.0 - uniform(key, used))
        used += 1
        low, high = first, n_lines + 1  # the next to fail is the last line that is still reached
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if row[middle] >= target else (low, middle)
        if low == n_lines:
            return size, used
        out[size], size, first = low, size + 1, low + 1


@kernel
def count_dangerous(tail: Tail, lines: Ints) -> int:
    """How many of the dangerous sets these ascending lines contain."""
    count, n_lines = 0, tail.reach.shape[1] - 1
    for i in range(len(lines) if len(tail.dangerous) else 0):
        for second in lines[i:]:
            code = lines[i] * n_lines + second
            place = np.searchsorted(tail.dangerous, code)
            count += place < len(tail.dangerous) and tail.dangerous[place] == code
    return count


@kernel
def draw_tail(
    tail: Tail, seed: int, purpose: int, samples: Ints, aimed: Ints
) -> tuple[Ints, Ints, Ints]:
    """The sets' lines, each set's start, and how many dangerous sets each contains.

    An ``aimed`` set has its own chance in the tail times that number. Any other has its own
    chance among those that contain none. Both come from drawing until one fits.
    """
    n_lines = tail.reach.shape[1] - 1
    start, counts = np.zeros(len(samples) + 1, np.int64), np.zeros(len(samples), np.int64)
    lines = np.empty(2 * n_lines + 4, np.int64)
    for row in range(len(samples)):
        if start[row] + n_lines + 2 > len(lines):
            lines = np.concatenate((lines, lines))
        out, key, used = lines[start[row] :], stream_key(seed, samples[row], purpose), 1
        first = second = -1
        if aimed[row]:
            pick = np.searchsorted(tail.cumulative, uniform(key, 0) * tail.cumulative[-1], "right")
            first, second = divmod(tail.dangerous[min(pick, len(tail.dangerous) - 1)], n_lines)
        least = max(tail.exact + 1 - (first >= 0) - (second != first), 0)
        while True:
            size, used = _draw(tail.reach, least, key, used, out)
            for line in (first, second):
                if line >= 0 and not (out[:size] == line).any():
                    place = size
                    while place and out[place - 1] > line:
                        out[place], place = out[place - 1], place - 1
                    out[place], size = line, size + 1
            counts[row] = count_dangerous(tail, out[:size])
            if size > tail.exact and (aimed[row] or not counts[row]):
                break
        start[row + 1] = start[row] + size
    return lines[: start[-1]], start, counts
