"""The same results wherever a study runs, and however it is interrupted."""

import io
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import yaml

from simulator import InputError, open_results, run_study
from simulator.results.csv_writer import write_csv
from simulator.study import run as run_module
from tests.engines import scenario

STUDY = scenario(
    150,
    cascade={"relay": "probabilistic", "hidden_failure": 0.02},
    uncertainty={"level_sd": 0.03, "bus_sd": 0.01},
    policies=["none", "my_plugins:Dawdle", {"kind": "refine", "reclose": True}],
    sweep={"outages.k": [1, 3]},
)


def exported(path):
    text = io.StringIO()
    for table in ("runs", "events"):
        write_csv(text, open_results(path).batches(table))
    return text.getvalue()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    shutil.copy(Path(__file__).with_name("plugins_for_tests.py"), folder / "my_plugins.py")
    (folder / "study.yaml").write_text(yaml.safe_dump(STUDY))
    return folder / "study.yaml"


@pytest.fixture(scope="module")
def expected(study):
    return exported(run_study(study, study.with_suffix(".h5"), workers=1).path)


@pytest.fixture
def start(study, tmp_path):
    """Start ``gridcascade run`` as a process of its own."""
    started = []

    def begin(*flags, environment=(), **options):
        command = [
            sys.executable,
            "-m",
            "simulator",
            "run",
            study,
            "-o",
            tmp_path / "out.h5",
            *flags,
        ]
        env = os.environ | {"DAWDLE_S": "0.015"} | dict(environment)
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, env=env, **pipes, **options))
        return started[-1]

    yield begin
    for process in started:
        with process:
            process.kill()


def wait_for(condition, process=None):
    deadline = time.monotonic() + 120
    while not condition():
        assert process is None or process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.002)


def chunks_in(folder):
    return len(list(folder.glob("out.h5.parts/*.chunk")))


def assert_resumes(study, path, expected, most=899):
    partial = open_results(path)
    done = len(partial.arrays()["trial"])
    assert not partial.complete
    assert 0 < done <= most
    assert expected.startswith(exported(path).partition("trial,policy,outages.k,time_s")[0])
    counts = []
    run_study(study, path, workers=1, resume=True, progress=lambda done, _: counts.append(done))
    assert counts[0] == done
    assert exported(path) == expected
    assert [file.name for file in path.parent.glob("out.h5*")] == ["out.h5"]


def test_two_workers_export_the_same_bytes_as_one(study, expected, tmp_path):
    assert exported(run_study(study, tmp_path / "out.h5", workers=2).path) == expected


def test_a_study_that_turns_out_long_moves_to_workers_with_the_same_bytes(
    study, expected, tmp_path, monkeypatch
):
    pools = []
    monkeypatch.setattr(run_module, "TRIAL_PERIOD_S", 0.01)
    monkeypatch.setattr(run_module, "WORTH_WORKERS_S", 0)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    real = run_module.Processes
    monkeypatch.setattr(run_module, "Processes", lambda *args: pools.append(1) or real(*args))
    assert exported(run_study(study, tmp_path / "out.h5").path) == expected
    assert pools == [1]


def dask(folder, *arguments):
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", *arguments, *local]
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)


def start_scheduler(folder):
    file = folder / "scheduler.json"
    process = dask(folder, "scheduler", "--port", "0", "--scheduler-file", file)
    try:
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
    except AssertionError:
        process.kill()
        raise
    return process, yaml.safe_load(file.read_text())["address"]


def test_a_dask_cluster_without_the_users_files_exports_the_same_bytes(study, expected, tmp_path):
    scheduler, address = start_scheduler(tmp_path)
    processes = [scheduler]
    try:
        processes += [
            dask(tmp_path, "worker", address, "--nthreads", n, "--no-nanny") for n in "12"
        ]
        from distributed import Client

        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            results = run_study(study, tmp_path / "out.h5", scheduler=address)
            done = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert exported(results.path) == expected
        assert min(done.values()) > 0
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_run_killed_at_several_moments_resumes_to_the_same_bytes(
    study, expected, tmp_path, start
):
    moments = [
        ("1", lambda: (tmp_path / "out.h5.parts").exists()),
        ("1", lambda: chunks_in(tmp_path) >= 1),
        ("2", lambda: chunks_in(tmp_path) >= 4),
        ("1", lambda: chunks_in(tmp_path) >= 11),
    ]
    for workers, moment in moments:
        process = start("--resume", "--workers", workers)
        wait_for(moment, process)
        children = psutil.Process(process.pid).children()
        process.kill()
        process.wait()
        assert bool(children) == (workers == "2")
        wait_for(
            lambda left=children: all(not c.is_running() or c.status() == "zombie" for c in left)
        )
    with pytest.raises(InputError, match="unfinished work; complete it with resume=True"):
        run_study(study, tmp_path / "out.h5")
    assert_resumes(study, tmp_path / "out.h5", expected)


def test_ctrl_c_keeps_finished_work_and_a_second_run_is_refused_meanwhile(
    study, expected, tmp_path, start
):
    process = start("--workers", "2", start_new_session=True)
    wait_for(lambda: chunks_in(tmp_path) >= 2, process)
    for flags in ({}, {"resume": True}, {"force": True}):
        with pytest.raises(InputError, match="another run is writing"):
            run_study(study, tmp_path / "out.h5", **flags)
    os.killpg(process.pid, signal.SIGINT)
    message = process.communicate()[1]
    assert (process.returncode, "--resume" in message, "Traceback" in message) == (130, True, False)
    assert_resumes(study, tmp_path / "out.h5", expected)


def test_a_dead_worker_stops_the_study_with_its_work_kept(study, expected, tmp_path, start):
    process = start("--workers", "2", environment={"FUSE": str(tmp_path / "fuse")})
    wait_for(lambda: chunks_in(tmp_path) >= 2, process)
    (tmp_path / "fuse").touch()
    message = process.communicate()[1]
    assert (process.returncode, "Traceback" in message) == (1, False)
    assert "a worker was lost" in message and "--resume" in message
    assert_resumes(study, tmp_path / "out.h5", expected)


@pytest.mark.parametrize(("room", "most"), [(90_000, 899), (250_000, 900)])
def test_a_full_disk_stops_the_study_with_its_work_kept(
    study, expected, tmp_path, start, room, most
):
    """With little room a chunk cannot be kept; with more, the final file cannot be finished."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    process = start("--workers", "1", preexec_fn=limit, environment={"DAWDLE_S": "0"})
    message = process.communicate()[1]
    assert (process.returncode, "Traceback" in message) == (1, False)
    assert "cannot write" in message and "--resume" in message
    assert_resumes(study, tmp_path / "out.h5", expected, most)


def interrupted(source, path, after=30):
    def stop(done, _):
        if done >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(source, path, workers=1, progress=stop)


def test_a_chunk_damaged_by_a_power_cut_is_run_again(study, expected, tmp_path):
    interrupted(study, tmp_path / "out.h5", 100)
    damaged = tmp_path / "out.h5.parts" / "00000001.chunk"
    damaged.write_bytes(damaged.read_bytes()[:-300])
    assert_resumes(study, tmp_path / "out.h5", expected)


def test_resume_refuses_a_changed_scenario_grid_or_list(cli, tmp_path):
    cli("init", "--tables")
    (tmp_path / "list.csv").write_text("lines\n1\n2\n3\n")
    source = {"grid": {"case": "grid"}, "outages": {"kind": "csv", "file": "list.csv"}}
    interrupted(source, "out.h5", 1)
    with pytest.raises(InputError, match="cannot resume out.h5: seed was 0 and is now 2"):
        run_study(source | {"seed": 2}, "out.h5", resume=True)
    for file, old, new in (("list.csv", "3", "4"), ("grid/lines.csv", "0.0", "0.01")):
        before = Path(file).read_text()
        Path(file).write_text(before.replace(old, new, 1))
        with pytest.raises(InputError, match="the grid, a file that the scenario names"):
            run_study(source, "out.h5", resume=True)
        Path(file).write_text(before)
    assert run_study(source, "out.h5", resume=True).arrays()["outage"].tolist() == ["1", "2", "3"]


def test_stopping_at_a_precision_is_the_same_for_any_workers_and_after_a_resume(tmp_path, caplog):
    source = scenario(50_000, precision={"width": 0.02}, sweep={"outages.k": [1, 2]}, record="runs")
    interrupted(source, tmp_path / "c.h5", 700)
    one, two, resumed = (
        run_study(source, tmp_path / f"{name}.h5", workers=workers, resume=True).summary()
        for name, workers in (("a", 1), ("b", 2), ("c", 1))
    )
    assert repr(one) == repr(two) == repr(resumed)
    assert all(0.018 < row["ci_high"] - row["ci_low"] < 0.02 for row in one)
    run_study(scenario(250, precision={"width": 0.001}), tmp_path / "d.h5")
    assert "after all 250 trials the interval is" in caplog.text


def test_an_error_in_one_trial_is_recorded_left_out_and_reported(study, cli):
    flags = ["--set", "outages=my_plugins:Diagonal", "--set", "policies=[none, my_plugins:Fragile]"]
    ran = cli(
        "run", study, "-o", "out.h5", *flags, "--set", "sweep={}", "--set", "outages.trials=5"
    )
    assert ran.code == 1
    assert "2 (first: trial 0 under my_plugins:Fragile): ZeroDivisionError: line 2 is" in ran.err
    results = open_results("out.h5")
    runs, (_, row) = results.arrays(), results.summary()
    assert [bool(error) for error in runs["error"]] == [False, True] * 2 + [False] * 6
    assert (results.failed, row["trials"], row["failed"], row["gain"]) == (2, 3, 2, 0)
    assert row["mean_yield"] == pytest.approx(runs["yield"][5::2].mean())
    assert "0,my_plugins:Fragile,1 2,,,,,,," in cli("export", "out.h5").out


def test_ctrl_c_while_workers_start_prints_no_traceback(tmp_path, start):
    process = start("--workers", "2", start_new_session=True)

    def workers():
        children = psutil.Process(process.pid).children()
        return [child for child in children if "LokyProcess" in " ".join(child.cmdline())]

    wait_for(workers, process)
    time.sleep(0.2)  # they are importing by now
    os.killpg(process.pid, signal.SIGINT)
    message = process.communicate()[1]
    assert (process.returncode, "Traceback" in message) == (130, False), message


def test_a_run_says_that_it_waits_for_dask_workers_and_names_a_lost_scheduler(tmp_path, start):
    scheduler, address = start_scheduler(tmp_path)
    try:
        process = start("--scheduler", address)
        assert any("waiting for workers" in line for line in process.stderr)
    finally:
        scheduler.kill()
        scheduler.wait()
    message = process.stderr.read()
    assert (process.wait(), "Traceback" in message) == (1, False), message
    assert f"the Dask scheduler at {address} was lost" in message
