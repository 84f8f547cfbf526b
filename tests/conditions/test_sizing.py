import numpy as np
import pytest

from simulator import InputError, load_grid, partition_grid, run_study, simulate
from simulator.cascade.events import Outage
from simulator.cascade.settings import CascadeSettings
from simulator.cli.main import main
from simulator.conditions import single_outages, sizing, spreading
from simulator.conditions.single_outages import largest_flows
from simulator.conditions.sizing import sized_system
from simulator.results.store import Store
from tests.engines import engine_for, parallel
from tests.grids import make_grid, random_grid, stressed_grid

EXACT = {"kind": "n_minus_1", "alpha": 1, "at_least": "none"}


@pytest.mark.parametrize(("case", "total_mw"), [("case39", 35276.1396), ("case118", 18734.8987)])
def test_capacities_sum_to_those_of_a_program_that_solved_every_outage(case, total_mw):
    system = sized_system(load_grid(case), "file", "n_minus_1")
    assert system.capacity_mw.sum() == pytest.approx(total_mw, abs=1e-4)


def test_a_rating_is_a_floor_where_there_is_one_and_upgrades_come_last():
    def capacity(**options):
        rule = {"kind": "n_minus_1", **options}
        return sized_system(parallel(0, 50, 200), "file", rule).capacity_mw

    assert capacity() == pytest.approx([63, 63, 200])
    assert capacity(alpha=2, at_least="none") == pytest.approx([120, 120, 120])
    assert capacity(min_mw=70, upgrade={1: 2, "1-2#3": 1.5}) == pytest.approx([140, 70, 300])


@pytest.mark.parametrize("balancing", ["scale", "participation"])
@pytest.mark.parametrize("seed", range(6))
def test_no_single_outage_cascades_and_no_capacity_is_more_than_needed(seed, balancing):
    settings = CascadeSettings.parse({"balancing": balancing})
    system = sized_system(stressed_grid(seed, 14), "file", EXACT, settings)
    engine = engine_for(system, balancing=balancing)
    lines = np.flatnonzero(system.grid.network.closed)
    assert [engine.run(Outage([line])).rounds for line in lines] == [0] * len(lines)
    plain = engine_for(system, balancing=balancing, solver="direct").solver
    assert system.capacity_mw == pytest.approx(largest_flows(plain), abs=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_the_way_for_large_grids_gives_the_flows_of_the_plain_loop(seed, monkeypatch):
    grid = stressed_grid(seed, 40) if seed < 13 else random_grid(seed, islands=1 + seed % 3)
    settings = CascadeSettings.parse({"balancing": "participation" if seed % 5 == 1 else "scale"})
    system = sized_system(grid, "file", EXACT, settings)
    monkeypatch.setattr(single_outages, "_MANY_LINES", 0)
    quick = sized_system(grid, "file", EXACT, settings)
    assert quick.capacity_mw == pytest.approx(system.capacity_mw, abs=1e-7)


def test_long_work_shows_its_progress(monkeypatch, caplog):
    monkeypatch.setattr(spreading, "PROGRESS_EVERY_S", -1)
    sized_system(parallel(0, 0), "file", EXACT)
    assert "sizing by single outages: 2 of 2 done" in caplog.text


@pytest.mark.parametrize("many_lines", [0, 100])
def test_an_outage_without_a_solution_is_named(caplog, monkeypatch, many_lines):
    monkeypatch.setattr(single_outages, "_MANY_LINES", many_lines)
    grid = make_grid([(1, 2, 0.1, 0), (1, 2, -0.1, 0), (1, 2, 0.2, 0)], [0, 10], [(1, 10)])
    assert np.isfinite(sized_system(grid, "file", EXACT).capacity_mw).all()
    assert "without line 3 (1-2)" in caplog.text


def test_a_sweep_of_upgrades_solves_the_outages_once_and_replays(tmp_path, monkeypatch, capsys):
    calls = []
    monkeypatch.setattr(sizing, "largest_flows", lambda s: calls.append(s) or largest_flows(s))
    scenario = {
        "grid": {"case": parallel(0, 0, 0), "capacity": "n_minus_1"},
        "outages": {"kind": "list", "sets": [[1, 2]]},
        "sweep": {
            "grid.capacity.upgrade": [{}, {3: 2, "1-2#1": 1.5}],
            "cascade.relay": ["instant", "inverse_time"],
        },
    }
    results = run_study(scenario, tmp_path / "out.h5")
    rows = [(row["grid.capacity.upgrade"], row["mean_yield"]) for row in results.summary()]
    assert rows == [("none", 0)] * 2 + [("3=2 1-2#1=1.5", 1)] * 2
    assert len(calls) == 1
    stored = Store(results.path).header.points[2].scenario["grid"]["capacity"]
    assert simulate(parallel(0, 0, 0), [1, 2], capacity=stored).yield_ == 1
    with pytest.raises(SystemExit, match="0"):
        main(["replay", str(results.path), "--trial", "0", "--point", "2"])


@pytest.mark.parametrize(
    ("upgrade", "message"),
    [
        ({9: 2}, "capacity.upgrade.9: no line 9"),
        ({1: 2, "1-2#1": 3}, r"line 1 \(1-2\) is named twice"),
        ({1: 0}, "capacity.upgrade.1: expected a number above 0"),
        ([1], "expected lines with factors"),
    ],
)
def test_a_wrong_upgrade_is_refused_with_its_place(upgrade, message):
    with pytest.raises(InputError, match=message):
        simulate(parallel(200, 200), capacity={"kind": "rating", "upgrade": upgrade})


def test_an_upgrade_of_an_unlimited_line_gets_a_notice(caplog):
    simulate(parallel(0, 200), capacity={"kind": "rating", "upgrade": {1: 2}})
    assert "1 (1-2) has an unlimited capacity" in caplog.text


def test_partitions_take_the_same_capacities():
    system = sized_system(load_grid("case39"), "file", "n_minus_1")
    highest = np.max(np.abs(system.point.flow_mw) / system.capacity_mw)
    assert partition_grid("case39", capacity="n_minus_1").congestion_before == highest


def test_under_ac_flow_the_capacities_follow_ac_flows_and_no_single_outage_cascades():
    grid, settings = load_grid("case14"), CascadeSettings.parse({"power_flow": "ac"})
    system = sized_system(grid, "file", EXACT, settings)
    engine = engine_for(system, power_flow="ac")
    assert not any(engine.run(Outage([line])).rounds for line in range(grid.n_lines))
    assert np.abs(system.capacity_mw - sized_system(grid, "file", EXACT).capacity_mw).max() > 10
