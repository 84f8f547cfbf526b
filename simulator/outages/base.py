"""The interface of outage kinds: what fails first in each trial."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.cascade.bulk import outage_at
from simulator.cascade.events import Outage
from simulator.errors import InputError
from simulator.flow.dispatch import running_generators
from simulator.grid.model import Grid
from simulator.model.system import System, require_separate_generators
from simulator.plugins import Options
from simulator.solvers.bulk import BUS, GENERATOR, LINE, OutageSets

if TYPE_CHECKING:
    from simulator.cascade.engine import Engine

Element = Literal["lines", "buses", "generators"]
ELEMENTS = {"lines": LINE, "buses": BUS, "generators": GENERATOR}


class Plan(Protocol):
    """Each trial's outage: a list, or an object that makes them on demand. It must pickle."""

    def __len__(self) -> int: ...

    def __getitem__(self, trial: int, /) -> Outage: ...


class ArrayPlan(ABC):
    """A plan that makes the outages of many trials at once, all at time 0."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def sets_at(self, trials: Ints) -> OutageSets: ...

    def __getitem__(self, trial: int) -> Outage:
        return outage_at(self.sets_at(np.array([trial])), 0)


class Weighted(NamedTuple):
    """Sets, with the columns of these names that their runs store."""

    sets: OutageSets
    weight: Floats
    stratum: Ints
    """See ``model/strata.py``."""
    repeated: Ints
    """A number from 1 that the runs of one enumerated set share; 0 if it has only one."""


class WeightedPlan(ArrayPlan):
    """Its first trials are enumerated, and the others are a sample of all that is left."""

    @property
    @abstractmethod
    def enumerated(self) -> int: ...

    @property
    @abstractmethod
    def beyond(self) -> float:
        """The probability of what is left."""

    @abstractmethod
    def weighted_sets_at(self, trials: Ints) -> Weighted: ...

    def sets_at(self, trials: Ints) -> OutageSets:
        return self.weighted_sets_at(trials).sets


@dataclass(frozen=True, eq=False)
class Target:
    """What an outage kind may know about the grid that it strikes."""

    system: System
    """Its ``grid`` is the grid as it was read."""
    seed: int
    engine: Callable[[Any], "Engine"]
    """The engine under the scenario's cascade settings and a policy: ``"none"``, the name of one
    of the scenario's policies, or a specification. ``engine("none").run(Outage(lines))``."""
    folder: Path = Path()
    """Relative paths start here."""
    cache: dict[Any, Any] = field(default_factory=dict)
    """Shared by the sweep points that differ only under ``outages``."""
    shared: dict[Any, Any] = field(default_factory=dict)
    """Shared by all the sweep points on this grid."""

    def path(self, file: str) -> Path:
        """A path as the scenario gives it."""
        return self.folder / Path(file).expanduser()

    def pool(self, element: Element = "lines", k: int = 1) -> Ints:
        """The positions of the elements that can fail, of which there must be at least ``k``."""
        grid = self.system.grid
        if element == "generators":
            require_separate_generators(grid)
        able = {
            "lines": grid.network.closed,
            "buses": grid.network.live,
            "generators": running_generators(grid),
        }[element]
        if k > able.sum():
            raise InputError(
                f"{k} {element} cannot fail in a grid with {able.sum()} in service; lower it",
                ("k",),
            )
        return np.flatnonzero(able)


class Outages(Options):
    """An outage kind. Fields are its options in a scenario."""

    @abstractmethod
    def plan(self, target: Target) -> Plan:
        """Each trial's ``Outage``, as a list. Called once for each sweep point."""

    @property
    def is_sample(self) -> bool:
        """Whether trials are independent draws, so that means over them have an interval."""
        return False

    # The rest is for built-in kinds. The underscores leave the plain names to plug-ins' options.

    def _check(self, grid: Grid) -> None:
        """Refuse what cannot be run, before any time goes into a dispatch or capacities."""

    def _probabilities(self, plan: Plan) -> list[float]:
        """If lines fail independently: each one's chance, or one for all."""
        return []

    def _is_share_of_time(self, plan: Plan) -> bool:
        """Whether those come from rates and durations."""
        return False

    def _distinct(self, plan: Plan) -> int:
        """How many trials pass before the plan repeats itself; 0 for a sample."""
        return 0 if self.is_sample else len(plan)
