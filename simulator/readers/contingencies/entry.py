"""What every reader of a list gives."""

from collections.abc import Sequence
from typing import NamedTuple

Failure = tuple[str, int, float]
"""A field of ``Outage``, such as ``"lines"``; a position in that table; and a time in seconds."""


class Entry(NamedTuple):
    """One contingency of a list."""

    name: str
    place: str
    failures: Sequence[Failure] = ()
    faults: Sequence[str] = ()
    """Why it cannot be run, each with its place."""
    rate_per_year: float | None = None
    family: str = ""
    is_named: bool = True
    """False if the name is made up from its elements."""
