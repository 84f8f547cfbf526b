"""Shorthands for building engines and studies in tests."""

from functools import cache

from simulator import load_grid
from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.settings import CascadeSettings
from simulator.model.system import build_system
from simulator.policies import POLICIES
from tests.grids import make_grid

TIGHT = {"kind": "safety_factor", "alpha": 1.2}


def engine_for(system, policy="none", **cascade):
    settings = CascadeSettings.parse(cascade)
    return Engine(build_solver(system, settings), settings, POLICIES.build(policy))


@cache
def pglib(name):
    return build_system(load_grid(f"pglib_opf_{name}"), "opf", "rating")


def parallel(*ratings, load=120):
    """Equal lines from a generator to a load."""
    return make_grid([(1, 2, 0.1, rating) for rating in ratings], [0, load], [(1, load)])


def scenario(trials=60, **keys):
    grid = {"case": "case118", "capacity": {"kind": "safety_factor", "alpha": 1.5}}
    return {"seed": 3, "grid": grid, "outages": {"kind": "random", "k": 2, "trials": trials}} | keys
