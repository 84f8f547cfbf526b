"""Outages from a contingency list."""

from pydantic import Field

from simulator.cascade.events import Outage
from simulator.errors import InputError, under
from simulator.files.contingencies import read_contingencies
from simulator.grid.names import loosely
from simulator.outages.base import Outages, Target
from simulator.outages.listed import named_outage


class Contingencies(Outages):
    """A trial for each row of a table; rows that share a name are one trial."""

    file: str = Field(
        description="A table with any of `lines`, `buses`, `generators`; `name` and `time_s` too."
    )
    encoding: str | None = Field(
        default=None, description="The file's code page, if it is not Unicode."
    )

    def plan(self, target: Target) -> list[Outage]:
        grid = target.system.grid
        spellings: dict[str, str] = {}
        trials: dict[str | int, list[dict[str, object]]] = {}
        with under("file"):
            for index, row in enumerate(read_contingencies(target.path(self.file), self.encoding)):
                group = {
                    key: getattr(row, key) for key in ("lines", "buses", "generators", "time_s")
                }
                try:
                    named_outage(grid, group)
                except InputError as error:
                    raise InputError(f"{row.place}: {error}") from None
                name = spellings.setdefault(loosely(row.name), row.name)
                trials.setdefault(name or index, []).append(group)
        return [
            named_outage(grid, groups)._replace(name=name if isinstance(name, str) else "")
            for name, groups in trials.items()
        ]
