"""The page of a plan of upgrades: risk against cost, and the plan on the grid."""

import base64
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simulator.analysis.wording import scientific
from simulator.arrays import Floats
from simulator.files.kinds import PLAN_PAGE
from simulator.files.output import writing_text
from simulator.planning.result import Reinforcement, amount, findings, measure
from simulator.report.grid_figures import key_below, line_segments, stroke
from simulator.report.page import _environment
from simulator.report.positions import has_coordinates
from simulator.report.style import FAINT, INK, MUTED, frame, render

_PLAN, _CARRIERS = "#0072b2", "#e69f00"
_MOST_LABELS = 20
_CLOSE: dict[str, Any] = {"borderpad": 0, "handletextpad": 0.3, "columnspacing": 1.0}
_AXES = {
    "p_large_loss": "chance of losing over {}",
    "mean_lost_mw": "mean loss (MW)",
    "blackouts_per_year": "losses over {} in a year",
    "lost_mw_per_year": "MW lost in a year",
}


def risk_against_cost(ax: Axes, plan: Reinforcement) -> None:
    """Risk falls only once a step is paid for, so the curves are stairs."""
    series = (
        ("the plan", plan.steps, _PLAN, "o"),
        ("first carriers", plan.first_carriers, _CARRIERS, "s"),
    )
    end = max((row["spent"] for row in (*plan.steps, *plan.first_carriers)), default=0) or 1
    for order, (label, rows, color, marker) in enumerate(series):
        spent = [0, *(row["spent"] for row in rows)]
        risk = [plan.before, *(row[plan.objective] for row in rows)]
        ax.step([*spent, end], [*risk, risk[-1]], where="post", color=color, zorder=4 - order)
        ax.plot(spent, risk, marker, color=color, markersize=4.5, label=label, zorder=4 - order)
    if plan.unavoidable > 0:
        ax.axhline(plan.unavoidable, color=MUTED, linestyle="--", label="outages alone")
    if plan.unavoidable < 0.5 * plan.before or not plan.before:
        ax.set_ylim(0, 1.04 * ax.get_ylim()[1])
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=end >= 3, steps=[1, 2, 5, 10]))
    ax.set_xlabel("cost")
    ax.set_ylabel(_AXES[plan.objective].format(plan._context.large))
    frame(ax)
    ax.yaxis.set_major_formatter(lambda value, _: _tick(value, plan.before))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, **_CLOSE)


def _tick(value: float, today: float) -> str:
    """Whole, since a common factor or offset would stand where the legend does."""
    if today >= 1e-3 or not value:
        return f"{value:,.10g}"
    return re.sub(r"\.?0*\u00d7", "\u00d7", scientific(value, 6))


def plan_on_grid(ax: Axes, plan: Reinforcement) -> None:
    """Rings mark the upgraded lines, since on a large grid many are too short to see."""
    grid = plan._context.grid
    segments, lines = line_segments(grid), [row["line"] - 1 for row in plan.steps]
    stroke(ax, grid, segments[grid.energized], color=FAINT)
    stroke(ax, grid, segments[lines], color=_PLAN).set_linewidth(2.5)
    middles = segments[lines].mean(axis=1)
    ring = {"marker": "o", "markerfacecolor": "none", "color": _PLAN}
    ax.plot(middles[:, 0], middles[:, 1], linestyle="", markersize=7, **ring)  # type: ignore[arg-type]
    size = float(np.ptp(segments.reshape(-1, 2), axis=0).max())
    taken: list[Floats] = list(middles)
    turns = np.linspace(0.25 * np.pi, 2.25 * np.pi, 12, endpoint=False)
    around = np.column_stack([np.cos(turns), np.sin(turns)]) * size
    for line, middle in list(zip(lines, middles, strict=True))[:_MOST_LABELS]:
        places = middle + np.vstack([0.08 * around, 0.15 * around])
        room = np.abs((places[:, None] - np.array(taken)) * (0.55, 1)).max(axis=2).min(axis=1)
        taken.append(places[np.argmax(np.minimum(room, 0.055 * size))])
        ax.update_datalim([taken[-1]])
        ax.annotate(
            str(line + 1),
            tuple(middle),
            tuple(taken[-1]),
            ha="center",
            va="center",
            fontsize=8.5,
            bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": MUTED, "lw": 0.5},
            arrowprops={"arrowstyle": "-", "lw": 0.6, "color": INK, "shrinkB": 3},
        )
    ax.autoscale_view()
    key_below(ax, [("upgraded, with its number", ring | {"linewidth": 2.5})])


def write_page(plan: Reinforcement, path: Path) -> None:
    context = plan._context
    what = measure(context, "mw" in plan.objective)
    layout = "" if has_coordinates(context.grid) else ", laid out by its connections"
    figures = [(f"{what[0].upper()}{what[1:]}, against the cost", risk_against_cost)]
    figures *= bool(plan.steps or plan.first_carriers)
    figures += [(f"The plan on the grid{layout}", plan_on_grid)] * bool(plan.steps)
    images = [
        (caption, base64.b64encode(render(partial(paint, plan=plan), (4.8, 4), "svg")).decode())
        for caption, paint in figures
    ]
    template = _environment().get_template("reinforcement.html")
    page = template.render(
        plan=plan, context=context, findings=findings(plan), images=images, amount=amount
    )
    with writing_text(path, PLAN_PAGE, makes_folder=True) as file:
        file.write(page)
