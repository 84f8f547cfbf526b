"""The report: one self-contained HTML page, and its figures as files."""

import base64
import math
import os
from pathlib import Path
from typing import Any

import jinja2
import yaml

from simulator.analysis import risk as risk_tables
from simulator.analysis import wording
from simulator.analysis.caveats import caveats
from simulator.analysis.large import Large
from simulator.analysis.weighed import WeighedStore
from simulator.cascade.settings import CascadeSettings
from simulator.conditions.security import assess
from simulator.errors import InputError, suggest
from simulator.files.kinds import FIGURE, REPORT
from simulator.files.output import require_writable, writing_text
from simulator.model.system import System
from simulator.report import findings
from simulator.report.charts import Chart, choose_charts
from simulator.report.dc_against_ac import dc_against_ac
from simulator.report.planning import planning
from simulator.report.positions import has_coordinates
from simulator.report.replays import replay_data
from simulator.report.style import draw, policy_color, render
from simulator.results.csv_writer import printable
from simulator.results.layout import Point
from simulator.results.store import describe_point
from simulator.study.results import Results, analysis_rows

_MAX_ROWS, _MAX_LINES, _MAX_COMPARED = 1000, 200, 40
_FORMATS = ("svg", "pdf", "png")

PathLike = str | os.PathLike[str]


def write_report(
    results: Results | PathLike,
    output: PathLike | None = None,
    *,
    figures: PathLike | None = None,
    figure_format: str = "svg",
    point: int | None = None,
    loss_share: float = 0.1,
    loss_mw: float | None = None,
    max_rounds: int | None = None,
) -> Path:
    """Write the page, by default beside the results, and return its path.

    ``figures`` is a folder that gets each figure too. ``point`` is the sweep point to show in
    detail; by default, the one with the lowest mean yield.
    """
    store = WeighedStore(results.path if isinstance(results, Results) else Path(results))
    path = store.path.with_suffix(".html") if output is None else Path(output).expanduser()
    require_writable(path, REPORT, makes_folder=True)
    if figure_format not in _FORMATS:
        raise InputError(
            f"unknown figure format {figure_format!r}; {suggest(figure_format, _FORMATS)}"
        )
    context, charts = _gather(store, point, Large(loss_share, loss_mw), max_rounds)
    files = {
        Path(figures, f"{chart.name}.{figure_format}").expanduser(): chart
        for chart in charts
        if figures is not None
    }
    for figure in files:
        require_writable(figure, FIGURE, makes_folder=True)
    images = [
        (chart, base64.b64encode(render(chart.paint, chart.size, "svg")).decode())
        for chart in charts
    ]
    page = _environment().get_template("page.html").render(context, images=images)
    with writing_text(path, REPORT, makes_folder=True) as file:
        file.write(page)
    for figure, chart in files.items():
        figure.parent.mkdir(parents=True, exist_ok=True)
        draw(figure, chart.paint, chart.size)
    return path


def _gather(
    store: WeighedStore, point: int | None, large: Large, max_rounds: int | None = None
) -> tuple[dict[str, Any], list[Chart]]:
    results, header = Results(store), store.header
    rows = analysis_rows(results, "policies", large)
    by_point: dict[int, list[Any]] = {}
    for group in store.groups:
        by_point.setdefault(group.point, []).append(group)
    means = {
        index: baseline.mean_yield
        for index, groups in by_point.items()
        if (baseline := findings.baseline_of(groups)).runs > baseline.failed
    }
    focus = store.select(
        min(means, key=means.__getitem__, default=0) if point is None else point, None
    )[0]
    groups, system = by_point.get(focus, []), store.system(focus)
    here = [row for row, group in zip(rows, store.groups, strict=True) if group.point == focus]
    context: dict[str, Any] = {
        "header": header,
        "grid": system.grid,
        "demand": findings.mw(system.point.demand_mw.sum()),
        "has_hours": store.hours(focus) is not None,
        "run": findings.what_was_run(header.points[focus], groups[0].runs if groups else 0),
        "security": _security(system, header.points[focus]),
        "done": sum(group.runs for group in store.groups),
        "planned": sum(p.trials * len(p.policies) for p in header.points),
        "complete": store.complete,
        "failures": store.failures() if results.failed else [],
        "caveats": [f"{text[0].upper()}{text[1:]}." for text in caveats(store)],
        "overloaded_before": [row for row in here if row["overloaded_before"]],
        "focus": describe_point(header.points[focus].sweep) if len(header.points) > 1 else "",
        "focus_chosen": point is not None,
        "yield_range": (min(means.values()), max(means.values())) if means else None,
        "rows": here,
        "all_rows": rows[:_MAX_ROWS] if len(header.points) > 1 else [],
        "rows_left_out": max(len(rows) - _MAX_ROWS, 0),
        "sweep_keys": list(header.points[0].sweep),
        "large": large,
        "colors": {name: policy_color(header.policies, name) for name in header.policies},
        "scenario": yaml.safe_dump(
            header.scenario, sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        "resolved": yaml.safe_dump(
            header.points[focus].scenario, sort_keys=False, allow_unicode=True
        ),
        "seed": header.points[focus].scenario["seed"],
        "is_ac": [point.is_ac for point in header.points],
        "has_events": store.has_events,
        "has_coordinates": has_coordinates(system.grid),
    }
    weighted, lines = header.points[focus].beyond is not None, []
    risk: dict[str, list[dict[str, Any]]] | None = None
    context["weighted"] = any(point.is_weighted for point in header.points)
    context["differences"] = (
        analysis_rows(results, "differences", large) if len(header.points) <= _MAX_COMPARED else []
    )
    planned: list[Chart] = []
    worst = None
    if groups:
        baseline = findings.baseline_of(groups)
        if store.named(focus) is not None:
            context["plan"], planned = planning(store, groups, baseline, large, max_rounds)
            risk, worst = {} if context["weighted"] else None, context["plan"]["worst"]
        elif weighted:
            context["risk"] = risk = {
                name: table(store, [baseline], large)[0]
                for name, table in risk_tables.TABLES.items()
                if name != "overloads"
            }
        else:
            lines = results.lines(
                large.share, policy=baseline.policy, point=focus, loss_mw=large.mw
            )
        by_carried = sorted(lines, key=lambda row: -(row["carried"] or 0))[: _MAX_LINES // 2]
        kept = {row["line"] for row in (*lines[: _MAX_LINES // 2], *by_carried)}
        replay, notes = replay_data(store, focus, groups, worst)
        context |= {
            "baseline": baseline.policy,
            "headline": context["plan"]["headline"]
            if "plan" in context
            else findings.headline(baseline, header.points[focus], large).split("\n"),
            "comparisons": findings.comparisons(groups),
            "lines": [row for row in lines if row["line"] in kept],
            "lines_left_out": len(lines) - len(kept),
            "replay": replay,
            "replay_notes": notes,
        }
    context["dc_ac"], compared = dc_against_ac(store, focus)
    return context, [*choose_charts(results, focus, here, lines, risk), *compared, *planned]


def _number(value: float, form: str) -> str:
    """``form`` is a format, or ``percent``, or one from :func:`_notation`."""
    if math.isnan(value):
        return "\u2013"
    kind, _, digits = form.partition(" ")
    if kind in ("decimal", "scientific"):
        return str(getattr(wording, kind)(value, int(digits)))
    return findings.percent(value) if form == "percent" else format(value, form)


def _notation(rows: list[dict[str, Any]], *columns: str, digits: int = 3) -> str:
    """The one form in which a table shows these columns."""
    powers = wording.needs_powers(row[name] for row in rows for name in columns)
    return f"{'scientific' if powers else 'decimal'} {digits}"


def _security(system: System, point: Point) -> str:
    """From the stored system, so that studies pay nothing. Of the relay it needs the tolerance."""
    if point.conditions is not None:
        return ""
    cascade = point.scenario["cascade"]
    relay = {"kind": "instant", "tolerance": cascade["relay"]["tolerance"]}
    try:
        return f"The grid is {assess(system, CascadeSettings.parse(cascade | {'relay': relay}))}."
    except InputError as error:
        return f"Whether the grid is N-1 secure is not known: {error}."


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simulator.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    environment.filters["how_often"] = wording.how_often
    environment.filters["notation"] = _notation
    environment.filters["printable"] = lambda value: printable(str(value))
    environment.tests["finite"] = math.isfinite
    return environment
