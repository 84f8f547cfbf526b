from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pypower.api import case39, ppoption, runpf

from simulator import InputError, load_grid, partition_grid
from simulator.arrays import numbered
from simulator.flow.direct import dc_flow
from simulator.grid.topology import bridge_blocks, find_blocks
from simulator.model.system import build_system
from simulator.partition.clustering import cluster, modularity
from simulator.partition.refinement import DcFlows, RefineOptions, refine
from simulator.partition.region import Region
from simulator.partition.spectral import spectral_labels
from tests.engines import pglib
from tests.grids import make_grid, random_grid

CLUSTERINGS = ["fastgreedy", "spectral_ln", "spectral_bn"]

# Zocca et al., Tables 7 and 8, with fastgreedy: congestion and lines switched off. The counts 4,
# 6 and 18 of the last two cases are from an independent script; the paper prints 3, 9 and 24.
ONE_SHOT = {
    "case39_epri": (0.833, 3, 12),
    "case57_ieee": (0.921, 14, 256),
    "case118_ieee": (2.248, 18, 264),
    "case179_goc": (1.000, 9, 69),
    "case300_ieee": (1.161, 24, 1112),
}
RECURSIVE = {
    "case39_epri": [(0.794, 2), (0.833, 1), (0.833, 1)],
    "case57_ieee": [(1.038, 10), (1.038, 3), (1.038, 1)],
    "case118_ieee": [(1.011, 5), (1.045, 4), (1.045, 3)],
    "case179_goc": [(1.382, 3), (1.382, 2), (1.382, 6)],
    "case300_ieee": [(1.161, 12), (1.161, 4), (1.197, 8)],
    "case1888_rte": [(0.869, 48), (0.869, 6), (0.869, 18)],
}


def congestion(case, result):
    """For two cases the paper's figure covers only the largest bridge-block."""
    if case in ("case39_epri", "case1888_rte"):
        assert result.congestion_after == pytest.approx(1)
        return round(result.block_congestion_after, 3)
    return round(result.congestion_after, 3)


@pytest.mark.parametrize("case", ONE_SHOT)
@pytest.mark.parametrize("selection", ["enumerate", "milp"])
def test_one_shot_refinement_matches_zoccas_table(case, selection):
    result = partition_grid(
        pglib(case).grid, dispatch="opf", method="one_shot", selection=selection
    )
    expected, lines, trees = ONE_SHOT[case]
    assert (congestion(case, result), len(result.lines)) == (expected, lines)
    assert result.steps[0].candidates == (trees if selection == "enumerate" else None)


@pytest.mark.parametrize("case", RECURSIVE)
def test_recursive_refinement_matches_zoccas_table(case):
    results = [partition_grid(pglib(case).grid, dispatch="opf", clusters=k) for k in (2, 3, 4)]
    assert [(congestion(case, r), len(r.steps[-1].lines)) for r in results] == RECURSIVE[case]


def largest_block(system):
    block = bridge_blocks(system.grid.network)[1]
    inside = block == np.argmax(np.bincount(block))
    return Region.of(system.grid.network, inside, system.point.flow_mw, system.capacity_mw)


@pytest.mark.parametrize("source", [*RECURSIVE, *range(10)])
def test_fastgreedy_and_modularity_match_networkx(source):
    system = (
        pglib(source) if isinstance(source, str) else build_system(random_grid(source, buses=60))
    )
    region = largest_block(system)
    network, graph = region.network, nx.Graph()
    # Noise breaks the exact ties between lines in series, which the two may settle differently.
    weight = np.abs(region.flow_mw) + np.random.default_rng(0).uniform(0, 1e-6, network.n_lines)
    for a, b, w in zip(network.tail.tolist(), network.head.tolist(), weight, strict=True):
        graph.add_edge(a, b, weight=w + graph.get_edge_data(a, b, {"weight": 0})["weight"])
    for count in (2, 4):
        expected = nx.community.greedy_modularity_communities(graph, "weight", 1, count, count)
        label = cluster(network, weight, count)
        assert {frozenset(np.flatnonzero(label == c).tolist()) for c in range(count)} == set(
            expected
        )
        assert modularity(network, weight, label) == pytest.approx(
            nx.community.modularity(graph, expected)
        )


@pytest.mark.parametrize("modular", [False, True])
def test_spectral_clustering_is_seeded_and_finds_planted_clusters(modular):
    graph = nx.ring_of_cliques(3, 20)
    network = make_grid(
        [(a + 1, b + 1, 1, 0) for a, b in graph.edges], np.ones(60), [(1, 60)]
    ).network
    weight = np.random.default_rng(0).uniform(1, 2, network.n_lines)
    label, again = (spectral_labels(network, weight, 3, modular, 5) for _ in range(2))
    assert np.array_equal(label, again)
    assert np.array_equal(numbered(label), np.arange(60) // 20)


@pytest.mark.parametrize("seed", range(30))
def test_the_milp_equals_enumeration(seed):
    """With negative reactances and phase shifters, and bridges loaded far beyond capacity."""
    grid = random_grid(seed, buses=50)
    grid = replace(
        grid, lines=replace(grid.lines, rating_mw=grid.lines.rating_mw / (1 + seed % 3 * 4))
    )
    options = {"method": "one_shot", "clusters": 2 + seed % 4, "clustering": CLUSTERINGS[seed % 3]}
    exact, found = (
        partition_grid(grid, selection=s, **options).steps[0] for s in ("enumerate", "milp")
    )
    assert found.block_congestion == pytest.approx(exact.block_congestion, rel=1e-6)
    assert (found.congested_lines, found.gap) == (exact.congested_lines, 0)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("clustering", CLUSTERINGS)
@pytest.mark.parametrize("method", ["recursive", "one_shot"])
def test_every_result_is_a_connected_tree_partition_with_the_true_flows(seed, clustering, method):
    system = build_system(random_grid(seed, buses=50, islands=1 + seed % 2))
    network = system.grid.network
    flows = DcFlows(network, system.point.flow_mw, system.capacity_mw)
    splits, _ = refine(flows, RefineOptions(method=method, clustering=clustering, clusters=3))
    assert len(splits) == (2 if method == "recursive" else 1)
    assert flows.network.islands()[0] == network.islands()[0]
    assert_allclose(flows.flow_mw, dc_flow(flows.network, system.point.injection_mw), atol=1e-8)
    bridges = find_blocks(flows.network).bridges
    for split in splits:
        region, count = split.region, split.label.max() + 1
        cross = region.crossing(split.label)
        assert region.network.without(np.flatnonzero(cross)).islands()[0] == count
        kept = np.setdiff1d(region.lines[cross], split.lines)
        assert len(kept) == count - 1
        assert bridges[kept].all()


def test_refinement_stops_before_a_step_that_would_pass_the_threshold():
    result = partition_grid(pglib("case118_ieee").grid, dispatch="opf", max_congestion=1.02)
    assert (len(result.steps), result.stopped) == (1, "the next step would load its block to 1.045")


def test_more_clusters_than_buses_is_refused_or_ends_in_a_tree():
    with pytest.raises(InputError, match="50 clusters do not fit in a block of 6 buses"):
        partition_grid("case9", method="one_shot", clusters=50)
    result = partition_grid("case9", clusters=50)
    assert (len(result.lines), result.block_sizes_after) == (1, [])
    assert "no block left" in result.stopped


def test_a_tree_is_left_as_it_is():
    result = partition_grid(make_grid([(1, 2, 1, 9), (2, 3, 1, 9)], [0, 0, 3], [(1, 3)]))
    assert (result.lines, result.congestion_after) == ([], pytest.approx(1 / 3))
    assert "every line is a bridge" in result.stopped


@pytest.mark.parametrize("clustering", CLUSTERINGS)
@pytest.mark.parametrize("selection", ["enumerate", "milp"])
def test_a_block_that_carries_nothing_is_still_refined(clustering, selection):
    lines = [(a + 1, b + 1, 1, 5) for a, b in nx.circular_ladder_graph(6).edges]
    grid = make_grid(lines, np.eye(12)[0], [(1, 1)])
    result = partition_grid(
        grid, clusters=3, method="one_shot", clustering=clustering, selection=selection
    )
    assert (len(result.steps[0].clusters), result.congestion_after) == (3, 0)
    assert grid.network.without(np.array(result.lines) - 1).islands()[0] == 1


def test_a_milp_out_of_time_gives_a_tree_and_reports_its_gap():
    grid = pglib("case300_ieee").grid
    options = {"method": "one_shot", "clusters": 8, "selection": "milp", "time_limit_s": 1e-9}
    step = partition_grid(grid, dispatch="opf", **options).steps[0]
    assert step.gap > 0
    assert len(step.cross_lines) - len(step.lines) == 7
    assert grid.network.without(np.array(step.lines) - 1).islands()[0] == 1


def test_too_many_trees_to_enumerate_are_refused_with_their_number():
    with pytest.raises(InputError, match=r"e\+\d+ spanning trees"):
        partition_grid(
            pglib("case300_ieee").grid, method="one_shot", clusters=16, selection="enumerate"
        )


@pytest.mark.parametrize("method", ["recursive", "one_shot"])
@pytest.mark.filterwarnings("ignore")
def test_ac_congestion_is_that_of_pypowers_apparent_power(method):
    result, case = (
        partition_grid(load_grid(case39()), power_flow="ac", method=method, clusters=3),
        case39(),
    )
    case["branch"][np.array(result.lines) - 1, 10] = 0
    solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    branch = solved["branch"]
    apparent = np.maximum(
        np.hypot(branch[:, 13], branch[:, 14]), np.hypot(branch[:, 15], branch[:, 16])
    )
    assert converged
    assert result.congestion_after == pytest.approx((apparent / branch[:, 5]).max())


def test_an_ac_candidate_that_does_not_converge_is_rejected_and_counted():
    result = partition_grid("pglib_opf_case30_ieee", dispatch="opf", power_flow="ac", clusters=2)
    assert result.congestion_before == pytest.approx(1, abs=1e-4)
    assert 0 < result.steps[0].rejected < result.steps[0].candidates
