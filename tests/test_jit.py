"""The kernel cache on a toy package, kernels as plain Python, and ``gridcascade compile``."""

import math
import os
import shutil
import subprocess
import sys
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import partial
from importlib import import_module
from itertools import chain, repeat
from pathlib import Path

import numpy as np
import pytest
from numba.core.registry import CPUDispatcher

import simulator
from simulator import Outage, load_grid, partition_grid
from simulator.elimination.pattern import analyse
from simulator.jit import kernels
from simulator.jit.kernels import Kernel
from simulator.jit.pipeline import OPTIONS, EntryCompiler
from simulator.model.stream_kernels import sample, sample_many, uniforms
from simulator.model.system import build_system
from simulator.solvers.localized.packing import Calls
from tests.engines import TIGHT, engine_for
from tests.grids import make_grid, random_grid

Pair = namedtuple("Pair", "left right")
SEEDS = int(os.environ.get("PLAIN_SEEDS", 6))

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
    for name in ("errors.py", "display.py"):
        shutil.copy(Path(simulator.__file__).with_name(name), package)
    shutil.copytree(Path(simulator.__file__).with_name("jit"), package / "jit")
    files = {"a_kernels": CALLEE.format(1), "b": CALLER, "constants": "STEP = 10", "__init__": ""}
    for name, text in (files | {"../__init__": ""}).items():
        (package / "toy" / f"{name}.py").write_text(text)
    return package / "toy"


def run(folder, script=SCRIPT, **variables):
    environment = {
        k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "NUMBA_CACHE_DIR")
    }
    command = [sys.executable, "-B", "-c", script]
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


def test_only_the_kernel_that_python_calls_is_kept_and_two_processes_compile_it_once(tmp_path):
    make_package(tmp_path)
    with ThreadPoolExecutor(2) as pool:
        printed = sorted(out for out, _ in pool.map(run, [tmp_path] * 2))
    assert printed == [["11", "0"], ["11", "1"]]
    assert [file.name.partition("-")[0] for file in tmp_path.rglob("*.nbc")] == ["b.total"]


def test_a_kernel_that_was_put_off_is_compiled_on_another_core_once_any_must_be(tmp_path):
    small = "from simulator.jit import plain_kernel\n@plain_kernel\ndef twice(x):\n return 2 * x"
    (make_package(tmp_path) / "c.py").write_text(small)
    script = """\
from simulator.jit import helpers
from simulator.toy.b import total
from simulator.toy.c import twice
helpers.cores = lambda: 2
print(twice(4), len(twice.overloads), len(helpers._running), total())
print(helpers._running[0].wait(), twice(5), sum(twice.stats.cache_hits.values()))
"""
    assert run(tmp_path, script)[0] == ["8", "0", "0", "11", "0", "10", "1"]


def test_a_named_tuple_that_a_kernel_borrows_is_neither_leaked_nor_freed():
    def first(pair):
        return pair.left

    def swapped(pair, again):
        for _ in range(again):
            pair = Pair(pair.right, pair.left)
        return pair

    pair = Pair(np.arange(3.0), np.ones(2))
    counts = [sys.getrefcount(array) for array in pair]
    for function, given in ((first, ()), (swapped, (3,))):
        compiled = CPUDispatcher(function, {}, dict(OPTIONS), EntryCompiler)
        assert bits(compiled(pair, *given)) == bits(function(pair, *given))
    assert [sys.getrefcount(array) for array in pair] == counts


def all_kernels():
    root = Path(simulator.__file__).parent
    files = [f for f in root.rglob("*.py") if "from simulator.jit import" in f.read_text("utf-8")]
    modules = [".".join(f.relative_to(root.parent).with_suffix("").parts) for f in files]
    return {v for m in modules for v in vars(import_module(m)).values() if isinstance(v, Kernel)}


def bits(value):
    if isinstance(value, tuple):
        return [bits(part) for part in value]
    return type(value), np.asarray(value).dtype, np.shape(value), np.asarray(value).tobytes()


@pytest.fixture
def compiled(monkeypatch):
    monkeypatch.setattr(kernels, "PLAIN_SIZE", -1)
    monkeypatch.setattr(kernels, "PLAIN_S", math.inf)


def test_every_plain_kernel_gives_the_bits_of_its_compiled_form(monkeypatch, compiled):
    checked = set()

    def both_ways(self, *arguments):
        copies = deepcopy(arguments) if self.may_be_plain else ()
        result = CPUDispatcher.__call__(self, *arguments)
        if self.may_be_plain:
            assert bits((self.plainly(*copies), *copies)) == bits((result, *arguments)), self
            checked.add(self)
        return result

    monkeypatch.setattr(Kernel, "__call__", both_ways)
    for seed in range(SEEDS):
        system = build_system(random_grid(seed, islands=1 + seed % 2), "file", TIGHT)
        analyse.__wrapped__(system.grid.network)
        for kind, key in (("ici", "islands"), ("refine", "clusters")):
            engine_for(system, {"kind": kind, key: 2 + seed % 3}).run(Outage([0, 3, 7]))
        large, pool = 2**63 - 1 - seed, np.arange(5, 50)
        uniforms(large, seed, 2**32 - 1, pool), sample(seed, large, 7, pool, seed % 45)
        sample_many(large, np.arange(4), 7, pool, 3)
    partition_grid("case118")
    assert checked == {kernel for kernel in all_kernels() if kernel.may_be_plain}


def awkward_systems():
    for seed in range(SEEDS):
        grid = random_grid(seed, islands=1 + seed % 3, links=2 * (seed % 2))
        yield build_system(grid, "file", TIGHT)
    yield build_system(load_grid("case39"), "balanced", TIGHT)
    # Enough fill for the updates in vector instructions; and reactances that nearly cancel.
    dense = [(a, b, 0.1 + (a * b % 7) / 50, 0) for a in range(1, 25) for b in range(a + 1, 25)]
    yield build_system(make_grid(dense, [5] * 24, [(1, 120)]), "file", TIGHT)
    ring = [(1, 2, 0.1), (2, 3, -0.1000001), (3, 4, 0.1), (4, 1, 0.2), (1, 3, 0.3), (2, 5, 0.1)]
    yield build_system(
        make_grid([(*line, 0) for line in ring], [0, 0, 50, 0, 10], [(1, 60)]), "file", TIGHT
    )


@pytest.mark.parametrize("balancing", ["scale", "participation"])
def test_rounds_give_the_same_bits_as_plain_python_and_after_a_change_in_mid_cascade(
    monkeypatch, compiled, balancing
):
    rng, rounds = np.random.default_rng(0), 0
    for system in awkward_systems():
        policy = {"kind": "refine", "clusters": 2, "reclose": True} if rounds % 2 else "none"
        fast = engine_for(system, policy, balancing=balancing)
        with monkeypatch.context() as patch:
            patch.setattr(Calls, "_is_ready", lambda self: False)
            patch.setattr(kernels, "PLAIN_SIZE", math.inf)
            plain = engine_for(system, policy, balancing=balancing)
            calls = plain.solver._calls
            outages = [Outage(rng.choice(system.grid.n_lines, k, replace=False)) for k in (1, 3)]
            outages += [Outage([0], [1], [0]), outages[1]]
            for turn, outage in enumerate(outages):
                assert calls.s is plain.solver._a
                if turn == 3:
                    answers = chain([False], repeat(True))
                    patch.setattr(Calls, "_is_ready", partial(next, answers))
                seen = []
                for engine in (fast, plain):
                    outcome, solver = engine.run(outage), engine.solver
                    state = bytes(solver._flows), bytes(solver._injections)
                    seen.append((state, bits((*outcome, solver.flow_mw(), *solver.history()))))
                assert seen[0] == seen[1]
                rounds += outcome.rounds
            assert calls.s is not plain.solver._a
    assert rounds > 20


def test_a_tiny_study_compiles_nothing_and_exports_what_it_does_compiled(cli, tmp_path, compiled):
    cli("init", "--tables")
    Path("n1.yaml").write_text("grid: {case: grid, dispatch: balanced}\noutages: {kind: all}")
    script = "from simulator.jit import kernels; kernels.PLAIN_S = 1e9\n"
    script += "from simulator.cli.main import main; main()"
    command = [sys.executable, "-c", script, "run", "n1.yaml", "-o", "cold.h5"]
    cache = tmp_path / "cache"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    cold = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "compiling" not in cold.stderr and not list(cache.rglob("*.nbc"))
    assert cli("run", "n1.yaml", "-o", "warm.h5").out == cold.stdout
    for table in ("runs", "events"):
        cold, warm = (cli("export", f"{n}.h5", "--table", table) for n in ("cold", "warm"))
        assert cold == warm and cold.out.count("\n") > 14


def test_compile_leaves_no_kernel_out(cli):
    """One that is named here needs some work in simulator/cli/warm_ups.py that calls it."""
    ran = cli("compile", "--workers", 1)
    assert ran.code == 0 and "the kernels are ready in" in ran.err
    kept = [kernel for kernel in all_kernels() if kernel._cache._cache_file._load_index()]
    assert all_kernels() - set().union(*(kernel.reached() for kernel in kept)) == set()
