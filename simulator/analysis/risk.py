"""Where the risk comes from: by lines out, by size of blackout, by line and by combination.

Risk is the mean demand lost, each run counted by its weight. All come from one pass.
"""

from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from simulator.analysis.groups import Group, Row
from simulator.analysis.lines import line_columns
from simulator.analysis.tally import SAME_YIELD, is_large
from simulator.analysis.weighed import WeighedStore
from simulator.arrays import Bools, Floats, Ints, ratio, sum_by
from simulator.cascade.events import Cause
from simulator.grid.model import Grid
from simulator.model.strata import EXACT
from simulator.results.layout import Chunk
from simulator.solvers.bulk import LINE

_SIZES = (0.0, 0.01, 0.05, 0.1, 0.25, 0.5, 1.0)
_COMBINATIONS = 20


@dataclass(frozen=True)
class Risk:
    orders: list[Row]
    sizes: list[Row]
    triggers: list[Row]
    carriers: list[Row]
    """Empty without events."""
    combinations: list[Row]


TABLES = tuple(field.name for field in fields(Risk))


def risks(store: WeighedStore, groups: list[Group], loss_share: float) -> list[Risk]:
    sums = {
        (g.point, store.header.policies.index(g.policy)): _Sums(store, g, loss_share)
        for g in groups
    }
    for chunk in store.chunks("outages", "steps", "events"):
        runs = chunk["runs"]
        for (point, policy), own in sums.items():
            if runs["point"][0] <= point <= runs["point"][-1]:
                own.add(
                    chunk,
                    store.weights(runs),
                    (runs["point"] == point)
                    & (runs["policy"] == policy)
                    & (runs["n_failures"] == 0),
                )
    return [own.finish() for own in sums.values()]


class _Sums:
    """Tables with three rows: probability, risk in MW, and probability of a large loss."""

    def __init__(self, store: WeighedStore, group: Group, loss_share: float) -> None:
        self.group, self.loss_share = group, loss_share
        self.grid: Grid = store.grid(group.point)
        self.chance = np.array(store.header.points[group.point].probability)
        self.by_order, self.sets_by_order = np.zeros((3, 1)), np.zeros(1)
        self.by_trigger, self.by_carrier, self.by_first = np.zeros((3, 3, self.grid.n_lines))
        self.worst: dict[tuple[int, ...], list[float]] = {}
        """By set of lines: its probability, risk and lowest yield, and a trial that has it."""

    def add(self, chunk: Chunk, weight: Floats, mine: Bools) -> None:
        runs, outages = chunk["runs"], chunk["outages"]
        large = is_large(runs["yield"], self.loss_share)
        values = np.where(mine, [weight, weight * runs["lost_mw"], weight * large], 0.0)
        order = runs["n_outages"]
        size = max(int(order.max()) + 1, len(self.sets_by_order))
        grown = (0, size - len(self.sets_by_order))
        self.sets_by_order = np.pad(self.sets_by_order, grown) + np.bincount(
            order[mine], None, size
        )
        self.by_order = np.pad(self.by_order, ((0, 0), grown)) + [
            sum_by(order, v, size) for v in values
        ]

        run = np.repeat(np.arange(len(mine)), order)
        own = mine[run] & (outages["element"] == LINE)
        self._add_lines(self.by_trigger, outages["number"][own], values[:, run[own]])
        steps, run = chunk["steps"], np.repeat(np.arange(len(mine)), runs["n_events"])
        own = mine[run] & np.repeat(
            np.isin(steps["cause"], (Cause.OVERLOAD, Cause.HIDDEN)), steps["n_events"]
        )
        self._add_lines(self.by_carrier, chunk["events"]["line"][own], values[:, run[own]])
        own &= np.repeat(steps["round"] == 1, steps["n_events"])
        self._add_lines(self.by_first, chunk["events"]["line"][own], values[:, run[own]])

        # A drawn set's weight is not its own probability, so those are not listed.
        listed = np.flatnonzero(mine & large & (runs["stratum"] <= EXACT))
        stops = np.cumsum(order, dtype=np.int64)
        for row in listed[
            np.argsort(-values[1, listed], kind="stable")[: 5 * _COMBINATIONS]
        ].tolist():
            rows = slice(stops[row] - order[row], stops[row])
            if (outages["element"][rows] == LINE).all():
                found = [weight[row], runs["lost_mw"][row], runs["yield"][row], runs["trial"][row]]
                self.worst.setdefault(tuple(outages["number"][rows].tolist()), found)
        kept = sorted(self.worst.items(), key=lambda item: -item[1][0] * item[1][1])
        self.worst = dict(kept[:_COMBINATIONS])

    def _add_lines(self, table: Floats, numbers: Ints, values: Floats) -> None:
        table += [sum_by(numbers.astype(np.int64) - 1, row, self.grid.n_lines) for row in values]

    def finish(self) -> Risk:
        whole = self.by_order[0].sum() or 1.0  # below 1 only by the runs that failed
        by_order, by_trigger, by_carrier = (
            t / whole for t in (self.by_order, self.by_trigger, self.by_carrier)
        )
        total, label = by_order.sum(axis=1), self.group.label

        def shares(values: Floats) -> Row:
            risk_mw, large = values[1:].tolist()
            return {
                "risk_mw": risk_mw,
                "share": risk_mw / (total[1] or np.nan),
                "p_large_loss": large,
            }

        orders = [
            label
            | {"lines_out": k, "trials": int(n), "probability": float(by_order[0, k])}
            | shares(by_order[:, k])
            for k, n in enumerate(self.sets_by_order.tolist())
            if n
        ]
        # Most lines trip late in a cascade that was lost already, so the first to trip lead.
        first_mw = self.by_first[1] / whole
        carriers = [
            label
            | line_columns(self.grid, line)
            | {"first_mw": float(first_mw[line]), "p_trip": float(by_carrier[0, line])}
            | shares(by_carrier[:, line])
            for line in sorted(_ranked(by_carrier[1]), key=lambda line: -first_mw[line])
        ]
        combinations = [
            label
            | {
                "lines": " ".join(map(str, lines)),
                "probability": float(weight),
                "lost_mw": float(lost_mw),
            }
            | {"yield": float(yield_), "trial": int(trial)}
            for lines, (weight, lost_mw, yield_, trial) in self.worst.items()
        ]
        return Risk(
            orders, self._sizes(), self._triggers(by_trigger, total), carriers, combinations
        )

    def _sizes(self) -> list[Row]:
        tallied, rows = self.group.tallied, []
        sample, total = tallied.sample, tallied.sample.mean(tallied.lost_mw)
        for low, high in pairwise(_SIZES):
            inside = is_large(tallied.yields, low) & ~is_large(tallied.yields, high)
            risk_mw = sample.mean(tallied.lost_mw * inside)
            chance = sample.share(inside, tallied.ok)
            if chance > 0:
                rows.append(
                    self.group.label
                    | {"loss_over": low, "up_to": high, "probability": chance}
                    | {"risk_mw": risk_mw, "share": risk_mw / total}
                )
        return rows

    def _triggers(self, by_line: Floats, total: Floats) -> list[Row]:
        """Risk is linear in each line's probability: its slope is the mean with the line out less
        the mean with it in. Without known probabilities, the trials' own frequencies serve."""
        p = np.zeros(self.grid.n_lines) if len(self.chance) else by_line[0]
        p[: len(self.chance) if len(self.chance) != 1 else None] = self.chance
        slope_mw, slope_large = (
            (ratio(out, p) - ratio(everywhere - out, 1 - p)) * ((p > 0) & (p < 1 - SAME_YIELD))
            for out, everywhere in zip(by_line[1:], total[1:], strict=True)
        )
        if not self.group.tallied.sample.design.is_exact:
            # That no sample had a large loss with a line out does not mean that it prevents them.
            slope_large[by_line[2] == 0] = 0.0
        return [
            self.group.label
            | line_columns(self.grid, line)
            | {"probability": float(p[line]), "derivative_mw": float(slope_mw[line])}
            | {"risk_mw": float(p[line] * slope_mw[line])}
            | {"share": float(p[line] * slope_mw[line] / total[1])}
            | {"p_large_loss": float(p[line] * slope_large[line])}
            for line in _ranked(p * slope_mw)
        ]


def _ranked(values: Floats) -> list[int]:
    order = np.argsort(-values, kind="stable")
    return list(order[values[order] > 1e-9 * values.max(initial=0)].tolist())
