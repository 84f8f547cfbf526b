"""Beside lightsim2grid's KLU solver, which follows no cascade and takes no islands.

So it is compared on what it does: a re-solve after one line opens, and its batch of single-line
outages. Its flows must equal ours.
"""

import warnings
from typing import Any

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower

from benchmarks.cascades import QUIET
from benchmarks.common import HEAVY, grid_of, pairs, require_equal, seconds, show, study, system_of
from simulator import Outage
from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.settings import CascadeSettings
from simulator.grid.topology import find_blocks
from simulator.policies.none import NoPolicy

# Heavy trials to run, and how many outages the batch gets: its results for all would not fit.
CASES = {
    "case118": (20_000, None),
    "case2383wp": (3000, None),
    "case9241pegase": (700, 4000),
    "case_ACTIVSg70k": (200, 500),
}


class Peer:
    def __init__(self, case: str) -> None:
        grid = grid_of(case)
        assert grid.ac is not None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self.model = init_from_matpower(
                {k: v.copy() for k, v in grid.ac.items()} | {"baseMVA": grid.base_mva}
            )
        self.model.change_algorithm(AlgorithmType.DC_KLU)
        self.flat = np.ones(grid.n_buses, complex)
        # It numbers lines first and transformers after them.
        is_transformer = (grid.ac["branch"][:, 8] != 0) | (grid.ac["branch"][:, 9] != 0)
        self.order = np.argsort(is_transformer, kind="stable")
        self.index, self.n_plain = np.argsort(self.order), int((~is_transformer).sum())

    def resolve(self, line: int) -> Any:
        model, index = self.model, int(self.index[line])
        kind, index = (
            ("powerline", index) if index < self.n_plain else ("trafo", index - self.n_plain)
        )
        getattr(model, f"deactivate_{kind}")(index)
        model.dc_pf(self.flat, 1, 1e-8)
        flows = np.concatenate([model.get_line_res1_full()[0], model.get_trafo_res1_full()[0]])
        getattr(model, f"reactivate_{kind}")(index)
        return flows

    def batch(self, lines: Any) -> Any:
        """Single lines, or a set in each row."""
        analysis = ContingencyAnalysisCPP(self.model)
        analysis.change_algorithm(AlgorithmType.DC_KLU)
        if lines.ndim == 1:
            analysis.add_multiple_n1(sorted(self.index[lines].tolist()))
        for row in self.index[lines].tolist() if lines.ndim == 2 else ():
            analysis.add_nk(row)
        analysis.compute(self.flat, 1, 1e-8)
        analysis.compute_power_flows()
        return analysis


def main() -> None:
    rows = [_rows(case, *counts) for case, counts in CASES.items()]
    show(
        "A round of ours, in a whole heavy study, and a re-solve of lightsim2grid",
        [r[0] for r in rows],
    )
    show(
        "Single-line outages: ours with cascades and HDF5, and lightsim2grid's batch",
        [r[1] for r in rows],
    )


def _rows(case: str, trials: int, most: int | None) -> tuple[dict[str, Any], dict[str, Any]]:
    peer, network, rng = Peer(case), grid_of(case).network, np.random.default_rng(1)
    meshed = network.closed & ~find_blocks(network).bridges
    settings = CascadeSettings()
    unlimited = system_of(case, capacity={"kind": "uniform", "alpha": 1000})
    engine = Engine(build_solver(unlimited, settings), settings, NoPolicy())

    def check(line: int, flows: Any) -> None:
        engine.run(Outage([line]))
        require_equal(
            f"flows on {case}", engine.view.flow_mw[peer.order], np.nan_to_num(flows), 1e-3
        )

    sample = rng.choice(np.flatnonzero(meshed), min(100, trials // 10), replace=False).tolist()
    theirs, flows = seconds(lambda: [peer.resolve(line) for line in sample])
    for line, found in zip(sample, flows, strict=True):
        check(line, found)
    ours, runs = study(case, {"capacity": HEAVY}, outages=pairs(trials))
    ours, theirs = ours / (runs["rounds"] + 1).sum(), theirs / len(sample)
    resolve = {
        "case": case,
        "round, µs": ours * 1e6,
        "re-solve, µs": theirs * 1e6,
        "times": theirs / ours,
    }

    lines = np.flatnonzero(network.closed)
    lines = lines if most is None else rng.choice(lines, most, replace=False)
    theirs, analysis = seconds(lambda: peer.batch(lines), 2)
    solved = peer.order[np.sort(peer.index[lines])]
    for row in np.flatnonzero(meshed[solved])[:20]:
        check(solved[row], analysis.get_power_flows()[row])
    outages: Any = (
        "all" if most is None else {"kind": "list", "sets": (lines[:, None] + 1).tolist()}
    )
    batch: dict[str, Any] = {"case": case, "outages": len(lines), "batch, s": theirs}
    for name, capacity in (("rating", QUIET), ("safety_factor", HEAVY)):
        ours, _ = study(case, {"capacity": capacity}, 2, outages=outages)
        batch |= {f"ours under {name}, s": ours, f"times ({name})": theirs / ours}
    return resolve, batch
