"""Lines that fail independently of one another."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from simulator.arrays import Floats, Ints
from simulator.errors import InputError, under
from simulator.files.contingencies import read_line_values
from simulator.grid.names import find_line
from simulator.model.stream_kernels import bernoulli_many, purpose
from simulator.outages.base import ArrayPlan, Outages, Plan, Target
from simulator.solvers.bulk import OutageSets

_PURPOSE = purpose("independent outage")


class Independent(Outages):
    """Each line fails with its own probability. A trial in which none does still counts."""

    probability: float = Field(
        default=0.0, ge=0, le=1, description="For lines that are not in `file`."
    )
    file: str | None = Field(
        default=None, description="A table with the columns `line`, `probability`."
    )
    encoding: str | None = Field(
        default=None, description="The file's code page, if it is not Unicode."
    )
    trials: int = Field(default=1000, ge=1, le=10**12, description="How many sets to draw.")

    def plan(self, target: Target) -> Plan:
        chance = np.full(target.system.grid.n_lines, self.probability)
        if self.file is not None:
            with under("file"):
                self._read(target, self.file, chance)
        pool = target.pool()
        if not chance[pool].any():
            raise InputError("no line in service can fail; give a probability above 0, or a file")
        return _Draws(self.trials, target.seed, pool, chance[pool])

    def _read(self, target: Target, file: str, chance: Floats) -> None:
        seen: dict[int, str] = {}
        for place, name, value in read_line_values(
            target.folder / file, "probability", self.encoding
        ):
            try:
                line = find_line(target.system.grid, name)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            if not 0 <= value <= 1:
                raise InputError(f"{place}: the probability is {value:g}; give one from 0 to 1")
            if line in seen:
                raise InputError(f"{place}: line {line + 1} is also at {seen[line]}; keep one")
            seen[line], chance[line] = place, value

    @property
    def is_sample(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class _Draws(ArrayPlan):
    trials: int
    seed: int
    pool: Ints
    chance: Floats

    def __len__(self) -> int:
        return self.trials

    def sets_at(self, trials: Ints) -> OutageSets:
        return OutageSets.of(*bernoulli_many(self.seed, trials, _PURPOSE, self.pool, self.chance))
