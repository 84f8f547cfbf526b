"""Where the risk comes from: by lines out, by size of blackout, and by the lines that trip.

Risk is the mean demand lost, each run counted by its weight. The cascade's part of it is all but
what the outage loses by itself.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from simulator.analysis.combinations import combinations
from simulator.analysis.conditions import overloads
from simulator.analysis.groups import Group, Row
from simulator.analysis.large import SAME_YIELD, Large, beyond
from simulator.analysis.lines import TRIPS, line_row
from simulator.analysis.triggers import triggers
from simulator.analysis.weighed import WeighedStore
from simulator.arrays import Bools, Floats, Ints, sum_by
from simulator.results.layout import Columns

_SIZES = (0.0, 0.01, 0.05, 0.1, 0.25, 0.5, 1.0)
_CHANCE, _RISK, _LARGE, _CASCADE = range(4)


def _terms(store: WeighedStore, runs: Columns, mine: Bools, large: Large) -> Floats:
    """What each run adds to the four sums, in the order of their constants."""
    lost_mw = runs["lost_mw"]
    values = [
        mine,
        lost_mw,
        large.of(runs["yield"], lost_mw),
        beyond(lost_mw, runs["lost_outage_mw"]),
    ]
    return np.where(mine, store.weights(runs) * values, 0.0)


def _by(key: Ints, terms: Floats, size: int) -> Floats:
    return np.array([sum_by(key, values, size) for values in terms])


def _shares(sums: Floats, total: Floats) -> Row:
    """Totals are below 1 only by the runs that failed."""
    return {
        "risk_mw": float(sums[_RISK] / total[_CHANCE]),
        "share": float(sums[_RISK] / (total[_RISK] or np.nan)),
        "p_large_loss": float(sums[_LARGE] / total[_CHANCE]),
    }


def orders(store: WeighedStore, groups: list[Group], large: Large) -> list[list[Row]]:
    found: list[Floats] = [np.zeros((5, 0)) for _ in groups]
    for place, chunk, mine in store.chunks_of(groups):
        runs, before = chunk["runs"], found[place]
        terms = np.vstack([_terms(store, runs, mine, large), mine])
        found[place] = _by(runs["n_outages"], terms, before.shape[1])
        found[place][:, : before.shape[1]] += before
    return [
        [
            group.label
            | {"lines_out": k, "trials": int(sums[-1])}
            | {"probability": float(sums[_CHANCE] / table[_CHANCE].sum())}
            | _shares(sums, table.sum(axis=1))
            | {"cascade_mw": float(sums[_CASCADE] / table[_CHANCE].sum())}
            for k, sums in enumerate(table.T)
            if sums[-1]
        ]
        for group, table in zip(groups, found, strict=True)
    ]


def sizes(store: WeighedStore, groups: list[Group], large: Large) -> list[list[Row]]:
    return [_sizes(group) for group in groups]


def _sizes(group: Group) -> list[Row]:
    tallied, rows = group.tallied, []
    sample, yields, lost_mw = tallied.sample, tallied.yields, tallied.lost_mw
    for low, high in pairwise(_SIZES):
        inside = (1 - yields > low + SAME_YIELD) & (1 - yields <= high + SAME_YIELD)
        if (chance := sample.share(inside, tallied.ok)) > 0:
            risk_mw = sample.mean(lost_mw * inside)
            rows.append(
                group.label
                | {"loss_over": low, "up_to": high, "probability": chance}
                | {"risk_mw": risk_mw, "share": risk_mw / sample.mean(lost_mw)}
                | {"cascade_mw": sample.mean(tallied.cascade_mw * inside)}
            )
    return rows


def carriers(store: WeighedStore, groups: list[Group], large: Large) -> list[list[Row]]:
    """Most lines trip late in a cascade that was lost already, so the first to trip lead."""
    grids = [store.grid(group.point) for group in groups]
    found = [np.zeros((2, 4, grid.n_lines)) for grid in grids]
    totals = np.zeros((len(groups), 4))
    for place, chunk, mine in store.chunks_of(groups, "steps", "events"):
        runs, steps = chunk["runs"], chunk["steps"]
        terms = _terms(store, runs, mine, large)
        totals[place] += terms.sum(axis=1)
        run = np.repeat(np.arange(len(mine)), runs["n_events"])
        tripped = mine[run] & np.repeat(np.isin(steps["cause"], TRIPS), steps["n_events"])
        first = tripped & np.repeat(steps["round"] == 1, steps["n_events"])
        for table, own in zip(found[place], (tripped, first), strict=True):
            lines = chunk["events"]["line"][own].astype(np.int64) - 1
            table += _by(lines, terms[:, run[own]], grids[place].n_lines)
    tables = []
    for group, grid, (ever, first), total in zip(groups, grids, found, totals, strict=True):
        whole, rows = total[_CHANCE], []
        order = np.lexsort((-ever[_RISK], -first[_RISK], -first[_CASCADE]))
        for line in order[ever[_RISK, order] > 1e-9 * ever[_RISK].max(initial=0)].tolist():
            own = {"first_mw": first[_RISK, line] / whole, "p_trip": ever[_CHANCE, line] / whole}
            own |= _shares(ever[:, line], total)
            own |= {"first_cascade_mw": first[_CASCADE, line] / whole}
            own |= {"cascade_mw": ever[_CASCADE, line] / whole}
            rows.append(group.label | line_row(grid, line, {k: float(v) for k, v in own.items()}))
        tables.append(rows)
    return tables


TABLES: dict[str, Callable[[WeighedStore, list[Group], Large], list[list[Row]]]] = {
    "orders": orders,
    "sizes": sizes,
    "triggers": triggers,
    "carriers": carriers,
    "combinations": combinations,
    "overloads": overloads,
}
"""Each gives its rows for each of the groups."""
