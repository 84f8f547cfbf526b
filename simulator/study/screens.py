"""Which screen a sweep point gets. Screens may change last digits, so no chunk bears on that."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from simulator.arrays import Ints
from simulator.cascade.bulk import shortcuts_for
from simulator.cascade.engine import Engine
from simulator.solvers.bulk import Endings, OutageSets
from simulator.solvers.interface import Solver
from simulator.study.job import Job

SCREEN_FROM = 8
"""Trials for each line. Setting a screen up costs about one solve for each line."""

MANY_LINES = 5000
"""From here on, one solve for a single outage is far quicker than one elimination."""

_SINGLES_SOONER = 1000
"""Single outages need only the factorization, and repay it so many times sooner."""


class Screening(NamedTuple):
    dense: bool = False
    other: Callable[[Solver], Endings] | None = None
    is_for_singles: bool = False


def screening_of(job: Job, engine: Engine, sets: OutageSets, trials: Ints) -> Screening:
    if not engine.can_screen or (job.records_events and engine.start.steps):
        return Screening()
    if job.screen is not None:
        return Screening(other=partial(job.screen.endings, chosen=trials % len(job.plan)))
    if job.systems is not None:  # each condition would need its own
        return Screening()

    def sparse(pairs: bool, solver: Solver) -> Endings:
        return shortcuts_for(solver).sparse_screen(pairs).endings(sets, job.is_watched)

    model = engine.solver.model
    n_lines, is_small = model.network.n_lines, shortcuts_for(engine.solver).fits_dense_screen
    if job.trials >= SCREEN_FROM * n_lines and not job.is_watched:
        scales = not (model.units.share.any() or model.system.point.link_on.any())
        if getattr(job.plan, "has_pairs_in_order", False) and (scales or not is_small):
            return Screening(other=partial(sparse, True))
        if is_small:
            return Screening(dense=True)
    repays = n_lines >= MANY_LINES and job.trials * _SINGLES_SOONER >= SCREEN_FROM * n_lines
    if repays and (sets.sizes == 1).any():
        return Screening(other=partial(sparse, False), is_for_singles=True)
    return Screening()
