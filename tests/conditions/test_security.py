import json
from pathlib import Path

import numpy as np
import pytest

from simulator import run_study
from simulator.analysis.large import Large
from simulator.analysis.weighed import WeighedStore
from simulator.cascade.events import Outage
from simulator.cascade.settings import CascadeSettings
from simulator.cli.main import main
from simulator.conditions import security
from simulator.conditions.security import assess
from simulator.conditions.sizing import sized_system
from simulator.report.page import _environment, _gather
from tests.engines import engine_for, parallel, pglib
from tests.grids import stressed_grid


def printed(capsys, *arguments):
    with pytest.raises(SystemExit, match="0"):
        main(list(arguments))
    return capsys.readouterr().out


@pytest.mark.parametrize("balancing", ["scale", "participation"])
@pytest.mark.parametrize("seed", range(3))
def test_the_insecure_outages_are_those_that_the_engine_cascades(seed, balancing):
    model = {"balancing": balancing, "relay": {"kind": "instant", "tolerance": 0.2}}
    system = sized_system(stressed_grid(seed, 20), "file", {"kind": "safety_factor", "min_mw": 25})
    engine, lines = engine_for(system, **model), np.flatnonzero(system.grid.network.closed)
    cascading = sum(engine.run(Outage([line])).rounds > 0 for line in lines)
    assert 0 < assess(system, CascadeSettings.parse(model)).insecure == cascading < len(lines)


def test_a_sample_repeats_brackets_the_share_and_never_calls_a_grid_secure(monkeypatch):
    system, settings = pglib("case118_ieee"), CascadeSettings()
    assert str(assess(system, settings)).startswith("not N-1 secure: 130 of 186 single")
    monkeypatch.setattr(security, "_SMALLEST_SAMPLE", 60)
    sample = assess(system, settings, among=10**6)
    assert sample.tried == 60 and sample == assess(system, settings, among=10**6)
    assert sample.interval[0] < 130 / 186 < sample.interval[1]
    clean = assess(sized_system(system.grid, "file", "n_minus_1"), settings, among=10**6)
    assert clean.is_secure is None
    assert "possibly N-1 secure: none of 60" in str(clean) and "0.0% to 6.0%" in str(clean)


def test_inspect_judges_the_capacities_that_it_is_given(capsys):
    def facts(capacity):
        arguments = "inspect", "case39", "--capacity", capacity, "--format", "json"
        return json.loads(printed(capsys, *arguments))

    assert facts("rating")["n_minus_1_secure"] is False
    assert facts("n_minus_1")["n_minus_1_secure"] is True


def test_check_gives_one_verdict_for_each_model_that_can_change_it(capsys, tmp_path):
    sweep = "{outages.k: [1, 2, 3], cascade.relay.tolerance: [0.01, 5]}"
    path = tmp_path / "s.yaml"
    path.write_text(f"grid: {{case: case39}}\noutages: {{kind: random}}\nsweep: {sweep}")
    lines = printed(capsys, "check", str(path)).splitlines()
    assert [line.partition(":")[0] for line in lines[1:]] == ["not N-1 secure", "N-1 secure", "ok"]


def test_a_scenario_is_told_of_capacities_below_its_emergency_limits(capsys, caplog, tmp_path):
    grid = "{case: pglib_opf_case5_pjm, dispatch: {kind: secure, emergency: 1.2}}"
    path = tmp_path / "s.yaml"
    path.write_text(f"grid: {grid}\noutages: {{kind: random}}")
    assert "\nnot N-1 secure" in printed(capsys, "check", str(path))
    assert "capacity: {kind: rating, column: a, factor: 1.2}" in caplog.text
    assert "\nN-1 secure" in printed(
        capsys, "check", str(path), "--set", "grid.capacity.factor=1.2"
    )


def test_the_report_gives_the_verdict_also_for_the_first_format(tmp_path):
    scenario = {"grid": {"case": parallel(200, 80)}, "outages": {"kind": "all", "k": 1}}

    def page_of(path):  # without its figures, which take the time
        context = _gather(WeighedStore(path), None, Large())[0]
        return _environment().get_template("page.html").render(context, images=[])

    page = page_of(run_study(scenario, tmp_path / "out.h5").path)
    assert "The grid is not N-1 secure: 1 of 2 single line outages leaves an overload." in page
    old = Path(__file__).parents[1] / "results" / "format-1.h5"
    assert "The grid is not N-1 secure: " in page_of(old)
