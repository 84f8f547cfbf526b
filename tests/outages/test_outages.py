from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import binomtest, chisquare

from simulator import InputError, Policy, load_grid, run_study, simulate
from simulator.flow.direct import laplacian
from simulator.flow.dispatch import operating_point
from simulator.study.prepare import prepare
from simulator.study.source import Source
from tests.engines import TIGHT, parallel
from tests.grids import make_grid


def plan(outages, case="case9", capacity=TIGHT, **keys):
    scenario = {"grid": {"case": case, "capacity": capacity}, "outages": outages} | keys
    found = prepare(Source.read(scenario)).jobs[0].plan
    return [found[trial] for trial in range(len(found))]


def sets(*arguments, **keys):
    return [tuple(int(line) + 1 for line in outage.lines) for outage in plan(*arguments, **keys)]


def test_lines_are_named_by_number_or_by_their_buses():
    listed = {"kind": "list", "sets": [[8], [38, "30-38"], ["49-54#2"]]}
    assert sets(listed, "case118") == [(8,), (38, 54), (76,)]


@pytest.mark.parametrize("k", [1, 2, 4, 9])
def test_all_gives_every_set_in_order(k):
    assert sets({"kind": "all", "k": k}) == list(combinations(range(1, 10), k))


def test_all_beyond_its_limit_is_refused_with_the_count():
    with pytest.raises(InputError, match="outages.k: .* are 48,277,230 cascades, over the limit"):
        plan({"kind": "all", "k": 4}, "case118")


def test_random_sets_are_uniform_nested_in_k_and_fixed_by_the_seed():
    pairs = sets({"kind": "random", "k": 2, "trials": 7200})
    counts = Counter(pairs)
    assert set(counts) == set(combinations(range(1, 10), 2))
    assert chisquare(list(counts.values())).pvalue > 1e-3
    triples = sets({"kind": "random", "k": 3, "trials": 50})
    assert all(set(pair) < set(triple) for pair, triple in zip(pairs, triples, strict=False))
    assert sets({"kind": "random", "k": 2, "trials": 50}, seed=1) != pairs[:50]


def test_a_seed_means_the_same_outages_in_every_release():
    drawn = sets({"kind": "random", "k": 2, "trials": 4}, "case118", seed=1)
    assert drawn[3] == (15, 47)


def test_lines_out_of_service_are_never_drawn_and_cannot_be_listed():
    grid = parallel(0, 0, 0)
    grid = replace(grid, lines=replace(grid.lines, in_service=np.array([True, False, True])))
    assert set(sets({"kind": "random", "trials": 40}, grid)) == {(1,), (3,)}
    with pytest.raises(InputError, match=r"sets\[0\]: line 2 \(1-2\) is out of service"):
        plan({"kind": "list", "sets": [[2]]}, grid)


def test_buses_and_generators_can_be_the_elements():
    assert [o.generators.tolist() for o in plan({"kind": "all", "element": "generators"})] == [
        [0],
        [1],
        [2],
    ]
    assert {int(o.buses[0]) for o in plan({"kind": "random", "element": "buses"})} == set(range(9))


def test_independent_failures_have_their_probabilities(tmp_path):
    (tmp_path / "p.csv").write_text("line,probability\n4-5,0.5\n3,0\n")
    drawn = sets(
        {"kind": "independent", "probability": 0.1, "file": str(tmp_path / "p.csv"), "trials": 4000}
    )
    counts = Counter(line for lines in drawn for line in lines)
    for line, chance in {1: 0.1, 2: 0.5, 3: 0, 9: 0.1}.items():
        assert binomtest(counts[line], 4000, chance).pvalue > 1e-3
    assert binomtest(sum({1, 2} <= set(lines) for lines in drawn), 4000, 0.05).pvalue > 1e-3


def test_an_area_by_hops():
    assert sets({"kind": "area", "hops": 1, "centers": [4]}) == [(1, 2, 9)]
    assert sets({"kind": "area", "hops": 2, "centers": [1, 4]}) == [(1, 2, 9), (1, 2, 3, 8, 9)]


@pytest.mark.parametrize(
    ("size", "hit"),
    [
        ({"radius": 0.15}, (2,)),
        ({"radius": 0.25}, (1, 2)),
        ({"radius_km": 22}, (2,)),
        ({"radius_km": 23}, (1, 2)),
    ],
)
def test_an_area_by_distance_hits_lines_that_only_pass_through(size, hit):
    """Line 1 passes 0.2 degrees of latitude, 22.2 km, south of bus 3."""
    grid = make_grid([(1, 2, 0.1, 0), (2, 3, 0.1, 0)], [0, 0, 5], [(1, 5)])
    grid = replace(grid, buses=replace(grid.buses, xy=np.array([[9, 60], [11, 60], [10, 60.2]])))
    assert sets({"kind": "area", "centers": [3]} | size, grid) == [hit]


def test_an_area_by_distance_needs_coordinates():
    with pytest.raises(InputError, match="radius_km: bus 1, .* has no coordinates"):
        plan({"kind": "area", "radius_km": 5})


def test_a_contingency_list_joins_rows_by_name_and_places_its_errors(tmp_path):
    file = tmp_path / "list.csv"
    file.write_text("name,lines,buses,time_s\nstorm,2 5-6,,\nfire,,7,\nstorm,9,,30\n")
    storm, fire = plan({"kind": "csv", "file": str(file)})
    assert (storm.name, storm.lines.tolist(), fire.buses.tolist()) == ("storm", [1, 2], [6])
    assert [(time_s, later.lines.tolist()) for time_s, later in storm.later] == [(30, [8])]
    file.write_text("lines\n2\n44\n")
    with pytest.raises(InputError, match=r"list.csv:3: no line 44"):
        plan({"kind": "csv", "file": str(file)})


@pytest.mark.parametrize("unit", [True, False])
def test_mves_rb_matches_soltans_score_from_the_dense_pseudo_inverse(unit):
    grid = load_grid("case300", unit_reactance=unit, net_injections=unit)
    network, inverse = grid.network, np.linalg.pinv(laplacian(grid.network).toarray(), 1e-12)
    a, b = network.tail, network.head
    share = network.susceptance_mw * (inverse[a, a] + inverse[b, b] - 2 * inverse[a, b])
    score = (share * np.abs(operating_point(grid).flow_mw)).round(5)
    expected = np.sort(np.argsort(-score, kind="stable")[:15]) + 1
    assert sets({"kind": "mves_rb", "k": 15}, grid) == [tuple(expected)]


@pytest.mark.parametrize("kind", ["mves_rb", "max_flow", "greedy", "stepwise_greedy"])
def test_ties_break_by_line_number(kind):
    assert sets({"kind": kind, "k": 2}, parallel(0, 0, 0, 0), "rating") == [(1, 2)]


def yield_of(lines, policy="none"):
    return simulate("case39", lines, capacity={"kind": "uniform"}, policy=policy).yield_


def attack(kind, k, **options):
    return sets({"kind": kind, "k": k, **options}, "case39", "uniform")[0]


def test_the_simulating_attacks_do_what_their_names_say():
    singles = [round(yield_of([line]), 9) for line in range(1, 47)]
    order = np.argsort(singles, kind="stable") + 1
    assert attack("greedy", 3) == tuple(sorted(order[:3]))
    first = int(order[0])
    best = min(yield_of([first, line]) for line in range(1, 47) if line != first)
    assert first in (chosen := attack("stepwise_greedy", 2))
    assert yield_of(chosen) == pytest.approx(best)
    assert attack("max_flow", 1) == (46,)


@pytest.mark.parametrize("k", [3, 6])
def test_search_is_never_worse_than_its_starts_and_improves_on_them(k):
    starts = [
        yield_of(attack(kind, k)) for kind in ("mves_rb", "max_flow", "greedy", "stepwise_greedy")
    ]
    assert yield_of(attack("search", k, budget=0)) == min(starts)
    assert yield_of(attack("search", k, start=["max_flow"], budget=500)) < starts[1]
    assert yield_of(attack("search", k)) <= min(starts)


def test_search_keeps_its_budget_and_can_attack_a_defended_grid():
    cascades = []

    class Count(Policy):
        def respond(self, view):
            cascades.extend([1] * (view.round == 0))
            return []

    outages = {"kind": "search", "k": 3, "budget": 77, "start": ["max_flow"], "against": "guard"}
    plan(outages, "case39", policies=[Count(name="guard")])
    assert len(cascades) == 1 + 77
    blind, aware = (
        sets({"kind": "search", "against": against}, "case39")[0] for against in ("none", "shed")
    )
    defended = [simulate("case39", [i], capacity=TIGHT, policy="shed").yield_ for i in range(1, 47)]
    assert defended[aware[0] - 1] == min(defended) < defended[blind[0] - 1]


def test_random_chemistry_finds_distinct_minimal_sets():
    found = sets(
        {"kind": "random_chemistry", "trials": 10, "loss_share": 0.25}, "case39", "uniform"
    )
    assert len(set(found)) == 10
    for lines in found:
        assert yield_of(lines) < 0.75
        parts = (part for size in range(1, len(lines)) for part in combinations(lines, size))
        assert all(yield_of(part) >= 0.75 for part in parts)


def test_search_leaves_the_plateau_on_which_the_greedy_attack_stays(tmp_path):
    grid = {
        "case": "case118",
        "capacity": "uniform",
        "unit_reactance": True,
        "net_injections": True,
    }
    attacks = ["search", "stepwise_greedy"]
    study = {"grid": grid, "sweep": {"outages": attacks, "outages.k": [10, 12, 14]}}
    search, greedy = run_study(study, tmp_path / "out.h5").arrays()["yield"].reshape(2, -1).mean(1)
    assert search < greedy - 0.05
