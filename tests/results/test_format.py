import csv
import io
import json
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from simulator import InputError, load_grid, open_results, run_study, write_report
from simulator.results import hdf5
from simulator.results.columns import CHUNK_ROWS, Column
from tests.engines import scenario

VERSION_1 = Path(__file__).with_name("format-1.h5")
"""Written by release 0.1.0 on the grid of ``init --tables``. Never write it again."""


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    source = scenario(700, cascade={"relay": "inverse_time"}, policies=["none", "refine"])
    return run_study(source, tmp_path_factory.mktemp("study") / "out.h5").path


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "i8", "f4", "f8"])
@pytest.mark.parametrize("size", [0, 1, CHUNK_ROWS, 2 * CHUNK_ROWS + 5])
def test_columns_read_back_through_hdf5s_own_filters(tmp_path, dtype, size):
    values = (np.random.default_rng(size).random(size) * 200).astype(dtype)
    with h5py.File(tmp_path / "out.h5", "w") as file:
        column = Column(file, "x", dtype)
        for part in np.array_split(values, 3):
            column.append(part)
        column.close()
    with h5py.File(tmp_path / "out.h5") as file:
        assert np.array_equal(file["x"][:], values)


def test_the_file_is_columnar_compressed_and_readable_with_plain_h5py(path):
    events, grid = open_results(path).arrays("events"), load_grid("case118")
    with h5py.File(path) as file:
        header = json.loads(file["header"][0])
        assert file.attrs["format_version"] == 3
        assert set(file) == {
            "header",
            "grids",
            "systems",
            "runs",
            "outages",
            "steps",
            "events",
            "failures",
            "notes",
            "shedding",
            "alike",
            "conditions",
        }
        assert header["points"][0]["scenario"]["cascade"]["relay"]["trip_s"] == 15
        assert header["versions"]["numpy"] == np.__version__
        assert np.array_equal(file["grids/0/lines/reactance_pu"], grid.lines.reactance_pu)
        assert np.array_equal(
            np.repeat(file["steps/time_s"], file["steps/n_events"]), events["time_s"]
        )
        assert file["events/line"].id.get_storage_size() < file["events/line"].nbytes / 3


def test_reading_in_small_pieces_gives_the_same_tables(path, monkeypatch):
    whole = [open_results(path).frame(table) for table in ("runs", "events")]
    monkeypatch.setattr(hdf5, "_BATCH_RUNS", 333)
    monkeypatch.setattr(hdf5, "_BATCH_ROWS", 5000)
    assert max(len(batch["line"]) for batch in open_results(path).batches("events")) < 5000
    assert all(
        open_results(path).frame(t).equals(w)
        for t, w in zip(("runs", "events"), whole, strict=True)
    )


def test_recording_runs_only_gives_the_same_runs_and_the_same_replay(cli):
    for record in ("runs", "events"):
        run_study(scenario(9, record=record, policies=["ici"]), f"{record}.h5")
    assert cli("export", "runs.h5") == cli("export", "events.h5")
    assert cli("replay", "runs.h5", "--trial", 3) == cli("replay", "events.h5", "--trial", 3)
    ran = cli("export", "runs.h5", "--table", "events")
    assert (ran.code, ran.out, "record: events" in ran.err) == (2, "", True)


def test_a_file_from_a_newer_format_or_another_program_gets_one_message(path, tmp_path):
    with h5py.File(shutil.copy(path, tmp_path), "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(InputError, match="format version 4, .* upgrade gridcascade"):
        open_results(tmp_path / "out.h5")
    h5py.File(tmp_path / "other.h5", "w").close()
    with pytest.raises(InputError, match="is no results file"):
        open_results(tmp_path / "other.h5")


def test_a_damaged_file_gives_the_right_numbers_or_one_message(tmp_path):
    def read(file):
        results = open_results(file)
        return repr([results.frame().to_csv(), results.frame("events").to_csv(), results.lines()])

    data, expected, rng, refused = (
        VERSION_1.read_bytes(),
        read(VERSION_1),
        np.random.default_rng(0),
        0,
    )
    for attempt in range(150):
        at = rng.integers(len(data))
        damaged = data[:at] + (rng.bytes(8) + data[at + 8 :] if attempt % 10 else b"")
        (tmp_path / "damaged.h5").write_bytes(damaged)
        try:
            assert read(tmp_path / "damaged.h5") == expected
        except InputError as error:
            refused += "damaged.h5" in str(error)
    assert refused > 15


def test_a_file_of_format_version_1_opens_whole(cli):
    for table in ("runs", "events"):
        expected = list(csv.DictReader(VERSION_1.with_name(f"format-1-{table}.csv").open()))
        found = list(csv.DictReader(io.StringIO(cli("export", VERSION_1, "--table", table).out)))
        assert [{name: row[name] for name in expected[0]} for row in found] == expected
    results = open_results(VERSION_1)
    assert (results.scenario["seed"], results.versions["gridcascade"]) == (7, "0.1.0")
    assert (results.grid().bus_label(0), len(results.summary())) == ("Dam", 4)
    assert "tripped by overload" in cli("replay", VERSION_1, "--trial", 0, "--point", 1).out
    assert 'id="replay-data"' in write_report(VERSION_1, "out.html").read_text()


def test_the_replay_of_a_version_1_file_says_when_the_corrected_model_differs(cli):
    """Written by release 0.1.0, on a grid whose reference bus absorbs 300 MW."""
    path = VERSION_1.with_name("format-1-absorbing.h5")
    ran = cli("replay", path, "--trial", 0)
    assert (ran.code, "yield 0.2500: 300.0 MW lost" in ran.out) == (0, True)
    assert "no longer gives the stored result: trial 0 now ends at yield 1.000000" in ran.err
    assert "0.1.0 counted 300.0 MW" in cli("summary", path).err
    assert "no longer gives the stored result" in write_report(path, "out.html").read_text()
    assert cli("replay", VERSION_1, "--trial", 0).err == ""


def test_a_file_of_format_version_2_opens_whole(cli):
    """Written by release 0.2.0, with weights, both power flows and notes. Never write it again."""
    path = VERSION_1.with_name("format-2.h5")
    commands = {name: ("export", path, "--table", name) for name in ("runs", "events", "shedding")}
    for table, command in (commands | {"summary": ("summary", path, "--format", "csv")}).items():
        with path.with_name(f"format-2-{table}.csv").open() as file:
            expected = list(csv.DictReader(file))
        found = list(csv.DictReader(io.StringIO(cli(*command).out)))
        assert len(found) == len(expected) > 0
        for was, now in zip(expected, found, strict=True):
            for name, text in was.items():  # statistics are summed anew, in the processor's order
                if table == "summary" and re.search("_(low|high)", name) and text:
                    continue  # 0.2.0's intervals on so few draws were wrong
                assert now[name] == text or float(now[name]) == pytest.approx(float(text), 1e-12)
    for row in open_results(path).summary():
        assert row["ci_low"] < row["mean_yield"] < row["ci_high"]
        assert row["p_large_low"] < row["p_large_loss"] < row["p_large_high"]
    ran = cli("replay", path, "--trial", 1, "--point", 1)
    assert (ran.err, "lowest voltage" in ran.out) == ("", True)
    assert 'id="replay-data"' in write_report(path, "out.html").read_text()


def test_a_file_of_format_version_3_opens_whole(cli):
    """Written by release 0.3.0, with a list, rates, drawn hours, prior outages and rows that stand
    for many runs. Never write it again."""
    path = VERSION_1.with_name("format-3.h5")
    for table in ("runs", "contingencies", "conditions"):
        command = ("summary", path, "--table", table, "--format", "csv")
        printed = cli(*(("export", path) if table == "runs" else command)).out
        with path.with_name(f"format-3-{table}.csv").open() as file:
            expected = list(csv.DictReader(file))
        for was, now in zip(expected, csv.DictReader(io.StringIO(printed)), strict=True):
            for name, text in was.items():
                assert now[name] == text or float(now[name]) == pytest.approx(float(text), 1e-12)
    ran = cli("replay", path, "--contingency", "generator at Windpark")
    assert (ran.err, "543.2 MW lost" in ran.out) == ("", True)
    assert 'id="replay-data"' in write_report(path, "out.html").read_text()
