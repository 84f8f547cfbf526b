"""Long work before the first trial, which a study spreads over its workers."""

from collections.abc import Callable
from contextvars import ContextVar

from simulator.arrays import Floats, Ints

Work = Callable[[Ints], Floats]
"""For some items, the largest of some values. It must pickle."""

Spreader = Callable[[str, Work, Ints], Floats]

spreader: ContextVar[Spreader] = ContextVar("spreader")


def largest_of(label: str, work: Work, items: Ints) -> Floats:
    """``work(items)``, which a running study may take as the maximum over parts of them."""
    spread = spreader.get(None)
    return work(items) if spread is None else spread(label, work, items)
