"""Soltan, Mazauric and Zussman, section VII: attacks compared."""

from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from benchmarks.reproduce.pages import RESULTS, run, write
from simulator import figures, run_study
from simulator.report.style import draw


def main() -> None:
    results = run("soltan")
    curves: dict[tuple[str, str], dict[str, list[float]]] = {}
    for row in results.summary():
        setting = curves.setdefault((row["grid.case"], row["grid.capacity"]), {})
        setting.setdefault(row["outages"].partition("(")[0], []).append(row["mean_yield"])
    means, counts = [], []
    for (case, capacity), yields in curves.items():
        label, y = {"case": case, "capacity": capacity}, {k: np.array(v) for k, v in yields.items()}
        means.append(label | {attack: f"{values.mean():.3f}" for attack, values in y.items()})
        papers = np.min(
            [y[attack] for attack in ("random", "max_flow", "mves_rb", "greedy")], axis=0
        )
        pairs = {
            "stepwise_greedy lowest of the paper's five": y["stepwise_greedy"] <= papers + 1e-9,
            "mves_rb below greedy": y["mves_rb"] < y["greedy"] - 1e-9,
            "max_flow below greedy": y["max_flow"] < y["greedy"] - 1e-9,
            "search below stepwise_greedy": y["search"] < y["stepwise_greedy"] - 1e-9,
            "search above it": y["search"] > y["stepwise_greedy"] + 1e-9,
        }
        counts.append(label | {name: int(holds.sum()) for name, holds in pairs.items()})
    for case in ("case118", "case300"):

        def paint(*axes: Axes, case: str = case) -> None:
            for ax, capacity in zip(axes, [c for name, c in curves if name == case], strict=True):
                figures.sweep(
                    ax,
                    results,
                    "outages.k",
                    "outages",
                    {"grid.case": case, "grid.capacity": capacity},
                )
                ax.set(xlabel=f"Lines attacked\n{case}, {capacity}", ylim=(0, 1.02))
                if ax is not axes[0]:
                    ax.set_ylabel("")
                if ax is not axes[1]:
                    ax.get_legend().remove()

        draw(RESULTS / f"soltan_{case}.svg", paint, (10.5, 4.0), 3)
    write(
        "soltan",
        "Soltan et al.: attacks",
        "`scenarios/soltan.yaml`. The paper gives its results as figures, without numbers.",
        "![Yield against k on case118](soltan_case118.svg)\n![Yield against k on "
        "case300](soltan_case300.svg)",
        "## Mean yield over k from 1 to 15\n\nLower is the stronger attack.",
        means,
        "## For how many of the 15 values of k",
        counts,
        "## Two lines of case118, against all 17,205 pairs",
        [
            _optimum(
                point.scenario,
                curves["case118", point.sweep["grid.capacity"]],
                point.sweep["grid.capacity"],
            )
            for point in results._store.header.points
            if (point.sweep["grid.case"], point.sweep["outages"], point.sweep["outages.k"])
            == ("case118", "search", 2)
        ],
    )


def _optimum(
    scenario: dict[str, Any], yields: dict[str, list[float]], capacity: str
) -> dict[str, str]:
    with TemporaryDirectory() as folder:
        every = run_study(scenario | {"outages": {"kind": "all", "k": 2}}, f"{folder}/all.h5")
        least = every.summary()[0]["min_yield"]
    above = {
        f"{attack} above it": f"{yields[attack][1] - least:.4f}"
        for attack in ("search", "stepwise_greedy", "mves_rb")
    }
    return {"capacity": capacity, "least yield": f"{least:.4f}"} | above
