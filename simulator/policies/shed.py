"""The least load shedding that clears all overloads: the yardstick for other policies."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from simulator.arrays import Floats, ratio, sum_by
from simulator.cascade.policy import Action, Redispatch, SetOutputs, View
from simulator.errors import InputError
from simulator.model.capacity import trip_level_mw, usable_mw
from simulator.policies.corrective import active_room_mw, overloaded_under
from simulator.policies.lookahead import LooksAhead, least_gain_mw
from simulator.policies.shedding import Moves, least_shedding
from simulator.sensitivity.present import PresentFactors

_DC_STEPS = 3
"""The LP's own tolerance can leave a hair of overload, which another step clears."""

_AC_STEPS = 20
_AC_MARGIN = 1e-3
"""Steps on the AC state aim this share below the capacity, or they would only ever approach it."""


class Shed(LooksAhead):
    """Turn demand and generation down, by linear programming, until no line is overloaded."""

    lookahead: bool = Field(
        default=False, description="Shed only if that loses less than doing nothing."
    )
    raise_generation: bool = Field(
        default=False, description="Generators may also rise, up to their maximum."
    )
    ramp: float | None = Field(
        default=None,
        ge=0,
        le=1,
        description="The most that a generator rises in a cascade, as a share of its maximum.",
    )

    @model_validator(mode="after")
    def _ramp_needs_rise(self) -> Self:
        if self.ramp is not None and not self.raise_generation:
            raise InputError("no generator rises; add raise_generation: true", ("ramp",))
        return self

    def prepare(self, view: View) -> Sequence[Action]:
        if self.raise_generation and view.grid.net_injections:
            raise InputError(
                "netted generators cannot be set; unset net_injections", ("raise_generation",)
            )
        return ()

    def respond(self, view: View) -> Sequence[Action]:
        if not len(view.overloaded):
            return ()
        is_ac, moment = view.voltage_pu is not None, str((view.round, view.time_s))
        view.memory[moment] = step = view.memory.get(moment, 0) + 1
        if step > (_AC_STEPS if is_ac else _DC_STEPS):
            return ()
        idle_mw = self._idle_loss_mw(view) if self.lookahead and step == 1 else np.inf
        if idle_mw <= view.lost_mw:
            return ()
        actions, cut_mw = self._plan(
            view, _limits_mw(view, self.assumed_mw(view), step if is_ac else 0)
        )
        if actions and idle_mw < np.inf:
            # Under AC, a copy would trip the lines that the later steps are to relieve.
            lost_mw = view.lost_mw + cut_mw if is_ac else self._loss_mw(view, actions)
            return actions if lost_mw < idle_mw else ()
        return actions

    def _idle_loss_mw(self, view: View) -> float:
        """What an order must stay below to beat doing nothing."""
        return self._loss_mw(view, ()) - least_gain_mw(view)

    def _loss_mw(self, view: View, actions: Sequence[Action]) -> float:
        return view.simulate_many([actions], self.believed_mw(view))[0].lost_mw

    def _plan(self, view: View, limit_mw: Floats) -> tuple[list[Action], float]:
        """The order, and the demand that it cuts."""
        grid, network, island, flow_mw = view.grid, view.network, view.island, view.flow_mw
        factors = PresentFactors(grid.network, network.closed)
        held = np.array([view.supply_mw, view.demand_mw, view.absorbed_mw])
        at = grid.node[grid.generators.bus]
        headroom = self._headroom_mw(view) if self.raise_generation else np.zeros(len(at))
        room = np.vstack([held, sum_by(at, headroom, grid.n_buses)])
        moves = np.zeros(room.shape)
        for label in np.unique(island[network.tail[view.overloaded]]):
            inside = island == label
            limits = np.where(inside[network.tail] & network.closed, limit_mw, np.inf)
            found = least_shedding(factors, flow_mw, limits, Moves(*np.where(inside, room, 0.0)))
            moves += 0.0 if found is None else np.array(found)
        if not moves.any():
            return [], 0.0
        moves[[0, 3]] -= np.minimum(moves[0], moves[3])
        actions: list[Action] = [Redispatch(*(held - moves[:3]))]
        if moves[3].any():
            rise = headroom * ratio(moves[3], room[3])[at]
            actions.append(SetOutputs(np.where(rise > 0, view.output_mw + rise, np.nan)))
        return actions, float(moves[1].sum())

    def _headroom_mw(self, view: View) -> Floats:
        """The ramp counts from the outputs at the first order, so that repeating gains nothing."""
        output = view.output_mw
        headroom = np.minimum(view.headroom_mw, view.demand_mw.sum() + view.supply_mw.sum())
        if self.ramp is None:
            return headroom
        ramp_mw = self.ramp * view.grid.generators.max_mw if self.ramp else 0.0
        return np.clip(view.memory.setdefault("ceiling", output + ramp_mw) - output, 0, headroom)


def _limits_mw(view: View, capacity_mw: Floats, ac_step: int) -> Floats:
    """The active flow that each line may carry: under AC, what its reactive flow leaves.

    Shedding lowers reactive flow too, and what is shed never returns. So the first step asks no
    more of an overloaded line than if both fell together, and later steps ask more and more.
    """
    usable = usable_mw(capacity_mw, trip_level_mw(capacity_mw, view.tolerance))
    if not ac_step:
        return usable
    active, carried, aim = np.abs(view.flow_mw), view.carried_mva, usable * (1 - _AC_MARGIN)
    left = active_room_mw(view, aim)
    asked = np.ones(len(active))
    over = overloaded_under(view, capacity_mw)
    asked[over] = (aim[over] / carried[over]) ** ac_step
    return np.maximum(left, active * asked)
