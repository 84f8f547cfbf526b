"""``reinforce``: from a study's results and a budget to a plan."""

import math
import os
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from simulator.analysis.large import Large
from simulator.analysis.lines import line_row
from simulator.analysis.tally import design_of
from simulator.analysis.weighed import WeighedStore
from simulator.arrays import Floats
from simulator.errors import InputError, argument, plural, suggest
from simulator.grid.model import Grid
from simulator.outages import ATTACKS
from simulator.planning import scenario
from simulator.planning.bench import MOST_CONDITIONS, Bench
from simulator.planning.fresh import judge
from simulator.planning.ledger import Ledger
from simulator.planning.moves import Catalogue
from simulator.planning.options import Option, Plan, cost_of, factors_of, fits, list_options
from simulator.planning.pace import Pace
from simulator.planning.result import Context, Reinforcement, amount
from simulator.planning.runs import OBJECTIVES, Reach, Recorded, read_runs
from simulator.planning.search import Search, least_work
from simulator.results.store import describe_point
from simulator.study.progress import Progress, showing
from simulator.study.results import Results

MOST_RUNS = 10_000
"""With more, or in over MOST_CONDITIONS, the search looks at a sample. Figures are still of all."""

_COLUMNS = ("p_large_loss", "mean_lost_mw"), ("blackouts_per_year", "lost_mw_per_year")


class _Curve(NamedTuple):
    """Plans that grow step by step, from the empty one."""

    plans: list[Plan]
    risk: Floats
    """By plan and objective."""

    def descending(self, objective: int) -> "_Curve":
        """A step that gains nothing joins the next, and those at the end are left out."""
        risk = self.risk[:, objective]
        lower = risk[1:] < np.minimum.accumulate(risk)[:-1] - 1e-10 * risk[0]
        kept = np.flatnonzero(np.r_[True, lower])
        return _Curve([self.plans[at] for at in kept], self.risk[kept])

    def rows(self, grid: Grid, objective: int, column: str) -> list[dict[str, Any]]:
        rows = []
        for step, plan in enumerate(self.plans[1:], 1):
            after = {"spent": cost_of(plan), column: float(self.risk[step, objective])}
            for line, factor, cost in sorted(plan - self.plans[step - 1]):
                own = {"factor": factor, "cost": cost} | after
                rows.append({"step": step} | line_row(grid, line, own, early=()))
        return rows


def reinforce(
    results: Results | str | os.PathLike[str],
    budget: float,
    *,
    factor: float = 1.5,
    options: str | os.PathLike[str] | None = None,
    objective: str = "large_loss",
    policy: str | None = None,
    point: int = 0,
    loss_share: float = 0.1,
    loss_mw: float | None = None,
    folder: str | os.PathLike[str] | None = None,
    encoding: str | None = None,
    progress: Progress | bool | None = None,
) -> Reinforcement:
    """Choose the upgrades that remove the most of a finished study's risk within a budget.

    Args:
        factor: What an upgrade multiplies a capacity by, where ``options`` does not say.
        options: A table with ``line``, ``factor`` and ``cost``, and a row for each size of a line.
            By default every line that has a capacity, at a cost of 1.
        objective: ``large_loss``, over ``loss_share`` of demand or ``loss_mw``; or ``lost_mw``.
        policy: By default, the first.
        folder: That of the study's scenario, if its files are not found without it.
        encoding: The table's code page, if it is not Unicode.
        progress: As for :func:`run_study`.
    """
    if objective not in OBJECTIVES:
        raise InputError(f"no objective {objective!r}; {suggest(objective, OBJECTIVES)}")
    if not 0 <= budget < math.inf:
        raise InputError(f"{argument('budget', budget)} is no budget; give 0 or more, such as 10")
    store = WeighedStore(results.path if isinstance(results, Results) else Path(results))
    if not store.complete:
        raise InputError(
            f"{store.path} is unfinished, and a plan for its first runs would miss the others; "
            f"complete it with {argument('resume', True)}"
        )
    point, policy = store.select(point, policy)
    own, grid, aim = store.header.points[point], store.grid(point), OBJECTIVES.index(objective)
    large, today = Large(loss_share, loss_mw), store.system(point)
    offered = list_options(grid, today.capacity_mw, factor, options, encoding)
    scenario.located({}, store, folder)  # a wrong folder is refused before the long work
    notes: list[str] = []
    with threadpool_limits(1), showing(progress) as show:
        bench = Bench(store, point, policy, large)
        recorded = _with_true_floor(read_runs(store, point, policy, large, bench.reach), bench)
        affordable = [option for option in offered if fits(option.cost, budget)]
        pace = Pace(bench, show)
        curve, carriers = _curves(
            store, bench, recorded, grid, affordable, aim, budget, pace, notes
        )
        pace.finish()
        plan, fresh = curve.plans[-1], None
        if reason := bench.failures.get(factors_of(plan, grid.n_lines).tobytes()):
            notes.append(f"Runs that fail with the plan count as they end today; {reason}.")
        data = scenario.comparison(store, point, policy, plan, recorded.n_runs)
        data = scenario.located(data, store, folder)
        runnable = scenario.on_stored_grid(data, grid)
        is_random = recorded.has_drawn or policy in own.random_policies
        if plan and (left := _spare(plan, affordable, budget)):
            notes.insert(
                0, f"Nothing that was tried lowers it further, so {amount(left)} is unspent."
            )
        if not plan:
            notes.insert(0, _why_none(recorded, aim, offered, affordable))
        elif own.scenario["outages"]["kind"] in (*ATTACKS, "random_chemistry"):
            notes.append(
                "The outages are those found on today's grid. Run the scenario for new ones."
            )
        elif not design_of(own, is_random, store.conditions(point)).is_exact:
            try:
                same = today if store.header.version > 1 else None
                fresh = judge(runnable, same, large, aim, is_random, show)
            except InputError as error:
                notes.append(
                    "These figures flatter the plan, since they are of the draws that chose it. "
                    f"There are no fresh ones: {error}."
                )
    column, (before, after) = _COLUMNS[own.is_per_year][aim], curve.risk[[0, -1]].tolist()
    setting = [f"under the policy {policy}"] * (policy != "none")
    setting += [f"at {describe_point(own.sweep)}"] * bool(own.sweep)
    return Reinforcement(
        objective=column,
        before=before[aim],
        after=after[aim],
        unavoidable=min(float(recorded.own_risk[aim]), before[aim]),
        steps=curve.rows(grid, aim, column),
        first_carriers=carriers.rows(grid, aim, column),
        fresh=fresh,
        upgrade=scenario.upgrade_of(store, point, plan)[1],
        scenario=runnable,
        _context=Context(
            study=store.header.name,
            grid=grid,
            setting=", ".join(setting),
            budget=budget,
            large=large,
            is_per_year=own.is_per_year,
            other=(before[1 - aim], after[1 - aim]),
            notes=notes,
            comparison=data,
        ),
    )


def _with_true_floor(recorded: Recorded, bench: Bench) -> Recorded:
    """A later outage is blamed for what it cuts off, even if only earlier trips let it. So those
    runs are repeated on lines that never overload."""
    runs = recorded.runs
    is_late = runs.sets.any(runs.sets.time_s > 0)
    if not len(rows := np.flatnonzero(is_late & runs.tripped & runs.own_risk.any(axis=1))):
        return recorded
    own = runs.own_risk.copy()
    own[rows] = np.minimum(own[rows], bench.run(runs, rows, np.full(bench.n_lines, 1e6))[0])
    total = np.maximum(recorded.own_risk - runs.weight @ (runs.own_risk - own), 0)
    total *= total > 1e-12 * recorded.own_risk
    return replace(recorded, runs=replace(runs, own_risk=own), own_risk=total)


def _curves(
    store: WeighedStore,
    bench: Bench,
    recorded: Recorded,
    grid: Grid,
    options: list[Option],
    aim: int,
    budget: float,
    pace: Pace,
    notes: list[str],
) -> tuple[_Curve, _Curve]:
    """The plan's and the first carriers', on all of the study's runs."""
    runs, is_local = recorded.runs, bench.reach is Reach.TRIPS
    if not (len(runs) and options) and store.header.version > 1:
        nothing = _Curve([frozenset()], (recorded.fixed + runs.weight @ runs.risk)[None])
        return nothing, nothing
    sample = runs.thinned(aim, MOST_CONDITIONS, MOST_RUNS)
    pace.expect(20 * len(sample))
    ledger, catalogue = Ledger(bench, sample), Catalogue(grid, options)
    _check_against_record(store, ledger, notes)
    stake_mw = sample.weight * np.maximum(ledger.today.risk - sample.own_risk, 0)[:, 1]
    thumb = catalogue.first_carriers(ledger.today, stake_mw, budget)

    # Passes over the runs for each upgrade, as measured on a few grids.
    search_passes, curve_passes = (0.9, 0.25) if is_local else (10, 2)
    search_passes *= 3 if bench.has_lanes(sample) else 1
    measuring = (1 + curve_passes * len(thumb)) * len(runs) / max(len(sample), 1)
    passes = search_passes * len(thumb) + measuring * (sample is not runs)
    pace.expect(passes * len(ledger.today.traces) + least_work(grid.n_lines), is_all=True)
    search = Search(ledger, catalogue, aim, budget)
    steps = search.in_steps(search.best_plan(thumb))
    both = [frozenset(), *steps], [*accumulate(thumb, lambda p, o: p | {o}, initial=Plan())]
    ledgers = [ledger] if sample is runs else (Ledger(bench, block) for block in runs.blocks())
    risk = recorded.fixed + sum(np.vstack([own.along(plans) for plans in both]) for own in ledgers)
    curve, carriers = map(_Curve, both, np.split(risk, [len(both[0])]))
    if sample is not runs:
        notes.append(
            f"The search looked at {len(sample):,} of the {len(runs):,} runs that could change, "
            "drawn by their risk. The figures are of all runs."
        )
    curve, other = curve.descending(aim), carriers.descending(aim)
    is_beaten = other.risk[-1, aim] < curve.risk[-1, aim] - 1e-10 * risk[0, aim]
    return other if is_beaten else curve, carriers


def _check_against_record(store: WeighedStore, ledger: Ledger, notes: list[str]) -> None:
    now, then = ledger.today.risk[:, 1], ledger.runs.risk[:, 1]
    if not len(differ := np.flatnonzero(~np.isclose(now, then, 1e-6, 1e-4))):
        return
    release, row = store.header.versions["gridcascade"], differ[0]
    if store.header.version > 1:
        raise InputError(
            f"trial {ledger.runs.trial[row]} now loses {now[row]:.6g} MW, not the recorded "
            f"{then[row]:.6g}; use the plug-ins and the release, {release}, that wrote "
            f"{store.path}, or run the study again"
        )
    notes.append(
        f"The model has been corrected since gridcascade {release}, which changes "
        f"{plural(len(differ), 'run')}. These figures are of today's model."
    )


def _spare(plan: Plan, options: list[Option], budget: float) -> float:
    """What is left of the budget, if that would buy another line."""
    lines, spent = {option.line for option in plan}, cost_of(plan)
    buys = any(fits(spent + o.cost, budget) for o in options if o.line not in lines)
    return max(budget - spent, 0) * buys


def _why_none(recorded: Recorded, aim: int, offered: list[Option], affordable: list[Option]) -> str:
    runs = recorded.runs
    removable = np.count_nonzero(runs.risk - runs.own_risk > 1e-6, axis=0)
    if not removable.any():
        return "No cascade of this study loses any demand, so capacity has nothing to remove."
    if not removable[aim]:
        return (
            "No cascade makes a loss large. Count smaller ones as large, or choose by "
            f"{argument('objective', 'lost_mw')}."
        )
    if offered and not affordable:
        return (
            f"The budget buys nothing: the cheapest upgrade costs {min(o.cost for o in offered):g}."
        )
    return (
        "None of those tried lowers it. A larger factor or budget may, but not where lines trip "
        "without an overload."
    )
