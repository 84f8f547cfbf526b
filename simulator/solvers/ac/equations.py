"""An island in the kernels' workspace, behind the interface that the local rule uses."""

from functools import cached_property

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.flow.ac.data import Phasors
from simulator.flow.ac.equations import Failure, Profile
from simulator.solvers.ac.limit_kernels import solve_island
from simulator.solvers.ac.newton_kernels import (
    FAILED,
    NEEDS_PIVOTING,
    PAST_QMAX,
    PAST_QMIN,
    linearize,
)
from simulator.solvers.ac.workspace_kernels import Scratch, Workspace


class NeedsPivoting(Exception):
    """The island must be left to the plain solver."""


class CompiledIsland:
    """Implements ``Equations`` for an island that the kernels have loaded.

    A solution stays in the workspace until the next call.
    """

    def __init__(
        self, workspace: Workspace, scratch: Scratch, columns: Ints, buses: Ints, base_mva: float
    ) -> None:
        self._workspace, self._scratch, self._base_mva = workspace, scratch, base_mva
        self.columns, self.buses = columns, buses
        self._at = columns.astype(np.intp)
        self._step = scratch.step.view(complex)[:, 0]
        self._held, self._own = 1j * scratch.q_held[self._at], scratch.own_y[self._at]

    def attempt(
        self, start: Profile, power_mva: Phasors, share: Floats, polish: bool = True
    ) -> Profile | Failure:
        scratch, at = self._scratch, self._at
        self._place(start)
        scratch.power[at] = power_mva * (1 / self._base_mva) + self._held
        scratch.share[at] = share / share.sum()
        outcome = solve_island(self._workspace, self.columns, False, True, polish)
        if outcome in (FAILED, NEEDS_PIVOTING):
            scratch.v[at] = self._step[at] = 0  # other islands need them finite
            if outcome == NEEDS_PIVOTING:
                raise NeedsPivoting
            return Failure(scratch.side[at])
        exhausted = (outcome == PAST_QMAX) - (outcome == PAST_QMIN)
        return Profile(scratch.v[at], scratch.side[at], exhausted)

    def set_load(self, supply_mw: Floats, demand_mw: Floats, lone_mvar: Floats) -> None:
        """All power is constant here."""

    def set_reactors(self, mvar: Floats) -> None:
        self._scratch.own_y[self._at] = self._own - mvar * (1j / self._base_mva)

    def sent_mva(self, at: Profile) -> Phasors:
        self._place(at)
        linearize(self._workspace, self.columns, False)
        return self._base_mva * self._scratch.flowing[self._at]

    def reactive_range_mvar(self) -> tuple[Floats, Floats]:
        return self._range_mvar

    @cached_property
    def _range_mvar(self) -> tuple[Floats, Floats]:
        scratch, at = self._scratch, self._at
        regulates, held = scratch.regulates[at], self._held.imag
        low, high = (np.where(regulates, q[at], 0) + held for q in (scratch.q_min, scratch.q_max))
        return self._base_mva * low, self._base_mva * high

    def sensitivity(self, at: Profile, share: Floats, weights: Phasors) -> Phasors:
        self._place(at)
        self._scratch.share[self._at], self._step[self._at] = share / share.sum(), weights
        is_sound = linearize(self._workspace, self.columns, True)
        effect, self._step[self._at] = self._step[self._at], 0
        if not (is_sound and np.isfinite(effect).all()):
            raise NeedsPivoting
        effect.imag *= self._scratch.is_pq[self._at]
        return effect

    def _place(self, profile: Profile) -> None:
        self._scratch.v[self._at], self._scratch.side[self._at] = profile[:2]
