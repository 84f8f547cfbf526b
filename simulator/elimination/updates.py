"""What each column's entries are summed from, laid out so that the processor can stream it.

Column k adds ``share[a] * entry[b]`` to column ``row[a]``, for each pair of its entries a < b.
Most such updates are a few terms long, and a loop for each would be mispredicted at its end. They
go into one flat list of terms for each column, together with the column's own lines. Long updates
whose sources have the same rows form a panel, which is summed with vector instructions.
"""

import numpy as np

from simulator.arrays import Ints
from simulator.grid.network import grouped

LANES = 16
"""How many of a panel's rows are summed at once. A source may be read this far past its end."""

_PANEL_ROWS, _PANEL_TERMS = 8, 48
"""Below either, the flat list is quicker."""


def lay_out_updates(
    start: Ints, count: Ints, row: Ints, owner: Ints, other: Ints
) -> dict[str, Ints]:
    """The Pattern's fields from ``term_start`` on. ``count`` leaves out a column's padding."""
    n, n_entries = len(count), len(row)
    column = np.repeat(np.arange(n), np.diff(start))
    place = np.arange(n_entries) - start[column]
    real = np.flatnonzero(place < count[column])
    keys = column[real] * n + row[real]

    def place_in(target: Ints, wanted: Ints) -> Ints:
        return place[real[np.searchsorted(keys, target * n + wanted)]]

    first = np.flatnonzero(place + 1 < count[column])
    length = (count[column] - place - 1)[first]
    _, panel, sources = np.unique(
        row[first] * n + _supernodes(start, count, row)[column[first]],
        return_inverse=True,
        return_counts=True,
    )
    wide = (length >= _PANEL_ROWS) & (length * sources[panel] >= _PANEL_TERMS)

    # A line is a term too: its weight lies behind the entries, and the share behind theirs is 1.
    a, b = _pairs(first[~wide], length[~wide])
    target, wanted = np.r_[owner, row[a]], np.r_[other, row[b]]
    a, b = np.r_[np.full(len(owner), n_entries), a], np.r_[n_entries + np.arange(len(owner)), b]
    term_start, order = grouped(n, target, np.arange(len(target)))

    _, leader, panel = np.unique(panel[wide], return_index=True, return_inverse=True)
    source_start, source = grouped(len(leader), panel, first[wide])
    first, length = first[wide][leader], length[wide][leader]
    lead, follow = _pairs(first, length)
    return {
        "term_start": term_start,
        "term": np.column_stack([place_in(target, wanted), a, b])[order].ravel(),
        "panel_start": grouped(n, row[first], first)[0],
        "source_start": source_start,
        "source": source,
        "place_start": np.r_[0, np.cumsum(length)],
        "place": place_in(row[lead], row[follow]),
    }


def _pairs(first: Ints, length: Ints) -> tuple[Ints, Ints]:
    """Each entry of ``first`` with each of the ``length`` entries that follow it."""
    a = np.repeat(first, length)
    return a, a + 1 + np.arange(len(a)) - np.repeat(np.cumsum(length) - length, length)


def _supernodes(start: Ints, count: Ints, row: Ints) -> Ints:
    """Columns whose rows are their parent and the parent's rows share the parent's label."""
    own = np.arange(len(count))
    parent = np.where(count > 0, row[start[:-1]], own)
    label = np.where(count == count[parent] + 1, parent, own)
    while (label != label[label]).any():
        label = label[label]
    return label
