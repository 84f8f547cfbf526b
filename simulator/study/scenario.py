"""The scenario schema. Each field's description is its line on the reference page."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from simulator.cascade.policy import Policy
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.uncertainty import Uncertainty
from simulator.errors import InputError
from simulator.flow.dispatch_rules import DISPATCHES, Dispatch, File
from simulator.grid.model import Grid
from simulator.model.balancing import Participation
from simulator.model.capacity import CAPACITIES, Capacity, Rating
from simulator.outages import ATTACKS, OUTAGES
from simulator.outages.base import Outages
from simulator.outages.independent import Independent
from simulator.outages.planned import Planned
from simulator.plugins import Options, fold
from simulator.policies import POLICIES
from simulator.policies.none import NoPolicy
from simulator.readers.hours import HoursSettings

_MISPLACED = {
    kind: f"{kind} is an attack, not a policy: it chooses what fails, so write it as "
    f"outages: {{kind: {kind}, k: 3}} and keep the responses under policies"
    for kind in ATTACKS
}


class GridSettings(Options):
    case: Any = Field(description="A known name, a path, tables or a generated grid.")
    dispatch: Dispatch = Field(default_factory=File, description="What each generator makes.")
    capacity: Capacity = Field(default_factory=Rating, description="The capacity rule.")
    hvdc: Literal["fixed", "ignore"] = Field(
        default="fixed", description="`fixed`, or `ignore` the links."
    )
    unit_reactance: bool = Field(
        default=False, description="Set every reactance to 1; no taps or shifts."
    )
    net_injections: bool = Field(default=False, description="Net supply and demand at each bus.")
    coordinates: str | None = Field(
        default=None, description="A table with the columns `bus`, `x`, `y`."
    )
    format: str | None = Field(
        default=None, description="The file's format, if it cannot be detected."
    )
    encoding: str | None = Field(
        default=None, description="The file's code page, if it is not Unicode."
    )
    snapshot: int | str | None = Field(
        default=None, description="A PyPSA snapshot's label, or its position from 0."
    )
    columns: dict[Any, Any] | None = Field(
        default=None, description="Your tables' headings with ours, such as `{Peak: load_mw}`."
    )
    boundary: str | None = Field(default=None, description="The boundary set of a CGMES case.")

    families = {"dispatch": DISPATCHES, "capacity": CAPACITIES}  # noqa: RUF012

    @field_serializer("case")
    def _plain_case(self, case: Any) -> Any:
        return plain(case)


class Precision(Options):
    width: float | None = Field(
        default=None, gt=0, description="Stop when every 95% interval on mean yield is narrower."
    )
    relative_width: float | None = Field(
        default=None,
        gt=0,
        description="The same for the chance of a large loss, as a share of that chance.",
    )
    loss_share: float = Field(default=0.1, ge=0, lt=1, description="A large loss is over this.")
    min_trials: int = Field(
        default=200, ge=2, le=10**12, description="The first count at which to check."
    )

    @model_validator(mode="after")
    def _some_width(self) -> Self:
        if self.width is None and self.relative_width is None:
            raise InputError("this key is required; add it, or relative_width", ("width",))
        return self


class Scenario(Options):
    seed: int = Field(default=0, ge=0, lt=2**63, description="The key of every random draw.")
    grid: GridSettings = Field(
        description="The grid, its dispatch and its capacities; or just a case."
    )
    cascade: CascadeSettings = Field(default_factory=CascadeSettings, description="The model.")
    hours: HoursSettings | None = Field(
        default=None, description="Try every outage in each of these [hours](hours.md); or `case`."
    )
    prior_outages: Outages | None = Field(
        default=None,
        description="An outage kind: what is out already, and has been dispatched for.",
    )
    outages: Outages = Field(
        description="What fails first in each trial. With conditions it may be left out."
    )
    policies: list[Policy] = Field(
        default_factory=lambda: list[Policy]([NoPolicy()]),
        min_length=1,
        description="A list of the responses to compare.",
    )
    uncertainty: Uncertainty = Field(default_factory=Uncertainty, description="Random demand.")
    repeats: int = Field(
        default=1,
        ge=1,
        le=10**6,
        description="Run a fixed list of outages this often, each time with new random draws. "
        "Random prior outages are drawn this often for each hour.",
    )
    precision: Precision | None = Field(
        default=None, description="Stop before `outages.trials` is reached."
    )
    record: Literal["events", "runs"] = Field(
        default="events",
        description="`events` logs every line's trip; `runs` only each cascade's end.",
    )
    sweep: dict[str, Any] | None = Field(
        default=None, description="Lists of values by dotted key; their cross product is run."
    )

    families = {  # noqa: RUF012
        "outages": OUTAGES,
        "prior_outages": OUTAGES,
        "policies": replace(POLICIES, misplaced=_MISPLACED),
    }

    @model_validator(mode="before")
    @classmethod
    def _adequacy_alone(cls, data: Any) -> Any:
        """With conditions there is something to tell even if nothing then fails."""
        if not isinstance(data, Mapping):
            return data
        given = {fold(key) for key, value in data.items() if value is not None}
        if "outages" not in given and given & {"hours", "prior_outages"}:
            return {**data, "outages": {"kind": "list", "sets": [[]]}}
        return data

    @field_validator("grid", mode="before")
    @classmethod
    def _case_alone(cls, grid: Any) -> Any:
        return grid_section(grid)

    @property
    def policy_names(self) -> list[str]:
        return [policy.name or POLICIES.kind_of(policy) for policy in self.policies]

    @property
    def is_sample(self) -> bool:
        """Whether a trial's result is a random draw, whatever the policy."""
        return self.outages.is_sample or self.has_random_model

    @property
    def has_conditions(self) -> bool:
        return self.hours is not None or self.prior_outages is not None

    @property
    def draws_priors(self) -> bool:
        return self.prior_outages is not None and self.prior_outages.is_sample

    @property
    def has_random_model(self) -> bool:
        return self.cascade.is_random or self.uncertainty.is_random

    @model_validator(mode="after")
    def _with_reserves(self) -> Self:
        """A planner's contingencies include units, which reserves are there to cover."""
        if isinstance(self.outages, Planned) and "balancing" not in self.cascade.model_fields_set:
            covered = self.cascade.model_copy(update={"balancing": Participation()})
            object.__setattr__(self, "cascade", covered)
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = self.policy_names
        for index, name in enumerate(names):
            if name in names[:index]:
                raise InputError(
                    f"two policies are named {name!r}; give one another name", ("policies", index)
                )
        if self.has_conditions:
            self._fit_for_conditions()
        if self.repeats > 1 and self.outages.is_sample and not self.draws_priors:
            raise InputError(
                f"{self.repeats} repeats need a fixed list, and these outages are drawn at "
                "random; raise outages.trials instead",
                ("repeats",),
            )
        if (
            isinstance(self.outages, Independent)
            and self.outages.exact is not None
            and self.uncertainty.is_random
        ):
            raise InputError(
                "each enumerated set runs once, so one draw of demand would stand for most of the "
                "probability; sweep uncertainty.level instead, or remove outages.exact",
                ("uncertainty",),
            )
        if self.precision is not None and not self.outages.is_sample:
            raise InputError(
                "stopping early needs random outages, since the start of a fixed list is no fair "
                "sample; use outages: {kind: random}, or remove this",
                ("precision",),
            )
        return self

    def _fit_for_conditions(self) -> None:
        key = "hours" if self.hours else "prior_outages"
        for name in ("outages", "prior_outages"):
            if (outages := getattr(self, name)) is None:
                continue
            if (kind := OUTAGES.kind_of(outages)) in ATTACKS:
                raise InputError(
                    f"{kind} is an attack on one operating point, and cannot go with {key}; "
                    "run it alone, and list the sets that it finds",
                    (name,),
                )
            if isinstance(outages, Independent) and outages.exact is not None:
                raise InputError(
                    f"this cannot go with {key}; remove it, and sets are drawn", (name, "exact")
                )
        if self.uncertainty.changes_demand or self.uncertainty.is_random:
            raise InputError(
                f"this cannot go with {key}, where demand is known; put the levels of demand in "
                "the table hours.load",
                ("uncertainty",),
            )
        if self.precision is not None:
            raise InputError(
                f"stopping early cannot go with {key}; use hours.sample or repeats instead",
                ("precision",),
            )
        if self.hours and (self.cascade.is_ac or self.grid.capacity.flows == "both"):
            raise InputError(
                "AC flow cannot go with hours, which do not say how shunts and taps follow "
                "the load; use power_flow: dc and flows: own, or study one hour without hours",
                ("cascade", "power_flow") if self.cascade.is_ac else ("grid", "capacity", "flows"),
            )


def grid_section(value: Any) -> Any:
    """``grid: case118`` is short for ``grid: {case: case118}``."""
    return {"case": value} if isinstance(value, str | os.PathLike | Grid) else value


def plain(value: Any) -> Any:
    """Scenario data as JSON can hold it. A grid given as a Python object becomes a remark."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, type) and issubclass(value, Options):
        return f"{value.__module__}:{value.__qualname__}"
    if isinstance(value, Policy):
        return POLICIES.describe(value)
    if isinstance(value, Outages):
        return OUTAGES.describe(value)
    if type(value) is dict and "baseMVA" not in value:
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if hasattr(value, "tolist") and not isinstance(value, Mapping):
        return value.tolist()
    return f"<{type(value).__name__} from Python>"
