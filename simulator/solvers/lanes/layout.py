"""Where each value of the lanes lies, and the order in which the sweeps visit them.

All values lie in one buffer, ``WIDTH`` doubles each, and are named by their offset in it. Each
column has a *record*: two values, and then one for each of its entries.

    in the record    after the forward sweep                 after the backward sweep
    first            supply carried up, over the pivot       the angle
    second           demand carried up, over the pivot       the island's tilt
    each entry       its share of the pivot                  the same

An island's *tilt* is (demand - supply) / max(demand, supply). It gives both balancing factors:
min(1, 1 + tilt) on supply, and min(1, 1 - tilt) on demand. A root's second value is its tilt.

Nothing is cleared between sweeps. Instead each sum is read from a *source*, which for its first
term is the ZERO record, and after that the sum's own place.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.elimination.ordering_kernels import tree_places
from simulator.elimination.pattern import analyse
from simulator.grid.network import Network, grouped
from simulator.solvers.lanes.vector_kernels import WIDTH

ZERO = 0
"""A record that is always 0. Buses without supply or without demand have theirs there."""

_STRETCH = 256
"""Columns are sorted within stretches of the tree whose records fit in the nearest caches."""


class Layout(NamedTuple):
    """A slot is a line. The first slots are the entries, each with its plain line or with none.
    The *extra* slots follow: lines parallel to those, and phase shifters."""

    start: Ints
    """By column: its first entry. Columns come in the order of elimination."""
    record: Ints
    """By column."""
    source: Ints
    """By column: the source of its first two values."""
    shifted: Ints
    """By column: the value with the MW that phase shifters add; ZERO if none reach it."""
    row: Ints
    """By entry: the column that it joins its own to."""
    row_record: Ints
    row_source: Ints
    """These two are by entry: where it adds supply and demand, and the source of those sums."""
    weight_source: Ints
    """By entry: the source of its weight, to which its own slot is then added."""
    term_place: Ints
    term_source: Ints
    """These two are by pair of entries of a column: the weight that the pair adds to."""
    line: Ints
    """By slot; -1 for an entry without one."""
    susceptance: Floats
    shift: Floats
    owner: Ints
    other: Ints
    """These four are by slot. The shift is from ``owner``, the column that goes first."""
    extra_place: Ints
    extra_source: Ints
    """These two are by extra slot: the weight that it adds to."""
    shifted_columns: Ints
    """The columns that phase shifters reach."""
    signed_columns: Ints
    """The columns that negative weights reach, ascending."""
    slot: Ints
    """By line; -1 for one that is never closed."""
    column: Ints
    """By bus."""
    incident_start: Ints
    incident: Ints
    """Column k has the slots ``incident[incident_start[k]:incident_start[k + 1]]``."""
    size: int
    """Of the buffer, so far."""


@lru_cache(maxsize=4)
def lay_out(network: Network) -> Layout:
    column, start, row = _columns(network)
    n, degree = len(column), np.diff(start)
    entry_column = np.repeat(np.arange(n), degree)
    record = WIDTH * (2 + 2 * np.arange(n) + start[:-1])
    entry_place = record[entry_column] + WIDTH * (2 + np.arange(len(row)) - start[entry_column])
    keys = entry_column * n + row

    lines = np.flatnonzero(network.closed)
    tail, head = column[network.tail[lines]], column[network.head[lines]]
    entry = np.searchsorted(keys, np.minimum(tail, head) * n + np.maximum(tail, head))
    plain = np.flatnonzero(network.shift_rad[lines] == 0)
    plain = plain[_is_first(entry[plain], len(row))]
    extra = np.setdiff1d(np.arange(len(lines)), plain)
    line = np.r_[np.full(len(row), -1), lines[extra]]
    line[entry[plain]] = lines[plain]
    slot, used = np.full(network.n_lines, -1), np.flatnonzero(line >= 0)
    slot[line[used]] = used
    owner, other = np.r_[entry_column, entry_column[entry[extra]]], np.r_[row, row[entry[extra]]]
    susceptance, shift = np.zeros((2, len(line)))
    susceptance[used] = network.susceptance_mw[line[used]]
    shift[used] = network.shift_rad[line[used]]
    shift[used] *= np.where(column[network.tail[line[used]]] == owner[used], 1, -1)

    later = start[entry_column + 1] - np.arange(len(row)) - 1
    first = np.repeat(np.arange(len(row)), later)
    second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)
    added_to = np.r_[entry[extra], np.searchsorted(keys, row[first] * n + row[second])]
    added_place = entry_place[added_to]
    added_source = np.where(_is_first(added_to, len(row)), ZERO, added_place)

    size = WIDTH * (2 + 2 * n + len(row))
    shifted, shifted_columns = np.full(n, ZERO), _above(start, row, owner[shift != 0])
    shifted[shifted_columns] = size + WIDTH * np.arange(len(shifted_columns))
    incident_start, incident = grouped(n, np.r_[owner[used], other[used]], np.r_[used, used])
    indices = {
        "start": start,
        "record": record,
        "source": np.where(np.bincount(row, minlength=n), record, ZERO),
        "shifted": shifted,
        "row": row,
        "row_record": record[row],
        "row_source": np.where(_is_first(row, n), ZERO, record[row]),
        "weight_source": np.where(np.bincount(added_to, minlength=len(row)), entry_place, ZERO),
        "term_place": added_place[len(extra) :],
        "term_source": added_source[len(extra) :],
        "owner": owner,
        "other": other,
        "extra_place": added_place[: len(extra)],
        "extra_source": added_source[: len(extra)],
        "shifted_columns": shifted_columns,
        "signed_columns": _above(start, row, owner[susceptance < 0]),
        "column": column,
        "incident_start": incident_start,
        "incident": incident,
    }
    return Layout(
        **{name: array.astype(np.uint32) for name, array in indices.items()},
        line=line,
        susceptance=susceptance,
        shift=shift,
        slot=slot,
        size=size + WIDTH * len(shifted_columns),
    )


def _columns(network: Network) -> tuple[Ints, Ints, Ints]:
    """Each bus's column, and the rows of each column: the localized solver's, without its blocks.

    Within a stretch they are sorted by level and then by length, so that neighbours are
    independent and take the same branches.
    """
    pattern, n = analyse(network), network.n_buses
    owner = np.repeat(np.arange(n), np.diff(pattern.start))
    row = pattern.row.astype(np.int64) % n
    owner, row = owner[row != owner], row[row != owner]
    start = grouped(n, owner, row)[0]
    level, place = tree_places(start, row)
    renamed = np.argsort(np.lexsort((place, np.diff(start), level, place // _STRETCH)))
    return renamed[pattern.column], *grouped(n, renamed[owner], renamed[row])


def _is_first(keys: Ints, size: int) -> Bools:
    """Whether each is the first with its key."""
    first = np.full(size, len(keys))
    np.minimum.at(first, keys, np.arange(len(keys)))
    return first[keys] == np.arange(len(keys))


def _above(start: Ints, row: Ints, columns: Ints) -> Ints:
    """These columns, and all that their elimination reaches."""
    reached = np.zeros(len(start) - 1, np.bool_)
    for column in columns.tolist():
        while not reached[column]:
            reached[column] = True
            column = row[start[column]] if start[column] < start[column + 1] else column
    return np.flatnonzero(reached)
