"""The full LODF on the cases of Ronellenfitsch's Table I: nodal, cycle-space and PYPOWER's."""

import warnings
from typing import Any

import numpy as np
from pypower.makeLODF import makeLODF
from pypower.makePTDF import makePTDF

from benchmarks.common import grid_of, require_equal, seconds, show
from simulator import Factors

# The table's GBnetwork is in none of the case packages.
CASES = (
    *("case300", "case1354pegase", "case2383wp", "case2736sp", "case2746wp", "case2869pegase"),
    *("case3012wp", "case3120sp", "case9241pegase"),
)


def main() -> None:
    warnings.simplefilter("ignore")  # PYPOWER divides by zero on bridges
    Factors("case14").lodf(method="cycle")
    show("The full LODF", [_row(case) for case in CASES])


def _row(case: str) -> dict[str, Any]:
    grid = grid_of(case)
    assert grid.ac is not None
    bus, branch = grid.ac["bus"].copy(), grid.ac["branch"].copy()
    bus[:, 0], branch[:, 0], branch[:, 1] = (
        np.arange(len(bus)),
        grid.network.tail,
        grid.network.head,
    )
    repeats = 1 if grid.n_buses > 5000 else 3
    meshed = np.flatnonzero(grid.network.closed & ~Factors(grid).line_metrics()["bridge"])[::7]
    theirs, lodf = seconds(lambda: makeLODF(branch, makePTDF(grid.base_mva, bus, branch)), repeats)
    expected, ours = lodf[:, meshed], {}
    for method in ("nodal", "cycle", None):
        del lodf
        ours[method], lodf = seconds(lambda method=method: Factors(grid).lodf(method=method), 3)
        require_equal(f"{method} LODFs on {case}", lodf[:, meshed], expected, 1e-8)
    return {
        "case": case,
        "nodal, s": ours["nodal"],
        "cycle, s": ours["cycle"],
        "default, s": ours[None],
        "PYPOWER, s": theirs,
        "default, times PYPOWER": theirs / ours[None],
    }
