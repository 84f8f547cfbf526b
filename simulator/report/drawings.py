"""A grid and a cascade drawing themselves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simulator.arrays import Bools
from simulator.cascade.events import Event
from simulator.grid.model import Grid
from simulator.report.grid_figures import key_below, line_segments, stroke
from simulator.report.positions import bus_positions
from simulator.report.style import ALARM, FAINT, INK, MUTED, plain

_LABELS_UP_TO, _DOTS_UP_TO = 60, 3000

_OUTCOMES: dict[str, tuple[str, dict[str, Any]]] = {
    "outage": ("outage", {"color": INK, "linestyle": (0, (1.2, 1.2))}),
    "overload": ("tripped", {"color": ALARM}),
    "hidden": ("hidden failure", {"color": "#e69f00"}),
    "undervoltage": ("under-voltage", {"color": "#008837"}),
    "overvoltage": ("over-voltage", {"color": "#7b3294"}),
    "policy": ("switched off", {"color": "#0a8f5a", "linestyle": (0, (3, 1.5))}),
}


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(6.5, 5.5), layout="constrained")[1]


def _apart(grid: Grid) -> Any:
    """Each line's ends, with parallel lines side by side where the drawing has room."""
    segments, lines = line_segments(grid), grid.lines
    pair = np.minimum(lines.from_bus, lines.to_bus) * grid.n_buses + np.maximum(
        lines.from_bus, lines.to_bus
    )
    order = np.argsort(pair, kind="stable")
    first, stop = (np.searchsorted(pair[order], pair, side) for side in ("left", "right"))
    place = np.argsort(order) - (first + stop - 1) / 2
    along = (segments[:, 1] - segments[:, 0]) * np.sign(lines.to_bus - lines.from_bus)[:, None]
    across = along[:, ::-1] * (1, -1) / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    return segments + (across * place[:, None] * 0.05 / np.sqrt(grid.n_buses))[:, None]


def _buses(ax: Axes, grid: Grid, kinds: list[tuple[str, Bools, dict[str, Any]]]) -> list[Any]:
    """Draws them, with labels if they are few. Returns the entries for the key."""
    (x, y), key = bus_positions(grid).T, []
    size = float(np.clip(2000 / grid.n_buses, 2, 45))
    for label, chosen, style in kinds:
        if chosen.any() and (grid.n_buses <= _DOTS_UP_TO or label == "demand lost"):
            ax.plot(x[chosen], y[chosen], linestyle="", markersize=size**0.5, zorder=3, **style)
            key.append((label, {"linestyle": "", **style}))
    for bus in range(grid.n_buses if grid.n_buses <= _LABELS_UP_TO else 0):
        name = plain(
            grid.buses.alias[bus]
            if grid.buses.alias and grid.buses.alias[bus]
            else grid.bus_label(bus),
            16,
        )
        box = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.7}
        ax.annotate(
            name, (x[bus], y[bus]), (5, 5), textcoords="offset points", fontsize=8, bbox=box
        )
    ax.margins(0.08)
    return key


def _generating(grid: Grid) -> Bools:
    return np.isin(np.arange(grid.n_buses), grid.generators.bus[grid.generators.in_service])


def draw_grid(grid: Grid, ax: Axes | None) -> Axes:
    ax, makes = _axes(ax), _generating(grid)
    stroke(ax, grid, _apart(grid)[grid.energized], color=MUTED)
    kinds: list[tuple[str, Bools, dict[str, Any]]] = [
        ("generator", makes, {"marker": "s", "color": "#0072b2"}),
        ("other bus", ~makes, {"marker": "o", "color": INK}),
    ]
    key_below(ax, _buses(ax, grid, kinds))
    ax.set_title(f"{plain(grid.name)}: {grid.n_buses:,} buses, {grid.n_lines:,} lines")
    return ax


def draw_cascade(
    grid: Grid, events: Sequence[Event], lost: Bools, title: str, ax: Axes | None
) -> Axes:
    """``lost`` marks the buses that lost demand."""
    ax, segments, makes = _axes(ax), _apart(grid), _generating(grid)
    last = {event.line - 1: event.cause for event in events}
    opened = np.isin(
        np.arange(grid.n_lines), [line for line, cause in last.items() if cause in _OUTCOMES]
    )
    stroke(ax, grid, segments[grid.energized & ~opened], color=FAINT, width=1.3)
    key = []
    for cause, (label, style) in _OUTCOMES.items():
        if lines := [line for line, own in last.items() if own == cause]:
            stroke(ax, grid, segments[lines], width=2.0, **style)
            key.append((f"{label} ({len(lines):,})", {"linewidth": 2, **style}))
    kinds: list[tuple[str, Bools, dict[str, Any]]] = [
        ("generator", makes & ~lost, {"marker": "s", "color": "#0072b2"}),
        ("other bus", ~makes & ~lost, {"marker": "o", "color": MUTED}),
        ("demand lost", lost, {"marker": "X", "color": "#882255"}),
    ]
    key_below(ax, key + _buses(ax, grid, kinds))
    ax.set_title(title)
    return ax
