"""Policies in turn, each on what the one before left."""

from collections.abc import Iterator
from collections.abc import Sequence as Listing
from contextlib import contextmanager
from typing import Any, Self, cast

from pydantic import Field, model_validator

from simulator.cascade.policy import Action, Policy, View, as_actions
from simulator.cascade.view import CascadeView
from simulator.errors import InputError, under
from simulator.policies import POLICIES
from simulator.policies.lookahead import LooksAhead, least_gain_mw


class Sequence(Policy):
    """Ask several policies in turn. Each sees what the one before left."""

    steps: list[Policy] = Field(min_length=1, description="The policies, such as `[switch, shed]`.")
    delay_s: float = Field(default=0.0, ge=0, description="Seconds added to each step's delay.")
    drop_stale: bool = Field(default=False, description="Set `drop_stale` for every step.")

    families = {"steps": POLICIES}  # noqa: RUF012

    @model_validator(mode="after")
    def _flat(self) -> Self:
        for index, step in enumerate(self.steps):
            if isinstance(step, Sequence):
                raise InputError(
                    "a sequence cannot hold one; list its steps here", ("steps", index)
                )
        return self

    @property
    def responds(self) -> bool:
        return any(step.responds for step in self.steps)

    @property
    def needs_overload(self) -> bool:
        own = type(self).respond is Sequence.respond
        return own and all(step.needs_overload for step in self.steps)

    @property
    def longest_delay_s(self) -> float:
        return self.delay_s + max(step.delay_s for step in self.steps)

    def prepare(self, view: View) -> Listing[Action]:
        whole = cast(CascadeView, view)
        for index in range(len(self.steps)):
            with under("steps", index), self._as_step(whole, index) as step:
                whole.prevent(as_actions(step.prepare(whole)))
        return ()

    def respond(self, view: View) -> Listing[Action]:
        """A step without delay goes on until it is done. A delayed one gives way after an order."""
        whole, count = cast(CascadeView, view), len(self.steps)
        first = view.memory.pop("next", 0)
        for index in (turn % count for turn in range(first, first + count)):
            if not self.steps[index].responds:
                continue
            with self._as_step(whole, index) as step:
                actions = as_actions(step.respond(whole))
            delayed = bool(self.delay_s + step.delay_s)
            if not actions or not (delayed or whole.changes(actions)):
                continue
            view.memory["ordered"] = index
            if self._pays(whole, index, actions):
                view.memory["next"] = index + delayed
                return actions
            self.dropped(view)
        return ()

    def dropped(self, view: View) -> None:
        if "ordered" in view.memory:  # in a lookahead's copy, the order may be an earlier step's
            with self._as_step(cast(CascadeView, view), view.memory["ordered"]) as step:
                step.dropped(view)

    def _pays(self, view: CascadeView, index: int, actions: Listing[Action]) -> bool:
        """A step that looks ahead must also beat leaving the matter to the steps after it."""
        step, later = self.steps[index], self.steps[index + 1 :]
        if not (isinstance(step, LooksAhead) and step.lookahead and any(s.responds for s in later)):
            return True
        rest = self.model_copy(update={"steps": later})
        memory = {"steps": self._memories(view)[index + 1 :]}
        acted, left = (
            view.simulate_with(tried, rest, memory, step.believed_mw(view)).lost_mw
            for tried in (actions, ())
        )
        return acted < left - least_gain_mw(view)

    def _memories(self, view: View) -> list[dict[str, Any]]:
        return view.memory.setdefault("steps", [{} for _ in self.steps])

    @contextmanager
    def _as_step(self, view: CascadeView, index: int) -> Iterator[Policy]:
        """The view with a step's own memory. Its timing stays, for the order that it may give."""
        step, whole = self.steps[index], view.memory
        view.set_timing(self.delay_s + step.delay_s, self.drop_stale or step.drop_stale)
        view.memory = self._memories(view)[index]
        try:
            yield step
        finally:
            view.memory = whole
