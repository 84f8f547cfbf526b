from collections import Counter

import networkx as nx
import numpy as np
import pytest

from benchmarks.reproduce.zocca import TABLE_2, bridges_of
from simulator import load_grid
from simulator.grid.topology import bridge_block_sizes, find_blocks, islands_of
from tests.grids import make_grid, random_grid

POLISH = ("2736sp_k", "2737sop_k", "2746wp_k", "2746wop_k")
"""These have a few lines fewer in service than the paper counts."""


@pytest.mark.parametrize("case", [case for case in TABLE_2 if case not in POLISH])
def test_bridges_and_bridge_blocks_match_zoccas_table(case):
    assert bridges_of(case) == TABLE_2[case]
    network = load_grid(f"pglib_opf_case{case}").network
    assert len(bridge_block_sizes(network)) == TABLE_2[case][1] + 1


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


@pytest.mark.parametrize("seed", range(25))
def test_compiled_islands_match_scipys(seed):
    network = random_grid(seed, buses=80).network
    network = network.without(np.random.default_rng(seed).choice(network.n_lines, 4 * seed))
    (count, label), expected = islands_of(network, network.closed), network.islands()
    assert (count, label.tolist()) == (expected[0], expected[1].tolist())


def test_neither_of_two_parallel_lines_is_a_bridge():
    grid = make_grid([(1, 2, 1, 0), (2, 1, 1, 0), (2, 3, 1, 0)], [0, 0, 1], [(1, 1)])
    assert find_blocks(grid.network).bridges.tolist() == [False, False, True]
