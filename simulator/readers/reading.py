"""What every reader returns."""

from collections.abc import Callable
from typing import NamedTuple

from simulator.arrays import Floats
from simulator.grid.model import Grid

Place = Callable[[str, int], str]
"""Where a row of ``bus``, ``branch``, ``gen``, ``gencost`` or ``dcline`` is in the source."""


class Reading(NamedTuple):
    """A grid that is not yet validated."""

    grid: Grid
    source: str
    place: Place | None = None
    unread_hvdc: str = ""
    """DC equipment that the grid lacks. It is accepted only under ``hvdc="ignore"``."""
    solved_mw: Floats | None = None
    """Shape (lines, 2): what the source says flows into each end of each line; NaN if unknown."""
