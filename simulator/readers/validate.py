"""The checks that every Grid passes, whatever its source."""

from typing import Any

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError, some
from simulator.grid.model import Grid
from simulator.readers.reading import Reading

MAX_BUSES = 1_000_000
MAX_LINES = 3_000_000

_LARGEST = 1e15
"""Beyond any real value, and small enough that products of a few stay finite."""


def validate(reading: Reading) -> tuple[str, ...]:
    """Refuse a grid that cannot be simulated soundly, and return notices about one that can."""
    grid, source = reading.grid, reading.source
    buses, lines, generators, links = grid.buses, grid.lines, grid.generators, grid.links
    check_counts(source, grid.n_buses, grid.n_lines)
    if not 1 / _LARGEST < grid.base_mva < _LARGEST:
        raise InputError(f"{source}: the MVA base is {grid.base_mva:g}; give one such as 100")
    _check_shapes(grid, source)

    def refuse(table: str, bad: Array, message: str, values: Any = None) -> None:
        for row in np.flatnonzero(bad)[:1].tolist():
            where = reading.place(table, row) if reading.place else source
            said = message if values is None else message.format(f"{values[row]:g}")
            raise InputError(f"{where}: {_element(grid, table, row)}: {said}")

    for table, column, values in (
        ("bus", "load", buses.load_mw),
        ("branch", "reactance", lines.reactance_pu),
        ("branch", "tap", lines.tap),
        ("branch", "phase shift", lines.shift_deg),
        ("gen", "output", generators.output_mw),
        ("dcline", "withdrawal", links.withdrawal_mw),
        ("dcline", "injection", links.injection_mw),
    ):
        bad = ~(np.abs(values) < _LARGEST)
        refuse(table, bad, f"the {column} is {{}}; give a finite number of a real size", values)
    for rating in lines.rating_mw.T:
        refuse("branch", ~(rating > 0), "a rating is {}; give MW, or 0 for unlimited", rating)
    for limit, name, wrong in (
        (generators.min_mw, "least", np.inf),
        (generators.max_mw, "largest", -np.inf),
    ):
        bad = np.isnan(limit) | (limit == wrong)
        refuse("gen", bad, f"the {name} output is {{}}; give a number", limit)
    refuse("branch", lines.tap < 1 / _LARGEST, "the tap is {}; give a positive ratio", lines.tap)
    x = lines.reactance_pu
    tiny = (x != 0) & (np.abs(x) < 1 / _LARGEST)
    refuse("branch", tiny, "the reactance is {}; write 0 to join its buses", x)
    refuse(
        "branch",
        grid.ties & (lines.shift_deg != 0),
        "it shifts the phase by {} degrees but has no reactance; give it one",
        lines.shift_deg,
    )
    _check_costs(grid, refuse)

    if not buses.in_service.any():
        raise InputError(
            f"{source}: every bus is out of service (type 4 in MATPOWER and PSS/E); switch them on"
        )
    running = generators.in_service & buses.in_service[generators.bus]
    if not (buses.load_mw[buses.in_service] > 0).any() and not (
        (generators.output_mw[running] < 0).any()
    ):
        raise InputError(f"{source}: no bus has any demand, so there is no yield; add a load")
    if not running.any():
        raise InputError(f"{source}: no generator is in service; add one, or switch one on")
    return (*_line_notices(grid), *_reference_notices(grid))


def check_counts(source: str, n_buses: int, n_lines: int = 1) -> None:
    for count, noun, limit in ((n_buses, "buses", MAX_BUSES), (n_lines, "lines", MAX_LINES)):
        if count > limit:
            raise InputError(
                f"{source}: {count:,} {noun} is over the limit of {limit:,}; reduce the grid"
            )
        if count == 0:
            raise InputError(f"{source}: the grid has no {noun}; add them, or check the file")


def _check_shapes(grid: Grid, source: str) -> None:
    """Only a Grid built by hand can fail these."""
    for table in (grid.buses, grid.lines, grid.generators, grid.links):
        columns = {k: v for k, v in vars(table).items() if isinstance(v, np.ndarray)}
        lengths = {len(v) for v in vars(table).values() if isinstance(v, tuple) and v}
        if len(lengths | {len(values) for values in columns.values()}) > 1:
            noun = type(table).__name__
            raise InputError(f"{source}: the columns of {noun} differ in length; make them equal")
        for name, values in columns.items():
            if name.endswith("bus") and ((values < 0) | (values >= grid.n_buses)).any():
                raise InputError(f"{source}: {name} must hold positions 0-{grid.n_buses - 1}")
    for labels in (grid.buses.id.tolist(), grid.buses.name):
        if len(set(labels)) not in (0, grid.n_buses):
            raise InputError(f"{source}: give each bus its own number and its own name")


def _check_costs(grid: Grid, refuse: Any) -> None:
    cost = grid.generators.cost
    if cost is None:
        return
    model, count = cost[:, 0], cost[:, 3]
    refuse("gencost", ~np.isin(model, (1, 2)), "the cost model is {}; give 1 or 2", model)
    used = np.where(model == 1, 2, 1) * np.clip(count, -1, 1e6)
    fits = (count == np.floor(count)) & (used >= 0) & (used <= cost.shape[1] - 4)
    refuse("gencost", ~fits, "the cost has no room for its {} terms; mend the row", count)
    bad = ~np.isfinite(cost[:, 4:]) & (np.arange(cost.shape[1] - 4) < used[:, None])
    refuse("gencost", bad.any(axis=1), "a cost term is not finite; give a number")


def _element(grid: Grid, table: str, row: int) -> str:
    if table == "bus":
        return f"bus {grid.bus_label(row)}"
    if table == "branch":
        return f"line {grid.line_label(row)}"
    return f"HVDC link {row + 1}" if table == "dcline" else f"generator {row + 1}"


def _line_notices(grid: Grid) -> tuple[str, ...]:
    lines = grid.lines
    loops = grid.energized & (lines.from_bus == lines.to_bus)
    shorted = grid.energized & ~grid.ties & (grid.node[lines.from_bus] == grid.node[lines.to_bus])
    stranded = lines.in_service & ~grid.energized
    found = (
        (grid.ties & ~loops, "lines without reactance join their buses into one and never trip"),
        (shorted & ~loops, "lines between buses that are joined into one take no part"),
        (loops, "lines from a bus to itself take no part"),
        (stranded, "lines at a bus that is out of service take no part"),
    )
    return tuple(
        f"{text}: {some([grid.line_label(line) for line in np.flatnonzero(mask).tolist()])}"
        for mask, text in found
        if mask.any()
    )


def _reference_notices(grid: Grid) -> tuple[str, ...]:
    """MATPOWER and pandapower hold the angle at every reference bus, so their flows differ."""
    references = np.flatnonzero(grid.buses.is_reference & grid.buses.in_service)
    if len(references) < 2:
        return ()
    island = grid.network.islands()[1][grid.node[references]]
    shared = references[np.bincount(island)[island] > 1]
    if not len(shared):
        return ()
    return (
        f"reference buses {some(list(grid.bus_labels(shared)))} share an island; the first with a "
        "running generator takes its whole mismatch",
    )
