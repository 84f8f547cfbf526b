"""What each line's outage adds to the risk, which is linear in the line's probability."""

import numpy as np

from simulator.analysis.contingencies import by_contingency
from simulator.analysis.estimator import Interval
from simulator.analysis.groups import Group, Row
from simulator.analysis.large import Large, beyond
from simulator.analysis.lines import line_row
from simulator.analysis.slopes import AIMED_PART, DRAWN, SMALL, TOP, Runs, Slopes
from simulator.analysis.tally import Tallied, Tally, cells
from simulator.analysis.weighed import WeighedStore
from simulator.arrays import Bools, Floats
from simulator.errors import InputError
from simulator.model.strata import AIMED, EXACT, REST, SURE
from simulator.results.layout import Chunk, sets_of
from simulator.solvers.bulk import LINE, OutageSets

_RISK, _CASCADE, _LARGE = range(3)


def triggers(store: WeighedStore, groups: list[Group], large: Large) -> list[list[Row]]:
    """By contingency where those have rates, or meet conditions."""
    if all(
        store.named(g.point) is not None and store.header.points[g.point].is_weighted
        for g in groups
    ):
        return [own.triggers() for own in by_contingency(store, groups, large)]
    if any(store.header.points[group.point].conditions is not None for group in groups):
        raise InputError("only some sweep points have conditions; choose one with point")
    found = [_Triggers(store, group, large) for group in groups]
    for place, chunk, mine in store.chunks_of(groups, "outages"):
        found[place].add(chunk, mine)
    return [own.rows() for own in found]


def _values(yields: Floats, lost_mw: Floats, outage_mw: Floats, large: Large) -> Floats:
    """A row for each of the three kinds; NaN where a run failed."""
    return np.array([lost_mw, beyond(lost_mw, outage_mw), large.of(yields, lost_mw) + 0 * yields])


class _Triggers:
    def __init__(self, store: WeighedStore, group: Group, large: Large) -> None:
        self.store, self.group, self.large = store, group, large
        self.point, self.grid = store.header.points[group.point], store.grid(group.point)
        self.chance = self.point.chances(self.grid.network.closed)
        tallied = group.tallied
        self.most = np.array([tallied.demand_mw, tallied.demand_mw, 1.0])
        self.slopes = Slopes(self.grid.n_lines, self.most)
        values = _values(tallied.yields, tallied.lost_mw, tallied.outage_mw, large)
        self.centres = np.array([tallied.sample.centres(value) for value in values])
        self.centres[:, AIMED] = self.centres[:, REST]
        self.without = {line: Tally(self.point) for line in np.flatnonzero(self.chance == 1)}
        """No run has a certain line in service, so the runs are repeated without its outage."""
        if self.without:
            from simulator.analysis.engines import stored_engine

            self.engine = stored_engine(store, group.point, group.policy)

    def add(self, chunk: Chunk, mine: Bools) -> None:
        runs, sets = chunk["runs"], sets_of(chunk)
        if not mine.all():
            sets, runs = sets.take(np.flatnonzero(mine)), {n: v[mine] for n, v in runs.items()}
        stratum, design = runs["stratum"], self.group.tallied.sample.design
        part = np.where(stratum == AIMED, AIMED_PART, DRAWN)
        if (enumerated := np.isin(stratum, (EXACT, SURE))).any():
            short = self.point.scenario["outages"]["exact"] + len(self.without) - sets.sizes
            part = np.where(enumerated, np.maximum(TOP - short, SMALL), part)
        is_random = stratum != SURE if design.random else ~enumerated & (not design.listed)
        run, is_line = np.repeat(np.arange(len(sets)), sets.sizes), sets.element == LINE
        self.slopes.add(
            Runs(part, self.store.weights(runs), is_random, run[is_line], sets.position[is_line]),
            _values(runs["yield"], runs["lost_mw"], runs["lost_outage_mw"], self.large),
            self.centres[:, cells(self.point, runs)],
        )
        for line, tally in self.without.items():
            others = OutageSets.of(
                sets.position[sets.position != line], sets.start - np.arange(len(sets) + 1)
            )
            ended = self.engine.run_many(others, runs["trial"])
            # The outage's own loss is tallied as a difference, like the rest.
            own_mw = runs["lost_outage_mw"] - ended.column("lost_outage_mw")
            base = {"yield": ended.column("yield_"), "lost_mw": ended.column("lost_mw")}
            tally.add(runs | {"lost_outage_mw": own_mw}, base)

    def _paired_slopes(self, paired: Tallied) -> list[Interval]:
        added_mw, most = beyond(paired.lost_mw, paired.base_lost_mw), paired.demand_mw
        removed = paired.removed(self.large)
        return [
            paired.sample.interval(added_mw, -most, most),
            paired.sample.interval(beyond(added_mw, paired.outage_mw), -most, most),
            Interval(-removed.mean, -removed.high, -removed.low),
        ]

    def rows(self) -> list[Row]:
        """Without known probabilities, the trials' own frequencies serve."""
        tallied = self.group.tallied
        sample = tallied.sample
        p = self.chance if self.point.probability else self.slopes.frequency
        slope, low, high = self.slopes.result(p)
        if not sample.design.is_exact:
            # That few samples had a large loss with a line out does not mean that it prevents them.
            slope[_LARGE] = np.maximum(slope[_LARGE], 0) * (self.slopes.with_line[_LARGE] > 0)
        for line, tally in self.without.items():
            paired = self._paired_slopes(tally.result(sample.design, tallied.demand_mw))
            slope[:, line], low[:, line], high[:, line] = np.transpose(paired)
        if not sample.has_interval(tallied.ok):
            low[:] = high[:] = np.nan
        removed = p * slope
        totals = sample.mean(tallied.lost_mw), sample.mean(tallied.cascade_mw)
        shares = [removed[kind] / (totals[kind] or np.nan) for kind in (_RISK, _CASCADE)]
        ranks = [np.nan_to_num(share).round(9) for share in shares]
        columns = {
            "probability": p,
            "derivative_mw": slope[_RISK],
            "risk_mw": removed[_RISK],
            "share": shares[_RISK],
            "p_large_loss": removed[_LARGE],
            "derivative_low_mw": low[_RISK],
            "derivative_high_mw": high[_RISK],
            "cascade_mw": removed[_CASCADE],
            "cascade_low_mw": p * low[_CASCADE],
            "cascade_high_mw": p * high[_CASCADE],
            "cascade_share": shares[_CASCADE],
        }
        return [
            self.group.label
            | line_row(self.grid, line, {name: float(v[line]) for name, v in columns.items()})
            for line in np.lexsort((-p, -ranks[_RISK], -ranks[_CASCADE])).tolist()
            if ranks[_RISK][line] > 0 or ranks[_CASCADE][line] > 0 or line in self.without
        ]
