"""The runs of a study that an upgrade could change, each with its weight, and the sum of the rest.

Risk comes as a pair, in the order of ``OBJECTIVES``: of large losses, and in MW.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from simulator.analysis.large import Large, beyond
from simulator.analysis.weighed import WeighedStore
from simulator.arrays import Bools, Floats, Ints, sum_by
from simulator.cascade.policy import Policy
from simulator.cascade.relays import InverseTime, Relay
from simulator.errors import InputError
from simulator.policies.corrective import Corrective
from simulator.policies.sequence import Sequence
from simulator.results.layout import Chunk, join_chunks, sets_of, take_runs
from simulator.solvers.bulk import OutageSets

OBJECTIVES = ("large_loss", "lost_mw")

_BLOCK = 50_000
_KEPT = ("trial", "weight", "stratum", "yield", "lost_mw", "lost_outage_mw", "rounds", "n_outages")


class Reach(Enum):
    """The runs that a higher capacity can change."""

    TRIPS = auto()
    """Those in which that line trips."""
    OVERLOADS = auto()
    """Any with an overload, since a policy then looks at every capacity."""
    ALL = auto()
    """Any, since capacities are looked at before the outage, or without an overload."""


def reach_of(relay: Relay, policy: Policy) -> Reach:
    is_known = relay.trip_range() is not None or type(relay).decide is InverseTime.decide
    if not (is_known and policy.needs_overload) or _prevents(policy):
        return Reach.ALL
    return Reach.OVERLOADS if policy.responds else Reach.TRIPS


def _prevents(policy: Policy) -> bool:
    prepare = type(policy).prepare
    if isinstance(policy, Sequence) and prepare is Sequence.prepare:
        return any(map(_prevents, policy.steps))
    only_checks = isinstance(policy, Corrective) and prepare.__module__.startswith("simulator.")
    return not (only_checks or prepare is Policy.prepare)


def risk_of(large: Large, yields: Floats, lost_mw: Floats, part_mw: Floats | None = None) -> Floats:
    """Shape (runs, 2): of the whole loss, or of a part of it."""
    mw = lost_mw if part_mw is None else part_mw
    return np.column_stack([large.of(yields, lost_mw, part_mw), beyond(mw, 0.0)])


@dataclass(frozen=True, eq=False)
class Runs:
    """In the order of their conditions."""

    condition: Ints
    trial: Ints
    sets: OutageSets
    weight: Floats
    risk: Floats
    own_risk: Floats
    """These two are by run and objective, as recorded: all, and what the outage causes itself."""
    tripped: Bools

    def __len__(self) -> int:
        return len(self.trial)

    def take(self, rows: Ints) -> "Runs":
        arrays = {name: values[rows] for name, values in vars(self).items() if name != "sets"}
        return Runs(sets=self.sets.take(rows), **arrays)

    def blocks(self) -> Iterator["Runs"]:
        """Pieces of bounded size, each of one condition."""
        for rows in np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.condition)) + 1):
            for first in range(0, len(rows), _BLOCK):
                yield self.take(rows[first : first + _BLOCK])

    def thinned(self, objective: int, most_conditions: int, most_runs: int) -> "Runs":
        """A sample whose weighted sums are unbiased, drawn mostly by the risk that could go.

        Runs that lose nothing are drawn too, since an upgrade may do harm there.
        """
        removable = np.maximum(self.risk - self.own_risk, 0).T * self.weight
        parts = (*removable, self.weight * self.tripped, self.weight)
        shares = [*np.where(np.arange(2) == objective, 1.0, 0.2), 0.2, 0.05]
        size = sum(s * part / (part.sum() or 1) for s, part in zip(shares, parts, strict=True))
        place = np.unique(self.condition, return_inverse=True)[1]
        gain = _drawn(sum_by(place, size), most_conditions)[place]
        gain *= _drawn(size * gain, most_runs)
        if (gain == 1).all():
            return self
        return replace(self, weight=self.weight * gain).take(np.flatnonzero(gain))


def _drawn(size: Floats, count: int) -> Floats:
    """Systematic sampling in proportion to size: one over its chance for each that is drawn."""
    if np.count_nonzero(size) <= count:
        return np.ones(len(size))
    ordered = np.sort(size)[::-1]
    scales = (count - np.arange(count)) / np.cumsum(ordered[::-1])[::-1][:count]
    chance = np.minimum(size * scales[np.argmax(scales * ordered[:count] <= 1)], 1)
    order = np.argsort(size, kind="stable")
    is_drawn = chance == 1
    is_drawn[order] |= np.diff(np.floor(np.cumsum(np.r_[0.5, chance[order]]))) > 0
    return is_drawn / np.where(is_drawn, chance, 1)


@dataclass(frozen=True, eq=False)
class Recorded:
    """Of one sweep point and policy. Weights are events a year if the study has rates, and else
    probabilities."""

    runs: Runs
    fixed: Floats
    """The risk of all other runs."""
    own_risk: Floats
    """What the outages cause by themselves, in all runs."""
    n_runs: int
    has_drawn: bool
    """Whether the policy drew random numbers."""


def read_runs(store: WeighedStore, point: int, policy: str, large: Large, reach: Reach) -> Recorded:
    own, index = store.header.points[point], store.header.policies.index(policy)
    if store.header.version == 1:  # the model has been corrected since
        reach = Reach.ALL
    sums, pieces, n_runs, has_drawn = np.zeros(5), [], 0, False
    for chunk in (store.chunks if reach is Reach.ALL else store.stored)("outages"):
        runs = chunk["runs"]
        mine = (runs["point"] == point) & (runs["policy"] == index)
        n_runs += int(mine.sum())
        if not (mine := mine & (runs["n_failures"] == 0)).any():
            continue
        has_drawn |= bool(runs["policy_drew"][mine].any())
        weight = store.weights(runs) if own.beyond is not None else runs["weight"]
        is_open = mine & _may_change(chunk, reach, own.named is not None)
        loses = mine & (runs["lost_mw"] > 0)
        yields, lost_mw, own_mw = (runs[n][loses] for n in ("yield", "lost_mw", "lost_outage_mw"))
        sums[:2] += (weight * ~is_open)[loses] @ risk_of(large, yields, lost_mw)
        sums[2:4] += weight[loses] @ risk_of(large, yields, lost_mw, own_mw)
        sums[4] += weight[mine].sum()
        kept = {name: runs[name] for name in _KEPT} | {"weight": weight}
        pieces.append(
            take_runs({"runs": kept, "outages": chunk["outages"]}, np.flatnonzero(is_open))
        )
    if not pieces:
        raise InputError(
            f"{store.path} has no run under {policy} that did not fail; mend the study"
        )
    scale, chunk = 1.0 if own.is_per_year else 1 / sums[4], join_chunks(pieces)
    runs = chunk["runs"]
    found = Runs(
        condition=runs["trial"] // (own.n_outages or 1) % own.n_conditions,
        trial=runs["trial"],
        sets=sets_of(chunk),
        weight=runs["weight"] * scale,
        risk=risk_of(large, runs["yield"], runs["lost_mw"]),
        own_risk=risk_of(large, runs["yield"], runs["lost_mw"], runs["lost_outage_mw"]),
        tripped=runs["rounds"] > 0,
    )
    found = found.take(np.argsort(found.condition, kind="stable"))
    return Recorded(found, sums[:2] * scale, sums[2:4] * scale, n_runs, has_drawn)


def _may_change(chunk: Chunk, reach: Reach, is_watched: bool) -> Bools:
    """Only a study of contingencies records the overloads that a policy has relieved."""
    runs = chunk["runs"]
    tripped: Bools = runs["rounds"] > 0
    if reach is Reach.TRIPS:
        return tripped
    if reach is Reach.OVERLOADS and is_watched:
        sets = sets_of(chunk)
        return tripped | (runs["worst_line"] > 0) | sets.any(sets.time_s > 0)
    return np.ones(len(tripped), np.bool_)
