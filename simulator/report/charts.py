"""Which figures fit a study."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simulator.analysis.groups import Row
from simulator.report import study_figures as figures
from simulator.report.grid_figures import line_counts
from simulator.report.style import legend_columns
from simulator.results.store import describe_point
from simulator.study.results import Results

WIDTH = 4.9
"""Inches: one column of the page, and still legible on a phone."""

_MAX_PANELS = 8


class Chart(NamedTuple):
    section: str
    name: str
    caption: str
    paint: Callable[..., Any]
    size: tuple[float, float]


def choose_charts(
    results: Results,
    point: int,
    rows: list[Row],
    lines: list[Row],
    risk: dict[str, list[Row]] | None = None,
) -> Iterator[Chart]:
    """``rows`` and ``lines`` are the summary and the ranked lines at the sweep point in focus."""
    rows = [row for row in rows if row["trials"]]
    height = 1.25 + 0.3 * len(rows)
    legend = 0.2 * np.ceil(len(rows) / legend_columns([row["policy"][:22] for row in rows]))

    def chart(name: str, caption: str, height: float) -> Chart:
        paint = partial(getattr(figures, name), results=results, point=point)
        return Chart("policies", name, caption, paint, (WIDTH, height))

    if len(rows) > 1 and risk is None:
        yield chart("policy_yields", "Mean yield. Higher is better.", height)
    if any(np.isfinite(row["gain"]) for row in rows):
        caption = (
            "Gain over doing nothing, on the same outages. Left of the line, a policy does harm."
        )
        yield chart("paired_gains", caption, height)
    if any(row["mean_lost_mw"] > 1e-6 for row in rows):
        if max(row["trials"] for row in rows) > 1:
            bands = " Bands are pointwise 95% intervals." * any(
                np.isfinite(r["ci_low"]) for r in rows
            )
            caption = (
                f"How often a loss is reached or exceeded. Lower and further left is better.{bands}"
            )
            yield chart("exceedance", caption, 3.1 + legend)
        yield chart("loss_by_cause", "What the demand was lost to.", height + 0.2)
    for table, column, caption in (
        ("triggers", "cascade_mw", "Lines whose outage starts cascades"),
        ("carriers", "first_cascade_mw", "Lines that trip first"),
    ):
        if by_line := {
            row["line"]: row[column] for row in (risk or {}).get(table, ()) if row[column] > 0
        }:
            on_map = partial(
                line_counts,
                grid=results.grid(point),
                counts=by_line,
                meaning="Risk of cascades (MW)",
            )
            yield Chart(
                "risk",
                f"risk_{table}",
                f"{caption}. Labels are line numbers.",
                on_map,
                (WIDTH, 4.0),
            )
    for key in results.points[0] if risk is None else ():
        yield from _sweep_charts(results, key)
    for column, caption in (
        ("started", "Where large cascades start."),
        ("carried", "Where they run."),
    ):
        if any(row[column] for row in lines):
            paint = partial(
                figures.paint_lines, results=results, point=point, rows=lines, column=column
            )
            yield Chart(
                "lines",
                f"lines_{column}",
                f"{caption} Labels are line numbers.",
                paint,
                (WIDTH, 4.0),
            )


def _sweep_charts(results: Results, key: str) -> Iterator[Chart]:
    """A panel for each setting of the other keys or, if those are many, the mean over them."""
    points = results.points
    counts = {name: len({point[name] for point in points}) for name in points[0]}
    if counts[key] < 2 or not results.summary():
        return
    others = [name for name in counts if name != key and counts[name] > 1]
    few = sorted((name for name in others if counts[name] <= 8), key=lambda name: -counts[name])
    series = few[0] if few and len(results.policies) == 1 else "policy"
    others = [name for name in others if name != series]
    panels = list(dict.fromkeys(tuple(point[name] for name in others) for point in points))
    title = f"Mean yield against {key}" + f", by {series}" * (series != "policy")
    stem = f"sweep_{re.sub(r'[^a-z0-9]+', '_', key)}"
    size = WIDTH, 3.0 + 0.12 * min(counts.get(series, len(results.policies)), 12)
    paint = partial(figures.sweep, results=results, key=key, series=series)
    if len(panels) > _MAX_PANELS:
        yield Chart("sweep", stem, f"{title}, averaged over {', '.join(others)}.", paint, size)
        return
    for index, values in enumerate(panels):
        where = dict(zip(others, values, strict=True))
        caption = f"{title}; {describe_point(where)}." if where else f"{title}."
        yield Chart(
            "sweep",
            f"{stem}_{index}" if where else stem,
            caption,
            partial(paint, where=where),
            size,
        )
