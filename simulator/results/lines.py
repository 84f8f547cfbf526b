"""What a study says about single lines: which start large cascades, and which follow which."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from simulator.arrays import Ints
from simulator.cascade.events import Cause
from simulator.grid.model import Grid
from simulator.results.analysis import Row, by_group, is_large
from simulator.results.layout import Chunk, Header
from simulator.solvers.bulk import LINE

_TRIPS = (Cause.OVERLOAD, Cause.HIDDEN)


def rank_lines(
    header: Header,
    chunks: Iterable[Chunk],
    grid: Callable[[int], Grid],
    loss_share: float,
    only_point: int | None,
    only_policy: str | None,
) -> list[Row]:
    """A row for each line that took part in a large cascade, most often first.

    ``outages`` counts the trials that began with the line, ``started`` those of them that became
    large, and ``carried`` the large cascades in which a relay tripped it.
    """
    counts: dict[tuple[int, int], Ints] = {}
    n_large: dict[tuple[int, int], int] = {}
    for chunk in chunks:
        runs, outages, steps = chunk["runs"], chunk["outages"], chunk["steps"]
        large = is_large(runs["yield"], loss_share)
        tripped = np.repeat(np.isin(steps["cause"], _TRIPS), steps["n_events"])
        for point, policy, rows in by_group(runs):
            if only_point not in (None, point) or only_policy not in (
                None,
                header.policies[policy],
            ):
                continue
            size, key = grid(point).n_lines + 1, (point, policy)
            rows &= runs["n_failures"] == 0
            began = np.repeat(rows, runs["n_outages"]) & (outages["element"] == LINE)
            lines = (
                outages["number"][began],
                outages["number"][began & np.repeat(large, runs["n_outages"])],
                chunk["events"]["line"][tripped & np.repeat(rows & large, runs["n_events"])],
            )
            found = np.array([np.bincount(numbers, minlength=size) for numbers in lines])
            counts[key] = counts.get(key, 0) + found
            n_large[key] = n_large.get(key, 0) + int((rows & large).sum())
    table = []
    for (point, policy), (began, started, carried) in sorted(counts.items()):
        here = grid(point)
        order = np.lexsort((-carried, -started))
        for number in order[(started + carried)[order] > 0].tolist():
            table.append(
                header.points[point].sweep
                | {
                    "policy": header.policies[policy],
                    "line": number,
                    "from_bus": here.bus_name(here.lines.from_bus[number - 1]),
                    "to_bus": here.bus_name(here.lines.to_bus[number - 1]),
                    "outages": int(began[number]),
                    "started": int(started[number]),
                    "carried": int(carried[number]),
                    "large_cascades": n_large[point, policy],
                }
                | here.end_names(number - 1)
            )
    return table


def succession_graph(
    chunks: Iterable[Chunk], grid: Grid, point: int, policy: int, least: int
) -> Any:
    """An edge a -> b counts the cascades in which b tripped in the step after a failed."""
    from simulator.sensitivity.influence import line_graph

    size = grid.n_lines
    follows = csr_array((size, size), dtype=np.int64)
    failures = np.zeros(size, np.int64)
    for chunk in chunks:
        runs, steps = chunk["runs"], chunk["steps"]
        chosen = (runs["point"] == point) & (runs["policy"] == policy)
        run = np.repeat(np.arange(len(chosen)), runs["n_steps"])
        is_trip = np.isin(steps["cause"], _TRIPS)
        failing = chosen[run] & (is_trip | (steps["cause"] == Cause.OUTAGE))
        # A generation is one round of one run; an outage at a later time joins the current one.
        generation = np.cumsum(np.r_[0, (np.diff(run) != 0) | (np.diff(steps["round"]) != 0)])
        step = np.repeat(np.arange(len(run)), steps["n_events"])
        line = chunk["events"]["line"].astype(np.int64) - 1
        causes, effects = failing[step], (failing & is_trip)[step]
        shape = (int(generation[-1]) + 2, size)
        before, after = (
            csr_array((np.ones(on.sum(), np.int64), (generation[step[on]] + lag, line[on])), shape)
            for on, lag in ((causes, 1), (effects, 0))
        )
        follows += before.T @ after
        failures += np.bincount(line[causes], minlength=size)
    edges = follows.tocoo()
    keep = edges.data >= least
    source, target, count = edges.row[keep], edges.col[keep], edges.data[keep]
    return line_graph(grid, source, target, count=count, probability=count / failures[source])
