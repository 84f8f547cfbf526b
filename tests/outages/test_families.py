import os
import pickle
from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from simulator import InputError, run_study
from simulator.outages import OUTAGES
from simulator.outages.families import FAMILIES
from tests.planners import by_name, plan, planners_grid, spelled, yard

SEEDS = int(os.environ.get("FAMILY_SEEDS", "1"))


def by_hand(grid, family, min_kv=0):
    """The family as the sets of a ``list``, by plain loops."""
    lines, star, kv = grid.lines, grid.buses.is_star, grid.buses.kv
    ends = list(zip(lines.from_bus.tolist(), lines.to_bus.tolist(), strict=True))

    def groups(joining):
        graph = nx.empty_graph(grid.n_buses)
        graph.add_edges_from(ends[line] for line in np.flatnonzero(joining))
        return [sorted(b for b in part if not star[b]) for part in nx.connected_components(graph)]

    is_tie = lines.reactance_pu == 0
    node = {bus: own[0] for own in groups(is_tie) for bus in own}
    branches = {}
    for line, (a, b) in enumerate(ends):
        if lines.in_service[line] and node.get(a, a) != node.get(b, b):
            key = ("star", max(a, b)) if star[a] or star[b] else line
            numbers, buses = branches.setdefault(key, ([], set()))
            numbers.append(line + 1)
            buses.update(bus for bus in (a, b) if not star[bus])
    if family == "lines":
        return [own for own, buses in branches.values() if kv[list(buses)].max() >= min_kv]
    if family in ("parallel", "neighbours"):
        return [
            one + other
            for (one, here), (other, there) in combinations(branches.values(), 2)
            if len({node[b] for b in here} & {node[b] for b in there}) > (family == "parallel")
            and {node[b] for b in here if kv[b] >= min_kv}
            & {node[b] for b in there if kv[b] >= min_kv}
        ]
    if family in ("buses", "substations"):
        found = groups(is_tie | (lines.is_transformer & (family == "substations")))
        return [{"buses": [b + 1 for b in own]} for own in found if own and kv[own].max() >= min_kv]
    return [{family: row + 1} for row in np.flatnonzero(getattr(grid, family).in_service).tolist()]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_has_the_sets_that_plain_loops_give(family):
    for seed in range(12 * SEEDS):
        grid = planners_grid(seed)
        for min_kv in (0,) if family in ("generators", "links") else (0, 138):
            if sets := by_hand(grid, family, min_kv):
                found = by_name(plan(grid, families=family, min_kv=min_kv))
                assert list(found.values()) == list(map(spelled, plan(grid, "list", sets=sets)))


@pytest.mark.parametrize("record", ["runs", "events"])
@pytest.mark.parametrize("power_flow", ["dc", "ac"])
def test_families_end_as_the_same_sets_do_in_a_list(power_flow, record, tmp_path):
    for seed in range(SEEDS):
        grid = planners_grid(seed)
        # A running link keeps every cascade off the lanes.
        unlinked = replace(grid, links=replace(grid.links, in_service=np.zeros(1, bool)))
        for case in (grid, unlinked)[: 1 + (power_flow == "dc")]:
            sets = [each for family in FAMILIES for each in by_hand(case, family)]
            sets = [each for at, each in enumerate(sets) if each not in sets[:at]]
            scenario = {
                "grid": {"case": case, "capacity": {"kind": "uniform", "alpha": 1.3}},
                "cascade": {"power_flow": power_flow, "balancing": "participation"},
                "record": record,
            }
            ours, theirs = (
                run_study(
                    scenario | {"outages": outages}, tmp_path / "a.h5", force=True, workers=1
                ).frame("runs")[["yield", "lost_mw", "rounds", "failed_lines", "islands"]]
                for outages in (
                    {"kind": "contingencies", "families": list(FAMILIES)},
                    {"kind": "list", "sets": sets},
                )
            )
            assert len(ours) == len(sets) and ours["rounds"].any() and ours["lost_mw"].any()
            pd.testing.assert_frame_equal(ours, theirs, atol=1e-6)


def test_names_say_what_fails_and_a_unit_at_0_mw_fails_too():
    assert by_name(plan(families=["lines", "generators", "buses", "links", "substations"])) == {
        "line 1-2 ckt 1": "L1",
        "line 2-1 ckt B": "L2",
        "line 3-5 ckt 1": "L3",
        "transformer GSU": "L6",
        "transformer BANK": "L7 L8 L9",
        "generator at 1 unit 1": "G1",
        "generator at 7 unit A": "G2",
        "generator at 7 unit B": "G3",
        **{f"bus {bus}": f"B{bus}" for bus in (1, 2, 3, 4, 7)},
        "bus 5 + bus 6": "B5 B6",
        "link DC 1": "D1",
        "substation at 1": "B1 B7",
        "substation at 2": "B2 B3 B4",
    }


def test_min_kv_goes_by_the_high_side_and_pairs_by_the_bus_that_they_share():
    found = by_name(plan(families=["lines", "generators", "neighbours"], min_kv=345))
    assert {"L6", "L7 L8 L9", "G2", "L1 L7 L8 L9", "L1 L6"} < set(found.values())
    assert not {"L3", "L3 L7 L8 L9"} & set(found.values())


def test_a_unit_on_a_bus_with_lines_is_not_lifted_by_a_transformer_there():
    grid = replace(yard(), generators=replace(yard().generators, bus=np.array([0, 2, 3, 6])))
    assert list(by_name(plan(grid, families="generators", min_kv=345)).values()) == ["G1", "G3"]


def test_stated_substations_win_and_a_bus_without_one_follows_its_transformer():
    stated = ("West", "West", "Mill", "Mill", "", "", "", "West")
    grid = replace(yard(), buses=replace(yard().buses, substation=stated))
    assert by_name(plan(grid, families="substations")) == {
        "substation West": "B1 B2 B7",
        "substation Mill": "B3 B4",
        "substation at 5": "B5 B6",
    }


def test_parallel_pairs_count_once_at_their_own_rate():
    found = plan(families={"neighbours": 0.02, "parallel": 0.5})
    assert found.families == ("parallel", *["neighbours"] * 5)
    assert found.rates.tolist() == [0.5, *[0.02] * 5]
    assert len(plan(families="neighbours")) == 6
    assert by_name(pickle.loads(pickle.dumps(found))) == by_name(found)


def test_the_cases_own_rates_are_used_if_every_member_has_one():
    rates = np.arange(1.0, 10)
    grid = replace(yard(), lines=replace(yard().lines, rate_per_year=rates))
    assert plan(grid, families={"lines": "case"}).rates.tolist() == [1, 2, 3, 6, 9]
    grid = replace(grid, lines=replace(grid.lines, rate_per_year=np.where(rates > 1, 1, np.nan)))
    with pytest.raises(InputError, match="no rate for line 1-2 ckt 1;"):
        plan(grid, families={"lines": "case"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give families"),
        ({"families": ["line"]}, "families: unknown family 'line'; did you mean 'lines'"),
        ({"families": {"lines": -1}}, "families.lines: expected a rate per year of 0 or more"),
        ({"families": {"lines": True}}, "expected a rate"),
        ({"families": {"buses": "case"}}, "families.buses: expected a rate"),
        ({"families": {"generators": "case"}}, "the grid has no rates for its generators"),
        ({"families": ["lines", {"buses": 1}]}, "only some contingencies have a rate: .* of lines"),
        ({"families": "lines", "min_kv": 500}, "no contingency can be run"),
        ({"file": "a.con", "min_kv": 100}, "min_kv: this only narrows families"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        plan(**options)


@pytest.mark.parametrize(
    "options", [{"file": "a.con"}, {"families": ["lines"]}, {"families": {"lines": "case"}}]
)
def test_the_description_builds_the_same_options(options):
    kind = OUTAGES.build({"kind": "contingencies"} | options)
    assert OUTAGES.describe(kind).items() >= options.items()
    assert OUTAGES.build(OUTAGES.describe(kind)) == kind


def test_a_list_names_links_and_refuses_one_that_is_out():
    found = plan(kind="list", sets=[{"links": "DC 1"}, [1, {"links": "1-6", "time_s": 3}]])
    assert list(map(spelled, found)) == ["D1", "L1 @3 D1"]
    grid = replace(yard(), links=replace(yard().links, in_service=np.zeros(1, bool)))
    with pytest.raises(InputError, match=r"link 1 \(DC 1, 1-6\) is out of service"):
        plan(grid, "list", sets=[{"links": 1}])
