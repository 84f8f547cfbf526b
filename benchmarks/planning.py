"""The cost of policies, of refinement and of MVES-RB."""

from typing import Any

import networkx
import numpy as np

from benchmarks.common import (
    HEAVY,
    grid_of,
    on_dangerous_pairs,
    pairs,
    seconds,
    shipped,
    show,
    study,
    system_of,
)
from simulator.elimination.pattern import analyse
from simulator.grid.topology import bridge_blocks
from simulator.outages.base import Target
from simulator.outages.mves_rb import MvesRb
from simulator.partition.clustering import cluster
from simulator.partition.refinement import DcFlows, RefineOptions, refine
from simulator.partition.region import Region


def main() -> None:
    _policies()
    _refinement()
    _attack()


def _policies() -> None:
    rows: dict[str, dict[str, Any]] = {}
    scenarios = [shipped("policies_118"), shipped("policies_1888"), on_dangerous_pairs()]
    for scenario in scenarios:
        case, outages = scenario["grid"].pop("case"), scenario["outages"]
        column = f"{case.removeprefix('pglib_opf_')}, ms"
        for row in rows.values():
            row[column] = ""
        for policy in scenario["policies"]:
            elapsed, runs = study(case, scenario["grid"], 1, outages=outages, policies=[policy])
            row = rows.setdefault(runs["policy"][0], {"policy": runs["policy"][0]})
            row[column] = elapsed / len(runs["yield"]) * 1e3
    show("The cost of a cascade under each policy", list(rows.values()))


def _refinement() -> None:
    system = system_of("pglib_opf_case1888_rte", dispatch="opf")
    state = system.grid.network, system.point.flow_mw, system.capacity_mw
    block = bridge_blocks(state[0])[1]
    region = Region.of(state[0], block == np.argmax(np.bincount(block)), *state[1:])
    weight, graph = np.abs(region.flow_mw), networkx.Graph()
    for a, b, w in zip(
        region.network.tail.tolist(), region.network.head.tolist(), weight, strict=True
    ):
        graph.add_edge(a, b, weight=w + graph.get_edge_data(a, b, {"weight": 0})["weight"])
    whole, _ = seconds(lambda: refine(DcFlows(*state), RefineOptions()), 20)
    clusterings = {
        "ours": lambda: cluster(region.network, weight, 2),
        "networkx's": lambda: networkx.community.greedy_modularity_communities(
            graph, "weight", 1, 2, 2
        ),
    }
    rows = []
    for name, clustering in clusterings.items():
        one, _ = seconds(clustering, 20)
        rows.append(
            {
                "fastgreedy": name,
                "one, ms": one * 1e3,
                "refinement, ms": whole * 1e3,
                "in clusterings": whole / one,
            }
        )
    show("Recursive refinement of case1888_rte into 4 blocks", rows)


def _attack(case: str = "case_ACTIVSg70k") -> None:
    system = system_of(case, capacity=HEAVY)

    def attack() -> Any:
        analyse.cache_clear()
        return MvesRb(k=10).plan(Target(system, 0, lambda _: NotImplemented))

    chosen, _ = seconds(attack)
    cascades, _ = study(case, {"capacity": HEAVY}, 1, outages=pairs(100))
    row = {"buses": grid_of(case).n_buses, "mves_rb, s": chosen, "100 heavy cascades, s": cascades}
    show(f"MVES-RB on {case}, its ordering and factorization included", [row])
