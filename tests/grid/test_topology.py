from collections import Counter

import networkx as nx
import numpy as np
import pytest

from simulator import load_grid
from simulator.grid.topology import bridge_block_sizes, find_blocks
from tests.grids import make_grid, random_grid

# Zocca, Liang, Guo, Low and Wierman, Table 2: lines, bridges, bridge-blocks of over two buses.
ZOCCA = {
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
    "2848_rte": (3776, 1410, [1421, 7, 5, 3]),
    "2869_pegase": (4582, 778, [2088]),
    "3120sp_k": (3693, 731, [2382, 8]),
    "3375wp_k": (4161, 826, [2536, 3]),
    "9241_pegase": (16049, 1665, [7558, 7, 5, 3]),
}


@pytest.mark.parametrize("case", ZOCCA)
def test_bridges_and_bridge_blocks_match_zoccas_table(case):
    network = load_grid(f"pglib_opf_case{case}").network
    sizes = bridge_block_sizes(network)
    lines, bridges, large = ZOCCA[case]
    assert (network.closed.sum(), find_blocks(network).bridges.sum()) == (lines, bridges)
    assert (len(sizes), sizes[sizes > 2].tolist()) == (bridges + 1, large)


@pytest.mark.parametrize("seed", range(25))
def test_blocks_bridges_and_cut_vertices_match_networkx(seed):
    network = random_grid(seed, islands=1 + seed % 3).network.without([seed])
    lines = np.flatnonzero(network.closed)
    ends = {line: frozenset((network.tail[line], network.head[line])) for line in lines}
    graph, repeats = nx.Graph(map(tuple, ends.values())), Counter(ends.values())
    blocks = find_blocks(network, root=seed)
    found = {
        frozenset().union(*(ends[line] for line in np.flatnonzero(blocks.of_line == block)))
        for block in range(blocks.count)
    }
    assert found == set(map(frozenset, nx.biconnected_components(graph)))
    assert set(np.flatnonzero(blocks.cut_vertices)) == set(nx.articulation_points(graph))
    bridges = {pair for pair in map(frozenset, nx.bridges(graph)) if repeats[pair] == 1}
    assert {ends[line] for line in np.flatnonzero(blocks.bridges)} == bridges


def test_neither_of_two_parallel_lines_is_a_bridge():
    grid = make_grid([(1, 2, 1, 0), (2, 1, 1, 0), (2, 3, 1, 0)], [0, 0, 1], [(1, 1)])
    assert find_blocks(grid.network).bridges.tolist() == [False, False, True]
