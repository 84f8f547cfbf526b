"""Figures of a study. Each function paints on the matplotlib axes that it is given."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import (
    FuncFormatter,
    LogFormatterSciNotation,
    LogLocator,
    MaxNLocator,
    NullFormatter,
)

from simulator.analysis.groups import Row
from simulator.errors import InputError, suggest
from simulator.report.grid_figures import line_counts
from simulator.report.style import INK, MARKERS, TOL_MUTED, frame, legend_above, plain, policy_color
from simulator.study.results import Results

CAUSES = {
    "lost_outage_mw": "the outage itself",
    "lost_overload_mw": "overload trips",
    "lost_hidden_mw": "hidden failures",
    "lost_policy_mw": "the policy",
    "lost_collapse_mw": "voltage collapse",
    "lost_undervoltage_mw": "under-voltage shedding",
    "lost_overvoltage_mw": "over-voltage trips",
}
_CAUSE_COLORS = ("#c9ced3", "#882255", "#44aa99", "#332288", "#cc6677", "#999933", "#88ccee")
_YIELD = "Mean yield (share of demand served)"


def _at(results: Results, rows: list[Row], point: int) -> list[Row]:
    labels = results.points[point].items()
    return [row for row in rows if all(row[key] == value for key, value in labels)]


def _dots(
    ax: Axes, results: Results, rows: list[Row], columns: tuple[str, str, str], scale: float
) -> bool:
    """A dot and an interval for each policy. Whether any has an interval."""
    for y, row in enumerate(rows):
        mean, low, high = (row[name] * scale for name in columns)
        color = policy_color(results.policies, row["policy"])
        ax.plot([low, high], [y, y], color=color, linewidth=2, marker="|", markersize=9)
        ax.plot(mean, y, "o", color=color, markersize=6)
    _name_rows(ax, rows)
    return any(np.isfinite(row[columns[1]]) for row in rows)


def _name_rows(ax: Axes, rows: list[Row]) -> None:
    ax.set_yticks(range(len(rows)), [plain(row["policy"], 22) for row in rows])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    frame(ax, "x")


def policy_yields(ax: Axes, results: Results, point: int = 0) -> None:
    """Each policy's mean yield, with its 95% interval."""
    rows = _at(results, results.summary(), point)
    bars = _dots(ax, results, rows, ("mean_yield", "ci_low", "ci_high"), 1)
    ax.set_xlabel(_YIELD + "\nwith its 95% interval" * bars)


def paired_gains(ax: Axes, results: Results, point: int = 0) -> None:
    """Each policy's mean gain over ``none`` on the same trials, with its 95% interval."""
    rows = [row for row in _at(results, results.summary(), point) if np.isfinite(row["gain"])]
    ax.axvline(0, color=INK, linewidth=0.8)
    bars = _dots(ax, results, rows, ("gain", "gain_low", "gain_high"), 100)
    ax.set_xlabel("Gain over none (% of demand)" + "\nwith its 95% interval" * bars)


def exceedance(ax: Axes, results: Results, point: int = 0) -> None:
    """The chance of losing at least so much, on log axes, with pointwise 95% bands."""
    rows, handles, labels = _at(results, results.exceedance(200), point), [], []
    for index, name in enumerate(results.policies):
        own = [row for row in rows if row["policy"] == name]
        if not own:
            continue
        lost, chance, low, high = (
            np.array([row[column] for row in (own[0], *own)])
            for column in ("lost_mw", "probability", "band_low", "band_high")
        )
        lost[0] *= 1e-6  # the curve is level below the smallest loss
        color, dashes = policy_color(results.policies, name), ("-", "--", ":")[index // 8 % 3]
        handles += ax.step(lost, chance, dashes, where="pre", color=color, linewidth=1.5)
        ax.fill_between(lost, low, high, step="pre", color=color, alpha=0.15, linewidth=0)
        labels.append(plain(name, 22))
    ax.set(
        xscale="log",
        yscale="log",
        xlabel="Demand lost (MW)",
        ylabel="Chance of losing at least this",
    )
    frame(ax)
    if not rows:
        return
    largest, smallest = (pick(row["lost_mw"] for row in rows) for pick in (max, min))
    ax.set_xlim(min(max(smallest, largest / 500), largest / 10), largest * 1.5)
    ax.set_ylim(min(0.08, min(row["probability"] for row in rows) * 0.6), 1.3)
    for axis in (ax.xaxis, ax.yaxis):
        first, last = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if last < 60 * first else (1,)))
        plainly = FuncFormatter(lambda value, _: f"{value:,.10f}".rstrip("0").rstrip("."))
        axis.set_major_formatter(plainly if first > 3e-5 else LogFormatterSciNotation())
        axis.set_minor_formatter(NullFormatter())
    legend_above(ax, handles, labels)


def loss_by_cause(ax: Axes, results: Results, point: int = 0) -> None:
    """Each policy's mean loss, split by what caused it."""
    rows = _at(results, results.causes(), point)
    left, handles, labels = np.zeros(len(rows)), [], []
    for (column, label), color in zip(CAUSES.items(), _CAUSE_COLORS, strict=True):
        width = np.nan_to_num([row.get(column, 0) for row in rows])
        if (width > 1e-6).any():
            handles.append(ax.barh(range(len(rows)), width, 0.6, left=left, color=color))
            labels.append(label)
            left = left + width
    _name_rows(ax, rows)
    ax.set_xlabel("Mean demand lost (MW)")
    if handles:
        legend_above(ax, handles, labels)


def sweep(
    ax: Axes,
    results: Results,
    key: str,
    series: str = "policy",
    where: Mapping[str, Any] | None = None,
) -> None:
    """Mean yield against a swept key, a curve for each value of ``series``.

    ``where`` fixes other swept keys. Over those that it leaves free, the mean is drawn.
    """
    keys = [*results.points[0], "policy"]
    for name in (key, series, *(where or {})):
        if name not in keys:
            raise InputError(f"{name!r} is not swept; {suggest(name, keys)}")
    rows = [row for row in results.summary() if all(row[k] == v for k, v in (where or {}).items())]
    values = list(dict.fromkeys(row[key] for row in rows))
    numeric = all(isinstance(value, int | float) for value in values)
    values = sorted(values) if numeric else values
    names = list(dict.fromkeys(row[series] for row in rows))
    handles = []
    for index, name in enumerate(names):
        cells = [[row for row in rows if row[series] == name and row[key] == v] for v in values]
        mean = [np.mean([row["mean_yield"] for row in cell]) if cell else np.nan for cell in cells]
        low, high = (
            [cell[0][c] if len(cell) == 1 else np.nan for cell in cells]
            for c in ("ci_low", "ci_high")
        )
        color = policy_color(results.policies, name) if series == "policy" else TOL_MUTED[index % 8]
        style: dict[str, Any] = {
            "color": color,
            "marker": MARKERS[index % len(MARKERS)],
            "markersize": 4,
        }
        if numeric:
            handles += ax.plot(values, mean, linewidth=1.3, **style)
            ax.fill_between(values, low, high, color=color, alpha=0.15, linewidth=0)
        else:
            place = np.arange(len(values)) + 0.6 * ((index + 0.5) / len(names) - 0.5)
            handles += ax.plot(mean, place, linestyle="", **style)
            ax.hlines(place, low, high, color=color)
    frame(ax, "both" if numeric else "x")
    if numeric:
        ax.set(xlabel=_axis_name(key), ylabel=_YIELD.replace(" (", "\n("))
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=all(isinstance(v, int) for v in values)))
    else:
        ax.set_yticks(range(len(values)), [plain(value, 26) for value in values])
        ax.set(xlabel=_YIELD, ylabel=plain(key), ylim=(len(values) - 0.5, -0.5))
        ax.xaxis.set_major_locator(MaxNLocator(4))
    legend_above(ax, handles, [plain(name, 26) for name in names])


def _axis_name(key: str) -> str:
    units = {
        "_s": "s",
        "_mw": "MW",
        "_km": "km",
        "outages.k": "number that fail first",
        ".alpha": "capacity over base flow",
    }
    return plain(key) + next((f" ({unit})" for end, unit in units.items() if key.endswith(end)), "")


def critical_lines(
    ax: Axes,
    results: Results,
    point: int = 0,
    policy: str | None = None,
    column: str = "started",
    loss_share: float = 0.1,
) -> None:
    """On the grid: how many large cascades each line ``started``, or ``carried``."""
    rows = results.lines(loss_share, policy=policy or results.policies[0], point=point)
    paint_lines(ax, results, point, rows, column)


def paint_lines(ax: Axes, results: Results, point: int, rows: list[Row], column: str) -> None:
    meanings = {
        "started": "Large cascades that began with the line's outage",
        "carried": "Large cascades in which the line tripped",
    }
    if column not in meanings:
        raise InputError(f"no column {column!r}; {suggest(column, meanings)}")
    line_counts(
        ax, results.grid(point), {row["line"]: row[column] for row in rows}, meanings[column]
    )
