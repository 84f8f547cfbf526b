"""Outages from a table."""

from pydantic import Field

from simulator.cascade.events import Outage
from simulator.errors import InputError, under
from simulator.files.contingencies import read_contingencies
from simulator.outages.base import Outages, Target
from simulator.outages.listed import require_in_service
from simulator.outages.named import outage_of
from simulator.readers.contingencies.equipment import Equipment
from simulator.readers.contingencies.finder import Finder
from simulator.readers.contingencies.table import by_name, failures_of


class Contingencies(Outages):
    """A trial for each row of a table; rows that share a name are one trial."""

    file: str = Field(
        description="A table with any of `lines`, `buses`, `generators`, `links`, `line_id`, or "
        "`from_bus`, `to_bus` and `circuit`; `name` and `time_s` too."
    )
    encoding: str | None = Field(
        default=None, description="The file's code page, if it is not Unicode."
    )

    def plan(self, target: Target) -> list[Outage]:
        grid, outages = target.system.grid, []
        finder = Finder(Equipment(grid))
        with under("file"):
            for rows in by_name(read_contingencies(target.path(self.file), self.encoding)):
                failures = []
                for row in rows:
                    found, faults = failures_of(row, finder)
                    if faults:
                        raise InputError(faults[0])
                    try:
                        require_in_service(grid, outage_of((kind, at, 0) for kind, at, _ in found))
                    except InputError as error:
                        raise InputError(f"{row.place}: {error}") from None
                    failures += found
                outages.append(outage_of(failures)._replace(name=rows[0].name))
        return outages
