"""A plan judged on draws that played no part in choosing it."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from simulator.analysis.differences import side_by_side
from simulator.analysis.large import Large, beyond
from simulator.analysis.tally import TALLIED, Tally, design_of
from simulator.analysis.weighed import WeighedStore
from simulator.errors import InputError, quietly
from simulator.model.system import System
from simulator.planning.runs import risk_of
from simulator.planning.scenario import Data, lacking
from simulator.study.progress import Progress
from simulator.study.run import run_study


def judge(
    data: Data,
    today: System | None,
    large: Large,
    objective: int,
    policy_draws: bool,
    progress: Progress,
) -> dict[str, float]:
    """Run the comparison: ``before``, ``after``, and ``removed`` with its paired interval.

    It raises an InputError if that cannot be done, or if its grid is not ``today``.
    """
    if reason := lacking(data):
        raise InputError(reason)
    with TemporaryDirectory() as folder, quietly():
        store = WeighedStore(run_study(data, Path(folder, "fresh.h5"), progress=progress).path)
        if today is not None and not _is_same(store.system(0), today):
            raise InputError("the scenario no longer gives the study's grid; run the study again")
        point = store.header.points[1]
        if point.same_trials_as is None:
            raise InputError("its outages depend on the capacities; run the written scenario")
        tally = Tally(point)
        for runs, base in side_by_side(store.runs_at(1, TALLIED), store.runs_at(0, TALLIED)):
            tally.add(runs, base)
        design = design_of(point, policy_draws, store.conditions(1))
        paired = tally.result(design, store.demand_mw(0))
    sample, failed = paired.sample, 0 * paired.gain
    before = risk_of(large, paired.base_yields, paired.base_lost_mw)[:, objective] + failed
    after = risk_of(large, paired.yields, paired.lost_mw)[:, objective] + failed
    most = paired.demand_mw if objective else 1.0
    removed = sample.interval(beyond(before, after), -most, most)
    scale = float(sample.stored[failed == 0].sum()) if point.is_per_year else 1.0
    return {
        "before": scale * sample.mean(before),
        "after": scale * sample.mean(after),
        **removed.times(scale).named("removed", "removed_low", "removed_high"),
    }


def _is_same(one: System, other: System) -> bool:
    pairs = (one.capacity_mw, other.capacity_mw), (one.point.flow_mw, other.point.flow_mw)
    return all(a.shape == b.shape and np.allclose(a, b, 1e-6, 1e-4) for a, b in pairs)
