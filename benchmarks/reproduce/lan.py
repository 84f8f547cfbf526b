"""Lan and Zocca: Tables II and III, and the single-outage cascades published with their code."""

from typing import Any

import numpy as np

from benchmarks.common import grid_of
from benchmarks.reproduce.pages import run, write
from simulator import InputError, partition_grid

CLUSTERINGS = ("fastgreedy", "spectral_bn", "spectral_ln")

# For each clustering, in that order: congestion of the two-stage and of the recursive method.
TABLE_II = {
    "118_ieee": [(1.57, 1.14), (1.78, 1.00), (1.21, 1.21)],
    "179_goc": [(1.38, 1.38), (1.38, 1.38), (1.24, 1.51)],
    "300_ieee": [(1.16, 1.20), (1.09, 1.68), (1.09, 1.22)],
    "500_goc": [(1.28, 2.38), (1.01, 2.36), (1.01, 2.39)],
    "793_goc": [(1.50, 1.54), (1.44, 2.64), (1.79, 1.34)],
    "1888_rte": [(1.00, 1.88), (1.00, 1.06), (1.10, 0.86)],
}
TABLE_III = {
    "30_ieee": [(1.02, 2.13), (1.02, 1.06), (1.02, 2.13)],
    "39_epri": [(1.11, 1.11), (1.11, 1.09), (0.82, 1.11)],
    "73_ieee_rts": [(0.96, 0.95), (1.21, 1.21), (1.21, 1.45)],
    "118_ieee": [(1.11, 1.11), (1.16, 1.11), (1.14, 1.15)],
    "200_activ": [(0.72, 0.69), (0.71, 0.63), (0.72, 0.63)],
}
AC_BEFORE = {
    "30_ieee": 1.07,
    "39_epri": 0.89,
    "73_ieee_rts": 0.95,
    "118_ieee": 1.11,
    "200_activ": 0.63,
}
CASCADES = {"pglib_opf_case39_epri": (1330.9075, 293), "pglib_opf_case118_ieee": (331.0431, 1306)}


def _table(
    published: dict[str, list[tuple[float, float]]], power_flow: str
) -> list[dict[str, Any]]:
    rows = []
    for case, values in published.items():
        for clustering, pair in zip(CLUSTERINGS, values, strict=True):
            row = {"case": case, "clustering": clustering}
            for method, theirs in zip(("one_shot", "recursive"), pair, strict=True):
                try:
                    ours = partition_grid(
                        grid_of(f"pglib_opf_case{case}"),
                        dispatch="opf",
                        power_flow=power_flow,
                        method=method,
                        clusters=5,
                        clustering=clustering,
                        selection="milp"
                        if (power_flow, method) == ("dc", "one_shot")
                        else "enumerate",
                    )
                except InputError as error:
                    row |= {
                        f"{method}, published": f"{theirs:.2f}",
                        f"{method}, ours": error.message,
                    }
                    continue
                if power_flow == "ac":
                    row["before, published / ours"] = (
                        f"{AC_BEFORE[case]:.2f} / {ours.congestion_before:.2f}"
                    )
                short = " (stopped early)" * bool(ours.stopped) + " (time limit)" * any(
                    s.gap for s in ours.steps
                )
                row |= {
                    f"{method}, published": f"{theirs:.2f}",
                    f"{method}, ours": f"{ours.congestion_after:.2f}{short}",
                }
            rows.append(row)
    return rows


def main() -> None:
    rows, cascades = run("single_outages").summary(), []
    for idle, refined in zip(rows[::2], rows[1::2], strict=True):
        published = CASCADES.get(idle["grid.case"])
        control = np.nan_to_num(refined["no_outage_yield"], nan=1)
        cascades.append(
            {
                "case": idle["grid.case"].removeprefix("pglib_opf_case"),
                "published": "{:.4f}, {}".format(*published) if published else "",
                "ours": f"{idle['mean_lost_mw']:.4f}, {idle['failed_lines'] * idle['trials']:.0f}",
                "mean yield": f"{idle['mean_yield']:.4f}",
                "after refining into 4": f"{refined['mean_yield']:.4f}",
                "refined, with no outage": f"{control:.4f}",
            }
        )
    write(
        "lan",
        "Lan and Zocca: tree partitioning",
        "## Table II\n\nThe whole grid's congestion after refinement into 5 clusters, under "
        "DC flow.",
        _table(TABLE_II, "dc"),
        "## Table III\n\nThe same under AC flow, from the AC optimum; `one_shot` enumerates.",
        _table(TABLE_III, "ac"),
        "## Cascades after every single-line outage\n\n`scenarios/single_outages.yaml`: the "
        "mean MW "
        "lost, and the sum of failed lines. Published in `results/cf` of "
        "github.com/leonlan/tree-partitioning.",
        cascades,
    )
