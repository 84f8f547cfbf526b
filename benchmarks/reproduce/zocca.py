"""Zocca, Liang, Guo, Low and Wierman: Tables 2, 7 and 8."""

from benchmarks.common import grid_of
from benchmarks.reproduce.pages import write
from simulator import partition_grid
from simulator.grid.topology import bridge_block_sizes, find_blocks

# Lines, bridges, and the bridge-blocks of over two buses.
TABLE_2 = {
    "14_ieee": (20, 1, [13]),
    "30_ieee": (41, 3, [27]),
    "39_epri": (46, 11, [28]),
    "57_ieee": (80, 1, [56]),
    "73_ieee_rts": (120, 2, [71]),
    "89_pegase": (210, 16, [73]),
    "118_ieee": (186, 9, [109]),
    "162_ieee_dtc": (284, 12, [150]),
    "179_goc": (263, 43, [136]),
    "200_activ": (245, 72, [128]),
    "240_pserc": (448, 58, [182]),
    "300_ieee": (411, 89, [206, 3, 3]),
    "588_sdet": (686, 229, [357]),
    "793_goc": (913, 290, [500]),
    "1354_pegase": (1991, 561, [791]),
    "1888_rte": (2531, 964, [918, 5]),
    "2000_goc": (3633, 445, [1555]),
    "2736sp_k": (3273, 627, [2109]),
    "2737sop_k": (3274, 627, [2110]),
    "2746wp_k": (3281, 637, [2109]),
    "2746wop_k": (3309, 607, [2139]),
    "2848_rte": (3776, 1410, [1421, 7, 5, 3]),
    "2869_pegase": (4582, 778, [2088]),
    "3120sp_k": (3693, 731, [2382, 8]),
    "3375wp_k": (4161, 826, [2536, 3]),
    "9241_pegase": (16049, 1665, [7558, 7, 5, 3]),
}
# With fastgreedy: congestion, lines switched off and spanning trees.
TABLE_7 = {
    "39_epri": (0.833, 3, 12),
    "57_ieee": (0.921, 14, 256),
    "73_ieee_rts": (0.723, 6, 31),
    "118_ieee": (2.248, 18, 264),
    "179_goc": (1.000, 9, 69),
    "200_activ": (0.591, 12, 208),
    "300_ieee": (1.161, 24, 1112),
}
# Congestion and lines switched off, at each step.
TABLE_8 = {
    "39_epri": [(0.794, 2), (0.833, 1), (0.833, 1)],
    "57_ieee": [(1.038, 10), (1.038, 3), (1.038, 1)],
    "73_ieee_rts": [(0.778, 1), (0.772, 2), (0.694, 4)],
    "118_ieee": [(1.011, 5), (1.045, 4), (1.045, 3)],
    "179_goc": [(1.382, 3), (1.382, 2), (1.382, 6)],
    "200_activ": [(0.591, 5), (0.591, 8), (0.605, 3)],
    "300_ieee": [(1.161, 12), (1.161, 3), (1.197, 8)],
    "1888_rte": [(0.869, 48), (0.869, 9), (0.869, 24)],
    "2737sop_k": [(0.964, 116), (0.964, 19), (2.637, 33)],
}


def bridges_of(case: str) -> tuple[int, int, list[int]]:
    network = grid_of(f"pglib_opf_case{case}").network
    sizes = bridge_block_sizes(network)
    return (
        int(network.closed.sum()),
        int(find_blocks(network).bridges.sum()),
        sizes[sizes > 2].tolist(),
    )


def main() -> None:
    bridges = [
        {
            "case": case,
            "published": str(published)[1:-1],
            "ours": "the same" if ours == published else str(ours)[1:-1],
        }
        for case, published in TABLE_2.items()
        for ours in [bridges_of(case)]
    ]
    one_shot, recursive = [], []
    for case, (congestion, lines, trees) in TABLE_7.items():
        ours = partition_grid(grid_of(f"pglib_opf_case{case}"), dispatch="opf", method="one_shot")
        one_shot.append(
            {
                "case": case,
                "published": f"{congestion:.3f}, {lines}, {trees}",
                "ours": f"{ours.block_congestion_after:.3f}, {len(ours.lines)}, "
                f"{ours.steps[0].candidates}",
                "our whole grid": f"{ours.congestion_after:.3f}",
            }
        )
    for case, published in TABLE_8.items():
        grid = grid_of(f"pglib_opf_case{case}")
        steps = [partition_grid(grid, dispatch="opf", clusters=k) for k in (2, 3, 4)]
        recursive.append(
            {
                "case": case,
                "published": "; ".join(
                    f"{congestion:.3f}, {lines}" for congestion, lines in published
                ),
                "ours": "; ".join(
                    f"{s.block_congestion_after:.3f}, {len(s.steps[-1].lines)}" for s in steps
                ),
                "our whole grid": f"{steps[-1].congestion_after:.3f}",
            }
        )
    write(
        "zocca",
        "Zocca et al.: bridges and refinement",
        "## Table 2\n\nLines in service, bridges, and the bridge-blocks of over two buses.",
        bridges,
        "## Table 7\n\nOne-shot refinement into 4 clusters with fastgreedy: congestion, "
        "lines switched "
        "off, spanning trees. Our congestion is over the lines of the original largest "
        "bridge-block.",
        one_shot,
        "## Table 8\n\nRecursive refinement with fastgreedy: congestion and lines switched "
        "off at each step.",
        recursive,
    )
