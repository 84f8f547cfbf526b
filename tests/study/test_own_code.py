"""A study knows the user's code behind its plug-ins: it resumes no other, and sends it along."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import simulator
from simulator import InputError, run_study
from simulator.study.executors import pack_jobs
from simulator.study.own_code import OwnCode

POLICY = """
from simulator import Policy, Redispatch
{top}
class Cut(Policy):
    def respond(self, view):
        if view.memory:
            return []
        view.memory["done"], keep = True, 1 - self.share()
        return [Redispatch(view.supply_mw * keep, view.demand_mw * keep)]

    def share(self):
        {inside}
        return {share}
"""
USES = {
    "import": ("import helper", "", "helper.SHARE"),
    "from": ("from helper import SHARE", "", "SHARE"),
    "late": ("", "import helper", "helper.SHARE"),
    "package": ("from tools import middle", "", "middle.share()"),
    "late, in a package": ("", "from tools.middle import share", "share()"),
    "unpicklable": ("import locked", "", "locked.SHARE"),
}
FILES = {
    "helper.py": "SHARE = 0.1\n",
    "locked.py": "import threading\nfrom helper import SHARE\nLOCK = threading.Lock()\n",
    "tools/middle.py": "def share():\n    from .last import SHARE\n    return SHARE\n",
    "tools/last.py": "from helper import *\n",
    "unrelated.py": "",
}


def forget():
    for name in list(sys.modules):
        if name.partition(".")[0] in ("mine", "helper", "locked", "tools"):
            del sys.modules[name]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "tools").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    forget()


def write_policy(use):
    top, inside, share = USES[use]
    Path("mine.py").write_text(POLICY.format(top=top, inside=inside, share=share))


def resume(policy="mine:Cut"):
    outages = {"kind": "list", "sets": [[2]]}
    study = {"grid": {"case": "case9"}, "outages": outages, "policies": [policy]}
    return run_study(study, "out.h5", workers=1, resume=True).summary()[0]["mean_yield"]


@pytest.mark.parametrize("use", USES)
def test_resume_refuses_a_change_to_any_module_behind_a_plugin_and_to_no_other(use):
    write_policy(use)
    Path("unrelated.py").write_text("x = 1")
    assert resume() == resume() == pytest.approx(0.9)
    forget()
    Path("unrelated.py").write_text("x = 2")
    assert resume() == pytest.approx(0.9)
    forget()
    Path("helper.py").write_text("SHARE = 0.5\n")
    with pytest.raises(InputError, match="the code behind a plug-in has changed"):
        resume()


def test_resume_refuses_a_constant_that_was_set_in_memory():
    write_policy("import")
    resume()
    sys.modules["helper"].SHARE = 0.5
    with pytest.raises(InputError, match="cannot resume"):
        resume()


@pytest.mark.parametrize(
    ("top", "share"),
    [
        ("", "@"),
        ("SHARE = @", "SHARE"),
        ("OPTIONS = {'share': [@], 'words': {'a', 'b'}}", "OPTIONS['share'][0]"),
        ("import numpy\nSHARES = numpy.array([@])", "SHARES[0]"),
        ("import functools\n@functools.cache\ndef share(x=@): return x", "share()"),
        ("def make(x): return lambda: x\nshare = make(@)", "share()"),
        ("class Box:\n    pass\nbox = Box()\nbox.share = @", "box.share"),
        ("class Base(Policy):\n    _share = @\nPolicy = Base", "self._share"),
    ],
)
def test_a_notebooks_class_resumes_if_defined_again_alike_and_not_otherwise(
    top, share, monkeypatch
):
    monkeypatch.delattr(sys.modules["__main__"], "__file__", raising=False)

    def cell(value):
        text, space = POLICY.format(top=top, inside="", share=share), {"__name__": "__main__"}
        exec(text.replace("@f", "!").replace("@", value).replace("!", "@f"), space)
        return space["Cut"]()

    assert resume(cell("0.1")) == resume(cell("0.1")) == pytest.approx(0.9)
    with pytest.raises(InputError, match="cannot resume"):
        resume(cell("0.5"))


def test_a_worker_without_the_files_gets_every_module_and_no_stale_one(tmp_path_factory):
    payloads = []
    for number, use in enumerate(USES):
        forget()
        write_policy(use)
        Path("helper.py").write_text(f"SHARE = {number}\n")
        policy = __import__("mine").Cut()
        payloads.append(pack_jobs([policy], OwnCode([type(policy)])))
    for file in Path().rglob("*.py"):
        file.unlink()
    worker = (
        "import pickle, sys\nfrom simulator.study.executors import _load, _worker\n"
        "for payload in pickle.load(sys.stdin.buffer):\n"
        "    _load(payload)\n    print(_worker.jobs[0].share())"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", worker],
        input=pickle.dumps(payloads),
        cwd=tmp_path_factory.mktemp("elsewhere"),
        env=os.environ | {"PYTHONPATH": str(Path(simulator.__file__).parents[1])},
    )
    assert list(map(int, printed.split())) == list(range(len(USES)))
