"""What a user may well write works, or gets one line that says what to write."""

import csv
import io
import re
from pathlib import Path

import pytest
import yaml

from simulator import InputError, Open, Outages, Policy, open_results, run_study, simulate
from simulator.outages import OUTAGES
from simulator.policies import POLICIES
from simulator.policies.shed import Shed
from simulator.study import run as run_module

STRESSED = {"grid": {"case": "case39", "capacity": "safety_factor"}, "outages": {"kind": "all"}}
RTS = {"case": "case24_ieee_rts", "dispatch": "opf"}


@pytest.fixture
def study(tmp_path):
    return lambda scenario: run_study(scenario, tmp_path / "out.h5", force=True, workers=1)


class Listed(Policy):
    count: int = 1

    def respond(self, view):
        return [Open(view.overloaded[: self.count])]


class Bare(Policy):
    def respond(self, view):
        return Open(view.overloaded[:1])


class Yielding(Policy):
    def respond(self, view):
        yield Open(view.overloaded[:1])


class Typo(Policy):
    def response(self, view):
        return [Open(view.overloaded[:1])]


class ShedTypo(Shed):
    def response(self, view):
        return []


def test_a_bare_action_a_generator_and_a_class_work_as_a_list_from_an_instance_does(study):
    steps = {"kind": "sequence", "steps": [Bare]}
    policies = [Listed(), Bare, Yielding(), steps, {"kind": Listed, "count": 1, "name": "again"}]
    rows = study(STRESSED | {"policies": policies}).summary()
    (found,) = {(row["mean_yield"], row["switched_lines"], row["failed"]) for row in rows}
    assert found[1] > 0 and found[2] == 0


@pytest.mark.parametrize(
    ("policy", "said"),
    [
        (Typo(), "Typo overrides neither respond nor prepare, and so never acts; rename response"),
        ({"kind": "sequence", "steps": [Typo()]}, "never acts"),
        (ShedTypo(), "rename response to respond"),
    ],
)
def test_a_misspelt_method_gets_a_notice(study, caplog, policy, said):
    one = STRESSED | {"outages": {"kind": "list", "sets": [[1]]}}
    study(one | {"policies": ["none", "shed", Listed()]})
    assert "never" not in caplog.text
    study(one | {"policies": [policy]})
    assert said in caplog.text


def test_a_class_that_cannot_work_is_told_what_to_write(study):
    with pytest.raises(InputError, match="Own defines __init__; remove it, and declare"):

        class Own(Policy):
            def __init__(self, share):
                self.share = share

    class Late(Listed):
        def __init__(self, **options):
            super().__init__(**options)
            self.share = 0.1

    class NoPlan(Outages):
        pass

    with pytest.raises(InputError, match=r"cannot set self\.share; declare"):
        Late()
    with pytest.raises(InputError, match="has no method plan"):
        study(STRESSED | {"outages": NoPlan})
    for stranger in (lambda view: [], dict):
        with pytest.raises(InputError, match=r"is no policy; .* from Policy"):
            simulate("case9", policy=stranger)


@pytest.mark.parametrize("family", [POLICIES, OUTAGES], ids=["policies", "outages"])
def test_every_count_of_a_policy_or_an_outage_kind_is_bounded(family):
    unbounded = {
        (kind, name)
        for kind in family.builtin
        for name, field in family.find(kind).model_fields.items()
        if field.annotation in (int, int | None)
        and name != "seed"
        and not any(hasattr(limit, "le") for limit in field.metadata)
    }
    assert unbounded <= {("all", "k"), ("random", "k")}  # which the grid's size bounds


@pytest.mark.parametrize(
    "given",
    [
        {"policies": [{"kind": "ici", "lookahead": True, "candidates": 10**9}]},
        {"policies": [{"kind": "refine", "when": "overload", "candidates": 10**9}]},
        {"outages": {"kind": "search", "budget": 10**9}},
        {"outages": {"kind": "all", "k": 10**9}},
        {"outages": {"kind": "random", "k": 10**9}},
        {"sweep": {"seed": range(10**9)}},
        {"grid": {"case": {"kind": "watts_strogatz", "k": 10**9}}},
        {"grid": {"case": {"kind": "barabasi_albert", "k": 10**9}}},
    ],
)
def test_a_count_of_a_billion_is_refused(study, given):
    with pytest.raises(InputError, match=r"candidates|budget|\bk\b|sweep"):
        study(STRESSED | given)


@pytest.mark.parametrize(
    "command", ["run scenario.yaml --workers", "partition case9 --clusters", "attack case9 -k"]
)
def test_a_flag_of_a_billion_is_refused(cli, command):
    cli("init")
    ran = cli(*command.split(), 10**9)
    assert (ran.code, "at most" in ran.err) == (2, True)


@pytest.mark.parametrize(
    ("outages", "said"),
    [
        ({"kind": "list", "sets": [[{"generators": 23}]]}, "400 MW of generation .* 555 MW of"),
        ({"kind": "all", "element": "generators"}, "use balancing: participation"),
        ({"kind": "random", "element": "buses", "trials": 40}, "use balancing: participation"),
    ],
)
def test_a_lost_unit_beside_unused_reserve_gets_a_notice_under_scale(study, caplog, outages, said):
    scenario = {"grid": RTS, "outages": outages}
    covered = study(scenario | {"cascade": {"balancing": "participation"}}).summary()[0]
    study({"grid": RTS, "outages": {"kind": "list", "sets": [[1], [{"buses": 3}]]}})
    assert "reserve" not in caplog.text
    assert study(scenario).summary()[0]["mean_lost_mw"] > covered["mean_lost_mw"]
    assert re.search(said, caplog.text)


def test_shed_plans_with_the_capacities_that_it_misjudges(study):
    """It gains 0.132 without error, and 0.130 if only its lookahead errs."""
    erring = {"kind": "shed", "lookahead": True, "lookahead_error": 0.05}
    grid = {"case": "pglib_opf_case118_ieee", "dispatch": "opf"}
    outages = {"kind": "random", "k": 2, "trials": 300}
    rows = study({"seed": 1, "grid": grid, "outages": outages, "policies": ["none", erring]})
    assert rows.summary()[1]["gain"] == pytest.approx(0.114, abs=0.003)


def test_a_least_cost_dispatch_is_not_advised_where_it_is_set():
    low = {"kind": "rating", "factor": 0.1}
    for dispatch, advised in (("file", True), ("opf", False)):
        with pytest.raises(InputError, match="over capacity") as refused:
            simulate("case9", dispatch=dispatch, capacity=low)
        assert ("dispatch: opf" in str(refused.value)) == advised


@pytest.mark.parametrize("flows", [["dc"], ["dc", "ac"], ["ac"]])
def test_record_runs_is_advised_only_where_it_is_quicker(study, monkeypatch, caplog, flows):
    for name in ("TRIAL_PERIOD_S", "WORTH_A_HINT_S"):
        monkeypatch.setattr(run_module, name, -1)
    grid = {"case": "case9", "capacity": "safety_factor"}
    study(
        {"grid": grid, "outages": "all", "sweep": {"seed": range(5), "cascade.power_flow": flows}}
    )
    assert ("record: runs" in caplog.text) == (flows == ["dc"])


@pytest.mark.parametrize("template", ["risk", "policies", "ac"])
def test_templates_let_reserves_cover_a_lost_unit_and_run_on_the_tables(cli, template):
    cli("init", "--template", template, "--tables")
    scenario = yaml.safe_load(Path(f"{template}.yaml").read_text())
    assert scenario["cascade"] == {"balancing": "participation"}
    assert cli("run", f"{template}.yaml", "--set", "outages.trials=20").code == 0
    assert all(
        0 < row["mean_yield"] < 1 for row in open_results(f"results/{template}.h5").summary()
    )


def test_inspect_keeps_its_columns_in_place_and_leaves_an_empty_cell_empty(cli):
    released = """name buses lines lines_in_service generators_running hvdc_links islands demand_mw
    absorbed_mw dispatch_cost rated_lines highest_loading overloaded_lines n_minus_1_secure
    single_outages single_outages_tried single_outages_insecure insecure_share_interval
    negative_reactances phase_shifters bridges cut_vertices blocks bridge_blocks
    largest_bridge_blocks total_resistance_pu failure_cost failure_cost_bound"""
    (row,) = csv.DictReader(io.StringIO(cli("inspect", "case9", "--format", "csv").out))
    assert list(row)[:28] == released.split()
    assert row["insecure_share_interval"] == row["dispatch_cost"] == ""


def test_one_cascade_gets_the_same_notices_as_a_study(caplog):
    result = simulate(RTS["case"], [{"generators": 23}], dispatch="opf", policy=Typo)
    assert result.lost_mw == pytest.approx(400)
    assert "balancing: participation" in caplog.text and "never acts" in caplog.text


def test_prepare_may_return_a_bare_action():
    class Early(Policy):
        def prepare(self, view):
            return Open([1])

    assert simulate("case9", policy=Early).switched_lines == 1


def test_check_does_not_advise_the_capacity_that_is_set(cli):
    grid = {"case": "pglib_opf_case14_ieee", "dispatch": "secure", "capacity": "n_minus_1"}
    Path("s.yaml").write_text(yaml.safe_dump({"grid": grid, "outages": "all"}))
    ran = cli("check", "s.yaml")
    assert "no secure dispatch" in ran.err and "n_minus_1" not in ran.err
