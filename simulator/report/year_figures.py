"""Figures of a year. Each function paints on the matplotlib axes that it is given."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from simulator.analysis.wording import figure
from simulator.arrays import Array, Floats, Ints, sum_by
from simulator.grid.hours import Hours
from simulator.report.style import ALARM, frame

_DENSE = 400
"""With more cells or dots, a figure holds them as a picture."""


class Cells(NamedTuple):
    """Each hour's place in a calendar."""

    day: Ints
    hour: Ints
    first: Array | None
    """The first day's date, if the hours have dates."""


def calendar_cells(hours: Hours) -> Cells | None:
    """Without dates, rows are taken as hours of whole days if their number allows that."""
    if hours.start is None:
        day, hour = np.divmod(np.arange(len(hours)), 24)
        return Cells(day, hour, None) if len(hours) % 24 == 0 and len(hours) > 24 else None
    first = hours.start.min().astype("datetime64[D]")
    day, hour = np.divmod((hours.start - first).astype("timedelta64[h]").astype(np.int64), 24)
    return Cells(day, hour, first) if 0 < day.max() < 20 * 366 else None


def calendar(ax: Axes, cells: Cells, hour: Ints, share: Floats, risk: Floats, label: str) -> None:
    """By day and hour of the day. Grey is no risk, and white an hour that was not run."""
    days, place = int(cells.day.max()) + 1, cells.day[hour] * 24 + cells.hour[hour]
    mass = sum_by(place, share, 24 * days)
    mean = (
        (sum_by(place, share * risk, 24 * days) / np.where(mass, mass, np.nan)).reshape(days, 24).T
    )
    most = np.nanmax(mean)
    least = min(max(np.nanmin(mean[mean > 0]), most / 1000), most / 2)
    colours = colormaps["YlOrRd"].with_extremes(bad="white", under="#dfe3e7")
    shown = np.where(mean > 0, np.maximum(mean, least), mean + least / 10)
    image = ax.imshow(
        shown,
        colours,
        LogNorm(least, most),
        aspect="auto",
        origin="lower",
        extent=(0, days, 0, 24),
        interpolation="nearest",
    )
    bar = ax.figure.colorbar(
        image, ax=ax, location="top", label=f"{label}; grey is none", aspect=35
    )
    bar.ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: figure(value)))
    bar.ax.xaxis.set_minor_formatter(NullFormatter())
    if most < 20 * least:
        bar.set_ticks([least, most])
    ax.set(ylabel="Hour of the day", yticks=range(0, 25, 6))
    if cells.first is None:
        ax.set_xlabel("Day of the table")
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        return
    dates = (cells.first + np.arange(days)).tolist()
    ticks = [day for day, date in enumerate(dates) if date.day == 1 or days < 90]
    ticks, form = (
        ticks[:: -(-len(ticks) // 6)],
        "%d %b" if days < 90 else "%b" if days < 400 else "%b %Y",
    )
    ax.set_xticks(ticks, [dates[day].strftime(form) for day in ticks])


def against_load(ax: Axes, demand_mw: Floats, risk: Floats, label: str) -> None:
    is_dense = len(risk) > _DENSE
    ax.scatter(
        demand_mw,
        risk,
        5 if is_dense else 14,
        ALARM,
        alpha=0.35 if is_dense else 0.7,
        linewidths=0,
        rasterized=is_dense,
    )
    ax.set(xlabel="Demand (MW)", ylabel=label.replace(" (", "\n("))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(5))
        axis.set_major_formatter(FuncFormatter(lambda value, _: figure(value)))
    frame(ax)
