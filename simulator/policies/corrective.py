"""What the built-in policies that answer overloads have in common."""

from pydantic import Field

from simulator.cascade.policy import DROP_STALE, Policy, View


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
