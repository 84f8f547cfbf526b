from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pypower.api import case118, case300, ext2int, makeLODF, makePTDF

from simulator import Factors, InputError, load_grid, simulate
from simulator.flow.direct import dc_flow, laplacian
from simulator.flow.dispatch import operating_point
from simulator.grid.topology import find_blocks
from tests.grids import make_grid, random_grid

SEEDS = range(12)


def close(found, expected):
    assert_allclose(found, expected, rtol=0, atol=1e-8)


def unrated(grid):
    return replace(grid, lines=replace(grid.lines, rating_mw=np.full((grid.n_lines, 3), np.inf)))


@pytest.mark.parametrize("case", [case118, case300])
@pytest.mark.parametrize("method", ["nodal", "cycle", None])
@pytest.mark.filterwarnings("ignore")
def test_ptdf_and_lodf_match_pypower(case, method):
    ppc, factors = ext2int(case()), Factors(case())
    ptdf = makePTDF(ppc["baseMVA"], ppc["bus"], ppc["branch"])
    close(factors.ptdf(), ptdf)
    close(factors.ptdf([5, 9]), ptdf[[4, 8]])
    lodf, bridges = factors.lodf(method=method), factors.line_metrics()["bridge"]
    close(lodf[:, ~bridges], makeLODF(ppc["branch"], ptdf)[:, ~bridges])
    assert np.isnan(lodf[:, bridges]).all()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("method", ["nodal", "cycle", None])
def test_lodf_matches_a_full_resolve_and_is_exactly_zero_across_blocks(seed, method):
    grid = random_grid(seed, islands=1 + seed % 2)
    factors, point, blocks = Factors(grid), operating_point(grid), find_blocks(grid.network)
    lodf = factors.lodf(method=method)
    for line in np.flatnonzero(~blocks.bridges):
        after = dc_flow(grid.network.without([line]), point.injection_mw)
        close(point.flow_mw + lodf[:, line] * point.flow_mw[line], after)
        assert not lodf[blocks.of_line != blocks.of_line[line], line].any()
    close(factors.lodf([7, 3], [9, 2, 30], method=method), lodf[[6, 2]][:, [8, 1, 29]])


@pytest.mark.parametrize("seed", SEEDS)
def test_ptdf_matches_a_full_resolve_in_each_island(seed):
    grid = random_grid(seed, islands=2)
    point, ptdf, island = operating_point(grid), Factors(grid).ptdf(), grid.network.islands()[1]
    for label in range(2):
        source, sink = np.flatnonzero(island == label)[[1, -1]]
        moved = point.injection_mw + np.eye(30)[source] - np.eye(30)[sink]
        close(ptdf[:, source] - ptdf[:, sink], dc_flow(grid.network, moved) - point.flow_mw)


@pytest.mark.parametrize("seed", SEEDS)
def test_glodf_matches_the_engines_round_whether_or_not_the_grid_splits(seed):
    grid, rng, splits = unrated(random_grid(seed, shifters=False)), np.random.default_rng(seed), 0
    factors = Factors(grid)
    for size in (1, 2, 3, 5, 8, 12, 20):
        outage = rng.choice(grid.n_lines, size, replace=False) + 1
        result = simulate(grid, outage)
        change = factors.glodf(outage, balancing="scale") @ factors.flow_mw[outage - 1]
        close(factors.flow_mw + change, result.flow_mw)
        splits += result.islands > 1
    assert splits


@pytest.mark.parametrize("seed", SEEDS)
def test_a_bridges_lodf_matches_a_resolve_under_given_participation_factors(seed):
    grid, weight = random_grid(seed), np.random.default_rng(seed).uniform(0.1, 1, 30)
    factors, point = Factors(grid), operating_point(grid)
    lodf = factors.lodf(balancing=weight)
    assert np.isfinite(lodf).all()
    for line in np.flatnonzero(factors.line_metrics()["bridge"]):
        network = grid.network.without([line])
        island = network.islands()[1]
        per_weight = np.bincount(island, point.injection_mw) / np.bincount(island, weight)
        after = dc_flow(network, point.injection_mw - weight * per_weight[island])
        close(point.flow_mw + lodf[:, line] * point.flow_mw[line], after)


def test_participation_in_a_glodf_is_the_engines_while_no_limit_binds():
    grid = load_grid("case118")
    outage = [184, 30]
    roomy = replace(
        grid, generators=replace(grid.generators, output_mw=grid.generators.max_mw * 0.42)
    )
    factors = Factors(roomy)
    change = factors.glodf(outage, balancing="participation") @ factors.flow_mw[[183, 29]]
    close(factors.flow_mw + change, simulate(roomy, outage, balancing="participation").flow_mw)


def test_a_splitting_outage_without_a_balancing_rule_is_refused():
    with pytest.raises(InputError, match="lines 184 splits the grid; give a balancing rule"):
        Factors("case118").glodf([184])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_change_of_reactances_matches_a_resolve_and_is_a_sum_of_loop_flows(seed):
    grid = random_grid(seed, islands=1 + seed % 2)
    grid = replace(grid, lines=replace(grid.lines, tap=np.linspace(0.9, 1.1, grid.n_lines)))
    changes, reactance = {3: 0.2, 31: -0.011, 35: 1.5}, grid.lines.reactance_pu.copy()
    reactance[[2, 30, 34]] += list(changes.values())
    changed = replace(grid, lines=replace(grid.lines, reactance_pu=reactance))
    result = Factors(grid).reactance_change(changes)
    close(result.flow_change_mw, operating_point(changed).flow_mw - operating_point(grid).flow_mw)
    total = np.zeros(grid.n_lines)
    for cycle, mw in zip(result.cycles, result.cycle_flow_mw, strict=True):
        total[np.abs(cycle) - 1] += np.sign(cycle) * mw
    close(total, result.flow_change_mw)


CANCELLING = make_grid(
    [
        (1, 2, 0.1, 0),
        (2, 3, -0.1, 0),
        (3, 4, 0.1, 0),
        (4, 5, -0.1, 0),
        (5, 6, 0.3, 0),
        (6, 1, 0.2, 0),
        (6, 7, 1, 0),
    ],
    [0, 5, 10, 0, 20, 0, 1],
    [(1, 36)],
)


@pytest.mark.parametrize("grid", [*(random_grid(seed) for seed in SEEDS), CANCELLING, "case300"])
def test_resistances_match_the_dense_pseudo_inverse(grid):
    factors = Factors(grid)
    grid, lines = factors.grid, factors.line_metrics()
    inverse = np.linalg.pinv(laplacian(grid.network).toarray(), 1e-12, hermitian=True) * 100
    distance = inverse.diagonal() + inverse.diagonal()[:, None] - 2 * inverse
    close(factors.resistance_distance(), distance)
    close(lines["resistance_pu"], distance[grid.network.tail, grid.network.head])
    assert factors.grid_metrics()["total_resistance_pu"] == pytest.approx(distance.sum() / 2)
    assert lines["share"].sum() == pytest.approx(grid.n_buses - 1, abs=1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_b_times_r_is_exactly_one_on_bridges_and_below_it_elsewhere(seed):
    lines = Factors(random_grid(seed, negative=False)).line_metrics()
    assert (lines["share"][lines["bridge"]] == 1).all()
    assert (lines["share"][~lines["bridge"]] < 1 - 1e-6).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_failure_cost_is_the_mean_squared_lodf_and_keeps_its_bound(seed):
    """Soltan's Lemmas 6 and 7."""
    factors = Factors(load_grid(random_grid(seed), unit_reactance=True))
    lodf, metrics = factors.lodf(), factors.grid_metrics()
    close(factors.line_metrics()["failure_cost"], ((lodf**2).sum(axis=0) - 1) / (len(lodf) - 1))
    assert metrics["failure_cost"] > metrics["failure_cost_bound"]


def test_a_symmetric_graph_attains_the_bound_on_failure_cost():
    """Soltan's Corollary 4, on the Petersen graph."""
    lines = [(a + 1, b + 1, 1, 0) for a, b in nx.petersen_graph().edges]
    metrics = Factors(make_grid(lines, np.ones(10), [(1, 10)])).grid_metrics()
    expected = 1 / ((15**2 - 15) / 9 - 14)
    assert (metrics["failure_cost"], metrics["failure_cost_bound"]) == pytest.approx([expected] * 2)


def test_flow_change_ratios_and_distances_on_a_ring():
    lines = [(bus, bus % 6 + 1, 1, 0) for bus in range(1, 7)]
    ratios = Factors(make_grid(lines, [0, 60, 0, 0, 0, 0], [(1, 60)])).flow_change_ratios(1)
    assert ratios["hops"].tolist() == [0, 1, 2, 1, 0]
    close(ratios["resistance_pu"], [0, 5 / 6, 8 / 6, 5 / 6, 0])
    close(ratios["mutual_ratio"], np.ones(5))
    close(ratios["edge_ratio"], np.full(5, 5.0))


def test_the_influence_graph_has_the_factors_that_reach_the_threshold():
    factors = Factors("case118")
    lodf, graph = factors.lodf(), factors.influence_graph(0.2)
    strong = np.argwhere(np.abs(np.nan_to_num(lodf + np.eye(186))) >= 0.2)
    assert set(graph.edges) == {(outage + 1, line + 1) for line, outage in strong}
    assert graph.edges[1, 2]["lodf"] == pytest.approx(lodf[1, 0])
    assert graph.nodes[54] == {"from_bus": 30, "to_bus": 38}
