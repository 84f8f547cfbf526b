"""The time of a round against the size of the factor. Draws benchmarks/scaling.svg."""

import numpy as np
from matplotlib.axes import Axes

from benchmarks.common import HEAVY, ROOT, grid_of, pairs, show, study
from simulator.elimination.pattern import analyse
from simulator.report.style import MUTED, TOL_MUTED, draw, frame

CASES = (
    *("case1354pegase", "case2383wp", "case2869pegase", "case6515rte", "case9241pegase"),
    *("case_ACTIVSg10k", "case_ACTIVSg25k", "case_ACTIVSg70k"),
)


def main() -> None:
    rows = []
    for case in CASES:
        grid = grid_of(case)
        elapsed, runs = study(
            case, {"capacity": HEAVY}, 2, outages=pairs(15_000_000 // grid.n_buses)
        )
        size, round_us = len(analyse(grid.network).row), elapsed / (runs["rounds"] + 1).sum() * 1e6
        rows.append(
            {
                "case": case,
                "entries": size,
                "µs a round": round_us,
                "ns an entry": round_us / size * 1e3,
            }
        )
    sizes, times = (np.array([row[name] for row in rows]) for name in ("entries", "µs a round"))
    slope = np.polyfit(np.log(sizes), np.log(times), 1)[0]
    show(f"A heavy round against the factor's size: exponent {slope:.2f}", rows)

    def paint(ax: Axes) -> None:
        ends = np.array([sizes.min() / 1.3, sizes.max() * 1.3])
        ax.loglog(ends, ends * np.median(times / sizes), "--", color=MUTED, label="proportional")
        ax.loglog(sizes, times, "o", color=TOL_MUTED[0], label=f"measured (exponent {slope:.2f})")
        for index in (0, 4, 7):
            ax.annotate(
                CASES[index],
                (sizes[index], times[index]),
                (8, -10) if index == 0 else (-8, 2),
                textcoords="offset points",
                ha="left" if index == 0 else "right",
            )
        ax.set(xlabel="Entries in the factor", ylabel="Time of a round (µs)")
        ax.legend(frameon=False, loc="lower right")
        frame(ax)

    draw(ROOT / "benchmarks" / "scaling.svg", paint, (5.2, 3.4))
