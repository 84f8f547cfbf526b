"""The interface of outage kinds: what fails first in each trial."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.arrays import Ints
from simulator.cascade.events import Outage
from simulator.cascade.system import System
from simulator.errors import InputError
from simulator.plugins import Options

if TYPE_CHECKING:
    from simulator.cascade.engine import Engine


@dataclass(frozen=True, eq=False)
class Target:
    """What an outage kind may know about the grid that it strikes."""

    system: System
    seed: int
    engine: Callable[[Any], "Engine"]
    """The engine under the scenario's cascade settings and a policy: ``"none"``, the name of one
    of the scenario's policies, or a specification. ``engine("none").run(Outage(lines))``."""
    folder: Path = Path()
    """Relative paths start here."""
    cache: dict[Any, Any] = field(default_factory=dict)
    """Shared by the sweep points that differ only under ``outages``."""

    @property
    def lines(self) -> Ints:
        """The lines that can fail."""
        return np.flatnonzero(self.system.grid.network.closed)

    def require_lines(self, k: int) -> None:
        if k > len(self.lines):
            raise InputError(
                f"{k} lines cannot fail in a grid with {len(self.lines)} in service; lower it",
                ("k",),
            )


class Outages(Options):
    """An outage kind. Fields are its options in a scenario."""

    @abstractmethod
    def plan(self, target: Target) -> Sequence[Outage]:
        """Each trial's outage. Called once for each sweep point; the result must pickle.

        Only ``len`` and indexing by trial are used, so a long sequence can be lazy.
        """
