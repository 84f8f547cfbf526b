"""Scenarios that once gave a wrong number without a word, each with its right value."""

import json
from pathlib import Path

import numpy as np
import pytest

from simulator import Outage, load_grid, run_study
from simulator.model.system import build_system
from tests.engines import engine_for

INPUTS = Path(__file__).parents[1] / "inputs" / "model"


@pytest.fixture
def run(tmp_path):
    def run(name, **overrides):
        path = INPUTS / (name if name.endswith(".yaml") else f"{name}/s.yaml")
        results = run_study(path, tmp_path / "out.h5", workers=1, force=True, overrides=overrides)
        assert not results.failed
        return results

    return run


def test_what_the_reference_bus_absorbs_is_no_demand(cli, run):
    assert "33,940.5 MW of demand" in cli("check", INPUTS / "slack-becomes-demand/s.yaml").out
    runs = run("slack-becomes-demand").arrays()
    assert 1000 < runs["lost_mw"].max() <= 33940.5
    assert runs["lost_mw"] == pytest.approx((1 - runs["yield"]) * 33940.5, abs=0.1)
    assert run("slack-becomes-demand/rts.yaml").arrays()["lost_mw"] == pytest.approx([0], abs=1e-9)


@pytest.mark.parametrize(
    ("name", "demand", "said"),
    [
        ("surplus", 100, "bus A absorbs 300 MW"),
        ("mismatch", 640, "generator 1 at bus A makes 640 MW, outside its limits of 0 to 20"),
    ],
)
def test_a_reference_bus_beyond_its_limits_gets_a_notice(cli, name, demand, said):
    ran = cli("check", INPUTS / f"slack-beyond-limits/{name}.yaml")
    assert f" {demand}.0 MW of demand" in ran.out
    assert said in ran.err and "dispatch: balanced" in ran.err


def test_an_area_fed_only_by_hvdc_is_served_until_its_link_stops(cli, run):
    runs = run("hvdc-area-dropped-at-start").arrays()
    assert runs["yield"] == pytest.approx([0, 1, 0.5])
    assert runs["lost_mw"] == pytest.approx([200, 0, 100])
    flows = cli("flows", INPUTS / "hvdc-area-dropped-at-start/grid.m", "--format", "json").out
    assert [row["flow_mw"] for row in json.loads(flows)] == pytest.approx([100, 100, 100])


def test_the_yield_does_not_jump_on_a_rounding_residue(run):
    runs = run("hvdc-rounding-keeps-dead-island-alive").arrays()
    level = runs["uncertainty.level"].astype(float)
    assert runs["yield"] == pytest.approx((100 * level + 60) / (200 * level))


def test_coherent_groups_get_an_island_each_in_any_order(run):
    runs = run("ici-groups-merged").arrays()
    assert runs["yield"][0] == runs["yield"][1]
    assert runs["note"].tolist() == ["", ""]
    groups, islands = [[30, 37, 38], [31, 32, 39], [33, 34, 35, 36]], []
    engine = engine_for(
        build_system(load_grid("case39")), {"kind": "ici", "islands": 3, "groups": groups}
    )
    engine.run(Outage([0, 29]), 0, lambda: islands.append(engine.view.island))
    assert islands[2].max() == 2
    homes = [set(islands[2][np.array(group) - 1]) for group in groups]
    assert sorted(map(sorted, homes)) == [[0], [1], [2]]


def test_a_redispatched_unit_is_within_its_limits(run):
    assert run("redispatch-unit-over-max").arrays()["lost_outage_mw"] == pytest.approx([197])


@pytest.mark.parametrize("drop_stale", [False, True])
def test_a_delayed_policy_is_asked_again_when_its_order_lands(run, drop_stale):
    results = run("delayed-policy-not-asked-again", **{"policies.shed.drop_stale": drop_stale})
    assert results.arrays()["yield"] == pytest.approx([0, 0.475])


def test_a_delay_under_a_relay_without_time_gets_a_notice_and_does_no_harm(run, caplog):
    assert run("delayed-shed/dl.yaml").summary()[1]["harmed"] == 0
    assert "a delay needs relay: inverse_time" in caplog.text
    stale = run("delayed-shed/dl.yaml", **{"policies.shed.drop_stale": False})
    assert stale.summary()[1]["harmed"] > 0.15


def test_shed_stops_at_the_relays_tolerance(run):
    runs = run("shed-ignores-tolerance").arrays()
    assert (runs["lost_mw"], runs["rounds"]) == (pytest.approx([1]), [0])


def test_the_mean_under_lookahead_is_exact_and_the_same_for_every_seed(run):
    first, second = run("lookahead-exact-mean-depends-on-seed").summary()[1::2]
    assert first["exact"] and first["gain"] == second["gain"] > 0.01


def test_lookahead_can_harm_under_hidden_failures(run):
    assert 0 < run("lookahead-worse-with-hidden-failures").summary()[1]["harmed"] < 0.1
