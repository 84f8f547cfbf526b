"""AC power flow and AC optimal power flow, by PYPOWER."""

import warnings
from contextlib import redirect_stdout
from dataclasses import dataclass
from io import StringIO
from typing import Any

import numpy as np
from pypower.idx_brch import BR_STATUS, PF, PT, QF, QT, RATE_A
from pypower.idx_bus import VM
from pypower.idx_gen import GEN_BUS, VG
from pypower.ppoption import ppoption
from pypower.runpf import runpf

from simulator.arrays import Floats, Ints
from simulator.errors import InputError
from simulator.grid.model import Grid

_QUIET = {"VERBOSE": 0, "OUT_ALL": 0}


@dataclass(frozen=True, eq=False)
class AcState:
    """A solved PYPOWER case."""

    case: dict[str, Any]

    @property
    def flow_mw(self) -> Floats:
        """The mean of the active power at the two ends."""
        branch = self.case["branch"]
        return (branch[:, PF] - branch[:, PT]) / 2

    @property
    def apparent_mva(self) -> Floats:
        """At the more loaded end."""
        branch = self.case["branch"]
        return np.maximum(np.hypot(*branch[:, [PF, QF]].T), np.hypot(*branch[:, [PT, QT]].T))

    def without(self, lines: Ints) -> "AcState | None":
        """The same set points with these lines open; None if Newton's method does not converge."""
        branch = self.case["branch"].copy()
        branch[lines, BR_STATUS] = 0
        return _power_flow(self.case | {"branch": branch})


def solve_ac(grid: Grid, dispatch: str) -> AcState:
    """The intact grid, at the file's set points or at the AC optimum."""
    if grid.ac is None:
        raise InputError(f"{grid.name} has no AC data; read it from a full case, or use DC flow")
    if grid.ties.any() or grid.links.in_service.any() or grid.network.islands()[0] > 1:
        raise InputError(
            f"{grid.name} has lines without reactance, HVDC links or several islands, which the "
            "AC power flow does not model; use DC flow"
        )
    # PYPOWER takes a generator table of fewer than 21 columns for an older format.
    gen = np.pad(grid.ac["gen"], ((0, 0), (0, max(21 - grid.ac["gen"].shape[1], 0))))
    case = {name: np.array(matrix, float) for name, matrix in (grid.ac | {"gen": gen}).items()}
    whole: dict[str, Any] = {**case, "version": "2", "baseMVA": grid.base_mva}
    state = _power_flow(_optimal(grid, whole) if dispatch == "opf" else whole)
    if state is None:
        raise InputError(
            f"the AC power flow of {grid.name} does not converge; try the dispatch opf, or DC flow"
        )
    return state


def _optimal(grid: Grid, case: dict[str, Any]) -> dict[str, Any]:
    from pypower.opf import opf

    if grid.generators.cost is None:
        raise InputError(f"{grid.name} has no generator costs; add them, or use dispatch: file")
    branch = case["branch"].copy()
    branch[branch[:, RATE_A] == 0, RATE_A] = 1e5  # PYPOWER's solver needs a limit on some line
    with warnings.catch_warnings(), redirect_stdout(StringIO()):
        warnings.simplefilter("ignore")
        problem = case | {"branch": branch, "gencost": grid.generators.cost.copy()}
        solved = opf(problem, ppoption(**_QUIET))
    if not solved["success"]:
        raise InputError(
            f"no AC optimal power flow of {grid.name} was found; use dispatch: file, or DC flow"
        )
    gen = solved["gen"][:, : case["gen"].shape[1]].copy()
    voltage = dict(zip(solved["bus"][:, 0], solved["bus"][:, VM], strict=True))
    gen[:, VG] = [voltage[bus] for bus in gen[:, GEN_BUS]]
    return case | {"bus": solved["bus"][:, :13], "gen": gen}


def _power_flow(case: dict[str, Any]) -> AcState | None:
    with warnings.catch_warnings(), redirect_stdout(StringIO()):
        warnings.simplefilter("ignore")  # a diverging iteration overflows
        solved, converged = runpf(case, ppoption(**_QUIET))
    return AcState({name: solved[name] for name in case}) if converged else None
