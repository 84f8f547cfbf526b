"""Runs that end alike, stored once.

Over a year nearly every contingency holds. So within a condition, one row of ``runs`` may also
stand for ``n_alike`` later trials with the same results. The table ``alike`` has the step from each
trial to the next, and the row's weight is the sum of theirs.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from simulator.arrays import Ints
from simulator.results.layout import Chunk, Point, join_chunks, take_runs


def members(chunk: Chunk) -> tuple[Ints, Ints]:
    """For each run that the rows stand for: its row, and its trial. Row after row."""
    runs = chunk["runs"]
    counts = runs["n_alike"].astype(np.int64) + 1
    row, first = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
    step, is_further = np.zeros(len(row), np.int64), np.ones(len(row), np.bool_)
    is_further[first] = False
    step[is_further] = chunk["alike"]["step"]
    reached = np.cumsum(step)
    return row, reached + (runs["trial"] - reached[first])[row]


def by_condition(chunks: Iterable[Chunk], points: list[Point]) -> Iterator[Chunk]:
    """The same rows, in pieces that end only where a condition with such rows does."""
    size = np.array([point.n_outages or 1 for point in points])
    held: list[Chunk] = []
    for chunk in chunks:
        runs = chunk["runs"]
        if not (held or runs["n_alike"].any()):
            yield chunk
            continue
        key = runs["trial"] // size[runs["point"]] * len(points) + runs["point"]
        edges = np.flatnonzero(np.diff(key)) + 1
        if not len(edges):
            held.append(chunk)
            continue
        rows = np.arange(len(key))
        yield join_chunks([*held, take_runs(chunk, rows[: edges[-1]])])
        held = [take_runs(chunk, rows[edges[-1] :])]
    if held:
        yield join_chunks(held)


def expanded(chunk: Chunk) -> Chunk:
    """A row for each run of whole conditions. Weights and outages are still those of the rows."""
    row, trial = members(chunk)
    order = np.lexsort((trial, chunk["runs"]["point"][row]))
    full = take_runs({name: table for name, table in chunk.items() if name != "alike"}, row[order])
    full["runs"] |= {"trial": trial[order], "n_alike": np.zeros(len(row), np.uint32)}
    return full
