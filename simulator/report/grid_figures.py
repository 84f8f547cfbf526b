"""Drawings of the grid. Each function paints on the matplotlib axes that it is given."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from simulator.arrays import Floats
from simulator.grid import topology
from simulator.grid.model import Grid
from simulator.grid.names import find_line
from simulator.report.positions import bus_positions
from simulator.report.style import ALARM, FAINT, INK, MUTED, TOL_MUTED, plain

_RASTER_ABOVE = 3000
"""More strokes than this would make a vector file slow and large."""

_MAX_INFLUENCES = 20_000
_HEAT = LinearSegmentedColormap.from_list("heat", ["#f6c177", "#d9480f", "#5c0a14"])


def line_segments(grid: Grid) -> Floats:
    xy = bus_positions(grid)
    return np.stack([xy[grid.lines.from_bus], xy[grid.lines.to_bus]], axis=1)


def stroke(
    ax: Axes, grid: Grid, segments: Floats, width: Any = 1.0, **style: Any
) -> LineCollection:
    thinning = float(np.clip(18 / np.sqrt(grid.n_buses), 0.3, 1.2))
    strokes = LineCollection(
        list(segments),
        linewidths=width * thinning,
        rasterized=len(segments) > _RASTER_ABOVE,
        **style,
    )
    ax.add_collection(strokes)
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
    return strokes


def key_below(ax: Axes, entries: list[tuple[str, dict[str, Any]]]) -> None:
    handles = [Line2D([], [], **style) for _, style in entries]
    labels = [label for label, _ in entries]
    ax.legend(handles, labels, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)


def bridge_blocks(ax: Axes, grid: Grid, opened: Sequence[int | str] = ()) -> None:
    """The bridge-blocks in colours, after the lines ``opened`` are switched off."""
    switched = np.array([find_line(grid, name) for name in opened], dtype=int)
    network, segments = grid.network.without(switched), line_segments(grid)
    _, block = topology.bridge_blocks(network)
    sizes = np.bincount(block[block >= 0])
    ranked = [b for b in np.argsort(-sizes, kind="stable") if sizes[b] > 1]
    bridges = topology.find_blocks(network).bridges
    shown = ranked[: len(TOL_MUTED) - 1]
    key: list[tuple[str, dict[str, Any]]] = []
    stroke(ax, grid, segments[bridges], color=MUTED, width=0.7)
    groups = [([b], f"{sizes[b]:,} buses") for b in shown]
    if rest := ranked[len(shown) :]:
        groups.append((rest, f"{len(rest)} smaller"))
    for (members, label), color in zip(groups, TOL_MUTED, strict=False):
        inside = network.closed & ~bridges & np.isin(block[network.tail], members)
        stroke(ax, grid, segments[inside], color=color, width=1.6)
        key.append((label, {"color": color, "linewidth": 2}))
    key.append((f"{bridges.sum():,} bridges", {"color": MUTED, "linewidth": 0.8}))
    if len(switched):
        stroke(ax, grid, segments[switched], color=ALARM, width=1.3, linestyle=(0, (2, 2)))
        key.append((f"{len(switched):,} switched off", {"color": ALARM, "linestyle": (0, (2, 2))}))
    if grid.n_buses <= 500:
        x, y = bus_positions(grid).T
        ax.scatter(x, y, s=5, color=INK, zorder=3, linewidths=0)
    ax.set_title(f"Bridge-blocks of {plain(grid.name)}")
    key_below(ax, key)


def before_and_after(axes: Sequence[Axes], grid: Grid, opened: Sequence[int | str]) -> None:
    """The bridge-blocks before and after switching, on two axes."""
    for ax, lines, when in zip(axes, ((), opened), ("before", "after"), strict=True):
        bridge_blocks(ax, grid, lines)
        ax.set_title(f"{plain(grid.name)}: bridge-blocks {when} switching")


def influence(ax: Axes, grid: Grid, graph: Any) -> None:
    """An influence graph, as strokes between the middles of the grid's lines."""
    segments = line_segments(grid)
    strength: dict[tuple[int, int], float] = {}
    for source, target, data in graph.edges(data=True):
        pair = min(source, target) - 1, max(source, target) - 1
        strength[pair] = max(strength.get(pair, 0), abs(data.get("lodf", data.get("probability"))))
    pairs = sorted(strength, key=strength.__getitem__)[-_MAX_INFLUENCES:]
    label = f"{len(pairs):,} pairs of lines" + " (the strongest)" * (len(pairs) < len(strength))
    if pairs:
        alpha = np.clip(0.05 + 0.6 * np.array([strength[pair] for pair in pairs]), 0, 0.7)
        stroke(
            ax,
            grid,
            segments.mean(axis=1)[np.array(pairs)],
            color="#d9480f",
            alpha=alpha,
            width=0.6,
        )
    stroke(ax, grid, segments[grid.energized], color=TOL_MUTED[0], width=1.2)
    ax.set_title(f"Influence between the lines of {plain(grid.name)}")
    key_below(
        ax,
        [("line", {"color": TOL_MUTED[0]}), (f"{label}; darker is stronger", {"color": "#d9480f"})],
    )


def line_counts(ax: Axes, grid: Grid, counts: Mapping[int, float], meaning: str) -> None:
    """Lines coloured by a count, given by line number. The highest carry their numbers."""
    segments = line_segments(grid)
    stroke(ax, grid, segments[grid.energized], color=FAINT)
    ranked = sorted((number for number in counts if counts[number]), key=lambda n: (counts[n], -n))
    if not ranked:
        return
    values, lines = np.array([counts[number] for number in ranked]), np.array(ranked) - 1
    norm = Normalize(0, values.max())
    width = 1 + 2.5 * values / values.max()
    strokes = stroke(ax, grid, segments[lines], width, array=values, cmap=_HEAT, norm=norm)
    short = np.linalg.norm(segments[lines, 0] - segments[lines, -1], axis=1) < 0.02
    x, y = segments[lines[short]].mean(axis=1).T  # or else they would not be seen
    ax.scatter(x, y, (2 * width[short]) ** 2, values[short], cmap=_HEAT, norm=norm, zorder=3)
    bar = ax.figure.colorbar(
        strokes, ax=ax, location="bottom", shrink=0.7, aspect=32, pad=0.01, label=meaning
    )
    bar.locator = MaxNLocator(5, integer=values.dtype.kind == "i")
    placed: list[Floats] = []
    for line in lines[::-1][:10]:
        middle = segments[line].mean(axis=0)
        if len(placed) < 6 and all((np.abs(middle - p) > (0.12, 0.07)).any() for p in placed):
            placed.append(middle)
            ax.annotate(
                str(line + 1),
                tuple(middle),
                (9, 9),
                textcoords="offset points",
                fontsize=8.5,
                bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": MUTED, "lw": 0.5},
                arrowprops={"arrowstyle": "-", "lw": 0.6, "color": INK, "shrinkB": 0},
            )
