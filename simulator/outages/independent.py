"""Lines that fail independently of one another."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from simulator.arrays import Floats, Ints, sum_by
from simulator.errors import InputError, many, under
from simulator.files.contingencies import read_probabilities
from simulator.grid.model import Grid
from simulator.grid.names import find_generator, find_line
from simulator.model.stream_kernels import bernoulli_many, purpose
from simulator.outages.base import ArrayPlan, Outages, Plan, Target
from simulator.outages.rare import RareSets, count_sets
from simulator.solvers.bulk import GENERATOR, LINE, OutageSets

_PURPOSE = purpose("independent outage")


class Independent(Outages):
    """Each line or generator fails with its own probability. A trial without any still counts."""

    probability: float = Field(
        default=0.0, ge=0, le=1, description="For lines that are not in `file`."
    )
    file: str | None = Field(
        default=None,
        description="A table with `line` or `generator`, and `probability` or `rate_per_year` with "
        "`duration_h`. `case` takes the grid's own.",
    )
    encoding: str | None = Field(
        default=None, description="The file's code page, if it is not Unicode."
    )
    trials: int = Field(
        default=1000,
        ge=1,
        le=10**12,
        description="How many sets to draw; with `exact`, larger ones.",
    )
    exact: int | None = Field(
        default=None, ge=0, le=100, description="Evaluate every set of up to this many lines."
    )
    limit: int = Field(
        default=10_000_000, ge=1, le=10**12, description="More such sets than this are refused."
    )
    generator_probability: float = Field(
        default=0.0, ge=0, le=1, description="For generators that are not in `file`."
    )

    def _check(self, grid: Grid) -> None:
        if self.file is None and 0 < self.probability < 1:
            self._require_few(int(grid.network.closed.sum()))

    def _require_few(self, n_lines: int) -> None:
        if (count := sum(count_sets(n_lines, self.exact or 0))) > self.limit:
            raise InputError(
                f"all sets of up to {self.exact} among {n_lines:,} lines are {many(count)} "
                f"cascades, over the limit of {self.limit:,}; lower exact, or raise limit",
                ("exact",),
            )

    def plan(self, target: Target) -> Plan:
        grid = target.system.grid
        counts = grid.n_lines, len(grid.generators.bus)
        chance = np.repeat([self.probability, self.generator_probability], counts)
        with under("file"):
            from_rates = self.file is not None and self._read(target, self.file, chance)
        pool = target.pool()
        if has_units := chance[grid.n_lines :].any():
            pool = np.r_[pool, grid.n_lines + target.pool("generators")]
        if not chance[pool].any():
            raise InputError("no line in service can fail; give a probability above 0, or a file")
        if self.exact is None:
            return _Draws(self.trials, target.seed, pool, chance[pool], from_rates, grid.n_lines)
        if has_units:
            raise InputError(
                "only sets of lines are enumerated; remove this, or the generators", ("exact",)
            )
        self._require_few(int(((chance[pool] > 0) & (chance[pool] < 1)).sum()))
        # Sweep points share the first one's aim, so that they can be compared trial by trial.
        key = "rare", self.exact, self.trials, chance.tobytes()
        if key not in target.shared:
            given = pool, chance[pool], self.exact, self.trials, target.seed
            target.shared[key] = RareSets.of(*given, target.engine("none"))
        return replace(target.shared[key], seed=target.seed, from_rates=from_rates)

    def _probabilities(self, plan: Plan) -> list[float]:
        assert isinstance(plan, _Draws | RareSets)
        if self.file is None:
            return [self.probability]
        certain = plan.certain if isinstance(plan, RareSets) else plan.pool[:0]
        chance = sum_by(np.r_[plan.pool, certain], np.r_[plan.chance, np.ones(len(certain))], 2)
        return list(chance.tolist())

    def _is_share_of_time(self, plan: Plan) -> bool:
        assert isinstance(plan, _Draws | RareSets)
        return plan.from_rates

    def _read(self, target: Target, file: str, chance: Floats) -> bool:
        """Fills ``chance``. Whether any of it came from a rate and a duration."""
        grid, seen = target.system.grid, dict[int, str]()
        if file == "case" and not target.path(file).exists():
            return _own_chances(grid, chance)
        if (key := ("probabilities", file, self.encoding)) not in target.shared:
            target.shared[key] = read_probabilities(target.path(file), self.encoding)
        rows, from_rates = target.shared[key]
        for place, noun, name, value in rows:
            try:
                row = (find_line if noun == "line" else find_generator)(grid, name)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            if not 0 <= value <= 1:
                raise InputError(f"{place}: the probability is {value:g}; give one from 0 to 1")
            if (at := row + grid.n_lines * (noun != "line")) in seen:
                raise InputError(f"{place}: {noun} {row + 1} is also at {seen[at]}; keep one")
            seen[at], chance[at] = place, value
        return from_rates

    @property
    def is_sample(self) -> bool:
        return True


def _own_chances(grid: Grid, chance: Floats) -> bool:
    parts = (grid.lines, chance[: grid.n_lines]), (grid.generators, chance[grid.n_lines :])
    if all(part.unavailability is None for part, _ in parts):
        raise InputError(
            f"{grid.name} says nothing of how often its equipment is out; name a table"
        )
    for part, own in parts:
        if part.unavailability is not None:
            np.copyto(own, part.unavailability, where=~np.isnan(part.unavailability))
    return True


@dataclass(frozen=True, eq=False)
class _Draws(ArrayPlan):
    trials: int
    seed: int
    pool: Ints
    """Lines, and then generators from ``n_lines`` on."""
    chance: Floats
    from_rates: bool
    n_lines: int

    def __len__(self) -> int:
        return self.trials

    def sets_at(self, trials: Ints) -> OutageSets:
        drawn, start = bernoulli_many(self.seed, trials, _PURPOSE, self.pool, self.chance)
        is_unit = drawn >= self.n_lines
        element = np.where(is_unit, GENERATOR, LINE).astype(np.uint8)
        return OutageSets(start, element, drawn - self.n_lines * is_unit, np.zeros(len(drawn)))
