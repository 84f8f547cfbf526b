"""The comparison of mitigation policies. It has no published counterpart."""

import math
from typing import Any

from matplotlib.axes import Axes

from benchmarks.reproduce.pages import RESULTS, run, write
from simulator import figures
from simulator.report.style import draw


def main() -> None:
    parts: list[Any] = []
    for name in ("policies_118", "policies_1888"):
        results = run(name)

        def paint(left: Axes, right: Axes, results: Any = results) -> None:
            figures.paired_gains(left, results)
            figures.exceedance(right, results)

        draw(RESULTS / f"{name}.png", paint, (10.0, 3.9), 2)
        rows = results.summary()
        parts += [
            f"## {results.grid().name}\n\n`scenarios/{name}.yaml`: {rows[0]['trials']:,} "
            "random two-line outages.",
            [_row(row) for row in rows],
            f"![Paired gains and exceedance curves]({name}.png)",
        ]
    write("policies", "Policies compared", *parts)


def _row(row: dict[str, Any]) -> dict[str, str]:
    paired = {
        "gain over none": f"{row['gain']:+.4f}",
        "95% interval": f"{row['gain_low']:+.4f} to {row['gain_high']:+.4f}",
        "helped": f"{row['helped']:.1%}",
        "harmed": f"{row['harmed']:.1%}",
    }
    paired = dict.fromkeys(paired, "") if row["policy"] == "none" else paired
    own = {"policy": row["policy"], "mean yield": f"{row['mean_yield']:.4f}"}
    control = row["no_outage_yield"]
    own["with no outage"] = "" if math.isnan(control) else f"{control:.4f}"
    return own | paired | {"lines switched": f"{row['switched_lines']:.1f}"}
