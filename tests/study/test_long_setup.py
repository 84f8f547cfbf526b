"""Sizing in parts: on workers, and after an interruption, with the same bits."""

import numpy as np
import pytest

from simulator import load_grid, run_study
from simulator.conditions import single_outages
from simulator.conditions.spreading import Parts
from simulator.results.store import Store
from simulator.study import long_setup

SIZED = {"case": "case39", "capacity": {"kind": "n_minus_1", "at_least": "none"}}
STUDY = {"grid": SIZED, "outages": {"kind": "list", "sets": [[1]]}}


@pytest.fixture(params=["dc", "superposed", "ac", "hours"])
def study(request, tmp_path, monkeypatch):
    monkeypatch.setattr(long_setup, "WORTH_KEEPING_S", -1)
    if request.param == "superposed":
        monkeypatch.setattr(single_outages, "_MANY_LINES", 0)
    if request.param == "hours":
        load_mw = load_grid("case39").buses.load_mw.sum() * np.linspace(0.6, 0.9, 20)
        rows = "".join(f"{hour + 1},{mw}\n" for hour, mw in enumerate(load_mw))
        (tmp_path / "load.csv").write_text(f"hour,load_mw\n{rows}")
        return STUDY | {"hours": {"load": str(tmp_path / "load.csv")}}
    return STUDY | {"cascade": {"power_flow": "ac" if request.param == "ac" else "dc"}}


def capacities(study, path, **options):
    return Store(run_study(study, path, **options).path).system(0).capacity_mw.tolist()


def added_parts(monkeypatch, stop_after=None):
    sizes, add = [], Parts.add

    def counted(self, part, *rest):
        if len(sizes) == stop_after:
            raise KeyboardInterrupt
        sizes.append(len(part))
        add(self, part, *rest)

    monkeypatch.setattr(Parts, "add", counted)
    return sizes


def interrupt(study, path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        added_parts(patch, stop_after=1)
        run_study(study, path, workers=1)


def test_interrupted_sizing_goes_on_where_it_stopped(study, tmp_path, monkeypatch):
    interrupt(study, tmp_path / "out.h5", monkeypatch)
    sizes = added_parts(monkeypatch)
    resumed = capacities(study, tmp_path / "out.h5", resume=True, workers=1)
    left, sizes[:] = sum(sizes), []
    monkeypatch.setattr("simulator.conditions.spreading.FIRST_PART", 3)
    assert resumed == capacities(study, tmp_path / "whole.h5", workers=1)
    assert left == sum(sizes) - 16
    assert not list(tmp_path.glob("*.parts"))


@pytest.mark.parametrize("fault", ["another dispatch", "damage", "force"])
def test_what_was_kept_is_not_used_after(fault, tmp_path, monkeypatch):
    monkeypatch.setattr(long_setup, "WORTH_KEEPING_S", -1)
    interrupt(STUDY, tmp_path / "out.h5", monkeypatch)
    (kept,) = tmp_path.glob("out.h5.parts/setup-*")
    if fault == "damage":
        kept.write_bytes(kept.read_bytes()[:-50])
    study = STUDY | {"grid": SIZED | {"dispatch": "opf" if "dispatch" in fault else "file"}}
    sizes = added_parts(monkeypatch)
    run_study(study, tmp_path / "out.h5", workers=1, force=fault == "force")
    assert sum(sizes) == 46


def test_workers_size_to_the_same_bits(tmp_path, monkeypatch):
    alone, here, timed = capacities(STUDY, tmp_path / "one.h5", workers=1), [], long_setup.timed
    monkeypatch.setattr(long_setup, "WORTH_WORKERS_S", -1)
    monkeypatch.setattr(long_setup, "timed", lambda *given: here.append(1) or timed(*given))
    assert capacities(STUDY, tmp_path / "two.h5", workers=2) == alone
    assert not here
