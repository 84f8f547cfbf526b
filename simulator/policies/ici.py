"""Intentional controlled islanding."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from simulator.arrays import Ints
from simulator.cascade.policy import Action, Open, View
from simulator.errors import InputError, under
from simulator.grid.names import find_bus
from simulator.model.capacity import loading
from simulator.partition.cores import coherent_cores
from simulator.partition.islanding import split_island
from simulator.partition.region import Region
from simulator.policies.lookahead import emphases
from simulator.policies.moves import Cut, Cuts


class ControlledIslanding(Cuts):
    """Split the island with the worst overload, once in a cascade."""

    islands: int = Field(default=2, ge=2, le=10**6, description="How many islands to make.")
    after_rounds: int = Field(
        default=0, ge=0, le=10**6, description="Wait for this many rounds of trips."
    )
    after_lost_mw: float = Field(
        default=0.0, ge=0, description="Wait until this much demand is lost."
    )
    groups: list[list[Any]] = Field(
        default=[],
        description="Coherent generators, by bus: each group stays whole, in its own island.",
    )
    candidates: int = Field(
        default=16, ge=1, le=10**4, description="Splits that a lookahead tries."
    )

    @model_validator(mode="after")
    def _room_for_groups(self) -> Self:
        if len(self.groups) > self.islands:
            raise InputError(
                f"{len(self.groups)} groups need as many islands; raise islands", ("groups",)
            )
        return self

    def prepare(self, view: View) -> Sequence[Action]:
        largest = np.bincount(view.island[view.island >= 0]).max()
        if self.islands > largest:
            raise InputError(
                f"{self.islands} islands cannot be made of {largest} buses; ask for fewer",
                ("islands",),
            )
        self._coherent(view)
        return ()

    def _coherent(self, view: View) -> list[Ints]:
        grid, groups = view.grid, []
        taken = np.zeros(grid.n_buses, np.bool_)
        for index, names in enumerate(self.groups):
            with under("groups", index):
                buses = grid.node[[find_bus(grid, name) for name in names]]
                for bus in buses[taken[buses]]:
                    raise InputError(f"bus {grid.bus_label(bus)} is in two groups; keep it in one")
            taken[buses] = True
            groups.append(buses)
        return groups

    def respond(self, view: View) -> Sequence[Action]:
        early = view.round < self.after_rounds or view.lost_mw < self.after_lost_mw
        if early or view.memory.get("acted") or not len(view.overloaded):
            return ()
        actions = self.choose(view, self._candidates(view))
        if actions and self.groups:
            self._note_merged(view, actions[0])
        return actions

    def _note_merged(self, view: View, cut: Open) -> None:
        """Groups that lie in the island that is split, and that the cut does not part."""
        network = view.network
        after = network.without(cut.lines).islands()[1]
        inside = np.isin(view.island, view.island[network.tail[np.asarray(cut.lines, int)]])
        homes = [set(after[buses[inside[buses]]].tolist()) for buses in self._coherent(view)]
        for (a, first), (b, second) in combinations(enumerate(homes), 2):
            if first & second:
                one, other = sorted((str(self.groups[a]), str(self.groups[b])))
                view.note(f"no cut was found that parts the groups {one} and {other}")

    def _candidates(self, view: View) -> Iterator[Cut]:
        network, island, overloaded = view.network, view.island, view.overloaded
        capacity_mw = self.assumed_mw(view)
        worst = overloaded[np.argmax(loading(view.carried_mva, capacity_mw)[overloaded])]
        inside = island == island[network.tail[worst]]
        region = Region.of(network, inside, view.flow_mw, capacity_mw)
        groups = [np.flatnonzero(np.isin(region.buses, buses)) for buses in self._coherent(view)]
        core = coherent_cores(region, groups)
        for emphasis in emphases(view, self.candidates):
            weight = np.abs(region.flow_mw) * emphasis[region.lines]
            label = split_island(region, weight, self.islands, core)
            yield Cut(Open(region.lines[region.crossing(label)]), region, label, core >= 0, False)
