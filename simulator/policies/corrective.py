"""What the built-in policies that answer overloads have in common."""

import numpy as np
from pydantic import Field

from simulator.arrays import Floats, Ints
from simulator.cascade.policy import DROP_STALE, Policy, View
from simulator.model.capacity import trip_level_mw


class Corrective(Policy):
    """Its orders answer overloads, so one that lands after they have gone could only do harm."""

    drop_stale: bool = Field(default=True, description=DROP_STALE)

    @property
    def needs_overload(self) -> bool:
        """Unless a user's subclass has a ``respond`` of its own."""
        return type(self).respond.__module__.startswith(f"{__package__}.")


class ActsOnce(Corrective):
    """It sets ``memory["acted"]``, and an order that is dropped does not count."""

    def dropped(self, view: View) -> None:
        view.memory["acted"] = False


def overloaded_under(view: View, capacity_mw: Floats) -> Ints:
    """The lines that would be overloaded if these were the capacities."""
    if capacity_mw is view.capacity_mw:
        return view.overloaded
    return np.flatnonzero(view.carried_mva > trip_level_mw(capacity_mw, view.tolerance))


def active_room_mw(view: View, limit_mva: Floats) -> Floats:
    """The active flow that fits under each line's limit, beside its present reactive flow."""
    return np.sqrt(np.maximum(limit_mva**2 - view.carried_mva**2 + view.flow_mw**2, 0))
