"""A write that fails costs one line, and never the results that were there."""

import os
import resource
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from simulator import InputError, StudyStopped, open_results, run_study

OLD = {"grid": "case9", "outages": {"kind": "all"}}
NEW = OLD | {"sweep": {"outages.k": [2, 3]}}


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def runs(path):
    return len(open_results(path).arrays()["trial"])


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_old_results_stay_wherever_the_room_ends(tmp_path):
    size = run_study(NEW, tmp_path / "whole.h5", workers=1).path.stat().st_size
    path = run_study(OLD, tmp_path / "out.h5").path
    old = path.read_bytes()
    for room in range(100, size, size // 8):
        with room_for(room), pytest.raises(StudyStopped, match="cannot write"):
            run_study(NEW, path, force=True, workers=1)
        assert path.read_bytes() == old
    run_study(NEW, path, resume=True, workers=1)
    assert runs(path) == 36 + 84
    assert sorted(os.listdir(tmp_path)) == ["out.h5", "whole.h5"]


def test_a_forced_run_that_is_killed_keeps_the_old_results_and_resumes(tmp_path, caplog):
    path = run_study(OLD, tmp_path / "out.h5").path
    program = (
        "import os; from simulator import run_study\n"
        f"run_study({NEW}, 'out.h5', force=True, workers=1,"
        " progress=lambda done, _: done and os.kill(os.getpid(), 9))"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == -9
    assert runs(path) == 9 and "holds the earlier results" in caplog.text
    with pytest.raises(InputError, match="unfinished work"):
        run_study(NEW, path)
    with pytest.raises(InputError, match="cannot resume"):
        run_study(OLD, path, resume=True)
    done = []
    run_study(NEW, path, resume=True, workers=1, progress=lambda count, _: done.append(count))
    assert (done[0] > 0, runs(path), os.listdir(tmp_path)) == (True, 120, ["out.h5"])


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    "command",
    [
        "run scenario.yaml -o new.h5",
        "export out.h5 -o new.csv",
        "export out.h5 -o new.xlsx",
        "factors grid -o new.h5",
    ],
)
def test_a_command_without_room_says_so_in_one_line_and_leaves_nothing(cli, command):
    cli("init", "--tables")
    cli("run", "scenario.yaml", "-o", "out.h5")
    with room_for(1024):
        ran = cli(*command.split())
    assert ran.code and ran.err.count("\n") == 1 and "free some space" in ran.err
    assert not list(Path().glob("new*"))
