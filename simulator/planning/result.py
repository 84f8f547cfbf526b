"""What ``reinforce`` returns, and its findings in words."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from simulator import display
from simulator.analysis.large import Large
from simulator.analysis.wording import decimal, needs_powers, scientific
from simulator.errors import notice, plural
from simulator.files.kinds import PLAN_SCENARIO
from simulator.files.output import writing_text
from simulator.grid.model import Grid
from simulator.planning.scenario import as_yaml, lacking


class Context(NamedTuple):
    """What the page and the sentences need beside the figures."""

    study: str
    grid: Grid
    setting: str
    """The policy and the sweep point in words; empty if there is only the plain one."""
    budget: float
    large: Large
    is_per_year: bool
    other: tuple[float, float]
    """The objective that was not chosen, before and after."""
    notes: list[str]
    comparison: dict[str, Any]
    """The scenario, with absolute paths."""


@dataclass(frozen=True, eq=False, repr=False)
class Reinforcement:
    """A plan of upgrades. Its figures are a year's if the study has rates, and else a trial's."""

    objective: str
    """The column of the summary that it lowers, such as ``p_large_loss``."""
    before: float
    """The objective today, on the study's own runs."""
    after: float
    """The same with the whole plan."""
    unavoidable: float
    """The part that the outages cause by themselves, and no capacity removes."""
    steps: list[dict[str, Any]]
    """A row for each line: its ``step``, ``factor``, ``cost``, what is ``spent`` and the objective
    after that step. Lines that help together share a step."""
    first_carriers: list[dict[str, Any]]
    """The same rows for the rule of thumb."""
    fresh: dict[str, float] | None
    """If the study was a sample, on new draws: ``before``, ``after``, and ``removed`` with its
    paired 95% interval, ``removed_low`` to ``removed_high``."""
    upgrade: dict[int, float]
    """The value for ``grid.capacity.upgrade``, with the study's own multiplied in."""
    scenario: dict[str, Any]
    """For ``run_study``: today's grid against the plan, on a new seed."""
    _context: Context = field(kw_only=True)

    def __repr__(self) -> str:
        change = f"{self.objective} {figure(self.before)} to {figure(self.after)}"
        return f"<Reinforcement of {plural(len(self.steps), 'line')}: {change}>"

    def _repr_html_(self) -> str:
        headline, *rest = findings(self)
        return display.html(headline, self.steps, rest)

    def write_scenario(self, path: str | os.PathLike[str]) -> Path:
        """Write :attr:`scenario` as YAML, with paths that start from where it is written."""
        path, data = Path(path).expanduser(), self._context.comparison
        with writing_text(path, PLAN_SCENARIO, makes_folder=True) as file:
            file.write(as_yaml(data, path.parent))
        if reason := lacking(data):
            notice(f"{path} will not run as it is: {reason}")
        return path

    def write_page(self, path: str | os.PathLike[str]) -> Path:
        """Write one HTML page: risk against cost, and the plan on the grid."""
        path = Path(path).expanduser()
        display.drawers["reinforcement"](self, path)
        return path


def measure(context: Context, in_mw: bool) -> str:
    if in_mw:
        return "the MW lost in a year" if context.is_per_year else "the mean MW lost"
    if context.is_per_year:
        return f"the yearly number of losses over {context.large.in_words}"
    return f"the chance of losing over {context.large.in_words}"


def findings(plan: Reinforcement) -> list[str]:
    """Sentences, the one to trust most first."""
    context, in_mw = plan._context, "mw" in plan.objective
    what, said = measure(context, in_mw), []
    if not plan.steps:
        said.append(f"No upgrade is chosen: {what} stays at {figure(plan.before)}.")
    else:
        does = (
            f"{plural(len(plan.steps), 'upgrade')} at a cost of {amount(plan.steps[-1]['spent'])} "
            f"{'take' if len(plan.steps) > 1 else 'takes'} {what}"
        )
        own = _change(plan.before, plan.after)
        if (fresh := plan.fresh) is None:
            said.append(f"{does} {own}.")
        else:
            said += [
                f"On fresh draws, {does} {_change(fresh['before'], fresh['after'])}.",
                _certainty(fresh),
                f"On the study's own runs, which chose the plan and so flatter it: {own}.",
            ]
    if carriers := plan.first_carriers:
        left = carriers[-1][plan.objective]
        spent = next(row["spent"] for row in carriers if row[plan.objective] == left)
        said.append(
            f"The first carriers, at a cost of {amount(spent)}, would leave {figure(left)}."
        )
    if plan.unavoidable > 0:
        said.append(
            f"No capacity removes {figure(plan.unavoidable)}, {plan.unavoidable / plan.before:.0%} "
            f"of today's {figure(plan.before)}: the outages cause that by themselves."
        )
    elif plan.before > 0:
        said.append("The outages cause none of it by themselves: all comes from what follows.")
    if plan.steps and plan.before > plan.unavoidable > 0:
        share = (plan.before - plan.after) / (plan.before - plan.unavoidable)
        said[-1] += f" The plan removes {share:.0%} of the rest."
    if plan.steps:
        other = f"{measure(context, not in_mw)} {_change(*context.other)}"
        said.append(f"{'On the same runs it' if plan.fresh else 'It'} also takes {other}.")
    return [*said, *context.notes]


def figure(value: float) -> str:
    """Four digits, since much of a risk may be beyond any plan."""
    return scientific(value, 4) if needs_powers([value]) else decimal(value, 4) if value else "0"


def amount(cost: float) -> str:
    return f"{cost:,.12g}"


def _change(before: float, after: float) -> str:
    share = f" ({after / before - 1:+.1%})" if before else ""
    return f"from {figure(before)} to {figure(after)}{share}"


def _certainty(fresh: dict[str, float]) -> str:
    removed, low, high = (fresh[name] for name in ("removed", "removed_low", "removed_high"))
    if math.isnan(low):
        return f"That removes {figure(removed)}. For an interval, raise the trials or repeats."
    doubt = "" if low > 0 else " So these draws do not show that it helps; run a larger study."
    interval = f"{figure(low)} to {figure(high)}"
    return f"That removes {figure(removed)}, with a paired 95% interval of {interval}.{doubt}"
