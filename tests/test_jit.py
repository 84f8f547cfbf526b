"""The kernel cache, on a toy package of two files in which one kernel calls the other."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import simulator

CALLEE = "from simulator.jit import kernel\n\n@kernel\ndef base():\n    return {}\n"
CALLER = """\
from simulator.jit import kernel
from simulator.toy.a_kernels import base
from simulator.toy.constants import STEP

@kernel
def total():
    return base() + STEP
"""
SCRIPT = """\
import os
from simulator.errors import on_command_line
on_command_line.set("AS_COMMAND" in os.environ)
from simulator.toy.b import total
print(total(), sum(total.stats.cache_hits.values()))
"""


def make_package(folder):
    package = folder / "simulator"
    (package / "toy").mkdir(parents=True)
    for name in ("jit.py", "errors.py", "display.py"):
        shutil.copy(Path(simulator.__file__).with_name(name), package)
    files = {"a_kernels": CALLEE.format(1), "b": CALLER, "constants": "STEP = 10", "__init__": ""}
    for name, text in (files | {"../__init__": ""}).items():
        (package / "toy" / f"{name}.py").write_text(text)
    return package / "toy"


def run(folder, **variables):
    environment = {
        k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "NUMBA_CACHE_DIR")
    }
    command = [sys.executable, "-B", "-c", SCRIPT]
    ran = subprocess.run(
        command, cwd=folder, env=environment | variables, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.split(), ran.stderr


def test_a_copy_keeps_the_cache_warm_and_a_changed_callee_or_constant_does_not(tmp_path):
    make_package(tmp_path / "built")
    printed, said = run(tmp_path / "built", AS_COMMAND="1")
    assert (printed, said.count("compiling kernels")) == (["11", "0"], 1)
    copy = shutil.copytree(tmp_path / "built", tmp_path / "copy", copy_function=shutil.copyfile)
    assert run(copy, AS_COMMAND="1") == (["11", "1"], "")
    (copy / "simulator/toy/a_kernels.py").write_text(CALLEE.format(2))
    assert run(copy)[0] == ["12", "0"]
    (copy / "simulator/toy/constants.py").write_text("STEP = 20")
    assert run(copy)[0] == ["22", "0"]


def test_where_nothing_is_writable_kernels_compile_and_a_notice_names_the_remedy(tmp_path):
    """Files stand where the folders would go, since permissions do not stop root."""
    blocker = make_package(tmp_path) / "__pycache__"
    blocker.touch()
    printed, said = run(tmp_path, XDG_CACHE_HOME=str(blocker))
    assert (printed, said.count("NUMBA_CACHE_DIR")) == (["11", "0"], 1)
    _, said = run(tmp_path, XDG_CACHE_HOME=str(blocker), NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert said == "" and list(tmp_path.glob("cache/*/*.nbi"))
