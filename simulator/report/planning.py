"""The report's part on contingencies and on a year."""

import math
from functools import partial
from typing import Any

import numpy as np

from simulator.analysis.conditions import (
    blackouts_a_year,
    condition_rows,
    overloads,
    worst_first,
    year_columns,
)
from simulator.analysis.contingencies import NOT_RUN, VERDICTS, by_contingency
from simulator.analysis.estimator import Interval
from simulator.analysis.groups import Group, Row
from simulator.analysis.large import Large
from simulator.analysis.weighed import WeighedStore
from simulator.analysis.wording import criteria, figure, how_often
from simulator.errors import plural
from simulator.report import year_figures
from simulator.report.charts import WIDTH, Chart
from simulator.report.findings import with_interval
from simulator.report.grid_figures import line_counts

_MAX_VERDICTS, _REPLAYED, _SHOWN = 5000, 20, 10


def planning(
    store: WeighedStore, groups: list[Group], baseline: Group, large: Large, max_rounds: int | None
) -> tuple[dict[str, Any], list[Chart]]:
    """``groups`` are those of one point, which has a list of contingencies."""
    point, grid = store.header.points[baseline.point], store.grid(baseline.point)
    found = by_contingency(store, groups, large, max_rounds)
    own = found[groups.index(baseline)]
    verdicts, counts = own.verdicts(), own.counts()
    not_run = [row for row in verdicts if row["verdict"] == NOT_RUN][:_MAX_VERDICTS]
    ran = [row for row in verdicts if row["verdict"] != NOT_RUN][:_MAX_VERDICTS]
    lines = overloads(store, [baseline], large)[0]
    risk = "cascade_mw" + "_per_year" * point.is_per_year
    context: dict[str, Any] = {
        "criteria": criteria(large, max_rounds),
        "words": [
            word
            for word in (*VERDICTS, NOT_RUN)
            if word in VERDICTS[:2] + VERDICTS[3:] or any(row[word] for row in counts)
        ],
        "counts": counts,
        "by_policy": [{"policy": one.group.policy} | _summed(one.counts()) for one in found],
        "verdicts": [*ran, *not_run],
        "verdicts_left_out": len(verdicts) - len(ran) - len(not_run),
        "worst": [
            row["trial"] for row in ran[:_REPLAYED] if row["verdict"] in ("cascades", "contained")
        ],
        "triggers": own.triggers()[:_SHOWN] if point.is_weighted else [],
        "lines": lines[:_SHOWN],
        "risk": risk,
        "unit": "MW a year" if point.is_per_year else "MW",
        "point": point,
        "headline": [_of_verdicts(_summed(counts), point.n_conditions)],
        "is_struck": point.scenario["outages"].get("sets") != [[]],
    }
    charts = []
    if by_line := {row["line"]: row[risk] for row in lines if row[risk] > 0}:
        paint = partial(
            line_counts,
            grid=grid,
            counts=by_line,
            meaning=f"Lost by the cascades ({context['unit']})",
        )
        caption = "The lines that outages overload most. Labels are line numbers."
        charts.append(Chart("behind", "overloads", caption, paint, (WIDTH, 4.0)))
    year = year_columns(store, baseline, large)
    context["headline"] = context["headline"] * context["is_struck"]
    if not math.isnan(year["blackouts_per_year"]):
        context["levels"] = levels = _levels(store, baseline, large)
        context["years"] = [g.label | year_columns(store, g, large) for g in groups]
        opening, more = _of_a_year(year, levels, large), context["headline"]
        context["headline"] = (
            [*opening, *more] if point.conditions is not None else [*more, *opening]
        )
    if not math.isnan(year["unserved_h_per_year"]):
        text = _of_unserved(year)
        if context.get("levels") is None:
            context["headline"].insert(context["is_struck"], text)
        else:
            context["headline"][0] += f" {text}"
    if point.conditions is not None:
        rows = condition_rows(store, [baseline], large)[0]
        context["conditions"] = sorted(rows, key=worst_first)[:_SHOWN]
        charts += _condition_charts(store, baseline.point, rows)
    return context, charts


def _summed(counts: list[Row]) -> dict[str, int]:
    return {word: sum(row[word] for row in counts) for word in (*VERDICTS, NOT_RUN)}


def _of_verdicts(count: dict[str, int], n_conditions: int) -> str:
    def some(word: str, one: str, several: str) -> str:
        return f"{count[word]:,} {one if count[word] == 1 else several}"

    total = sum(count.values())
    parts = [some("holds", "holds", "hold"), some("contained", "is contained", "are contained")]
    parts += [some("cascades", "cascades", "cascade")]
    parts += [f"{count['failed']:,} ended in an error"] * bool(count["failed"])
    parts += [some(NOT_RUN, "was not run", "were not run")] * bool(count[NOT_RUN])
    each = f", each in the worst of {n_conditions:,} conditions" if n_conditions > 1 else ""
    noun = "contingency" if total == 1 else "contingencies"
    return f"Of {total:,} {noun}{each}, {', '.join(parts[:-1])} and {parts[-1]}."


def _levels(store: WeighedStore, group: Group, large: Large) -> list[Row]:
    """How often some round losses are exceeded, the largest first; any ``large.mw`` among them."""
    most_mw = float(np.nanmax(group.tallied.lost_mw, initial=0))
    rounds = [digit * 10.0**power for power in range(-1, 7) for digit in (1, 3)]
    levels = {
        *[mw for mw in rounds if mw < most_mw][-5:],
        *([] if large.mw is None else [large.mw]),
    }
    limit_mw = large.share * group.tallied.demand_mw if large.mw is None else large.mw
    lead = max((mw for mw in levels if mw <= limit_mw), default=min(levels, default=0))
    return [
        {"mw": mw, "leads": mw == lead} | blackouts_a_year(store, group, Large(mw=mw))
        for mw in sorted(levels, reverse=True)
    ]


def _often(row: Row, name: str) -> str:
    mean, low, high = (row[f"{name}_{end}"] for end in ("per_year", "low", "high"))
    if math.isnan(low):
        return how_often(mean)
    if not mean:
        return f"in no run (95% interval: up to {how_often(high)})"
    return f"{how_often(mean)} (95% interval: {how_often(low)} to {how_often(high)})"


def _of_a_year(year: Row, levels: list[Row], large: Large) -> list[str]:
    if not levels:
        return ["No contingency loses any demand."]
    lead = next(row for row in levels if row["leads"])
    cascade = Interval(*(year[f"cascade_mw_per_year{end}"] for end in ("", "_low", "_high")))
    by_share = f"A loss of over {large.in_words} happens {_often(year, 'blackouts')}. " * (
        large.mw is None
    )
    return [
        f"A loss of over {lead['mw']:,g} MW happens {_often(lead, 'blackouts')}.",
        f"A cascade alone loses that much {_often(lead, 'cascades')}. {by_share}Cascades lose "
        f"{with_interval(cascade, figure, ' MW a year')}, of {figure(year['lost_mw_per_year'])} MW "
        "in all. These figures take the contingencies' rates as exact: no interval covers the "
        "doubt in them.",
    ]


def _of_unserved(year: Row) -> str:
    hours = Interval(year["unserved_h_per_year"], year["unserved_h_low"], year["unserved_h_high"])
    if not hours.mean and math.isnan(hours.low):
        return "Before any outage, all demand can always be served."
    span = with_interval(hours, figure, " hours a year")
    energy = f", {figure(year['unserved_mwh_per_year'])} MWh in all" * bool(hours.mean)
    return f"Before any outage, demand goes unserved for {span}{energy}."


def _condition_charts(store: WeighedStore, point: int, rows: list[Row]) -> list[Chart]:
    hours, conditions = store.hours(point), store.conditions(point)
    if hours is None or conditions is None or len(hours) < 2:
        return []
    yearly = store.header.points[point].has_rates
    choices = {
        "cascade_mw" + "_per_year" * yearly: "Lost by cascades",
        "lost_mw_per_year" if yearly else "mean_lost_mw": "Lost to outages",
        "unserved_mw": "Unserved",
    }
    risks = {column: np.nan_to_num([row[column] for row in rows]) for column in choices}
    if (column := next((column for column, risk in risks.items() if risk.any()), None)) is None:
        return []
    risk, meaning = risks[column], choices[column]
    unit = "MW" if column == "unserved_mw" else "MW a year" if yearly else "MW a contingency"
    label, demand_mw = f"{meaning} ({unit})", np.array([row["demand_mw"] for row in rows])
    like = " An hour's figure is that of a year like it throughout." * unit.endswith("year")
    paint = partial(year_figures.against_load, demand_mw=demand_mw, risk=risk, label=label)
    charts = [
        Chart(
            "year",
            "risk_against_load",
            f"Risk against load: a dot for each of {plural(len(rows), 'condition')}.",
            paint,
            (WIDTH, 3.3),
        )
    ]
    if cells := year_figures.calendar_cells(hours):
        own = conditions.hour[: len(rows)], conditions.share[: len(rows)]
        paint = partial(
            year_figures.calendar, cells=cells, hour=own[0], share=own[1], risk=risk, label=label
        )
        charts.insert(
            0, Chart("year", "calendar", f"A calendar of risk.{like}", paint, (WIDTH, 3.3))
        )
    return charts
