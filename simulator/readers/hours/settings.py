"""The scenario's ``hours``."""

import os
from typing import Any, Literal, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from simulator.errors import InputError
from simulator.plugins import Options, fold

TABLES = ("load", "available", "output", "ratings")


class HoursSettings(Options):
    source: Literal["case"] | None = Field(
        default=None, description="`case` takes the case's own hours. Tables override them."
    )
    load: Any = Field(
        default=None, description="One or more tables of MW: for the grid, areas, zones or buses."
    )
    load_by: Literal["total", "area", "zone", "bus"] | None = Field(
        default=None, description="`total`, `area`, `zone` or `bus`, where headings do not tell."
    )
    available: Any = Field(default=None, description="Tables of generators' maximum MW.")
    output: Any = Field(
        default=None, description="Tables of the MW that `file` and `balanced` start from."
    )
    ratings: Any = Field(default=None, description="Tables of lines' rating `a`.")
    sample: int | None = Field(
        default=None, ge=1, le=10**9, description="Run only this many hours, drawn without bias."
    )
    reserve_mw: float | None = Field(
        default=None, ge=0, description="The headroom to keep; by default, for any one unit's loss."
    )
    encoding: str | None = Field(
        default=None, description="The tables' code page, if it is not Unicode."
    )

    def tables(self, key: str) -> list[Any]:
        """The paths and DataFrames under one of ``TABLES``."""
        return _listed(getattr(self, key))

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, data: Any) -> Any:
        if not isinstance(data, str):
            return data
        if fold(data) != "case":
            raise InputError(f"got {data[:80]!r}; write case, or tables as in {{load: load.csv}}")
        return {"source": "case"}

    @field_validator(*TABLES)
    @classmethod
    def _paths_or_frames(cls, value: Any) -> Any:
        for table in _listed(value):
            is_path = isinstance(table, str | os.PathLike) and os.fspath(table).strip()
            if not is_path and not hasattr(table, "iloc"):
                raise InputError(
                    f"got {table!r:.60}; give the path of a table, a DataFrame, or a list of them"
                )
        return value

    @model_validator(mode="after")
    def _has_hours(self) -> Self:
        if self.source is None and not any(map(self.tables, TABLES)):
            raise InputError(f"there are no hours; add source: case, or one of {', '.join(TABLES)}")
        if self.load_by and not self.tables("load"):
            raise InputError("this applies only to a table under load; remove it", ("load_by",))
        return self

    @field_serializer(*TABLES)
    def _plain(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [self._plain(table) for table in value]
        if hasattr(value, "iloc"):
            return f"<{type(value).__name__} from Python>"
        return value and os.fspath(value)


def _listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
