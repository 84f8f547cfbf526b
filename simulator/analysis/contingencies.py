"""A row for each contingency: its verdict, and what it adds to the risk. Both from one pass."""

import math

import numpy as np

from simulator import intervals
from simulator.analysis.groups import Group, Row
from simulator.analysis.large import Large, beyond
from simulator.analysis.weighed import WeighedStore
from simulator.arrays import Bools, Floats, Ints, sum_by
from simulator.errors import InputError
from simulator.results.alike import members
from simulator.results.export import condition_columns, decode_text, further_loss
from simulator.results.layout import NO_BASE_CASE, Chunk, Columns

VERDICTS = ("holds", "contained", "failed", "cascades")
"""From the best to the worst. A run that ended in an error has ``failed``."""
NOT_RUN = "not run"

_HOLDS, _CONTAINED, _FAILED, _CASCADES = range(4)
_KEPT = (
    *("point", "trial", "lost_mw", "lost_outage_mw", "cut_off_mw", "rounds", "tripped_lines"),
    *("lost_generation_mw", "worst_line", "worst_loading", "lowest_voltage_pu"),
)
_CASCADE, _LOST, _LARGE, _LARGE_CASCADE, _CASCADING = range(5)


def verdicts_of(runs: Columns, large: Large, max_rounds: int | None) -> Ints:
    """Each run's place in VERDICTS."""
    further_mw = further_loss(runs)
    cascades = large.of(runs["yield"], runs["lost_mw"], further_mw)
    cascades |= runs["rounds"] > (math.inf if max_rounds is None else max_rounds)
    happens = (runs["worst_line"] > 0) | (runs["tripped_lines"] > 0) | (further_mw > 0)
    return np.select([runs["n_failures"] > 0, cascades, happens], [_FAILED, _CASCADES, _CONTAINED])


def by_contingency(
    store: WeighedStore, groups: list[Group], large: Large, max_rounds: int | None = None
) -> list["ByContingency"]:
    if max_rounds is not None and max_rounds < 0:
        raise InputError(f"the most rounds are {max_rounds}; give 0 or more")
    found = [ByContingency(store, group, large, max_rounds) for group in groups]
    for place, chunk, mine in store.chunks_of(groups, "alike", "failures", stored=True):
        found[place].add(chunk, mine)
    return found


class ByContingency:
    def __init__(
        self, store: WeighedStore, group: Group, large: Large, max_rounds: int | None
    ) -> None:
        if (named := store.named(group.point)) is None:
            kind = store.header.points[group.point].scenario["outages"]["kind"]
            raise InputError(
                f"a study of the outage kind {kind} has no verdicts; use kind: contingencies, "
                "which takes families and the same tables as csv"
            )
        self.store, self.group, self.named = store, group, named
        self.point, self.criteria = store.header.points[group.point], (large, max_rounds)
        self.severity, self.verdict = np.full(len(named), -1.0), np.zeros(len(named), np.int64)
        self.worst = {name: np.zeros(len(named)) for name in _KEPT}
        self.reasons: dict[int, str] = {}
        self.sums, self.moments = np.zeros((5, len(named))), np.zeros((2, len(named)))
        """The second are of the cascade's loss: the sums of its terms' squares and cubes."""

    def add(self, chunk: Chunk, mine: Bools) -> None:
        runs, size = chunk["runs"], len(self.named)
        verdict = verdicts_of(runs, *self.criteria)
        lost_mw, further_mw = np.nan_to_num([runs["lost_mw"], further_loss(runs)])
        # By verdict, then by the further loss, and then by the overload and the whole loss.
        severity = 1 + 1e7 * verdict + further_mw.round(3).clip(0, 9e6)
        severity += 1e-5 * np.minimum(runs["worst_loading"], 90) + 1e-7 * lost_mw.clip(0).round(1)
        failed = np.flatnonzero(runs["n_failures"])
        reasons = [decode_text(reason) for reason in chunk["failures"]["reason"]]
        # A condition without a base case has its own notice, and hides no other's verdict.
        severity[failed[np.array([NO_BASE_CASE in text for text in reasons], np.bool_)]] = 0
        row, trial = members(chunk)
        if not mine.all():
            row, trial = row[own := mine[row]], trial[own]
        place = trial % size
        worse = np.flatnonzero(severity[row] > self.severity[place])
        worse = worse[np.lexsort((trial[worse], -severity[row[worse]]))]
        worse = worse[np.unique(place[worse], return_index=True)[1]]
        at, best = place[worse], row[worse]
        self.severity[at], self.verdict[at] = severity[best], verdict[best]
        for name, values in self.worst.items():
            values[at] = trial[worse] if name == "trial" else runs[name][best]
        told = dict(zip(failed.tolist(), reasons, strict=True))
        self.reasons |= {
            own: told.get(index, "") for own, index in zip(at.tolist(), best.tolist(), strict=True)
        }

        large, cascade_mw = self.criteria[0], np.nan_to_num(beyond(lost_mw, runs["lost_outage_mw"]))
        is_large = (large.of(runs["yield"], lost_mw, part) for part in (None, cascade_mw))
        values = np.array([cascade_mw, lost_mw, *is_large, verdict == _CASCADES])
        adds = np.flatnonzero(np.any(values, axis=0).take(row))
        terms = values[:, row[adds]] * self.store.stored_weights(self.group.point, trial[adds])
        self.sums += [sum_by(place[adds], own, size) for own in terms]
        self.moments += [sum_by(place[adds], terms[_CASCADE] ** power, size) for power in (2, 3)]

    def counts(self) -> list[Row]:
        """For each family, how many have each verdict."""
        table: dict[str, Row] = {}
        words = np.where(self.severity < 0, NOT_RUN, np.array(VERDICTS)[self.verdict]).tolist()
        given = [*zip(self.named.families, words, strict=True)]
        for family, word in [*given, *((family, NOT_RUN) for _, family, _ in self.named.not_run)]:
            table.setdefault(family, dict.fromkeys((*VERDICTS, NOT_RUN), 0))[word] += 1
        return [self.group.label | {"family": family} | own for family, own in table.items()]

    def verdicts(self, most: int | None = None) -> list[Row]:
        """Each with its worst run, the worst first; and last, those that did not run."""
        named, grid, label = self.named, self.store.grid(self.group.point), self.group.label
        order = np.argsort(-self.severity, kind="stable")[:most]
        worst = {name: values[order] for name, values in self.worst.items()}
        ended = (self.severity[order] >= 0) & (self.verdict[order] != _FAILED)
        line = np.where(ended, worst["worst_line"], 0).astype(np.int64).tolist()

        def result(values: Floats, kind: type = float) -> list[object]:
            return [
                kind(v) if ok and v == v else None
                for v, ok in zip(values.tolist(), ended, strict=True)
            ]

        ran = (self.severity[order] >= 0).tolist()
        columns: dict[str, list[object]] = {
            "contingency": [named.names[i] for i in order],
            "family": [named.families[i] for i in order],
            "verdict": [
                VERDICTS[v] if ok else NOT_RUN
                for v, ok in zip(self.verdict[order], ran, strict=True)
            ],
            "lost_mw": result(beyond(worst["lost_mw"], 0.0) + 0.0),
            "lost_outage_mw": result(beyond(worst["lost_outage_mw"], 0.0) + 0.0),
            "rounds": result(worst["rounds"], int),
            "tripped_lines": result(worst["tripped_lines"], int),
            "lost_generation_mw": result(worst["lost_generation_mw"]),
            "worst_line": [number or None for number in line],
            "worst_line_label": [grid.line_label(number - 1) if number else "" for number in line],
            "worst_loading": result(np.where(line, worst["worst_loading"].round(6), np.nan)),
        }
        if any(point.is_ac for point in self.store.header.points):
            columns["lowest_voltage_pu"] = result(
                np.where(self.point.is_ac, worst["lowest_voltage_pu"], np.nan)
            )
        columns["further_mw"] = result(further_loss(worst))
        trial = worst["trial"].astype(np.int64)
        where = {"trial": trial}
        if any(point.conditions is not None for point in self.store.header.points):
            where |= condition_columns(
                self.store, {"trial": trial, "point": trial * 0 + self.group.point}
            )
            rates = 1.0 if named.rates is None else named.rates
            columns["cascading_share"] = result(
                (self.sums[_CASCADING] / np.where(rates, rates, np.nan))[order]
            )
        for name, values in where.items():
            columns[name] = [v if ok else None for v, ok in zip(values.tolist(), ran, strict=True)]
        absent = (
            "it is out or idle in every condition"
            if self.store.complete
            else "the study is unfinished"
        )
        columns["reason"] = [
            self.reasons.get(i, "") if ok else absent
            for i, ok in zip(order.tolist(), ran, strict=True)
        ]
        rows = [
            label | dict(zip(columns, own, strict=True))
            for own in zip(*columns.values(), strict=True)
        ]
        blank = label | dict.fromkeys(columns) | {"verdict": NOT_RUN, "worst_line_label": ""}
        rows += [blank | {"contingency": n, "family": f, "reason": r} for n, f, r in named.not_run]
        return rows[:most]

    def triggers(self) -> list[Row]:
        """What would go if a contingency never happened: in a year if there are rates, and else
        as its part of the mean over all."""
        named, tallied = self.named, self.group.tallied
        sample = tallied.sample
        whole = sample.stored[tallied.ok].sum() or 1.0
        rates = np.ones(len(named)) if named.rates is None else named.rates
        conditions = self.store.conditions(self.group.point)
        heaviest = rates * (len(named) / self.point.trials)
        heaviest *= 1.0 if conditions is None else conditions.share.max() * len(conditions)
        cascade_mw, lost_mw = self.sums[_CASCADE], self.sums[_LOST]
        noise = intervals.Noise(
            self.moments[0], self.moments[1], math.inf, 0.0, heaviest * tallied.demand_mw
        )
        below, above = (
            intervals.distances(noise) if sample.has_interval(tallied.ok) else [np.nan] * 2
        )
        to_a_year = self.store.to_a_year(self.group.point)
        unit, factor = ("_per_year", to_a_year) if self.point.is_per_year else ("", 1 / whole)
        large = (
            ("cascades_per_year", "blackouts_per_year")
            if unit
            else ("p_large_cascade", "p_large_loss")
        )
        columns = {
            "rate_per_year": rates * np.nan if named.rates is None else rates,
            f"cascade_mw{unit}": cascade_mw * factor,
            "cascade_low_mw": np.maximum(cascade_mw - below, 0) * factor,
            "cascade_high_mw": (cascade_mw + above) * factor,
            "cascade_share": cascade_mw / (cascade_mw.sum() or np.nan),
            large[0]: self.sums[_LARGE_CASCADE] * factor,
            f"lost_mw{unit}" if unit else "risk_mw": lost_mw * factor,
            "share": lost_mw / (lost_mw.sum() or np.nan),
            large[1]: self.sums[_LARGE] * factor,
        }
        order = np.lexsort(
            [-np.nan_to_num(columns[name]).round(9) for name in ("share", "cascade_share")]
        )
        return [
            self.group.label
            | {"contingency": named.names[i], "family": named.families[i]}
            | {name: float(values[i]) for name, values in columns.items()}
            for i in order[lost_mw[order] > 1e-9 * lost_mw.max()].tolist()
        ]
