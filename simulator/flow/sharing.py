"""Sharing a change in output among units, each within its limits."""

import numpy as np

from simulator.arrays import Floats, Ints, ratio, sum_by

DEADBAND = 1e-13
"""A relative mismatch below this is rounding. Leaving it keeps a settled island's bits."""

_LARGEST_MW = 1e12
"""Stands for an unlimited size, so that unlimited units share equally."""


def share_out(need_mw: Floats, group: Ints, room_mw: Floats, share: Floats) -> Floats:
    """What each member takes of its group's need: by ``share``, and at most its ``room_mw``."""
    full = (room_mw <= 0) | (share <= 0)
    limit = np.where(share > 0, np.maximum(room_mw, 0), 0.0)
    while True:
        left = need_mw - sum_by(group, np.where(full, limit, 0.0), len(need_mw))
        offer = share * ratio(left, sum_by(group, np.where(full, 0, share), len(need_mw)))[group]
        filled = ~full & (offer >= limit)
        if not filled.any():
            return np.where(full, limit, offer)
        full |= filled


def move_units(
    rise_mw: Floats, group: Ints, output_mw: Floats, low_mw: Floats, high_mw: Floats
) -> tuple[Floats, Floats]:
    """Raise each group's output by ``rise_mw``, or lower it where that is negative.

    Units move in proportion to their outputs, each as far as its limit. Idle ones then start in
    proportion to their size. Returns the outputs, and the rise that no unit could make. Rounding
    starts no unit, and is not returned as a rise.
    """
    sign, need = np.sign(rise_mw), np.abs(rise_mw)
    rounding = DEADBAND * (need + sum_by(group, np.abs(output_mw), len(need)))
    limit = np.where(sign[group] > 0, high_mw, low_mw)
    for idle in (False, True):
        need = np.where(need > rounding, need, 0.0)
        room = np.where(sign[group] > 0, high_mw - output_mw, output_mw - low_mw)
        taken = share_out(need, group, room, np.clip(room, 0, _LARGEST_MW) if idle else output_mw)
        output_mw = np.where((taken == room) & (room > 0), limit, output_mw + sign[group] * taken)
        need = need - sum_by(group, taken, len(need))
    return output_mw, np.where(need > rounding, sign * need, 0.0)
