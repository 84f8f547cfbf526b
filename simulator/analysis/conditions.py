"""What a year comes to, the risk of each condition, and the lines that outages overload first."""

import numpy as np

from simulator.analysis.estimator import Interval
from simulator.analysis.groups import Group, Row
from simulator.analysis.large import NO_LOSS_MW, Large, beyond
from simulator.analysis.lines import line_row
from simulator.analysis.tally import Tallied, condition_units
from simulator.analysis.weighed import WeighedStore
from simulator.analysis.wording import HOURS_A_YEAR
from simulator.arrays import Bools, Floats, sum_by
from simulator.errors import InputError
from simulator.results.export import describe_set
from simulator.results.layout import Columns

_WEIGHT, _LOST, _CASCADE, _LARGE, _LARGE_CASCADE = range(5)


def _total_rate(store: WeighedStore, group: Group) -> float:
    """How many contingencies happen in a year at most; 0 if there are no figures per year."""
    named, point = store.named(group.point), store.header.points[group.point]
    if named is None or named.rates is None or not (point.is_per_year and store.complete):
        return 0.0
    return float(named.rates.sum())


def _a_year(store: WeighedStore, group: Group, values: Floats, most: float) -> Interval:
    if not (rate := _total_rate(store, group)):
        return Interval(np.nan)
    return group.tallied.sample.total(values, most, rate).times(store.to_a_year(group.point))


def blackouts_a_year(store: WeighedStore, group: Group, large: Large) -> Row:
    """How often a loss is large, and how often the cascade's part of one is."""
    tallied = group.tallied
    whole, cascades = (
        _a_year(store, group, large.of(tallied.yields, tallied.lost_mw, mw) + 0 * tallied.yields, 1)
        for mw in (None, tallied.cascade_mw)
    )
    return {
        **tallied.allowing_for(whole, cascades).named(
            "blackouts_per_year", "blackouts_low", "blackouts_high"
        ),
        **cascades.named("cascades_per_year", "cascades_low", "cascades_high"),
    }


def saved_a_year(store: WeighedStore, group: Group, paired: Tallied) -> Row:
    """The MW that ``paired`` saves against its base; nothing without figures per year."""
    if not store.header.points[group.point].is_per_year:
        return {}
    saved = Interval(np.nan)
    if rate := _total_rate(store, group):
        saved_mw, most = beyond(paired.base_lost_mw, paired.lost_mw), paired.demand_mw
        saved = paired.sample.total(saved_mw, most, rate, -most)
    return saved.times(store.to_a_year(group.point)).named(
        "saved_mw_per_year", "saved_mw_per_year_low", "saved_mw_per_year_high"
    )


def worst_first(row: Row) -> list[float]:
    """A key that sorts conditions. One without a base case is the worst."""
    names = "unserved_mw", "cascade_mw_per_year", "lost_mw_per_year", "cascade_mw", "mean_lost_mw"
    figures = [row[name] for name in names]
    return [not np.isnan(figures[0]), *(-np.nan_to_num(figures)).round(9).tolist()]


def year_columns(store: WeighedStore, group: Group, large: Large) -> Row:
    """NaN where they do not apply: without rates or conditions, given a prior outage, or while
    the study is unfinished."""
    point, tallied = store.header.points[group.point], group.tallied
    hours = energy = Interval(np.nan)
    failed, often = np.nan, blackouts_a_year(store, group, large)
    lost, cascade_lost = (
        _a_year(store, group, mw, tallied.demand_mw)
        for mw in (beyond(tallied.lost_mw, 0.0), tallied.cascade_mw)
    )
    lost = tallied.allowing_for(lost, cascade_lost)
    if (conditions := store.conditions(group.point)) is not None and store.complete:
        dispatched = store.dispatched(group.point)
        unserved_mw = beyond(dispatched["unserved_mw"], 0.0)
        failed = float(conditions.share[store.failed_conditions(group.point)].sum())
        if not point.is_given:
            units = condition_units(point, conditions)
            is_drawn = conditions.left < 1 or bool(point.scenario["prior_outages"])
            sample = units.sample(conditions.share, is_drawn, not point.scenario["prior_outages"])
            most_mw = float(np.nanmax(dispatched["demand_mw"], initial=0))
            short = (unserved_mw > NO_LOSS_MW) + 0 * unserved_mw
            hours = sample.interval(short, 0.0, 1.0).times(HOURS_A_YEAR)
            energy = sample.interval(unserved_mw, 0.0, most_mw).times(HOURS_A_YEAR)
    return {
        **{name: value for name, value in often.items() if name.startswith("blackouts")},
        **lost.named("lost_mw_per_year", "lost_mw_per_year_low", "lost_mw_per_year_high"),
        **hours.named("unserved_h_per_year", "unserved_h_low", "unserved_h_high"),
        **energy.named("unserved_mwh_per_year", "unserved_mwh_low", "unserved_mwh_high"),
        **often,
        **cascade_lost.named(
            "cascade_mw_per_year", "cascade_mw_per_year_low", "cascade_mw_per_year_high"
        ),
        "failed_conditions": failed,
    }


def _terms(runs: Columns, mine: Bools, large: Large) -> Floats:
    """What each row adds to five sums, in the order of their constants."""
    lost_mw = runs["lost_mw"]
    cascade_mw = beyond(lost_mw, runs["lost_outage_mw"])
    is_large = (large.of(runs["yield"], lost_mw, part) for part in (None, cascade_mw))
    values = np.array([mine, beyond(lost_mw, 0.0), cascade_mw, *is_large])
    return np.where(mine & (runs["n_failures"] == 0), runs["weight"] * values, 0.0)


def condition_rows(store: WeighedStore, groups: list[Group], large: Large) -> list[list[Row]]:
    """A condition's figures per year are those of a year that is like it throughout."""
    groups = [g for g in groups if store.header.points[g.point].conditions is not None]
    points = [store.header.points[group.point] for group in groups]
    if not points:
        raise InputError("this study has only one condition; give it hours or prior_outages")
    found = [np.zeros((5, point.n_conditions)) for point in points]
    for place, chunk, mine in store.chunks_of(groups, stored=True):
        runs, point = chunk["runs"], points[place]
        condition = runs["trial"] // point.n_outages % point.n_conditions
        found[place] += [
            sum_by(condition, own, point.n_conditions) for own in _terms(runs, mine, large)
        ]
    tables = []
    for group, point, sums in zip(groups, points, found, strict=True):
        conditions, hours = store.conditions(group.point), store.hours(group.point)
        assert conditions is not None
        dispatched, grid = store.dispatched(group.point), store.grid(group.point)
        index = dispatched["condition"].astype(np.int64)
        share, sums = conditions.share[index], sums[:, index]
        mean = sums / np.where(sums[_WEIGHT], sums[_WEIGHT], np.nan)
        yearly = sums / np.where(
            point.has_rates & ~np.isnan(dispatched["demand_mw"]), share, np.nan
        )
        columns = {
            "condition": index.tolist(),
            "hour": [hours.labels[hour] if hours else "" for hour in conditions.hour[index]],
            "prior_outage": [describe_set(grid, conditions.prior, own) for own in index],
            "share": share.tolist(),
            **{
                name: dispatched[name].tolist() for name in ("demand_mw", "unserved_mw", "moved_mw")
            },
            "mean_lost_mw": mean[_LOST].tolist(),
            "cascade_mw": mean[_CASCADE].tolist(),
            "p_large_loss": mean[_LARGE].tolist(),
            "blackouts_per_year": yearly[_LARGE].tolist(),
            "lost_mw_per_year": yearly[_LOST].tolist(),
            "cascades_per_year": yearly[_LARGE_CASCADE].tolist(),
            "cascade_mw_per_year": yearly[_CASCADE].tolist(),
        }
        rows = zip(*columns.values(), strict=True)
        tables.append([group.label | dict(zip(columns, row, strict=True)) for row in rows])
    return tables


def overloads(store: WeighedStore, groups: list[Group], large: Large) -> list[list[Row]]:
    """By the line that the outage overloads most: how often, and the risk of what follows."""
    if any(store.named(group.point) is None for group in groups):
        raise InputError(
            "only contingencies and conditions record overloads; use the table carriers"
        )
    grids = [store.grid(group.point) for group in groups]
    found = [np.zeros((5, grid.n_lines + 1)) for grid in grids]
    for place, chunk, mine in store.chunks_of(groups, stored=True):
        runs = chunk["runs"]
        found[place] += [
            sum_by(runs["worst_line"], own, found[place].shape[1])
            for own in _terms(runs, mine, large)
        ]
    tables = []
    for group, grid, sums in zip(groups, grids, found, strict=True):
        names = "probability", "cascade_mw", "p_large_cascade"
        if store.header.points[group.point].is_per_year:
            names = "overloads_per_year", "cascade_mw_per_year", "cascades_per_year"
            sums = sums * store.to_a_year(group.point)
        else:
            sums = sums / (sums[_WEIGHT].sum() or 1.0)
        share = sums[_CASCADE] / (sums[_CASCADE].sum() or np.nan)
        table = np.vstack([sums[[_WEIGHT, _CASCADE, _LARGE_CASCADE]], share])[:, 1:]
        tables.append(
            [
                group.label
                | line_row(
                    grid,
                    line,
                    dict(zip((*names, "cascade_share"), table[:, line].tolist(), strict=True)),
                )
                for line in np.lexsort(
                    (-table[0].round(9), -np.nan_to_num(table[3]).round(9))
                ).tolist()
                if table[0, line]
            ]
        )
    return tables
