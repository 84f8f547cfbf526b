"""Bridge-block refinement: switch lines off so that failures stay in smaller blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simulator.arrays import Floats
from simulator.cascade.policy import Action, Open, View
from simulator.errors import InputError, notice, under
from simulator.partition.refinement import DcFlows, RefineOptions, opened_lines, refine
from simulator.policies.corrective import active_room_mw, overloaded_under
from simulator.policies.lookahead import emphases
from simulator.policies.moves import Cut, Cuts
from simulator.policies.redispatch import least_cost_actions

_BRIDGES_TRIED = 8
"""For each clustering, a lookahead simulates this many of the least congested choices."""


class Refine(RefineOptions, Cuts):
    """Cluster a bridge-block and open all but a tree of the lines between the clusters."""

    when: Literal["before", "overload"] = Field(
        default="before",
        description="`before` any outage, or at the first `overload` inside a block.",
    )
    clusters: int = Field(
        default=4, ge=2, le=10**6, description="Blocks to make; default 2 for `when: overload`."
    )
    redispatch: bool = Field(
        default=False,
        description="After refining `before`, dispatch at least cost within the capacities.",
    )
    reclose: bool = Field(default=False, description="Close a switched line when its bridge fails.")
    candidates: int = Field(
        default=4, ge=1, le=10**4, description="Clusterings that a lookahead tries."
    )

    @model_validator(mode="wrap")
    @classmethod
    def _fitting(cls, data: Any, validate: Any) -> Self:
        policy = validate(data)
        if policy.when == "before" and (policy.lookahead or policy.delay_s):
            key = "lookahead" if policy.lookahead else "delay_s"
            raise InputError("this needs a running cascade; add when: overload", (key,))
        if policy.when == "overload" and policy.redispatch:
            raise InputError("a new dispatch needs when: before; remove one", ("redispatch",))
        if policy.when == "overload" and "clusters" not in policy.model_fields_set:
            policy = policy.model_copy(update={"clusters": 2})
        if policy.moves and policy.method == "one_shot" and policy.clusters > 2:
            raise InputError("buses move between two clusters; use method: recursive", ("moves",))
        return policy

    @property
    def responds(self) -> bool:
        return self.when == "overload"

    def prepare(self, view: View) -> Sequence[Action]:
        if self.when != "before":
            return ()
        flows = DcFlows(view.network, view.flow_mw, _active_capacity_mw(view, view.capacity_mw))
        splits, stopped = refine(flows, self, tolerance=view.tolerance)
        if stopped:
            notice(f"refine stops after {len(splits)} steps on {view.grid.name}: {stopped}")
        if gap := max((split.selection.gap for split in splits), default=0):
            notice(f"refine ran out of time; its congestion may be {gap:.1%} above the least")
        switch = Open(opened_lines(splits), self.reclose)
        if not self.redispatch:
            return [switch]
        with under("redispatch"):
            remedy = "ask for fewer clusters, or unset this"
            return [switch, *least_cost_actions(view, flows.network, "after switching, ", remedy)]

    def respond(self, view: View) -> Sequence[Action]:
        if view.memory.get("acted") or not len(view.overloaded):
            return ()
        return self.choose(view, self._candidates(view))

    def _candidates(self, view: View) -> Iterator[Cut]:
        """The plain refinement first; then other bridges for its last step, and other clusters."""
        capacity_mw = _active_capacity_mw(view, self.assumed_mw(view))
        start = DcFlows(view.network, view.flow_mw, capacity_mw, _BRIDGES_TRIED)
        for emphasis in emphases(view, self.candidates):
            splits, _ = refine(replace(start), self, True, emphasis, view.tolerance)
            if not splits and self.max_congestion is None:
                return
            for choice in splits[-1].selection.choices if splits else ():
                region, label = splits[-1].region, splits[-1].label
                lines = np.union1d(opened_lines(splits[:-1]), region.lines[choice])
                yield Cut(Open(lines, self.reclose), region, label, label < 0, True)


def _active_capacity_mw(view: View, capacity: Floats) -> Floats:
    """What each line's reactive flow leaves of its capacity, so that overloads are the relays'.

    An overloaded line keeps its loading, also if its reactive flow alone is too much.
    """
    if view.voltage_pu is None:
        return capacity
    active, carried, over = np.abs(view.flow_mw), view.carried_mva, overloaded_under(view, capacity)
    left = active_room_mw(view, capacity)
    left[over] = capacity[over] * active[over] / carried[over]
    return left
