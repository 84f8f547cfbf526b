"""Steps 1 to 4 of a round, in several ways behind one interface."""

from importlib import import_module

from simulator.solvers.interface import Solver

SOLVERS = {
    "fast": "simulator.solvers.localized.solver:FastSolver",
    "direct": "simulator.solvers.direct:DirectSolver",
    "pseudoinverse": "simulator.solvers.pseudoinverse:PseudoinverseSolver",
}
"""The values of ``cascade.solver``. Each is imported only when a scenario names it."""

AC_SOLVERS = {
    "fast": "simulator.solvers.ac.fast_rounds:FastAcSolver",
    "direct": "simulator.solvers.ac.rounds:PlainAcSolver",
}
"""What those names mean under AC flow."""


def solver_class(name: str, ac: bool = False) -> type[Solver]:
    module, _, attribute = (AC_SOLVERS if ac else SOLVERS)[name].partition(":")
    return getattr(import_module(module), attribute)
