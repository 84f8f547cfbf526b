"""What counts as a large loss."""

import math
from dataclasses import dataclass

from simulator.arrays import Bools, Floats
from simulator.errors import InputError

SAME_YIELD = 1e-9
"""Yields closer than this are equal: a paired trial was then neither helped nor harmed."""

NO_LOSS_MW = 1e-6
"""Less than this is rounding."""


@dataclass(frozen=True)
class Large:
    """A loss of over ``share`` of the demand or, if that is given, of over ``mw``."""

    share: float = 0.1
    mw: float | None = None

    def __post_init__(self) -> None:
        require_share("loss share", self.share)
        if self.mw is not None and not 0 <= self.mw < math.inf:
            raise InputError(f"the large loss is {self.mw} MW; give 0 or more, such as 300")

    def __str__(self) -> str:
        return f"{100 * self.share:g}%" if self.mw is None else f"{self.mw:,g} MW"

    @property
    def in_words(self) -> str:
        return f"{self} of demand" if self.mw is None else str(self)

    def of(self, yields: Floats, lost_mw: Floats, part_mw: Floats | None = None) -> Bools:
        """By run: whether its loss is large; or ``part_mw`` of it, if that is given."""
        if self.mw is not None:
            return (lost_mw if part_mw is None else part_mw) > self.mw + NO_LOSS_MW
        if part_mw is None:
            return 1 - yields > self.share + SAME_YIELD
        return (1 - yields) * part_mw > (self.share + SAME_YIELD) * abs(lost_mw)


def beyond(lost_mw: Floats, own_mw: Floats | float) -> Floats:
    """``lost_mw - own_mw``, and 0 where that is only rounding."""
    left = lost_mw - own_mw
    return left * (abs(left) > NO_LOSS_MW)


def require_share(name: str, value: float) -> None:
    if not 0 <= value < 1:
        raise InputError(f"the {name} is {value}; give a share from 0 to below 1, such as 0.1")
