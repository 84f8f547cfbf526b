"""What a study says about single lines: which start large cascades, and which follow which."""

from collections.abc import Container
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from simulator.analysis.groups import Row, by_group
from simulator.analysis.large import Large
from simulator.analysis.weighed import WeighedStore
from simulator.arrays import Floats, ratio, sum_by
from simulator.cascade.events import Cause
from simulator.grid.model import Grid
from simulator.solvers.bulk import LINE

TRIPS = (Cause.OVERLOAD, Cause.HIDDEN, Cause.OVERVOLTAGE, Cause.UNDERVOLTAGE)

_BUS_NAMES = ("from_name", "to_name")


def line_row(grid: Grid, line: int, values: Row, early: Container[str] = _BUS_NAMES) -> Row:
    """The line's number and its buses, then ``values``, then its names but for the ``early``."""
    ends, names = (grid.lines.from_bus[line], grid.lines.to_bus[line]), grid.end_names(line)
    own = {"line": line + 1, "from_bus": grid.bus_name(ends[0]), "to_bus": grid.bus_name(ends[1])}
    return own | {name: text for name, text in names.items() if name in early} | values | names


def rank_lines(
    store: WeighedStore, criterion: Large, only_point: int | None, only_policy: str | None
) -> list[Row]:
    """A row for each line that took part in a large cascade, most often first.

    ``outages`` counts the trials that began with the line, ``started`` those of them that became
    large, and ``carried`` the large cascades in which a relay tripped it. Where runs have
    weights, all of these are probabilities.
    """
    header, grid = store.header, store.grid
    counts: dict[tuple[int, int], Floats] = {}
    n_large: dict[tuple[int, int], float] = {}
    for chunk in store.chunks("outages", "steps", "events"):
        runs, outages, steps = chunk["runs"], chunk["outages"], chunk["steps"]
        counted = store.counted(runs)
        large = criterion.of(runs["yield"], runs["lost_mw"])
        tripped = np.repeat(np.isin(steps["cause"], TRIPS), steps["n_events"])
        for point, policy, rows in by_group(runs):
            if only_point not in (None, point) or only_policy not in (
                None,
                header.policies[policy],
            ):
                continue
            size, key = grid(point).n_lines + 1, (point, policy)
            rows &= runs["n_failures"] == 0
            struck, events = outages["element"] == LINE, chunk["events"]["line"]
            found = [
                sum_by(numbers, np.repeat(counted * chosen, runs[lengths]) * kept, size)
                for numbers, chosen, lengths, kept in (
                    (outages["number"] * struck, rows, "n_outages", struck),
                    (outages["number"] * struck, rows & large, "n_outages", struck),
                    (events, rows & large, "n_events", tripped),
                )
            ]
            counts[key] = counts.get(key, 0) + np.array(found)
            n_large[key] = n_large.get(key, 0) + counted[rows & large].sum()
    table = []
    for (point, policy), (began, started, carried) in sorted(counts.items()):
        kind = float if header.points[point].is_weighted else int
        order = np.lexsort((-carried, -started))
        for number in order[(started + carried)[order] > 0].tolist():
            row = header.points[point].sweep | {"policy": header.policies[policy]}
            own = {"outages": began[number], "started": started[number], "carried": carried[number]}
            own["large_cascades"] = n_large[point, policy]
            cells = {name: kind(value) for name, value in own.items()}
            table.append(row | line_row(grid(point), number - 1, cells, early=()))
    return table


def succession_graph(store: WeighedStore, point: int, policy: int, least: int) -> Any:
    """An edge a -> b counts the cascades in which b tripped in the step after a failed."""
    from simulator.sensitivity.influence import line_graph

    grid = store.grid(point)
    size = grid.n_lines
    # The real part counts cascades, and the imaginary part weighs them.
    follows, failures = csr_array((size, size), dtype=complex), np.zeros(size)
    for chunk in store.chunks("steps", "events"):
        runs, steps = chunk["runs"], chunk["steps"]
        chosen = (runs["point"] == point) & (runs["policy"] == policy)
        run = np.repeat(np.arange(len(chosen)), runs["n_steps"])
        is_trip = np.isin(steps["cause"], TRIPS)
        failing = chosen[run] & (is_trip | (steps["cause"] == Cause.OUTAGE))
        # A generation is one round of one run; an outage at a later time joins the current one.
        generation = np.cumsum(np.r_[0, (np.diff(run) != 0) | (np.diff(steps["round"]) != 0)])
        step = np.repeat(np.arange(len(run)), steps["n_events"])
        line = chunk["events"]["line"].astype(np.int64) - 1
        causes, effects = failing[step], (failing & is_trip)[step]
        shape = (int(generation[-1]) + 2, size)
        counted = store.counted(runs)[run[step]]
        before, after = (
            csr_array((values[on], (generation[step[on]] + lag, line[on])), shape)
            for values, on, lag in ((1 + 1j * counted, causes, 1), (np.ones(len(line)), effects, 0))
        )
        follows += before.T @ after
        failures += sum_by(line[causes], counted[causes], size)
    edges = follows.tocoo()
    keep = edges.data.real >= least
    source, target, found = edges.row[keep], edges.col[keep], edges.data[keep]
    count, chance = found.real.astype(np.int64), ratio(found.imag, failures[source])
    return line_graph(grid, source, target, count=count, probability=chance)
